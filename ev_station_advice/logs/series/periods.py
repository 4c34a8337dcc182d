"""When each row of a time series applies, be it of prices or of solar output."""

from dataclasses import dataclass, replace

import numpy as np

from ev_station_advice.logs.clock import times
from ev_station_advice.logs.clock.date_order import find_date_order
from ev_station_advice.logs.clock.named_clocks import (
    column_offsets,
    require_own_clock,
    title_says_utc,
)
from ev_station_advice.logs.clock.stamps import DAY_S
from ev_station_advice.logs.clock.times import ParsedColumn, Times
from ev_station_advice.logs.series.hours_across import is_hour_header, one_value_a_row
from ev_station_advice.logs.series.numbered import is_numbered, numbered_starts_s
from ev_station_advice.logs.series.ranges import came_from_ranges, range_side
from ev_station_advice.logs.series.time_columns import (
    choose_time_columns,
    is_time_header,
    zone_column,
)
from ev_station_advice.logs.tables import vocabulary as terms
from ev_station_advice.logs.tables.column import Column
from ev_station_advice.logs.tables.header import NameTest, header_matches
from ev_station_advice.logs.tables.report import RowFilter
from ev_station_advice.logs.tables.table import Table, read_table
from ev_station_advice.logs.tables.text import as_text, listing, quote
from ev_station_env.arrays import Floats
from ev_station_env.errors import InputError
from ev_station_env.files import PathLike
from ev_station_env.scenario.log_settings import SeriesSettings

# The Australian market's end of an interval, on a clock of its own that has no summer time.
_AEMO_TIME = "SETTLEMENTDATE"


@dataclass(frozen=True)
class Periods:
    """Each row's start on the station's clock. A daily schedule has no dates."""

    start_s: Floats
    columns: tuple[str, ...] = ()
    """The headers that tell of time, used or not."""
    is_schedule: bool = False
    end_s: Floats | None = None
    """A schedule's ends, where it gives them."""
    has_sure_dates: bool = True
    """False if day and month could be swapped, which leaves each row's hour as it is."""


def read_series_table(
    path: PathLike,
    settings: SeriesSettings,
    is_value_header: NameTest,
    value_column: str | None,
    implied_headers: dict[str, list[str]] | None = None,
) -> Table:
    """A file's table, with one period in each row."""
    named = [name for name in (settings.time_column, settings.hour_column, value_column) if name]

    def is_known(header: str) -> bool:
        is_named = any(header_matches(name, [header]) for name in named)
        return (
            is_named or is_time_header(header) or is_hour_header(header) or is_value_header(header)
        )

    table = read_table(path, settings, is_known, lambda _: True, implied_headers=implied_headers)
    return one_value_a_row(table, settings.value_name)


def read_periods(
    table: Table,
    zone: str | None,
    settings: SeriesSettings,
    row_filter: RowFilter,
    format_offset_s: float | None = None,
) -> Periods:
    """Read the rows' times, and drop the rows that have none.

    `format_offset_s` is the offset from UTC that the file's format is known to keep.
    """
    report = table.report
    columns = [range_side(column, "start") for column in table.columns.values() if column.sample()]
    date, clock = choose_time_columns(table, columns, zone, settings)
    main_column = date or clock
    if main_column is None:
        raise InputError(
            f"it does not look like a {settings.value_name} file: no column gives times. Its "
            f"columns are {listing(table.header)}. If it is one, pass "
            + settings.column_option("time")
        )
    if date:
        report.columns["time"] = date.name
    if clock:
        report.columns["hour"] = clock.name
    time_headers = [name for name in table.header if is_time_header(name) or terms.ZONE(name)]
    time_headers += report.columns.values()

    reader = _PeriodReader(table, zone, settings, row_filter)
    if date:
        periods = reader.dated(date, clock, format_offset_s)
    else:
        periods = reader.schedule(main_column, columns)

    time_of_day = clock or main_column
    if settings.times_mark in ("middle", "end") and reader.gives_whole_periods(time_of_day):
        reason = f"{quote(time_of_day.name)} gives whole periods, not times"
        report.without_effect[settings.option("times_mark", settings.times_mark)] = reason
    elif settings.times_mark == "middle" and periods.is_schedule:
        report.without_effect[settings.option("times_mark", "middle")] = "it is a daily schedule"
    unreadable = np.isnan(periods.start_s)
    advice = f"check {settings.column_option('time')}"
    times.require_readable(table, "times", main_column, unreadable, row_filter, advice)
    row_filter.drop("unreadable time", unreadable)
    return replace(periods, columns=tuple(time_headers))


