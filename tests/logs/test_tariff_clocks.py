"""Price files whose times are on another clock, or mark the ends of their periods."""

import pytest

from ev_station_env import InputError

from support.log_files import iso, read_prices
from support.price_files import HOUR, assert_right, layout, mwh


@pytest.mark.parametrize(
    "text",
    [
        layout(
            "Datum|von|Zeitzone von|bis|Zeitzone bis|Spotmarktpreis in ct/kWh",
            lambda t: f"{t - HOUR:%d.%m.%Y|%H:%M}|UTC|{t:%H:%M}|UTC|{mwh(t) / 10}",
        ),
        layout("Time|Timezone|EUR/MWh", lambda t: f"{iso(t - HOUR)}|Europe/London|{mwh(t)}"),
        layout("Date|Hour (UTC)|EUR/MWh", lambda t: f"{t - HOUR:%Y-%m-%d|%H}|{mwh(t)}"),
    ],
    ids=["labels", "full name", "numbered hours"],
)
def test_a_stated_zone_is_converted(tmp_path, text):
    assert_right(tmp_path, text, zone="Europe/Berlin")


@pytest.mark.parametrize("name", ["MTU (CET/CEST)", "Start (CET)", "Start (CEST)", "start_cet"])
@pytest.mark.parametrize(("zone", "ahead"), [("Europe/Lisbon", -1), ("Europe/Helsinki", 1)])
def test_a_header_on_another_clock_needs_its_zone(tmp_path, name, zone, ahead):
    text = layout(f"{name}|EUR/MWh", lambda t: f"{iso(t - ahead * HOUR)}|{mwh(t)}")
    with pytest.raises(InputError, match="written_in="):
        read_prices(tmp_path, text, zone=zone)
    assert_right(tmp_path, text, zone=zone, written_in="Europe/Paris", times_mark="start")


def test_one_abbreviation_in_summer_needs_its_zone(tmp_path):
    text = layout("Time|Timezone|EUR/MWh", lambda t: f"{iso(t.replace(month=7))}|CET|{mwh(t)}")
    with pytest.raises(InputError, match="written_in="):
        read_prices(tmp_path, text, zone="Europe/Paris")
    assert_right(tmp_path, text, zone="Europe/Paris", written_in="Europe/Paris")


def test_times_that_are_ends(tmp_path):
    text = layout("SETTLEMENTDATE|RRP ($/MWh)", lambda t: f"{iso(t + HOUR / 2)}|{mwh(t)}", 30)
    assert_right(tmp_path, text)
    text = text.replace("SETTLEMENTDATE", "Time")
    with pytest.raises(InputError, match="times_mark=end"):
        read_prices(tmp_path, text)
    assert_right(tmp_path, text, times_mark="end")


def test_a_schedule_in_utc_is_refused(tmp_path):
    text = "Time (UTC),Rate (p/kWh)\n07:00,30\n23:00,10\n"
    with pytest.raises(InputError, match="another clock"):
        read_prices(tmp_path, text, zone="Europe/London")
    kept = read_prices(tmp_path, text, zone="Europe/London", written_in="Europe/London")
    assert kept.cost_by_hour[6:8] == pytest.approx([0.1, 0.3])
