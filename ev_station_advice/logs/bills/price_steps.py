"""The price of a kWh on each day, from amounts that follow the energy."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ev_station_advice.logs.levels import DailySeries
from ev_station_env.arrays import Bools, Floats, Ints

# Two prices are the same within this share, beyond what rounding explains.
_SAME = 0.005
# A mean of several prices has moved if it changes by this many standard errors, and this share.
_STEP_EVIDENCE = 6.0
_LEAST_STEP = 0.05
_SHORTEST_STEP_DAYS = 7
# Shares of the sessions: those at a neighbour's rate, and those at their day's one price.
_MOSTLY_ALIKE = 0.6
_NEARLY_ALL = 0.9
# A rate is one of the tariff's if this share of the sessions pay it.
_COMMON_RATE = 0.02
_COMPARED_SALES = 500
# Days on which nobody paid were free, if chance would so seldom give that many free sessions.
_CHANCE_OF_FREE_RUN = 0.01
_LEAST_FREE_SHARE = 0.05


class Sales(NamedTuple):
    """What sessions paid for their energy alone, in order of their start."""

    day: Ints
    """In days since 1970."""
    paid: Floats
    kwh: Floats
    """Where there are time bands, a dear band's kWh count for more."""
    slack: Floats
    """How far rounding can have moved each amount."""

    def take(self, rows: Bools | slice) -> "Sales":
        """Some of the sessions."""
        return Sales(self.day[rows], self.paid[rows], self.kwh[rows], self.slack[rows])

    @property
    def rate(self) -> Floats:
        """What each paid for a kWh."""
        return self.paid / self.kwh

    @property
    def leeway(self) -> Floats:
        """How far each rate may be from the posted one."""
        return self.slack / self.kwh + _SAME * self.rate

    @property
    def has_one_price_a_day(self) -> bool:
        """Whether the rates are those of one posted price at a time."""
        _, day_of_sale, sessions = np.unique(self.day, return_inverse=True, return_counts=True)
        has_company = sessions[day_of_sale] > 1
        disagrees = ~self.pay_their_days_rate()
        days_agree = disagrees.sum() <= (1 - _NEARLY_ALL) * has_company.sum()
        return bool(days_agree and self._share_like_a_neighbour() >= _MOSTLY_ALIKE)

    def _share_like_a_neighbour(self) -> float:
        """The share whose rate is that of the session before or after. A posted rate gives 1."""
        leeway = self.leeway
        is_like_next = np.abs(np.diff(self.rate)) <= leeway[1:] + leeway[:-1]
        return float(np.mean(np.append(is_like_next, False) | np.append(False, is_like_next)))

    def pay_their_days_rate(self) -> Bools:
        """For each, whether its rate is the median of its day."""
        by_day = pd.DataFrame({"rate": self.rate, "leeway": self.leeway}).groupby(self.day)
        usual_rate = by_day["rate"].transform("median").to_numpy()
        usual_leeway = by_day["leeway"].transform("median").to_numpy()
        return np.asarray(np.abs(self.rate - usual_rate) <= self.leeway + usual_leeway)


@dataclass
class Run:
    """Days on end at one price."""

    days: list[int]
    """Those with a session, in days since 1970."""
    paid: float
    energy_kwh: float
    sessions: int
    leeway: float = 0.0
    """How far `price` may be from the posted one."""

    @property
    def price(self) -> float:
        """The mean for a kWh."""
        return self.paid / self.energy_kwh


def posted_runs(sales: Sales) -> list[Run]:
    """The runs of one posted price. A day whose sessions do not agree on one is in none."""
    agrees = sales.pay_their_days_rate()
    day_agrees = pd.Series(agrees).groupby(sales.day).transform("mean").to_numpy() > 0.5
    days = _days(sales.take(agrees & day_agrees))
    # A session that agrees with no other may have paid a fee, or a member's price.
    runs = [run for run in _joined(days) if run.sessions > 1]
    return _joined(runs)


