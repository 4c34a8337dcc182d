"""How full each battery was on arrival and on leaving. No fault in these columns refuses a log."""

import math
from dataclasses import replace

import numpy as np

from ev_station_advice.logs.sessions.roles import Roles
from ev_station_advice.logs.tables.column import Column
from ev_station_advice.logs.tables.quantities import read_numbers
from ev_station_advice.logs.tables.report import Report
from ev_station_env.arrays import Bools, Floats
from ev_station_env.errors import InputError
from ev_station_env.scenario.log_settings import LogSettings


def read_states_of_charge(
    roles: Roles, rows: Bools, settings: LogSettings, report: Report
) -> tuple[Floats, Floats]:
    """Each row's state at its start and end, from 0 to 1, or NaN. `rows` decide the scale."""
    start = np.full(len(rows), math.nan)
    end = np.full(len(rows), math.nan)
    if roles.soc_start:
        start, report.choices["soc_start"] = _fractions(roles.soc_start, rows, settings)
    if roles.soc_end:
        end, report.choices["soc_end"] = _fractions(roles.soc_end, rows, settings)
    # A charger that cannot ask the car writes 0, and no car that was charged leaves empty.
    leaves_empty = end == 0
    are_both_wrong = np.where(leaves_empty, start == 0, end < start)
    start[are_both_wrong] = math.nan
    end[are_both_wrong | leaves_empty] = math.nan
    return start, end


def _fractions(column: Column, rows: Bools, settings: LogSettings) -> tuple[Floats, str]:
    """The column's values, and how they were read. A header's % may be only a cell format."""
    unknown = np.full(len(rows), math.nan)
    has_percent_sign = column.map(lambda cell: "%" in str(cell), bool)
    without_signs = replace(column, cells=list(map(_without_percent_sign, column.cells)))
    try:
        numbers = read_numbers(without_signs, settings, (0.0, 100.0))
    except InputError:
        return unknown, "not read, as its decimal mark is unclear"
    is_in_range = rows & (numbers > 0) & (numbers <= 100)
    bare_numbers = numbers[is_in_range & ~has_percent_sign]
    share_above_one = np.mean(bare_numbers > 1) if len(bare_numbers) else 1.0
    if 0.05 < share_above_one < 0.5 or not is_in_range.any():
        return unknown, "not read, as it holds neither percent nor fractions"
    is_percent = share_above_one >= 0.5
    fractions = np.where(has_percent_sign | is_percent, numbers / 100, numbers)
    fractions[(fractions < 0) | (fractions > 1)] = math.nan
    return fractions, "percent" if is_percent else "fractions"


def _without_percent_sign(cell: str | float) -> str | float:
    return cell.replace("%", "").strip() if isinstance(cell, str) else cell
