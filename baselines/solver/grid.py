"""The grid on which the dynamic program is solved.

Time runs back from the close in steps of h minutes, and each step has four ticks. The times at
which ports come free lie on the edges of the steps. A port's "level" is the number of steps from
the start of the current one until it is free, so with p ticks of the step passed (its "phase"),

    backlog = max(0, level − p/4) · h

Levels run from 0 to a limit L. No sale is allowed that would take a port beyond it.

A long episode is solved for its last three days, and each earlier day gains as much as the first of
those. The part that is solved is the "span".
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ev_station_env.arrays import Floats
from ev_station_env.kernel.state import DAY_MIN, OUTLOOK_MIN, QUARTER_MIN
from ev_station_env.scenario import Scenario
from ev_station_env.scenario.keys import PRICE_CURVE_KEYS
from ev_station_env.scenario.menu import PRICES, top_prices

TICKS_PER_STEP = 4
_MOST_DAYS_SOLVED = 3
_WORK_OF_FULL_SCANS = 25  # For each class, state and tick
_ROUNDING = 1e-9  # So that a ratio that should be whole is not rounded up


class Scanning(NamedTuple):
    """How the search for a price guards against a gain with several peaks."""

    stride: int  # A scan of the menu tries the items that are so far apart,
    every_steps: int  # and is made once in so many steps.

    @classmethod
    def of(cls, scenario: Scenario) -> "Scanning":
        """A formula's peaks are broad. A curve may have one at any price."""
        if scenario.uses_any(PRICE_CURVE_KEYS):
            return cls(stride=1, every_steps=4)
        return cls(stride=8, every_steps=8)


@dataclass(frozen=True)
class Grid:
    """A step of time, and a limit on the backlogs."""

    step_min: float  # h
    levels: int  # L

    @classmethod
    def near(cls, step_min: float, limit_min: float) -> "Grid":
        """The grid with about this step, dividing a day, that reaches at least this backlog."""
        steps_per_day = max(round(DAY_MIN / step_min), 1)
        step_min = DAY_MIN / steps_per_day
        levels = math.ceil(limit_min / step_min - _ROUNDING)
        return cls(step_min, max(levels, 2))

    @property
    def tick_min(self) -> float:
        """The length of a tick."""
        return self.step_min / TICKS_PER_STEP

    @property
    def limit_min(self) -> float:
        """The longest backlog."""
        return self.step_min * self.levels

    def states(self, ports: int) -> int:
        """The number of sorted vectors of levels."""
        return math.comb(self.levels + ports, ports)

    def steps(self, scenario: Scenario) -> int:
        """The number of steps in the span. The earliest may begin before the span does."""
        return math.ceil(span_min(scenario) / self.step_min - _ROUNDING)

    def work(self, scenario: Scenario, ports: int) -> float:
        """About the nanoseconds of a solve. They are counted, not timed, so that results repeat."""
        classes = len(scenario.drivers)
        groups = classes if scenario.driver_known else 1  # Each has a search for its price.
        per_state = max(14 * (classes + groups) + 2, 44)
        if scenario.uses_any(PRICE_CURVE_KEYS):
            per_state += _WORK_OF_FULL_SCANS * classes
        per_sale = _work_per_sale(scenario)
        per_tick = self.states(ports) * per_state + classes * PRICES * per_sale
        return per_tick * self.steps(scenario) * TICKS_PER_STEP * sweeps_per_step(scenario)


def _work_per_sale(scenario: Scenario) -> float:
    if not scenario.has_power:
        return 5.0
    # Charges are then worked out minute by minute, and by smart charging for each start.
    charge_min = float(scenario.charge_min(sales_range_kwh(scenario)).max())
    work = 5 + 2 * charge_min
    if scenario.smart_charging:
        starts = min(scenario.stays_min.max(), scenario.close_min) / QUARTER_MIN
        work += starts * (30 + charge_min)
    return work


def episode_days(scenario: Scenario) -> int:
    """The number of days in an episode. The last may be cut short."""
    return math.ceil(scenario.close_min / DAY_MIN - _ROUNDING)


def days_before_span(scenario: Scenario) -> int:
    """The number of days at an episode's start that are not solved."""
    return max(episode_days(scenario) - _MOST_DAYS_SOLVED, 0)


def span_min(scenario: Scenario) -> float:
    """The length of the span."""
    return scenario.close_min - days_before_span(scenario) * DAY_MIN


def sweeps_per_step(scenario: Scenario) -> float:
    """How often a step is solved on average: for each kind of day, and late on for each next."""
    kinds = len(scenario.timetable.day_shares)
    if episode_days(scenario) == 1:
        return kinds
    return kinds * (1 + (kinds - 1) * OUTLOOK_MIN / DAY_MIN)


def sales_range_kwh(scenario: Scenario) -> Floats:
    """(classes, 2): the smallest and the largest sale that the price range allows."""
    lowest_price = scenario.price_range[0]
    energy_kwh = [
        driver.demand_kwh([highest_price, lowest_price])
        for driver, highest_price in zip(scenario.drivers, top_prices(scenario), strict=True)
    ]
    return np.array(energy_kwh)
