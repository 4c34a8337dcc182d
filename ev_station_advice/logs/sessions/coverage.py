"""The hours in which a log was recording, which are what its arrivals are divided by.

A log does not say when it was off, so that is judged from silences too long for chance:

- A run of empty days is a gap if its days of the week usually bring `GAP_SESSIONS` sessions in
  all, or if it lasts `GAP_DAYS`. An office's empty weekends are therefore quiet days, not gaps.
  What is usual is judged from the weeks around, as a site's traffic may grow or fall.
- A day at either end of the log or of a gap is partial if the hours before its first session (or
  after its last) usually bring `PARTIAL_SESSIONS`.
"""

import datetime as dt
import itertools
import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ev_station_advice.logs.clock.stamps import DAY_S, EPOCH, iso_date, weekday
from ev_station_env.arrays import Bools, Floats, Ints
from ev_station_env.errors import InputError

GAP_SESSIONS = 10
GAP_DAYS = 28
PARTIAL_SESSIONS = 4
CLOSURE_DAYS = 2
YEAR_DAYS = 365
_NEARBY_DAYS = 42  # On either side
_SATURDAY = 5


class _Silence(NamedTuple):
    """A run of days without a session, counted from the log's first day."""

    first: int
    end: int
    """The day after it."""


@dataclass(frozen=True)
class Coverage:
    """Which local hours count."""

    first_day: int
    """In days since 1970."""
    hours: Bools
    """(days, 24)"""
    gaps: tuple[tuple[int, int], ...]
    """The first and last day of each gap."""
    weekdays: frozenset[int] = frozenset(range(7))
    """The days of the week that were chosen, Monday being 0."""

    @property
    def hours_by_hour(self) -> Ints:
        """On how many days each hour of the day was recorded."""
        return np.asarray(self.hours.sum(axis=0))

    @property
    def is_whole_day(self) -> Bools:
        """For each day, whether all its hours were recorded."""
        return np.asarray(self.hours.all(axis=1))

    @property
    def is_recorded_day(self) -> Bools:
        """For each day, whether any of its hours was recorded."""
        return np.asarray(self.hours.any(axis=1))

    @property
    def days(self) -> float:
        """The recorded time, with partial days as fractions."""
        return float(self.hours.sum() / 24)

    @property
    def days_per_year(self) -> float:
        """How many days of a year fall on the chosen days of the week."""
        return YEAR_DAYS * len(self.weekdays) / 7

    @property
    def day_of_week(self) -> Ints:
        """Of each day, Monday being 0."""
        midnights_s = (self.first_day + np.arange(len(self.hours), dtype=float)) * DAY_S
        return weekday(midnights_s).astype(np.int64)

    @cached_property
    def year_weights(self) -> Floats:
        """(days, 24), how many hours of a year each hour stands for. 0 if it was not recorded.

        The recorded Mondays share a year's Mondays, and so on. A day of the week that was never
        recorded is taken to be like the other weekdays, or the other day of the weekend, or else
        like all days.
        """
        day_of_week = self.day_of_week[:, None]
        weights = np.zeros(self.hours.shape)
        for day in self.weekdays:
            is_alike = (day_of_week >= _SATURDAY) == (day >= _SATURDAY)
            stands_in = self.hours & (day_of_week == day)
            for next_best in (self.hours & is_alike, self.hours):
                stands_in = np.where(stands_in.any(axis=0), stands_in, next_best)
            weights += stands_in / np.maximum(stands_in.sum(axis=0), 1)
        return weights * YEAR_DAYS / 7

    @property
    def first_date(self) -> str:
        """The first day with a recorded hour."""
        return iso_date(self.first_day + np.flatnonzero(self.is_recorded_day)[0])

    @property
    def last_date(self) -> str:
        """The last day with a recorded hour."""
        return iso_date(self.first_day + np.flatnonzero(self.is_recorded_day)[-1])

    def within(self, first_s: float, last_s: float, weekdays: Collection[int]) -> "Coverage":
        """Only the days from `first_s` to before `last_s` that fall on `weekdays`."""
        midnights = (self.first_day + np.arange(len(self.hours), dtype=float)) * DAY_S
        chosen = (midnights >= first_s) & (midnights < last_s)
        chosen &= np.isin(self.day_of_week, list(weekdays))
        gaps = [
            (first_day, last_day)
            for first_day, last_day in self.gaps
            if last_day * DAY_S >= first_s and first_day * DAY_S < last_s
        ]
        hours = self.hours & chosen[:, None]
        return Coverage(self.first_day, hours, tuple(gaps), self.weekdays.intersection(weekdays))

    def with_closures(self) -> "Coverage":
        """With each short gap counted as days that sold nothing, as a year has such days too.

        A day or two without a session, or a long weekend, is more often a holiday or an outage than
        a lost record.
        """
        recorded_days = np.flatnonzero(self.is_recorded_day)
        day = np.arange(len(self.hours))
        is_chosen = np.isin(self.day_of_week, list(self.weekdays))
        is_chosen &= (day >= recorded_days[0]) & (day <= recorded_days[-1])
        hours = self.hours.copy()
        long_gaps = []
        for first_day, last_day in self.gaps:
            first = first_day - self.first_day
            end = last_day - self.first_day + 1
            is_long_weekend = (self.day_of_week[first:end] < _SATURDAY).sum() <= 1
            if end - first > CLOSURE_DAYS and not is_long_weekend:
                long_gaps.append((first_day, last_day))
            else:
                with_partial_days = slice(first - 1, end + 1)
                hours[with_partial_days] = is_chosen[with_partial_days, None]
        return Coverage(self.first_day, hours, tuple(long_gaps), self.weekdays)

    def covers(self, from_s: float, until_s: float) -> bool:
        """Whether the whole of a span was recorded."""
        first_hour = math.floor(from_s / 3600) - 24 * self.first_day
        end_hour = math.ceil(until_s / 3600) - 24 * self.first_day
        if first_hour < 0 or end_hour > self.hours.size:
            return False
        return bool(self.hours.ravel()[first_hour:end_hour].all())


