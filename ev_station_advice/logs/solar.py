"""A solar array's output as the mean power in each local hour of each day."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ev_station_advice.logs.choosing import mostly, only_column, prefer
from ev_station_advice.logs.clock import times
from ev_station_advice.logs.clock.stamps import DAY_S, day_of_year, iso_date
from ev_station_advice.logs.series.days import Days, by_day, lengths_s, rows_per_time
from ev_station_advice.logs.series.periods import Periods, read_periods, read_series_table
from ev_station_advice.logs.tables import vocabulary as terms
from ev_station_advice.logs.tables.column import Column
from ev_station_advice.logs.tables.quantities import ANY_SIZE, is_number, read_numbers, unit_of
from ev_station_advice.logs.tables.report import Report, RowFilter
from ev_station_advice.logs.tables.table import Table, naming_file_in_errors
from ev_station_advice.logs.tables.text import as_text, listing, quote, words
from ev_station_env.arrays import Bools, Floats, Ints
from ev_station_env.errors import InputError
from ev_station_env.files import PathLike
from ev_station_env.scenario.log_settings import SolarSettings, zone_name

_KW_IN_UNIT = {"W": 0.001, "kW": 1.0, "MW": 1000.0}
_UNIT = re.compile(r"\b(?P<prefix>k|kilo|m|mega)? ?(?:w|watts?) ?(?P<hours>h|hours?)?\b")
_UNIT_BY_PREFIX = {None: "W", "k": "kW", "kilo": "kW", "m": "MW", "mega": "MW"}
_PVGIS_TIME = re.compile(r"(\d{4})(\d\d)(\d\d):(\d\d)(\d\d)")
_PVWATTS_OUTPUT = "ac system output w"
# Shares of the file's peak: output that is as good as none, and that of dawn and dusk.
_DARK = 0.02
_TWILIGHT = 0.1


@dataclass(frozen=True)
class Solar:
    """The complete days of a file of solar output, in order."""

    day_of_year: Ints
    """(days,), 1 being the first of January."""
    dates: Ints
    """(days,), in days since 1970 on the station's calendar. Empty if the file names no year."""
    kw_by_day: Floats
    """(days, 24), the mean power in each of the station's local hours."""
    report: Report

    @property
    def weights(self) -> Floats:
        """(days,). A day of the year counts once, however many years of the file have it."""
        return np.asarray(1 / np.bincount(self.day_of_year)[self.day_of_year])

    @property
    def kwh_per_day(self) -> float:
        """The mean of the days in use."""
        return float(np.average(self.kw_by_day.sum(axis=1), weights=self.weights))

    def to_dict(self) -> dict[str, Any]:
        """How the file was read, and what it gave, as JSON values."""
        has_dates = len(self.dates) > 0
        return {
            "days_used": len(self.kw_by_day),
            "first_date": iso_date(self.dates[0]) if has_dates else None,
            "last_date": iso_date(self.dates[-1]) if has_dates else None,
            "kwh_per_day": self.kwh_per_day,
            "kwh_per_year": 365 * self.kwh_per_day,
            "peak_kw": float(self.kw_by_day.max()),
            "rows_skipped": self.report.skipped,
            "skipped_rows": self.report.skipped_rows,
            "columns": self.report.columns,
            "read_as": self.report.choices,
        }


def read_solar(path: PathLike, timezone: str | None, **options: str | None) -> Solar:
    """Read solar output for a station in `timezone`.

    `options` are the keys of `SolarSettings`, such as `column="Inverter 2"` and `unit="kW"`.
    """
    settings = SolarSettings.from_options(**options)
    zone = zone_name(timezone) if timezone else None
    with naming_file_in_errors(path):
        table = read_series_table(path, settings, terms.OUTPUT, settings.column)
        report = table.report
        row_filter = RowFilter(table.row_numbers, report)
        is_pvgis = _rewrite_pvgis_times(table, row_filter)
        if is_pvgis and settings.times_mark is None:
            # Each value is that of a satellite's pass, or a mean that is stamped at half past.
            settings = settings.model_copy(update={"times_mark": "middle"})
        is_typical_year = _add_missing_year(table)
        offset_s = 0 if is_pvgis else _pvwatts_offset_s(table, zone, settings)
        periods = read_periods(table, zone, settings, row_filter, offset_s)
        if periods.is_schedule:
            raise InputError(f"it has no dates; see {settings.column_option('time')}")
        column = _choose_output(table, is_pvgis, settings)
        unit = "W" if is_pvgis and not settings.unit else _unit(table, column, settings)
        report.columns["output"] = column.name
        report.choices["unit"] = unit
        outputs = _read_outputs(table, column, settings, row_filter)
        days = _power_by_day(periods, outputs, unit, column, zone, row_filter)
        dates, kw_by_day = _complete_days(days, report)
        report.refuse_options_without_effect()
    known_dates = np.empty(0, np.int64) if is_typical_year else dates
    return Solar(day_of_year(dates), known_dates, kw_by_day, report)


