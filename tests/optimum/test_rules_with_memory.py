"""`Staircase` and `Pace`, held to their formulas and to the kernel that tunes them."""

import gymnasium as gym
import numpy as np
import pytest

from baselines import Live, Pace, Staircase
from baselines.pace import _PaceTuner
from baselines.staircase import _StaircaseTuner
from ev_station_env import InputError, Scenario, evaluate
from ev_station_env.simulation.rule_player import RulePlayer

GIVEN = {"start": 0.6, "target": 0.55, "gain": 0.5, "delay": 4, "slope": 0.04, "queue_slope": 0}


def first_day(policy):
    """Each step's observation, by name, and its info."""
    env = gym.make("EVStation-v0", scenario=policy.scenario)
    observation, _ = env.reset(seed=3)
    state = None
    ended = False
    while not ended:
        seen = dict(zip(env.unwrapped.observation_names, observation, strict=True))
        action, state = policy.predict(observation, state)
        observation, _, ended, _, info = env.step(action)
        yield seen, info


def test_the_staircase_by_hand():
    level = 0.0
    for number, (seen, info) in enumerate(first_day(Staircase("new-market", **GIVEN))):
        if number:
            level += 0.5 / (number + 4) * (1 - seen["last_left_on_price"] - 0.55)
        in_use = sum(seen[f"backlog_{port}"] > 0 for port in range(4))
        assert info["price"] == pytest.approx(0.6 * np.exp(level + 0.04 * (in_use - 2)), rel=1e-5)
    assert number > 100


def test_the_pace_raises_the_price_of_a_busy_day_alone():
    pace = Pace("spot-market")
    cars = evaluate(pace, episodes=200, keep_cars=200).cars
    counts = np.bincount(cars["episode"])
    night = cars[cars["time_min"] > 1380]  # The ports are nearly empty by then.
    busy = counts[night["episode"]] > np.median(counts)
    assert night["price"][busy].mean() > night["price"][~busy].mean()
    lead, ci95 = evaluate(pace, episodes=2000).difference(evaluate(Live("spot-market"), None, 2000))
    assert lead > ci95


@pytest.mark.parametrize(
    ("kind", "tuner", "task"),
    [(Staircase, _StaircaseTuner, "new-market"), (Pace, _PaceTuner, "spot-market")],
)
def test_a_rule_plays_as_the_kernel_tuned_it_over_several_days(kind, tuner, task, monkeypatch):
    values = kind(task).values
    scenario = Scenario.load(task, hours=60)
    monkeypatch.setattr(f"{kind.__module__}.cached", lambda *_: values)
    arguments = tuner(scenario, {}).play_arguments(values)
    in_kernel = RulePlayer(scenario, 20, seed=5).play(**arguments)["profit"] / 60
    played = evaluate(kind(scenario), episodes=20, seed=5).episode_profits_per_hour
    assert played == pytest.approx(in_kernel, rel=1e-4)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Staircase(target=55), "target is a share"),
        (lambda: Staircase(gain=-1), "gain must be"),
        (lambda: Pace(prior_cars=0), "prior_cars must be"),
    ],
)
def test_bad_arguments(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
