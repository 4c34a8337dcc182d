"""`Optimal.value`, `Optimal.regret`, and shares with the luck taken out."""

import gymnasium as gym
import numpy as np
import pytest

from baselines import QBA, Optimal, Threshold, solve_optimum
from baselines.shares import optimal_reference, share_of
from ev_station_env import InputError, Scenario, evaluate

from support.playing import CONTINUOUS
from support.scenarios import CHOOSY

DAYS = Scenario.load(CHOOSY, ports=1, hours=30, parking_spaces=30)


def summed(optimal, policy, count):
    """Each episode's first value, its profit, and the sum of its regrets."""
    envs = gym.make_vec(CONTINUOUS, count, scenario=optimal.scenario)
    observations, state = envs.reset(seed=0)[0], None
    values, profits, regrets, running = optimal.value(observations), 0, 0, np.ones(count, bool)
    while running.any():
        actions, state = policy.predict(observations, state)
        regrets = regrets + optimal.regret(observations, actions) * running
        observations, rewards, ended, _, _ = envs.step(actions)
        profits, running = profits + rewards * running, running & ~ended
    return values, profits, regrets


@pytest.mark.parametrize(
    ("scenario", "count"), [("paper", 600), (DAYS, 3000)], ids=["paper", "days"]
)
@pytest.mark.long
def test_regrets_add_up_to_the_distance_from_the_optimum(scenario, count):
    optimal = Optimal(scenario)
    values, best, none = summed(optimal, optimal, count)
    _, profits, regrets = summed(optimal, Threshold(scenario), count)
    assert regrets.mean() == pytest.approx((best - profits).mean(), rel=0.15)
    assert none.max() < 1e-3
    noise = 3 * np.std(values - best) / np.sqrt(count)
    assert values.mean() == pytest.approx(best.mean(), abs=noise + 0.003 * abs(best.mean()))


def test_the_last_cars_regret_by_hand():
    # Half a minute before the close, a free port earns only what it delivers by then.
    env, optimal = gym.make(CONTINUOUS, replay={"days": [([1439.5], 0)]}), Optimal()
    observation = env.reset(seed=0)[0]
    low, high = optimal.scenario.price_range
    kwh = 11.5 / 120
    best = (high * np.exp(-0.05 * kwh) - 0.06) * kwh
    assert optimal.regret(observation, [-1, 0]) == pytest.approx(best, rel=0.01)
    assert optimal.regret(observation, [1, -1]) == pytest.approx(
        best - (low - 0.06) * kwh, rel=0.01
    )
    assert optimal.regret(observation, 1) == optimal.regret(observation, [1, -1])
    assert isinstance(optimal.value(observation), float)
    assert optimal.value(env.step([1, 0])[0]) == 0
    with pytest.raises(InputError, match="shape"):
        optimal.regret(np.stack([observation] * 3), [[1, 0]])


def test_a_share_does_not_depend_on_the_luck_of_its_days():
    site = Scenario.load(hours=2, ports=2, rejection_penalty=1)
    optimum, policy = solve_optimum(site), QBA(site, price=9, threshold=3)
    true = optimum.share(evaluate(policy, episodes=100_000).profit_per_hour)
    results = [evaluate(policy, episodes=20, seed=seed) for seed in range(1, 25)]
    shares, ci95 = np.transpose(
        [share_of(each, optimum, optimal_reference(site, 20, each.seed)) for each in results]
    )
    raw = [optimum.share(each.profit_per_hour) for each in results]
    assert np.std(shares) < 0.7 * np.std(raw)
    assert np.mean(np.abs(shares - true) <= ci95) > 0.8
    best = evaluate(Optimal(site), episodes=20, seed=1)
    assert share_of(best, optimum, optimal_reference(site, 20, 1))[0] == pytest.approx(1)
