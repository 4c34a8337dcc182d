"""The examples, and every `bash` and `python` block of the docs, run as a user would run them."""

import doctest
import inspect
import json
import os
import re
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from formats.surface import MODULES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"


@pytest.fixture
def run(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    shutil.copy(ROOT / "train.py", tmp_path)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])

    def command(*arguments):
        done = subprocess.run(
            arguments, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{arguments[-1]}\n{done.stderr}"
        return done.stdout

    return command


def figures(printed):
    return [float(number) for number in re.findall(r"[-+]?\d+\.\d", printed)]


@pytest.mark.long
def test_plain_sb3(run):
    """Its full length takes seven minutes, so this checks the scoring and not the learning."""
    printed = run(sys.executable, "examples/plain_sb3.py", "1")
    assert [line.split(":")[0] for line in printed.splitlines()] == ["raw reward", "port rent"]
    for profit, _, share in map(figures, printed.splitlines()):
        assert share == pytest.approx(100 * profit / 338.4, abs=0.2)


def test_custom_policy(run):
    profit, _, share, *_ = figures(run(sys.executable, "examples/custom_policy.py"))
    assert share == pytest.approx(100 * profit / 338.4, abs=0.2)


def test_vector_loop(run):
    assert figures(run(sys.executable, "examples/vector_loop.py")) == [pytest.approx(314.8, abs=1)]


def blocks_of(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def words_and_numbers(text):
    """The text without spaces and with a mark for each number, and those numbers."""
    number = r"[-+]?\d+(?:,\d{3})*(?:\.\d+)?"
    numbers = [float(each.replace(",", "")) for each in re.findall(number, text)]
    return "".join(re.sub(number, "\0", text).split()), numbers


def assert_prints(printed, shown, **tolerance):
    """Each paragraph that a page shows was printed, with the same words and about its figures."""
    words, numbers = words_and_numbers(printed)
    for paragraph in shown.strip().split("\n\n"):
        wanted, about = words_and_numbers(paragraph)
        assert wanted in words, f"{paragraph}\n\nis not in\n\n{printed}"
        first = words[: words.index(wanted)].count("\0")
        assert numbers[first : first + len(about)] == pytest.approx(about, **tolerance), paragraph


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("bash"), reason="the docs' commands are for bash")
@pytest.mark.parametrize("page", sorted({*PAGES} - {TUTORIAL}), ids=lambda page: page.name)
def test_a_pages_blocks_run_in_order(page, run, tmp_path):
    printed = ""
    for language, code in blocks_of(page):
        if language == "toml" and (name := re.match(r"# (\w+\.toml)", code)):
            (tmp_path / name[1]).write_text(code)
        elif language == "python":
            printed = run(sys.executable, "-c", code)
        # The README's set-up lines install the project and run these very tests.
        elif language == "bash" and "venv" not in code:
            printed = run("bash", "-euc", code)
        elif language == "output":
            assert_prints(printed, code, rel=0.01)


@pytest.mark.long
def test_the_tutorial_runs_as_a_notebook(run, tmp_path):
    cells = pytest.importorskip("jupytext").read(TUTORIAL).cells
    code = [cell.source for cell in cells if cell.cell_type == "code"]
    blocks = blocks_of(TUTORIAL)
    assert code == [text.strip() for language, text in blocks if language == "python"]
    printed = run(sys.executable, "-c", "\n".join(code))
    for language, text in blocks:
        if language == "output":
            # Training gives another agent on another processor.
            for part in text.split("\n\n"):
                slack = 15 if "agent loses" in part else 3 * ("agent" in part)
                assert_prints(printed, part, rel=0.01, abs=slack)
        elif language == "bash":
            run("bash", "-euc", text)
    assert "Where this policy loses" in (tmp_path / "results/tutorial/report.html").read_text(
        "utf-8"
    )


def public_things():
    for module in map(import_module, MODULES):
        for name in module.__all__:
            thing = getattr(module, name)
            if inspect.isclass(thing) or inspect.isfunction(thing):
                yield thing


@pytest.mark.parametrize("thing", list(public_things()), ids=lambda thing: thing.__name__)
def test_a_public_name_is_in_the_reference_and_its_examples_run(thing):
    assert f"::: {thing.__module__}.{thing.__name__}\n" in (ROOT / "docs/reference.md").read_text(
        "utf-8"
    )
    assert thing.__doc__
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(thing, globs=vars(sys.modules[thing.__module__])):
        assert runner.run(example).failed == 0


def faults_on_windows(command):
    """What cmd or PowerShell would read in another way than bash does."""
    unquoted = re.sub(r'"[^"]*"', "", command)
    faults = re.findall(r"""['#&;<>|*(){}@]|\\$""", unquoted)
    faults += re.findall(r"[$%`]", command)  # Double quotes do not protect these.
    faults += re.findall(r"^(?:source |export |python3 |\w+=)|\.venv/bin/| ~", unquoted)
    return faults


@pytest.mark.parametrize(
    "command",
    [
        "ev-station advise log.csv --where 'Model~Rapid'",
        "ev-station advise log.csv --where kW>=50",
        "ev-station advise log.csv \\",
        "python train.py  # PPO",
        "python -m venv .venv && pytest",
        ".venv/bin/python train.py",
        "EV_STATION_CACHE=cache python train.py",
        'ev-station evaluate "$HOME/run"',
    ],
)
def test_a_command_for_bash_alone_is_noticed(command):
    assert faults_on_windows(command)


def commands_of(page, languages):
    """The commands in a page's blocks. In a `console` block, lines with no prompt are output."""
    for language, code in blocks_of(page):
        lines = code.splitlines()
        if language == "console":
            lines = [line.removeprefix("$ ") for line in lines if line.startswith("$ ")]
        if language in languages:
            yield from lines


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_work_in_cmd_and_powershell(page):
    text = page.read_text("utf-8")
    # A line that sets up the environment on Linux needs a twin for Windows instead.
    for program in re.findall(r"\.venv/bin/([\w-]+)", text):
        assert f".venv\\Scripts\\{program}" in text
    commands = list(commands_of(page, ("bash", "console", "bat")))
    commands += re.findall(r"`((?:ev-station |python |pip |--\w)[^`\n]*)`", text)
    portable = [command for command in commands if ".venv/bin/" not in command]
    assert [command for command in portable if faults_on_windows(command)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.long
def test_minari_dataset(run, tmp_path, monkeypatch):
    pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "data"))
    printed = run(sys.executable, "examples/minari_dataset.py", "10")
    assert figures(printed)[-1] == pytest.approx(338.3, abs=6)
    assert list(tmp_path.glob("data/ev-station/optimal-v0/data/*.hdf5"))


@pytest.mark.long
def test_rl_zoo_learns_with_our_hyperparameters(run):
    pytest.importorskip("rl_zoo3")
    zoo = [
        "--algo",
        "ppo",
        "--env",
        "EVStation-v0",
        "--gym-packages",
        "ev_station_env",
        "--seed",
        "1000",
    ]
    run(
        sys.executable,
        "-m",
        "rl_zoo3.train",
        *zoo,
        "--conf-file",
        "examples/rl_zoo.yml",
        "--num-threads",
        "1",
        "--eval-freq",
        "-1",
        "-n",
        "600000",
    )
    home = "logs/ppo/EVStation-v0_1/EVStation-v0"
    name = f"sb3:{home}.zip,normalize={home}/vecnormalize.pkl"
    content = json.loads(run("ev-station", "evaluate", name, "--episodes", "100", "--json"))
    assert content["policies"][name]["share_of_optimum"] > 0.9