@dataclass(frozen=True)
class _PeriodReader:
    """Reads one table's columns of time, for a station in `zone`."""

    table: Table
    zone: str | None
    settings: SeriesSettings
    row_filter: RowFilter

    def gives_whole_periods(self, column: Column) -> bool:
        return came_from_ranges(self.table, column) or is_numbered(column)

    def dated(self, date: Column, clock: Column | None, offset_s: float | None) -> Periods:
        """Periods with dates. `offset_s` holds for every time that states none of its own."""
        self.row_filter.drop("no time", date.missing)
        report = self.table.report
        headers = [column.name for column in (date, clock) if column]
        zones = zone_column(self.table)
        numbers = clock if clock and is_numbered(clock) else None
        dates = times.parse_column(date)
        clocks = times.parse_column(clock) if clock and not numbers else None
        # Any order of day and month will do to see which rows state their offset.
        draft = times.combine(dates, clocks, "dmy")

        if offset_s is None and numbers:
            offset_s = times.header_offset(numbers.name)
        if offset_s is None and not zones:
            dated_rows = self.row_filter.kept & (dates.date_codes >= 0)
            lacks_offsets = draft.lack_offsets(dated_rows)
            if lacks_offsets and title_says_utc(self.table, headers, self.settings):
                offset_s = 0

        order_matters = self._dates_matter(draft.with_offsets(offset_s), zones)
        sure_order = find_date_order([dates], self.settings, report, order_matters)
        order = sure_order or "dmy"
        start = times.combine(dates, clocks, order)
        if not zones and start.lack_offsets(self.row_filter.kept & ~np.isnan(start.written)):
            require_own_clock(headers, self.zone, self.settings)

        if numbers:
            days = times.midnights(dates, order)
            since_midnight_s = numbered_starts_s(
                numbers, days, self.row_filter, clocks_change=offset_s is None
            )
            start = replace(start, written=days + since_midnight_s)
        else:
            start = self._as_starts(start, clocks or dates)
        start = self._with_offsets_from(zones, start.with_offsets(offset_s))
        self._note_market_time(date)
        start_s = times.localise(start, self.row_filter.kept, self.zone, self.settings, report)
        return Periods(start_s, has_sure_dates=sure_order is not None)

    def _dates_matter(self, written: Times, zones: Column | None) -> bool:
        """A date changes an hour's mean only through summer time, when clocks are converted."""
        has_offsets = not np.isnan(written.offset_s).all()
        is_converted = has_offsets or self.settings.written_in or (zones and self.zone)
        return bool(is_converted) or self.settings.needs_dates

    def _as_starts(self, marked: Times, time_of_day: ParsedColumn) -> Times:
        """The times, moved back if they mark the middles or the ends of their periods."""
        if came_from_ranges(self.table, time_of_day.column):
            return marked
        known_s = np.unique(marked.written[~np.isnan(marked.written)])
        if self.settings.times_mark == "middle" and len(known_s) > 1:
            self.table.report.choices["periods"] = "each time marks its period's middle"
            return replace(marked, written=marked.written - np.median(np.diff(known_s)) / 2)
        if not _marks_ends(time_of_day, self.settings):
            _refuse_possible_ends(time_of_day.column.name, known_s, self.settings)
            return marked
        self.table.report.choices["periods"] = "each time marks its period's end"
        step_s = np.diff(known_s).min() if len(known_s) > 1 else 0
        return replace(marked, written=marked.written - step_s)

    def _with_offsets_from(self, zones: Column | None, start: Times) -> Times:
        if zones is None or not start.lack_offsets(self.row_filter.kept):
            return start
        self.table.report.columns["timezone"] = zones.name
        return start.with_offsets(column_offsets(zones, start.written, self.zone, self.settings))

    def _note_market_time(self, date: Column) -> None:
        if date.name == _AEMO_TIME and not self.settings.written_in:
            self.table.report.notes.append(
                f"If {quote(date.name)} is in AEMO's market time, convert it with --timezone and "
                f"{self.settings.option('written_in', 'Australia/Brisbane')}."
            )

    def schedule(self, clock: Column, columns: list[Column]) -> Periods:
        """Periods that are the same every day. One of `columns` may give their ends."""
        self._require_local_schedule(clock)
        if self.settings.date_order:
            option = self.settings.option("date_order", self.settings.date_order)
            self.table.report.without_effect[option] = "the file has no dates"
        self.row_filter.drop("no time", clock.missing)
        if is_numbered(clock):
            one_day = np.zeros(len(clock.codes))
            clocks_change = times.header_offset(clock.name) is None
            start_s = numbered_starts_s(
                clock, one_day, self.row_filter, clocks_change=clocks_change
            )
            return Periods(start_s, is_schedule=True)

        parsed = times.parse_column(clock)
        if came_from_ranges(self.table, clock):
            ends = [range_side(self.table.columns[clock.name], "end")]
        elif _marks_ends(parsed, self.settings):
            # Each period starts where the one before ends, and the first where the last does.
            ends_s = np.unique(parsed.seconds[~np.isnan(parsed.seconds)])
            start_s = ends_s[np.searchsorted(ends_s, parsed.seconds) - 1]
            return Periods(start_s, is_schedule=True, end_s=parsed.seconds)
        else:
            named_ends = [column for column in columns if terms.END(column.name)]
            ends = [column for column in named_ends if times.kind_of(column) == "clock"]
        end_s = times.parse_column(ends[0]).seconds if ends else None
        return Periods(parsed.seconds, is_schedule=True, end_s=end_s)

    def _require_local_schedule(self, clock: Column) -> None:
        """A schedule has no dates, so it cannot be converted across daylight saving."""
        if self.zone and self.settings.written_in == self.zone:
            return
        zones = zone_column(self.table)
        labels = [clock.name]
        if zones:
            labels += map(as_text, zones.sample())
        require_own_clock(labels, self.zone, self.settings)
        stated_s = {times.header_offset(label) for label in labels} - {None}
        if not stated_s and not zones and title_says_utc(self.table, labels, self.settings):
            stated_s = {0}
        own_s = times.seasonal_offsets_s(self.zone) if self.zone else set()
        if self.settings.written_in or (stated_s and stated_s != own_s):
            raise InputError(
                "it is a daily schedule on another clock, and has no dates to convert it by. Write "
                "it in local time, or keep it as it is with --timezone and the same zone in "
                + self.settings.option("written_in", "ZONE")
            )


def _says_which_side(name: str, settings: SeriesSettings) -> bool:
    """Whether the user, or a header that names a start, says what a row's time marks."""
    return settings.times_mark is not None or terms.START(name)


def _marks_ends(parsed: ParsedColumn, settings: SeriesSettings) -> bool:
    """Whether times are those of the periods' ends: so named, or running to 24:00."""
    name = parsed.column.name
    if _says_which_side(name, settings):
        return settings.times_mark == "end"
    runs_to_24 = (parsed.seconds == DAY_S).any() and not (parsed.seconds == 0).any()
    return terms.END(name) or name == _AEMO_TIME or bool(runs_to_24)


def _refuse_possible_ends(name: str, known_s: Floats, settings: SeriesSettings) -> None:
    """`known_s` are the distinct times under the header `name`, in order."""
    if _says_which_side(name, settings) or len(known_s) <= 2:
        return
    first_step_s = known_s[1] - known_s[0]
    if known_s[0] % DAY_S == first_step_s and known_s[-1] % DAY_S == 0:
        raise InputError(
            f"{quote(name)} runs from one step after midnight to midnight, so its times may be the "
            f"ends of their periods; settle it with {settings.option('times_mark', 'end')} or "
            + settings.option("times_mark", "start")
        )
