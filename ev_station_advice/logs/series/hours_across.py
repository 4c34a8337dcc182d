"""Tables with a row for each day and a column for each hour."""

import re

import numpy as np

from ev_station_advice.logs.tables.column import Column
from ev_station_advice.logs.tables.table import Table

_HOUR_HEADER = re.compile(
    r"(?:h|he|hour|heure|stunde|uur|hora)? ?(\d\d?(?:Q[1-4])?)"
    r"(?::00)?(?: ?h| ?- ?\d\d?(?::00)?)?[ab]?",
    re.IGNORECASE,
)
# A day's hours, half-hours or quarters, and those with spare columns for autumn's longer day.
_PERIODS_IN_A_DAY = (24, 25, 26, 48, 50, 96, 100)


def is_hour_header(cell: str) -> bool:
    """Whether a cell is an hour's number, as in "7", "H7" or "06:00"."""
    return bool(_HOUR_HEADER.fullmatch(cell))


def one_value_a_row(table: Table, value_name: str) -> Table:
    """The table with a row for each hour of each day. Any other table is returned as it is."""
    hour_by_header = {}
    for name in table.header:
        found = _HOUR_HEADER.fullmatch(name)
        if found and table.columns[name].sample():
            hour_by_header[name] = found[1]
    hour_count = len(hour_by_header)
    if hour_count not in _PERIODS_IN_A_DAY:
        return table

    # The new rows are the first hour of every day, then the second hour of every day, and so on.
    day_count = len(table.row_numbers)
    columns = {
        name: Column(name, column.cells, np.tile(column.codes, hour_count))
        for name, column in table.columns.items()
        if name not in hour_by_header
    }
    values = _stacked(value_name, [table.columns[name] for name in hour_by_header])
    hour_codes = np.repeat(np.arange(hour_count, dtype=np.int32), day_count)
    # An hour without a value has no number either, so that the empty 25th is not counted.
    hour_codes[values.missing] = hour_count
    columns["hour"] = Column("hour", [*hour_by_header.values(), ""], hour_codes)
    columns[value_name] = values

    table.report.rows += day_count * (hour_count - 1)
    table.report.choices["layout"] = "a row for each day, with its hours across"
    row_numbers = np.tile(table.row_numbers, hour_count)
    return Table(list(columns), columns, row_numbers, table.title, table.report)


def _stacked(name: str, columns: list[Column]) -> Column:
    """Columns set end to end."""
    cells: list[str | float] = []
    codes = []
    for column in columns:
        codes.append(column.codes + len(cells))
        cells += column.cells
    return Column(name, cells, np.concatenate(codes))
