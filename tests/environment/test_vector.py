"""The native vector environment, held to Gymnasium's own vectorising of the single one."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from support.playing import CONTINUOUS, IDS
from support.scenarios import MIXED

# About three cars an episode, and now and then none.
SHORT = {**MIXED, "hours": 0.2}


def native_and_sync(env_id, mode, count=4):
    native = gym.make_vec(env_id, count, scenario=SHORT, autoreset_mode=mode)
    sync = gym.make_vec(env_id, count, "sync", {"autoreset_mode": mode}, scenario=SHORT)
    assert type(native).__module__ == "ev_station_env.vector"
    return native, sync


def assert_same_info(ours, theirs):
    # Gymnasium leaves out a key that no environment has; we keep it, masked out.
    for key in ours.keys() - theirs.keys():
        assert not ours["_" + key.lstrip("_")].any()
    for key, value in theirs.items():
        if key == "final_info":
            assert_same_info(ours[key], value)
        else:
            assert data_equivalence(ours[key], value, exact=True), key


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("env_id", IDS)
def test_sub_environment_i_is_the_single_one_at_seed_plus_i(env_id, mode):
    native, sync = native_and_sync(env_id, mode)
    assert native.metadata["autoreset_mode"] == mode
    assert native.action_space == sync.action_space
    assert native.observation_space == sync.observation_space
    assert data_equivalence(native.reset(seed=11), sync.reset(seed=11), exact=True)
    native.action_space.seed(0)
    episodes = 0
    for _ in range(150):
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), sync.step(actions)
        assert data_equivalence(ours[:4], theirs[:4], exact=True)
        assert_same_info(ours[4], theirs[4])
        episodes += ours[2].sum()
        if mode == AutoresetMode.DISABLED and ours[2].any():
            again = [each.reset(options={"reset_mask": ours[2]}) for each in (native, sync)]
            assert data_equivalence(*again, exact=True)
    assert episodes > 100


def test_lists_of_seeds_and_partial_resets():
    native, sync = native_and_sync(CONTINUOUS, AutoresetMode.NEXT_STEP, 3)
    mask = np.array([True, False, True])
    for seed, chosen in [([7, 7, 2**70], None), ([None, 3, None], None), (5, mask), (None, mask)]:
        ours, theirs = (
            each.reset(seed=seed, options=None if chosen is None else {"reset_mask": chosen})[0]
            for each in (native, sync)
        )
        assert (ours == theirs).all()


def opening_cars(env):
    """What each station sees of its first five cars, as one row for each station."""
    actions = np.ones(env.action_space.shape)
    seen = [env.reset()[0]]
    seen += [env.step(actions)[0] for _ in range(4)]
    return np.hstack(seen)


def test_unseeded_environments_play_different_days():
    # One car cannot tell days apart: 1 pair of days in 200,000 begins alike in float32.
    batches = [gym.make_vec(CONTINUOUS, 3) for _ in range(2)]
    singles = [gym.make(CONTINUOUS) for _ in range(2)]
    days = np.vstack([opening_cars(env) for env in batches + singles])
    assert len(np.unique(days, axis=0)) == 8


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_threads_do_not_change_the_results(mode):
    count = 3 * 8192 + 5  # Enough for three threads, and not a multiple of three
    one, many = (
        gym.make_vec(CONTINUOUS, count, scenario=SHORT, autoreset_mode=mode, threads=threads)
        for threads in (1, 3)
    )
    assert len(many._stations._tiles_by_thread) == 3
    assert (one.reset(seed=0)[0] == many.reset(seed=0)[0]).all()
    generator = np.random.default_rng(0)
    for _ in range(8):
        actions = generator.uniform(-1, 1, (count, 2))
        ours, theirs = many.step(actions), one.step(actions)
        assert data_equivalence(ours[:4], theirs[:4], exact=True)
        assert (ours[4]["wait_min"] == theirs[4]["wait_min"]).all()
    if mode == AutoresetMode.SAME_STEP:
        finals = [np.stack(each[4]["final_obs"][each[2]]) for each in (ours, theirs)]
        assert np.array_equal(*finals)


@pytest.mark.parametrize("env_id", IDS)
def test_a_copied_batch_continues_identically(env_id):
    envs = gym.make_vec(env_id, 3, scenario=SHORT)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    envs.step(envs.action_space.sample())
    twins = [pickle.loads(pickle.dumps(envs)), copy.deepcopy(envs)]
    actions = [envs.action_space.sample() for _ in range(30)]
    expected = [*map(envs.step, actions), envs.reset()]
    for twin in twins:
        assert data_equivalence([*map(twin.step, actions), twin.reset()], expected, exact=True)
