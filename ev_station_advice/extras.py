"""The takings that the model does not play: fees, and the sessions that are free."""

from dataclasses import dataclass, replace

import numpy as np

from ev_station_advice.logs.bills.fees import Fees
from ev_station_advice.logs.today.figures import LogToday
from ev_station_env.arrays import Floats
from ev_station_env.scenario import Scenario


@dataclass(frozen=True, kw_only=True)
class Extras:
    """What a mean session adds to the model's cash, in which all pay for their energy alone.

    Attributes:
        fees: those of a session that pays.
        fees_without_idling: the same, if its car left as its charge ended.
        paying_share: the share of the sales that is paid for.
        energy_takings: what its energy brings at today's price, if it pays.
    """

    fees: float = 0.0
    fees_without_idling: float = 0.0
    paying_share: float = 1.0
    energy_takings: float = 0.0

    @property
    def per_session(self) -> float:
        """The fees, less what the free sessions do not pay."""
        return self.paying_share * self.fees - (1 - self.paying_share) * self.energy_takings


@dataclass(frozen=True, eq=False)
class Times:
    """How long sessions stay and charge. Each array has a value for each session, or each class."""

    stay_min: Floats
    charging_min: Floats
    weights: Floats

    @classmethod
    def of_model(cls, scenario: Scenario, price: float) -> "Times":
        """Those of each class of driver at this price."""
        energies_kwh = scenario.demand_kwh(price)
        stopping = np.array([driver.chance_to_stay(price) for driver in scenario.drivers])
        weights = scenario.shares * stopping * (energies_kwh > 0)
        return cls(scenario.held_min(energies_kwh), scenario.charge_min(energies_kwh), weights)

    def mean_fees(self, fees: Fees) -> float:
        """What a mean session pays in these fees."""
        paid = fees.of(self.stay_min, self.charging_min)
        return float(self.weights @ paid / (self.weights.sum() or 1))

    def without_idling(self) -> "Times":
        """If every car left as its charge ended."""
        return replace(self, stay_min=self.charging_min)

    def grace_from_plug_in_min(self, fees: Fees) -> int:
        """The minutes after plugging in from which idle time must be billed, for the same takings.

        OCPI can count a grace only from the start of a session.
        """
        from scipy.optimize import brentq

        billed_min = self.weights @ fees.idle_min(self.stay_min, self.charging_min)

        def excess_min(grace_min: float) -> float:
            free_until_min = np.maximum(self.charging_min, grace_min)
            return float(self.weights @ (self.stay_min - free_until_min).clip(min=0) - billed_min)

        if not billed_min:
            return round(float(self.charging_min.max()) + fees.idle_grace_min)
        return round(brentq(excess_min, 0, self.stay_min.max())) if excess_min(0) > 0 else 0


def extras_of(fees: Fees, times: Times, log: LogToday | None, price: float) -> Extras:
    """From the sessions' times and, if there is a log, its free sessions."""
    extras = Extras(
        fees=times.mean_fees(fees), fees_without_idling=times.without_idling().mean_fees(fees)
    )
    if log is None:
        return extras
    mean_kwh = log.energy_kwh_per_year / log.sessions_per_year
    return replace(extras, paying_share=1 - log.free_share, energy_takings=price * mean_kwh)
