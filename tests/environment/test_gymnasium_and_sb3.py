"""Gymnasium's and SB3's checkers, wrappers and vector environments."""

import sys
import warnings
from itertools import repeat

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.utils.env_checker import check_env, data_equivalence

from baselines import Threshold
from ev_station_env import evaluate

from support.playing import CONTINUOUS, DISCRETE, IDS, column, episode, play
from support.scenarios import CHOOSY, MIXED, SHARED

SCENARIOS = {
    "paper": "paper",
    "mixed": MIXED,
    "choice": CHOOSY | {"driver_known": False, "traffic_known": False},
    "power": SHARED | {"hours": 26},
    "all constant": {
        **MIXED,
        "ports": 1,
        "parking_spaces": 1,
        "price_max": 0.2,
        "periods": [{"start": "00:00", "arrivals_per_hour": 9, "energy_cost_per_kwh": 0}],
    },
}


@pytest.fixture
def no_warnings(monkeypatch):
    monkeypatch.setattr("ev_station_env.rendering.window.time.sleep", lambda _: None)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


@pytest.fixture(scope="module")
def sb3():
    """Imported late, as it takes seconds, and before any test turns warnings into errors."""
    import stable_baselines3.common.env_checker
    import stable_baselines3.common.env_util

    return stable_baselines3.common


@pytest.mark.parametrize("name", SCENARIOS)
@pytest.mark.parametrize("env_id", IDS)
def test_both_checkers_pass_without_a_warning(sb3, no_warnings, env_id, name):
    # Each raises at a fault, and the fixture at a warning.
    check_env(gym.make(env_id, scenario=SCENARIOS[name]).unwrapped)
    env = gym.make(env_id, scenario=SCENARIOS[name], render_mode="rgb_array")
    sb3.env_checker.check_env(env, skip_render_check=False)


@pytest.mark.parametrize("env_id", IDS)
def test_a_step_gives_plain_python_values(env_id):
    step = episode(gym.make(env_id, hours=1), 0)[0]
    kinds = {key: type(step[key]) for key in step.keys() - {"action", "observation"}}
    floats = ("reward", "time_min", "price", "energy_kwh", "wait_min")
    assert kinds == {"terminated": bool, "admitted": bool} | dict.fromkeys(floats, float)


def test_an_action_may_come_in_any_numeric_form():
    def reward(env_id, action):
        env = gym.make(env_id)
        env.reset(seed=0)
        return env.step(action)[1]

    frozen = np.array([1, 0], np.float32)
    frozen.flags.writeable = False
    strided = np.array([1, 9, 0], np.float32)[::2]
    pairs = [[1, 0], (0.5, 0.0), frozen, strided, np.array([1, 0], ">f4"), np.float16([1, 0])]
    middle = [16, np.uint8(16), np.int32(16), np.array(16)]
    rewards = {reward(CONTINUOUS, each) for each in pairs} | {reward(DISCRETE, k) for k in middle}
    assert len(rewards) == 1
    assert rewards.pop() > 0


@pytest.mark.parametrize(
    "wrap",
    [
        wrappers.ClipAction,
        wrappers.FlattenObservation,
        wrappers.NormalizeObservation,
        wrappers.OrderEnforcing,
        wrappers.PassiveEnvChecker,
        lambda env: wrappers.DtypeObservation(env, np.float64),
        lambda env: wrappers.FrameStackObservation(env, 3),
        lambda env: wrappers.RescaleObservation(env, np.float32(-1), np.float32(1)),
        lambda env: wrappers.TimeAwareObservation(wrappers.TimeLimit(env, 1000)),
    ],
)
@pytest.mark.filterwarnings("ignore:overflow encountered in cast")  # Within DtypeObservation
def test_standard_wrappers_leave_the_rewards_alone(wrap):
    bare = episode(gym.make(CONTINUOUS, scenario=MIXED), 4)
    env = wrappers.RecordEpisodeStatistics(wrap(gym.make(CONTINUOUS, scenario=MIXED)))
    env.reset(seed=4)
    steps = play(env, iter(column(bare, "action").astype(np.float32)))
    assert column(steps, "reward").tolist() == column(bare, "reward").tolist()
    assert steps[-1]["episode"]["r"] == pytest.approx(column(bare, "reward").sum())
    assert (
        np.asarray(steps[-1]["observation"], env.observation_space.dtype) in env.observation_space
    )


