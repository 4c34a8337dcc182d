"""A long run of the paper's two queues, for the cases that have no formula.

Unlike an episode it has no prices, periods or close, and it keeps every wait, so that a user's own
penalty can be applied to it. The kernel is built for many short episodes, and on one long run with
many ports it is far slower than the heap here.
"""

import heapq
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ev_station_env.arrays import Floats
from ev_station_env.kernel.compiling import compiled
from ev_station_env.scenario import Scenario

BATCHES = 20  # A run is cut into this many for its interval, after one more to warm up.


@compiled()
def _play(
    times_min: Floats,
    charges_min: Floats,
    subprocesses: int,
    hold_min: float,
    ports: int,
    waiting_spaces: int,
    waits_min: Floats,
) -> None:
    """Fills `waits_min` with each car's wait, or NaN if it leaves uncharged."""
    waits_min[:] = np.nan
    # When each admitted car came, and when its charge started.
    admitted_min = np.empty(len(times_min))
    started_min = np.empty(len(times_min))
    count = 0  # Of admitted cars
    free_at_min = [0.0] * ports  # A heap
    for car, now in enumerate(times_min):
        # Holds end, and charges start, in the order of admission. So k of them are still to come
        # just if that of the k-th latest admission is.
        no_subprocess = subprocesses == 0 or (
            count >= subprocesses and admitted_min[count - subprocesses] + hold_min > now
        )
        no_waiting_space = waiting_spaces == 0 or (
            count >= waiting_spaces and started_min[count - waiting_spaces] > now
        )
        lot_full = no_waiting_space and free_at_min[0] > now
        if no_subprocess or lot_full or charges_min[car] == 0:
            continue
        start = max(now, free_at_min[0])
        heapq.heapreplace(free_at_min, start + charges_min[car])
        admitted_min[count] = now
        started_min[count] = start
        waits_min[car] = start - now
        count += 1


class Cars:
    """About `count` arrivals after a warm-up, to be played under rule after rule."""

    def __init__(self, shares: Floats, count: int, seed: int) -> None:
        self.warm_up = count // BATCHES
        size = (BATCHES + 1) * self.warm_up
        generator = np.random.default_rng(seed)
        # The clock counts mean gaps, so that rare arrivals do not cost it its precision.
        self.times = generator.standard_exponential(size).cumsum()
        self.drivers = generator.choice(len(shares), size, p=shares)


class LongRun:
    """What becomes of the cars after the warm-up. `charge_min` has one entry a class.

    Attributes:
        admitted: whether each car charged.
        drivers: the class of each admitted car.
        waits_min: the wait of each admitted car.
    """

    def __init__(
        self,
        scenario: Scenario,
        cars: Cars,
        arrivals_per_min: float,
        charge_min: Floats,
        subprocesses: int,
        hold_min: float,
    ) -> None:
        gaps_per_min = max(arrivals_per_min, 1e-100)  # The cars' clock counts mean gaps.
        charges = (gaps_per_min * charge_min)[cars.drivers]
        hold = gaps_per_min * hold_min
        waiting_spaces = scenario.parking_spaces - scenario.ports
        waits = np.empty(len(cars.times))
        _play(cars.times, charges, subprocesses, hold, scenario.ports, waiting_spaces, waits)
        self.admitted = ~np.isnan(waits[cars.warm_up :])
        kept = cars.warm_up + np.flatnonzero(self.admitted)
        self.drivers = cars.drivers[kept]
        self.waits_min: Floats = waits[kept] / gaps_per_min

    def cdf(self, wait_min: ArrayLike) -> Floats:
        """The share of admitted cars that wait at most x, at each x."""
        waits = np.asarray(wait_min, np.float64)
        ordered = np.sort(self.waits_min) if len(self.waits_min) else np.zeros(1)
        shares = np.searchsorted(ordered, waits, side="right") / len(ordered)
        return np.where(np.isnan(waits), np.nan, shares)

    def expect(self, function: Callable[[Floats], Floats]) -> float:
        """The mean of a function of the wait."""
        return float(function(self.waits_min).sum() / max(len(self.waits_min), 1))
