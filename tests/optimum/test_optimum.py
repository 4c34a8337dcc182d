import warnings

import numpy as np
import pytest

from baselines import QBA, Greedy, JoAP, Optimal, Optimum, Random, Threshold, solve_optimum
from baselines.solver.bounds.pooled import pooled_bound
from baselines.solver.bounds.port_sets import lagrangian_bound
from ev_station_env import Scenario, evaluate
from ev_station_env.scenario.fluid import solve_fluid

from support.scenarios import CHOKE, random_station, steady

ENERGY = np.linspace(0, 100, 200_001)
PRICE = CHOKE * np.exp(-0.05 * ENERGY)


@pytest.mark.parametrize(
    ("penalty", "reference"), [(0.4, 338.4), pytest.param(1, 323.8, marks=pytest.mark.long)]
)
def test_the_papers_station(penalty, reference):
    scenario = Scenario.load("paper", wait_penalty_per_min=penalty)
    policy = Optimal(scenario)
    assert policy.optimum.kind == "solved"
    assert policy.optimum.profit_per_hour == pytest.approx(reference, rel=0.002)
    assert evaluate(policy, episodes=2000).profit_per_hour == pytest.approx(reference, rel=0.003)


@pytest.mark.long
@pytest.mark.parametrize(("penalty", "least"), [(0.4, 333), (1, 317)])
def test_threshold_comes_near(penalty, least):
    policy = Threshold(Scenario.load("paper", wait_penalty_per_min=penalty))
    assert evaluate(policy, episodes=5000).profit_per_hour >= least


@pytest.mark.parametrize("cost", [0.06, -0.5])
def test_in_light_traffic_every_car_gets_the_monopoly_price(cost):
    scenario = steady(0.02, cost, ports=2, hours=2400)
    margin = (PRICE - cost) * ENERGY
    policy = Optimal(scenario)
    assert policy.optimum.profit_per_hour == pytest.approx(0.02 * margin.max(), rel=0.002)
    result = evaluate(policy, episodes=20)
    assert result.mean_price == pytest.approx(PRICE[margin.argmax()], rel=0.03)


@pytest.mark.parametrize("no_waiting", [{"wait_penalty_per_min": 1e6}, {"parking_spaces": 1}])
@pytest.mark.parametrize("penalty", [0, 3])
def test_one_port_without_waiting_is_a_renewal_problem(no_waiting, penalty):
    rate = 6
    scenario = steady(rate, ports=1, hours=2400, rejection_penalty=penalty, **no_waiting)
    cycle_hours = 1 / rate + ENERGY / 11.5
    expected = (((PRICE - 0.06) * ENERGY + penalty) / cycle_hours).max() - penalty * rate
    optimum = solve_optimum(scenario)
    assert optimum.kind == "solved"
    assert optimum.profit_per_hour == pytest.approx(expected, rel=0.001)
    assert abs(optimum.profit_per_hour - expected) <= optimum.error_per_hour


def test_one_price_and_no_queue_is_erlangs_loss_system():
    scenario = steady(9, ports=2, parking_spaces=2, hours=2400, price_min=9, price_max=9)
    energy = np.log(CHOKE / 9) / 0.05
    load = 9 * energy / 11.5
    blocked = load**2 / 2 / (1 + load + load**2 / 2)
    expected = 9 * (1 - blocked) * (9 - 0.06) * energy
    assert solve_optimum(scenario).profit_per_hour == pytest.approx(expected, rel=0.003)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.long
def test_no_policy_beats_the_optimum_and_optimal_reaches_it(seed):
    scenario = random_station(seed)
    optimum = solve_optimum(scenario)
    with warnings.catch_warnings(action="ignore"):
        policies = [kind(scenario) for kind in (Optimal, Threshold, JoAP, QBA, Greedy, Random)]
    results = [evaluate(policy, episodes=4000, seed=seed) for policy in policies]
    for result in results:
        slack = optimum.error_per_hour + 2 * result.profit_ci95
        assert result.profit_per_hour <= optimum.profit_per_hour + slack
    if optimum.kind == "solved":
        slack = optimum.error_per_hour + 2 * results[0].profit_ci95
        assert results[0].profit_per_hour >= optimum.profit_per_hour - slack
        gain = optimum.profit_per_hour - optimum.floor_per_hour - optimum.error_per_hour
        assert lagrangian_bound(scenario, 1).gain >= gain * scenario.hours
        assert pooled_bound(scenario) >= gain * scenario.hours


