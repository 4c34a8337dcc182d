"""The count of ports, in logs of stations whose chargers are known."""

import datetime as dt
import itertools

import numpy as np
import pytest

from ev_station_advice.logs import Assumptions, LogSettings, calibrate

from support.log_files import HEADER, iso, save

FIRST = dt.datetime(2024, 1, 1)


def visits(chargers, per_day=8, minutes=100, seed=0):
    """Random visits to one-car chargers, each given as its name, first day and closing day."""
    rng = np.random.default_rng(seed)
    rows = []
    for name, first, closing in chargers:
        day = first + rng.exponential(1 / per_day)
        while day + minutes / 1440 < closing:
            start = FIRST + dt.timedelta(day)
            end = start + dt.timedelta(minutes=minutes)
            rows.append([iso(start), iso(end), round(rng.uniform(5, 30), 3), name])
            day += minutes / 1440 + rng.exponential(1 / per_day)
    return rows


def fit(folder, rows, header="Charger", days="all", **dates):
    log = save(folder, [[*HEADER, *header.split("|")], *rows])
    fitted = calibrate(log, Assumptions(price=0.5), LogSettings(days=days), **dates)
    return fitted.scenario.ports, " ".join(fitted.notes)


def named(names, first, closing):
    return [(name, first, closing) for name in names]


@pytest.mark.parametrize(
    ("chargers", "ports", "note"),
    [
        (named("AB", 0, 14) + named("CD", 14, 28), 2, "renamed"),
        (named("ABCDEF", 0, 200) + named("GHIJKL", 200, 202), 6, "renamed"),
        (named("AB", 0, 50) + named("CD", 50, 100) + named("EF", 100, 150), 2, "renamed"),
        ([("A", 0, 30), ("B", 0, 60), ("C", 30, 90), ("D", 60, 90), ("E", 0, 90)], 3, "renamed"),
        (named("AB", 0, 60) + named("CDE", 70, 90), 3, "replaced"),
        (named("AB", 0, 120) + named("CD", 0, 60), 2, "removed"),
        (named("AB", 0, 400) + named("CD", 398, 400), 4, "came into use late"),
    ],
    ids=["renamed", "at the end", "twice", "one by one", "rebuilt", "removed", "added"],
)
def test_the_ports_are_those_at_the_end(tmp_path, chargers, ports, note):
    found, notes = fit(tmp_path, visits(chargers))
    assert found == ports
    assert note in notes
    assert "--since" in notes


def test_the_ports_are_those_of_the_chosen_dates(tmp_path):
    rows = visits(named("AB", 0, 60) + named("CDE", 60, 120))
    before = fit(tmp_path, rows, until="2024-02-20")
    after = fit(tmp_path, rows, since="2024-03-05")
    assert (before[0], after[0]) == (2, 3)
    assert "--since" not in before[1] + after[1]


def test_a_charger_that_is_out_of_order_for_the_last_week_counts(tmp_path):
    assert fit(tmp_path, visits([("A", 0, 100), ("B", 0, 93)]))[0] == 2


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("chosen", [{}, {"since": "2024-12-20"}, {"days": "sun"}])
def test_a_quiet_station_loses_no_ports(tmp_path, seed, chosen):
    rows = visits(named("ABCDEFGH", 0, 365), per_day=0.05, seed=seed)
    ports, notes = fit(tmp_path, rows, **chosen)
    assert ports == 8
    assert "The chargers have 8 ports, and up to" in notes


@pytest.mark.parametrize("seed", range(5))
def test_a_quiet_station_whose_chargers_were_all_renamed(tmp_path, seed):
    chargers = named("ABCDEFGH", 0, 300) + named("IJKLMNOP", 300, 400)
    assert fit(tmp_path, visits(chargers, per_day=0.05, seed=seed))[0] == 8


def test_a_count_that_the_cars_bear_out_needs_no_note(tmp_path):
    rows = visits(named("ABC", 0, 30))
    assert "--ports" not in fit(tmp_path, rows)[1]
    assert "--ports" not in fit(tmp_path, [row[:3] for row in rows], "")[1]


def test_more_cars_than_ports_are_noted(tmp_path):
    ports, notes = fit(tmp_path, visits(named(["A", "B", ""], 0, 30)))
    assert ports == 2
    assert "up to 3 cars charged at once" in notes


QUIET = visits(named("123456", 0, 100), per_day=0.2)


@pytest.mark.parametrize("header", ["Bay", "Stall no.", "Device ID", "Charging Post ID", "Socket"])
def test_other_names_for_a_charger(tmp_path, header):
    assert fit(tmp_path, QUIET, header)[0] == 6
    assert (
        fit(tmp_path, [[*row[:3], "Depot", row[3]] for row in QUIET], f"Station|{header}")[0] == 6
    )


def test_a_column_that_may_name_the_chargers_is_pointed_out(tmp_path):
    ports, notes = fit(tmp_path, [[*row, 7] for row in QUIET], "Kennung|User ID")
    assert ports < 6
    assert "If one of 'Kennung' names the chargers, pass --column charger=NAME" in notes


BUSIER = visits(named("ABCDEF", 0, 100), per_day=1.5)


def test_a_column_whose_values_never_hold_two_cars_names_the_chargers(tmp_path):
    kinds = itertools.cycle(["app", "app", "web"])
    rows = [[*row[:3], next(kinds), row[3]] for row in BUSIER]
    assert fit(tmp_path, [row[:4] for row in rows], "Kanal")[0] < 6
    assert fit(tmp_path, rows, "Kanal|Kennung")[0] == 6
    # The same holds where the header that suggests a charger names the whole station.
    assert fit(tmp_path, [[*row, "Depot"] for row in rows], "Kanal|Kennung|Station")[0] == 6


def test_drivers_under_an_unknown_header_are_no_chargers(tmp_path):
    drivers = itertools.cycle(range(30))
    rows = [[*row[:3], next(drivers)] for row in sorted(BUSIER)]
    assert fit(tmp_path, rows, "Kennung")[0] < 6


def test_a_full_stations_many_connectors_are_no_chargers(tmp_path):
    plugs = itertools.cycle("xyz")
    rows = [[*row[:3], row[3] + next(plugs)] for row in visits(named("AB", 0, 60))]
    assert fit(tmp_path, rows, "Kennung")[0] == 2


@pytest.mark.parametrize("header", ["station_capacity", "Charger rating", "Station owner"])
def test_a_property_of_the_chargers_does_not_name_them(tmp_path, header):
    kinds = itertools.cycle([11, 22])
    rows = [[*row[:3], next(kinds)] for row in visits(named("AB", 0, 30))]
    assert fit(tmp_path, rows, header)[0] == 2


def test_a_station_that_names_no_chargers_and_changed(tmp_path):
    grown = visits(named("AB", 0, 900) + named("CD", 870, 900))
    ports, notes = fit(tmp_path, [row[:3] for row in grown], "")
    assert ports == 4
    assert "Up to 4 cars charged at once in the last weeks" in notes
    shrunk = visits(named("AB", 0, 120) + named("CD", 0, 60))
    assert "Up to 2 cars" in fit(tmp_path, [row[:3] for row in shrunk], "")[1]
