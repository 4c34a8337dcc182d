"""Today's price for a kWh and the earlier ones, from the bills less their fees."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ev_station_advice.logs.amounts.relations import rank_correlation
from ev_station_advice.logs.bills.billed import are_absurd, bills_of, is_billed, sales_of
from ev_station_advice.logs.bills.fees import Fees
from ev_station_advice.logs.bills.fitting import Bills, FittedTariff, TimeBands, fit_tariff
from ev_station_advice.logs.bills.price_steps import (
    Run,
    Sales,
    mean_runs,
    on_free_days,
    posted_runs,
    tidy,
)
from ev_station_advice.logs.clock.stamps import DAY_S
from ev_station_advice.logs.sessions.model import Sessions
from ev_station_env.arrays import Bools, Ints

Kind = Literal["none", "zero", "per_kwh", "mixed", "per_minute", "other"]

# How drivers pay today is judged from these last days, or these last sessions if they are more.
_RECENT_DAYS = 28
_RECENT_SESSIONS = 40
_LEAST_BILLS = 3
_FEWEST_PAYERS = 0.02  # As a share of the bills
_LEAST_CORRELATION = 0.6
_MOST_RECENT_RUNS = 3
# A mean of several prices leaves out the bills this far beyond the rates that nearly all pay.
_FENCE_OF_A_MEAN = 1.25


def _no_rows() -> Ints:
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True, eq=False, kw_only=True)
class Prices:
    """What the bills show. `kind` and `price` are those of `Payments`."""

    kind: Kind
    price: float | None = None
    tariff: FittedTariff | None = None
    bands: TimeBands | None = None
    """At today's level."""
    runs: tuple[Run, ...] = ()
    so_far: tuple[Run, ...] = ()
    """The runs up to the last chosen date."""
    varies_since: int | None = None
    """The first of the recent days, if their price changed from day to day."""
    free_rows: Ints = field(default_factory=_no_rows)
    """In the file. These sessions paid nothing on days on which charging had a price."""
    absurd_rows: Ints = field(default_factory=_no_rows)

    @property
    def band_starts(self) -> tuple[tuple[str, float], ...]:
        """Each time band's start and price."""
        starts = self.bands.starts() if self.bands else ()
        return tuple((start, tidy(price)) for start, price in starts)

    @property
    def is_a_mean(self) -> bool:
        """Whether drivers pay several prices that are not those of time bands."""
        return (self.kind == "mixed" and self.bands is None) or self.varies_since is not None