def test_the_bound_is_tighter_than_the_fluid_models(paper):
    # Revenue is concave, so the fluid model shares the ports' 46 kW evenly among all cars.
    cars_per_hour = np.array([period.arrivals_per_hour for period in paper.periods])
    costs = np.array([period.energy_cost_per_kwh for period in paper.periods])
    prices = CHOKE * np.exp(-0.05 * 46 / cars_per_hour)
    assert 60 * solve_fluid(paper).profit_per_min[0] == pytest.approx(46 * (prices - costs))
    assert 46 * (prices - costs).mean() > 360
    assert 338.4 < lagrangian_bound(paper, 2).gain / 24 < 360
    assert lagrangian_bound(paper, 3).gain / 24 == pytest.approx(1.04 * 338.4, rel=0.003)


@pytest.mark.long
def test_a_large_station_gets_a_bound_and_optimal_says_so():
    scenario = steady(200, ports=50, parking_spaces=200, hours=4)
    with pytest.warns(UserWarning, match="optimal policy is not known.*threshold"):
        policy = Optimal(scenario)
    assert policy.optimum.kind == "upper_bound"
    assert 0.88 < policy.optimum.share(evaluate(policy, episodes=200).profit_per_hour) < 1


def test_a_lot_that_binds_gets_a_bound():
    roomy, small = (
        steady(24, ports=2, hours=2, wait_penalty_per_min=0.05, parking_spaces=n) for n in (40, 3)
    )
    assert solve_optimum(roomy).kind == "solved"
    assert solve_optimum(small).kind == "upper_bound"
    assert "lot" in solve_optimum(small).reason


@pytest.mark.long
@pytest.mark.parametrize(
    "scenario", [steady(0), steady(20, cost=50), steady(20, price_min=11, price_max=12)]
)
def test_with_nothing_to_gain_there_is_no_share(scenario):
    optimum = solve_optimum(Scenario.load(scenario, hours=3))
    assert (optimum.profit_per_hour, optimum.kind) == (pytest.approx(0, abs=1e-3), "solved")
    assert optimum.share(-1.0) is None


def test_a_share_runs_from_turning_everyone_away_to_the_optimum():
    optimum = Optimum(-20.0, "solved", 0.1, floor_per_hour=-100.0)
    assert [optimum.share(profit) for profit in (-100, -40, -20)] == [0, 0.75, 1]
    assert Optimum(200.0, "solved", 0.1, 0.0).share(150) == 0.75


def rush(minutes, arrivals_per_hour):
    starts = {"08:00": 1, "17:00": arrivals_per_hour, f"17:{minutes:02}": 1}
    periods = [
        {"start": start, "arrivals_per_hour": rate, "energy_cost_per_kwh": 0.1}
        for start, rate in starts.items()
    ]
    return Scenario.load("paper", ports=2, periods=periods)


# Two minutes are about one step of the grid, which is as finely as the policy knows the clock.
@pytest.mark.parametrize(("minutes", "rate", "loss"), [(30, 60, 0.005), (2, 600, 0.015)])
@pytest.mark.long
def test_optimal_keeps_up_with_a_short_rush(minutes, rate, loss):
    policy = Optimal(rush(minutes, rate))
    played = evaluate(policy, episodes=20_000).profit_per_hour
    assert played == pytest.approx(policy.optimum.profit_per_hour, rel=loss)


def test_threshold_finds_a_rule_that_queues_cars_for_cheap_energy():
    periods = [
        {"start": "08:00", "arrivals_per_hour": 10, "energy_cost_per_kwh": 20},
        {"start": "10:00", "arrivals_per_hour": 0, "energy_cost_per_kwh": 0},
    ]
    night = Scenario.load(
        ports=1, hours=8, wait_penalty_per_min=0.001, price_min=5, periods=periods
    )
    by_hand = evaluate(Threshold(night, price=7.5, longest_wait_min=1000))
    assert evaluate(Threshold(night)).profit_per_hour > 0.99 * by_hand.profit_per_hour > 20
