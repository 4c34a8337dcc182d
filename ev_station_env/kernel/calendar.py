"""Which kind of day it is, and will be."""

from typing import Any, NamedTuple

import numpy as np

from ev_station_env.kernel.compiling import inlined, nonallocating
from ev_station_env.kernel.numerics import STRIDE, mix, unit
from ev_station_env.kernel.records import Record
from ev_station_env.kernel.state import Variety

NO_KEY = np.uint64(0)


class Calendar(NamedTuple):
    """An episode's kinds of day. The number of kinds stands for one that is not known."""

    day: int  # The whole days since the episode's start
    today: int  # This day's kind
    tomorrow: int  # The next day's kind
    key: np.uint64  # The kinds of other days are drawn from it. A policy has NO_KEY.


@inlined
def calendar_of(tile: Record, lane: Any) -> Calendar:
    """A station's true calendar."""
    return Calendar(tile.day[lane], tile.today[lane], tile.tomorrow[lane], tile.day_key[lane])


@inlined
def draw_kind(variety: Variety, key: np.uint64, day: int) -> int:
    """The kind that a key gives to a day."""
    draw = unit(mix(key + STRIDE * np.uint64(day + 1)))
    kind = 0
    for later in range(1, len(variety.day_kinds)):
        if draw >= variety.day_kinds[later].share_below:
            kind = later
    return kind


@nonallocating
def key_for(variety: Variety, calendar: Calendar) -> np.uint64:
    """A key, drawn from the calendar's, that gives the calendar's today and tomorrow."""
    stream = calendar.key
    while True:
        stream += STRIDE
        key: np.uint64 = mix(stream) | np.uint64(1)  # Never NO_KEY
        today = draw_kind(variety, key, calendar.day)
        tomorrow = draw_kind(variety, key, calendar.day + 1)
        if today == calendar.today and tomorrow == calendar.tomorrow:
            return key


@inlined
def kind_on(variety: Variety | None, calendar: Calendar, day: int) -> int:
    """The kind of a day, as a row of the tables of costs and sun."""
    if variety is None:
        return 0
    if day == calendar.day:
        return calendar.today
    if day == calendar.day + 1:
        return calendar.tomorrow
    if calendar.key == NO_KEY:
        return calendar.today if day < calendar.day else len(variety.day_kinds)
    return draw_kind(variety, calendar.key, day)


@inlined
def days_alike(variety: Variety | None, calendar: Calendar, day: int, most: int) -> int:
    """How many days from this one on are sure to be of its kind, up to `most`."""
    if variety is None:
        return most
    all_unknown = calendar.key == NO_KEY and day > calendar.day + 1
    only_one_kind = calendar.key != NO_KEY and len(variety.day_kinds) == 1
    return most if all_unknown or only_one_kind else min(most, 1)