def find_coverage(start_s: Floats) -> Coverage:
    """The recorded hours of a log with these starts."""
    hour = (start_s // 3600).astype(np.int64)
    first_day = int(hour.min()) // 24
    day_count = int(hour.max()) // 24 - first_day + 1
    starts = np.bincount(hour - 24 * first_day, minlength=24 * day_count).reshape(-1, 24)
    midnights_s = (first_day + np.arange(day_count, dtype=float)) * DAY_S
    gaps, usual_by_day = _find_gaps(starts.sum(axis=1), weekday(midnights_s).astype(int))

    recorded = np.ones(starts.shape, dtype=bool)
    for gap in gaps:
        recorded[gap.first : gap.end] = False
    share_by_hour = starts.sum(axis=0) / starts.sum()

    def judge_quiet_hours(day: int, hours: slice) -> None:
        expected = usual_by_day[day] * share_by_hour[hours].sum()
        recorded[day, hours] = expected < PARTIAL_SESSIONS

    opening_days = [0, *(gap.end for gap in gaps)]
    for day in opening_days:
        first_hour = np.flatnonzero(starts[day])[0]
        judge_quiet_hours(day, slice(0, first_hour))
    closing_days = [day_count - 1, *(gap.first - 1 for gap in gaps)]
    for day in closing_days:
        last_hour = np.flatnonzero(starts[day])[-1]
        judge_quiet_hours(day, slice(last_hour + 1, 24))
    gap_days = tuple((first_day + gap.first, first_day + gap.end - 1) for gap in gaps)
    return Coverage(first_day, recorded, gap_days)


def _find_gaps(starts_by_day: Ints, day_of_week: Ints) -> tuple[list[_Silence], Floats]:
    """The silences that are gaps; and for each day, the sessions that its weekday usually has."""
    active_days = np.flatnonzero(starts_by_day).tolist()
    silences = [
        _Silence(active + 1, next_active)
        for active, next_active in itertools.pairwise(active_days)
        if next_active > active + 1
    ]
    long_silences = [each for each in silences if each.end - each.first >= GAP_DAYS]
    starts_by_weekday = np.bincount(day_of_week, starts_by_day, minlength=7)
    gaps = long_silences
    for _ in range(3):  # Each gap found raises the usual count, which may reveal another.
        is_recorded = np.ones(len(starts_by_day), dtype=bool)
        for gap in gaps:
            is_recorded[gap.first : gap.end] = False
        days_by_weekday = np.bincount(day_of_week[is_recorded], minlength=7)
        usual_by_day = (starts_by_weekday / np.maximum(days_by_weekday, 1))[day_of_week]
        expected_nearby = _nearby_sums(usual_by_day * is_recorded)
        usual_by_day *= _nearby_sums(starts_by_day.astype(float)) / np.maximum(
            expected_nearby, 1e-9
        )
        gaps = [
            each
            for each in silences
            if each in long_silences or usual_by_day[each.first : each.end].sum() >= GAP_SESSIONS
        ]
    return gaps, usual_by_day


def _nearby_sums(by_day: Floats) -> Floats:
    """For each day, the sum over the days around it."""
    sums = np.convolve(by_day, np.ones(2 * _NEARBY_DAYS + 1))
    return sums[_NEARBY_DAYS:-_NEARBY_DAYS].astype(np.float64)


def date_range_s(since: str | None, until: str | None) -> tuple[float, float]:
    """The midnights that begin `since` and end `until`."""
    first_s = -math.inf if since is None else _midnight_s("--since", since)
    last_s = math.inf if until is None else _midnight_s("--until", until) + DAY_S
    if first_s >= last_s:
        raise InputError(f"--since {since} is after --until {until}")
    return first_s, last_s


def _midnight_s(option: str, date: str) -> float:
    try:
        return float((dt.date.fromisoformat(str(date).strip()) - EPOCH).days * DAY_S)
    except ValueError:
        raise InputError(f"{option} must be a date such as 2025-03-31, not {date!r}") from None
