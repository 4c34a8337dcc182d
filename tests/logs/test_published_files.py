"""Publishers' own files, against a separate reading of each."""

import json

import numpy as np
import pytest

from baselines.flat import Flat
from ev_station_advice.logs import Assumptions, LogSettings, TariffSettings, calibrate
from ev_station_advice.logs.prices.tariffs import read_tariff
from ev_station_env import Scenario, evaluate

from support.log_files import DATA, needs_data

pytestmark = needs_data
DUNDEE = DATA / "dundee-2018.csv"
LOCHEE = LogSettings(site="Lochee", where=("Model~50kW",))


def facts(name):
    return json.loads((DATA / "facts.json").read_text(encoding="utf-8"))[name]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("dundee-2018.csv", ("--site", "all")),
        ("epfl-fast-charging.xlsx", ()),
        ("boulder.csv", ("--site", "all", "--timezone", "America/Denver")),
        ("norway-apartments.csv", ("--site", "all")),
        ("acn-office.json", ()),
    ],
)
def test_logs(cli, name, options):
    found = cli(
        "calibrate", DATA / name, "--price", 1, "--out", "a.toml", "--json", *options
    ).json()
    known = facts(name)
    hours = np.array(known[max(key for key in known if key.startswith("starts_by_hour"))])
    sessions = known["valid_rows"]
    energy_kwh = known["total_kwh"]
    if name == DUNDEE.name:  # The separate reading keeps a row of 1,430 kWh.
        assert found["sessions_skipped"]["impossible energy"] == 1
        sessions -= 1
        energy_kwh -= 1430.17
        hours[15] -= 1
    assert found["sessions_used"] == sessions
    assert sessions + sum(found["sessions_skipped"].values()) == known["data_rows"]
    assert found["energy_kwh"] == pytest.approx(energy_kwh, abs=0.001)
    assert found["starts_by_hour"] == hours.tolist()


@pytest.mark.parametrize("name", ["dundee-2018.csv", "boulder.csv", "norway-apartments.csv"])
def test_the_busiest_site(name):
    site = facts(name)["busiest_sites"][0]
    settings = LogSettings(site=site["site"], timezone="UTC")
    found = calibrate(DATA / name, Assumptions(price=1), settings).to_dict()
    assert found["sessions_used"] == site["sessions"]


@pytest.mark.parametrize(
    ("name", "per_kwh", "currency"),
    [("prices-entsoe-fr-2022.csv", 1000, "EUR"), ("prices-octopus-agile.csv", 100, "GBP")],
)
def test_prices(name, per_kwh, currency):
    tariff = read_tariff(DATA / name, TariffSettings())
    known = facts(name)
    assert per_kwh * tariff.cost_by_hour == pytest.approx(known["mean_by_hour"], abs=1e-4)
    assert sum(tariff.report.skipped.values()) == known["data_rows"] - known["priced_rows"]
    assert tariff.currency == currency


def test_hub_is_lochees_rapid_chargers_at_twice_the_traffic():
    assumed = Assumptions(price=0.7, price_min=0.5, price_max=1.2)
    fitted = calibrate(DUNDEE, assumed, LOCHEE, tariff=DATA / "prices-octopus-agile.csv")
    assert fitted.to_dict()["sessions_used"] == 2263
    assert Scenario.load(fitted.scenario, name="hub", arrival_scale=2) == Scenario.load("hub")


def test_three_weeks_predict_the_rest_within_a_fifth():
    """benchmarks/holdout.py measures the error itself."""
    scenario = calibrate(DUNDEE, Assumptions(price=0.7), LOCHEE, until="2018-08-24").scenario
    predicted = evaluate(Flat(scenario), scenario, 300)
    later = calibrate(DUNDEE, Assumptions(price=0.7), LOCHEE, since="2018-08-25").to_dict()
    hours = 13 * 24
    assert hours * predicted.arrivals_per_hour == pytest.approx(later["sessions_used"], rel=0.2)
    assert hours * predicted.energy_kwh_per_hour == pytest.approx(later["energy_kwh"], rel=0.2)
