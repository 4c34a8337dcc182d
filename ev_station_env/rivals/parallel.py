"""A market as a PettingZoo parallel environment."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from ev_station_env.actions import continuous_space, read_pair
from ev_station_env.arguments import NO_CAR_INFO
from ev_station_env.arrays import Floats32
from ev_station_env.env import EVStationEnv, check_render_mode
from ev_station_env.errors import InputError
from ev_station_env.kernel.state import NO_RESET, Outcomes
from ev_station_env.rivals.markets import Markets
from ev_station_env.rivals.view import load_market, station_names
from ev_station_env.scenario import ScenarioLike
from ev_station_env.seeds import check_seed

if TYPE_CHECKING:
    from ev_station_env.rivals.viewing import MarketViewer

_NUMBER_FIELDS = 5  # The first of `Outcomes`. The rest are flags.

Infos = dict[str, dict[str, Any]]
Flags = dict[str, bool]


def parallel_env(
    scenario: ScenarioLike = "duopoly",
    see_prices: bool = False,
    render_mode: str | None = None,
    **overrides: Any,
) -> "MarketEnv":
    """Rival stations that compete for each driver, as a PettingZoo parallel environment.

    One step is one car. Every station posts an action of `EVStation-v0` at once, the driver picks
    one station or none, and that station sells as a lone one would. Agents have their stations'
    names. Each sees what a lone station does, and every rival's backlogs; `observation_names` has
    each one's features. Each reward is the station's own profit. An info has `time_min`,
    `admitted`, `price`, `energy_kwh` and `wait_min`.

    Args:
        scenario: a market: a built-in name, a TOML file, a mapping or a `Scenario`.
        see_prices: whether a station also sees the prices last posted.
        render_mode: "rgb_array", "human" or "ansi".
        **overrides: new values for any keys of the scenario.

    Examples:
        >>> env = parallel_env("duopoly")
        >>> observations, infos = env.reset(seed=0)
        >>> _, rewards, *_ = env.step({"north": [1, -0.3], "south": [1, -0.2]})
        >>> sorted(rewards)
        ['north', 'south']
    """
    return MarketEnv(scenario, see_prices, render_mode, **overrides)


class MarketEnv(ParallelEnv):  # type: ignore[misc]
    """What `parallel_env` makes. If `max_cycles` is set, an episode ends after so many cars."""

    metadata = {**EVStationEnv.metadata, "name": "ev_station_rivals_v0"}  # noqa: RUF012
    max_cycles: int | None = None

    def __init__(
        self, scenario: ScenarioLike, see_prices: bool, render_mode: str | None, **overrides: Any
    ) -> None:
        self.render_mode = check_render_mode(render_mode)
        self.scenario = load_market(scenario, overrides)
        self._markets = Markets(self.scenario, 1, see_prices)
        self._markets.seed(np.random.default_rng().integers(2**62))
        self.possible_agents = list(station_names(self.scenario))
        self.agents: list[str] = []
        views = dict(zip(self.possible_agents, self._markets.views, strict=True))
        self.observation_names = {name: view.names for name, view in views.items()}
        self.observation_spaces = {name: view.space() for name, view in views.items()}
        self.action_spaces = {name: continuous_space() for name in views}
        self.state_space = self._markets.views[0].space()

        self._cars: int | None = None  # Decided in this episode. None before the first reset.
        self._rows = self._markets.blank_observations()
        self._viewer: MarketViewer | None = None
        if render_mode is not None:
            from ev_station_env.rivals import viewing

            self._viewer = viewing.MarketViewer(self._markets, render_mode)
        self._bind()

    def _bind(self) -> None:
        """Set up a step on arrays that are used again and again, for speed."""
        count = len(self.possible_agents)
        self._rows = np.array(self._rows)
        self._row_of_station = list(self._rows[:, 0])
        actions = np.zeros((count, 1, 2))
        self._posted = dict(zip(self.possible_agents, actions[:, 0], strict=True))
        numbers = np.zeros((_NUMBER_FIELDS, count, 1))
        flags = np.zeros((len(Outcomes._fields) - _NUMBER_FIELDS, count, 1), bool)
        self._out = Outcomes(*numbers, *flags)
        self._numbers_by_station = numbers[:, :, 0].T
        self._step = self._markets.bound_step(actions, NO_RESET, self._rows, self._rows, self._out)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_step"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._bind()

    def observation_space(self, agent: str) -> Box:
        """Equal for every agent."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        """That of `EVStation-v0`."""
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[dict[str, Floats32], Infos]:
        """Begin the next episode. There are no options, but PettingZoo's tests pass some."""
        if seed is not None:
            self._markets.seed(check_seed(seed))
        self._rows[:] = self._markets.reset()
        self._out.terminated[:] = False
        self.agents = list(self.possible_agents)
        self._cars = 0
        if self._viewer is not None:
            self._viewer.reset()
        observations = dict(zip(self.agents, self._rows[:, 0].copy(), strict=True))
        return observations, {name: dict(NO_CAR_INFO) for name in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Floats32], dict[str, float], Flags, Flags, Infos]:
        """Offer the car every station's action."""
        names = self.agents
        if self._cars is None or not names:
            when = "before reset()" if self._cars is None else "after the end; call reset()"
            raise ResetNeeded(f"step() was called {when}")
        self._read_actions(actions)
        self._step()
        self._cars += 1

        observations = {}
        rewards = {}
        infos = {}
        for place, numbers in enumerate(self._numbers_by_station.tolist()):
            reward, time_min, price, energy_kwh, wait_min = numbers
            name = names[place]
            observations[name] = self._row_of_station[place].copy()
            rewards[name] = reward
            infos[name] = {
                "time_min": time_min,
                "admitted": energy_kwh > 0.0,
                "price": price,
                "energy_kwh": energy_kwh,
                "wait_min": wait_min,
            }
        ended = self._out.terminated.item(0)
        cut = self.max_cycles is not None and self._cars >= self.max_cycles and not ended
        if ended or cut:
            self.agents = []
        if self._viewer is not None:
            self._viewer.record(list(infos.values()), list(rewards.values()), ended)
        return observations, rewards, dict.fromkeys(names, ended), dict.fromkeys(names, cut), infos

    def _read_actions(self, actions: Mapping[str, Any]) -> None:
        is_mapping = type(actions) is dict or isinstance(actions, Mapping)  # The first is quicker.
        if not is_mapping or actions.keys() != self._posted.keys():
            raise InputError(f"the actions must be a dict with the keys {', '.join(self.agents)}")
        for name, posted in self._posted.items():
            admit_level, price_level = read_pair(actions[name])
            posted[0] = admit_level
            posted[1] = price_level

    def state(self) -> Floats32:
        """For a central critic: the first station's observation, which has every backlog."""
        if self._cars is None:
            raise ResetNeeded("state() was called before reset()")
        return np.array(self._rows[0, 0])

    def render(self) -> Any:
        """The stations side by side."""
        if self._viewer is None:
            warnings.warn("render() draws nothing: pass render_mode", stacklevel=2)
            return None
        if self._cars is None:
            raise ResetNeeded("render() was called before reset()")
        return self._viewer.render()

    def close(self) -> None:
        """Close the window, if one is open."""
        if self._viewer is not None:
            self._viewer.close()
