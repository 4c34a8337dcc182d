"""The features that look ahead, as tables by the kind of day and the minute."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ev_station_env.arrays import Floats, Floats32
from ev_station_env.kernel.state import (
    DAY_MIN,
    FREE_SLOT_MIN,
    FREE_SLOTS,
    OUTLOOK_MIN,
    REPEATED_DAY,
    TODAY,
    TOMORROW,
)
from ev_station_env.scenario.timetable import Timetable

_MINUTES_AHEAD = {"30min": (0, 30), "1h": (30, 60), "2h": (60, 120), "4h": (120, OUTLOOK_MIN)}


class Window(NamedTuple):
    """A feature that is the mean of some values over a time ahead."""

    values: Floats  # (kinds of day, periods)
    from_min: int
    until_min: int


def windows(name: str, values: Floats, ends: Iterable[str] = _MINUTES_AHEAD) -> dict[str, Window]:
    """Means that each run from the end of the one before to the end that they are named for."""
    return {f"{name}_{end}": Window(values, *_MINUTES_AHEAD[end]) for end in ends}


def slots(name: str, values: Floats) -> dict[str, Window]:
    """The coming hour in even slots, each named for the minute at which it begins."""
    starts = range(0, FREE_SLOTS * FREE_SLOT_MIN, FREE_SLOT_MIN)
    return {f"{name}_{start}": Window(values, start, start + FREE_SLOT_MIN) for start in starts}


def tabulate(table: Timetable, features: list[Window]) -> Floats32:
    """The table of `Variety.outlook`."""
    outlook = np.zeros((3, len(table.day_shares), DAY_MIN, len(features)))
    for column, window in enumerate(features):
        integrals = np.array([table.integrals_by_minute(row) for row in window.values])
        for part, day_start in ((TODAY, 0), (TOMORROW, DAY_MIN)):
            minutes = np.arange(DAY_MIN) - day_start  # Of today, on that day's clock
            begins = np.clip(minutes + window.from_min, 0, DAY_MIN)
            ends = np.clip(minutes + window.until_min, 0, DAY_MIN)
            within_day = integrals[:, ends] - integrals[:, begins]
            outlook[part, :, :, column] = within_day / (window.until_min - window.from_min)
    outlook[REPEATED_DAY] = outlook[TODAY] + outlook[TOMORROW]
    return outlook.astype(np.float32)
