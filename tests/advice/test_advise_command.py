"""`ev-station advise`, held to a site whose truth is known."""

import csv
import json

import numpy as np
import pytest

from ev_station_advice.tariff import Band, PostedTariff, Surcharge, all_day
from ev_station_cli.advice.figures import tariff_text
from ev_station_cli.advice.ocpi import Party, ocpi_tariff
from ev_station_env import Scenario

from support.pages import Page
from support.simulators import busy_site


def posted(option):
    """An option of the JSON as a function of the hour and the cars present."""

    def price_at(hour, present):
        price = option["tariff"][-1]["price"]  # The last band runs on past midnight.
        for band in option["tariff"]:
            if int(band["start"][:2]) <= hour % 24:
                price = band["price"]
        surcharges = [
            each["price"] for each in option["surcharges"] if present >= each["from_cars_present"]
        ]
        return price + max(surcharges, default=0)

    return price_at


@pytest.mark.long
def test_a_busy_sites_log_gives_its_cash_its_losses_and_a_true_gain(cli, tmp_path):
    log = busy_site.write_log(tmp_path / "log.csv", 365)
    true = ["--visit-elasticity", 1.5, "--patience", 12, "--energy-cost", 0.2]
    run = cli("advise", log, "--price", 0.5, *true, "--port-cost", 5000, "--out", "out", "--json")
    advice = run.json()
    today = busy_site.play(3000)
    assert advice["trust"]["price_response"]["source"] == "given"
    assert advice["today"]["cash_per_year"] == pytest.approx(today.cash, rel=0.04)
    assert advice["today"]["lost_to_queue_rate"] == pytest.approx(today.lost_rate, rel=0.25)
    for kind, option in advice["options"].items():
        low, central, high = option["gain_per_year"].values()
        assert busy_site.play(3000, posted(option)).cash - today.cash == pytest.approx(
            central, rel=0.3
        ), kind
        assert low <= central <= high
        prices = 100 * np.array([each["price"] for each in option["tariff"] + option["surcharges"]])
        assert prices == pytest.approx(prices.round())
        assert len(option["tariff"]) <= (1 if kind == "one_price" else 3)
        assert advice["today"]["share_of_optimum"] < option["share_of_optimum"] < 1.005
    more, fewer = advice["capacity"]
    assert (
        fewer["today"]["gain_per_year"]
        < 0
        < more["today"]["gain_per_year"]
        < more["twice_the_traffic"]["gain_per_year"]
    )
    assert more["today"]["net_per_year"] == pytest.approx(more["today"]["gain_per_year"] - 5000)
    held_out = advice["trust"]["held_out"]["sessions_per_day"]
    assert held_out["predicted"] == pytest.approx(held_out["logged"], abs=2 * held_out["ci95"])
    out = tmp_path / "out"
    assert json.loads((out / "advice.json").read_text()) == advice
    assert Scenario.load(out / "scenario.toml") == Scenario.load(advice["scenario"])
    assert advice["sentences"][0] in Page((out / "advice.html").read_text(encoding="utf-8")).text
    assert "--overwrite" in cli("advise", log, "--price", 0.5, "--out", "out").err


def exported_prices(folder):
    content = json.loads((folder / "tariff.ocpi.json").read_text())
    return [element["price_components"][0]["price"] for element in content["elements"]]


