"""Taking the luck out leaves the mean as it is, and little noise."""

from dataclasses import replace

import numpy as np
import pytest

from baselines import QBA, Flat, Random
from baselines.benchmarking.controls import less_controls
from baselines.benchmarking.luck import measure_luck
from baselines.benchmarking.scores import ratio_over_runs
from baselines.solver.lookahead import Lookahead
from baselines.solver.optimum import fully_informed, optimum_and_policy
from ev_station_env import Scenario, evaluate

from support.scenarios import CHOKE, steady

SMALL = {"battery_kwh": 20, "full_utility": 80, "beta_per_kwh": 0.2}
LARGE = {"battery_kwh": 50, "full_utility": 200, "beta_per_kwh": 0.1}
HIDDEN_DAYS = {
    "ports": 1,
    "port_power_kw": 100,
    "parking_spaces": 3,
    "wait_penalty_per_min": 0.2,
    "rejection_penalty": 1,
    "start": "07:30",
    "hours": 4,
    "price_min": 0.2,
    "price_max": 1.5,
    "traffic_known": False,
    "walk_away_known": False,
    "periods": [
        {"start": "07:00", "arrivals_per_hour": 8, "energy_cost_per_kwh": 0.3},
        {"start": "09:00", "arrivals_per_hour": 0, "energy_cost_per_kwh": 0.1},
        {"start": "09:40", "arrivals_per_hour": 4, "energy_cost_per_kwh": 0.2},
    ],
    "days": [
        {"share": 0.7, "arrival_scale": 0.5, "walk_away_scale": 1.4},
        {"share": 0.3, "arrival_scale": 2, "walk_away_scale": 0.7},
    ],
    "drivers": [
        SMALL | {"share": 0.6, "walk_away_price": 0.5, "patience_min": 10},
        LARGE | {"share": 0.4, "walk_away_price": 0.8, "patience_min": 40, "stay_min": 25},
    ],
}


def luck_of(policy, lookahead, days):
    result = evaluate(policy, episodes=days, keep_cars=days)
    return result.episode_profits_per_hour, measure_luck(lookahead, result, np.arange(days))


def standard_errors_from_zero(samples):
    return np.abs(samples.mean(axis=0)) / samples.std(axis=0) * np.sqrt(len(samples))


@pytest.mark.long
def test_where_nobody_waits_every_day_gets_the_closed_form():
    """At the highest price allowed, which is the best, each car buys 20 · ln(choke / 3) kWh."""
    station = steady(2, ports=2, port_power_kw=50_000, hours=3, price_min=2, price_max=3)
    _, lookahead = optimum_and_policy(station)
    profits, luck = luck_of(Flat(station, price=3), lookahead, days=50)
    expected = 2 * (3 - 0.06) * 20 * np.log(CHOKE / 3)
    assert profits.std() > 0.2 * expected
    assert profits - luck.per_hour == pytest.approx(expected, rel=0.002)


@pytest.mark.parametrize("driver_known", [False, True])
@pytest.mark.long
def test_luck_has_a_mean_of_zero_even_with_wrong_values(driver_known):
    station = Scenario.load(HIDDEN_DAYS, driver_known=driver_known)
    _, true = optimum_and_policy(fully_informed(station))
    values = true._value_function
    noise = np.random.default_rng(0).normal(0, 3, values.relative_values.shape).astype(np.float32)
    wrong_values = replace(
        values, relative_values=2 * values.relative_values + noise, empty_value=-values.empty_value
    )
    wrong = Lookahead(true.scenario, wrong_values)

    crowding = QBA(station, price=0.35)  # It fills the lot.
    for policy in (crowding, Random(station)):
        _, luck = luck_of(policy, wrong, days=8000)
        assert standard_errors_from_zero(luck.controls).max() < 4
    profits, luck = luck_of(Flat(station, price=0.8), true, days=8000)
    assert standard_errors_from_zero(luck.per_hour) < 3
    assert less_controls(profits - luck.per_hour, luck.controls).std() < 0.25 * profits.std()


def test_each_days_coefficients_come_from_the_other_days():
    generator = np.random.default_rng(0)
    controls = generator.exponential(size=(80, 2)) - 1
    profits = 5 + controls @ (2, -1) + controls[:, 0] ** 2
    expected = []
    for day in range(80):
        others = np.arange(80) != day
        design = np.column_stack([np.ones(79), controls[others]])
        _, *slopes = np.linalg.lstsq(design, profits[others], rcond=None)[0]
        expected.append(profits[day] - controls[day] @ slopes)
    assert less_controls(profits, controls) == pytest.approx(expected)
    with_idle_ones = np.column_stack([controls, controls[:, 0], np.zeros(80)])
    assert less_controls(profits, with_idle_ones) == pytest.approx(expected)
    assert less_controls(profits[:10], controls[:10]) == pytest.approx(profits[:10])


@pytest.mark.parametrize(("seed_sd", "day_sd"), [(1, 0), (0, 10), (1, 10), (0.2, 10)])
def test_the_interval_covers_both_seeds_and_days(seed_sd, day_sd):
    generator = np.random.default_rng(0)
    covered = []
    for _ in range(1000):
        of_seeds = generator.normal(0, seed_sd, (3, 1))
        of_days = generator.normal(0, day_sd, 100)
        profits = 50 + of_seeds + of_days + generator.normal(0, 1, (3, 100))
        mean, ci95 = ratio_over_runs(profits, np.ones(100))
        covered.append(abs(mean - 50) < ci95)
    assert 0.93 < np.mean(covered) < 0.995
