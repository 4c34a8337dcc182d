"""When each session starts on the station's clock, and how long it lasts."""

import math
from dataclasses import dataclass

import numpy as np

from ev_station_advice.logs.clock import times
from ev_station_advice.logs.clock.date_order import find_date_order
from ev_station_advice.logs.clock.named_clocks import (
    label_offsets,
    require_own_clock,
    title_says_utc,
)
from ev_station_advice.logs.clock.stamps import DAY_S
from ev_station_advice.logs.sessions import ocpi
from ev_station_advice.logs.sessions.roles import Roles
from ev_station_advice.logs.tables.column import Column
from ev_station_advice.logs.tables.report import RowFilter
from ev_station_advice.logs.tables.table import Table
from ev_station_advice.logs.tables.text import is_missing, listing, quote
from ev_station_env.arrays import Bools, Floats
from ev_station_env.errors import InputError
from ev_station_env.scenario.log_settings import LogSettings, zone_name


@dataclass(frozen=True)
class SessionTimes:
    """For each row, its start, and the time from there to later moments, or NaN if it has none."""

    start_s: Floats
    stay_s: Floats
    charge_start_s: Floats
    charge_end_s: Floats
    zone: str | None


def read_times(
    table: Table, roles: Roles, settings: LogSettings, row_filter: RowFilter
) -> SessionTimes:
    """Read starts and ends, and drop the rows whose start is unknown."""
    date = times.parse_column(roles.start)
    clock = _parsed(roles.start_time)
    end_date = _parsed(roles.end)
    end_clock = _parsed(roles.end_time)
    dated = [date, end_date] if end_date else [date]
    order = find_date_order(dated, settings, table.report)
    assert order is not None  # An order that matters is found, or is an error.

    start = _with_labels(times.combine(date, clock, order), roles.timezone)
    if ocpi.holds_records(table) and not settings.written_in:
        start = start.with_offsets(0.0)  # The standard lets a time leave out its Z.
    _drop_unknown_starts(table, date, clock, start, settings, row_filter)
    zone = _station_zone(table, roles, settings, row_filter.kept)
    if start.lack_offsets(row_filter.kept):
        headers = [column.name for column in (roles.start, roles.start_time) if column]
        require_own_clock(headers, zone, settings)
        if roles.timezone is None and title_says_utc(table, headers, settings):
            start = start.with_offsets(0.0)
    start_s = times.localise(start, row_filter.kept, zone, settings, table.report)

    def time_until_s(
        later_date: times.ParsedColumn | None,
        later_clock: times.ParsedColumn | None,
        labels: Column | None = None,
    ) -> Floats:
        if later_date:
            later = times.combine(later_date, later_clock, order)
        elif later_clock:
            same_day_s = times.midnights(date, order) + later_clock.seconds
            written = np.where(same_day_s < start.written, same_day_s + DAY_S, same_day_s)
            later = times.Times(written, later_clock.offset_s)
        else:
            return np.full(len(start_s), math.nan)
        later = _with_labels(later, labels).with_offsets(start.offset_s)
        return _elapsed_s(start, later, settings.written_in or zone)

    stay_s = time_until_s(end_date, end_clock, roles.end_timezone)
    _require_readable_ends(table, roles, stay_s, settings, row_filter)
    return SessionTimes(
        start_s=start_s,
        stay_s=stay_s,
        charge_start_s=time_until_s(_parsed(roles.charge_start), _parsed(roles.charge_start_time)),
        charge_end_s=time_until_s(_parsed(roles.charge_end), _parsed(roles.charge_end_time)),
        zone=zone,
    )


def _parsed(column: Column | None) -> times.ParsedColumn | None:
    return times.parse_column(column) if column else None


def _with_labels(written: times.Times, labels: Column | None) -> times.Times:
    """The times, with the offsets of a column of labels such as PDT or +02:00."""
    return written.with_offsets(label_offsets(labels)) if labels else written


def _elapsed_s(start: times.Times, end: times.Times, zone: str | None) -> Floats:
    """The true time from each start to its end. Times without an offset are on `zone`'s clock."""
    start_utc_s = times.instants(start, zone)
    elapsed_s = times.instants(end, zone) - start_utc_s
    is_backwards = (elapsed_s < 0) & np.isnan(end.offset_s)
    if zone is None or not is_backwards.any():
        return elapsed_s
    # An end in autumn's repeated hour may be in its second pass.
    an_hour_later = times.Times(end.written + 3600, end.offset_s)
    to_second_pass_s = times.instants(an_hour_later, zone) - 3600 - start_utc_s
    # A start in the hour that spring skips shows a clock that had not yet been changed.
    as_written_s = end.written - start.written
    return np.where(is_backwards, np.maximum(to_second_pass_s, as_written_s), elapsed_s)


def _drop_unknown_starts(
    table: Table,
    date: times.ParsedColumn,
    clock: times.ParsedColumn | None,
    start: times.Times,
    settings: LogSettings,
    row_filter: RowFilter,
) -> None:
    is_blank = date.column.missing
    if clock:
        is_blank = is_blank | clock.column.missing
    row_filter.drop("no start", is_blank)

    unreadable = np.isnan(start.written)
    at_fault = date
    if clock and math.isnan(clock.seconds[row_filter.first_kept(unreadable)]):
        at_fault = clock
    advice = f"check {settings.column_option('start')} and {settings.option('date_order', 'ORDER')}"
    times.require_readable(table, "starts", at_fault.column, unreadable, row_filter, advice)
    row_filter.drop("unreadable start", unreadable)

    since_midnight_s = start.written[row_filter.kept] % DAY_S
    if len(since_midnight_s) and not since_midnight_s.any():
        raise InputError(
            f"{quote(date.column.name)} has dates but no time of day; name the column of clock "
            f"times with {settings.column_option('start_time')}"
        )
    lacks_clock = np.isnan(date.seconds)
    if clock is None and row_filter.is_widespread(lacks_clock):
        example = table.describe_cell(date.column, row_filter.first_kept(lacks_clock))
        raise InputError(f"many starts have no time of day: {example}")


def _require_readable_ends(
    table: Table, roles: Roles, stay_s: Floats, settings: LogSettings, row_filter: RowFilter
) -> None:
    column = roles.end_time or roles.end
    unknown = np.isnan(stay_s)
    if column and unknown.any():
        advice = f"name the column with {settings.column_option('end')}, or pass --column end=none"
        unreadable = unknown & ~column.missing
        times.require_readable(table, "ends", column, unreadable, row_filter, advice)


def _station_zone(table: Table, roles: Roles, settings: LogSettings, rows: Bools) -> str | None:
    """The user's zone, or else the one that the log names, or else its OCPI records' country's."""
    zone = settings.timezone
    if zone is None and roles.timezone:
        zone = _zone_named_in(roles.timezone, rows)
    if zone is None and ocpi.holds_records(table):
        zone = ocpi.station_zone(table, rows)
        if zone:
            table.report.notes.append(
                f"The station's time zone is taken to be {zone}, from the records' country. If "
                "that is wrong, pass --timezone."
            )
    return zone


def _zone_named_in(column: Column, rows: Bools) -> str | None:
    """The zone that a column names in full, as America/Denver."""
    names = sorted(text for text in column.texts(rows) if "/" in text and not is_missing(text))
    if len(names) > 1:
        raise InputError(
            f"{quote(column.name)} names several time zones ({listing(names, 5)}); choose one "
            "station with --site, or its zone with --timezone"
        )
    try:
        return zone_name(names[0]) if names else None
    except InputError:
        return None
