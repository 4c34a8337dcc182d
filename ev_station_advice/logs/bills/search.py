"""The fewest terms that explain some bills.

Terms are added, exchanged and dropped one at a time, while that lowers the misfit by more than the
terms cost. A true term makes many bills exact, and so gains far more than a false one can.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ev_station_advice.logs.bills.terms import BAND_FAMILIES, Families, Family, Term
from ev_station_advice.logs.robust import fit_robustly, misfit
from ev_station_advice.logs.tables.quantities import median_size
from ev_station_env.arrays import Bools, Floats

TIME_FAMILIES: tuple[Family, ...] = ("stay", "charging")
IDLE_FAMILIES: tuple[Family, ...] = ("idle", "overstay")
_MINUTE_FAMILIES = (*TIME_FAMILIES, *IDLE_FAMILIES)
FEE_FAMILIES: tuple[Family, ...] = ("session", *_MINUTE_FAMILIES)
PRICE_FAMILIES: tuple[Family, ...] = ("kwh", *BAND_FAMILIES, "dear_days", "dear_bills")
# An odd bill adds about 5 to the misfit. So a term must explain some three bills, and one that is
# chosen among thousands must explain more.
_TERM_COST = 14.0
_GRACE_COST = 16.0
_BAND_COST = 28.0
_COST_OF_A_CHOICE = 1.0  # Of calling one day or one bill dear
_MOST_OF_A_FAMILY = {"band_by_flow": 4, "band_by_start": 4, "dear_days": 3, "dear_bills": 2}
_MOST_ROUNDS = 14
# Each term is looked for with errors above these quantiles counting less, and with those above the
# median bill. The first finds a term among odd bills, and the last finds a fee that few pay.
_QUANTILES = (0.8, 0.97)


@dataclass(frozen=True, eq=False)
class Fit:
    """Some terms with their prices."""

    terms: tuple[Term, ...]
    prices: Floats
    errors: Floats
    slack: Floats
    cost: float
    """The misfit, and what the terms cost."""

    def priced(self, *families: Family) -> list[tuple[Term, float]]:
        """Its terms of these families, each with its price."""
        pairs = zip(self.terms, self.prices.tolist(), strict=True)
        return [(term, price) for term, price in pairs if term.family in families]

    @property
    def is_exact(self) -> Bools:
        """The bills that it gives to within their rounding."""
        return np.abs(self.errors) <= self.slack

    @property
    def is_close(self) -> Bools:
        """The bills that it gives to within their rounding, and that of a minute."""
        per_minute = sum(price for _, price in self.priced(*_MINUTE_FAMILIES))
        return np.asarray(np.abs(self.errors) <= 2 * self.slack + per_minute)


class Search:
    """Fits tariffs to one set of bills."""

    def __init__(self, families: Families, paid: Floats, slack: Floats) -> None:
        self._families = families
        self._paid = paid
        self._slack = slack
        self._median_bill = np.nan_to_num(median_size(paid))
        self._days = len(np.unique(families.visits.day))

    def best(self, allowed: Sequence[Family]) -> Fit:
        """The best fit with terms of these families."""
        if not self._families.knows_idle_time:
            allowed = [family for family in allowed if family not in ("charging", "idle")]
        fit = self.fit([self._families.plain("kwh")] if "kwh" in allowed else [])
        for _ in range(_MOST_ROUNDS):
            fits = map(self.fit, self._neighbours(fit, allowed))
            best = min(filter(_is_a_tariff, fits), key=lambda each: each.cost, default=fit)
            if best.cost > fit.cost - 1:
                break
            fit = best
        return fit

    def fit(self, terms: Sequence[Term]) -> Fit:
        """The prices of these terms."""
        columns = self._columns(terms)
        prices = fit_robustly(columns, self._paid, self._slack)
        errors = self._paid - columns @ prices
        cost = misfit(errors, self._slack) + sum(map(self._cost, terms))
        return Fit(tuple(terms), prices, errors, self._slack, cost)

    def _columns(self, terms: Sequence[Term]) -> Floats:
        return np.array([term.values for term in terms]).reshape(-1, len(self._paid)).T

    def _cost(self, term: Term) -> float:
        if term.family in BAND_FAMILIES:
            return _BAND_COST
        if term.family in IDLE_FAMILIES:
            return _GRACE_COST
        choices = {"dear_days": self._days, "dear_bills": len(self._paid)}.get(term.family, 0)
        return _TERM_COST + _COST_OF_A_CHOICE * choices

    def _neighbours(self, fit: Fit, allowed: Sequence[Family]) -> Iterator[list[Term]]:
        """The fit's terms with one more, one fewer, or one exchanged for another of its kind."""
        tried = {_identity(fit.terms)}
        proposals = [self._with_one_more(fit.terms, allowed, fit)]
        for dropped in fit.terms:
            rest = [term for term in fit.terms if term is not dropped]
            alike = [family for family in _kin(dropped.family) if family in allowed]
            proposals += [iter([rest]), self._with_one_more(rest, alike, fit)]
        # Fees stand in for each other so well that a grace must move along with any other fee.
        idle = [family for family in IDLE_FAMILIES if family in allowed]
        for family in ("session", *TIME_FAMILIES):
            if family in allowed and fit.priced(*_MINUTE_FAMILIES):
                replaced = (*IDLE_FAMILIES, family, *_kin(family))
                rest = [term for term in fit.terms if term.family not in replaced]
                rest.append(self._families.plain(family))
                proposals.append(self._with_one_more(rest, idle, fit))
        # All time bands are billed in one way.
        if fit.priced(*BAND_FAMILIES):
            proposals.append(iter([list(map(self._families.billed_the_other_way, fit.terms))]))
        for each in proposals:
            for terms in each:
                if _identity(terms) not in tried:
                    tried.add(_identity(terms))
                    yield terms

    def _with_one_more(
        self, terms: Sequence[Term], families: Sequence[Family], fit: Fit
    ) -> Iterator[list[Term]]:
        others = self._columns(terms)
        for scale in (*np.quantile(np.abs(fit.errors), _QUANTILES), self._median_bill):
            weights = 1 / (1 + np.square(fit.errors / (scale + self._slack)))
            for family in families:
                if _has_room(terms, family):
                    yield [*terms, self._families.best(family, others, self._paid, weights)]


