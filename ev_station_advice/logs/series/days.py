"""A series of values as a mean for each local hour of each day."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ev_station_advice.logs.clock import times
from ev_station_advice.logs.clock.stamps import DAY_S, weekday
from ev_station_advice.logs.series.periods import Periods
from ev_station_advice.logs.tables.report import RowFilter
from ev_station_env.arrays import Bools, Floats, Ints

_SUNDAY = 6


class Days(NamedTuple):
    """Every day from a series' first to its last."""

    dates: Ints
    """(days,), in days since 1970."""
    means: Floats
    """(days, 24), NaN where no row falls in the hour."""
    covered: Floats
    """(days, 24), the share of each hour that has rows."""


def lengths_s(periods: Periods, row_filter: RowFilter) -> Floats:
    """How long each row in use lasts. Markets have changed their step, so each day has its own."""
    starts_s, start_of_row = np.unique(periods.start_s[row_filter.kept], return_inverse=True)
    to_next_s = np.minimum(np.diff(starts_s, append=math.inf), 3600)
    step_s = pd.Series(to_next_s).groupby(starts_s // DAY_S).transform("median").to_numpy(float)
    length_s: Floats = step_s[start_of_row]
    row_filter.report.choices["step"] = f"{np.median(length_s) / 60:g} min"
    return length_s


def rows_per_time(periods: Periods, values: Floats, row_filter: RowFilter) -> float | None:
    """The mean number of rows at one time if they hold several series, or else None."""
    frame = pd.DataFrame({"start": periods.start_s, "value": values})[row_filter.kept]
    has_several_values = frame.groupby("start")["value"].nunique() > 1
    distinct_times = len(has_several_values)
    # Autumn's repeated hour has two values by right.
    allowed = 0 if periods.is_schedule else max(4, distinct_times / 100)
    if has_several_values.sum() <= allowed:
        return None
    return len(frame) / distinct_times


def by_day(start_s: Floats, length_s: Floats, values: Floats, zone: str | None) -> Days:
    """Autumn's repeated hour is the mean of both, and spring's lost hour that of its neighbours."""
    first_day = int(start_s.min() // DAY_S)
    last_day = int((start_s + length_s).max() // DAY_S)
    dates = np.arange(first_day, last_day + 1)
    hour_count = 24 * len(dates)
    hour = (start_s // 3600).astype(np.int64) - 24 * first_day
    # A row may run into the next hour, as an hour of UTC does in India.
    in_own_hour_s = np.minimum(length_s, 3600 - start_s % 3600)
    in_next_hour_s = length_s - in_own_hour_s
    _, start_of_row, rows_at_start = np.unique(start_s, return_inverse=True, return_counts=True)
    rows_alike = rows_at_start[start_of_row]

    def hourly_integral(heights: Floats) -> Floats:
        hours = np.concatenate([hour, hour + 1])
        areas = np.concatenate([heights * in_own_hour_s, heights * in_next_hour_s])
        return np.bincount(hours, areas, hour_count)[:hour_count] / 3600

    covered = hourly_integral(1 / rows_alike)
    means = hourly_integral(values / rows_alike) / np.where(covered > 0, covered, math.nan)

    has_rows = covered > 0
    lone_gaps = 1 + np.flatnonzero(has_rows[:-2] & ~has_rows[1:-1] & has_rows[2:])
    gaps_s = first_day * DAY_S + 3600.0 * lone_gaps
    lost = lone_gaps[_is_lost_in_spring(gaps_s, zone)]
    means[lost] = (means[lost - 1] + means[lost + 1]) / 2
    covered[lost] = 1
    return Days(dates, means.reshape(-1, 24), covered.reshape(-1, 24))


def _is_lost_in_spring(hour_s: Floats, zone: str | None) -> Bools:
    if zone is not None:
        return times.offsets_in(hour_s + 3600, zone) > times.offsets_in(hour_s, zone)
    # Clocks go forward early on a Sunday, in the spring of either hemisphere.
    month = pd.DatetimeIndex(hour_s.astype("datetime64[s]")).month
    is_spring = np.isin(month, (3, 4, 9, 10))
    is_early = np.isin(hour_s % DAY_S // 3600, (1, 2, 3))
    return np.asarray(is_spring & is_early & (weekday(hour_s) == _SUNDAY))
