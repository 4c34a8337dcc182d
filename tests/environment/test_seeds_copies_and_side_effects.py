"""Faults that other environments have had."""

import ast
import pickle
import random
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from itertools import combinations
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from baselines import Random
from ev_station_env import PortRent, evaluate

from support.playing import CONTINUOUS, IDS, episode, play, random_actions
from support.scenarios import MIXED

ROOT = Path(__file__).parents[2]
PACKAGES = ("ev_station_env", "baselines", "agents", "ev_station_advice", "ev_station_cli")


def test_global_random_state_is_neither_changed_nor_used():
    def state():
        return pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002

    before = state()
    env = PortRent(gym.make(CONTINUOUS, scenario=MIXED, render_mode="rgb_array"))
    episode(env)
    steps = episode(env, 1)
    env.render()
    envs = gym.make_vec(CONTINUOUS, 2)
    envs.reset()
    envs.step(envs.action_space.sample())
    evaluate(Random(MIXED), MIXED, 2)
    assert state() == before
    np.random.random()  # noqa: NPY002
    random.random()
    assert episode(env, 1) == steps


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_callers_action_and_options_are_left_alone(dtype):
    env, envs = gym.make(CONTINUOUS), gym.make_vec(CONTINUOUS, 2)
    env.reset()
    options = {"reset_mask": np.array([True, True])}
    envs.reset(options=options)
    actions = np.array([[3, -3], [0.5, 9]], dtype)
    env.step(actions[0])
    envs.step(actions)
    assert actions.tolist() == [[3, -3], [0.5, 9]]
    assert options["reset_mask"].tolist() == [True, True]


def containers(value):
    """Every array and dictionary within a result."""
    if isinstance(value, dict | np.ndarray):
        yield value
    if isinstance(value, dict | tuple | list) or getattr(value, "dtype", None) == object:  # noqa: E721
        for each in value.values() if isinstance(value, dict) else value:
            yield from containers(each)


@pytest.mark.parametrize("mode", [None, AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("env_id", IDS)
def test_nothing_is_returned_twice(env_id, mode):
    if mode is None:
        env = gym.make(env_id, render_mode="rgb_array")
    else:
        env = gym.make_vec(env_id, 3, hours=0.1, autoreset_mode=mode)
    results = [env.reset(seed=0), *(env.step(env.action_space.sample()) for _ in range(5))]
    results += [env.reset(seed=0)] + ([] if mode else [env.render(), env.render()])
    for one, other in combinations(containers(results), 2):
        assert one is not other
        if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
            assert not np.shares_memory(one, other)


def test_scribbling_on_an_observation_changes_nothing():
    expected = episode(gym.make(CONTINUOUS, scenario=MIXED), 0)
    env = gym.make(CONTINUOUS, scenario=MIXED)
    env.reset(seed=0)[0].fill(np.nan)
    for step in expected:
        observation, reward, *_ = env.step(step["action"])
        assert (observation.tolist(), reward) == (step["observation"], step["reward"])
        observation.fill(np.nan)


def test_environments_share_no_state():
    one, other = (gym.make(CONTINUOUS, scenario=MIXED) for _ in range(2))
    expected = episode(one, 0)
    one.reset(seed=0)
    actions = random_actions(one.action_space, 0)
    first = play(one, actions, 10)
    episode(other, 1)
    assert first + play(one, actions) == expected
    gym.make_vec(CONTINUOUS, 2, "sync", {"autoreset_mode": AutoresetMode.SAME_STEP})
    assert "autoreset_mode" not in gym.make(CONTINUOUS).metadata


@pytest.mark.parametrize("render_mode", [None, "rgb_array"])
def test_memory_does_not_grow_with_the_episode(render_mode):
    env = gym.make(CONTINUOUS, scenario=MIXED, hours=8760, render_mode=render_mode)
    env.reset(seed=0)
    actions = random_actions(env.action_space, 0)
    play(env, actions, 100)
    early = len(pickle.dumps(env))
    play(env, actions, 10_000)
    assert len(pickle.dumps(env)) < early + 1000


def test_a_fresh_process_in_any_folder_plays_and_loads_nothing_heavy(tmp_path):
    (tmp_path / "paper").mkdir()
    (tmp_path / "paper.toml").write_text("not the built-in one")
    program = """
import sys, gymnasium, ev_station_env
assert not {"numba", "pydantic"} & set(sys.modules)
env = gymnasium.make("EVStation-v0", render_mode="rgb_array")
env.reset(seed=0)
print(env.step([1, 0])[1])
print({"PIL", "matplotlib", "pygame", "torch", "pandas"} & set(sys.modules))
"""
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", program], cwd=tmp_path, capture_output=True, text=True
    )
    env = gym.make(CONTINUOUS)
    env.reset(seed=0)
    assert (done.stdout.split(), done.stderr) == ([str(env.step([1, 0])[1]), "set()"], "")
    assert sorted(each.name for each in tmp_path.rglob("*")) == ["paper", "paper.toml"]


def imported(files):
    """The top-level names that these files import, with a file that imports each."""
    names = {}
    for file in files:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names |= {alias.name.partition(".")[0]: file for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names[node.module.partition(".")[0]] = file
    return names


def canonical(requirement):
    return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", requirement)[0]).lower()


@pytest.mark.parametrize(
    ("folders", "extras"),
    [(PACKAGES, ("window", "dask")), (("tests",), ("window", "dask", "test", "clients"))],
    ids=["packages", "tests"],
)
def test_every_import_is_a_declared_dependency(folders, extras):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    optional = [each for extra in extras for each in project["optional-dependencies"][extra]]
    declared = set(map(canonical, project["dependencies"] + optional))
    names = imported(file for folder in folders for file in (ROOT / folder).rglob("*.py"))
    assert "numpy" in names
    ours = {*PACKAGES, *(each.stem for each in (ROOT / "tests").iterdir())}
    homes = packages_distributions()
    undeclared = {
        name: str(file.relative_to(ROOT))
        for name, file in names.items()
        if name not in ours | sys.stdlib_module_names
        and not declared & set(map(canonical, homes.get(name, [name])))
    }
    assert undeclared == {}
