"""The dates that stand for today: the recent weeks if the level has moved, or else them all."""

from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from ev_station_advice.logs.clock.stamps import DAY_S, iso_date
from ev_station_advice.logs.levels import DailySeries
from ev_station_advice.logs.sessions.coverage import YEAR_DAYS
from ev_station_advice.logs.sessions.model import Sessions
from ev_station_env.arrays import Floats

RECENT_WEEKS = 8
# A shorter run at a new level could be a holiday.
_SHORTEST_WEEKS = 3
# To count, a move needs this many standard errors, and must change the figure by this share.
_GROWTH_EVIDENCE = 2.0
_DRIFT_EVIDENCE = 3.0
_LEAST_DRIFT = 0.05
# A step is sought among many dates, so it needs more.
_STEP_EVIDENCE = 4.0
_LEAST_STEP = 0.25
# One slow or busy week at a log's start is no level.
_LEAST_STEP_FROM_FEW_WEEKS = 0.5
_LEAST_SESSIONS = 10

Basis = Literal["recent", "whole", "given"]


class Week(NamedTuple):
    """The totals of a week from Monday to Sunday."""

    first_date: str
    sessions: int
    energy_kwh: float
    paid: float | None
    """None if the log has no amounts."""
    days_recorded: float
    is_whole: bool
    """Whether all its chosen days were recorded whole."""


@dataclass(frozen=True)
class Window:
    """The dates that stand for today.

    Attributes:
        first_date: the first day, as an ISO date.
        last_date: the last day.
        days_recorded: the days between them that count, without gaps in recording.
        basis: "recent" weeks, the "whole" log, or the dates that were "given".
        reason: a sentence or two that say why.
        weeks: the totals of each week of the whole log.
    """

    first_date: str
    last_date: str
    days_recorded: float
    basis: Basis
    reason: str
    weeks: tuple[Week, ...]

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON values."""
        return vars(self) | {"weeks": [week._asdict() for week in self.weeks]}


class _Move(NamedTuple):
    """From whole day `cut` on, the log differs from the days since `first`."""

    first: int
    cut: int


def choose_window(chosen: Sessions, whole: Sessions, has_dates: bool) -> tuple[Window, Sessions]:
    """The window within the `chosen` sessions of the `whole` log, and its sessions."""
    basis: Basis
    if has_dates:
        basis = "given"
        sessions = chosen
        reason = "Today's figures are those of the dates that you gave."
    else:
        sessions, reason = _recent_or_whole(chosen)
        basis = "whole" if sessions is chosen else "recent"
    coverage = sessions.coverage.with_closures()
    window = Window(
        first_date=coverage.first_date,
        last_date=coverage.last_date,
        days_recorded=coverage.days,
        basis=basis,
        reason=reason,
        weeks=_weeks(whole),
    )
    return window, replace(sessions, coverage=coverage)


def _recent_or_whole(log: Sessions) -> tuple[Sessions, str]:
    days = log.whole_days
    days_a_week = len(log.coverage.weekdays)
    if len(days) < (_SHORTEST_WEEKS + 1) * days_a_week:
        return (
            log,
            "Today's figures are those of the whole log, which is too short to show a trend.",
        )
    both = (_daily_series(log, None), _daily_series(log, log.energy_kwh))
    step = _first_of([_recent_step(series) for series in both])
    drift = _first_of([_drift(series) for series in both])
    remark = ""
    if step and len(days) - step.cut < _SHORTEST_WEEKS * days_a_week:
        since = iso_date(days[step.cut])
        remark = (
            f" Since {since} it has had {_comparison(log, both, step)}. That is too short to tell "
            f"from a holiday. If it will last, pass --since {since}."
        )
        step = None

    move = step or drift
    if move:
        recent = log.between(float(days[move.cut]) * DAY_S, np.inf)
        if len(recent) >= _LEAST_SESSIONS:
            weeks = (len(days) - move.cut) / days_a_week
            return recent, (
                f"Today's figures are those of the last {weeks:.0f} recorded weeks, as the site's "
                f"level has moved: {_comparison(log, both, move)}.{remark}"
            )
        return log, (
            "Today's figures are those of the whole log, as its last weeks have too few sessions "
            f"to stand alone: {_comparison(log, both, move)}."
        )
    return log, f"Today's figures are those of the whole log, which shows no lasting move.{remark}"


def yearly_growth(log: Sessions) -> float:
    """The sessions a year from now, as a multiple of today's, if they go on growing as they have.

    It is 1 unless the log's second half is busier than its first by more than chance.
    """
    days = log.whole_days
    if len(days) < _SHORTEST_WEEKS * len(log.coverage.weekdays):
        return 1.0
    series = _daily_series(log, None)
    half = len(days) // 2
    earlier = series.level(0, half)
    later = series.level(half, len(days))
    if later <= earlier or series.evidence(0, half, len(days)) < _GROWTH_EVIDENCE:
        return 1.0
    years_apart = float(days[half:].mean() - days[:half].mean()) / YEAR_DAYS
    return 1 + (1 - earlier / later) / years_apart


def _first_of(moves: list[_Move | None]) -> _Move | None:
    return next(filter(None, moves), None)


def _daily_series(log: Sessions, weights: Floats | None) -> DailySeries:
    """Each day's total, beside the mean of its day of the week."""
    totals = log.by_day(weights)
    day_of_week = log.coverage.day_of_week[log.coverage.is_whole_day]
    usual = np.bincount(day_of_week, totals) / np.maximum(np.bincount(day_of_week), 1)
    return DailySeries(totals, usual[day_of_week], len(log.coverage.weekdays))


