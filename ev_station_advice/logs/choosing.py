"""Choosing one column among several likely ones. Columns that say the same thing count once."""

from collections.abc import Callable, Sequence

import numpy as np

from ev_station_advice.logs.clock import stamps, times
from ev_station_advice.logs.clock.durations import spelled_s
from ev_station_advice.logs.tables import vocabulary as terms
from ev_station_advice.logs.tables.column import Column
from ev_station_advice.logs.tables.quantities import (
    is_number,
    median_size,
    read_numbers,
    rounding_step,
)
from ev_station_advice.logs.tables.text import listing
from ev_station_env.arrays import Bools, Floats
from ev_station_env.errors import InputError
from ev_station_env.scenario.log_settings import FileSettings

# Between Wh and kWh, cents a kWh and euros a MWh, or seconds, minutes and hours.
_UNIT_RATIOS = (1, 10, 60, 100, 1000, 3600, 60_000, 1e6)


def mostly(column: Column, fits: Callable[[str | float], bool]) -> bool:
    """Whether a column has values, and at least half of them pass a test."""
    cells = column.sample()
    return bool(cells) and sum(map(fits, cells)) >= len(cells) / 2


def prefer(found: list[Column], *tests: Callable[[str], bool]) -> list[Column]:
    """Those of `found` whose header passes each test in turn. A test that none passes is waived."""
    for test in tests:
        found = [column for column in found if test(column.name)] or found
    return found


def only_column(role: str, found: Sequence[Column], settings: FileSettings) -> Column | None:
    """The one column among `found`, or an error that lists them."""
    found = without_copies(found, settings)
    if len(found) > 1:
        raise InputError(
            f"several columns could be the {role.replace('_', ' ')}: "
            f"{listing(column.name for column in found)}; name one with "
            f"{settings.column_option(role)}"
        )
    return found[0] if found else None


def without_copies(found: Sequence[Column], settings: FileSettings) -> list[Column]:
    """The most explicit of `found` if all hold the same values in some form, or else all."""
    if len(found) < 2:
        return list(found)
    best = max(found, key=lambda column: (_has_offsets(column), terms.WITH_UNIT(column.name)))
    others = [column for column in found if column is not best]
    return [best] if all(_are_copies(best, other, settings) for other in others) else list(found)


def _has_offsets(column: Column) -> bool:
    return mostly(column, _states_offset)


def _states_offset(cell: str | float) -> bool:
    stamp = stamps.parse(cell)
    return stamp is not None and stamp.offset_s is not None


def _are_copies(one: Column, other: Column, settings: FileSettings) -> bool:
    """Whether `one` says all that `other` does, judged by some hundred rows."""
    if one.cells == other.cells and np.array_equal(one.codes, other.codes):
        return True
    filled = np.flatnonzero(~one.missing | ~other.missing)
    sample = filled[:: max(1, len(filled) // 500)]
    one = one.take(sample)
    other = other.take(sample)
    if (one.missing & ~other.missing).sum() > 0.05 * (~other.missing).sum():
        return False
    kind = times.kind_of(one)
    if kind in ("date", "datetime") and times.kind_of(other) == kind:
        return _are_same_times(times.parse_column(one), times.parse_column(other))
    try:
        return _are_same_amounts(_amounts(one, settings), _amounts(other, settings))
    except InputError:
        return False


def _are_same_times(one: times.ParsedColumn, other: times.ParsedColumn) -> bool:
    may_differ_by_zone = _has_offsets(one.column) and not _has_offsets(other.column)
    for order in ("dmy", "mdy"):
        apart_s = _instants(one, order) - _instants(other, order)
        if may_differ_by_zone:
            # The other may be on any zone's clock, and zones differ by quarter-hours.
            zone_shift_s = 900 * np.round(apart_s / 900)
            could_be_zone = np.abs(apart_s) <= stamps.LARGEST_OFFSET_S
            apart_s = np.where(could_be_zone, apart_s - zone_shift_s, apart_s)
        if _nearly_all(np.abs(apart_s) < 60, ~other.column.missing):
            return True
    return False


def _instants(parsed: times.ParsedColumn, order: str) -> Floats:
    return times.instants(times.combine(parsed, None, order), None)


def _amounts(column: Column, settings: FileSettings) -> Floats:
    if mostly(column, is_number):
        return read_numbers(column, settings, (0.0, 1000.0))
    return column.map(lambda cell: spelled_s(cell, 60.0), float)


def _are_same_amounts(one: Floats, other: Floats) -> bool:
    """Whether two columns differ only by their unit and their rounding."""
    small, large = sorted((one, other), key=median_size)
    known = np.abs(one) + np.abs(other) > 0  # Zeros agree in any unit, and so show nothing.
    for ratio in _UNIT_RATIOS:
        rounding = max(ratio * rounding_step(small), rounding_step(large))
        tolerance = min(rounding, median_size(large) / 20)
        if _nearly_all(np.abs(ratio * small - large) <= tolerance, known):
            return True
    return False


def _nearly_all(agree: Bools, known: Bools) -> bool:
    return bool((agree & known).sum() > 0.95 * known.sum())
