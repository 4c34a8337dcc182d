"""The best steady-state price and n by simulation, where no formula gives the profit."""

import math
from functools import cache

import numpy as np

from baselines import tuning
from baselines.subprocesses import hold_min
from ev_station_env.arrays import Floats
from ev_station_env.rules import RulePlayer
from ev_station_env.scenario import MAX_HOURS, Scenario
from ev_station_env.seeds import private_seed

Rule = tuple[float, int]  # A price and n

# Rarer cars than this never meet, so the best rule is the same.
_LEAST_ARRIVALS_PER_HOUR = 0.01


def period_alone(scenario: Scenario, period: int, hours: float) -> Scenario:
    """A scenario in which one period lasts for ever, with the prices that the whole one allows."""
    kept = scenario.to_dict()["periods"][period]
    low, high = scenario.price_range
    return Scenario.load(
        scenario, periods=[kept], start=kept["start"], hours=hours, price_min=low, price_max=high
    )


class SteadySearch:
    """Tries rules of one τ on the same long run of one period."""

    def __init__(self, scenario: Scenario, period: int, tau: float) -> None:
        rate = max(
            60 * float(scenario.timetable.arrivals_per_min[period]), _LEAST_ARRIVALS_PER_HOUR
        )
        # A car costs more with more ports, and many periods share the time that a plan may take.
        cars = max(3e4, min(2e5, 1.5e6 / len(scenario.periods)) / (1 + scenario.ports / 25))
        alone = period_alone(scenario, period, min(cars / rate, MAX_HOURS))
        self._scenario = Scenario.load(
            alone, arrival_scale=1, **{"periods.arrivals_per_hour": min(rate, 1e5)}
        )
        episodes = round(cars / (rate * alone.hours))
        self._player = RulePlayer(self._scenario, episodes, private_seed("tuning"))
        self._tau = tau
        self.profit = cache(self._profit)

    def _profit(self, rule: Rule) -> float:
        price, count = rule
        hold = hold_min(self._scenario, price, count, self._tau)
        return float(self._player.play(price, subprocesses=count, hold_min=hold)["profit"].sum())

    def best(self, price: float | None = None, subprocesses: int | None = None) -> Rule:
        """The most profitable rule that keeps whatever is given."""
        scenario = self._scenario
        low, high = scenario.price_range
        # Each class that a price shuts out makes another peak.
        prices = [driver.choke_price for driver in scenario.drivers]
        prices += [each[0] for each in tuning.starting_prices(scenario)]
        prices = np.unique(np.clip(prices, low, high)).tolist() if price is None else [price]
        counts = sorted({min(k * scenario.ports, scenario.parking_spaces) for k in (1, 3, 9)})
        counts = counts if subprocesses is None else [subprocesses]
        first = max(((each, count) for count in counts for each in prices), key=self.profit)
        if not first[1]:
            return first

        def rule(point: Floats) -> Rule:
            return float(point[0]), round(math.exp(point[1]))

        price_step = tuning.price_steps(scenario, np.array(first[:1]))[0]
        found = tuning.climb(
            lambda point: self.profit(rule(point)),
            start=np.array([first[0], math.log(first[1])]),
            step=np.array([price_step * (price is None), 0.5 * (subprocesses is None)]),
            low=np.array([low, 0.0]),
            high=np.array([high, math.log(scenario.parking_spaces)]),
        )
        closed = [(first[0], 0)] if subprocesses is None else []
        return max([*closed, rule(found)], key=self.profit)
