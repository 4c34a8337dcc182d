"""The optimum, the rules and JoAP's plan, where drivers and penalties are given as curves."""

from pathlib import Path

import pytest

from baselines import QBA, Flat, JoAP, JoAPPrinted, OnePrice, Optimal, solve_optimum
from ev_station_env import InputError, Scenario, curve, evaluate

from support.scenarios import period

EXAMPLE = Path(__file__).parents[2] / "examples" / "curves.toml"


def with_curves(name):
    """A built-in scenario whose formulas are all turned into curves."""
    scenario = Scenario.load(name)
    low, high = scenario.price_range
    drivers = []
    for driver in scenario.drivers:
        keys = {key: getattr(driver, key) for key in ("share", "battery_kwh", "max_power_kw")}
        keys["demand_curve"] = curve(driver.demand_kwh, low, high)
        if driver.may_leave:
            keys["acceptance_curve"] = curve(driver.chance_to_accept, low, high)
            keys["patience_curve"] = curve(driver.chance_to_wait, 0, 200)
        drivers.append(keys)
    return Scenario.load(
        scenario,
        drivers=drivers,
        wait_penalty_per_min=None,
        wait_penalty_curve=curve(scenario.delay_cost, 0, 10),
        price_min=low,
        price_max=high,
    )


@pytest.mark.long
def test_the_reference_optimum_is_found_and_earned():
    """The figure is a separate prototype's."""
    optimal = Optimal(EXAMPLE)
    assert optimal.optimum.kind == "solved"
    assert optimal.optimum.profit_per_hour == pytest.approx(41.36, rel=0.003)
    lead, _ = evaluate(optimal, episodes=4000).difference(evaluate(Flat(EXAMPLE), episodes=4000))
    assert 33.17 + lead == pytest.approx(41.36, rel=0.003)


@pytest.mark.long
@pytest.mark.parametrize("name", ["paper", "roadside"])
def test_formulas_turned_into_curves_earn_the_same(name):
    released = QBA(name)
    traced = evaluate(QBA(with_curves(name), price=released.prices), episodes=200)
    expected = evaluate(released, episodes=200).profit_per_hour
    assert traced.profit_per_hour == pytest.approx(expected, rel=0.001)


@pytest.mark.long
@pytest.mark.parametrize("name", ["paper", "roadside"])
def test_formulas_turned_into_curves_have_the_same_optimum_and_plan(name):
    traced = with_curves(name)
    optimum = solve_optimum(traced)
    assert optimum.kind == "solved"
    assert optimum.profit_per_hour == pytest.approx(solve_optimum(name).profit_per_hour, rel=0.003)
    assert JoAP(traced).prices == pytest.approx(JoAP(name).prices, rel=0.003)
    if name == "paper":
        assert JoAP(traced).subprocesses.tolist() == JoAP(name).subprocesses.tolist()
        planned = JoAP(name).analytical_profit_per_hour
        assert JoAP(traced).analytical_profit_per_hour == pytest.approx(planned, rel=0.003)


@pytest.mark.long
def test_a_narrow_peak_beside_a_cliff_is_found_by_every_planner():
    """With ports to spare, a car earns 10 · 0.8137 at the cliff, and 8 at the broad peak."""
    demand = [[0.8137, 10], [0.8137001, 4], [2, 4], [2.5, 0]]
    site = Scenario.load(
        {
            "ports": 2,
            "port_power_kw": 600,
            "parking_spaces": 20,
            "wait_penalty_per_min": 0,
            "price_min": 0.1,
            "hours": 10,
            "periods": [period("00:00", 1, 0)],
            "drivers": [{"battery_kwh": 10, "demand_curve": demand}],
        }
    )
    assert solve_optimum(site).profit_per_hour == pytest.approx(8.137, rel=0.002)
    for make in (Optimal, OnePrice, QBA, JoAP):
        cars = evaluate(make(site), episodes=20, keep_cars=20).cars
        early = cars[cars["time_min"] < 590]
        assert early["reward"] == pytest.approx(8.137, rel=1e-3), make


def test_the_printed_plan_says_that_it_cannot_average_curves():
    with pytest.raises(InputError, match="cannot plan for a demand_curve"):
        JoAPPrinted(EXAMPLE)
