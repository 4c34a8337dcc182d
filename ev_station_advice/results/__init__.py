"""What `advise` finds. Money is in the scenario's currency, and every rate is from 0 to 1.

A name that ends in `ci95` is the half-width of a 95% interval. Unless it says otherwise, it covers
the noise of the simulation alone, and no doubt about the assumptions.
"""

from ev_station_advice.results.actions import Action, ActionKind, Harm, RestsOn
from ev_station_advice.results.advice import Advice
from ev_station_advice.results.gain import Gain
from ev_station_advice.results.options import CapacityGain, CapacityOption, TariffOption
from ev_station_advice.results.response import Measurement, PriceResponse, Stake, Trial, TrialDay
from ev_station_advice.results.today import PeriodToday, Today
from ev_station_advice.results.trust import Case, HeldOut, Prediction, Reversal, Trust

__all__ = [
    "Action",
    "ActionKind",
    "Advice",
    "CapacityGain",
    "CapacityOption",
    "Case",
    "Gain",
    "Harm",
    "HeldOut",
    "Measurement",
    "PeriodToday",
    "Prediction",
    "PriceResponse",
    "RestsOn",
    "Reversal",
    "Stake",
    "TariffOption",
    "Today",
    "Trial",
    "TrialDay",
    "Trust",
]
