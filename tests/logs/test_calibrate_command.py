"""`ev-station calibrate` on the example files."""

import csv
import runpy

import pytest
from PIL import Image

from ev_station_env import Scenario

from support.log_files import EXAMPLES

LOG = EXAMPLES / "sessions.csv"
PRICES = EXAMPLES / "prices.csv"
RAPID = ("calibrate", LOG, "--price", 0.6, "--site", "river", "--where", "Model~rapid")


def records(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def test_json_agrees_with_a_plain_reading_of_the_files(cli, tmp_path):
    run = cli(*RAPID, "--tariff", PRICES, "--out", "site.toml", "--json")
    found = run.json()
    every = records(LOG)
    used = [row for row in every if row["Model"] == "Rapid DC" and float(row["Energy (kWh)"])]
    hours = [int(row["Start"][11:13]) for row in used]
    assert (
        found["sessions_used"] == len(used) == len(every) - sum(found["sessions_skipped"].values())
    )
    assert found["energy_kwh"] == pytest.approx(sum(float(row["Energy (kWh)"]) for row in used))
    assert found["starts_by_hour"] == [hours.count(hour) for hour in range(24)]
    prices = [float(row["Price (EUR/MWh)"]) / 1000 for row in records(PRICES)]
    means = [sum(prices[hour::24]) / 14 for hour in range(24)]
    assert found["energy_cost_by_hour"] == pytest.approx(means, rel=1e-5)
    assert found["gaps"] == [["2025-01-21", "2025-01-23"]]
    scenario = Scenario.load(tmp_path / "site.toml")
    assert (scenario.ports, scenario.currency, scenario.log.site) == (3, "EUR", "Riverside")


def test_the_report_names_choices_and_assumptions_and_the_plot_is_written(cli, tmp_path):
    run = cli(*RAPID, "--out", "site.toml", "--plot", "fit.png")
    assert run.code == 0
    for part in ("energy='Energy (kWh)'", "zero energy", "--elasticity", "unserved", "port-hours"):
        assert part in run.out
    with Image.open(tmp_path / "fit.png") as image:
        assert image.width > image.height > 300


def test_nothing_is_overwritten_unasked_and_an_input_never(cli, tmp_path):
    out = tmp_path / "site.toml"
    out.write_text("mine")
    assert "--overwrite" in cli(*RAPID, "--out", out).err
    assert "named twice" in cli("calibrate", out, "--price", 1, "--out", out, "--overwrite").err
    assert out.read_text() == "mine"
    assert cli(*RAPID, "--out", out, "--overwrite").code == 0
    assert Scenario.load(out).flat_price == 0.6


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--price", 0), "Where charging is free"),
        (("--price", "nan"), "--price must be a finite number"),
        (("--price-max", 0.5), "must lie between --price-min and --price-max"),
        (("--elasticity", -1), "--elasticity must be from 0.1 to 20"),
        (("--spaces", 2), "fewer than the 3 ports"),
        (("--currency", ""), "--currency"),
        (("--timezone", "Paris"), "did you mean 'Europe/Paris'"),
        (("--timezone", "../x"), "unknown time zone"),
        (("--encoding", "hex"), "unknown encoding"),
        (("--days", "workdays"), "did you mean 'weekdays'"),
        (("--date-order", "dm"), "--date-order dm: "),
        (("--since", "13/01/2025"), "a date such as"),
        (("--since", "2025-02-01", "--until", "2025-01-01"), "is after"),
        (("--column", "enrgy=x"), "did you mean 'energy'"),
        (("--column", "energy"), "takes KEY=VALUE"),
        (("--column", "energy=Model"), "unreadable energy"),
        (("--column", "start=Model"), "starts cannot be read"),
        (("--column", "end=Model"), "ends cannot be read"),
        (("--column", "duration=Model"), "durations cannot be read"),
        (("--tariff-zone", "FR"), "--tariff, which is not given"),
        (("--tariff-option", "unit=p/kWh"), "--tariff, which is not given"),
        (("--tariff", PRICES, "--tariff-option", "zones=FR"), "with --tariff-zone"),
        (("--column", "end=End", "--column", "end=Start"), "gives end twice"),
        (("--patience", 9), "--patience needs --model site"),
        (("--solar", PRICES), "--solar needs --model site"),
        (("--model", "sight"), "did you mean 'site'"),
        (("--model", "site", "--patience", 0), "--patience must be from"),
        (("--sheet", "Log"), "not a workbook"),
        (("--tariff", PRICES, "--energy-cost", 0.2), "not both"),
        (("--tariff", PRICES, "--currency", "GBP"), "nothing is converted"),
        (("--tariff", PRICES, "--tariff-option", "unit=litres"), "not a unit of price"),
        (("--tariff", PRICES, "--tariff-option", "units=p/kWh"), "did you mean 'unit'"),
        (("--tariff", LOG), "sessions.csv: "),
        (("--tariff", "absent.csv"), "absent.csv: no such file"),
        (("--plot", "fit.jpg"), ".png"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_names_its_cause_and_writes_nothing(cli, tmp_path, arguments, cause):
    run = cli(*RAPID, "--out", "site.toml", "--json", *arguments)
    assert (run.code, run.out) == (2, "")
    assert cause in run.err
    assert not list(tmp_path.iterdir())


def test_the_example_files_are_what_their_script_makes(tmp_path):
    runpy.run_path(str(EXAMPLES / "make_log.py"))["main"](tmp_path)
    for path in (LOG, PRICES):
        assert records(tmp_path / path.name) == records(path)
