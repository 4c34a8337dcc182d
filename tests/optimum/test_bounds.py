"""A bound must be a bound: cases that once broke an argument, and a search for more."""

import numpy as np
import pytest

from baselines import Flat, Threshold, solve_optimum
from baselines.solver.bounds.pooled import pooled_bound
from baselines.solver.bounds.workload import workload_bound
from baselines.solver.keys import KNOWN_KEYS
from ev_station_env import Scenario, evaluate
from ev_station_env.scenario.keys import CURVE_KEYS

from support.contest import contest
from support.extreme_sites import ALL_ENDS, ENDS, SWITCHES, curved_site, extreme_site
from support.scenarios import CHOKE, driver, period, steady

LONG = pytest.mark.long

# Two hours of cars, each of which takes 40 kWh at any price in the range, and then a quiet day
DEPOT = {
    "ports": 2,
    "port_power_kw": 50,
    "parking_spaces": 40,
    "wait_penalty_per_min": 0,
    "start": "08:00",
    "hours": 14,
    "price_min": 0.1,
    "price_max": 0.3,
    "periods": [period("08:00", 10, 0), period("10:00", 0, -0.15)],
    "drivers": [driver(40, 200, 0.01)],
}


def assert_not_beaten(policy, episodes=2000):
    optimum = solve_optimum(policy.scenario)
    played = evaluate(policy, episodes=episodes)
    ceiling = optimum.profit_per_hour + optimum.error_per_hour * (optimum.kind == "solved")
    assert played.profit_per_hour - played.profit_ci95 <= ceiling
    return played.profit_per_hour / optimum.profit_per_hour


def test_a_long_queue_may_charge_at_a_negative_cost():
    site = Scenario.load(DEPOT, grid_limit_kw=80)
    # At best each of 20 cars pays 0.3 and earns 0.15 more for each of its 40 kWh.
    assert solve_optimum(site).profit_per_hour == pytest.approx(20 * 40 * 0.45 / 14, rel=0.01)
    assert assert_not_beaten(Flat(site, price=0.3)) > 0.9


@LONG
def test_a_store_is_paid_for_its_losses_at_a_negative_cost():
    store = {"storage_kwh": 400, "storage_kw": 100, "storage_efficiency": 0.5}
    site = Scenario.load(DEPOT, **store, grid_limit_kw=5, hours=4)
    flat = Flat(site, price=0.3)
    assert_not_beaten(flat)
    profit = evaluate(flat).profit_per_hour * site.hours
    assert min(pooled_bound(site), workload_bound(site).gain) >= profit


def test_a_queue_may_have_to_be_long_before_it_pays():
    # Every sale loses money until the queue reaches the free energy, eight hours on.
    periods = [period("08:00", 40, 0.31), period("09:00", 0, 0.31), period("16:00", 0, 0)]
    site = Scenario.load(DEPOT, ports=1, parking_spaces=60, periods=periods, price_min=0.3)
    assert assert_not_beaten(Threshold(site, price=0.3, longest_wait_min=1000)) > 0.9


def test_a_price_range_too_wide_for_the_menu():
    site = steady(1, ports=2, hours=2, price_min=0.1, price_max=1e7)
    assert assert_not_beaten(Flat(site, price=4)) > 0.4


def test_a_car_may_take_a_whole_minutes_supply_in_seconds():
    periods = [period("08:00", 3000, 0)]
    site = Scenario.load(DEPOT, grid_limit_kw=3, hours=0.01, price_min=0.3, periods=periods)
    assert_not_beaten(Flat(site, price=0.3))


def test_the_workload_bound_gives_way_where_many_classes_would_take_it_minutes():
    drivers = [driver(20 + each, 1, 0.1, share=1 / 64) for each in range(64)]
    assert workload_bound(steady(200, drivers=drivers, grid_limit_kw=20)).gain == np.inf


def test_a_curve_that_the_solver_cannot_time_gives_a_bound():
    cliff = driver(40, 200, 0.01, charging_curve=[[0.9, 50], [0.901, 1]])
    optimum = solve_optimum(Scenario.load(DEPOT, drivers=[cliff], hours=2))
    assert optimum.kind == "upper_bound"
    assert "curve" in optimum.reason


@pytest.mark.parametrize(
    ("site", "per_hour"),
    [
        # Few cars, at the price whose marginal revenue is 0
        (steady(0.1, cost=0), 0.1 * CHOKE / np.e / 0.05),
        # Ports, and then a grid connection, that are never idle
        (steady(1000, cost=-1, price_min=5, price_max=5), 4 * 11.5 * 6),
        (steady(1000, cost=-1, price_min=5, price_max=5, grid_limit_kw=20), 20 * 6),
    ],
)
def test_the_pooled_bound_by_hand(site, per_hour):
    assert per_hour <= pooled_bound(site) / site.hours <= 1.01 * per_hour


def test_the_search_pushes_every_key_that_the_solver_knows():
    assert {key.split(".")[-1] for key in (*ENDS, *SWITCHES, *CURVE_KEYS)} == set(KNOWN_KEYS)


@LONG
@pytest.mark.parametrize("seed", range(len(ALL_ENDS)))
def test_each_end_gives_a_legal_scenario_that_has_it(seed):
    key, value = ALL_ENDS[seed]
    site = extreme_site(seed)
    table, _, name = key.rpartition(".")
    found = [getattr(row, name) for row in (getattr(site, table) if table else [site])]
    if key in ("periods", "days", "drivers"):
        found = [len(found[0])]
    assert any(np.array_equal(each, value) for each in found)


# Seed 1 has a thousand ports on one small connection, and seed 2 waits of thousands of years.
@LONG
@pytest.mark.parametrize("seed", [1, 2, 4, 6, 14, 18, 23, 30, 33, 34])
def test_no_tuned_rule_wins_on_an_extreme_site(seed):
    assert contest(extreme_site(seed), seed).faults == []


@LONG
@pytest.mark.parametrize("seed", range(3))
def test_no_tuned_rule_wins_on_a_site_with_cliffs(seed):
    assert contest(curved_site(seed), seed).faults == []