def _identity(terms: Sequence[Term]) -> frozenset[bytes]:
    return frozenset(term.values.tobytes() for term in terms)


def _kin(family: Family) -> tuple[Family, ...]:
    """The families whose terms could have been mistaken for one of this."""
    if family in _MINUTE_FAMILIES:
        return _MINUTE_FAMILIES
    if family in ("dear_days", "dear_bills"):
        return ("dear_days", "dear_bills", *BAND_FAMILIES)
    return BAND_FAMILIES if family in BAND_FAMILIES else ()


def _has_room(terms: Sequence[Term], family: Family) -> bool:
    count = sum(term.family == family for term in terms)
    needs_a_price = family in PRICE_FAMILIES and family != "kwh"
    if needs_a_price and not any(term.family == "kwh" for term in terms):
        return False
    if family in BAND_FAMILIES and any(
        term.family in BAND_FAMILIES and term.family != family for term in terms
    ):
        return False
    return count < _MOST_OF_A_FAMILY.get(family, 1)


def _is_a_tariff(fit: Fit) -> bool:
    """Whether no fee is negative, and one fee at most counts each kind of minute."""
    families = {term.family for term in fit.terms}
    return (
        all(price > 0 for _, price in fit.priced(*FEE_FAMILIES))
        and len(fit.priced(*TIME_FAMILIES)) <= 1
        and len(fit.priced(*IDLE_FAMILIES)) <= 1
        and ("kwh" in families or families.isdisjoint(PRICE_FAMILIES))
    )
