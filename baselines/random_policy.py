"""Uniformly random actions: where an agent starts from."""

import numpy as np
from numpy.typing import ArrayLike

from ev_station_env.observations import Situation
from ev_station_env.policy import Policy, State
from ev_station_env.scenario import ScenarioLike
from ev_station_env.seeds import check_seed


class Random(Policy):
    """Admit half the cars, at a price drawn evenly from the range."""

    def __init__(self, scenario: ScenarioLike = "paper", *, seed: int = 0) -> None:
        super().__init__(scenario)
        self._generator = np.random.default_rng(check_seed(seed))

    def decide(self, situation: Situation, state: State) -> tuple[ArrayLike, ArrayLike]:
        count = len(situation.time_min)
        price = self._generator.uniform(*self.scenario.price_range, count)
        return self._generator.random(count) < 0.5, price
