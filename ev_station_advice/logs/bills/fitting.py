"""The fees and the time bands that the latest bills show."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ev_station_advice.logs.bills.fees import Fees
from ev_station_advice.logs.bills.search import (
    FEE_FAMILIES,
    IDLE_FAMILIES,
    PRICE_FAMILIES,
    Fit,
    Search,
)
from ev_station_advice.logs.bills.terms import BAND_FAMILIES, SLOTS_A_DAY, Families, Family, Visits
from ev_station_advice.logs.robust import least_squares
from ev_station_env.arrays import Bools, Floats

# The tariff may have changed, so ever fewer of the last bills are tried until one explains them.
_LAST_BILLS = (500, 150, 50)
_VERY_LAST_BILLS = 20
_WELL_EXPLAINED = 0.9
_VERY_LAST_EXPLAINED = 0.7
_EXPLAINED = 0.5
_FEWEST_BILLS = 8
# Fees that give few bills exactly, as where time is billed in steps, must cut the errors to this.
_MUCH_CLOSER = 1 / 3
_ODD_SHARE = 0.03
_SPREAD_OVER_MEDIAN_ERROR = 1.5  # As for a normal distribution
_STANDARD_ERRORS = 3.0  # By which a price may move, to be a round one


class Bills(NamedTuple):
    """Each array has one value for each session."""

    visits: Visits
    paid: Floats
    for_energy: Floats
    """NaN where the log does not give that part."""
    slack: Floats
    """How far the rounding of its amount and its energy can have moved it."""

    @property
    def has_parts(self) -> bool:
        """Whether nearly all give their energy's part."""
        return bool(np.isnan(self.for_energy).mean() <= 1 - _WELL_EXPLAINED)

    def take(self, rows: Bools | slice) -> "Bills":
        """Some of the sessions."""
        visits = self.visits.take(rows)
        return Bills(visits, self.paid[rows], self.for_energy[rows], self.slack[rows])


@dataclass(frozen=True, eq=False)
class TimeBands:
    """Prices for a kWh that differ through the day."""

    prices: Floats
    """One for each half hour."""
    by_flow: bool
    """Whether each kWh pays the price at which it flows, and not that at the session's start."""

    def bill(self, visits: Visits) -> Floats:
        """What each session's energy costs."""
        bills = self.prices[-1] * visits.energy_kwh
        for slot in np.flatnonzero(np.diff(self.prices)) + 1:
            fall = self.prices[slot - 1] - self.prices[slot]
            bills = bills + fall * visits.kwh_before(int(slot), self.by_flow)
        return np.asarray(bills)

    def starts(self) -> list[tuple[str, float]]:
        """Each band's time of day and its price. The last one runs on past midnight."""
        slots = np.flatnonzero(self.prices != np.roll(self.prices, 1)).tolist()
        return [(f"{slot // 2:02}:{slot % 2 * 30:02}", float(self.prices[slot])) for slot in slots]


@dataclass(frozen=True, kw_only=True)
class FittedTariff:
    """What explains the latest bills."""

    fees: Fees
    bands: TimeBands | None
    bills_energy: bool
    """Whether it has a price for a kWh."""
    bills: int
    exact_share: float
    """The share of those bills that it gives to within the log's rounding."""
    close_share: float
    """The same, to within a minute's fee too."""


def fit_tariff(bills: Bills) -> FittedTariff | None:
    """None where no tariff of these kinds explains the bills. Free sessions are passed over."""
    paying = bills.take(bills.paid > 0)
    found = []
    for count in sorted({min(each, len(paying.paid)) for each in _LAST_BILLS}, reverse=True):
        if count < _FEWEST_BILLS:
            return None
        latest = paying.take(slice(-count, None))
        fit = _search(latest)
        is_todays = fit.is_close[-_VERY_LAST_BILLS:].mean() >= _VERY_LAST_EXPLAINED
        if fit.is_close.mean() >= _WELL_EXPLAINED and is_todays:
            found = [(fit, latest)]
            break
        found.append((fit, latest))
    fit, latest = max(found, key=lambda pair: _share_beyond_chance(pair[0]))
    if not fit.priced("kwh"):
        fit, latest = _with_short_stays(fit, latest, bills)
    return _tariff(fit, latest) if _is_believable(fit, latest) else None


def _search(bills: Bills) -> Fit:
    """Where the log gives the energy's part, that and the fees are fitted apart."""
    families = Families(bills.visits)
    if not bills.has_parts:
        return _best(families, bills.paid, bills.slack, [*PRICE_FAMILIES, *FEE_FAMILIES])
    for_energy = np.nan_to_num(bills.for_energy)
    prices = _best(families, for_energy, bills.slack, PRICE_FAMILIES)
    fees = _best(families, bills.paid - for_energy, 2 * bills.slack, FEE_FAMILIES)
    return Fit(
        terms=prices.terms + fees.terms,
        prices=np.concatenate([prices.prices, fees.prices]),
        errors=prices.errors + fees.errors,
        slack=fees.slack,
        cost=prices.cost + fees.cost,
    )