def _rewrite_pvgis_times(table: Table, row_filter: RowFilter) -> bool:
    """Put the times of a file from PVGIS into a usual spelling. False for any other file.

    Its times are in UTC, and it ends in a legend.
    """

    def usual_spelling(cell: str | float) -> str:
        found = _PVGIS_TIME.fullmatch(as_text(cell))
        return found.expand(r"\1-\2-\3 \4:\5") if found else ""

    columns = [each for each in table.columns.values() if words(each.name) in ("time", "time utc")]
    if not columns or not mostly(columns[0], lambda cell: bool(usual_spelling(cell))):
        return False
    rewritten = replace(columns[0], cells=list(map(usual_spelling, columns[0].cells)))
    table.columns[rewritten.name] = rewritten
    row_filter.drop("no time", rewritten.missing)
    return True


def _add_missing_year(table: Table) -> bool:
    """Give a typical year, which has only months and days, a calendar to convert its clock by.

    False for any other file.
    """
    columns = table.columns.values()
    years = [column for column in columns if terms.YEAR(column.name)]
    months = [column for column in columns if terms.MONTH(column.name)]
    days = [column for column in columns if terms.DAY(column.name)]
    has_dates = any(
        times.kind_of(column) in ("date", "datetime") and not mostly(column, is_number)
        for column in columns
    )
    if years or has_dates or not months or not days:
        return False
    is_leap_day = _rows_with(months[0], "02") & _rows_with(days[0], "29")
    year = "2024" if is_leap_day.any() else "2025"
    table.columns["Year"] = Column("Year", [year], np.zeros(len(is_leap_day), dtype=np.int32))
    table.report.choices["year"] = f"none is named, so clocks change as in {year}"
    return True


def _rows_with(column: Column, two_digits: str) -> Bools:
    return column.map(lambda cell: as_text(cell).zfill(2) == two_digits, bool)


def _pvwatts_offset_s(table: Table, zone: str | None, settings: SolarSettings) -> float | None:
    """PVWatts keeps standard time all year."""
    if settings.written_in or _PVWATTS_OUTPUT not in map(words, table.header):
        return None
    if zone is None:
        table.report.notes.append(
            "PVWatts keeps standard time. With no time zone given, summer time is not applied."
        )
        return None
    return min(times.seasonal_offsets_s(zone))


def _choose_output(table: Table, is_pvgis: bool, settings: SolarSettings) -> Column:
    if settings.column:
        return table.named(settings.column)
    time_headers = table.report.columns.values()

    def may_be_output(name: str) -> bool:
        if name in time_headers or any(kind(name) for kind in terms.DATE_PARTS):
            return False
        return words(name) == "p" if is_pvgis else not terms.NO_OUTPUT(name)

    named = [column for column in table.columns.values() if may_be_output(column.name)]
    found = [column for column in named if mostly(column, is_number)]
    found = prefer(found, terms.OUTPUT, terms.SOLAR, terms.AFTER_INVERTER, terms.POWER_UNIT)
    column = only_column("output", found, settings)
    if column is None:
        raise InputError(
            f"no column holds solar output. Its columns are {listing(table.header)}; if one does, "
            f"name it with {settings.column_option('output')}"
        )
    return column


def _unit(table: Table, column: Column, settings: SolarSettings) -> str:
    """The user's unit, or else the header's, or else the one in the cells or a column of units."""
    if settings.unit:
        units = _units_in([settings.unit])
        lack = f"{quote(settings.unit)} is no unit of output"
    else:
        beside_numbers = set(map(unit_of, column.cells))
        for other in table.columns.values():
            if terms.ENERGY_UNIT(other.name):
                beside_numbers.update(map(as_text, other.cells))
        units = _units_in([column.name]) or _units_in(beside_numbers)
        lack = f"{quote(column.name)} does not state its unit"
    if len(units) > 1:
        raise InputError(f"{quote(column.name)} mixes units ({listing(units)})")
    if not units:
        raise InputError(
            f"{lack}; give it as in {settings.option('unit', 'kW')} (W, kW or MW, or Wh, kWh or "
            "MWh for each row's energy)"
        )
    return units[0]


