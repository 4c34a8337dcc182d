"""Observations in natural units, as a scripted policy reads them."""

from dataclasses import dataclass

import numpy as np

from ev_station_env.arrays import Bools, Floats, Ints
from ev_station_env.kernel.state import CLOCK_SLACK_MIN, DAY_MIN, HIDDEN
from ev_station_env.scenario import Scenario


@dataclass(frozen=True)
class Situation:
    """A batch of n observations in natural units. Each array has a row for each car.

    Attributes:
        backlog_min: (n, ports), the minutes until each port is free, in ascending order.
        cars_present: the cars that are charging or waiting.
        time_min: the minutes since the episode's start.
        period: an index into `scenario.periods`.
        driver: an index into `scenario.drivers`, or -1 where the class is hidden.
        station: only while a policy plays another scenario than its own. It is the policy's
            scenario, with the hours and the parking spaces of the one being played.
        day: an index into `scenario.days`. With hidden traffic or a hidden market, the first kind
            that looks the same stands for them all.
        next_day: the same for tomorrow, or -1 until tomorrow is in sight.
        free_kw: (n, 12), only where power is shared: what is free in each 5 minutes of the coming
            hour.
        peak_kw: only under a demand charge: the highest quarter-hour draw promised so far.
        store_kwh: only with a battery on the site: its level.
        store_spare_kwh: the lowest level that the promises of the coming hour leave it. `free_kw`
            counts this, spread over the hour.
        last_price: only in a hidden market: the price that the previous car accepted or declined.
            It is 0 if there was no such car, or if it was turned away or found no space.
        last_left_on_price: whether that car declined it.
    """

    backlog_min: Floats
    cars_present: Ints
    time_min: Floats
    period: Ints
    driver: Ints
    station: Scenario | None = None
    day: Ints | int = 0
    next_day: Ints | int = HIDDEN
    free_kw: Floats | None = None
    peak_kw: Floats | float = 0.0
    store_kwh: Floats | float = 0.0
    store_spare_kwh: Floats | float = 0.0
    last_price: Floats | float = 0.0
    last_left_on_price: Bools | bool = False

    def __len__(self) -> int:
        return len(self.time_min)

    @property
    def wait_min(self) -> Floats:
        """How long the arriving car would wait."""
        return self.backlog_min[:, 0]

    @property
    def days_passed(self) -> Ints:
        """The whole days since the episode's start. Each draws its own kind."""
        return ((self.time_min + CLOCK_SLACK_MIN) // DAY_MIN).astype(np.int64)
