"""Every rule and tuner works with hidden markets, stays, smart charging and a store."""

from pkgutil import resolve_name

import gymnasium as gym
import numpy as np
import pytest

from baselines import QBA, Flat, Greedy, Live, OnePrice, Threshold
from baselines.benchmarking import TUNED_RULES
from baselines.extended_live import ExtendedLive
from baselines.registry import POLICIES
from ev_station_env import Scenario, evaluate
from ev_station_env.simulation.rule_player import RulePlayer

pytestmark = pytest.mark.usefixtures("rough_tuning")

DRIVER = {"battery_kwh": 40, "full_utility": 300, "beta_per_kwh": 0.2, "walk_away_price": 0.6}
SITE = {
    "ports": 2,
    "port_power_kw": 50,
    "parking_spaces": 6,
    "wait_penalty_per_min": 0.3,
    "start": "08:00",
    "hours": 6,
    "price_min": 0.2,
    "price_max": 1.6,
    "flat_price": 0.6,
    "periods": [
        {"start": "08:00", "arrivals_per_hour": 8, "energy_cost_per_kwh": 0.3},
        {"start": "10:00", "arrivals_per_hour": 3, "energy_cost_per_kwh": 0.1},
    ],
    "drivers": [DRIVER],
}
MARKETS = [{"share": 0.5, "walk_away_scale": 0.5}, {"share": 0.5, "walk_away_scale": 1.8}]
STAYING = [DRIVER | {"stay_min": 120}]
NEW_KEYS = {
    "known market": {"days": MARKETS},
    "hidden market": {"days": MARKETS, "walk_away_known": False},
    "stay": {"drivers": STAYING},
    "smart charging": {"drivers": STAYING, "smart_charging": True},
    "store": {"grid_limit_kw": 30, "storage_kwh": 60, "storage_kw": 50},
}
HIDDEN_MARKET = Scenario.load(SITE | NEW_KEYS["hidden market"])
RULES = [name for name in POLICIES if name not in ("optimal", "random")]
DAYS = 400


def make(name, scenario):
    return resolve_name(POLICIES[name])(scenario)


@pytest.mark.long
@pytest.mark.parametrize("keys", NEW_KEYS)
def test_each_tuned_rule_earns_as_much_as_the_best_of_a_grid_of_prices(keys):
    scenario = Scenario.load(SITE | NEW_KEYS[keys])
    on_grid = [evaluate(Flat(scenario, price=price), episodes=DAYS) for price in np.r_[0.3:1.6:0.1]]
    best_flat = max(on_grid, key=lambda result: result.profit_per_hour)
    policies = {name: make(name, scenario) for name in RULES} | {"": ExtendedLive(scenario)}
    for name, policy in policies.items():
        result = evaluate(policy, episodes=DAYS)
        assert result.admission_rate > 0, name
        if name in (*TUNED_RULES, "one-price", ""):
            lead, ci95 = result.difference(best_flat)
            assert lead + ci95 > -0.02 * best_flat.profit_per_hour, name


@pytest.mark.long
@pytest.mark.parametrize("keys", NEW_KEYS)
def test_a_tuner_plays_what_its_rule_plays(keys):
    """The tuners play inside the kernel, where they could read what a rule is not told."""
    scenario = Scenario.load(SITE | NEW_KEYS[keys])
    live = Live(scenario, price=0.5, per_port_in_use=0.1, per_car_waiting=0.1, cost_share=0)
    extended = ExtendedLive(scenario)
    rules = [
        (extended, extended.rule),
        (QBA(scenario, price=0.7, threshold=3), {"price": 0.7, "most_cars": 3}),
        (Threshold(scenario, price=0.7, longest_wait_min=9), {"price": 0.7, "longest_wait_min": 9}),
        (live, {"price": 0.5, "surcharges": 0.1 * np.arange(7)}),
    ]
    if not scenario.shares_power:  # There a policy can only estimate what the kernel knows.
        rules.append((Greedy(scenario, price=0.7), {"price": 0.7, "least_gain": 0}))
    player = RulePlayer(scenario, DAYS, seed=0)
    for policy, arguments in rules:
        played = evaluate(policy, episodes=DAYS).episode_profits_per_hour * scenario.hours
        # An action's price is a float32, which may tip a rare driver the other way.
        agrees = np.isclose(player.play(**arguments)["profit"], played, rtol=1e-4, atol=1e-4)
        assert agrees.mean() > 0.99, type(policy).__name__


@pytest.mark.long
@pytest.mark.parametrize("name", RULES)
def test_a_rule_takes_no_notice_of_what_tells_of_a_hidden_market(name):
    """The benchmark's best rule is to be the best without a memory, even of one car."""
    env = gym.make_vec("EVStation-v0", 64, scenario=HIDDEN_MARKET)
    observations, _ = env.reset(seed=0)
    policy = make(name, HIDDEN_MARKET)
    first_prices = policy.predict(observations)[0][:, 1]
    in_first_period = observations[:, env.observation_names.index("energy_cost")] == 1
    assert np.ptp(first_prices[in_first_period]) == 0
    for _ in range(4):
        observations, *_ = env.step(policy.predict(observations)[0])

    of_last_car = [name.startswith("last_") for name in env.observation_names]
    assert observations[:, of_last_car].any()
    forgetting = np.where(of_last_car, np.float32(0), observations)
    assert (policy.predict(observations)[0] == policy.predict(forgetting)[0]).all()


def test_one_price_is_the_monopoly_price_where_nobody_waits():
    """On `paper` the margin (r − c) · ln(choke / r) peaks where ln(choke / r) = 1 − c / r."""
    period = {"start": "00:00", "arrivals_per_hour": 1, "energy_cost_per_kwh": 2}
    station = Scenario.load("paper", periods=[period], ports=20, port_power_kw=5000, price_min=1)
    price = OnePrice(station).price
    assert np.log(10.068 / price) == pytest.approx(1 - 2 / price, abs=0.005)
