import gymnasium as gym
import pytest
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

from baselines import QBA, Greedy, Optimal, Threshold
from ev_station_env import InputError, Replay, Scenario, evaluate


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "penalty", "reference"),
    [(Greedy, 0.4, 295.6), (QBA, 0.4, 295.3), (Greedy, 1, 263.2), (QBA, 1, 258.7)],
)
def test_tuned_prices_earn_the_reference(kind, penalty, reference):
    policy = kind(Scenario.load("paper", wait_penalty_per_min=penalty))
    assert evaluate(policy, episodes=5000).profit_per_hour == pytest.approx(reference, rel=0.005)


def admissions(policy):
    """Seven cars at once, at one port. At 9 $/kWh each charges 11.7 min and leaves 20.04 $."""
    result = evaluate(policy, replay=Replay([([0] * 7, 0)]), keep_cars=1)
    return int(result.cars["admitted"].sum())


def test_each_rule_admits_what_it_says():
    scenario = Scenario.load("paper", ports=1)
    assert admissions(QBA(scenario, price=9)) == 7
    assert admissions(QBA(scenario, price=9, threshold=2)) == 2
    assert admissions(Threshold(scenario, price=9, longest_wait_min=24)) == 3
    assert admissions(Threshold(scenario, price=9, longest_wait_min=0)) == 1
    # The fifth waits 46.8 min, at a cost of 18.7 $; the sixth would cost 23.4 $.
    assert admissions(Greedy(scenario, price=9)) == 5


def test_threshold_tunes_only_what_is_not_given():
    scenario = Scenario.load("paper", hours=4)
    assert set(Threshold(scenario, price=8.5).prices) == {8.5}
    assert set(Threshold(scenario, longest_wait_min=3).longest_wait_min) == {3}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"price": 20}, "outside the scenario's range"),
        ({"price": [9, 9]}, "one for each period"),
        ({"price": float("nan")}, "price must be"),
        ({"price": "9"}, "price must be"),
        ({"threshold": -1}, "threshold must be"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(InputError, match=cause):
        QBA("paper", **arguments)


def test_sb3_plays_optimal_one_observation_at_a_time(paper):
    env = Monitor(gym.make("EVStation-v0"))
    env.reset(seed=0)
    mean, _ = evaluate_policy(Optimal(paper), env, n_eval_episodes=10)
    assert mean / 24 == pytest.approx(338.4, rel=0.03)
