"""`stamps.parse` for a million cells.

Cells that differ only in their digits have their clock time in the same place, so they can be cut
there without a search. A log has few dates and at most 86,400 clock times, and each is read once.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ev_station_advice.logs.clock import stamps
from ev_station_advice.logs.clock.stamps import Stamp
from ev_station_env.arrays import Floats, Ints

_DIGITS_TO_ZERO = str.maketrans("123456789", "0" * 9)
_SMALLEST_GROUP = 20
_NO_STAMP = -1


class Stamps(NamedTuple):
    """Many cells' parts."""

    days: list[Stamp]
    """The distinct stamps, without their clock times."""
    day_codes: Ints
    """For each cell an index into `days`, or -1 if it is no stamp."""
    seconds: Floats
    """For each cell the seconds since midnight, or NaN."""


def parse_all(cells: Sequence[str | float], parse: Callable[[str | float], Stamp | None]) -> Stamps:
    """The same as `parse` of each cell."""
    code_of_day: dict[Stamp, int] = {}
    day_codes = np.full(len(cells), _NO_STAMP, np.int64)
    seconds = np.full(len(cells), np.nan)
    if parse is stamps.parse:
        cell_array = np.array(cells, dtype=object)
        for places, clock in _groups_of_one_shape(cells):
            texts = cell_array[places].tolist()
            day_codes[places], seconds[places] = _parse_group(texts, clock, code_of_day)
    # The cells that no group could read are parsed one by one.
    for place in np.flatnonzero(np.isnan(seconds)).tolist():
        stamp = parse(cells[place])
        if stamp is None:
            day_codes[place] = _NO_STAMP
        else:
            day = Stamp(stamp.date, None, stamp.offset_s, stamp.dotted)
            day_codes[place] = code_of_day.setdefault(day, len(code_of_day))
            seconds[place] = stamp.seconds
    return Stamps(list(code_of_day), day_codes, seconds)


def _groups_of_one_shape(cells: Sequence[str | float]) -> Iterator[tuple[Ints, re.Match[str]]]:
    """The places of each large group of cells that differ only in digits, and its clock's match."""
    # One long text is translated much faster than a million short ones.
    lines = "\n".join(cell if isinstance(cell, str) and "\n" not in cell else "" for cell in cells)
    codes, shapes = _distinct(lines.translate(_DIGITS_TO_ZERO).split("\n"))
    by_shape = np.argsort(codes, kind="stable")
    counts = np.bincount(codes)
    ends = np.cumsum(counts)
    for code in np.flatnonzero(counts >= _SMALLEST_GROUP):
        if len(shapes[code]) > stamps.LONGEST_STAMP:
            continue
        clock = stamps.CLOCK.search(shapes[code])
        if clock:
            yield by_shape[ends[code] - counts[code] : ends[code]], clock


def _parse_group(
    texts: list[str], clock: re.Match[str], code_of_day: dict[Stamp, int]
) -> tuple[Ints, Floats]:
    """The day codes and seconds of cells that have their clock time where `clock` found one."""
    start, end = clock.span(1)
    after_fraction = clock.end()
    rest_codes, rests = _distinct([text[:start] + text[after_fraction:] for text in texts])
    clock_codes, clock_texts = _distinct([text[start:end] for text in texts])

    day_of_rest = np.full(len(rests), _NO_STAMP, np.int64)
    rests_by_meridiem: dict[str, list[int]] = {}
    for code, rest in enumerate(rests):
        around = stamps.around_clock(rest[:start], rest[start:])
        if around:
            day, meridiem = around
            day_of_rest[code] = code_of_day.setdefault(day, len(code_of_day))
            rests_by_meridiem.setdefault(meridiem, []).append(code)

    seconds = np.full(len(texts), np.nan)
    for meridiem, codes in rests_by_meridiem.items():
        rows = np.isin(rest_codes, codes)
        clocks_s = np.array([stamps.clock_s(text, meridiem) for text in clock_texts], dtype=float)
        seconds[rows] = clocks_s[clock_codes[rows]]
    return day_of_rest[rest_codes], seconds


def _distinct(texts: list[str]) -> tuple[Ints, list[str]]:
    """For each text an index into the distinct texts, and those texts."""
    codes, values = pd.factorize(np.array(texts, dtype=object))
    return codes.astype(np.int64), values.tolist()
