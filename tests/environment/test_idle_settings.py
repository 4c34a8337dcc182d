"""A setting that does nothing is refused, or draws a warning if a release accepted it."""

import copy
import warnings

import gymnasium as gym
import numpy as np
import pytest

from ev_station_env import ALL_TASKS, InputError, Scenario, evaluate
from ev_station_env.drivers import Driver

from support.playing import CONTINUOUS
from support.scenarios import MIXED

MAKERS = [gym.make, lambda name: gym.make_vec(name, 2)]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"export_price_per_kwh": 0.1}, "export_price_per_kwh does nothing without solar_kw"),
        ({"traffic_known": False}, "traffic_known = false hides nothing"),
        ({"wait_penalty_per_min": 0}, "wait_penalty_exponent does nothing"),
        ({"drivers.1.arrival_soc": 0.3}, "drivers.1.arrival_soc does nothing"),
        (
            {"drivers.0.walk_away_price": 1, "drivers.walk_away_steepness": 2},
            "drivers.1.walk_away_steepness does nothing",
        ),
    ],
)
def test_an_idle_key_is_warned_of_once(overrides, words):
    with pytest.warns(UserWarning, match=words):
        scenario = Scenario.load(MIXED, **overrides)
    with warnings.catch_warnings(action="error"):
        Scenario.load(scenario, hours=1)


@pytest.mark.parametrize("task", ALL_TASKS)
def test_no_task_has_an_idle_key(task):
    with warnings.catch_warnings(action="error"):
        assert Scenario.load(task).name == task


@pytest.mark.parametrize("make", MAKERS)
def test_the_station_cannot_be_changed_later(make):
    env = make(CONTINUOUS)
    env.scenario = Scenario.load("paper")  # The same is no change.
    with pytest.raises(InputError, match="scenario cannot change"):
        env.scenario = Scenario.load("paper", arrival_scale=5)
    with pytest.warns(UserWarning, match="setting arrival_scale on an environment does nothing"):
        env.arrival_scale = 5


def test_a_batch_keeps_its_size_and_its_mode():
    envs = gym.make_vec(CONTINUOUS, 2)
    for name, value in [("num_envs", 3), ("autoreset_mode", gym.vector.AutoresetMode.DISABLED)]:
        with pytest.raises(InputError, match=f"{name} cannot change"):
            setattr(envs, name, value)


@pytest.mark.parametrize("make", MAKERS)
def test_a_new_generator_in_mid_episode_is_warned_of(make):
    env = make(CONTINUOUS)
    env.reset(seed=0)
    model = copy.deepcopy(env)
    model.np_random = np.random.default_rng(1)
    with pytest.warns(UserWarning, match="fork"):
        model.step(env.action_space.sample())
    with warnings.catch_warnings(action="error"):
        model.reset()
        model.step(env.action_space.sample())
        env.step(env.action_space.sample())


class Strict:
    """It fails on a closed station, and has no answer for a car that it has seen before."""

    def __init__(self):
        self.time_left = gym.make(CONTINUOUS, scenario=MIXED).observation_names.index("time_left")

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        left = observation[:, self.time_left]
        assert (left > 0).all()
        level = np.where(left == state, np.nan, 0.0)
        return np.column_stack([np.ones(len(left)), level]), left


class Plain:
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return np.tile([1.0, 0.0], (len(observation), 1)), None


def test_a_policy_need_not_answer_for_a_closed_station():
    assert evaluate(Strict(), MIXED, 30) == evaluate(Plain(), MIXED, 30)


def test_a_subclass_whose_own_behaviour_would_be_lost_is_refused():
    class OneKwh(Driver):
        def demand_kwh(self, price):
            return 1.0

    class Labelled(Driver):
        def label(self):
            return "mine"

    [keys] = Scenario.load("paper").to_dict()["drivers"]
    with pytest.raises(InputError, match="OneKwh replaces demand_kwh of Driver"):
        Scenario.load("paper", drivers=[OneKwh(**keys)])
    assert Scenario.load("paper", drivers=[Labelled(**keys)]) == Scenario.load("paper")
