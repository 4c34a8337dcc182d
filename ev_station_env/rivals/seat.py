"""`EVStationRival-v0`: one station of a market, whose rivals follow given policies."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from numpy.typing import ArrayLike

from ev_station_env.actions import check_continuous, continuous_space, note_space
from ev_station_env.arguments import NO_CAR_INFO, FixedStation, JsonSpec, check_options
from ev_station_env.arrays import Array, Bools, Floats, Floats32
from ev_station_env.env import EVStationEnv, check_render_mode
from ev_station_env.kernel.state import NO_RESET, RUNNING, SAME_STEP, Outcomes
from ev_station_env.rivals.markets import Markets, outcomes_of
from ev_station_env.rivals.seating import seat_all
from ev_station_env.rivals.view import StationKey, View, load_market
from ev_station_env.scenario import Scenario, ScenarioLike
from ev_station_env.seeds import check_seed
from ev_station_env.vector import BatchEnv

if TYPE_CHECKING:
    from ev_station_env.rivals.viewing import MarketViewer


class Seats:
    """One station in each of `count` markets, as a `StationBatch`. The rivals act by themselves.

    Attributes:
        latest: what the latest step gave to every station.
    """

    latest: Outcomes

    def __init__(
        self, market: Scenario, count: int, station: StationKey, rivals: Any, see_prices: bool
    ) -> None:
        self.observations = View(market, station, see_prices)
        self._place = self.observations.place
        places = [place for place in range(len(market.stations)) if place != self._place]
        self._rivals = seat_all(rivals, market, places, see_prices)
        self._states: list[Any] = [None] * len(places)
        self.markets = Markets(market, count, see_prices=True)
        self.count = self.markets.count
        self._rows: Floats32 | None = None  # Every station's latest observations
        self._starting = np.ones(self.count, bool)

    def field(self, name: str) -> Array:
        """As `Stations.field`. So are the methods below."""
        return self.markets.stations[self._place].field(name)

    def seed(self, seeds: ArrayLike, episodes: ArrayLike = 0, where: ArrayLike = True) -> None:
        self.markets.seed(seeds, episodes, where)

    def reset(self, chosen: ArrayLike = True) -> Floats32:
        self._rows = self.markets.reset(chosen)
        self._starting = self._starting | np.asarray(chosen, bool)
        if self._starting.all():
            self._states = [None] * len(self._states)
        return self._own(self._rows)

    def step(self, actions: Floats, autoreset: int) -> tuple[Floats32, Floats32, Outcomes]:
        if self._rows is None:
            raise ResetNeeded("step() was called before reset()")
        closed = np.flatnonzero(self.field("phase") != RUNNING)
        posted = np.empty((len(self._rows), self.count, 2))
        posted[self._place] = actions
        for index, rival in enumerate(self._rivals):
            place = rival.view.place
            posted[place], self._states[index] = rival.act(
                self._rows[place], self._states[index], self._starting, closed
            )
        self._rows, final, self.latest = self.markets.step(posted, autoreset)
        out = outcomes_of(self.latest, self._place)
        self._starting = out.terminated.copy() if autoreset == SAME_STEP else ~out.decided
        return self._own(self._rows), self._own(final), out

    def describe_cars(self, out: Outcomes, keys: Iterable[str]) -> dict[str, Array]:
        return {key: getattr(out, key) for key in keys}

    def cut_short(self, chosen: Bools) -> None:
        for stations in self.markets.stations:
            stations.cut_short(chosen)

    def _own(self, rows: Floats32) -> Floats32:
        return np.array(rows[self._place, :, : len(self.observations.names)])


class EVStationRivalEnv(FixedStation, JsonSpec, gymnasium.Env[Any, Any]):
    """One station of a market, for any Gymnasium learner. Its rivals follow given policies.

    Actions, observations, rewards and infos are this station's in `rivals.parallel_env`.

    Args:
        scenario: a market: a built-in name, a TOML file, a mapping or a `Scenario`.
        station: the learner's, by its name or its place in the scenario's list.
        rivals: one policy for all the others, a list in their order, or a mapping by name. A
            number is a price to post all day, and by default they post `flat_price`. A class or a
            function is called for each station, to make its policy.
        see_prices: whether the learner sees the prices last posted.
        render_mode: "rgb_array", "human" or "ansi".
        **overrides: new values for any keys of the scenario.
    """

    metadata = EVStationEnv.metadata

    def __init__(
        self,
        scenario: ScenarioLike = "duopoly",
        station: StationKey = 0,
        rivals: Any = None,
        see_prices: bool = False,
        render_mode: str | None = None,
        **overrides: Any,
    ) -> None:
        self.metadata = dict(self.metadata)
        self.render_mode = check_render_mode(render_mode)
        self.scenario = load_market(scenario, overrides)
        self._stations = Seats(self.scenario, 1, station, rivals, see_prices)
        self.observation_names = self._stations.observations.names
        self.observation_space = self._stations.observations.space()
        self.action_space = continuous_space()
        note_space(self.observation_space, self.action_space)
        self._running = False
        self._seeded_by: np.random.Generator | None = None
        self._viewer: MarketViewer | None = None
        if render_mode is not None:
            from ev_station_env.rivals import viewing

            self._viewer = viewing.MarketViewer(self._stations.markets, render_mode)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        check_options(options)
        if seed is not None:
            self._stations.seed(check_seed(seed))
            super().reset(seed=int(seed))
        elif self.np_random is not self._seeded_by:
            self._stations.seed(self.np_random.integers(2**62))
        self._seeded_by = self.np_random
        observation = self._stations.reset()[0]
        self._running = True
        if self._viewer is not None:
            self._viewer.reset()
        return observation, dict(NO_CAR_INFO)

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise ResetNeeded("step() was called before reset(), or after the episode ended")
        observations, _, out = self._stations.step(check_continuous(action, (2,)), NO_RESET)
        ended = bool(out.terminated[0])
        self._running = not ended
        if self._viewer is not None:
            latest = self._stations.latest
            infos = [_info(outcomes_of(latest, place)) for place in range(len(latest.reward))]
            self._viewer.record(infos, latest.reward[:, 0].tolist(), ended)
        return observations[0], float(out.reward[0]), ended, False, _info(out)

    def render(self) -> Any:
        if self._viewer is None:
            gymnasium.logger.warn("render() draws nothing: pass render_mode to gym.make")
            return None
        if self._seeded_by is None:
            raise ResetNeeded("render() was called before reset()")
        return self._viewer.render()

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()


def _info(out: Outcomes) -> dict[str, Any]:
    return {key: getattr(out, key).item() for key in NO_CAR_INFO}


class EVStationRivalVectorEnv(BatchEnv):
    """Many copies of `EVStationRivalEnv`, with its arguments. `gym.make_vec` makes it."""

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "duopoly",
        *,
        station: StationKey = 0,
        rivals: Any = None,
        see_prices: bool = False,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        max_episode_steps: int | None = None,
        **overrides: Any,
    ) -> None:
        self.scenario = load_market(scenario, overrides)
        seats = Seats(self.scenario, num_envs, station, rivals, see_prices)
        super().__init__(seats, NO_CAR_INFO, autoreset_mode, render_mode, max_episode_steps)
