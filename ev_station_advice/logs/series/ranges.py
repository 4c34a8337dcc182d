"""Cells that give a period by both of its ends, such as "00:00 - 01:00"."""

import re
from dataclasses import replace
from typing import Literal

from ev_station_advice.logs.tables.column import Column
from ev_station_advice.logs.tables.table import Table
from ev_station_advice.logs.tables.text import as_text

# "01.01.2022 00:00 - 01.01.2022 01:00"
_SPACED_RANGE = re.compile(
    r"(?P<start>.*\d:\d\d\S*(?: ?[AP]M)?(?: \(?[A-Z]{3,4}\)?)?) (?:[-–—/]|to|bis) +(?P<end>\d.*)"
)
# "2022-01-01 00:00-01:00"
_TIGHT_RANGE = re.compile(r"(?P<start>.*\d:\d\d)[-–](?P<end>\d\d?:\d\d)")
# "7-8", "7h - 8h" or "07:30-08:00"
_CLOCK_RANGE = re.compile(
    r"(?P<start_hour>\d\d?)(?P<start_minute>:\d\d)?(?::00)? ?h?\s*[-–—]\s*"
    r"(?P<end_hour>\d\d?)(?P<end_minute>:\d\d)?(?::00)? ?h?"
)


def range_side(column: Column, side: Literal["start", "end"]) -> Column:
    """A column of ranges as their starts or their ends. Any other column is returned as it is."""
    sample = [cell for cell in column.sample() if isinstance(cell, str)]
    forms = [_SPACED_RANGE]
    # "10:00-05:00" is an offset from UTC, unless the second part keeps changing.
    tight_ends = {found["end"] for found in map(_TIGHT_RANGE.fullmatch, sample) if found}
    if len(tight_ends) > 3:
        forms.append(_TIGHT_RANGE)
    if not any(form.fullmatch(cell) for form in (*forms, _CLOCK_RANGE) for cell in sample):
        return column

    def side_of(cell: str | float) -> str | float:
        text = as_text(cell)[:100]
        clocks = _CLOCK_RANGE.fullmatch(text)
        if clocks:
            return clocks[f"{side}_hour"] + (clocks[f"{side}_minute"] or ":00")
        for form in forms:
            found = form.fullmatch(text)
            if found:
                return found[side]
        return cell

    return replace(column, cells=list(map(side_of, column.cells)))


def came_from_ranges(table: Table, column: Column) -> bool:
    """Whether `range_side` cut this column from the table's own of that name."""
    return column.name in table.columns and table.columns[column.name].cells != column.cells
