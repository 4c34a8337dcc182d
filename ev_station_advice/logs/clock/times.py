"""Columns of times, and the way from the clock that they are written on to local time.

A time is a float, in seconds since 1970 on its own clock. NaN marks a row that has none.
"""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ev_station_advice.logs.clock import stamps
from ev_station_advice.logs.clock.bulk_stamps import parse_all
from ev_station_advice.logs.clock.stamps import DAY_S, Date
from ev_station_advice.logs.tables.column import Column
from ev_station_advice.logs.tables.report import Report, RowFilter
from ev_station_advice.logs.tables.table import Table
from ev_station_advice.logs.tables.text import as_text, words
from ev_station_env.arrays import Bools, Floats, Ints
from ev_station_env.errors import InputError
from ev_station_env.scenario.log_settings import FileSettings

_MIDWINTER_AND_MIDSUMMER = pd.DatetimeIndex(["2025-01-15", "2025-07-15"])


@dataclass(frozen=True)
class ParsedColumn:
    """A column's stamps, before the order of day and month is known."""

    column: Column
    dates: list[Date]
    """The distinct dates."""
    date_codes: Ints
    """For each row, an index into `dates`, or -1."""
    seconds: Floats
    """For each row, the seconds since midnight, or NaN."""
    offset_s: Floats
    """For each row, the offset from UTC that its cell states, or NaN."""
    dotted: bool
    """Whether every date whose order is open is written with dots."""


@dataclass(frozen=True)
class Times:
    """Times as written, each with its offset from UTC where the file gives one."""

    written: Floats
    offset_s: Floats

    def with_offsets(self, offset_s: Floats | float | None) -> "Times":
        """These times, with `offset_s` wherever they have no offset of their own."""
        if offset_s is None:
            return self
        return replace(self, offset_s=np.where(np.isnan(self.offset_s), offset_s, self.offset_s))

    def lack_offsets(self, rows: Bools) -> bool:
        """Whether any of these rows has no offset."""
        return bool(np.isnan(self.offset_s[rows]).any())


def kind_of(column: Column) -> str | None:
    """Whether a column holds mostly "datetime", "date" or "clock" cells, or None of them."""
    cells = column.sample()
    found = [stamp for stamp in map(stamps.parse, cells) if stamp]
    if len(found) <= len(cells) / 3:
        return None
    dated = [stamp for stamp in found if stamp.date]
    if len(dated) < len(found) / 2:
        return "clock"
    # Dates are often written with a midnight that means nothing.
    return "datetime" if any(stamp.seconds for stamp in dated) else "date"


def holds_bare_clocks(column: Column) -> bool:
    """Whether a column holds times such as 1430 or 14.30, and not hours alone."""
    cells = column.sample()
    clocks = [cell for cell in cells if len(as_text(cell)) > 2 and stamps.parse_bare_clock(cell)]
    return len(clocks) > 0.8 * len(cells) and kind_of(column) is None


def parse_column(column: Column) -> ParsedColumn:
    """Parse every distinct cell."""
    parse = stamps.parse_bare_clock if holds_bare_clocks(column) else stamps.parse
    days, day_codes, seconds = parse_all(column.cells, parse)
    dates = list(dict.fromkeys(day.date for day in days if day.date))
    code_of_date: dict[Date | None, int] = {date: code for code, date in enumerate(dates)}
    # A cell that is no stamp has the code -1, and so takes the entry that is added at the end.
    date_codes = np.array([code_of_date.get(day.date, -1) for day in days] + [-1], dtype=np.int64)
    offsets_s = np.array([day.offset_s for day in days] + [None], dtype=float)
    day_of_row = day_codes[column.codes]
    days_in_open_order = [day for day in days if day.date and not stamps.has_year_first(day.date)]
    return ParsedColumn(
        column=column,
        dates=dates,
        date_codes=date_codes[day_of_row],
        seconds=seconds[column.codes],
        offset_s=offsets_s[day_of_row],
        dotted=all(day.dotted for day in days_in_open_order),
    )


def require_readable(
    table: Table, what: str, column: Column, unreadable: Bools, row_filter: RowFilter, advice: str
) -> None:
    """As `Table.require_readable`, with better advice where the year is at fault."""
    example = column.cell(row_filter.first_kept(unreadable))
    advice = stamps.year_advice(example) or advice
    table.require_readable(what, column, unreadable, row_filter, advice)


def midnights(parsed: ParsedColumn, order: str) -> Floats:
    """The midnight that begins each row's date."""
    days = [stamps.to_day(date, order) for date in parsed.dates]
    midnights_s = np.array([*days, None], dtype=np.float64) * DAY_S  # The code -1 takes the NaN.
    return midnights_s.take(parsed.date_codes)