def _units_in(texts: Iterable[str]) -> list[str]:
    units = set()
    for text in texts:
        found = _UNIT.search(words(text))
        if found:
            power_unit = _UNIT_BY_PREFIX[found["prefix"]]
            units.add(power_unit + "h" if found["hours"] else power_unit)
    return sorted(units)


def _read_outputs(
    table: Table, column: Column, settings: SolarSettings, row_filter: RowFilter
) -> Floats:
    """Each row's output, in the file's unit. Rows that have none are dropped."""
    row_filter.drop("no output", column.missing)
    outputs = read_numbers(column, settings, ANY_SIZE)
    unreadable = np.isnan(outputs)
    advice = f"check {settings.column_option('output')} and {settings.option('decimal', 'MARK')}"
    table.require_readable("outputs", column, unreadable, row_filter, advice)
    row_filter.drop("unreadable output", unreadable)
    # An inverter draws a little at night. More than that is a marker or a meter's other sign.
    peak = outputs[row_filter.kept].max(initial=0)
    negative = outputs < -_TWILIGHT * peak
    if peak == 0 or row_filter.is_widespread(negative):
        row = row_filter.first_kept(negative if negative.any() else row_filter.kept)
        example = table.describe_cell(column, row)
        raise InputError(f"the output is zero or negative by day: {example}; {advice}")
    row_filter.drop("negative output", negative)
    return np.maximum(outputs, 0)


def _power_by_day(
    periods: Periods,
    outputs: Floats,
    unit: str,
    column: Column,
    zone: str | None,
    row_filter: RowFilter,
) -> Days:
    """The mean power, in kW, in each local hour."""
    if rows_per_time(periods, outputs, row_filter):
        raise InputError("it has several outputs for the same time; keep one array's rows")
    start_s = periods.start_s[row_filter.kept]
    length_s = lengths_s(periods, row_filter)
    if unit in _KW_IN_UNIT:
        power_kw = outputs[row_filter.kept] * _KW_IN_UNIT[unit]
    else:
        energy_kwh = outputs[row_filter.kept] * _KW_IN_UNIT[unit.removesuffix("h")]
        _refuse_running_total(column, start_s, energy_kwh)
        power_kw = energy_kwh * (3600 / length_s)
    return by_day(start_s, length_s, power_kw, zone)


def _refuse_running_total(column: Column, start_s: Floats, energy_kwh: Floats) -> None:
    order = np.argsort(start_s, kind="stable")
    is_same_day = np.diff(start_s[order] // DAY_S) == 0
    changes = np.diff(energy_kwh[order])[is_same_day]
    rises = (changes > 0).sum()
    falls = (changes < 0).sum()
    if rises > 5 + 10 * falls:
        raise InputError(
            f"{quote(column.name)} only rises through the day, as a meter's running total does; "
            "use a column of power, or of the energy in each period"
        )


def _complete_days(days: Days, report: Report) -> tuple[Ints, Floats]:
    """The dates and hourly powers of the days that lack no hour of daylight.

    Inverters write no rows at night, so an hour that is dark in those weeks may be missing.
    """
    peak_kw = np.nanmax(days.means)
    # At dawn and dusk, the part of an hour that has no rows had no sun.
    is_twilight = days.means <= _TWILIGHT * peak_kw
    power_kw = np.where(is_twilight, days.means * days.covered.clip(0, 1), days.means)

    fortnights = pd.DataFrame(power_kw).fillna(0).rolling(15, center=True, min_periods=1)
    is_dark = fortnights.max().to_numpy() <= _DARK * peak_kw
    is_dark[:, 10:15] = False  # A gap around noon is an outage.
    is_unwritten_night = np.isnan(power_kw) & is_dark
    power_kw[is_unwritten_night] = 0

    is_whole = ~np.isnan(power_kw).any(axis=1)
    if not is_whole.any():
        raise InputError("it has no whole day of output in steps of at most 60 minutes")
    is_partial = ~is_whole & (power_kw > 0).any(axis=1)
    if is_partial.any():
        report.notes.append(
            "Days of the solar file that lack an hour of daylight are left out: "
            f"{is_partial.sum():,} in all."
        )
    dark_hours = is_unwritten_night[is_whole].sum()
    if dark_hours:
        report.choices["night"] = f"{dark_hours:,} dark hours with no row count as 0"
    mean_day_kw = power_kw[is_whole].mean(axis=0)
    if mean_day_kw[[23, 0, 1]].mean() > mean_day_kw.max() / 4:
        report.notes.append(
            "The solar output is high at midnight. Check the column and the time zone."
        )
    return days.dates[is_whole], power_kw[is_whole]
