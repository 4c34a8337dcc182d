"""Ctrl-C, and a job scheduler's SIGTERM, lose no finished work and leave no process behind."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import psutil
import pytest

pytestmark = [
    pytest.mark.long,
    pytest.mark.skipif(sys.platform == "win32", reason="signals cannot be sent to one process"),
]
SMALL = ["--set", "hours=2", "--set", "ports=2"]


@contextmanager
def running(folder, arguments, ready):
    """The command, once `ready()`. On leaving, it and all its children must have ended."""
    (folder / "scratch").mkdir()
    with subprocess.Popen(
        [sys.executable, "-m", "ev_station_cli", *arguments],
        cwd=folder,
        env=os.environ | {"TMPDIR": str(folder / "scratch")},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell starts background jobs with Ctrl-C ignored, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not ready():
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.01)
        family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(True)]
        yield process
        alive = [each for each in psutil.wait_procs(family, 20)[1] if each.status() != "zombie"]
        for each in alive:
            each.kill()
    assert alive == []


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_training_leaves_an_agent_and_resume_finishes(cli, tmp_path, number):
    quick = ["--hp", "num_envs=64", "--hp", "n_steps=32", "--hp", "validation_cars=500"]
    train = ["train", *SMALL, *quick, "--episodes", "20", "--steps", "200000", "--out", "run"]
    with running(tmp_path, train, (tmp_path / "run" / "checkpoint.pt").exists) as process:
        process.send_signal(number)
        assert "--resume" in process.communicate()[1]
    assert process.returncode == 130
    assert "run" in cli("evaluate", "run", *SMALL, "--episodes", 5, "--json").json()["policies"]
    assert cli("train", "--resume", "--out", "run", "--episodes", 5).code == 0
    record = json.loads((tmp_path / "run" / "run.json").read_text())
    assert (record["status"], record["learning_curve"][-1]["steps"]) == ("finished", 200_704)


@pytest.mark.parametrize(
    ("send", "number"),
    [("kill", "SIGTERM"), ("killpg", "SIGTERM"), ("killpg", "SIGINT"), ("kill", "SIGKILL")],
)
def test_a_sweep_keeps_its_finished_cells(tmp_path, send, number):
    def finished():
        return list(tmp_path.glob("sweep/cells/*/cell.json"))

    sweep = ["sweep", "greedy:price=9", *SMALL, "--seeds", "900", "--jobs", "1", "--out", "sweep"]
    with running(tmp_path, sweep, lambda: len(finished()) > 1) as process:
        getattr(os, send)(process.pid, getattr(signal, number))
        said = process.communicate()[1]
    if number != "SIGKILL":
        content = json.loads((tmp_path / "sweep" / "sweep.json").read_text())
        assert (process.returncode, content["failed"], "Traceback" in said) == (130, [], False)
        assert len(finished()) - len(content["rows"]) in (0, 1)
        assert list((tmp_path / "scratch").iterdir()) == []


@pytest.mark.parametrize(
    "command",
    # With so many runs, even one of the experiments would outlast the time allowed below.
    [["evaluate", "random", *SMALL, "--episodes", "1000000"], ["reproduce", "--runs", "100000"]],
    ids=str,
)
def test_other_commands_stop_soon_and_write_nothing(tmp_path, command):
    began = time.monotonic()
    with running(tmp_path, [*command, "--out", "x"], lambda: time.monotonic() > began + 3) as job:
        job.terminate()
        assert "Traceback" not in job.communicate(timeout=30)[1]
    assert (job.returncode, (tmp_path / "x").exists()) == (130, False)


SWALLOWS_ON_IMPORT = """
try:
    os.kill(os.getpid(), signal.SIGTERM)
except BaseException:
    pass
def make(scenario):
    time.sleep(20)
"""
SWALLOWS_IN_A_FINALISER = """
class Doomed:
    def __del__(self):
        os.kill(os.getpid(), signal.SIGTERM)
def make(scenario):
    Doomed()
    time.sleep(20)
"""
# Linking frees a module, and only `detach` keeps its Python object from freeing it again.
STOPS_AS_CODE_IS_LINKED = """
from llvmlite.binding import parse_assembly
def make(scenario):
    module = parse_assembly("")
    def send_first():
        del module.detach
        signal.raise_signal(signal.SIGTERM)
        module.detach()
    module.detach = send_first
    parse_assembly("").link_in(module)
    time.sleep(20)
"""


@pytest.mark.parametrize(
    "code",
    [SWALLOWS_ON_IMPORT, SWALLOWS_IN_A_FINALISER, STOPS_AS_CODE_IS_LINKED],
    ids=["import", "finaliser", "compiler"],
)
def test_a_single_sigterm_is_never_lost(tmp_path, code):
    (tmp_path / "own.py").write_text("import os, signal, time" + code)
    with running(tmp_path, ["evaluate", "own:make", *SMALL], lambda: True) as job:
        assert "Traceback" not in job.communicate()[1]
    assert job.returncode == 130
