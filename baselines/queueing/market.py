"""One period of a scenario as the analysis sees it: arrivals, prices, demand and penalties."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np

from baselines.queueing.paper_model import paper_model
from ev_station_env.arrays import Floats
from ev_station_env.errors import InputError, finite_number, whole_number
from ev_station_env.scenario import Scenario, ScenarioLike
from ev_station_env.scenario.menu import corners, just_below

Curve = Callable[[float], float]

# The least demand that is tried, over the most. Below it a float32 action rounds to no sale.
_LEAST_DEMAND = 1e-4


class Market:
    """What the exact model and the printed one share.

    Args:
        scenario: a built-in name, a TOML file, a mapping or a `Scenario`. Keys beyond the paper's
            are left out.
        period: an index into `scenario.periods`.
        utility: U(d) for d kWh up to the battery, increasing and concave, in place of the
            scenario's. It needs a scenario with one driver class.
        penalty: h(wait) for a wait in minutes, non-decreasing, in place of the scenario's.
    """

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        period: int = 0,
        *,
        utility: Curve | None = None,
        penalty: Curve | None = None,
    ) -> None:
        scenario = paper_model(Scenario.load(scenario))
        self.scenario = scenario
        self.period = whole_number("period", period, 0, len(scenario.periods) - 1)
        self._start = scenario.periods[period].start
        self._arrivals_per_min = float(scenario.timetable.arrivals_per_min[period])
        self._cost_per_kwh = scenario.periods[period].energy_cost_per_kwh
        self._has_several_classes = np.count_nonzero(scenario.shares) > 1
        main_class = int(scenario.shares.argmax())
        self._driver = scenario.drivers[main_class]
        self._min_per_kwh = 60 / float(scenario.power_kw[main_class])
        self._utility = utility
        self._penalty = penalty
        if utility is not None:
            self._need_one_class("a utility of your own")
            rises = _checked_rises("utility", utility, self._driver.battery_kwh)
            if (np.diff(rises) > 1e-9 * rises.max()).any():
                raise InputError("utility must be concave from 0 to battery_kwh")
        if penalty is not None:
            _checked_rises("penalty", penalty, 60.0)

    def _need_one_class(self, what: str) -> None:
        if self._has_several_classes:
            count = np.count_nonzero(self.scenario.shares)
            raise InputError(f"{what} needs one driver class, but the scenario has {count}")

    def _check_energy(self, energy_kwh: object) -> float:
        energy = finite_number("energy_kwh", energy_kwh, 0)
        if energy > self._driver.battery_kwh:
            raise InputError(
                f"energy_kwh ({energy:g}) is more than battery_kwh ({self._driver.battery_kwh:g})"
            )
        return energy

    def _marginal_utility(self, energy_kwh: float) -> float:
        """The highest price at which a driver buys this much."""
        if self._utility is None:
            return float(self._driver.price_for(energy_kwh))
        battery = self._driver.battery_kwh
        step = 1e-5 * max(energy_kwh, _LEAST_DEMAND * battery)
        low = max(energy_kwh - step, 0.0)
        high = min(energy_kwh + step, battery)
        return float((self._utility(high) - self._utility(low)) / (high - low))

    def _price(self, energy_kwh: float) -> float:
        """The best price that sells this much. A full battery sells at any lower price too."""
        price = self._marginal_utility(energy_kwh)
        fills_battery = energy_kwh >= self._driver.battery_kwh
        if fills_battery and self.scenario.price_max is not None:
            return min(price, self.scenario.price_max)
        return price

    def _quote(self, energy_kwh: float) -> float:
        """`_price`, kept within the range that an action can quote."""
        price = self._price(energy_kwh)
        if self._utility is not None:  # The range is that of the scenario's own utility.
            return price
        if self._driver.demand_curve is not None:
            return float(just_below(self.scenario, price))
        low, high = self.scenario.price_range
        return min(max(price, low), high)

    def _margin(self, price: float, energy_kwh: float) -> float:
        """A car's payment, less the cost of its energy."""
        return (price - self._cost_per_kwh) * energy_kwh

    def _per_arrival(self, admission_rate: float, gain: float) -> float:
        """The mean profit of an arrival, where each admitted car earns `gain`."""
        return admission_rate * gain - (1 - admission_rate) * self.scenario.rejection_penalty

    def _per_hour(self, per_arrival: float) -> float:
        return 60 * self._arrivals_per_min * per_arrival + 0.0  # Adding 0 turns -0.0 into 0.0.

    @cached_property
    def _energy_range(self) -> tuple[float, float]:
        """The least and the most that the scenario's prices can sell."""
        scenario = self.scenario
        if self._utility is None:
            most, least = self._driver.demand_kwh(scenario.price_range).tolist()
        else:
            most = self._own_demand(scenario.price_min or 0.0)
            least = 0.0 if scenario.price_max is None else self._own_demand(scenario.price_max)
        return max(least, _LEAST_DEMAND * most), most

    @cached_property
    def _corner_energies(self) -> list[float]:
        """What the corners of a demand curve sell. Profit may peak at any of them."""
        if self._utility is not None:
            return []
        return list(self._driver.demand_kwh(corners(self.scenario, [self._driver])).tolist())

    def _own_demand(self, price: float) -> float:
        """What a driver with the user's own utility buys."""
        from scipy.optimize import brentq

        battery = self._driver.battery_kwh
        if self._marginal_utility(battery) >= price:
            return battery
        if self._marginal_utility(0.0) <= price:
            return 0.0
        return float(brentq(lambda energy: self._marginal_utility(energy) - price, 0, battery))

    def _demands_kwh(self, price: float) -> Floats:
        """What each class buys."""
        if self._utility is not None:
            return np.full(len(self.scenario.drivers), self._own_demand(price))
        return np.array([driver.demand_kwh(price) for driver in self.scenario.drivers])

    def _wait_cost(self, waits_min: Floats) -> Floats:
        """h at each wait."""
        if self._penalty is None:
            return self.scenario.delay_cost(waits_min)
        costs = np.array([self._penalty(wait) for wait in waits_min.tolist()], np.float64)
        if not np.isfinite(costs).all():
            wait = waits_min[~np.isfinite(costs)][0]
            raise InputError(f"penalty must be finite, but is not for a wait of {wait:g} minutes")
        return costs

    def _cost_of_wait(self, wait_min: float) -> float:
        """h at one wait."""
        return float(self._wait_cost(np.array([wait_min]))[0])


def _checked_rises(name: str, curve: Curve, end: float) -> Floats:
    """A user's function's rises over even steps from 0, checked."""
    if not callable(curve):
        raise InputError(f"{name} must be a function of one number, not {curve!r:.60}")
    values = [finite_number(f"{name}({x:g})", curve(x)) for x in np.linspace(0, end, 33).tolist()]
    rises = np.array([after - before for before, after in pairwise(values)])
    if (rises < -1e-9 * np.abs(values).max()).any():
        raise InputError(f"{name} must not decrease, but does between 0 and {end:g}")
    return rises