@pytest.mark.long
def test_a_trials_log_closes_the_loop(quick_study, cli, tmp_path):
    """The drivers respond far more weakly than is assumed, and queues hide part of even that."""
    truth = {"elasticity": 0.8}
    options = ["--price", 0.5, "--energy-cost", 0.2, "--json"]
    log = busy_site.write_log(tmp_path / "log.csv", 56, **truth)
    first = cli("advise", log, *options, "--trial-start", "2024-02-26", "--out", "first").json()
    assumed = first["trust"]["price_response"]
    assert assumed["source"] == "assumed"
    assert assumed["low"] <= 0.32 < 0.76 < assumed["high"]  # The published figures
    weak, strong = first["trust"]["stakes"]
    assert weak["gain_at_other_end"] < 0 < weak["gain_per_year"]
    assert weak["price"] > strong["price"]
    assert first["tariff_to_post"] is None
    assert exported_prices(tmp_path / "first") == [0.5]

    with (tmp_path / "first" / "trial.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows[0]["date"] == "2024-02-26"
    prices = [0.5] * 56 + [float(row["price"]) for row in rows]
    assert set(prices[56:]) == {0.4, 0.6}
    busy_site.write_log(log, len(prices), price_at=lambda hour, _: prices[hour // 24], **truth)
    second = cli("advise", log, *options, "--price-history", "first/trial.csv", "--out", "second")
    second = second.json()
    found = second["trust"]["price_response"]
    assert found["source"] == "estimated"
    assert found["low"] < 0.8 < found["high"] < assumed["high"]
    assert found["measured"]["elasticity"] < found["elasticity"]
    assert second["trial"] is None
    assert not (tmp_path / "second" / "trial.csv").exists()

    posted_prices = [band["price"] for band in second["tariff_to_post"]["tariff"]]
    assert exported_prices(tmp_path / "second") == posted_prices
    assert all(0.5 < price <= 0.6 for price in posted_prices)
    (action,) = [each for each in second["actions"] if each["kind"] == "price"]
    new = busy_site.play(1000, posted(second["tariff_to_post"]), **truth)
    true_gain = new.cash - busy_site.play(1000, **truth).cash
    assert action["gain_per_year"]["low"] < true_gain < action["gain_per_year"]["high"]
    assert Scenario.load(tmp_path / "second" / "scenario.toml") == Scenario.load(second["scenario"])


@pytest.mark.long
def test_a_quiet_scenario_with_a_grid_limit_and_a_hostile_name(quick_study, cli, tmp_path):
    keys = [
        "arrival_scale=0.02",
        "name=<script>x</script>",
        "periods.energy_cost_per_kwh=0.33",
        "hours=2",
    ]
    settings = [word for key in keys for word in ("--set", key)]
    run = cli(
        "advise",
        "roadside",
        *settings,
        "--grid-limit",
        120,
        "--grid-cost",
        40,
        "--ocpi-party",
        "de-abc",
    )
    assert run.out.startswith("Lower the grid connection from 120 to 90 kW")
    advice = json.loads((tmp_path / "advice" / "advice.json").read_text())
    assert [(row["grid_limit_kw"], row["cost_per_year"]) for row in advice["capacity"][2:]] == [
        (150, 1200),
        (90, -1200),
    ]
    assert Scenario.load(tmp_path / "advice" / "scenario.toml") == Scenario.load(advice["scenario"])
    assert not Page((tmp_path / "advice" / "advice.html").read_text(encoding="utf-8")).all("script")
    assert json.loads((tmp_path / "advice" / "tariff.ocpi.json").read_text())["party_id"] == "ABC"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["log.csv", "--price", "0.5"], "no such file"),
        (["paper"], "no flat_price"),
        (["hub", "--price", "0"], "--price must be above 0"),
        (["hub", "--site", "North"], "--site is for a log"),
        (["hub", "--wait-cost", "1"], "advice is in cash"),
        (["hub", "--grid-cost", "9"], "needs --grid-limit"),
        (["hub", "--port-cost", "-9"], "--port-cost must be"),
        (["hub", "--storage-cost", "9"], "needs --grid-limit or --demand-charge"),
        (["hub", "--storage-cost", "nan"], "--storage-cost must be"),
        (["hub", "--price-history", "trial.csv"], "trial.csv: no such file"),
        (["hub", "--trial-start", "soon"], "--trial-start must be a date"),
        (["log.csv", "--price-history", "advice/trial.csv", "--overwrite"], "would be overwritten"),
        (["hub", "--patience", "0"], "--patience must be"),
        (["hub", "--ocpi-party", "somebody"], "such as DE-ABC"),
        (["advice/scenario.toml", "--overwrite"], "would be overwritten"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, tmp_path, arguments, cause):
    run = cli("advise", *arguments)
    assert (run.code, run.out, list(tmp_path.iterdir())) == (2, "", [])
    assert cause in run.err


def test_a_tariff_in_words_and_in_ocpi():
    tariff = PostedTariff((Band("09:00", 60), Band("20:00", 50)), (Surcharge(4, 5),))
    assert tariff_text(tariff) == (
        "0.60 from 09:00, 0.50 from 20:00; 0.05 more with 4 or more cars present"
    )
    content = ocpi_tariff(tariff, "eur", Party("DE", "ABC"))
    assert content["elements"] == [
        {
            "price_components": [{"type": "ENERGY", "price": 0.6, "step_size": 1}],
            "restrictions": {"start_time": "09:00", "end_time": "20:00"},
        },
        {"price_components": [{"type": "ENERGY", "price": 0.5, "step_size": 1}]},
    ]
    assert content.keys() >= {"country_code", "party_id", "id", "currency", "last_updated"}
    assert "type" not in content  # Which would leave out those who pay ad hoc
    (todays,) = ocpi_tariff(0.455, "EUR", Party("DE", "ABC"))["elements"]
    assert todays == {"price_components": [{"type": "ENERGY", "price": 0.455, "step_size": 1}]}
    (alone,) = ocpi_tariff(all_day(50), "€", Party("DE", "ABC"))["elements"]
    assert "restrictions" not in alone
