"""`evaluate` and `RulePlayer`, held to a plain Gymnasium loop and to the policies themselves."""

import json
import math

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from baselines import QBA, Greedy, Threshold
from ev_station_env import InputError, Policy, Replay, Scenario, evaluate
from ev_station_env.simulation.rule_player import RulePlayer

from support.playing import CONTINUOUS, DISCRETE, column, play
from support.scenarios import MIXED
from support.simulators.ledger import Ledger

# MIXED's periods, and the hours that its episode spends in each.
HOURS = {"22:00": 1.25, "23:45": 1.25, "01:00": 1.5}


class TwoInThree(Policy):
    """Has a memory, and prices by the backlog."""

    def initial_state(self, count):
        return (np.zeros(count, int),)

    def decide(self, situation, state):
        state[0][:] += 1
        return state[0] % 3 > 0, 0.4 + situation.wait_min / 200


class ByCarsPresent:
    """A user's discrete policy, which knows only the observation."""

    def __init__(self, levels=None):
        if levels:
            self.action_space = gym.spaces.Discrete(levels + 1)

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return np.rint(5 * observation[..., 2] + 1).astype(int) % 5, None


def plain_loop(env, policy, episodes, seed):
    """Each episode's steps, with the power of each car."""
    power = env.unwrapped.observation_names.index("car_power")
    days = []
    for number in range(episodes):
        observation, _ = env.reset(seed=None if number else seed)
        steps, state = [], None
        while not (steps and steps[-1]["terminated"]):
            action, state = policy.predict(observation, state)
            (step,) = play(env, iter([action]), 1)
            steps.append({**step, "kw": 50 * float(observation[power]), "episode": number})
            observation = np.float32(step["observation"])
        days.append(steps)
    return days


def metrics_by_hand(days, starts):
    """The figures of these periods of MIXED."""
    ledger, hours = Ledger(MIXED), sum(HOURS[start] for start in starts)
    mine = [
        [s for s in day if ledger.period_at(s["time_min"])[0]["start"] in starts] for day in days
    ]
    profits = [sum(step["reward"] for step in day) / hours for day in mine]
    cars = [step for day in mine for step in day]
    served = [step for step in cars if step["admitted"]]
    busy_min = kwh = 0
    for step in (step for day in days for step in day if step["admitted"]):
        start = step["time_min"] + step["wait_min"]
        end = start + 60 * step["energy_kwh"] / step["kw"]
        for name, opens, closes in zip(HOURS, (0, 75, 150), (75, 150, 240), strict=True):
            overlap = max(min(end, closes) - max(start, opens), 0) * (name in starts)
            busy_min, kwh = busy_min + overlap, kwh + overlap * step["kw"] / 60
    low, high = stats.ttest_1samp(profits, 0).confidence_interval()
    waits = column(served, "wait_min")
    return {
        "profit_per_hour": np.mean(profits),
        "profit_ci95": (high - low) / 2,
        "arrivals_per_hour": len(cars) / hours / len(days),
        "admission_rate": len(served) / len(cars),
        "mean_wait_min": waits.mean(),
        "p95_wait_min": np.percentile(waits, 95, method="inverted_cdf"),
        "mean_price": np.average(column(served, "price"), weights=column(served, "energy_kwh")),
        "energy_kwh_per_hour": kwh / hours / len(days),
        "port_utilization": busy_min / (2 * 60 * hours * len(days)),
    }


@pytest.mark.parametrize(
    ("policy", "env_id", "arguments"),
    [
        (TwoInThree(MIXED), CONTINUOUS, {}),
        (ByCarsPresent(), DISCRETE, {}),
        (ByCarsPresent(4), DISCRETE, {"price_levels": 4}),
    ],
    ids=["with a memory", "discrete", "own price levels"],
)
def test_every_metric_is_that_of_a_plain_loop(policy, env_id, arguments):
    days = plain_loop(gym.make(env_id, scenario=MIXED, **arguments), policy, 12, seed=5)
    result = evaluate(policy, MIXED, 12, 5, keep_cars=3)
    assert [each.start for each in result.periods] == list(HOURS)
    for found, starts in [(result, HOURS), *((each, [each.start]) for each in result.periods)]:
        for name, value in metrics_by_hand(days, starts).items():
            within = 2e-3 if name == "p95_wait_min" else 1e-6
            assert getattr(found, name) == pytest.approx(value, rel=within), name
    waits = [step["wait_min"] for day in days for step in day if step["admitted"]]
    percentiles = np.percentile(waits, range(101), method="inverted_cdf")
    assert result.wait_percentiles_min == pytest.approx(percentiles, rel=2e-3, abs=1e-4)
    kept = days[0] + days[1] + days[2]
    for name in ("episode", "time_min", "admitted", "price", "energy_kwh", "wait_min", "reward"):
        assert result.cars[name].tolist() == column(kept, name).tolist()
    lengths = 60 * column(kept, "energy_kwh") / column(kept, "kw")
    assert result.cars["charge_min"] == pytest.approx(lengths)


