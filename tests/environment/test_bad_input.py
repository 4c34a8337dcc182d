"""Bad input gets an error that names the cause, and changes nothing."""

import copy
import dataclasses
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode

from ev_station_env import InputError, Replay, Scenario

from support.playing import CONTINUOUS, DISCRETE, IDS, episode
from support.scenarios import MIXED, period

BAD_KEYS = [
    ({"prots": 3}, "'prots': did you mean 'ports'"),
    ({"drivers.0.batery_kwh": 3}, "did you mean 'battery_kwh'"),
    ({"periods.arrivals": 3}, "did you mean 'arrivals_per_hour'"),
    ({"ports": "4"}, "ports must be a valid integer"),
    ({"ports": 4.5}, "ports must be a valid integer"),
    ({"ports": True}, "ports must be a valid integer"),
    ({"hours": "long"}, "hours must be a valid number"),
    ({"name": 7}, "name must be a valid string"),
    ({"periods": 3}, "periods must be a list"),
    ({"drivers": [3]}, "drivers.0 must be a table"),
    ({"ports": 0}, "ports must be at least 1"),
    ({"hours": 0}, "hours must be at least"),
    ({"port_power_kw": -1}, "port_power_kw must be at least"),
    ({"wait_penalty_per_min": -0.1}, "wait_penalty_per_min must be at least 0"),
    ({"wait_penalty_exponent": 0.5}, "wait_penalty_exponent must be at least 1"),
    ({"periods.2.arrivals_per_hour": -1}, "periods.2.arrivals_per_hour must be at least 0"),
    ({"rejection_penalty": math.nan}, "rejection_penalty must be a finite number"),
    ({"hours": math.inf}, "hours must be a finite number"),
    ({"periods.0.energy_cost_per_kwh": -math.inf}, "energy_cost_per_kwh must be a finite"),
    ({"parking_spaces": 3}, r"parking_spaces \(3\) must be at least ports \(4\)"),
    ({"start": "24:00"}, "start must be a time of day"),
    ({"periods": []}, "at least one period"),
    ({"periods.start": "09:00"}, "two that start at 09:00"),
    ({"periods": [{"start": "09:00"}]}, "periods.0.arrivals_per_hour is missing"),
    ({"drivers": []}, "drivers must hold from 1"),
    ({"drivers.share": 0.5}, "shares that sum to 0.5"),
    ({"drivers.3.share": 1}, "the list has 1"),
    ({"price_min": 5, "price_max": 4}, r"price_min \(5\) is above price_max \(4\)"),
    ({"format": 2}, "format 2 is not known"),
]
PAST_THE_LIMITS = [
    ({"ports": 1001, "parking_spaces": 2000}, "ports must be at most 1,000"),
    ({"parking_spaces": 10**12}, "parking_spaces must be at most 20,000"),
    ({"hours": 100_001}, "hours must be at most 100,000"),
    ({"periods.arrivals_per_hour": 100_001}, "the limit is 100,000"),
    ({"arrival_scale": 1e6}, "the limit is 100,000"),
    ({"drivers.full_utility": 1e300}, "full_utility must be at most"),
    ({"drivers": [{**MIXED["drivers"][0], "share": 1 / 65}] * 65}, "from 1 to 64 classes"),
]


@pytest.mark.parametrize(("keys", "cause"), BAD_KEYS + PAST_THE_LIMITS)
def test_a_bad_key(keys, cause):
    with pytest.raises(InputError, match=cause):
        gym.make(CONTINUOUS, **keys)
    with pytest.raises(InputError, match=cause):
        gym.make_vec(DISCRETE, 2, **keys)