def mean_runs(sales: Sales) -> list[Run]:
    """The runs over which the mean price of a kWh held, where drivers pay several prices.

    The mean also moves when other drivers come, or come at other hours. That is no change of price.
    """
    days = _days(sales)
    paid = np.array([day.paid for day in days])
    series = DailySeries(paid, np.array([day.energy_kwh for day in days]))

    def cuts_within(first: int, end: int) -> list[int]:
        cut, evidence = series.likeliest_step(first, end, margin=_SHORTEST_STEP_DAYS)
        before = series.level(first, cut)
        is_large = abs(series.level(cut, end) - before) > _LEAST_STEP * before
        if evidence < _STEP_EVIDENCE or not is_large:
            return []
        return [*cuts_within(first, cut), cut, *cuts_within(cut, end)]

    def between(first: int, end: int) -> Sales:
        return sales.take((sales.day >= days[first].days[0]) & (sales.day <= days[end - 1].days[0]))

    moves = [0, *cuts_within(0, len(days)), len(days)]
    cuts = [
        cut
        for first, cut, end in zip(moves, moves[1:], moves[2:], strict=False)
        if not _have_the_same_rates(between(first, cut), between(cut, end))
    ]
    return [merged(days[first:end]) for first, end in itertools.pairwise([0, *cuts, len(days)])]


def _have_the_same_rates(before: Sales, after: Sales) -> bool:
    """Whether most sessions on each side pay a rate that is common on the other side too."""
    before = before.take(slice(-_COMPARED_SALES, None))
    after = after.take(slice(_COMPARED_SALES))
    are_alike = np.abs(before.rate[:, None] - after.rate) <= before.leeway[:, None] + after.leeway
    were_paid_before = are_alike.mean(axis=0) >= _COMMON_RATE
    are_still_paid = are_alike.mean(axis=1) >= _COMMON_RATE
    return bool(min(were_paid_before.mean(), are_still_paid.mean()) > 0.5)


def on_free_days(day: Ints, paid: Floats) -> Bools:
    """The sessions of days on which charging was free, and not just some drivers' charging."""
    days, day_of_sale, sessions = np.unique(day, return_inverse=True, return_counts=True)
    has_payer = np.bincount(day_of_sale, paid > 0) > 0
    if not has_payer.any():
        return np.ones(len(day), dtype=bool)
    # Each such day has one payer by its choice. The other sessions show how many charge free.
    others = sessions[has_payer].sum() - has_payer.sum()
    free = (paid[has_payer[day_of_sale]] == 0).sum()
    free_share = max((free + 0.5) / (others + 1), _LEAST_FREE_SHARE)
    stretch = np.cumsum(has_payer)
    sessions_in_stretch = np.bincount(stretch, sessions * ~has_payer)[stretch]
    is_no_chance = len(days) * free_share**sessions_in_stretch < _CHANCE_OF_FREE_RUN
    return np.asarray((~has_payer & is_no_chance)[day_of_sale])


def merged(runs: list[Run]) -> Run:
    """Several runs as one."""
    return Run(
        days=[day for run in runs for day in run.days],
        paid=sum(run.paid for run in runs),
        energy_kwh=sum(run.energy_kwh for run in runs),
        sessions=sum(run.sessions for run in runs),
        leeway=min(run.leeway for run in runs),
    )


def _days(sales: Sales) -> list[Run]:
    """A run for each day."""
    days, day_of_sale, sessions = np.unique(sales.day, return_inverse=True, return_counts=True)
    paid = np.bincount(day_of_sale, sales.paid)
    energy_kwh = np.bincount(day_of_sale, sales.kwh)
    leeway = np.bincount(day_of_sale, sales.leeway * sales.kwh) / energy_kwh
    return [
        Run(
            [int(day)], float(paid[at]), float(energy_kwh[at]), int(sessions[at]), float(leeway[at])
        )
        for at, day in enumerate(days)
    ]


def _joined(runs: list[Run]) -> list[Run]:
    """The runs, with neighbours at the same price made one."""
    joined: list[Run] = []
    for run in runs:
        if joined and abs(run.price - joined[-1].price) <= run.leeway + joined[-1].leeway:
            joined[-1] = merged([joined[-1], run])
        else:
            joined.append(run)
    return joined


def tidy(price: float) -> float:
    """The price with the fewest digits that the rounding of the amounts leaves possible."""
    for digits in (2, 3):
        short = float(f"{price:.{digits}g}")
        if abs(short - price) <= 0.001 * price:
            return short
    return float(f"{price:.4g}")
