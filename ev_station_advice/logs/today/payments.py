"""What the amounts paid say: a price for a kWh and its changes, or why they give none."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from ev_station_advice.logs.clock.stamps import DAY_S, iso_date
from ev_station_advice.logs.sessions.model import Sessions
from ev_station_advice.logs.tables.text import quote
from ev_station_advice.logs.today.price_steps import Bills, Run, mean_runs, posted_runs, tidy
from ev_station_env.arrays import Floats, Ints

Kind = Literal["none", "zero", "per_kwh", "mixed", "per_minute", "other"]

# How drivers pay today is judged from these last days, or these last sessions if they are more.
_RECENT_DAYS = 28
_RECENT_SESSIONS = 40
_LEAST_BILLS = 3
# Below these, rounding and least fees hide the rate.
_LEAST_KWH = 1.0
_LEAST_MINUTES = 1.0
# Shares of the sessions: those at a neighbour's rate, and those at their day's one price.
_MOSTLY_ALIKE = 0.6
_NEARLY_ALL = 0.9
_LEAST_CORRELATION = 0.6
# By how much --price may differ from a posted price, and from a mean of several.
_TOLERANCE = {"per_kwh": 0.03, "mixed": 0.1}


class PriceStep(NamedTuple):
    """Days on end at one price for a kWh."""

    first_date: str
    last_date: str
    price: float
    sessions: int


@dataclass(frozen=True, eq=False)
class Payments:
    """What the log's amounts say.

    Attributes:
        kind: "per_kwh" for one posted price at a time; "mixed" for amounts that follow the energy
            at several prices; "per_minute" for those that follow the time; "zero"; "other"; or
            "none" if the log has no amounts.
        price: today's price for a kWh, or None if the amounts give none.
        steps: the prices of the whole log, in order. Where they are mixed, each is a mean.
        dates: the days of those steps that have a session, in days since 1970.
        price_by_date: the price of each.
        summary: a sentence that says all this.
        warning: what a reader must know first, if the amounts do not bear out the price in use.
    """

    kind: Kind
    price: float | None
    steps: tuple[PriceStep, ...]
    dates: Ints
    price_by_date: Floats
    summary: str
    warning: str | None

    @property
    def contradicts_the_price(self) -> bool:
        """Whether the amounts give a price for a kWh, and it is not the one in use."""
        return self.price is not None and self.warning is not None

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON values, but for the arrays."""
        return {
            "kind": self.kind,
            "price": self.price,
            "steps": [step._asdict() for step in self.steps],
            "summary": self.summary,
            "warning": self.warning,
        }


def read_payments(chosen: Sessions, whole: Sessions, given_price: float | None) -> Payments:
    """Today's price is that at the end of `chosen`. The steps cover the `whole` log."""
    recent = _recent(chosen)
    kind = _kind(recent)
    runs: list[Run] = []
    if kind == "mixed":
        runs = mean_runs(_energy_bills(whole))
    elif kind in ("per_kwh", "zero"):
        runs = posted_runs(_energy_bills(whole))

    price = None
    if kind in ("per_kwh", "mixed"):
        price, summary = _todays_price(runs, recent, is_mean=kind == "mixed")
    if price == 0:
        kind = "zero"
    if not price:
        price = None
        summary = _why_no_price(kind, chosen, runs)
    return Payments(
        kind=kind,
        price=price,
        steps=tuple(map(_step, runs)),
        dates=np.array([day for run in runs for day in run.days], dtype=np.int64),
        price_by_date=np.array([tidy(run.price) for run in runs for _ in run.days]),
        summary=summary,
        warning=_warning(kind, price, given_price, summary),
    )


