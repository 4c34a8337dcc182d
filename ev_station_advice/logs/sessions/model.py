"""One station's sessions, as the reader gives them to the fit and the replay."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ev_station_advice.logs.amounts.vat import Vat
from ev_station_advice.logs.clock.stamps import DAY_S, weekday
from ev_station_advice.logs.sessions.coverage import Coverage
from ev_station_advice.logs.tables.report import Report
from ev_station_env.arrays import Bools, Floats, Ints

LONGEST_FAILURE_S = 300


class Stays(NamedTuple):
    """Sessions of known length, in order of their start."""

    start_s: Floats
    stay_s: Floats
    charger: Ints

    @classmethod
    def known(cls, start_s: Floats, stay_s: Floats, charger: Ints) -> "Stays":
        """Those of these sessions whose stay is known."""
        return cls(start_s, stay_s, charger).take(~np.isnan(stay_s))

    def take(self, rows: Bools | Ints) -> "Stays":
        """Some of the sessions."""
        return Stays(self.start_s[rows], self.stay_s[rows], self.charger[rows])

    def since(self, time_s: float) -> "Stays":
        """The sessions that start at `time_s` or later."""
        return self.take(self.start_s >= time_s)


class Unsold(NamedTuple):
    """When the rows that sold no energy began."""

    failed_s: Floats
    """Attempts that ended within `LONGEST_FAILURE_S`, or have no end."""
    empty_s: Floats
    """Cars that held a port for longer."""


class AmountsReading(NamedTuple):
    """How the amounts paid were read."""

    vat: Vat = Vat()
    coin: float = 0.01
    """The step that they were rounded to."""
    doubt: str | None = None
    """Why they were not read, where the log has money."""
    steady_rate: float | None = None
    """The usual value of the only column of money, where that grows with nothing."""


@dataclass(frozen=True)
class Sessions:
    """One station's sessions, in order of their start. Each array has one value for each."""

    start_s: Floats
    """Seconds since 1970 on the station's own clock."""
    stay_s: Floats
    """NaN where the log gives no believable end."""
    charging_s: Floats
    """The part of the stay in which the car drew power. NaN where the log does not tell."""
    charge_delay_s: Floats
    """From plugging in to the start of the charge."""
    energy_kwh: Floats
    paid: Floats
    """In whole units of `currency`, less any known VAT. NaN where the log does not tell."""
    paid_for_energy: Floats
    """The part of that which is no fee, where the log gives it apart."""
    row: Ints
    """Its number in the file, for messages."""
    soc_start: Floats
    """The battery's state of charge on arrival, from 0 to 1. NaN where the log does not tell."""
    soc_end: Floats
    charger: Ints
    """A number for each charger, or -1 where the log names none."""
    unsold: Unsold
    stays_on_all_dates: Stays
    """Whatever dates and days were chosen. They show chargers that stood idle on those."""
    unknown_columns: tuple[str, ...]
    """The headers that mean nothing to the reader, and so might name the chargers."""
    knows_stays: bool
    """False where `stay_s` is only the time for which each car charged."""
    names_sockets: bool
    """Whether `charger` tells sockets apart, and not the chargers that they belong to."""
    speeds: frozenset[str]
    """Whether its chargers are "rapid", "slow" or both, as far as they are named."""
    site: str | None
    pooled_sites: tuple[str, ...]
    """The names of all the sites that its rows come from."""
    timezone: str | None
    currency: str | None
    amounts: AmountsReading
    coverage: Coverage
    report: Report

    def __len__(self) -> int:
        return len(self.start_s)

    def between(
        self, first_s: float, last_s: float, weekdays: Collection[int] = range(7)
    ) -> "Sessions":
        """Those that start from one midnight to before another, on these days of the week."""

        def is_chosen(start_s: Floats) -> Bools:
            is_within = (start_s >= first_s) & (start_s < last_s)
            return is_within & np.isin(weekday(start_s), list(weekdays))

        rows = is_chosen(self.start_s)
        return replace(
            self,
            start_s=self.start_s[rows],
            stay_s=self.stay_s[rows],
            charging_s=self.charging_s[rows],
            charge_delay_s=self.charge_delay_s[rows],
            energy_kwh=self.energy_kwh[rows],
            paid=self.paid[rows],
            paid_for_energy=self.paid_for_energy[rows],
            row=self.row[rows],
            soc_start=self.soc_start[rows],
            soc_end=self.soc_end[rows],
            charger=self.charger[rows],
            unsold=Unsold(*(start_s[is_chosen(start_s)] for start_s in self.unsold)),
            coverage=self.coverage.within(first_s, last_s, weekdays),
        )

    def as_before_vat(self) -> "Sessions":
        """With the amounts as they were written, where they turn out never to have held VAT."""
        vat = self.amounts.vat
        amounts = self.amounts._replace(vat=replace(vat, held="no"))
        return replace(self, paid=self.paid * vat.divisor, amounts=amounts)

    @property
    def tells_charging_from_parking(self) -> bool:
        """Whether at least half of the sessions have a charging time of their own."""
        return bool(np.isnan(self.charging_s).mean() <= 0.5)

    @property
    def whole_days(self) -> Ints:
        """The days that were recorded whole, in days since 1970."""
        return self.coverage.first_day + np.flatnonzero(self.coverage.is_whole_day)

    @property
    def times_a_year(self) -> Floats:
        """How many sessions of a year each one stands for."""
        hour = (self.start_s // 3600).astype(np.int64) - 24 * self.coverage.first_day
        return np.asarray(self.coverage.year_weights.ravel()[hour])

    def by_hour(self, weights: Floats | None = None) -> Floats:
        """The count of sessions, or the sum of `weights`, for each local hour of the start."""
        hours = (self.start_s % DAY_S // 3600).astype(np.int64)
        return np.bincount(hours, weights, minlength=24).astype(float)

    def mean_day(self, weights: Floats | None = None) -> Floats:
        """`by_hour`, divided by the number of days on which each hour was recorded."""
        return np.asarray(self.by_hour(weights) / np.maximum(self.coverage.hours_by_hour, 1))

    def mean_day_of_year(self, weights: Floats | None = None) -> Floats:
        """As `mean_day`, with each day of the week counting as often as it comes in a year."""
        per_year = self.times_a_year if weights is None else self.times_a_year * weights
        return self.by_hour(per_year) / self.coverage.days_per_year

    def by_day(self, weights: Floats | None = None) -> Floats:
        """The count of sessions, or the sum of `weights`, on each of `whole_days`."""
        day = (self.start_s // DAY_S).astype(np.int64) - self.coverage.first_day
        totals = np.bincount(day, weights, len(self.coverage.hours)).astype(np.float64)
        return np.asarray(totals[self.coverage.is_whole_day])
