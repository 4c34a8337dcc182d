"""Port rent moves reward between steps, and changes no episode's total but by a constant."""

import copy
import math
from itertools import repeat

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from ev_station_env import InputError, PortRent, Replay, VectorPortRent

from support.playing import CONTINUOUS, IDS, column, episode, play
from support.scenarios import MIXED, driver


def rents(steps):
    return column(steps, "profit") - column(steps, "reward")


def test_each_step_pays_for_the_minutes_sold_and_those_left_idle():
    # Two ports for an hour; a car that is admitted charges for 20 minutes.
    keys = {**MIXED, "hours": 1, "port_power_kw": 60, "drivers": [driver(20, 50, 0.01)]}
    replay = Replay([([5, 10, 12, 35, 50], 0)])
    env = PortRent(gym.make(CONTINUOUS, scenario=keys, replay=replay), 0.5)
    env.reset()
    steps = play(env, iter([[1, 0], [1, 0], [1, 0], [-1, 0], [1, 0]]))
    sold, idle = np.array([20, 20, 20, 0, 10]), np.array([5 + 10, 0, 5, 5 + 15, 10])
    assert rents(steps) == pytest.approx(0.5 * (sold + idle))


@pytest.mark.parametrize("keys", [{}, {"arrival_scale": 0}, {"ports": 1, "hours": 30}])
@pytest.mark.parametrize("env_id", IDS)
def test_an_episodes_rent_is_that_of_all_its_port_minutes(env_id, keys):
    keys = MIXED | keys
    env = PortRent(gym.make(env_id, scenario=keys), 0.3)
    env.reset(seed=0)
    env.step(env.action_space.sample())  # An abandoned episode leaves no debt.
    for seed in range(3):
        steps, bare = episode(env, seed, seed), episode(gym.make(env_id, scenario=keys), seed, seed)
        assert column(steps, "profit").tolist() == column(bare, "reward").tolist()
        assert rents(steps).sum() == pytest.approx(0.3 * keys["ports"] * keys["hours"] * 60)
        assert rents(steps).min() > -1e-9


def test_the_default_rent_is_a_constant_too():
    env = PortRent(gym.make(CONTINUOUS))
    totals = [rents(episode(env, seed, seed)).sum() for seed in range(3)]
    assert totals == pytest.approx([totals[0]] * 3)
    # A port-minute cannot be worth more than the energy that it delivers at the highest price.
    assert 0 < totals[0] / (4 * 1440) < 10.07 * 11.5 / 60


@pytest.mark.parametrize("rent", [None, 0.3])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_single_and_vector_rent_agree(mode, rent):
    keys = {**MIXED, "hours": 0.2, "start": "23:40"}
    native = VectorPortRent(gym.make_vec(CONTINUOUS, 4, scenario=keys, autoreset_mode=mode), rent)
    sync = gym.vector.SyncVectorEnv(
        [lambda: PortRent(gym.make(CONTINUOUS, scenario=keys), rent)] * 4, autoreset_mode=mode
    )
    native.action_space.seed(0)
    for step in range(120):
        if step % 50 == 0:
            native.reset(seed=step), sync.reset(seed=step)
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), sync.step(actions)
        assert ours[1] == pytest.approx(theirs[1], abs=1e-9)
        assert (ours[4]["profit"] == theirs[4]["profit"]).all()
        if mode == AutoresetMode.DISABLED:
            chosen = ours[2] | (np.arange(4) == step % 4)
            for envs in (native, sync):
                envs.reset(options={"reset_mask": chosen})


def test_a_copy_keeps_its_own_books():
    env = PortRent(gym.make(CONTINUOUS, scenario=MIXED))
    expected = episode(env, 0)
    env.reset(seed=0)
    play(env, iter(column(expected, "action")), 10)
    for each in (copy.deepcopy(env), env):
        assert play(each, iter(column(expected, "action")[10:])) == expected[10:]


def test_bad_input():
    for rent in (-1, math.nan, "1"):
        with pytest.raises(InputError, match="rent_per_port_min must be"):
            PortRent(gym.make(CONTINUOUS), rent)
    with pytest.raises(InputError, match="wraps an EV station"):
        PortRent(gym.make("CartPole-v1"))
    with pytest.raises(InputError, match="around each environment"):
        VectorPortRent(gym.make_vec(CONTINUOUS, 2, "sync"))


def test_the_books_begin_afresh_when_a_wrapper_inside_resets():
    def two_days(env):
        env.reset(seed=0)
        steps = [step for _ in range(2) for step in play(env, repeat([1, 0]))]
        return column(steps, "reward").tolist()

    inside = PortRent(gym.wrappers.Autoreset(gym.make(CONTINUOUS, hours=2)))
    outside = gym.wrappers.Autoreset(PortRent(gym.make(CONTINUOUS, hours=2)))
    assert two_days(inside) == two_days(outside)
