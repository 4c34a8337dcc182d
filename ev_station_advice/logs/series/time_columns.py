"""Which columns of a time series give its dates, its times of day and its time zone."""

import numpy as np

from ev_station_advice.logs.choosing import mostly, only_column, prefer
from ev_station_advice.logs.clock import times
from ev_station_advice.logs.series.numbered import is_numbered
from ev_station_advice.logs.series.ranges import range_side
from ev_station_advice.logs.tables import vocabulary as terms
from ev_station_advice.logs.tables.column import Column
from ev_station_advice.logs.tables.quantities import is_number
from ev_station_advice.logs.tables.table import Table
from ev_station_advice.logs.tables.text import as_text, quote
from ev_station_env.errors import InputError
from ev_station_env.scenario.log_settings import SeriesSettings

# In order of preference.
_TIME_KINDS = (terms.START, terms.ANY_TIME, terms.PERIOD, terms.END)


def is_time_header(cell: str) -> bool:
    """Whether a cell reads like the name of a column of dates, times or periods."""
    return any(kind(cell) for kind in (*_TIME_KINDS, *terms.DATE_PARTS))


def choose_time_columns(
    table: Table, columns: list[Column], zone: str | None, settings: SeriesSettings
) -> tuple[Column | None, Column | None]:
    """Among `columns`, that of the dates, and that of the time of day if it stands apart."""
    kinds = {column.name: times.kind_of(column) for column in columns}

    def likeliest(role: str, kind: str) -> Column | None:
        found = [column for column in columns if kinds[column.name] == kind]
        # A price such as 0.25 or 40000 could pass for a spreadsheet's time.
        found = [each for each in found if is_time_header(each.name) or not mostly(each, is_number)]
        return _likeliest(role, found, zone, settings)

    if settings.time_column:
        date: Column | None = range_side(table.named(settings.time_column), "start")
    else:
        date = likeliest("time", "datetime") or likeliest("time", "date") or _joined_date(columns)
    clock = None
    if date and times.kind_of(date) == "clock":  # The user named the clock's column.
        clock = date
        date = likeliest("time", "date")

    if settings.hour_column:
        return date, range_side(table.named(settings.hour_column), "start")
    has_time_of_day = clock or (date and times.kind_of(date) != "date")
    if has_time_of_day:
        return date, clock
    numbered = [column for column in columns if terms.PERIOD(column.name) and is_numbered(column)]
    clock = likeliest("hour", "clock") or _likeliest("hour", numbered, zone, settings)
    if date and not clock:
        raise InputError(
            f"{quote(date.name)} has dates but no time of day, and there must be a row "
            f"for each hour or part of one; see {settings.column_option('hour')}"
        )
    return date, clock


def zone_column(table: Table) -> Column | None:
    """The column that names the starts' time zone."""
    found = [each for each in table.columns.values() if terms.ZONE(each.name) and each.sample()]
    found = [column for column in found if times.kind_of(column) not in ("date", "datetime")]
    found = prefer(found, lambda name: not terms.ANY_END(name))
    return found[0] if found else None


def _likeliest(
    role: str, found: list[Column], zone: str | None, settings: SeriesSettings
) -> Column | None:
    for kind in _TIME_KINDS:
        if any(kind(column.name) for column in found):
            found = prefer(found, kind)
            break
    # UTC is exact, but of use only once the station's zone is known.
    if zone is None:
        found = prefer(found, lambda name: times.header_offset(name) is None)
    else:
        found = prefer(found, lambda name: times.header_offset(name) is not None)
    if role == "hour":
        found = prefer(found, terms.HOUR)
    return only_column(role, found, settings)


def _joined_date(columns: list[Column]) -> Column | None:
    """One column of dates from those of a year, a month and a day."""
    parts = [column for kind in terms.DATE_PARTS for column in columns if kind(column.name)]
    if len(parts) != 3:
        return None
    triples, codes = np.unique([part.codes for part in parts], axis=1, return_inverse=True)
    dates: list[str | float] = []
    for triple in triples.T:
        fields = [as_text(part.cells[code]) for part, code in zip(parts, triple, strict=True)]
        dates.append("-".join(fields))
    name = " + ".join(part.name for part in parts)
    return Column(name, dates, codes.ravel().astype(np.int32))
