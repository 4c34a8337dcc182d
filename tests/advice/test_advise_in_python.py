"""`ev_station_advice`, as a notebook calls it."""

import json
import pickle
from dataclasses import FrozenInstanceError
from pathlib import Path

import numpy as np
import pytest

from ev_station_advice import advise, assumptions
from ev_station_advice.billing import Billing
from ev_station_advice.cash import Accounting, CashSimulator, surcharges_by_cars
from ev_station_advice.logs.fitting.demand import simulate
from ev_station_advice.site import Site, in_cash, load_site
from ev_station_advice.study import STAGES
from ev_station_advice.tariff import Band, PostedTariff, Surcharge, all_day, tidied
from ev_station_advice.today import evaluate_today
from ev_station_advice.variants import find_variants
from ev_station_env import InputError, Scenario
from ev_station_env.evaluation.scoring import CAR

from support import windows
from support.scenarios import CHOICE

SITE = Scenario.load(CHOICE)
LOG = Path(__file__).parents[2] / "examples" / "sessions.csv"
SMALL_HUB = ["hub", "--ports", 1, "--set", "arrival_scale=0.2", "--port-cost", 900, "--seed", 3]


@pytest.mark.long
def test_it_finds_what_the_command_finds_and_leaves_no_trace(few_cars, cli, tmp_path, capsys):
    stages = []
    overrides = {"arrival_scale": 0.2}
    advice = advise(
        "hub", ports=1, overrides=overrides, port_cost=900, seed=3, progress=stages.append
    )
    assert capsys.readouterr() == ("", "")
    assert list(tmp_path.iterdir()) == []
    assert len(stages) == STAGES

    printed = cli("advise", *SMALL_HUB, "--json").json()
    del printed["sentences"]
    assert advice.to_dict() == printed
    assert advice.today.cash_per_year == printed["today"]["cash_per_year"]
    (band,) = advice.options["one_price"].tariff.bands
    assert printed["options"]["one_price"]["tariff"] == [{"start": "00:00", "price": band.price}]
    assert pickle.loads(pickle.dumps(advice)) == advice
    with pytest.raises(FrozenInstanceError):
        advice.today.price = 1


@pytest.mark.long
def test_a_file_open_in_excel_keeps_the_old_advice_whole(quick_study, cli, tmp_path, monkeypatch):
    out = tmp_path / "advice"
    out.mkdir()
    for name in ("advice.json", "advice.html"):
        (out / name).write_text("old")
    old = windows.contents(out)

    def open_the_page_meanwhile(*arguments, **options):
        windows.open_in_excel(monkeypatch, "advice.html")
        return advise(*arguments, **options)

    monkeypatch.setattr("ev_station_advice.study.advise", open_the_page_meanwhile)
    run = cli("advise", *SMALL_HUB, "--overwrite")
    assert run.code == 2
    assert "open in another program" in run.err
    assert windows.contents(out) == old
    assert json.loads((out / "new-results" / "advice.json").read_text())["format"] == 2


@pytest.mark.parametrize(
    ("source", "arguments", "cause"),
    [
        ("hub", {"patiense": 5}, "did you mean 'patience'"),
        ("hub", {"model": "paper"}, "unknown option 'model'"),
        ("hub", {"price": "0.5"}, "--price must be a finite number"),
        ("hub", {"port_cost": float("nan")}, "--port-cost must be"),
        ("hub", {"seed": -1}, "--seed must be"),
        ("hub", {"overrides": ["ports=3"]}, "overrides must be a mapping"),
        ("hub", {"overrides": {"arrival_scale": 0}}, "no arrivals"),
        ("hub", {"ports": 2.5}, "ports"),
        (SITE, {"site": "North"}, "--site is for a log"),
        ([1, 2], {"price": 0.5}, "not a list"),
        (LOG, {"site": "Riverside"}, "--price"),
        (LOG, {"price": 0.5, "price_history": 7}, "price_history must be the path"),
        (LOG, {"price": 0.5, "progress": True}, "progress must be"),
        (LOG, {"price": 0.5, "executor": 2}, "executor must be"),
        (LOG, {"price": 0.5, "column": "start=From"}, "column must be a mapping"),
        (LOG, {"price": 0.5, "tariff": 0.2}, "tariff must be the path of a file"),
    ],
)
def test_bad_input_is_an_input_error(source, arguments, cause):
    with pytest.raises(InputError, match=cause):
        advise(source, **arguments)


