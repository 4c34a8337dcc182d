"""The compiled batch of stations as a Stable-Baselines3 `VecEnv`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Discrete
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from ev_station_env import actions as action_spaces
from ev_station_env.any_site import batch
from ev_station_env.arguments import FixedStation, check_options, no_car_info, read_station
from ev_station_env.arrays import Array, Floats, Floats32
from ev_station_env.errors import InputError, finite_number
from ev_station_env.kernel.state import SAME_STEP, Outcomes
from ev_station_env.replay import Replay
from ev_station_env.scenario import ScenarioLike
from ev_station_env.seeds import check_seed
from ev_station_env.simulation.rent import RentLedger
from ev_station_env.simulation.stations import StationBatch, Stations

__all__ = ["AnySiteVecEnv", "StationVecEnv"]

_RANDOM_SEEDS_BELOW = 2**62


class BatchVecEnv(FixedStation, VecEnv):
    """Stable-Baselines3's interface to a batch of stations.

    Args:
        stations: the batch.
        blank_info: the info of a reset, which has the same keys as that of a step.
        pairs: the continuous action that each discrete one stands for, if the actions are discrete.
    """

    def __init__(
        self, stations: StationBatch, blank_info: Mapping[str, Any], pairs: Floats | None = None
    ) -> None:
        count = stations.count
        self._stations = stations
        stations.seed(np.random.default_rng().integers(_RANDOM_SEEDS_BELOW, size=count))
        self._blank_info = blank_info
        self._pairs = pairs
        self._actions = np.zeros((count, 2))
        self.observation_names = stations.observations.names
        self.render_mode = None
        action_space = action_spaces.continuous_space() if pairs is None else Discrete(len(pairs))
        super().__init__(count, stations.observations.space(), action_space)
        action_spaces.note_space(self.observation_space, action_space)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Give station i the seed `seed + i` at the next reset."""
        if seed is None:
            return super().seed(int(np.random.default_rng().integers(_RANDOM_SEEDS_BELOW)))
        return super().seed(check_seed(seed))

    def reset(self) -> Floats32:
        for options in self._options:
            check_options(options)
        if self._seeds[0] is not None:
            self._stations.seed([check_seed(seed) for seed in self._seeds])
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = [dict(self._blank_info) for _ in range(self.num_envs)]
        return self._stations.reset()

    def step_async(self, actions: Array) -> None:
        if self._pairs is None:
            self._actions = action_spaces.check_continuous(actions, (self.num_envs, 2))
        else:
            self._actions = action_spaces.check_discrete(actions, (self.num_envs,), self._pairs)

    def step_wait(self) -> VecEnvStepReturn:
        observations, final_observations, outcomes = self._stations.step(self._actions, SAME_STEP)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        cars = self._stations.describe_cars(outcomes, self._blank_info)
        for key in self._blank_info:
            for info, value in zip(infos, cars[key].tolist(), strict=True):
                info[key] = value
        for station in np.flatnonzero(outcomes.terminated):
            infos[station]["terminal_observation"] = final_observations[station].copy()
            infos[station]["TimeLimit.truncated"] = False
        return observations, self._rewards(outcomes), outcomes.terminated, infos

    def _rewards(self, outcomes: Outcomes) -> Floats32:
        return outcomes.reward.astype(np.float32)

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise NotImplementedError("the stations share frozen scenarios; make a new batch")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        raise NotImplementedError("the stations are rows of arrays, and have no methods to call")

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


class StationVecEnv(BatchVecEnv):
    """`num_envs` stations, stepped in one compiled call.

    Args:
        num_envs: the number of stations.
        scenario: a built-in name, a TOML file, a mapping or a `Scenario`; any key overrides.
        discrete: take the actions of `EVStationDiscrete-v0`, with `price_levels` prices.
        port_rent: shape the reward as `PortRent` does.
        reward_scale: multiplies the reward.
        car_infos: describe each car in its info. Those dicts cost more than the step itself, so
            training leaves them out; the infos of unfinished episodes are then empty.
        replay: given days in place of Poisson arrivals.
    """

    _stations: Stations

    def __init__(
        self,
        num_envs: int,
        scenario: ScenarioLike = "paper",
        *,
        discrete: bool = False,
        price_levels: int = action_spaces.PRICE_LEVELS,
        port_rent: bool = False,
        reward_scale: float = 1.0,
        car_infos: bool = True,
        replay: Replay | None = None,
        **overrides: Any,
    ) -> None:
        if price_levels != action_spaces.PRICE_LEVELS and not discrete:
            raise InputError("price_levels cannot take effect without discrete=True")
        self.scenario, replay = read_station(scenario, replay, overrides)
        stations = Stations(self.scenario, num_envs, replay)
        self._ledger = RentLedger(stations) if port_rent else None
        self._reward_scale = finite_number("reward_scale", reward_scale, 0)
        blank_info = no_car_info(self.scenario) if car_infos else {}
        if car_infos and port_rent:
            blank_info["profit"] = 0.0
        pairs = action_spaces.discrete_pairs(price_levels) if discrete else None
        super().__init__(stations, blank_info, pairs)

    def reset(self) -> Floats32:
        observations = super().reset()
        if self._ledger is not None:
            self._ledger.clear()
        return observations

    def _rewards(self, outcomes: Outcomes) -> Floats32:
        """The latest step's profit, less any port rent, and scaled. Call it once a step."""
        rewards = outcomes.reward
        if self._ledger is not None:
            rewards = rewards - self._ledger.charge(outcomes.terminated)
        return (rewards * self._reward_scale).astype(np.float32)


class AnySiteVecEnv(BatchVecEnv):
    """The batch of `EVStationAnySite-v0`, for Stable-Baselines3.

    Args:
        num_envs: the number of stations, which are shared out evenly among the sites.
        scenarios: a list of built-in names, TOML files, mappings or `Scenario`s; any key overrides.
        scale_reward: divide each reward by the site's usual sale, so that all sites weigh alike.
        car_infos: describe each car in its info, as for `StationVecEnv`.
    """

    def __init__(
        self,
        num_envs: int,
        scenarios: Iterable[ScenarioLike],
        *,
        scale_reward: bool = False,
        car_infos: bool = True,
        **overrides: Any,
    ) -> None:
        self.scenarios = batch.read_sites(scenarios, overrides)
        stations = batch.ManySites(self.scenarios, num_envs, scale_reward)
        super().__init__(stations, batch.NO_CAR_INFO if car_infos else {})
