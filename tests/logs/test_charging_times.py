"""Charging told from parking. Each car of the sample log here stands idle for 12 minutes."""

import datetime as dt

import numpy as np
import pytest

from ev_station_env import InputError

from support.log_files import ENDS, ENERGIES, STARTS, STAYS, assert_is_the_sample, iso, read

IDLE = dt.timedelta(minutes=12)
CHARGING_S = np.array([(stay - IDLE).total_seconds() for stay in STAYS])


def log_with(header, cells):
    """`cells` is a template, with a bar between columns."""
    table = [[*header.split("|"), "kWh"]]
    for start, end, kwh in zip(STARTS, ENDS, ENERGIES, strict=True):
        charging = end - IDLE - start
        text = cells.format(
            start=iso(start),
            end=iso(end),
            done=end - IDLE,
            stay=end - start,
            charging=charging,
            charging_min=charging.total_seconds() / 60,
            charging_h=charging.total_seconds() / 3600,
        )
        table.append([*text.split("|"), kwh])
    return table


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Start|End|Charging Time (hh:mm:ss)", "{start}|{end}|{charging}"),
        ("Start|Total Duration|Charge duration", "{start}|{stay}|{charging_min}"),
        ("Start|End|ChargeTime", "{start}|{end}|{charging_h}"),
        ("Beginn|Ende|Ladedauer (min)", "{start}|{end}|{charging_min}"),
        ("Start|End|Idle time (min)", "{start}|{end}|12"),
        ("Start|End|Idle Time|Idle fee", "{start}|{end}|0:12:00|3"),
        ("Start|Charging duration|Idle duration", "{start}|{charging}|0:12:00"),
        ("connectionTime|disconnectTime|doneChargingTime", "{start}|{end}|{done}"),
        ("Transaction Start|Charge End|Transaction End", "{start}|{done}|{end}"),
        ("Start|End|Charging end", "{start}|{end}|{done:%H:%M}"),
        ("Beginn|Ladeende|Ende", "{start}|{done}|{end}"),
        ("Start|Power end|Occupancy end", "{start}|{done}|{end}"),
        ("Plug in|Plug out|Charge end date|Charge end time", "{start}|{end}|{done:%F}|{done:%T}"),
    ],
)
def test_the_stay_and_the_charge_each_have_their_column(tmp_path, header, cells):
    sessions = read(tmp_path, log_with(header, cells))
    assert_is_the_sample(sessions)
    np.testing.assert_allclose(sessions.charging_s, CHARGING_S, atol=0.5)


def test_a_charge_that_starts_late(tmp_path):
    header = "Session start|Charge start|Charge end|Session end"
    sessions = read(tmp_path, log_with(header, "{start}|{done}|{end}|{end}"))
    np.testing.assert_allclose(sessions.charge_delay_s, CHARGING_S)
    np.testing.assert_allclose(sessions.charging_s, IDLE.total_seconds())


@pytest.mark.parametrize(
    ("cell", "cause"), [("{stay}", "only repeats the stays"), ("30:00:00", "too few times")]
)
def test_a_column_that_tells_nothing_is_set_aside(tmp_path, cell, cause):
    sessions = read(tmp_path, log_with("Start|End|Charging time", "{start}|{end}|" + cell))
    assert not sessions.tells_charging_from_parking
    assert cause in sessions.report.choices["charging"]


def test_a_charge_too_short_for_its_energy_is_not_believed(tmp_path):
    table = log_with("Start|End|Charging time", "{start}|{end}|{charging}")
    table[20][2] = "0:01:00"
    assert np.flatnonzero(np.isnan(read(tmp_path, table).charging_s)).tolist() == [19]


def test_the_user_may_name_the_column(tmp_path):
    table = log_with("Start|End|Aktiv|Charging time", "{start}|{end}|{done}|{stay}")
    sessions = read(tmp_path, table, columns={"charge_end": "Aktiv"})
    np.testing.assert_allclose(sessions.charging_s, CHARGING_S)


def test_two_ends_that_neither_name_tells_apart_are_still_an_error(tmp_path):
    with pytest.raises(InputError, match="several columns could be the end"):
        read(tmp_path, log_with("Start|End A|End B", "{start}|{done}|{end}"))