def test_episodes_keep_their_order_past_one_batch():
    keys = {**MIXED, "hours": 0.1}
    env, policy = gym.make(CONTINUOUS, scenario=keys), QBA(keys, price=0.7)
    action, returns = policy.predict(env.reset()[0])[0], []
    for number in range(2100):
        env.reset(seed=None if number else 9)
        returns.append(column(play(env, iter(lambda: action.tolist(), None)), "reward").sum())
    finished = []
    result = evaluate(policy, keys, 2100, 9, keep_cars=2060, progress=finished.append)
    assert result.episode_profits_per_hour * 0.1 == pytest.approx(returns)
    kept = np.bincount(result.cars["episode"], result.cars["reward"], 2060)
    assert kept == pytest.approx(returns[:2060])
    assert sum(finished) == pytest.approx(2100)


def test_a_paired_difference_is_scipys():
    one, other = (evaluate(QBA(MIXED, price=price), MIXED, 30) for price in (0.6, 0.8))
    test = stats.ttest_rel(one.episode_profits_per_hour, other.episode_profits_per_hour)
    low, high = test.confidence_interval()
    assert one.difference(other) == pytest.approx(((low + high) / 2, (high - low) / 2))
    with pytest.raises(InputError, match="same episodes and seed"):
        one.difference(evaluate(QBA(MIXED, price=0.6), MIXED, 30, seed=1))


def test_one_empty_episode_has_no_interval_and_is_valid_json():
    keys = {**MIXED, "arrival_scale": 0, "hours": 1}
    result = evaluate(QBA(keys, price=0.6), keys, 1, keep_cars=1)
    assert (result.profit_per_hour, result.arrivals_per_hour, len(result.cars)) == (0, 0, 0)
    assert math.isnan(result.profit_ci95)
    content = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert content["profit_ci95"] is None
    assert [each["start"] for each in content["periods"]] == ["22:00"]


def test_a_replay_is_played_once_day_by_day():
    replay, policy = Replay([([1, 2], 0), ([], 0), ([7], 1)]), QBA(MIXED, price=0.6)
    cars = evaluate(policy, MIXED, replay=replay, keep_cars=9).cars
    assert cars[["episode", "time_min"]].tolist() == [(0, 1), (0, 2), (2, 7)]
    with pytest.raises(InputError, match="only 3 days"):
        evaluate(policy, MIXED, 4, replay=replay)


class Constant:
    def __init__(self, action):
        self.action = action

    def predict(self, observation, **_):
        return self.action, None


class ActionOnly:
    def predict(self, observation, **_):
        return np.zeros((len(observation), 2))


def test_a_policy_is_played_at_its_own_station_unless_told_otherwise():
    policy = QBA("hub", price=0.8)  # It has the paper's four ports, so no shape gives it away.
    assert evaluate(policy, episodes=3) == evaluate(policy, "hub", 3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"policy": QBA}, "an object with a predict method"),
        ({"policy": print}, "an object with a predict method"),
        ({"policy": ActionOnly()}, "predict"),
        ({"policy": Constant([1.0, 0.0])}, r"shape \(3, 2\)"),
        ({"policy": Constant(np.full((3, 2), np.nan))}, "finite"),
        ({"policy": Constant([1, 2, 99])}, "not 99"),
        ({"scenario": "paper"}, r"has 12 values \(2 ports\)"),
        ({"episodes": 0}, "episodes must be"),
        ({"episodes": 10**9}, "episodes must be"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_bad_input(arguments, cause):
    usual = {"policy": QBA(MIXED, price=0.6), "scenario": MIXED, "episodes": 3}
    with pytest.raises(InputError, match=cause):
        evaluate(**usual | arguments)


@pytest.mark.parametrize(("keys", "prices"), [(MIXED, [0.5, 1.1, 0.7]), ("paper", 8.2)])
@pytest.mark.parametrize(
    ("kind", "settings", "rule"),
    [
        (QBA, {}, {}),
        (QBA, {"threshold": 3}, {"most_cars": 3}),
        (Greedy, {}, {"least_gain": 0.0}),
        (Threshold, {"longest_wait_min": 7}, {"longest_wait_min": 7}),
        (Threshold, {"longest_wait_min": 0}, {"longest_wait_min": 0}),
    ],
)
def test_a_compiled_rule_plays_as_its_policy_does(keys, prices, kind, settings, rule):
    scenario = Scenario.load(keys, hours=6)
    result = evaluate(kind(scenario, price=prices, **settings), scenario, 10, 3, keep_cars=10)
    player, cars = RulePlayer(scenario, 10, 3), result.cars
    player.play(prices, most_cars=1)  # An earlier rule leaves no trace.
    totals = player.play(prices, **rule)
    assert totals["arrivals"].tolist() == np.bincount(cars["episode"]).tolist()
    assert totals["admitted"].tolist() == np.bincount(cars["episode"], cars["admitted"]).tolist()
    # A policy's price passes through float32.
    waits = np.bincount(cars["episode"], cars["wait_min"])
    assert totals["wait_min"] == pytest.approx(waits, rel=1e-4)
    assert totals["profit"] == pytest.approx(result.episode_profits_per_hour * 6, abs=0.01)
