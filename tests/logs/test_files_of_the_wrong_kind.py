"""Files that resemble a log or a price file, and would give wrong numbers if read as one."""

import datetime as dt

import pytest

from ev_station_env import InputError

from support.log_files import (
    HEADER,
    STARTS,
    STAYS,
    assert_is_the_sample,
    iso,
    read,
    read_prices,
    rows,
)
from support.price_files import HOUR, assert_right, layout, mwh, times


def kwh(time):
    return mwh(time) / 1000


@pytest.mark.parametrize(
    "header",
    [
        "Consumption (kWh)|Estimated Cost Inc. Tax (p)",
        "USAGE (kWh)|COST",
        "Verbrauch|Preis (EUR)",
        "Energy|Total",
    ],
)
def test_a_bill_is_refused(tmp_path, header):
    text = layout(f"Start|{header}", lambda t: f"{iso(t)}|2|{kwh(t)}")
    with pytest.raises(InputError, match=r"like a bill.*price_column="):
        read_prices(tmp_path, text)
    assert_right(tmp_path, text, price_column=header.split("|")[1], unit="EUR/kWh")


def test_prices_beside_amounts_are_read(tmp_path):
    header = "Start|Usage (kWh)|Unit rate (EUR/kWh)|Total cost"
    assert_right(tmp_path, layout(header, lambda t: f"{iso(t)}|2|{kwh(t)}|{2 * kwh(t)}"))
    for header in ("Start|Price (EUR)|Volume|Total load", "Start|RRP ($)|Volume|TOTALDEMAND"):
        assert_right(tmp_path, layout(header, lambda t: f"{iso(t)}|{mwh(t)}|900|800"))


@pytest.mark.parametrize(
    "header",
    [
        "Energy price (EUR/kWh)|Grid fee (EUR/kWh)|Total (EUR/kWh)",
        "Spot (EUR/kWh)|Rank|Total (EUR/kWh)",
        "Spot price|Total taxes (EUR/kWh)|Total",
        "energy|tax|total",
    ],
)
def test_a_total_wins_over_its_parts(tmp_path, header):
    fee = 7 if "Rank" in header else 0.02
    text = layout(f"Time|{header}", lambda t: f"{iso(t)}|{kwh(t) - 0.02:.4f}|{fee}|{kwh(t)}")
    assert_right(tmp_path, text)


def test_a_total_of_unknown_parts_needs_a_choice(tmp_path):
    text = layout("Time|Spot price|Total", lambda t: f"{iso(t)}|{kwh(t) / 2}|{kwh(t)}")
    with pytest.raises(InputError, match=r"'Spot price', 'Total'.*price_column="):
        read_prices(tmp_path, text)
    assert_right(tmp_path, text, price_column="Total")


@pytest.mark.parametrize(
    ("unit", "price", "marker"),
    [("MWh", mwh, -9999), ("MWh", mwh, 99999.99), ("kWh", kwh, -999), ("kWh", kwh, 9999)],
)
def test_markers_of_missing_prices_are_skipped(tmp_path, unit, price, marker):
    text = layout(
        f"Time|EUR/{unit}", lambda t: f"{iso(t)}|{marker if t == times()[3] else price(t)}"
    )
    tariff = read_prices(tmp_path, text)
    assert tariff.report.skipped == {"missing-price marker": 1}
    assert tariff.cost_by_hour[3] == pytest.approx(0.0075)


def test_nines_that_a_market_can_reach_count_with_a_note(tmp_path):
    text = layout("Time|EUR/MWh", lambda t: f"{iso(t)}|{-999 if t.hour == 3 else mwh(t)}")
    tariff = read_prices(tmp_path, text)
    assert tariff.cost_by_hour[3] == pytest.approx(-0.999)
    assert "-999 in row 5" in tariff.report.notes[0]


def test_markers_alone_are_no_prices(tmp_path):
    with pytest.raises(InputError, match="48 missing-price marker"):
        read_prices(tmp_path, layout("Time|EUR/MWh", lambda t: f"{iso(t)}|-9999"))


@pytest.mark.parametrize("minutes", [30, 29, None])
def test_a_meters_export_is_refused(tmp_path, minutes):
    def cells(time):
        end = iso(time + dt.timedelta(minutes=minutes)) if minutes else ""
        return f"{time.hour % 3}|{iso(time)}|{end}"

    with pytest.raises(InputError, match="every 30 minutes"):
        read(tmp_path, layout("Consumption (kWh)|Start|End", cells, 30))


def test_a_busy_log_with_rounded_starts_is_no_meters(tmp_path):
    text = layout("Start|kWh", lambda t: [f"{iso(t)}|{5 + n}" for n in range(1 + t.hour % 3)])
    assert len(read(tmp_path, text)) == 96


def test_sessions_in_several_rows_are_refused(tmp_path):
    body = [
        [name, iso(start + part * stay), iso(start + (part + 1) * stay), 5 + name]
        for name, (start, stay) in enumerate(zip(STARTS, STAYS, strict=True))
        for part in range(3)
    ]
    table = [["Session ID", *HEADER], *body]
    with pytest.raises(InputError, match=r"72 rows continue.*--column session=none"):
        read(tmp_path, table)
    assert len(read(tmp_path, table, columns={"session": "none"})) == 108


def test_a_session_name_that_recurs_is_noted(tmp_path):
    body = [[number % 30, *row] for number, row in enumerate(rows())]
    sessions = read(tmp_path, [["Session ID", *HEADER], *body])
    assert_is_the_sample(sessions)
    assert "6 rows repeat the session name" in sessions.report.notes[0]


@pytest.mark.parametrize("title", ["All times are in UTC", "Time zone: UTC"])
def test_a_title_that_says_utc(tmp_path, title):
    log = [[title], HEADER, *rows(lambda t: iso(t - HOUR))]
    assert_is_the_sample(read(tmp_path, log, timezone="Europe/Berlin"))
    with pytest.raises(InputError, match="--timezone"):
        read(tmp_path, log)
    for header, form in (("Time", "%Y-%m-%d %H:%M"), ("Date|Hour", "%Y-%m-%d|%H")):
        text = layout(f"{header}|EUR/MWh", lambda t, f=form: f"{t - HOUR:{f}}|{mwh(t)}")
        assert_right(tmp_path, f"{title}\n{text}", zone="Europe/Berlin")
    with pytest.raises(InputError, match="schedule on another clock"):
        read_prices(tmp_path, f"{title}\nTime,p/kWh\n07:30,30\n23:00,10\n", zone="Europe/Berlin")


@pytest.mark.parametrize("title", ["Time zone: (UTC+01:00) Berlin", "Local times, not UTC"])
def test_an_unclear_title_needs_the_zone(tmp_path, title):
    log = [[title], HEADER, *rows()]
    zone = "Europe/Berlin"
    with pytest.raises(InputError, match=r"its title.*--written-in"):
        read(tmp_path, log, timezone=zone)
    assert_is_the_sample(read(tmp_path, log, timezone=zone, written_in=zone))


def test_a_title_moves_no_local_times(tmp_path):
    sessions = read(tmp_path, [["Exported at 10:00 UTC"], HEADER, *rows()])
    assert_is_the_sample(sessions)
    assert "--written-in UTC" in sessions.report.notes[0]
    header = ["Start (local)", "End (local)", "kWh"]
    assert_is_the_sample(read(tmp_path, [["Time zone: UTC"], header, *rows()]))
