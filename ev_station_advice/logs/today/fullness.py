"""How often every port was taken."""

from typing import NamedTuple

import numpy as np

from ev_station_advice.logs.clock.stamps import DAY_S
from ev_station_advice.logs.sessions.model import Sessions
from ev_station_advice.logs.today.load import QUARTER_S, QUARTERS_A_DAY
from ev_station_advice.logs.today.spans import mean_by_step
from ev_station_env.arrays import Floats

# A site is always full if, on its busy days, it is full this share of the time for so many hours.
_ALWAYS = 0.8
_ALWAYS_FOR_HOURS = 2
_LEAST_BUSY_DAYS = 5
# Less than a minute can come from the rounding of one car's end and the next one's start.
_LEAST_FULL_S = 60


class Fullness(NamedTuple):
    """How often a site was full."""

    share_of_time: float
    share_of_days: float
    """Of the days with a session."""
    is_always: bool


def fullness(sessions: Sessions, stay_s: Floats, ports: int) -> Fullness:
    """`stay_s` are the sessions' stays, with no blanks."""
    coverage = sessions.coverage
    full = _share_full_by_quarter(sessions, stay_s, ports)
    full_by_hour = full.reshape(-1, 24, 4).mean(axis=2)
    day = (sessions.start_s // DAY_S).astype(np.int64) - coverage.first_day
    starts_by_day = np.bincount(day, minlength=len(full))
    was_full = full.sum(axis=1) * QUARTER_S >= _LEAST_FULL_S

    # An office's weekends are not among its busy days.
    is_busy = starts_by_day >= np.median(starts_by_day[day]) / 2
    hours_always_full = (full[is_busy].mean(axis=0) >= _ALWAYS).sum() / 4
    return Fullness(
        share_of_time=float(np.average(full_by_hour, weights=coverage.year_weights)),
        share_of_days=float(was_full[starts_by_day > 0].mean()),
        is_always=bool(
            is_busy.sum() >= _LEAST_BUSY_DAYS and hours_always_full >= _ALWAYS_FOR_HOURS
        ),
    )


def _share_full_by_quarter(sessions: Sessions, stay_s: Floats, ports: int) -> Floats:
    """(days, 96), for the days of the sessions' coverage."""
    start_s = sessions.start_s - sessions.coverage.first_day * DAY_S
    events_s = np.concatenate([start_s + stay_s, start_s])
    order = np.argsort(events_s, kind="stable")
    is_start = order >= len(start_s)
    present_after_event = np.cumsum(np.where(is_start, 1, -1))
    full_after = np.flatnonzero(present_after_event >= ports)
    quarter = events_s[order] / QUARTER_S
    quarters = len(sessions.coverage.hours) * QUARTERS_A_DAY
    full = mean_by_step(quarter[full_after], quarter[full_after + 1], 1.0, quarters)
    return full.reshape(-1, QUARTERS_A_DAY)
