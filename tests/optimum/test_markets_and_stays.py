"""The optimum where markets differ, cars stay, and charging is smart."""

import gymnasium as gym
import numpy as np
import pytest

from baselines import Flat, Optimal, solve_optimum
from baselines.solver.optimum import fully_informed
from ev_station_env import InputError, Scenario, evaluate

from support.playing import CONTINUOUS
from support.scenarios import CHOICE, driver, period

LONG = pytest.mark.long
pytestmark = pytest.mark.filterwarnings("ignore:the optimal policy is not known")

# It takes 10 kWh, in 10 minutes, at any price in the range.
TEN_KWH = driver(10, 50, 0.01, max_power_kw=60)


def markets(*scales):
    return [{"share": 1 / len(scales), "walk_away_scale": scale} for scale in scales]


def assert_played(site, episodes):
    """The solver's policy earns the solver's value in the simulator, as does its `value`."""
    policy = Optimal(site)
    assert policy.optimum.kind == "solved"
    played = evaluate(policy, episodes=episodes)
    slack = policy.optimum.error_per_hour + played.profit_ci95
    assert played.profit_per_hour == pytest.approx(policy.optimum.profit_per_hour, abs=1.5 * slack)
    first_observations, _ = gym.make_vec(CONTINUOUS, episodes, scenario=site).reset(seed=0)
    value_per_hour = policy.value(first_observations).mean() / site.hours
    assert value_per_hour == pytest.approx(played.profit_per_hour, abs=1.5 * slack)
    return policy.optimum.profit_per_hour


def test_in_light_traffic_each_market_gets_its_monopoly_price():
    car = TEN_KWH | {"walk_away_price": 0.5}
    periods = [period("00:00", 0.02, 0)]
    known = Scenario.load(
        CHOICE, ports=2, drivers=[car], periods=periods, days=markets(1, 2), price_max=2
    )
    # r / (1 + (r/w)^4) is highest at r = w / 3^(1/4), which three drivers in four accept.
    margin = 10 * 0.75 * np.mean([0.5, 1]) / 3**0.25
    margin *= 1 - 5 / 1440  # The close cuts the charges of the last ten minutes by half.
    optimum = solve_optimum(known)
    assert optimum.kind == "solved"
    assert optimum.profit_per_hour == pytest.approx(0.02 * margin, rel=0.002)

    bound = solve_optimum(Scenario.load(known, walk_away_known=False))
    assert bound.kind == "upper_bound"
    assert "market is hidden" in bound.reason
    assert bound.profit_per_hour == optimum.profit_per_hour


def test_a_market_that_the_costs_give_away_is_not_hidden():
    days = markets(1, 2)
    days[0]["energy_cost_per_kwh"] = [0.3]
    periods = [period("00:00", 1, 0)]
    site = Scenario.load(
        CHOICE, ports=1, hours=2, periods=periods, days=days, walk_away_known=False
    )
    assert solve_optimum(site).kind == "solved"


@LONG
def test_optimal_learns_the_reference_market():
    days = markets(0.65, 0.8, 1, 1.25, 1.55)
    hidden = Scenario.load(CHOICE, days=days, walk_away_known=False, price_min=0.3, price_max=1.5)
    policy = Optimal(hidden)
    assert policy.optimum.profit_per_hour == pytest.approx(73.9, rel=0.005)  # A prototype's

    # On the same days, a station that is told the market shows what the bound is worth.
    told = evaluate(Optimal(fully_informed(hidden)), episodes=1000)
    learning = evaluate(policy, episodes=1000)
    assert 0.985 < learning.profit_per_hour / told.profit_per_hour < 1
    with pytest.raises(InputError, match="true values are not known"):
        policy.value(np.zeros(len(policy._observations.names)))


@LONG
def test_known_markets_are_played_as_solved():
    site = Scenario.load(CHOICE, ports=2, start="12:00", hours=8, days=markets(0.7, 1.4))
    assert_played(site, 10_000)


@pytest.mark.parametrize(("stay_min", "held_min"), [(45, 45), (4, 10)])
def test_stays_at_one_price_and_no_queue_are_erlangs_loss_system(stay_min, held_min):
    site = Scenario.load(
        CHOICE,
        ports=2,
        parking_spaces=2,
        hours=2400,
        price_min=1,
        price_max=1,
        periods=[period("00:00", 3, 0.2)],
        drivers=[TEN_KWH | {"stay_min": stay_min}],
    )
    load = 3 * held_min / 60
    blocked = load**2 / 2 / (1 + load + load**2 / 2)
    optimum = solve_optimum(site)
    assert optimum.kind == "solved"
    assert optimum.profit_per_hour == pytest.approx(3 * (1 - blocked) * 8, rel=0.003)


def with_stays(**overrides):
    """Cars of which some stay longer than they charge, and some only at a high price."""
    stays_min = (90, 24, 0)
    drivers = [
        each | {"stay_min": stay_min}
        for each, stay_min in zip(CHOICE["drivers"], stays_min, strict=True)
    ]
    periods = [period("08:00", 8, 0.4), period("09:00", 5, 0.1), period("10:30", 8, 0.35)]
    keys = {"ports": 2, "start": "08:00", "hours": 6, "periods": periods, "drivers": drivers}
    return Scenario.load(CHOICE | keys, **overrides)


@LONG
@pytest.mark.parametrize("known", [True, False])
def test_stays_and_smart_charging_are_played_as_solved(known):
    plain = assert_played(with_stays(driver_known=known), 20_000)
    assert assert_played(with_stays(driver_known=known, smart_charging=True), 20_000) > plain


@LONG
def test_smart_charging_into_an_unseen_day_gives_a_bound():
    days = [{"share": 0.5}, {"share": 0.5, "energy_cost_per_kwh": [0, 0.5, 0]}]
    site = with_stays(smart_charging=True, days=days, hours=25)
    optimum = solve_optimum(site)
    assert optimum.kind == "upper_bound"
    assert "smart charging" in optimum.reason
    assert evaluate(Flat(site, price=0.8)).profit_per_hour < optimum.profit_per_hour


@pytest.mark.long
def test_a_store_behind_a_limit_that_never_binds_changes_nothing():
    site = with_stays(ports=1, hours=1)
    idle = Scenario.load(site, grid_limit_kw=130, storage_kwh=50, storage_kw=50)
    assert solve_optimum(idle) == solve_optimum(site)