@pytest.mark.parametrize("source", [CHOICE, SITE], ids=["mapping", "scenario"])
def test_a_scenario_takes_options_over_overrides(source):
    options = {"ports": 2, "patience": 7, "visit_elasticity": 1.2}
    overrides = {"ports": 5, "name": "Mine"}
    scenario = load_site(source, 0.55, options, overrides, seed=0).scenario
    assert (scenario.ports, scenario.name, scenario.flat_price) == (2, "Mine", 0.55)
    assert assumptions.patience_min(scenario) == pytest.approx(7)
    assert assumptions.elasticity(scenario) == pytest.approx(1.2, rel=1e-3)


def test_a_tariff_wraps_past_midnight_and_is_tidied():
    bands = (Band("20:00", 50), Band("09:00", 60), Band("16:00", 60))
    tariff = tidied(PostedTariff(bands, (Surcharge(2, 0), Surcharge(4, 5))))
    assert tariff == PostedTariff((Band("09:00", 60), Band("20:00", 50)), (Surcharge(4, 5),))
    assert Billing.of(SITE, np.zeros(0, CAR)).posted_prices(tariff).tolist() == [
        0.5,
        0.5,
        0.6,
        0.6,
        0.6,
        0.5,
    ]
    assert surcharges_by_cars(tariff, SITE)[2:6].tolist() == [0, 0, 0.05, 0.05]
    assert tidied(PostedTariff(bands[1:])) == all_day(60)


@pytest.mark.long
@pytest.mark.parametrize(
    "site", [SITE, in_cash(Scenario.load("hub"), 0.7)], ids=["visits", "energy"]
)
def test_another_elasticity_changes_nothing_at_todays_price(site):
    wanted = 1.5 * assumptions.elasticity(site)
    other = assumptions.with_elasticity(site, wanted)
    assert assumptions.elasticity(other) == pytest.approx(wanted, rel=1e-3)
    accounting = Accounting(0, Billing.of(site, np.zeros(0, CAR)))
    before, after = (CashSimulator(each, accounting, 0.003).play() for each in (site, other))
    assert after.cash_per_year == pytest.approx(before.cash_per_year)


@pytest.mark.long
def test_less_patience_implies_more_drivers_for_the_same_sessions():
    hasty, patient = find_variants(Site(SITE, {}), 0).others
    assert assumptions.patience_min(hasty) <= 5
    assert hasty.expected_cars > 1.02 * SITE.expected_cars > 1.02 * patient.expected_cars
    starts = simulate(SITE, 1).starts_per_hour
    assert simulate(hasty, 1).starts_per_hour == pytest.approx(starts, rel=0.05)


@pytest.mark.long
def test_a_charge_pays_each_band_for_the_energy_that_flows_in_it():
    """Cars come evenly from 08:00 to 09:00, and each buys 20 kWh in four hours at any price."""
    periods = [
        {"start": start, "arrivals_per_hour": 2 * (start == "08:00"), "energy_cost_per_kwh": 0.1}
        for start in ("08:00", "09:00", "10:00")
    ]
    driver = {"battery_kwh": 20, "full_utility": 1000, "beta_per_kwh": 0.01}
    keys = {"ports": 15, "port_power_kw": 5, "price_min": 0.1, "price_max": 1}
    site = in_cash(Scenario.load("paper", periods=periods, drivers=[driver], **keys), 0.3)
    accounting = Accounting(0, Billing.of(site, evaluate_today(site, 0).cars))
    dear_mornings = PostedTariff((Band("08:00", 50), Band("10:00", 30)))
    # On average 1.5 of the four hours fall before 10:00.
    by_hand = 365 * 2 * 20 * (1.5 / 4) * (0.5 - 0.3)
    gain = CashSimulator(site, accounting, 0.01).gain(dear_mornings)
    assert gain == pytest.approx(by_hand, rel=0.03)
