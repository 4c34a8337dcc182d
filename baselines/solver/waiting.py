"""What each wait on the grid does to a driver, and what it costs the station."""

import math
from typing import NamedTuple

import numpy as np

from baselines.solver.grid import TICKS_PER_STEP, Grid
from baselines.solver.selling import chance_to_wait
from ev_station_env.arrays import Floats
from ev_station_env.scenario import Scenario

_QUADRATURE_POINTS = 1000
_LEAST_EXPONENT = 1e-3  # It is divided by.


class Waiting(NamedTuple):
    """What a wait does. Waits are counted in ticks, from 0 to the backlog limit."""

    highest_level: int  # No car is admitted if the first port is above this.
    chance: Floats  # (waits, classes): that a driver bears each wait
    penalty: Floats  # (waits,): what each wait costs the station
    penalty_exponent: float  # The power of the wait that the penalty grows with, within a tick
    patience_weight: float  # See `bellman._gain_as_port_frees`.


def tabulate_waiting(scenario: Scenario, grid: Grid) -> Waiting:
    """The tables of a station's waits on this grid."""
    waits_min = grid.tick_min * np.arange(grid.levels * TICKS_PER_STEP + 1, dtype=np.float64)
    chance = chance_to_wait(scenario, waits_min[:, None])

    # The weight on a tick's end with which the trapezoidal rule gives the true mean chance to wait
    within_tick_min = grid.tick_min * (np.arange(_QUADRATURE_POINTS) + 0.5) / _QUADRATURE_POINTS
    mean_chance = chance_to_wait(scenario, within_tick_min[:, None]).mean(axis=0)
    patience_weight = scenario.shares @ (2 * mean_chance - chance[1])

    nobody_waits = scenario.parking_spaces == scenario.ports
    return Waiting(
        highest_level=0 if nobody_waits else grid.levels,
        chance=chance,
        penalty=scenario.delay_cost(waits_min),
        penalty_exponent=_penalty_exponent(scenario, grid.tick_min),
        patience_weight=float(min(patience_weight, 1)),
    )


def _penalty_exponent(scenario: Scenario, wait_min: float) -> float:
    """The power that the waiting penalty grows with, from half of this wait to all of it."""
    half, whole = scenario.delay_cost([wait_min / 2, wait_min])
    if half == 0:
        return math.inf
    return max(math.log2(whole / half), _LEAST_EXPONENT)
