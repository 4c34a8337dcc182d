"""Today's figures are the log's own, and the page says what the log cannot show."""

import datetime as dt
import json
import random

import numpy as np
import pandas as pd
import pytest

from ev_station_advice import advise
from ev_station_env import Scenario

from support.log_files import DATA, needs_data
from support.pages import Page
from support.simulators.powered_sites import Session, write_log

pytestmark = [pytest.mark.long, pytest.mark.usefixtures("quick_study")]
WEEKDAYS_A_YEAR = 365 * 5 / 7


def commuters(file):
    """Four cars fill four ports on every weekday, and each takes 14 kWh at 7 kW."""
    rng = random.Random(0)
    sessions = []
    for day in range(42):
        for port in range(4 if day % 7 < 5 else 0):
            start_min = 1440 * day + 8 * 60 + rng.uniform(-20, 20)
            sessions.append(Session(start_min, start_min + rng.uniform(480, 560), 120, 14, port))
    return write_log(file, sessions, price=0.3)


def page_of(tmp_path):
    return Page((tmp_path / "advice" / "advice.html").read_text(encoding="utf-8")).text


def test_a_year_has_261_weekdays(cli, tmp_path):
    log = commuters(tmp_path / "log.csv")
    advice = cli("advise", log, "--days", "weekdays", "--energy-cost", 0.1, "--json").json()
    assert advice["today"]["sessions_per_year"] == pytest.approx(4 * WEEKDAYS_A_YEAR)
    assert advice["today"]["cash_per_year"] == pytest.approx(4 * WEEKDAYS_A_YEAR * 14 * 0.2)
    # Half of those who pass stop, and the model's year has as many as the log's.
    played = Scenario.load(tmp_path / "advice" / "scenario.toml")
    assert 365 * played.expected_cars / 2 == pytest.approx(4 * WEEKDAYS_A_YEAR, rel=0.01)


def test_a_full_workplace_that_loses_money(cli, tmp_path):
    log = commuters(tmp_path / "log.csv")
    advice = cli("advise", log, "--energy-cost", 0.1, "--demand-charge", 15, "--json").json()
    today = advice["today"]
    assert today["peak_kw"] == pytest.approx(28)
    assert today["demand_charge_per_year"] == pytest.approx(28 * 15 * 12)
    assert today["cash_per_year"] == pytest.approx(4 * WEEKDAYS_A_YEAR * 14 * 0.2 - 5040, abs=1)
    assert {each["share_of_optimum"] for each in (today, *advice["options"].values())} == {None}

    assert not today["is_lost_known"]
    assert advice["tariff_to_post"] is None
    first = advice["actions"][0]
    assert first["kind"] == "power_cap"
    cap_kw = first["changes"]["grid_limit_kw"]
    assert cap_kw >= 4 * 14 / 9.5  # Or the four could not charge within their stays
    assert first["gain_per_year"]["central"] == pytest.approx((28 - cap_kw) * 15 * 12, rel=0.1)
    for action in (*advice["actions"], *advice["not_worth_it"]):
        if action["kind"] in ("ports", "idle_time"):
            assert action["gain_per_year"]["central"] == 0

    page = page_of(tmp_path)
    assert "the log cannot show lost demand" in page
    assert "leave because of a queue" not in page
    assert "share of the" not in page


def write_price_step(file, before, after):
    """Ten weeks and then six, each with its price and its sessions a day."""
    rng = random.Random(1)
    rows = ["Start,End,Energy (kWh),Fee"]
    for day in range(112):
        price, sessions = before if day < 70 else after
        for hour in rng.sample(range(7, 22), sessions):
            start = dt.datetime(2024, 1, 1) + dt.timedelta(days=day, hours=hour)
            kwh = rng.randint(15, 25)
            rows.append(f"{start},{start + dt.timedelta(minutes=30)},{kwh},{kwh * price:.2f}")
    file.write_text("\n".join(rows))
    return file


