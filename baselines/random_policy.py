"""Uniformly random actions: where an agent starts from."""

import numpy as np
from numpy.typing import ArrayLike

from ev_station_env.arrays import Array, Floats
from ev_station_env.kernel.compiling import nonallocating
from ev_station_env.kernel.numerics import STRIDE, mix, unit
from ev_station_env.observations import Situation
from ev_station_env.policy import Policy, State
from ev_station_env.scenario import ScenarioLike
from ev_station_env.seeds import check_seed


class Random(Policy):
    """Admit half the cars, at a price drawn evenly from the range.

    A car's draws follow from `seed`, its arrival time and its number in the episode, so a day
    plays alike whenever, and beside whichever others, it is played.

    Args:
        scenario: a built-in name, a TOML file, a mapping or a `Scenario`.
        seed: chooses the draws.
    """

    def __init__(self, scenario: ScenarioLike = "paper", *, seed: int = 0) -> None:
        super().__init__(scenario)
        self._seed = np.uint64(check_seed(seed))

    def initial_state(self, count: int) -> State:
        return (np.zeros(count, np.uint64),)  # The cars that each station has seen

    def decide(self, situation: Situation, state: State) -> tuple[ArrayLike, ArrayLike]:
        (cars,) = state
        cars += np.uint64(1)
        draws = np.empty((len(cars), 2))
        _draw(self._seed, cars, situation.time_min.view(np.uint64), draws)
        admit_draws, price_draws = draws.T
        return admit_draws < 0.5, np.interp(price_draws, (0, 1), self.scenario.price_range)


@nonallocating
def _draw(seed: np.uint64, cars: Array, time_bits: Array, draws: Floats) -> None:
    """Fills `draws` with two uniform numbers for each car, hashed from its number and its time."""
    for car in range(len(cars)):
        word = mix(mix(seed + STRIDE * cars[car]) + time_bits[car])
        draws[car, 0] = unit(word)
        draws[car, 1] = unit(mix(word + STRIDE))