def test_wrappers_that_change_actions_rewards_and_ends():
    env = gym.make(CONTINUOUS, scenario=MIXED, max_episode_steps=5)
    env = wrappers.RescaleAction(env, np.float32(0), np.float32(1))
    env = wrappers.Autoreset(wrappers.NormalizeReward(env))
    env.reset(seed=0)
    steps = [env.step(np.float32([1, 0.25])) for _ in range(7)]
    assert [step[3] for step in steps] == [False] * 4 + [True, False, False]
    assert steps[6][4]["price"] == pytest.approx(0.2 + 0.25 * (1.2 - 0.2))


def episode_returns(info):
    return info["episode"]["r"][info["_episode"]].tolist() if "episode" in info else []


def listed_prices(infos):
    return [float(info["price"]) for info in infos if "price" in info]


# One at a time: in Gymnasium 1.1 and 1.2.0 these two fail together, on any environment.
@pytest.mark.parametrize(
    ("outer", "read"),
    [
        (wrappers.vector.RecordEpisodeStatistics, episode_returns),
        (wrappers.vector.DictInfoToList, listed_prices),
    ],
)
@pytest.mark.parametrize("env_id", IDS)
def test_standard_vector_wrappers_treat_native_and_sync_alike(env_id, outer, read):
    def run(mode):
        envs = gym.make_vec(env_id, 3, mode, scenario=MIXED, hours=0.5)
        envs = outer(wrappers.vector.NormalizeReward(wrappers.vector.NormalizeObservation(envs)))
        envs.reset(seed=0)
        envs.action_space.seed(0)
        steps = [envs.step(envs.action_space.sample()) for _ in range(60)]
        return [step[:4] for step in steps], [value for step in steps for value in read(step[4])]

    native = run("vector_entry_point")
    assert len(native[1]) > 10
    assert data_equivalence(native, run("sync"))


@pytest.mark.parametrize(("env_id", "context"), [(CONTINUOUS, "spawn"), (DISCRETE, None)])
def test_worker_processes_agree_with_the_native_batch(env_id, context):
    native = gym.make_vec(env_id, 2, scenario=MIXED, hours=0.5)
    workers = gym.make_vec(env_id, 2, "async", {"context": context}, scenario=MIXED, hours=0.5)
    try:
        assert (native.reset(seed=3)[0] == workers.reset(seed=3)[0]).all()
        native.action_space.seed(0)
        for _ in range(40):
            actions = native.action_space.sample()
            assert data_equivalence(native.step(actions)[:4], workers.step(actions)[:4], exact=True)
    finally:
        workers.close()


def test_sb3s_subprocesses_and_evaluate_policy_agree_with_evaluate(sb3):
    policy = Threshold(MIXED, price=0.6, longest_wait_min=9)
    envs = sb3.env_util.make_vec_env(
        f"ev_station_env:{CONTINUOUS}",
        n_envs=2,
        seed=20,
        env_kwargs={"scenario": MIXED},
        vec_env_cls=sb3.vec_env.SubprocVecEnv,
        # A fresh worker would spend seconds importing torch.
        vec_env_kwargs={"start_method": "fork" if sys.platform == "linux" else None},
    )
    try:
        returns, _ = sb3.evaluation.evaluate_policy(policy, envs, 6, return_episode_rewards=True)
        assert envs.get_images()[1].shape == (432, 768, 3)
    finally:
        envs.close()
    ours = [evaluate(policy, MIXED, 3, seed).episode_profits_per_hour * 4 for seed in (20, 21)]
    assert sorted(returns) == pytest.approx(sorted(np.concatenate(ours)), abs=1e-5)


def test_a_generator_set_by_hand_chooses_the_days():
    def arrivals(seed):
        env = gym.make(CONTINUOUS, hours=1)
        env.reset(seed=0)
        env.unwrapped.np_random = np.random.default_rng(seed)
        env.reset()
        return column(play(env, repeat([1, 0])), "time_min").tolist()

    assert arrivals(1) == arrivals(1) != arrivals(2)
