"""Days that differ in traffic: quiet days of the week, and the luck of the other days."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ev_station_advice.logs.fitting.demand import Simulated, with_arrivals_times, with_unseen_demand
from ev_station_advice.logs.sessions.model import Sessions
from ev_station_env.arrays import Bools, Floats, Ints
from ev_station_env.scenario import Day, Scenario

_TRAFFIC_LEVELS = 3
_LEAST_DAYS = 7
# A day of the week is quiet if it has under this share of the sessions of the median one.
_QUIET = 1 / 3
# Where the median one has brought fewer sessions in all, chance could do that.
_LEAST_SESSIONS = 12


class WeekPattern(NamedTuple):
    """A log's quiet days of the week, such as an office's weekends, beside its usual days."""

    quiet_share: float
    quiet_scale: float
    """A quiet day's sessions, over a usual day's."""
    usual_counts: Floats
    """The sessions of each usual day that was recorded whole."""

    @classmethod
    def of(cls, sessions: Sessions) -> "WeekPattern":
        """The pattern of these sessions."""
        counts = sessions.by_day()
        coverage = sessions.coverage
        is_quiet = _is_on_quiet_weekday(counts, coverage.day_of_week[coverage.is_whole_day])
        if not is_quiet.any():
            return cls(0.0, 0.0, counts)
        days_a_year = coverage.year_weights[coverage.is_whole_day].mean(axis=1)
        return cls(
            quiet_share=float(np.average(is_quiet, weights=days_a_year)),
            quiet_scale=float(counts[is_quiet].mean() / counts[~is_quiet].mean()),
            usual_counts=counts[~is_quiet],
        )

    @property
    def usual_over_mean(self) -> float:
        """A usual day's sessions, over those of the mean day."""
        return 1 / (1 - self.quiet_share * (1 - self.quiet_scale))


def _is_on_quiet_weekday(counts: Floats, day_of_week: Ints) -> Bools:
    if len(counts) < _LEAST_DAYS:
        return np.zeros(len(counts), dtype=bool)
    _, weekday_of_day, days = np.unique(day_of_week, return_inverse=True, return_counts=True)
    means = np.bincount(weekday_of_day, counts) / days
    median = np.median(means)
    is_quiet = (means < _QUIET * median) & (median * days >= _LEAST_SESSIONS)
    return np.asarray(is_quiet[weekday_of_day])


def with_quiet_days(usual: Scenario, kinds: list[Day], pattern: WeekPattern) -> Scenario:
    """From a site of usual days to one of the whole week. `kinds` are by cost and sun alone."""
    to_mean = pattern.usual_over_mean
    days = []
    for day in usual.days or (Day(share=1.0),):
        share = day.share * (1 - pattern.quiet_share)
        days.append(replace(day, share=share, arrival_scale=day.arrival_scale * to_mean))
    for day in kinds or (Day(share=1.0),):
        share = day.share * pattern.quiet_share
        days.append(replace(day, share=share, arrival_scale=pattern.quiet_scale * to_mean))
    site = Scenario.load(usual, days=days, traffic_known=False)
    return with_arrivals_times(site, np.full(len(site.periods), 1 / to_mean))


def with_busy_days(
    site: Scenario, simulated: Simulated, counts: Floats, starts_per_hour: Floats, seed: int
) -> Scenario:
    """Slow, middling and busy days, set apart until their sessions vary as `counts` do."""
    counts = np.sort(counts)
    if len(counts) < _LEAST_DAYS:
        return site
    chance_variance = simulated.daily_sessions.var()
    standard_error = chance_variance * np.sqrt(2 / len(counts))
    excess_variance = counts.var(ddof=1) - chance_variance
    if excess_variance <= standard_error:
        return site
    levels = np.array_split(counts, _TRAFFIC_LEVELS)
    shares = np.array([len(level) for level in levels]) / len(counts)
    # How far each level lies from the mean day, as a share of it. The first is the slowest.
    deviations = np.array([level.mean() for level in levels]) / counts.mean() - 1
    if not deviations.any():
        return site

    day_kinds = site.days or (Day(share=1.0),)
    stretch = np.sqrt(excess_variance / (shares @ deviations**2)) / counts.mean()
    for _ in range(3):
        stretch = min(stretch, -1 / deviations[0])  # A slow day has no fewer than no arrivals.
        scales = np.maximum(1 + stretch * deviations, 0.0)
        days = [
            replace(kind, share=kind.share * share, arrival_scale=scale)
            for kind in day_kinds
            for share, scale in zip(shares.tolist(), scales.tolist(), strict=True)
        ]
        site = Scenario.load(site, days=days, traffic_known=False)
        site, simulated = with_unseen_demand(site, starts_per_hour, seed)
        reached_variance = simulated.daily_sessions.var() - chance_variance
        correction = np.sqrt(excess_variance / max(reached_variance, excess_variance / 4))
        if abs(correction - 1) < 0.05:
            break
        stretch *= correction
    return site