def test_a_scenario_at_the_limits_runs():
    env = gym.make(
        CONTINUOUS,
        ports=1000,
        parking_spaces=20_000,
        hours=100_000,
        periods=[period("00:00", 100_000, 1e9)],
        price_min=0,
    )
    env.reset(seed=0)
    # Cars come a thousand times faster than they leave, so just the spaces are admitted.
    steps = [env.step([1, -1]) for _ in range(20_100)]
    assert sum(step[4]["admitted"] for step in steps) == 20_000
    assert steps[-1][0] in env.observation_space
    assert math.isfinite(sum(step[1] for step in steps))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "site.toml: no such file"),
        (b"", "site.toml is empty"),
        (b"ports = 4\nhours = = 3\n", "not valid TOML.*line 2"),
        (b'ports = 4\nname = "caf\xe9"\n', "line 2 is not UTF-8"),
        (b"ports = 4\n", "site.toml: port_power_kw is missing"),
        (b"#" * (2**20 + 1), "larger than the limit of 1 MiB"),
    ],
    ids=["missing", "empty", "syntax", "encoding", "incomplete", "large"],
)
def test_a_bad_file(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "site.toml").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        gym.make(CONTINUOUS, scenario=tmp_path / "site.toml")


@pytest.mark.parametrize(
    ("make", "arguments", "cause"),
    [
        (gym.make, {"scenario": "papr"}, "did you mean 'paper'"),
        (gym.make, {"scenario": 4}, "scenario must be a name, a path"),
        (gym.make, {"scenario": "."}, "cannot read"),
        (gym.make, {"scenario": "~site.toml"}, "site.toml"),
        (gym.make, {"price_levels": 1}, "price_levels must be a whole number from 2"),
        (gym.make, {"replay": [([1], 0)]}, "replay must be a Replay"),
        (gym.make, {"replay": Replay([([1], 1)])}, "names driver class 1"),
        (gym.make, {"render_mode": "rgb"}, "did you mean 'rgb_array'"),
        (gym.make_vec, {"num_envs": 0}, "num_envs must be a whole number"),
        (gym.make_vec, {"num_envs": 10**9}, "num_envs must be a whole number"),
        (gym.make_vec, {"num_envs": 10**6, "parking_spaces": 20_000}, "num_envs times"),
        (gym.make_vec, {"threads": 0}, "threads must be a whole number"),
        (gym.make_vec, {"autoreset_mode": "SameStp"}, "did you mean 'SameStep'"),
        (gym.make_vec, {"render_mode": "ansi"}, 'vectorization_mode="sync"'),
    ],
)
@pytest.mark.filterwarnings("ignore:.*not in the possible render_modes")
def test_a_bad_argument(make, arguments, cause):
    with pytest.raises(InputError, match=cause):
        make(DISCRETE, **arguments)


@pytest.mark.parametrize(
    ("days", "cause"),
    [
        ([], "at least one day"),
        (None, "replay"),
        ([([1], 0), ([2, 1], 0)], "day 1: times must be"),
        ([([-1], 0)], "from 0 up"),
        ([([math.nan], 0)], "finite"),
        ([([1, 2], [0, 0, 0])], "as many driver classes"),
        ([([1], 0.5)], "whole numbers"),
        ([([1], -1)], "whole numbers from 0"),
        ([[1, 2, 3, 4]], "must be a pair"),
    ],
)
def test_a_bad_replay(days, cause):
    with pytest.raises(InputError, match=cause):
        Replay(days)


def test_loading_leaves_its_source_alone_and_a_scenario_is_frozen():
    keys = copy.deepcopy(MIXED)
    scenario = Scenario.load(keys, **{"drivers.battery_kwh": 9})
    with pytest.raises(InputError):
        Scenario.load(keys, **{"periods.0.start": "noon"})
    assert keys == MIXED
    keys["periods"][0]["arrivals_per_hour"] = 99
    assert scenario.periods[0].arrivals_per_hour == 16
    for target, field in ((scenario, "ports"), (scenario.drivers[0], "share")):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(target, field, 1)


def refused(env, call, error, cause):
    """The call fails, and leaves every byte of the environment as it was."""
    before = pickle.dumps(env)
    with pytest.raises(error, match=cause):
        call()
    assert pickle.dumps(env) == before


