"""How much of a tariff's gain rests on the response to price, and on patience."""

import math
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

from ev_station_advice import assumptions
from ev_station_advice.cash import Accounting, CashSimulator
from ev_station_advice.logs import Calibration
from ev_station_advice.pricing.search import best_single_price
from ev_station_advice.results import Case, HeldOut, Prediction, PriceResponse, Reversal, Stake
from ev_station_advice.tariff import PostedTariff, TariffKind
from ev_station_advice.variants import Variants
from ev_station_env.scenario import Scenario

_CASE_EFFORT = 0.3
# A reversal is looked for from the central elasticity out to these multiples of it, or to the ends
# of its range if those are further.
_FURTHEST_FACTOR = 3.0
_BISECTIONS = 6


class _Played(NamedTuple):
    """The site under one pair of assumptions."""

    site: Scenario  # With the central elasticity
    elasticity: float
    cash: CashSimulator


class Sensitivity:
    """Plays tariffs on the site under each pair of an elasticity and a patience.

    Args:
        variants: the site under each patience.
        response: the range of the elasticity.
        central: plays the site under the central assumptions.
        accounting: the study's seed and rules.
    """

    def __init__(
        self,
        variants: Variants,
        response: PriceResponse,
        central: CashSimulator,
        accounting: Accounting,
    ) -> None:
        self._variants = variants
        self._response = response
        self._accounting = accounting
        sites = [variants.central, *variants.others]
        sites.sort(key=lambda site: assumptions.patience_min(site) or 0)
        if variants.nobody_lost is not None:
            sites.append(variants.nobody_lost)
        self._cases = []
        for site in sites:
            for elasticity in (response.low, response.elasticity, response.high):
                is_central = site is variants.central and elasticity == response.elasticity
                cash = central if is_central else self._simulator(site, elasticity)
                self._cases.append(_Played(site, elasticity, cash))

    def _simulator(self, site: Scenario, elasticity: float) -> CashSimulator:
        varied = assumptions.with_elasticity(site, elasticity)
        return CashSimulator(varied, self._accounting, _CASE_EFFORT)

    def at_central_patience(self) -> tuple[CashSimulator, CashSimulator]:
        """The site at the low end of the response, and at the high end."""
        low, _, high = (each.cash for each in self._cases if each.site is self._variants.central)
        return low, high

    def cases(self, tariffs: Mapping[TariffKind, PostedTariff]) -> tuple[Case, ...]:
        """Each tariff's gain under each pair of assumptions."""
        return tuple(
            Case(
                elasticity=each.elasticity,
                patience_min=assumptions.patience_min(each.site),
                gain_per_year={kind: each.cash.gain(tariff) for kind, tariff in tariffs.items()},
                nobody_lost=each.site is self._variants.nobody_lost,
            )
            for each in self._cases
        )

    def stakes(self) -> tuple[Stake, Stake]:
        """The best single price at the low end of the response, and at the high end."""
        low, high = self.at_central_patience()
        return (
            self._stake(self._response.low, low, other_end=high),
            self._stake(self._response.high, high, other_end=low),
        )

    def _stake(self, elasticity: float, cash: CashSimulator, other_end: CashSimulator) -> Stake:
        tariff = best_single_price(cash.scenario, self._accounting)
        return Stake(
            elasticity=elasticity,
            price=tariff.bands[0].price,
            gain_per_year=cash.gain(tariff),
            gain_at_other_end=other_end.gain(tariff),
        )

    def reversals(self, tariff: PostedTariff) -> tuple[Reversal, ...]:
        """The nearest values of each assumption, alone, at which the tariff would lose money."""
        return (*self._elasticity_reversals(tariff), *self._patience_reversals(tariff))

    def _elasticity_reversals(self, tariff: PostedTariff) -> Iterator[Reversal]:
        def loses_at(elasticity: float) -> bool:
            return self._simulator(self._variants.central, elasticity).gain(tariff) < 0

        central = max(self._response.elasticity, assumptions.WEAKEST_ELASTICITY)
        weakest = min(central / _FURTHEST_FACTOR, self._response.low)
        weakest = max(weakest, assumptions.WEAKEST_ELASTICITY)
        strongest = max(central * _FURTHEST_FACTOR, self._response.high)
        for furthest in filter(loses_at, (weakest, strongest)):
            gaining = central
            losing = furthest
            for _ in range(_BISECTIONS):
                middle = math.sqrt(gaining * losing)
                if loses_at(middle):
                    losing = middle
                else:
                    gaining = middle
            value = math.sqrt(gaining * losing)
            yield Reversal(assumption="elasticity", side=_side(furthest, central), value=value)

    def _patience_reversals(self, tariff: PostedTariff) -> Iterator[Reversal]:
        """Only the cases' values are tried, as each patience needs its traffic fitted again."""
        central_min = assumptions.patience_min(self._variants.central) or 0
        for each in self._cases:
            is_other = any(each.site is other for other in self._variants.others)
            if (
                is_other
                and each.elasticity == self._response.elasticity
                and each.cash.gain(tariff) < 0
            ):
                value = assumptions.patience_min(each.site) or 0
                yield Reversal(assumption="patience", side=_side(value, central_min), value=value)


def _side(value: float, central: float) -> Literal["below", "above"]:
    return "below" if value < central else "above"


def hold_out(calibration: Calibration | None) -> HeldOut | None:
    """The model's test on the last third of the log, if there is a log and it is long enough."""
    found = calibration.hold_out() if calibration else None
    if found is None:
        return None
    return HeldOut(
        days_fitted=found["days_fitted"],
        days_held_out=found["days_held_out"],
        sessions_per_day=Prediction(**found["sessions_per_day"]),
        energy_kwh_per_day=Prediction(**found["energy_kwh_per_day"]),
    )
