"""`calibrate --model site`."""

import datetime as dt
import tomllib

import numpy as np
import pytest

from baselines import Flat
from ev_station_advice.logs import Assumptions, LogSettings, calibrate
from ev_station_advice.logs.sessions.reading import read_sessions
from ev_station_env import Scenario, evaluate

from support.log_files import DATA, EXAMPLES, needs_data
from support.simulators import busy_site

pytestmark = pytest.mark.long  # Fitting a site compiles several kernels of its own.

RIVERSIDE = LogSettings(site="Riverside", where=("Model~Rapid",))


def assert_matches(scenario, sessions):
    """By a plain evaluation of the fitted file, and not by the fit's own check."""
    cars = evaluate(Flat(scenario), episodes=8000, seed=7, keep_cars=8000).cars
    cars = cars[cars["admitted"]]
    coverage = sessions.coverage
    days = (sessions.start_s // 86_400).astype(int) - coverage.first_day
    counts = np.bincount(days, minlength=len(coverage.hours))[coverage.hours.all(axis=1)]
    totals = np.array([len(sessions), sessions.energy_kwh.sum()]) / coverage.days
    assert np.array([len(cars), cars["energy_kwh"].sum()]) / 8000 == pytest.approx(totals, rel=0.03)
    spreads = np.bincount(cars["episode"], minlength=8000).std(), 60 * cars["charge_min"].std()
    assert spreads == pytest.approx((counts.std(), np.nanstd(sessions.stay_s)), rel=0.2)


def test_a_busy_log_gives_back_the_drivers_that_it_never_saw(tmp_path):
    log = busy_site.write_log(tmp_path / "log.csv", 200)
    fitted = calibrate(log, Assumptions(price=0.5, model="site", patience=12))
    site = fitted.scenario
    assert_matches(site, read_sessions(log, LogSettings()))
    assert (site.ports, site.driver_known, site.traffic_known, len(site.days)) == (
        3,
        False,
        False,
        3,
    )
    assert site.expected_cars == pytest.approx(sum(busy_site.PASSING_BY_HOUR), rel=0.06)
    assert Scenario.load(tomllib.loads(fitted.toml)) == site


@pytest.mark.parametrize("cost", [None, 0.1, 0.4])
def test_todays_price_is_the_best_for_an_empty_station(cost):
    assumed = Assumptions(price=0.6, model="site", energy_cost=cost, classes=2)
    site = calibrate(EXAMPLES / "sessions.csv", assumed, RIVERSIDE).scenario
    for driver in site.drivers:
        assert driver.chance_to_stay(0.6) == pytest.approx(0.5)
        assert driver.monopoly_price(cost or 0.2) == pytest.approx(0.6, rel=0.01)
        assert driver.demand_kwh(0.606) / driver.demand_kwh(0.6) == pytest.approx(0.998, abs=1e-4)


def hourly(file, header, value):
    times = (dt.datetime(2025, 1, 1) + dt.timedelta(hours=hour) for hour in range(24 * 30))
    file.write_text(
        "\n".join([header, *(f"{time:%Y-%m-%d %H:%M},{value(time)}" for time in times)])
    )
    return file


def test_kinds_of_day_keep_the_sun_with_its_prices(cli, tmp_path):
    def sunny(time):
        return time.day % 3 == 0 and 9 <= time.hour < 15

    prices = hourly(
        tmp_path / "prices.csv", "Time,Price (EUR/kWh)", lambda time: 0.05 if sunny(time) else 0.25
    )
    sun = hourly(tmp_path / "sun.csv", "Time,Output (kW)", lambda time: 40 * sunny(time))
    files = [
        "--tariff",
        prices,
        "--solar",
        sun,
        "--grid-limit",
        80,
        "--demand-charge",
        9,
        "--export-price",
        0.04,
    ]
    chosen = ["--site", "Riverside", "--where", "Model~Rapid", "--price", 0.6, "--out", "site.toml"]
    found = cli(
        "calibrate", EXAMPLES / "sessions.csv", *chosen, "--model", "site", *files, "--json"
    ).json()
    site = Scenario.load(tmp_path / "site.toml")
    assert (site.grid_limit_kw, site.demand_charge_per_kw_month, site.export_price_per_kwh) == (
        80,
        9,
        0.04,
    )
    noon = {(day.energy_cost_per_kwh[12], day.solar_kw[12]) for day in site.days}
    assert noon == {(0.05, 40), (0.25, 0)}
    assert site.timetable.solar_kw[12] == pytest.approx(40 / 3, rel=1e-4)
    sessions = found["match"]["sessions_per_day"]
    assert sessions["simulated"] == pytest.approx(sessions["logged"], rel=0.02)


def test_a_curve_follows_from_the_states_of_charge(tmp_path):
    rng = np.random.default_rng(0)
    rows = ["Start,End,Energy (kWh),SoC start (%),SoC end (%)"]
    for number in range(400):
        first = rng.uniform(5, 55)
        last = rng.uniform(first + 15, 100)
        start = dt.datetime(2024, 3, 1) + dt.timedelta(hours=2.1 * number)
        fast = np.clip(75, first, last) - first  # A 60 kWh pack: 100 kW up to 75%, and then 30 kW
        end = start + dt.timedelta(hours=0.6 * (fast / 100 + (last - first - fast) / 30))
        times = f"{start:%Y-%m-%d %H:%M:%S},{end:%Y-%m-%d %H:%M:%S}"
        rows.append(f"{times},{0.6 * (last - first):.2f},{first:.1f},{last:.1f}")
    (tmp_path / "log.csv").write_text("\n".join(rows))
    site = calibrate(tmp_path / "log.csv", Assumptions(price=0.6, model="site", ports=2)).scenario
    for driver in site.drivers:
        kw = np.interp([0.3, 0.95], *np.transpose(driver.charging_curve))
        assert kw[1] / kw[0] == pytest.approx(0.3, abs=0.02)
        assert driver.battery_kwh / (1 - driver.arrival_soc) == pytest.approx(60, rel=0.01)


def test_the_default_model_points_to_the_fuller_one(cli):
    run = cli(
        "calibrate",
        EXAMPLES / "sessions.csv",
        "--site",
        "Riverside",
        "--price",
        0.6,
        "--out",
        "x.toml",
    )
    assert "--model site" in run.out
    assert Scenario.load("x.toml").keys_beyond_paper == ()


@needs_data
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("dundee-2018.csv", LogSettings(site="Lochee", where=("Model~50kW",))),
        ("epfl-fast-charging.xlsx", LogSettings()),
    ],
)
def test_published_logs(name, settings):
    fitted = calibrate(DATA / name, Assumptions(price=0.7, model="site"), settings)
    assert_matches(fitted.scenario, fitted.sessions)
    assert fitted.scenario.has_power == ("epfl" in name)
