"""A program written against a release keeps working: its names, arguments, flags and keys."""

import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

from agents.recipe import default_algorithm
from ev_station_env import TASKS, Scenario

from formats import surface
from formats.surface import paths

ROOT = Path(__file__).parents[2]
RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/surface.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
# The default algorithm follows the scenario. A test below holds it to what it was.
CHOSEN_BY_SCENARIO = {"algo KEYWORD_ONLY default 'ppo'": "algo KEYWORD_ONLY default"}


def stored(release, name):
    return json.loads((release / f"{name}.json").read_text())


def now_optional(argument, arguments_now):
    """An argument that was required may have gained a default."""
    optional = argument.replace(" required", " default")
    return optional if optional in arguments_now else argument


def positional(arguments):
    return [each for each in arguments if " POSITIONAL" in each]


@each_release
def test_every_name_takes_the_arguments_that_it_took(release):
    for path, members in stored(release, "surface")["names"].items():
        found = surface.describe(path)
        for member, then in members.items():
            now = found[member]
            then = [CHOSEN_BY_SCENARIO.get(each, each) for each in then]
            then = [now_optional(each, now) for each in then]
            assert set(then) <= set(now), (path, member)
            assert positional(now)[: len(positional(then))] == positional(then), (path, member)
            added = [each for each in set(now) - set(then) if each.endswith("required")]
            assert [each for each in added if "VAR_" not in each] == [], (path, member)


@each_release
def test_every_flag_keeps_its_default(release):
    now = surface.flags()
    for command, flags in stored(release, "surface")["flags"].items():
        if command == "train":
            flags["--algo"] = "None"
        assert flags.items() <= now[command].items()


@pytest.mark.parametrize("scenario", [*TASKS, RELEASES[1] / "scenario.toml"])
def test_the_default_algorithm_is_still_ppo_without_a_hidden_market(scenario):
    assert default_algorithm(Scenario.load(scenario)) == "ppo"


@pytest.mark.parametrize(
    "release",
    [  # The days of release 3 have a store, which takes long to compile.
        pytest.param(folder, marks=[pytest.mark.long] if folder.name == "release-3" else [])
        for folder in RELEASES
    ],
    ids=lambda folder: folder.name,
)
def test_its_seeds_play_the_same_days(release):
    recorded = stored(release, "trajectories")
    now = surface.trajectories(release, {name.split()[1] for name in recorded} - {"sample"})
    for name, then in recorded.items():
        for part, values in then.items():
            assert now[name][part] == pytest.approx(np.array(values), rel=1e-9), name


@pytest.mark.parametrize(
    ("release", "command"),
    [(release, command) for release in RELEASES for command in stored(release, "outputs")],
    ids=lambda value: getattr(value, "name", None) or value.split()[0],
)
@pytest.mark.long
def test_commands_give_every_key_file_and_column(release, command, cli, tmp_path, request):
    if release.name != "1" and "scenario.toml" in command:
        request.getfixturevalue("rough_tuning")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    shutil.copy(release / "scenario.toml", tmp_path)
    then = stored(release, "outputs")[command]
    assert set(then["keys"]) - paths(cli(*shlex.split(command), "--json").json()) == set()
    for name, columns in then["files"].items():
        file = tmp_path / "out" / name
        assert file.exists()
        assert not columns or file.read_text().startswith(",".join(columns)), name


@pytest.mark.long
def test_claims_keep_their_keys(cli, monkeypatch):
    monkeypatch.setattr("baselines.reproduction.experiments.OTHER_UTILITIES", ())
    monkeypatch.setattr("baselines.reproduction.experiments.PROFILE_SUBPROCESSES", (4, 8))
    then, now = stored(RELEASES[0], "claims"), cli("reproduce", "--runs", 10, "--json").json()
    assert paths(then) <= paths(now)
    before, after = ({(c["key"], c["reading"]) for c in each["claims"]} for each in (then, now))
    assert before <= after
