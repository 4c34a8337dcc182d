"""`ev-station train` with files that are open elsewhere, with Ctrl-C, and with its worker."""

import json
import re
import shlex
import shutil
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import pytest

import agents.trained
import agents.validating
from ev_station_cli.reports import export

from support.windows import contents, open_in_excel, press_ctrl_c_while_waiting

FOLDER = "my runs/it's here"
SMALL = ["--set", "hours=2", "--set", "ports=2", "--episodes", 20]
RECIPE = ["--steps", 2048, "--hp", "validations=2", "--hp", "validation_cars=200"]
TRAIN = ["train", *SMALL, *RECIPE, "--out", FOLDER]


def hinted_words(printed):
    """The command in a hint, split as a shell would. Windows has no escapes."""
    hint = re.search(r"To go on: (.*)", printed)[1]
    return [word.strip('"') for word in shlex.split(hint, posix=sys.platform != "win32")]


@pytest.mark.long
def test_ctrl_c_does_not_wait_for_the_worker_and_the_hint_can_be_pasted(cli, monkeypatch):
    def train(folder, *_, **__):
        shutil.copytree(agents.trained._SHIPPED / "ppo", folder)
        press_ctrl_c_while_waiting(monkeypatch)

    monkeypatch.setattr("agents.training.train", train)
    run = cli(*TRAIN)
    assert run.code == 130
    program, *arguments, folder = hinted_words(run.err)
    assert [program, *arguments] == ["ev-station", "train", "--resume", "--out"]
    assert Path(folder) == Path(FOLDER)


@pytest.mark.long
def test_a_run_ends_whole_while_its_curve_is_open(cli, monkeypatch, tmp_path):
    open_in_excel(monkeypatch, "learning_curve.csv")
    with warnings.catch_warnings(action="default"):
        run = cli(*TRAIN)
    assert run.code == 0
    assert "run.json has the whole curve" in run.err
    record = json.loads((tmp_path / FOLDER / "run.json").read_text())
    assert [point["steps"] for point in record["learning_curve"]] == [0, 1024, 2048]
    assert (tmp_path / FOLDER / "report.html").exists()


@pytest.mark.long
def test_a_run_that_cannot_save_its_record_can_be_resumed(cli, monkeypatch):
    with monkeypatch.context() as patch:
        save = agents.validating.save_checkpoint

        def save_and_open_the_record(*arguments):
            save(*arguments)
            open_in_excel(patch, "run.json")

        patch.setattr("agents.validating.save_checkpoint", save_and_open_the_record)
        stopped = cli(*TRAIN)
    assert stopped.code == 2
    assert "run.json: it is probably open" in stopped.err
    _, *arguments = hinted_words(stopped.err)
    assert "agent" in cli(*arguments, "--episodes", 20, "--json").json()["policies"]


def test_resume_finds_an_open_result_before_the_work(cli, monkeypatch, tmp_path):
    folder = shutil.copytree(agents.trained._SHIPPED / "ppo", tmp_path / "run")
    (folder / "results.csv").write_text("old")
    before = contents(folder)
    open_in_excel(monkeypatch, "results.csv")
    run = cli("train", "--resume", "--out", "run")
    assert run.code == 2
    assert "results.csv: it is probably open" in run.err
    assert contents(folder) == before


@pytest.mark.long
def test_the_report_is_the_same_without_the_worker(cli, monkeypatch, tmp_path):
    write_results = export.write_results

    def write_both_ways(comparison, folder, worker):
        assert comparison.decisions.keys() == comparison.results.keys() - {"agent"}
        write_results(replace(comparison, decisions={}), tmp_path / "alone")
        return write_results(comparison, folder, worker)

    monkeypatch.setattr(export, "write_results", write_both_ways)
    assert cli(*TRAIN).code == 0
    alone = contents(tmp_path / "alone")
    assert b"Where this policy loses" in alone["report.html"]
    assert alone.items() <= contents(tmp_path / FOLDER).items()
