"""How many cars a charger, or a whole station, serves at once."""

from typing import NamedTuple

import numpy as np

from ev_station_advice.logs.clock.stamps import DAY_S
from ev_station_advice.logs.sessions.model import Stays
from ev_station_env.arrays import Floats, Ints

RECENT_S = 28 * DAY_S
ENOUGH_SESSIONS = 50
# Clocks disagree and logs round to the minute, so one car seems to overlap the next.
_OVERLAP_S = 60.0
# Starts have all but stopped where there is under this share of those expected.
_STOPPED = 0.2
# So many starts are no clock errors, and so many missing starts are no accident.
_MANY_STARTS = 10


class Occupancy(NamedTuple):
    """The most cars that some sessions show at once."""

    cars: int
    is_limit: bool
    """Whether so many were present for so long that more would have come, had there been room."""
    present_at_start: Ints
    """For each start, the cars already present."""


def occupancy(stays: Stays) -> Occupancy:
    """The least number of cars present at which starts all but stop.

    While a port is free, cars start about as often as the time spent in that state would have
    it. The plain maximum would count every clock error and side socket as a port.
    """
    end_s = _sure_end_s(stays)
    events_s = np.concatenate([end_s, stays.start_s])
    order = np.argsort(events_s, kind="stable")
    is_start = order >= len(end_s)
    present_after_event = np.cumsum(np.where(is_start, 1, -1))
    present_at_start = present_after_event[is_start] - 1

    # These are by the number of cars present.
    time_s = np.bincount(present_after_event[:-1], np.diff(events_s[order]))
    starts = np.bincount(present_at_start, minlength=len(time_s))
    expected_starts = len(present_at_start) * time_s / time_s.sum()
    has_stopped = starts <= _STOPPED * expected_starts
    # A number that a tenth of all starts found, or exceeded, is no limit.
    has_stopped[: int(np.quantile(present_at_start, 0.9)) + 1] = False
    cars = int(np.argmax(has_stopped))
    return Occupancy(cars, bool(expected_starts[cars] >= _MANY_STARTS), present_at_start)


def overlapping_pairs(stays: Stays) -> int:
    """How many pairs of cars were present together."""
    started_before_its_end = np.searchsorted(stays.start_s, _sure_end_s(stays))
    started_no_later = np.arange(1, len(stays.start_s) + 1)
    return int((started_before_its_end - started_no_later).sum())


def _sure_end_s(stays: Stays) -> Floats:
    return stays.start_s + np.maximum(stays.stay_s - _OVERLAP_S, 1e-3)


def ports_shown(stays: Stays) -> int:
    """The cars at once, or more if ports were added too lately to show in the whole."""
    cars = occupancy(stays).cars
    lately = occupancy(recent(stays))
    starts_beyond = (lately.present_at_start >= cars).sum()
    return max(cars, lately.cars) if starts_beyond >= _MANY_STARTS else cars


def recent(stays: Stays) -> Stays:
    """The last four weeks, or the last fifty sessions if they go further back."""
    last_sessions_s = stays.start_s[-ENOUGH_SESSIONS:]
    return stays.since(min(last_sessions_s[-1] - RECENT_S, last_sessions_s[0]))
