"""What calibration recovers: from logs worked by hand, and from one that the simulator wrote."""

import datetime as dt
import itertools
import math
import tomllib

import numpy as np
import pytest
from scipy import stats

from baselines.flat import Flat
from ev_station_advice.logs import Assumptions, LogSettings, calibrate
from ev_station_advice.logs.fitting.estimates import energy_classes
from ev_station_env import InputError, Scenario, evaluate

from support.log_files import HEADER, iso, rows, save

MONDAY = dt.datetime(2024, 1, 1)
PRICE = Assumptions(price=0.5)


def session(hours, minutes=30, kwh=10.0):
    start = MONDAY + dt.timedelta(hours=hours)
    return [iso(start), iso(start + dt.timedelta(minutes=minutes)), kwh]


def hourly(hours):
    """One session in each of these hours from Monday's midnight."""
    return [HEADER, *(session(hour + 0.25) for hour in hours)]


def rates(calibration):
    return [period.arrivals_per_hour for period in calibration.scenario.periods]


def test_a_log_that_the_simulator_wrote_gives_back_its_scenario(tmp_path):
    days = 150
    price = 0.5
    true_rates = np.repeat([1.0, 6.0, 3.0], 8)
    truth = Scenario.load(
        {
            "ports": 12,
            "port_power_kw": 40,
            "parking_spaces": 40,
            "wait_penalty_per_min": 0.1,
            "hours": 24 * days,
            "price_min": 0.4,
            "flat_price": price,
            "periods": [
                {"start": f"{hour:02}:00", "arrivals_per_hour": rate, "energy_cost_per_kwh": 0.1}
                for hour, rate in ((0, 1), (8, 6), (16, 3))
            ],
            "drivers": [
                {"share": share, "battery_kwh": 80, "full_utility": utility, "beta_per_kwh": 0.05}
                for share, utility in ((0.7, 16), (0.3, 30))
            ],
        }
    )
    cars = evaluate(Flat(truth), truth, 1, seed=3, keep_cars=1).cars
    body = [session(car["time_min"] / 60, car["charge_min"], car["energy_kwh"]) for car in cars]
    fitted = calibrate(save(tmp_path, [HEADER, *body]), Assumptions(price=price))

    expected = days * true_rates
    chi_squared = ((days * np.array(rates(fitted)) - expected) ** 2 / expected).sum()
    assert chi_squared < stats.chi2.ppf(0.999, 24)
    drivers = fitted.scenario.drivers
    # d = ln(Uβ / (1 − e^(−βφ)) / r) / β
    energies = [20 * math.log(0.05 * u / (1 - math.exp(-4)) / price) for u in (16, 30)]
    assert [float(each.demand_kwh(price)) for each in drivers] == pytest.approx(energies, rel=1e-4)
    assert drivers[0].share == pytest.approx(0.7, abs=3.3 * math.sqrt(0.21 / len(cars)))
    assert fitted.scenario.port_power_kw == pytest.approx(40, rel=1e-3)


@pytest.mark.parametrize(
    ("hours", "days"),
    [
        (range(24 * 14), 14),
        (range(15, 24 * 14 + 9), 13.75),
        ([*range(24 * 5 + 12), *range(24 * 50 + 6, 24 * 60)], 15.25),
        ([*range(24 * 8), *range(24 * 9, 24 * 21)], 20),
    ],
    ids=["whole days", "partial ends", "a long gap", "a day's outage"],
)
def test_hours_that_were_not_recorded_do_not_dilute_the_rates(tmp_path, hours, days):
    fitted = calibrate(save(tmp_path, hourly(hours)), PRICE)
    assert rates(fitted) == [1] * 24
    assert fitted.to_dict()["days_recorded"] == days


