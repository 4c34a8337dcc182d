"""What a release stored must open in every later one. Never regenerate a version's samples."""

import json
import shutil
import tomllib
from itertools import product
from pathlib import Path

import pytest

from agents.training import resume
from ev_station_env import InputError, Scenario
from ev_station_env.scenario.validation import stable_keys

VERSIONS = sorted(Path(__file__).parent.glob("[0-9]*"))
SCENARIOS = sorted(Path(__file__).parent.glob("*/*.toml"))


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


@pytest.mark.parametrize("file", SCENARIOS, ids=lambda file: f"{file.parent.name} {file.stem}")
def test_a_scenario_opens_whole(file):
    then, now = tomllib.loads(file.read_text()), Scenario.load(file).to_dict()
    for content in (then, now):
        # Periods may come in another order, but a day's lists must then follow them.
        starts = [period["start"] for period in content["periods"]]
        for day in content.get("days", []):
            for key, values in day.items():
                if isinstance(values, list):
                    day[key] = dict(zip(starts, values, strict=True))
        content["periods"].sort(key=lambda period: period["start"])
    assert_holds(now, then)


def test_an_agent_plays_as_its_stored_results_say(stored, cli):
    then = json.loads((stored / "results.json").read_text())
    del then["notes"]  # Prose
    for policy in then["policies"].values():  # The first release's shares had their days' luck.
        policy["raw_share_of_optimum"] = policy.pop("share_of_optimum")
    run = cli("evaluate", "flat", "run", "--scenario", "scenario.toml", "--episodes", 20, "--json")
    assert_holds(run.json(), then)
    assert Scenario.load(then["scenario"]) == Scenario.load("scenario.toml")


@pytest.mark.parametrize("name", ["run", "run-dqn", "run-sac"])
def test_an_unfinished_run_ends_as_it_did_in_its_release(stored, name):
    assert_resumes(stored, name)


@pytest.mark.parametrize(
    ("release", "name"),
    [
        *product(["release-2", "release-3"], ["results", "advice"]),
        *product(["release-4"], ["results", "competition", "advice"]),
    ],
)
def test_the_scenario_inside_stored_results_opens_whole(release, name):
    then = json.loads((Path(__file__).parent / release / f"{name}.json").read_text())
    assert_holds(Scenario.load(then["scenario"]).to_dict(), then["scenario"])


@pytest.mark.parametrize(
    ("release", "name"),
    [
        ("release-2", "run"),
        pytest.param("release-3", "run-memory", marks=pytest.mark.long),
        pytest.param("release-3", "run-belief", marks=pytest.mark.long),
        *product(["release-4"], ["run-soap", "run-rivals"]),
    ],
)
def test_a_checkpoint_of_format_2_goes_on(tmp_path, release, name):
    """Its stations use every key that its release added."""
    assert_resumes(shutil.copytree(Path(__file__).parent / release, tmp_path / release), name)


def assert_resumes(stored, name):
    then = json.loads((stored / name / "run.json").read_text())
    resume(stored / name)
    now = json.loads((stored / name / "run.json").read_text())
    earlier, last = now["learning_curve"][: len(then["learning_curve"])], now["learning_curve"][-1]
    assert earlier == then["learning_curve"]
    assert len(now["learning_curve"]) == then["recipe"]["validations"] + 1
    assert (now["status"], last["steps"]) == ("finished", then["recipe"]["steps"])
    profit = json.loads((stored / "resumed.json").read_text())[name]
    assert last["profit_per_hour"] == pytest.approx(profit, rel=1e-3)


@pytest.mark.long
def test_a_sweeps_trained_cells_stay_finished(stored, cli):
    then = json.loads((stored / "sweep-trained" / "sweep.json").read_text())
    recipe = ["--steps", 2048, "--hp", "layers=[8]", "--hp", "validation_cars=200"]
    days = ["--scenario", "scenario.toml", "--seeds", 1, "--episodes", 20]
    run = cli("sweep", "--algo", "ppo", *recipe, *days, "--out", "sweep-trained", "--json")
    assert "1 of 1 cells are finished" in run.err
    assert_holds(run.json(), then)
    cli("sweep", "--algo", "ppo", *recipe, *days, "--seeds", 2, "--out", "sweep-trained")
    runs = [json.loads(file.read_text()) for file in stored.glob("sweep-trained/cells/*/run.json")]
    assert len(runs) == 2
    assert runs[0]["recipe"] == runs[1]["recipe"]


def test_fingerprints_stay(stored, monkeypatch):
    monkeypatch.chdir(stored)
    then = json.loads((stored / "fingerprints.json").read_text())
    assert {name: Scenario.load(name).fingerprint for name in then} == then


def test_a_later_key_is_written_only_where_it_is_set():
    whole = {"old": 1, "new": True, "rows": [{"old": 1, "new": 2}, {"old": 1, "new": 3}]}
    kept = stable_keys(whole, {"rows": [{}, {"new": 3}]}, {"old", "rows.old"})
    assert kept == {"old": 1, "rows": [{"old": 1}, {"old": 1, "new": 3}]}


def test_a_sweeps_cells_stay_finished(stored, cli):
    then = json.loads((stored / "sweep" / "sweep.json").read_text())
    arguments = ["--vary", "ports=1,2", "--seeds", 1, "--episodes", 20, "--out", "sweep", "--json"]
    run = cli("sweep", "flat", "--scenario", "scenario.toml", *arguments)
    assert "2 of 2 cells are finished" in run.err
    assert_holds(run.json(), then)


def test_a_later_format_is_refused_by_name():
    with pytest.raises(InputError, match="format 99 is not known"):
        Scenario.load(format=99)
