"""Many markets in one compiled call, for a user's own training loop."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ev_station_env.actions import check_continuous, continuous_space
from ev_station_env.arguments import NO_CAR_INFO
from ev_station_env.arrays import Array, Bools, Floats, Floats32
from ev_station_env.kernel.state import SAME_STEP
from ev_station_env.rivals.markets import Markets
from ev_station_env.rivals.view import load_market, station_names
from ev_station_env.scenario import ScenarioLike
from ev_station_env.seeds import check_seed


class MarketBatch:
    """Many copies of `parallel_env`. Arrays are (stations, markets, ...).

    Market i plays what a single one does at `seed + i`. One that closes begins its next episode in
    the same step.

    Args:
        num_markets: the number of markets.
        scenario: a market: a built-in name, a TOML file, a mapping or a `Scenario`.
        see_prices: whether a station sees the prices last posted.
        **overrides: new values for any keys of the scenario.

    Attributes:
        stations: their names, in the order of the first axis.
        observation_space: one station's in one market, as is `action_space`.

    Examples:
        >>> markets = MarketBatch(100)
        >>> observations = markets.reset(seed=0)
        >>> observations, rewards, terminated, info = markets.step(np.ones((2, 100, 2)))
        >>> observations.shape, rewards.shape, terminated.shape
        ((2, 100, 10), (2, 100), (100,))
    """

    def __init__(
        self,
        num_markets: int,
        scenario: ScenarioLike = "duopoly",
        see_prices: bool = False,
        **overrides: Any,
    ) -> None:
        self.scenario = load_market(scenario, overrides)
        self._markets = Markets(self.scenario, num_markets, see_prices)
        self.num_markets = self._markets.count
        self.stations = station_names(self.scenario)
        self.observation_space = self._markets.views[0].space()
        self.action_space = continuous_space()
        self._markets.seed(np.random.default_rng().integers(2**62, size=self.num_markets))

    def reset(self, seed: int | None = None) -> Floats32:
        """Begin the next episode everywhere, and give the observations."""
        if seed is not None:
            first = np.uint64(check_seed(seed))
            self._markets.seed(first + np.arange(self.num_markets, dtype=np.uint64))
        return self._markets.reset()

    def step(self, actions: ArrayLike) -> tuple[Floats32, Floats, Bools, dict[str, Array]]:
        """Offer each market's car every station's action.

        Returns:
            The observations, the rewards, whether each market closed, and the info. That has a
            single environment's keys, and `final_obs`, which holds only where a market closed.
        """
        pairs = check_continuous(actions, (len(self.stations), self.num_markets, 2))
        observations, final, out = self._markets.step(pairs, SAME_STEP)
        info = {key: getattr(out, key) for key in NO_CAR_INFO}
        return observations, out.reward, out.terminated[0], info | {"final_obs": final}
