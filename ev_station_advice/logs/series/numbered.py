"""Periods that are numbered through the day: 1 to 24, 48 or 96, or from 0."""

import math
import re

import numpy as np
import pandas as pd

from ev_station_advice.logs.choosing import mostly
from ev_station_advice.logs.clock.stamps import DAY_S
from ev_station_advice.logs.tables.column import Column
from ev_station_advice.logs.tables.report import RowFilter
from ev_station_advice.logs.tables.text import as_text
from ev_station_env.arrays import Floats

# A letter or a star after the number marks a pass through autumn's repeated hour.
_NUMBERED = re.compile(r"(?:HE? ?)?(?P<number>\d{1,3})(?:Q(?P<quarter>[1-4])|[ABXab*])?")


def is_numbered(column: Column) -> bool:
    """Whether a column holds the numbers of periods."""
    return mostly(column, lambda cell: _period_number(cell) is not None)


def numbered_starts_s(
    column: Column, days: Floats, row_filter: RowFilter, *, clocks_change: bool
) -> Floats:
    """Each period's start, in seconds since midnight. `days` tells the rows' days apart."""
    numbers = column.map(_period_number, float)
    first_number = 0 if (numbers == 0).any() else 1
    index = numbers - first_number
    periods_seen = pd.Series(index).groupby(days).transform("max").to_numpy(float) + 1
    periods_a_day = _periods_in_usual_day(periods_seen)
    row_filter.drop("no time", column.missing)
    if clocks_change:
        # On these days the numbers run on across the change, so they are not clock hours.
        is_off_by_an_hour = np.abs(periods_seen - periods_a_day) == periods_a_day / 24
        row_filter.drop("day of a clock change", is_off_by_an_hour)
    choice = f"numbered through the day; {first_number} begins at midnight"
    row_filter.report.choices["periods"] = choice
    return np.where(index < periods_a_day, index * DAY_S / periods_a_day, math.nan)


def _periods_in_usual_day(periods_seen: Floats) -> Floats:
    """24, 48 or 96 for each row. A day that is cut short has the step of the longest."""
    if (periods_seen > 50).any():
        longest = 96
    elif (periods_seen > 25).any():
        longest = 48
    else:
        longest = 24
    is_hourly = np.abs(periods_seen - 24) <= 1
    is_half_hourly = np.abs(periods_seen - 48) <= 2
    return np.select([is_hourly, is_half_hourly], [24.0, 48.0], longest)


def _period_number(cell: str | float) -> int | None:
    """7 of "7" or "HE 7", and of "H2Q3", the third quarter of the second hour."""
    found = _NUMBERED.fullmatch(as_text(cell))
    if not found:
        return None
    number = int(found["number"])
    if found["quarter"]:
        return 4 * (number - 1) + int(found["quarter"])
    return number
