"""`EVStationAnySite-v0`: a list of scenarios behind one observation and one action."""

from collections.abc import Iterable
from typing import Any

import gymnasium
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode

from ev_station_env import actions
from ev_station_env.any_site.batch import NO_CAR_INFO, ManySites, read_sites
from ev_station_env.any_site.view import View
from ev_station_env.any_site.wrapper import AnySite
from ev_station_env.arguments import JsonSpec, check_options
from ev_station_env.arrays import Floats32
from ev_station_env.env import EVStationEnv, check_render_mode
from ev_station_env.errors import whole_number
from ev_station_env.scenario import ScenarioLike
from ev_station_env.seeds import check_seed
from ev_station_env.vector import BatchEnv

# The built-in scenarios whose cars charge at constant power, and whose demand is known
USUAL_SITES = ("paper", "hub", "roadside", "plaza")


class EVStationAnySiteEnv(JsonSpec, gymnasium.Env[Any, Any]):
    """Each episode is a day at one of several sites, seen through `AnySite`.

    A reset draws the site, unless it is given as `options={"site": index}`. The info has the keys
    that all stations share, and the step's reward in the site's currency as `profit`.

    Args:
        scenarios: a list of built-in names, TOML files, mappings or `Scenario`s.
        scale_reward: divide each reward by the site's usual sale, so that all sites weigh alike.
        render_mode: as for `EVStation-v0`.
        **overrides: new values for any keys, in every scenario.

    Attributes:
        scenarios: the sites.
        site: the index of the one being played.
    """

    metadata = EVStationEnv.metadata

    def __init__(
        self,
        scenarios: Iterable[ScenarioLike] = USUAL_SITES,
        scale_reward: bool = False,
        render_mode: str | None = None,
        **overrides: Any,
    ) -> None:
        self.metadata = dict(self.metadata)
        self.render_mode = check_render_mode(render_mode)
        self.scenarios = read_sites(scenarios, overrides)
        view = View(self.scenarios)
        self._reward_units = view.usual_sales if scale_reward else [1.0] * len(self.scenarios)
        self.observation_names = view.names
        self.observation_space = view.space()
        self.action_space = actions.continuous_space()
        self.site: int | None = None
        self._envs: dict[int, AnySite] = {}  # Each is made when its site is first played.

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        check_options(options, "site")
        super().reset(seed=None if seed is None else int(check_seed(seed)))
        drawn = self.np_random.integers(len(self.scenarios))
        site = whole_number("site", (options or {}).get("site", drawn), 0, len(self.scenarios) - 1)
        if self.site not in (None, site):
            self._playing.close()  # Its window, if it has one
        if site not in self._envs:
            self._envs[site] = AnySite(EVStationEnv(self.scenarios[site], self.render_mode))
        self.site = site
        observation, _ = self._playing.reset(seed=int(self.np_random.integers(2**62)))
        return observation, dict(NO_CAR_INFO)

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        observation, profit, terminated, truncated, info = self._playing.step(action)
        info["profit"] = profit
        reward = float(profit / self._reward_units[self.site or 0])
        return observation, reward, terminated, truncated, {key: info[key] for key in NO_CAR_INFO}

    @property
    def _playing(self) -> AnySite:
        if self.site is None:
            raise ResetNeeded("the environment was used before reset()")
        return self._envs[self.site]

    def render(self) -> Any:
        return self._playing.render()

    def close(self) -> None:
        for env in self._envs.values():
            env.close()


class EVStationAnySiteVectorEnv(BatchEnv):
    """Stations of several sites, seen through `AnySite`. `gym.make_vec` makes it.

    Each environment keeps to one site, so there must be at least as many as there are sites.

    Args:
        num_envs: the number of stations, which are shared out evenly among the sites.
        scenarios: a list of built-in names, TOML files, mappings or `Scenario`s.
        scale_reward: divide each reward by the site's usual sale, so that all sites weigh alike.
        autoreset_mode: Gymnasium's `NEXT_STEP`, `SAME_STEP` or `DISABLED`.
        render_mode: it must be None, as only single environments render.
        max_episode_steps: the number of cars after which an episode is truncated.
        **overrides: new values for any keys, in every scenario.

    Attributes:
        scenarios: the sites.
        sites: for each environment, the index of its site.
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenarios: Iterable[ScenarioLike] = USUAL_SITES,
        *,
        scale_reward: bool = False,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        max_episode_steps: int | None = None,
        **overrides: Any,
    ) -> None:
        self.scenarios = read_sites(scenarios, overrides)
        stations = ManySites(self.scenarios, num_envs, scale_reward)
        self.sites = stations.sites.copy()
        super().__init__(stations, NO_CAR_INFO, autoreset_mode, render_mode, max_episode_steps)
