"""The price of a kWh on each day, from amounts that follow the energy."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ev_station_advice.logs.choosing import rounding_step
from ev_station_advice.logs.today.levels import DailySeries
from ev_station_env.arrays import Bools, Floats, Ints

# Two prices are the same within this share, beyond what rounding explains.
_SAME = 0.005
# A mean of several prices has moved if it changes by this many standard errors, and this share.
_STEP_EVIDENCE = 6.0
_LEAST_STEP = 0.05
_SHORTEST_STEP_DAYS = 7


class Bills(NamedTuple):
    """Sessions with a known amount, in order of their start."""

    day: Ints
    """In days since 1970."""
    paid: Floats
    quantity: Floats
    """What was paid for: kWh, or minutes."""

    def take(self, rows: Bools | slice) -> "Bills":
        """Some of the sessions."""
        return Bills(self.day[rows], self.paid[rows], self.quantity[rows])

    @property
    def rate(self) -> Floats:
        """What each paid for a unit."""
        return self.paid / self.quantity

    @property
    def leeway(self) -> Floats:
        """How far each rate may be from the posted one, as both its parts are rounded."""
        half_a_coin = min(rounding_step(self.paid), 0.01) / 2
        half_a_unit = min(rounding_step(self.quantity), 0.1) / 2
        return (half_a_coin + self.rate * half_a_unit) / self.quantity + _SAME * self.rate

    def share_like_a_neighbour(self) -> float:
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


def posted_runs(bills: Bills) -> list[Run]:
    """The runs of one posted price. A day whose sessions do not agree on one is in none."""
    agrees = bills.pay_their_days_rate()
    day_agrees = pd.Series(agrees).groupby(bills.day).transform("mean").to_numpy() > 0.5
    days = _days(bills.take(agrees & day_agrees))
    # A session that agrees with no other may have paid a fee, or a member's price.
    runs = [run for run in _joined(days) if run.sessions > 1]
    return _joined(runs)


def mean_runs(bills: Bills) -> list[Run]:
    """The runs over which the mean price of a kWh held, where drivers pay several prices."""
    days = _days(bills)
    paid = np.array([day.paid for day in days])
    series = DailySeries(paid, np.array([day.energy_kwh for day in days]))

    def cuts_within(first: int, end: int) -> list[int]:
        cut, evidence = series.likeliest_step(first, end, margin=_SHORTEST_STEP_DAYS)
        before = series.level(first, cut)
        is_large = abs(series.level(cut, end) - before) > _LEAST_STEP * before
        if evidence < _STEP_EVIDENCE or not is_large:
            return []
        return [*cuts_within(first, cut), cut, *cuts_within(cut, end)]

    edges = [0, *cuts_within(0, len(days)), len(days)]
    return [merged(days[first:end]) for first, end in itertools.pairwise(edges)]


def merged(runs: list[Run]) -> Run:
    """Several runs as one."""
    return Run(
        days=[day for run in runs for day in run.days],
        paid=sum(run.paid for run in runs),
        energy_kwh=sum(run.energy_kwh for run in runs),
        sessions=sum(run.sessions for run in runs),
        leeway=min(run.leeway for run in runs),
    )


def _days(bills: Bills) -> list[Run]:
    """A run for each day."""
    days, day_of_bill, sessions = np.unique(bills.day, return_inverse=True, return_counts=True)
    paid = np.bincount(day_of_bill, bills.paid)
    energy_kwh = np.bincount(day_of_bill, bills.quantity)
    leeway = np.bincount(day_of_bill, bills.leeway * bills.quantity) / energy_kwh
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