def _drift(series: DailySeries) -> _Move | None:
    """The recent weeks, if they differ from the earlier ones."""
    end = len(series)
    cut = end - RECENT_WEEKS * series.days_a_week
    if cut < series.days_a_week or series.evidence(0, cut, end) < _DRIFT_EVIDENCE:
        return None
    is_large = _differ(series.level(cut, end), series.level(0, end), _LEAST_DRIFT)
    return _Move(0, cut) if is_large else None


def _recent_step(series: DailySeries) -> _Move | None:
    """A step within the recent weeks, after which alone the days are like today."""
    end = len(series)
    recent_days = RECENT_WEEKS * series.days_a_week
    first = max(end - 2 * recent_days, 0)
    cut, evidence = series.likeliest_step(first, end, margin=series.days_a_week)
    if evidence < _STEP_EVIDENCE or cut <= end - recent_days:
        return None
    is_from_few_weeks = cut - first < _SHORTEST_WEEKS * series.days_a_week
    least_step = _LEAST_STEP_FROM_FEW_WEEKS if is_from_few_weeks else _LEAST_STEP
    # Against all the earlier weeks, a steady trend would look like a step.
    just_before = max(first, cut - recent_days // 2)
    is_large = _differ(series.level(cut, end), series.level(just_before, cut), least_step)
    return _Move(first, cut) if is_large else None


def _differ(level: float, other: float, share: float) -> bool:
    return abs(level - other) > share * other


def _comparison(log: Sessions, both: tuple[DailySeries, DailySeries], move: _Move) -> str:
    """The mean day after a move, against that before it."""
    mean_sessions = log.mean_day_of_year().sum()
    mean_kwh = log.mean_day_of_year(log.energy_kwh).sum()
    sessions, energy = both

    def mean_day(first: int, end: int) -> str:
        count = mean_sessions * sessions.level(first, end)
        return f"{count:,.1f} sessions and {mean_kwh * energy.level(first, end):,.0f} kWh"

    after = mean_day(move.cut, len(sessions))
    return f"{after} a day, against {mean_day(move.first, move.cut)} before"


def _weeks(log: Sessions) -> tuple[Week, ...]:
    coverage = log.coverage
    days_into_week = int(coverage.day_of_week[0])
    first_monday = coverage.first_day - days_into_week
    week_of_day = (days_into_week + np.arange(len(coverage.hours))) // 7
    days_recorded = np.bincount(week_of_day, coverage.hours.sum(axis=1)) / 24
    week = ((log.start_s // DAY_S - first_monday) // 7).astype(np.int64)
    sessions = np.bincount(week, minlength=len(days_recorded))
    energy_kwh = np.bincount(week, log.energy_kwh, len(days_recorded))
    paid = np.bincount(week, np.nan_to_num(log.paid), len(days_recorded))
    has_amounts = not np.isnan(log.paid).all()
    return tuple(
        Week(
            first_date=iso_date(first_monday + 7 * index),
            sessions=int(sessions[index]),
            energy_kwh=round(float(energy_kwh[index]), 3),
            paid=round(float(paid[index]), 2) if has_amounts else None,
            days_recorded=float(days),
            is_whole=bool(days == len(coverage.weekdays)),
        )
        for index, days in enumerate(days_recorded)
    )