def _recent(sessions: Sessions) -> Sessions:
    last_day = sessions.start_s[-1] // DAY_S
    first_day = min(last_day + 1 - _RECENT_DAYS, sessions.start_s[-_RECENT_SESSIONS:][0] // DAY_S)
    return sessions.between(first_day * DAY_S, np.inf)


def _bills(sessions: Sessions, quantity: Floats, least: float) -> Bills:
    day = (sessions.start_s // DAY_S).astype(np.int64)
    return Bills(day, sessions.paid, quantity).take(~np.isnan(sessions.paid) & (quantity >= least))


def _energy_bills(sessions: Sessions) -> Bills:
    return _bills(sessions, sessions.energy_kwh, _LEAST_KWH)


def _kind(recent: Sessions) -> Kind:
    by_energy = _energy_bills(recent)
    if len(by_energy.paid) < _LEAST_BILLS:
        return "none"
    if (by_energy.paid > 0).mean() < 0.02:
        return "zero"
    is_flat_fee = np.ptp(by_energy.paid) == 0 and np.ptp(by_energy.quantity) > 0
    if is_flat_fee:
        return "other"
    times_s = (recent.stay_s, recent.charging_s)
    by_time = [_bills(recent, time_s / 60, _LEAST_MINUTES) for time_s in times_s]

    # A posted rate shows as sessions that agree. Failing that, the closer correlation decides.
    for closeness, enough in ((_agreement, _MOSTLY_ALIKE), (_correlation, _LEAST_CORRELATION)):
        to_energy = closeness(by_energy)
        to_time = max(map(closeness, by_time))
        if to_time >= enough and to_time > to_energy:
            return "per_minute"
        if to_energy >= enough:
            is_posted = closeness is _agreement and _has_one_price_a_day(by_energy)
            return "per_kwh" if is_posted else "mixed"
    return "other"


def _agreement(bills: Bills) -> float:
    paying = bills.take(bills.paid > 0)
    return paying.share_like_a_neighbour() if len(paying.paid) >= _LEAST_BILLS else 0.0


def _correlation(bills: Bills) -> float:
    """Between the amounts and the quantities, among those who paid at all."""
    paying = bills.take(bills.paid > 0)
    if len(paying.paid) < _LEAST_BILLS or not np.ptp(paying.paid) or not np.ptp(paying.quantity):
        return 0.0
    return float(np.corrcoef(paying.paid, paying.quantity)[0, 1])


def _has_one_price_a_day(bills: Bills) -> bool:
    _, day_of_bill, sessions = np.unique(bills.day, return_inverse=True, return_counts=True)
    has_company = sessions[day_of_bill] > 1
    disagrees = ~bills.pay_their_days_rate()
    return bool(disagrees.sum() <= (1 - _NEARLY_ALL) * has_company.sum())


def _todays_price(runs: list[Run], recent: Sessions, is_mean: bool) -> tuple[float, str]:
    """The price at the end of the `recent` sessions, and a sentence about it."""
    first_day = recent.start_s[0] // DAY_S
    last_day = recent.start_s[-1] // DAY_S
    so_far = [run for run in runs if run.days[0] <= last_day]
    lately = [run for run in so_far if run.days[-1] >= first_day]
    if len(lately) > 3 or not lately:
        bills = _energy_bills(recent)
        # Each day counts once, or the cheap days of a trial would weigh more for their sales.
        prices = [run.price for run in lately for day in run.days if first_day <= day <= last_day]
        price = tidy(float(np.mean(prices or bills.rate)))
        return price, (
            f"The price of a kWh has changed from day to day since {iso_date(first_day)}, and is "
            f"{price:g} on average."
        )

    price = tidy(so_far[-1].price)
    amount = f"{price:g} a kWh" + (" on average, at more than one price," if is_mean else "")
    if len(so_far) == 1:
        return (
            price,
            f"Drivers have paid {amount} since the amounts begin, on {_since(so_far[-1])}.",
        )
    before = tidy(so_far[-2].price)
    return price, f"Drivers have paid {amount} since {_since(so_far[-1])}, and {before:g} before."


def _since(run: Run) -> str:
    return iso_date(run.days[0])


def _step(run: Run) -> PriceStep:
    return PriceStep(_since(run), iso_date(run.days[-1]), tidy(run.price), run.sessions)


def _why_no_price(kind: Kind, chosen: Sessions, runs: list[Run]) -> str:
    header = chosen.report.columns.get("paid")
    if header is None:
        return "No column of the log gives the amounts paid."
    amounts = f"The amounts in {quote(header)}"
    if kind == "zero":
        so_far = [run for run in runs if run.days[0] <= chosen.start_s[-1] // DAY_S]
        has_changed = len(so_far) > 1 and so_far[-1].price == 0
        since = f" since {_since(so_far[-1])}" if has_changed else ""
        extent = "nearly all" if not has_changed and (chosen.paid > 0).any() else "all"
        return f"{amounts} are {extent} zero{since}, as if charging were free."
    if kind == "per_minute":
        return f"{amounts} follow the minutes, not the energy."
    if kind == "other":
        return f"{amounts} follow neither the energy nor the minutes."
    return f"{amounts} are too few, or cannot be read."


def _warning(kind: Kind, price: float | None, given: float | None, summary: str) -> str | None:
    if given is None or kind == "none":
        return None
    if price is None:
        return f"{summary} The figures assume that drivers would buy the same at --price {given:g}."
    if abs(given - price) <= _TOLERANCE[kind] * price:
        return None
    return (
        f"{summary} That contradicts --price {given:g}, on which the figures rest. Leave --price "
        f"out to use {price:g}, unless the amounts differ from it by tax or by their unit."
    )
