"""A batch of markets: the kernel's arrays, and the only door to its unchecked code."""

from collections.abc import Callable
from functools import partial

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from ev_station_env.arrays import Floats, Floats32
from ev_station_env.kernel import market as kernel
from ev_station_env.kernel.compiling import specialised
from ev_station_env.kernel.state import SAME_STEP, Outcomes
from ev_station_env.rivals.view import View
from ev_station_env.scenario import Scenario
from ev_station_env.simulation.stations import Stations, blank_outcomes


class Markets:
    """`count` independent markets of one scenario. Every array's first axis is the station.

    Attributes:
        views: what each station sees.
        stations: each station's batch. They move together, so only their fields may be read.
        chosen: (count,), the station that got the latest car, or -1.
    """

    def __init__(self, scenario: Scenario, count: int, see_prices: bool) -> None:
        places = range(len(scenario.stations))
        self.scenario = scenario
        self.views = [View(scenario, place, see_prices) for place in places]
        self.stations = [Stations(view.scenario, count) for view in self.views]
        self.count = self.stations[0].count
        self.chosen = np.full(self.count, kernel.NO_STATION)
        self._started = False
        self._bind()

    def _bind(self) -> None:
        self._market = kernel.Market(
            worlds=tuple(stations.world for stations in self.stations),
            distinctness=self.scenario.distinctness,
            own_features=np.array([len(view.own.names) for view in self.views]),
            see_prices=self.views[0].see_prices,
            chosen=self.chosen,
            scratch=np.empty(kernel.SCRATCH_SHAPE),
        )
        self._variant = (len(self.stations), self.stations[0].variant)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_market"}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, chosen=np.array(state["chosen"]))
        self._bind()

    def seed(self, seeds: ArrayLike, episodes: ArrayLike = 0, where: ArrayLike = True) -> None:
        """As `Stations.seed`. A seed brings the cars that it brings to a lone station."""
        for stations in self.stations:
            stations.seed(seeds, episodes, where)

    def reset(self, chosen: ArrayLike = True, from_min: ArrayLike = 0.0) -> Floats32:
        """As `Stations.reset`."""
        observations = self.blank_observations()
        flags = np.full(self.count, chosen, bool)
        times_min = np.full(self.count, from_min, np.float64)
        arguments = (self._market, flags, times_min, observations)
        specialised(kernel.reset, *arguments, variant=self._variant)(*arguments)
        self._started = True
        return observations

    def step(self, actions: Floats, autoreset: int) -> tuple[Floats32, Floats32, Outcomes]:
        """As `Stations.step`."""
        if not self._started:
            raise ResetNeeded("step() was called before reset()")
        observations = self.blank_observations()
        final = self.blank_observations() if autoreset == SAME_STEP else observations
        out = blank_outcomes((len(self.stations), self.count))
        self.bound_step(actions, autoreset, observations, final, out)()
        for stations, decided in zip(self.stations, out.decided, strict=True):
            stations.decided = decided
        return observations, final, out

    def bound_step(
        self, actions: Floats, autoreset: int, rows: Floats32, final: Floats32, out: Outcomes
    ) -> Callable[[], None]:
        """`step` on the caller's arrays."""
        arguments = (self._market, actions, autoreset, rows, final, out)
        return partial(specialised(kernel.step, *arguments, variant=self._variant), *arguments)

    def blank_observations(self) -> Floats32:
        """Room for every station's observations."""
        return np.empty((len(self.views), self.count, len(self.views[0].names)), np.float32)


def outcomes_of(out: Outcomes, place: int) -> Outcomes:
    """One station's part of what a step gives."""
    return Outcomes(*(values[place] for values in out))