def _best(families: Families, paid: Floats, slack: Floats, allowed: Sequence[Family]) -> Fit:
    fit = Search(families, paid, slack).best(allowed)
    return _tidied(fit, paid) if fit.terms else fit


def _share_beyond_chance(fit: Fit) -> float:
    """Each term can make one bill exact, and each that is chosen among many can make more."""
    return float((fit.is_close.sum() - 3 * len(fit.terms)) / len(fit.errors))


def _with_short_stays(fit: Fit, paying: Bills, bills: Bills) -> tuple[Fit, Bills]:
    """Where only time is billed, those who paid nothing may show how much of it is free."""
    everyone = bills.take(bills.visits.start_s >= paying.visits.start_s[0])
    if (everyone.paid > 0).all():
        return fit, paying
    with_free = _best(Families(everyone.visits), everyone.paid, everyone.slack, IDLE_FAMILIES)
    is_shown = bool(with_free.terms) and _is_believable(with_free, everyone)
    return (with_free, everyone) if is_shown else (fit, paying)


def _is_believable(fit: Fit, bills: Bills) -> bool:
    is_paying = bills.paid > 0
    if not fit.terms:
        return False
    if bills.has_parts or fit.is_close[is_paying].mean() >= _EXPLAINED:
        return True
    families = Families(bills.visits)
    plain = Search(families, bills.paid, bills.slack).fit([families.plain("kwh")])
    only_fees = Search(families, bills.paid, bills.slack).fit(
        [term for term, _ in fit.priced("kwh", *FEE_FAMILIES)]
    )
    return _usual_error(only_fees) <= _MUCH_CLOSER * _usual_error(plain)


def _usual_error(fit: Fit) -> float:
    """The mean, without the odd bills."""
    sizes = np.sort(np.abs(fit.errors))
    return float(sizes[: round((1 - _ODD_SHARE) * len(sizes))].mean())


def _tariff(fit: Fit, bills: Bills) -> FittedTariff:
    is_paying = bills.paid > 0
    close_share = float(fit.is_close[is_paying].mean())
    return FittedTariff(
        fees=_fees(fit),
        bands=_bands(fit) if close_share >= _EXPLAINED else None,
        bills_energy=bool(fit.priced("kwh")),
        bills=int(is_paying.sum()),
        exact_share=float(fit.is_exact[is_paying].mean()),
        close_share=close_share,
    )


def _tidied(fit: Fit, paid: Floats) -> Fit:
    """With prices fitted to the bills that it explains, each as round as its error allows."""
    is_explained = fit.is_close[paid > 0].mean() >= _EXPLAINED
    rows = fit.is_close if is_explained else np.ones(len(paid), dtype=bool)
    columns = np.column_stack([term.values for term in fit.terms])
    weights = 1 / np.square(np.maximum(np.abs(fit.errors), fit.slack))
    prices = least_squares(columns[rows], paid[rows], weights[rows])
    spread = _SPREAD_OVER_MEDIAN_ERROR * np.median(np.abs(fit.errors[rows & (paid > 0)]))
    variances = np.linalg.pinv(columns[rows].T @ columns[rows]).diagonal()
    leeways = _STANDARD_ERRORS * spread * np.sqrt(variances.clip(min=0))
    prices = np.array(list(map(_roundest, prices, leeways)))
    return replace(fit, prices=prices, errors=paid - columns @ prices)


def _roundest(price: float, leeway: float) -> float:
    for digits in range(2, 6):
        short = float(f"{price:.{digits}g}")
        if abs(short - price) <= leeway:
            return short
    return float(f"{price:.6g}")


def _fees(fit: Fit) -> Fees:
    fees = Fees()
    for term, price in fit.priced(*FEE_FAMILIES):
        if term.family == "session":
            fees = replace(fees, session_fee=price)
        elif term.family in IDLE_FAMILIES:
            fees = replace(
                fees,
                idle_fee_per_min=price,
                idle_grace_min=term.setting[0],
                idle_counts_from="charge_end" if term.family == "idle" else "plug_in",
            )
        else:
            fees = replace(
                fees,
                time_fee_per_min=price,
                time_fee_counts="stay" if term.family == "stay" else "charging",
            )
    return fees


def _bands(fit: Fit) -> TimeBands | None:
    """Those of the last day. Where drivers pay different prices, no one set of bands holds."""
    bands = fit.priced(*BAND_FAMILIES)
    if not bands or fit.priced("dear_bills"):
        return None
    last_days = [price for term, price in fit.priced("kwh", "dear_days") if term.values[-1]]
    prices = np.full(SLOTS_A_DAY, sum(last_days))
    for term, price in bands:
        first, end = map(int, term.setting)
        prices[first:end] += price
    by_flow = bool(fit.priced("band_by_flow"))
    return TimeBands(prices.clip(min=0).round(6), by_flow)