def find_prices(
    window: Sessions, chosen: Sessions, whole: Sessions, given_fees: Fees, power_kw: float | None
) -> Prices:
    """`given_fees` are taken off the bills where these show no tariff of their own."""
    if is_billed(chosen).sum() < _LEAST_BILLS:
        return Prices(kind="other" if chosen.amounts.steady_rate else "none")
    bills = bills_of(whole, power_kw)
    day = bills.visits.day
    last_day = int(chosen.start_s[-1] // DAY_S)
    is_so_far = (bills.visits.start_s >= chosen.start_s[0]) & (day <= last_day)
    first_day = min(last_day + 1 - _RECENT_DAYS, int(day[is_so_far][-_RECENT_SESSIONS:][0]))
    is_recent = is_so_far & (day >= first_day)
    is_free_day = on_free_days(day, bills.paid)

    tariff = fit_tariff(bills.take(is_so_far))
    kind = _kind(bills.take(is_recent & (bills.paid > 0)), tariff)
    has_stopped = (bills.paid[is_recent] > 0).mean() < _FEWEST_PAYERS
    if has_stopped and kind != "mixed":
        return Prices(kind="zero")
    if kind != "mixed":
        return Prices(kind=kind, tariff=tariff)

    in_window = is_so_far & (bills.visits.start_s >= window.start_s[0])
    bands = tariff.bands if tariff else None
    bands_mean = _mean_price(bands, bills, in_window & (bills.paid > 0))
    sales = sales_of(bills, tariff.fees if tariff else given_fees, bands, bands_mean)
    is_absurd = are_absurd(bills, sales)
    is_usual = (bills.paid > 0) & ~is_absurd
    is_posted = _is_posted(sales.take(is_usual & is_recent))
    if not is_posted:
        is_usual &= ~are_absurd(bills, sales, _FENCE_OF_A_MEAN)
    find_runs = posted_runs if is_posted else mean_runs
    runs = _with_free_runs(find_runs(sales.take(is_usual)), sales.take(is_free_day))

    rows = whole.row[is_billed(whole)]
    found = Prices(
        kind="per_kwh" if is_posted and bands is None else "mixed",
        tariff=tariff,
        runs=tuple(runs),
        so_far=tuple(run for run in runs if run.days[0] <= last_day),
        free_rows=np.setdiff1d(whole.row[whole.paid == 0], _rows_on(whole, day[is_free_day])),
        absurd_rows=np.sort(rows[is_absurd]),
    )
    if has_stopped or (found.so_far and not found.so_far[-1].price):
        return replace(found, kind="zero", tariff=None)
    if not (is_usual & is_so_far).any():  # As where the user's fees exceed every bill
        return Prices(kind="other")
    found = _with_todays_price(
        found, sales.take(is_usual & is_so_far), first_day, window, is_posted
    )
    if bands is None or found.price is None:
        return found
    return replace(found, bands=replace(bands, prices=bands.prices * found.price / bands_mean))


def _kind(paying: Bills, tariff: FittedTariff | None) -> Kind:
    """Here "mixed" stands for any amounts that follow the energy."""
    if tariff is not None:
        if tariff.bills_energy:
            return "mixed"
        return "per_minute" if tariff.fees.counts_minutes else "other"
    visits = paying.visits
    to_energy = rank_correlation(paying.paid, visits.energy_kwh)
    times_min = (visits.stay_min, visits.charging_min)
    to_time = max(rank_correlation(paying.paid, each) for each in times_min)
    if max(to_energy, to_time) < _LEAST_CORRELATION:
        return "other"
    return "per_minute" if to_time > to_energy else "mixed"


def _mean_price(bands: TimeBands | None, bills: Bills, rows: Bools) -> float:
    if bands is None:
        return 1.0
    visits = bills.visits.take(rows) if rows.any() else bills.visits
    return float(bands.bill(visits).sum() / visits.energy_kwh.sum())


def _is_posted(recent: Sales) -> bool:
    return len(recent.paid) < _LEAST_BILLS or recent.has_one_price_a_day


def _with_free_runs(runs: list[Run], free: Sales) -> list[Run]:
    """The runs in order, with those of the days on which charging was free."""
    free_days, sessions = np.unique(free.day, return_counts=True)
    runs_before = np.searchsorted([run.days[0] for run in runs], free_days)
    free_runs = [
        Run(free_days[rows].tolist(), paid=0.0, energy_kwh=1.0, sessions=int(sessions[rows].sum()))
        for rows in (runs_before == count for count in np.unique(runs_before))
    ]
    return sorted([*runs, *free_runs], key=lambda run: run.days[0])


def _rows_on(sessions: Sessions, days: Ints) -> Ints:
    return sessions.row[np.isin(sessions.start_s // DAY_S, days)]


def _with_todays_price(
    found: Prices, sales: Sales, first_day: int, window: Sessions, is_posted: bool
) -> Prices:
    """`sales` are the usual ones up to the last chosen date, and `first_day` begins the recent."""
    last_day = window.start_s[-1] // DAY_S
    lately = [run for run in found.so_far if run.days[-1] >= first_day and run.price]
    if len(lately) > _MOST_RECENT_RUNS or not lately:
        # Each day counts once, or the cheap days of a trial would weigh more for their sales.
        prices = [run.price for run in lately for day in run.days if first_day <= day <= last_day]
        price = float(np.mean(prices or sales.rate[-_RECENT_SESSIONS:]))
        return replace(found, price=tidy(price), varies_since=first_day)
    run = lately[-1]
    if is_posted:
        return replace(found, price=tidy(run.price))
    # A mean follows who charges, so it is that of the days that stand for today.
    todays = sales.take(sales.day >= max(run.days[0], window.start_s[0] // DAY_S))
    price = todays.paid.sum() / todays.kwh.sum() if len(todays.paid) else run.price
    return replace(found, price=tidy(price))
