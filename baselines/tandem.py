"""A long run of the paper's two queues, for the cases that have no formula.

Unlike an episode it has no prices, periods or close, and it keeps every wait, so that a user's own
utility and penalty can be applied to it.
"""

import heapq
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ev_station_env.arrays import Floats
from ev_station_env.compiled import compiled

BATCHES = 20
_FEWEST_CARS = 1_000_000
_CARS_PER_SUBPROCESS = 200


@compiled()
def _play(
    times_min: Floats,
    charges_min: Floats,
    subprocesses: int,
    hold_min: float,
    ports: int,
    waiting_spaces: int,
) -> Floats:
    """Each car's wait, or NaN if it leaves uncharged."""
    waits_min = np.full(len(times_min), np.nan)
    admitted_min, started_min = np.empty(len(times_min)), np.empty(len(times_min))
    free_at_min = [0.0] * ports
    count = 0
    for car, now in enumerate(times_min):
        held = count >= subprocesses and admitted_min[count - subprocesses] + hold_min > now
        full = free_at_min[0] > now and (
            waiting_spaces == 0
            or (count >= waiting_spaces and started_min[count - waiting_spaces] > now)
        )
        if held or full or charges_min[car] == 0:
            continue
        start = max(now, free_at_min[0])
        heapq.heapreplace(free_at_min, start + charges_min[car])
        admitted_min[count], started_min[count], waits_min[car] = now, start, start - now
        count += 1
    return waits_min


class LongRun:
    """The cars of one run, after its warm-up. A seed gives the same cars under every rule."""

    def __init__(
        self,
        *,
        ports: int,
        parking_spaces: int,
        arrivals_per_min: float,
        shares: Floats,
        charge_min: Floats,
        subprocesses: int,
        hold_min: float,
        seed: int,
    ) -> None:
        """`shares` and `charge_min` have one entry a class. `subprocesses` is at least 1."""
        batch = max(_FEWEST_CARS, _CARS_PER_SUBPROCESS * subprocesses) // BATCHES
        cars = (BATCHES + 1) * batch
        generator = np.random.default_rng(seed)
        # The clock counts mean gaps, so that rare arrivals do not cost it its precision.
        scale = max(arrivals_per_min, 1e-100)
        times = generator.standard_exponential(cars).cumsum()
        drivers = generator.choice(len(shares), cars, p=shares)
        charges, room = scale * charge_min[drivers], parking_spaces - ports
        waits = _play(times, charges, subprocesses, scale * hold_min, ports, room)[batch:] / scale
        self.drivers = drivers[batch:]
        self.admitted = ~np.isnan(waits)
        self.waits_min: Floats = waits[self.admitted]

    def cdf(self, wait_min: ArrayLike) -> Floats:
        """The share of admitted cars that wait at most x, at each x."""
        waits = np.asarray(wait_min, np.float64)
        ordered = np.sort(self.waits_min) if len(self.waits_min) else np.zeros(1)
        shares = np.searchsorted(ordered, waits, side="right") / len(ordered)
        return np.where(np.isnan(waits), np.nan, shares)

    def expect(self, function: Callable[[Floats], Floats]) -> float:
        """The mean of a function of the wait."""
        return float(function(self.waits_min).sum() / max(len(self.waits_min), 1))
