"""A class of drivers. It answers the three questions of `kernel.drivers` for plain Python.

Without a demand curve, utility is U(d) = U(φ)·(1 − e^(−βd)) / (1 − e^(−βφ)). A driver buys until
the marginal utility U'(d) = choke·e^(−βd) has fallen to the price, or the battery is full.
"""

import copy
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, field_validator, model_validator
from pydantic.dataclasses import dataclass

from ev_station_env.arrays import Bools, Floats, bisect
from ev_station_env.kernel import drivers as formulas
from ev_station_env.kernel.curves import Curves, pack
from ev_station_env.kernel.power.promises import HORIZON_MIN
from ev_station_env.kernel.state import DAY_MIN
from ev_station_env.scenario.curves import (
    AcceptanceCurve,
    DemandCurve,
    PatienceCurve,
    Points,
    check_one_way,
    last_reaching,
)
from ev_station_env.scenario.keys import LEAVING_KEYS
from ev_station_env.scenario.validation import (
    CONFIG,
    SMALLEST,
    NonNegative,
    Number,
    Positive,
    Share,
    Signed,
)

STEEPNESS = 4.0
MAX_CURVE_POINTS = 128
# By default a price range ends where no more than this share of any class would stay.
_LAST_STAYING = 0.01
_TRIAL_PRICES = 2001
_NEXT_TO_NO_KWH = 1e-300


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class Driver:
    """One class of drivers, and its share of the arrivals.

    Attributes:
        share: the share of the arrivals that are of this class.
        battery_kwh: the most that a driver buys.
        full_utility: what a full battery is worth to the driver, in the scenario's currency.
        beta_per_kwh: how fast a further kWh loses its worth.
        max_power_kw: the car's own limit, if it has one.
        walk_away_price: the price for a kWh at which half of the class goes elsewhere.
        walk_away_steepness: how sharply the share that stays falls around that price.
        patience_min: the mean of an exponentially distributed patience.
        charging_curve: points of (state of charge, kW), joined by straight lines.
        arrival_soc: the state of charge on arrival, from 0 to 1.
        stay_min: the least time for which the car keeps its port, from plugging in.
        demand_curve: points of (price, kWh), in place of `full_utility` and `beta_per_kwh`.
        acceptance_curve: points of (price, share who stay), in place of the two walk-away keys.
        patience_curve: points of (minutes, share who bear that delay), in place of `patience_min`.
    """

    share: Share = 1.0
    battery_kwh: Positive
    full_utility: Positive | None = None
    beta_per_kwh: Positive | None = None
    max_power_kw: Positive | None = None
    walk_away_price: Positive | None = None
    walk_away_steepness: Annotated[Number, Field(ge=0.1, le=1000)] = STEEPNESS
    patience_min: Positive | None = None
    charging_curve: tuple[tuple[Signed, ...], ...] | None = None
    arrival_soc: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    stay_min: NonNegative = 0.0
    demand_curve: DemandCurve | None = None
    acceptance_curve: AcceptanceCurve | None = None
    patience_curve: PatienceCurve | None = None

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        walk_away_keys = {"walk_away_price": None, "walk_away_steepness": STEEPNESS}
        check_one_way(self, "demand_curve", {"full_utility": None, "beta_per_kwh": None})
        check_one_way(self, "acceptance_curve", walk_away_keys)
        check_one_way(self, "patience_curve", {"patience_min": None})
        for key in ("full_utility", "beta_per_kwh"):
            if self.demand_curve is None and getattr(self, key) is None:
                raise ValueError(f"{key} is missing, and so is a demand_curve in its place")
        return self

    @field_validator("stay_min")
    @classmethod
    def _check_stay(cls, stay_min: float) -> float:
        check_stay(stay_min)
        return stay_min

    @field_validator("charging_curve")
    @classmethod
    def _check_curve(cls, points: tuple[tuple[float, ...], ...] | None) -> object:
        if points is None:
            return None
        if not 1 <= len(points) <= MAX_CURVE_POINTS or any(len(each) != 2 for each in points):
            raise ValueError(f"must hold from 1 to {MAX_CURVE_POINTS} points [state of charge, kW]")
        for index, (soc, kw) in enumerate(points):
            if not 0 <= soc <= 1:
                raise ValueError(f"has a state of charge of {soc:g}; it must be from 0 to 1")
            if index and soc <= points[index - 1][0]:
                raise ValueError(
                    f"must be in order of rising state of charge, but {soc:g} follows "
                    f"{points[index - 1][0]:g}"
                )
            if kw < SMALLEST:
                raise ValueError(
                    f"has a power of {kw:g} kW at {soc:g}; it must be above 0, or the charge "
                    "would never end"
                )
        return points

    def demand_kwh(self, price: ArrayLike) -> Floats:
        """The energy bought at each price, by a driver who stays."""
        return self._ask(formulas.demand_kwh, price)

    def chance_to_accept(self, price: ArrayLike, walk_away_scale: ArrayLike = 1.0) -> Floats:
        """The chance that the driver accepts each price, on a kind of day with that scale."""
        return self._ask(formulas.chance_to_accept, np.divide(price, walk_away_scale))

    def chance_to_wait(self, delay_min: ArrayLike) -> Floats:
        """The chance that the driver bears each delay."""
        return self._ask(formulas.chance_to_wait, delay_min)

    def chance_to_stay(self, price: ArrayLike, delay_min: ArrayLike = 0.0) -> Floats:
        """The chance that the driver accepts this price and this delay."""
        return np.asarray(self.chance_to_accept(price) * self.chance_to_wait(delay_min))

    def _ask(self, formula: Callable[..., Any], values: ArrayLike) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(formula(*self._for_formulas, np.asarray(values, np.float64)))

    @cached_property
    def _for_formulas(self) -> tuple[formulas.Traits, Curves | None]:
        return traits_of(self), curves_of([self])

    @property
    def may_leave(self) -> bool:
        """Whether this driver may go elsewhere, on the price or on the wait."""
        return any(getattr(self, key) != getattr(Driver, key) for key in LEAVING_KEYS)

    def in_market(self, walk_away_scale: float) -> Self:
        """This class on a kind of day with that scale."""
        scaled = copy.copy(self)  # `replace` would hold the products to the limits of a file.
        vars(scaled).pop("_for_formulas", None)
        if self.walk_away_price is not None:
            vars(scaled)["walk_away_price"] = self.walk_away_price * walk_away_scale
        if self.acceptance_curve is not None:
            stretched = ((price * walk_away_scale, share) for price, share in self.acceptance_curve)
            vars(scaled)["acceptance_curve"] = tuple(stretched)
        return scaled

    @property
    def choke_price(self) -> float:
        """The price from which this driver buys nothing. A demand curve may have none: infinity."""
        if self.full_utility is None or self.beta_per_kwh is None:
            return float(self.price_for(0.0))
        beta = self.beta_per_kwh
        return self.full_utility * beta / -math.expm1(-beta * self.battery_kwh)

    @property
    def last_price(self) -> float:
        """The choke price, or the price at which nearly all go elsewhere if that is lower."""
        nearly_all_leave = math.inf
        if self.acceptance_curve is not None:
            nearly_all_leave = float(last_reaching(self.acceptance_curve, _LAST_STAYING))
        elif self.walk_away_price is not None:
            odds = 1 / _LAST_STAYING - 1
            nearly_all_leave = self.walk_away_price * odds ** (1 / self.walk_away_steepness)
        return float(min(self.choke_price, nearly_all_leave))

    def curve(self, port_power_kw: float) -> tuple[Floats, Floats]:
        """Energies delivered, from 0 to the battery, and the kW at each. Lines join the points."""
        most_kw = min(port_power_kw, self.max_power_kw or math.inf)
        soc, kw = np.transpose(self.charging_curve or [(0.0, most_kw)])
        kwh = (soc - self.arrival_soc) / (1 - self.arrival_soc) * self.battery_kwh
        # Where a piece of the curve crosses the cap on the power, the result has a new corner.
        excess_kw = kw - most_kw
        crossing = np.flatnonzero(excess_kw[:-1] * excess_kw[1:] < 0)
        past_corner_kwh = excess_kw[crossing] * np.diff(kwh)[crossing] / np.diff(kw)[crossing]
        corners_kwh = kwh[crossing] - past_corner_kwh
        energies = [0, *kwh, *corners_kwh, self.battery_kwh]
        points_kwh = np.unique(np.clip(energies, 0, self.battery_kwh))
        return points_kwh, np.minimum(np.interp(points_kwh, kwh, kw), most_kw)

    def price_for(self, energy_kwh: ArrayLike) -> Floats:
        """The highest price at which the driver buys this much."""
        energy = np.asarray(energy_kwh, np.float64)
        if self.beta_per_kwh is None:
            return last_reaching(self.demand_curve or (), np.maximum(energy, _NEXT_TO_NO_KWH))
        return np.asarray(self.choke_price * np.exp(-self.beta_per_kwh * energy))

    def monopoly_price(self, cost_per_kwh: ArrayLike) -> Floats:
        """The price that earns most from one car, were ports and time free."""
        cost = np.asarray(cost_per_kwh, np.float64)
        if self.demand_curve is not None or self.acceptance_curve is not None:
            return best_price_on_curves(self, cost, self.last_price)
        if self.walk_away_price is None:
            return self._monopoly_price_if_all_stay(cost)
        lowest = min(self.walk_away_price, self.last_price) / 100
        return _best_of(self, cost, np.geomspace(lowest, self.last_price, _TRIAL_PRICES))

    def _monopoly_price_if_all_stay(self, cost: Floats) -> Floats:
        """Marginal revenue falls until d = 2/β. Past that, only a full battery can do better."""
        beta = self.beta_per_kwh
        assert beta is not None

        def more_pays(energy_kwh: Floats) -> Bools:
            marginal_revenue = self.price_for(energy_kwh) * (1 - beta * energy_kwh)
            return marginal_revenue > cost

        most_kwh = np.full_like(cost, min(self.battery_kwh, 2 / beta))
        best_kwh, _ = bisect(more_pays, np.zeros_like(cost), most_kwh, steps=52)
        best_price = self.price_for(best_kwh)
        full_price = self.price_for(self.battery_kwh)
        full_earns_more = (full_price - cost) * self.battery_kwh > (best_price - cost) * best_kwh
        return np.where(full_earns_more, full_price, best_price)