def combine(date: ParsedColumn, clock: ParsedColumn | None, order: str) -> Times:
    """Times from one column, or from a column of dates and one of clock times."""
    if clock is None:
        # Spreadsheets drop the clock at midnight.
        times = Times(midnights(date, order) + np.nan_to_num(date.seconds), date.offset_s)
    else:
        times = Times(midnights(date, order) + clock.seconds, clock.offset_s)
    for parsed in filter(None, (date, clock)):
        times = times.with_offsets(header_offset(parsed.column.name))
    return times


def header_offset(name: str) -> int | None:
    """The offset that a header such as "Start (UTC)" or "Time (GMT+1)" states."""
    shifted = re.search(r"(?:UTC|GMT) ?[-+]\d\d?(?::?\d\d)?", name, re.IGNORECASE)
    if shifted:
        return stamps.offset_of(shifted[0])
    name_words = words(name)
    names_utc = re.search(r"\b(utc|gmt)|(utc|gmt)\b", name_words)
    is_british_time = re.search(r"\bbst\b", name_words)  # As in "GMT/BST"
    return 0 if names_utc and not is_british_time else None


def localise(
    times: Times, rows: Bools, zone: str | None, settings: FileSettings, report: Report
) -> Floats:
    """The times on the station's clock. `rows` are those in use, which decide the reading."""
    rows = rows & ~np.isnan(times.written)
    if settings.written_in:
        times = _written_in(settings.written_in, times, rows, settings, report)
    has_offset = ~np.isnan(times.offset_s)
    offsets_s = np.unique(times.offset_s[rows & has_offset])
    if not len(offsets_s):
        report.choices["clock"] = "local time, as written" + (f" ({zone})" if zone else "")
        return times.written

    named_clock = settings.written_in
    if named_clock is None and offsets_s.tolist() == [0]:
        named_clock = "UTC"
    if zone is not None:
        source = named_clock or "their stated offsets"
        report.choices["clock"] = f"converted from {source} to {zone}"
        utc = _as_datetimes(times.written - times.offset_s).tz_localize("UTC")
        local_s = _as_seconds(utc.tz_convert(zone).tz_localize(None))
        return np.where(has_offset, local_s, times.written)
    # Offsets that are at most an hour apart are taken for one zone's winter and summer.
    if named_clock or np.ptp(offsets_s) > 3600:
        raise InputError(
            f"its times are in {named_clock or 'several time zones'}, and the station's time zone "
            "is not given; pass it, as in --timezone Europe/Paris (or --timezone UTC to keep UTC)"
        )
    report.choices["clock"] = "local time, as written with its offsets"
    return times.written


def _written_in(
    zone: str, times: Times, rows: Bools, settings: FileSettings, report: Report
) -> Times:
    """The times, with the offsets of the user's `zone` wherever the file gives none."""
    assumed_s = offsets_in(times.written, zone)
    differs = times.offset_s != assumed_s
    if not times.lack_offsets(rows) and differs[rows].mean() > 0.01:
        option = settings.option("written_in", zone)
        report.without_effect[option] = "the file gives every time another offset from UTC"
    return times.with_offsets(assumed_s)


def instants(times: Times, zone: str | None) -> Floats:
    """The times in UTC as far as is known, so that a span across a clock change is right."""
    assumed_s = offsets_in(times.written, zone) if zone else 0.0
    return times.written - times.with_offsets(assumed_s).offset_s


def offsets_in(written: Floats, zone: str) -> Floats:
    """The zone's offset at each written time. A repeated hour is taken as its first."""
    # Clocks change on the hour or the half-hour, so each half-hour is looked up once.
    half_hours, codes = np.unique(np.nan_to_num(written) // 1800 * 1800, return_inverse=True)
    is_summer_time = np.ones(len(half_hours), dtype=bool)
    aware = _as_datetimes(half_hours).tz_localize(
        zone, ambiguous=is_summer_time, nonexistent="shift_backward"
    )
    local_s = _as_seconds(aware.tz_localize(None))
    utc_s = _as_seconds(aware.tz_convert(None))
    return (local_s - utc_s)[codes]


def seasonal_offsets_s(zone: str) -> set[float]:
    """The zone's offsets in January and July. The lesser is its standard time."""
    return set(offsets_in(_as_seconds(_MIDWINTER_AND_MIDSUMMER), zone).tolist())


def _as_datetimes(seconds: Floats) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.nan_to_num(seconds).astype(np.int64).astype("datetime64[s]"))


def _as_seconds(index: pd.DatetimeIndex) -> Floats:
    return index.to_numpy().astype("datetime64[s]").astype(np.int64).astype(float)
