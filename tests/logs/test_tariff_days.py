"""A price file's own days."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from support.log_files import DATA, iso, needs_data, read_prices
from support.price_files import EXPECTED, HOUR, LAYOUTS, layout, mwh, times


def day(date):
    return (dt.date.fromisoformat(date) - dt.date(1970, 1, 1)).days


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_its_two_days(tmp_path, name):
    tariff = read_prices(tmp_path, LAYOUTS[name])
    assert tariff.dates.tolist() == [day("2024-01-13"), day("2024-01-14")]
    expected = [EXPECTED + 0.0025, EXPECTED - 0.0025]
    np.testing.assert_allclose(tariff.cost_by_day, expected, atol=1e-12)


def test_a_day_that_lacks_a_price_is_left_out(tmp_path):
    text = layout("Time|EUR/MWh", lambda t: f"{iso(t)}|{'' if t == times(15)[9] else mwh(t)}", 15)
    assert read_prices(tmp_path, text).dates.tolist() == [day("2024-01-14")]


def test_days_are_those_of_the_stations_calendar(tmp_path):
    text = layout("Time (UTC)|EUR/MWh", lambda t: f"{iso(t)}|{mwh(t)}")
    tariff = read_prices(tmp_path, text, zone="Europe/Paris")
    assert tariff.dates.tolist() == [day("2024-01-14")]
    assert tariff.cost_by_day[0, :2] == pytest.approx([0.2125, -0.0225])


@pytest.mark.parametrize(
    ("form", "zone"),
    [("%Y-%m-%dT%H:%M%z", "Europe/Paris"), ("%F %R", "Europe/Paris"), ("%F %R", None)],
)
@pytest.mark.parametrize(
    ("date", "hours", "expected"),
    [("2024-03-31", 23, [0, 10, 25, 40, 90]), ("2024-10-27", 25, [0, 10, 65, 160, 250])],
)
def test_the_days_on_which_clocks_change(tmp_path, form, zone, date, hours, expected):
    starts = pd.date_range(date, periods=hours, freq="h", tz="Europe/Paris")
    body = [[f"{start:{form}}", 10 * min(n, 5) ** 2] for n, start in enumerate(starts)]
    tariff = read_prices(tmp_path, [["Time", "EUR/MWh"], *body], zone=zone)
    assert tariff.dates.tolist() == [day(date)]
    assert 1000 * tariff.cost_by_day[0, :5] == pytest.approx(expected)


def test_a_schedule_and_dates_that_could_swap_give_no_days(tmp_path):
    swappable = layout("Time|EUR/MWh", lambda t: f"{t - 240 * HOUR:%d/%m/%Y %H:%M}|{mwh(t)}")
    for text in (swappable, "Time,Rate (p/kWh)\n07:30,30\n23:00,10\n"):
        tariff = read_prices(tmp_path, text)
        assert (tariff.dates.shape, tariff.cost_by_day.shape) == ((0,), (0, 24))
    settled = read_prices(tmp_path, swappable, date_order="mdy")
    assert settled.dates.tolist() == [day("2024-03-01"), day("2024-04-01")]


@needs_data
@pytest.mark.parametrize(
    ("name", "zone", "first"),
    [
        ("prices-entsoe-fr-2022.csv", None, "2022-01-01"),
        ("smard-de-2025.csv", "Europe/Berlin", "2025-01-01"),
    ],
)
def test_a_published_year_has_every_day(tmp_path, name, zone, first):
    tariff = read_prices(tmp_path, DATA / name, zone=zone)
    assert tariff.dates.tolist() == list(range(day(first), day(first) + 365))
    assert tariff.cost_by_day.mean(axis=0) == pytest.approx(tariff.cost_by_hour, rel=0.005)