BAD_ACTIONS = [
    (CONTINUOUS, np.array([1, np.nan], np.float32), "finite, but holds nan"),
    (CONTINUOUS, np.array([np.inf, -np.inf], np.float32), "finite, but holds inf"),
    (CONTINUOUS, [-math.inf, 0], "finite"),
    (CONTINUOUS, np.zeros(3, np.float32), "shape"),
    (CONTINUOUS, np.zeros((1, 2), np.float32), "shape"),
    (CONTINUOUS, 1, "shape"),
    (CONTINUOUS, [1, [2, 3]], "shape"),
    (CONTINUOUS, None, "must hold numbers"),
    (CONTINUOUS, ["1", "0"], "must hold numbers"),
    (CONTINUOUS, [1j, 0], "must hold numbers"),
    (DISCRETE, -1, "from 0 to 31, not -1"),
    (DISCRETE, np.int64(32), "from 0 to 31, not 32"),
    (DISCRETE, 1.5, "whole numbers"),
    (DISCRETE, math.nan, "whole numbers"),
    (DISCRETE, [1, 2], "shape"),
]


@pytest.mark.parametrize(("env_id", "action", "cause"), BAD_ACTIONS)
def test_a_bad_action(env_id, action, cause):
    env, envs = gym.make(env_id, render_mode="ansi"), gym.make_vec(env_id, 3)
    for each, given in ((env, action), (envs, [action] * 3)):
        each.reset(seed=0)
        each.step(each.action_space.sample())
        refused(each, lambda: each.step(given), InputError, cause)  # noqa: B023


def test_one_bad_action_stops_the_whole_batch():
    envs = gym.make_vec(CONTINUOUS, 3)
    envs.reset(seed=0)
    refused(envs, lambda: envs.step([[1, 0], [1, 0], [1, math.nan]]), InputError, "finite")
    refused(envs, lambda: envs.step([1, 0]), InputError, r"shape \(3, 2\), not \(2,\)")


@pytest.mark.parametrize("env_id", IDS)
def test_a_step_out_of_order(env_id):
    env = gym.make(env_id, hours=1, render_mode="ansi")
    action = env.action_space.sample()
    refused(env, lambda: env.step(action), ResetNeeded, "before reset")
    refused(env, env.render, ResetNeeded, "before reset")
    episode(env, 0)
    refused(env, lambda: env.step(action), ResetNeeded, "after the episode ended")


@pytest.mark.parametrize("env_id", IDS)
def test_a_vector_step_out_of_order(env_id):
    envs = gym.make_vec(env_id, 2, arrival_scale=0, autoreset_mode=AutoresetMode.DISABLED)
    actions, first_only = envs.action_space.sample(), {"reset_mask": np.array([True, False])}
    refused(envs, lambda: envs.step(actions), ResetNeeded, "before reset")
    refused(envs, lambda: envs.reset(options=first_only), ResetNeeded, "every environment")
    envs.reset(seed=0)
    envs.step(actions)
    envs.reset(options=first_only)
    refused(envs, lambda: envs.step(actions), ResetNeeded, "after environment 1 ended")


@pytest.mark.parametrize("seed", [-1, 1.5, "7", True])
def test_a_bad_seed(seed):
    for env in (gym.make(CONTINUOUS), gym.make_vec(CONTINUOUS, 2)):
        env.reset(seed=0)
        refused(env, lambda: env.reset(seed=seed), InputError, "seed must be")  # noqa: B023


def test_a_bad_vector_reset():
    envs = gym.make_vec(CONTINUOUS, 2)
    envs.reset(seed=0)
    refused(envs, lambda: envs.reset(seed=[1]), InputError, "must hold 2, not 1")
    refused(envs, lambda: envs.reset(seed=[1, -1]), InputError, "seed must be")
    refused(envs, lambda: envs.reset(options={"reset_mask": [0, 1]}), InputError, "reset_mask")