def test_an_offices_empty_weekends_and_nights_are_no_gaps(tmp_path):
    hours = [h for h in range(24 * 26) if h // 24 % 7 < 5 and 8 <= h % 24 < 20]
    log = save(tmp_path, hourly(hours))
    assert rates(calibrate(log, PRICE)) == pytest.approx([0] * 8 + [20 / 26] * 12 + [0] * 4, 1e-5)
    weekdays = calibrate(log, PRICE, LogSettings(days="weekdays"))
    assert rates(weekdays) == [0] * 8 + [1] * 12 + [0] * 4


def test_since_and_until_are_inclusive(tmp_path):
    log = save(tmp_path, hourly(range(24 * 10)))
    found = calibrate(log, PRICE, since="2024-01-03", until="2024-01-05").to_dict()
    assert (found["sessions_used"], found["days_recorded"]) == (72, 3)
    assert found["sessions_skipped"] == {"outside the dates": 168}
    with pytest.raises(InputError, match="runs from 2024-01-01 to 2024-01-10"):
        calibrate(log, PRICE, since="2025-01-01")


def test_ports_are_cars_at_once_and_one_clock_error_adds_none(tmp_path):
    body = [session(hour + lag, 40) for hour in range(300) for lag in (0, 0.1, 0.2)]
    log = save(tmp_path, [HEADER, *body, session(5.3, 10)])
    scenario = calibrate(log, PRICE).scenario
    assert (scenario.ports, scenario.parking_spaces) == (3, 15)
    assert scenario.port_power_kw == pytest.approx(60 * 9010 / (900 * 40 + 10), rel=1e-5)


def test_chargers_count_though_they_are_never_busy_together(tmp_path):
    body = [[*session(hour), f"CP{hour % 3}", hour % 2] for hour in range(90)]
    body[7][3] = ""  # A blank is no fourth charger.
    log = save(tmp_path, [[*HEADER, "Charger", "Connector"], *body])
    assert calibrate(log, PRICE).scenario.ports == 3


def test_a_log_with_no_ends_needs_ports_and_power(tmp_path):
    log = save(tmp_path, [["Start", "kWh"], *([start, kwh] for start, _, kwh in rows())])
    with pytest.raises(InputError, match="--ports and --power-kw"):
        calibrate(log, PRICE)
    assert calibrate(log, Assumptions(price=1, ports=2, power_kw=11)).scenario.ports == 2


def test_classes_are_the_best_of_all_cuts():
    energies = np.sort(np.random.default_rng(0).gamma(3, 5, 30))
    groups = min(
        (np.split(energies, cuts) for cuts in itertools.combinations(range(1, 30), 2)),
        key=lambda split: sum(len(group) * group.var() for group in split),
    )
    expected = [(len(group) / 30, group.mean()) for group in groups]
    np.testing.assert_allclose(energy_classes(energies, 3), expected)
    assert energy_classes(np.full(9, 7.0), 3) == [(1, 7)]


def test_an_outlier_gets_no_class_of_its_own():
    energies = np.array([10.0] * 100 + [20.0] * 99 + [220.0])
    assert energy_classes(energies, 3) == [(0.5, 10), (0.5, 22)]


@pytest.mark.parametrize("elasticity", [0.1, 1.5, 20])
def test_drivers_buy_the_logs_mean_at_the_stated_elasticity(tmp_path, elasticity):
    assumed = Assumptions(price=0.5, elasticity=elasticity)
    scenario = calibrate(save(tmp_path, [HEADER, *rows()]), assumed).scenario
    low, now, high = scenario.shares @ [d.demand_kwh([0.499, 0.5, 0.501]) for d in scenario.drivers]
    assert now == pytest.approx(5.125 + 0.75 * 17.5, rel=1e-3)
    assert (low - high) / now / 0.004 == pytest.approx(elasticity, rel=1e-3)
    assert scenario.price_range == (0.35, 0.65)


def test_the_file_reads_back_whatever_the_sites_name(tmp_path):
    site = 'A "hub"\\ #1\n[x]\x7f ports = 9 🚗'
    log = save(tmp_path, [["Début", "Fin", "kWh", "Site"], *([*row, site] for row in rows())])
    settings = LogSettings(where=("Site~hub",), columns={"start": "Début"})
    # A line separator, which unlike a newline may stand in a file's name on every system.
    fitted = calibrate(log.rename(tmp_path / "a\u2028ports = 9.csv"), PRICE, settings)
    assert "\u2028" not in fitted.toml
    assert tomllib.loads(fitted.toml)["name"] == site
    assert Scenario.load(save(tmp_path, fitted.toml, "site.toml")) == fitted.scenario
    for assumption in ("--elasticity", "--wait-cost", "left unserved", "--energy-cost"):
        assert assumption in fitted.toml


def test_fit_check_of_a_log_worked_by_hand(tmp_path):
    # Each day brings one car at 10:30, which takes 15 kWh in 90 minutes.
    body = [session(24 * day + 10.5, 90, 15) for day in range(10)]
    fit = calibrate(save(tmp_path, [HEADER, *body]), Assumptions(price=1, ports=9)).check_fit(Flat)
    assert fit.logged.arrivals.tolist() == [0] * 10 + [1] + [0] * 13
    assert fit.logged.energy_kwh[10] == 15
    assert fit.logged.ports_in_use == pytest.approx([0] * 10 + [0.5, 1] + [0] * 12)
    # The model spreads that car over its hour. The totals are Poisson's, over 1,000 days.
    totals = [values.sum() for values in fit.simulated]
    assert totals == pytest.approx([1, 15, 1.5], rel=3.3 / math.sqrt(1000))
    assert fit.simulated.ports_in_use[10:13] == pytest.approx([0.5, 0.875, 0.125], abs=0.1)