def test_a_response_beyond_the_models_drivers_is_not_called_sure(tmp_path):
    log = write_price_step(tmp_path / "log.csv", before=(0.3, 9), after=(0.6, 3))
    response = advise(log, energy_cost=0.2, ports=2).trust.price_response
    assert response.measured.elasticity == pytest.approx(np.log2(3), abs=0.01)
    assert (response.source, response.why_unused) == ("assumed", "too_strong")


def test_a_price_that_the_amounts_contradict_is_said_first(cli, tmp_path):
    write_price_step(tmp_path / "log.csv", before=(0.6, 3), after=(0.3, 9))
    run = cli("advise", "log.csv", "--price", 0.6, "--energy-cost", 0.2, "--ports", 2)
    assert run.out.startswith("Drivers have paid 0.3 a kWh since 2024-03-11")
    advice = json.loads((tmp_path / "advice" / "advice.json").read_text())
    assert advice["today"]["sessions_per_year"] == pytest.approx(9 * 365, rel=0.01)
    # The 9 sessions a day are already the response to the cut, which must not be promised again.
    response = advice["trust"]["price_response"]
    assert (response["source"], response["why_unused"]) == ("assumed", "other_prices")
    assert advice["tariff_to_post"] is None
    page = page_of(tmp_path)
    assert page.index(advice["warnings"][0]) < page.index("What to do")


def lochee(name):
    rows = pd.read_csv(DATA / name)
    rows = rows[rows["Site"].str.contains("Lochee") & rows["Model"].str.contains("50kW")]
    start, end = (
        pd.to_datetime(rows[f"{each} Date"] + " " + rows[f"{each} Time"], dayfirst=True)
        for each in ("Start", "End")
    )
    return pd.DataFrame({"start": start, "charging": end - start, "kwh": rows["Total kWh"]})


def boulder(name):
    rows = pd.read_csv(DATA / name)
    start = pd.to_datetime(rows["Start_Date___Time"], utc=True).dt.tz_convert("America/Denver")
    charging = pd.to_timedelta(rows["Charging_Time__hh_mm_ss_"])
    kwh = rows["Energy__kWh_"]
    return pd.DataFrame({"start": start.dt.tz_localize(None), "charging": charging, "kwh": kwh})


@needs_data
@pytest.mark.parametrize(
    ("name", "read", "options"),
    [
        ("dundee-2018.csv", lochee, {"site": "Lochee", "where": "Model~50kW"}),
        ("dundee-lochee-rapid-2018.csv", lochee, {}),
        ("boulder.csv", boulder, {"site": "all", "timezone": "America/Denver"}),
    ],
)
def test_published_logs_against_a_few_lines_of_pandas(name, read, options):
    advice = advise(DATA / name, 0.5, **options)
    window = advice.calibration.window
    first = pd.Timestamp(window.first_date)
    end = pd.Timestamp(window.last_date) + pd.Timedelta(days=1)
    rows = read(name).dropna()
    rows = rows[rows["start"].between(first, end, "left") & rows["kwh"].between(0, 200, "right")]
    years = (end - first).days / 365
    assert advice.today.sessions_per_year == pytest.approx(len(rows) / years, rel=0.03)
    assert advice.today.energy_kwh_per_year == pytest.approx(rows["kwh"].sum() / years, rel=0.03)

    start_min = (rows["start"] - first).dt.total_seconds().to_numpy() / 60
    minutes = np.maximum(rows["charging"].dt.total_seconds().to_numpy() / 60, 1)
    edges_min = np.arange(0, start_min.max() + 1440, 15)[:, None]
    drawn_kwh = ((edges_min - start_min) / minutes).clip(0, 1) @ rows["kwh"].to_numpy()
    assert advice.today.peak_kw == pytest.approx(4 * np.diff(drawn_kwh).max(), rel=0.03)