def traits_of(driver: Driver) -> formulas.Traits:
    """What the kernel's formulas read of a class, as the first of its `curves_of`."""
    derived = {
        "number": 0,
        "kwh_per_log": 1 / (driver.beta_per_kwh or math.inf),
    }
    keys = {name: getattr(driver, name) for name in formulas.Traits._fields if name not in derived}
    stated = {name: math.inf if value is None else value for name, value in keys.items()}
    return formulas.Traits(**stated, **derived)


def curves_of(drivers: Sequence[Driver], wait_penalty: Points | None = None) -> Curves | None:
    """The curves of some classes and of a scenario, or None if they have none."""
    demand = [driver.demand_curve for driver in drivers]
    acceptance = [driver.acceptance_curve for driver in drivers]
    patience = [driver.patience_curve for driver in drivers]
    if not any([*demand, *acceptance, *patience, wait_penalty]):
        return None
    return Curves(
        pack(demand), pack(acceptance), pack(patience), pack([wait_penalty], goes_on=True)
    )


def corner_prices(driver: Driver, walk_away_scales: ArrayLike = 1.0) -> Floats:
    """The prices at which a class's curves bend, on days with any of these scales."""
    of_acceptance = [price for price, _ in driver.acceptance_curve or ()]
    corners = np.outer(np.asarray(walk_away_scales), np.array(of_acceptance)).ravel()
    if driver.demand_curve is not None:
        of_demand = [price for price, _ in driver.demand_curve]
        corners = np.concatenate([corners, of_demand, [driver.price_for(driver.battery_kwh)]])
    return np.unique(corners[np.isfinite(corners)])


def best_price_on_curves(driver: Driver, cost: Floats, highest: float) -> Floats:
    """`Driver.monopoly_price` up to a highest price. Revenue may peak at any corner."""
    highest = min(highest, driver.last_price)
    if highest == math.inf:  # Some still buy, whatever the price.
        return np.full_like(cost, highest)
    prices = np.union1d(np.linspace(0, highest, _TRIAL_PRICES), corner_prices(driver))
    return _best_of(driver, cost, prices[prices <= highest])


def _best_of(driver: Driver, cost: Floats, prices: Floats) -> Floats:
    sold_kwh = driver.demand_kwh(prices) * driver.chance_to_accept(prices)
    margins = (prices - cost[..., None]) * sold_kwh
    return np.asarray(prices[margins.argmax(axis=-1)])


def check_stay(stay_min: float) -> None:
    """Refuse a stay that is longer than a station can plan for."""
    if stay_min > HORIZON_MIN:
        raise ValueError(
            f"is {stay_min / DAY_MIN:,.1f} days, but a station plans at most "
            f"{HORIZON_MIN / DAY_MIN:g} days ({HORIZON_MIN:,} minutes) ahead"
        )
