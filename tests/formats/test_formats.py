"""What a release stored must open in every later one. Never regenerate a version's samples."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest

from agents.training import resume
from ev_station_env import InputError, Scenario

VERSIONS = sorted(Path(__file__).parent.glob("[0-9]*"))


@pytest.fixture(params=VERSIONS, ids=lambda folder: f"format {folder.name}")
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)


def assert_holds(now, then):
    """Every stored key is still there, with its value."""
    if isinstance(then, dict):
        for key in then.keys() - {"format"}:
            assert_holds(now[key], then[key])
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_holds(*pair)
    else:
        assert now == (pytest.approx(then, 0.005, 0.005) if isinstance(then, float) else then)


def test_a_scenario_opens_whole(stored):
    file = stored / "scenario.toml"
    then, now = tomllib.loads(file.read_text()), Scenario.load(file).to_dict()
    for content in (then, now):
        content["periods"].sort(key=lambda period: period["start"])
    assert_holds(now, then)


def test_an_agent_plays_as_its_stored_results_say(stored, cli):
    then = json.loads((stored / "results.json").read_text())
    del then["notes"]  # Prose
    run = cli("evaluate", "flat", "run", "--scenario", "scenario.toml", "--episodes", 20, "--json")
    assert_holds(run.json(), then)
    assert Scenario.load(then["scenario"]) == Scenario.load("scenario.toml")


def test_an_unfinished_run_resumes(stored):
    then = json.loads((stored / "run" / "run.json").read_text())
    resume(stored / "run")
    now = json.loads((stored / "run" / "run.json").read_text())
    assert now["learning_curve"][:-1] == then["learning_curve"]
    assert (now["status"], now["learning_curve"][-1]["steps"]) == ("finished", 1024)


def test_a_sweeps_cells_stay_finished(stored, cli):
    then = json.loads((stored / "sweep" / "sweep.json").read_text())
    arguments = ["--vary", "ports=1,2", "--seeds", 1, "--episodes", 20, "--out", "sweep", "--json"]
    run = cli("sweep", "flat", "--scenario", "scenario.toml", *arguments)
    assert "2 of 2 cells are finished" in run.err
    assert_holds(run.json(), then)


def test_a_later_format_is_refused_by_name():
    with pytest.raises(InputError, match="format 99 is not known"):
        Scenario.load(format=99)
