"""The native vector environments: the whole batch in one compiled call."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Discrete
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ev_station_env import actions
from ev_station_env.arguments import (
    FixedStation,
    JsonSpec,
    check_options,
    no_car_info,
    read_station,
    warn_of_new_generator,
)
from ev_station_env.arrays import Array, Bools, Floats, Floats32
from ev_station_env.errors import InputError, suggest, whole_number
from ev_station_env.kernel import state
from ev_station_env.replay import Replay
from ev_station_env.scenario import ScenarioLike
from ev_station_env.seeds import check_seed
from ev_station_env.simulation.stations import StationBatch, Stations

_KERNEL_MODES = {
    AutoresetMode.NEXT_STEP: state.NEXT_STEP,
    AutoresetMode.SAME_STEP: state.SAME_STEP,
    AutoresetMode.DISABLED: state.NO_RESET,
}


class BatchEnv(FixedStation, JsonSpec, VectorEnv):
    """Gymnasium's vector interface to a batch of stations. `no_car` is the info of a reset."""

    metadata = {"render_modes": [], "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        stations: StationBatch,
        no_car: Mapping[str, Any],
        autoreset_mode: AutoresetMode | str,
        render_mode: None,
        max_episode_steps: int | None,
    ) -> None:
        if render_mode is not None:
            raise InputError(
                'the native vector environment has no render_mode; pass vectorization_mode="sync"'
            )
        try:
            mode = AutoresetMode(autoreset_mode)
        except ValueError:
            hint = suggest(str(autoreset_mode), (each.value for each in AutoresetMode))
            raise InputError(f"unknown autoreset_mode {autoreset_mode!r}: {hint}") from None
        self.metadata = {**self.metadata, "autoreset_mode": mode}
        self.autoreset_mode = mode
        self._autoreset = _KERNEL_MODES[mode]
        if max_episode_steps is not None:
            max_episode_steps = whole_number("max_episode_steps", max_episode_steps, 1)
        self.max_episode_steps = max_episode_steps
        self.num_envs = stations.count
        self._stations = stations
        self._seeded_by: np.random.Generator | None = None
        self._no_car = no_car
        self._all = np.ones(self.num_envs, bool)
        self._steps = np.zeros(self.num_envs, np.int64)  # Counted only under max_episode_steps
        self.observation_names = self._stations.observations.names
        self.single_observation_space = self._stations.observations.space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.single_action_space = actions.continuous_space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats32, dict[str, Any]]:
        check_options(options, "reset_mask")
        chosen = self._read_mask((options or {}).get("reset_mask"))
        seeds, given = self._read_seeds(seed)
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
        elif self.np_random is not self._seeded_by:
            self._stations.seed(self.np_random.integers(2**62, size=self.num_envs), where=chosen)
        self._seeded_by = self.np_random
        self._stations.seed(seeds, where=given & chosen)
        self._steps = np.where(chosen, 0, self._steps)
        blank = {key: np.full(self.num_envs, value) for key, value in self._no_car.items()}
        return self._stations.reset(chosen), masked(blank, chosen)

    def step(self, actions: Any) -> tuple[Floats32, Floats, Bools, Bools, dict[str, Any]]:
        pairs = self._read_actions(actions)
        if self._autoreset == state.NO_RESET:
            self._check_running()
        observations, final, out = self._stations.step(pairs, self._autoreset)
        if self._np_random is not self._seeded_by:
            warn_of_new_generator()
        cars = self._stations.describe_cars(out, self._no_car)
        truncated = np.zeros(self.num_envs, bool)
        if self.max_episode_steps is not None:
            truncated = self._count_steps(out, self.max_episode_steps)
            cut = truncated & ~out.terminated
            if cut.any():
                self._stations.cut_short(cut)
                if self._autoreset == state.SAME_STEP:
                    final[cut] = observations[cut]
                    observations = self._stations.reset(cut)
        if self._autoreset == state.SAME_STEP:
            info = self._same_step_info(cars, final, ended=out.terminated | truncated)
        else:
            info = masked(cars, self._all)
        return observations, out.reward, out.terminated, truncated, info

    def _check_running(self) -> None:
        ended = np.flatnonzero(self._stations.field("phase") != state.RUNNING)
        if ended.size and self._seeded_by is not None:
            raise ResetNeeded(f"step() was called after environment {ended[0]} ended; reset it")

    def _count_steps(self, out: state.Outcomes, most_steps: int) -> Bools:
        """Which episodes have reached the most steps."""
        self._steps = self._steps + out.decided
        truncated = self._steps >= most_steps
        self._steps[truncated | out.terminated] = 0
        return truncated

    def _same_step_info(
        self, cars: dict[str, Array], final: Floats32, ended: Bools
    ) -> dict[str, Any]:
        """Gymnasium moves an episode's last info under `final_info`, and puts the reset's there."""
        if not ended.any():
            return masked(cars, self._all)
        going_on = {key: blanked(values, ~ended) for key, values in cars.items()}
        last = {key: blanked(values, ended) for key, values in cars.items()}
        final_observations = np.full(self.num_envs, None)
        for index in np.flatnonzero(ended):
            final_observations[index] = final[index].copy()
        finals = {"final_obs": final_observations, "final_info": masked(last, ended)}
        return masked(going_on, self._all) | masked(finals, ended)

    def _read_actions(self, batch: Any) -> Floats:
        return actions.check_continuous(batch, (self.num_envs, 2))

    def _read_mask(self, mask: Any) -> Bools:
        if mask is None:
            return np.ones(self.num_envs, bool)
        chosen = np.asarray(mask)
        if chosen.dtype != bool or chosen.shape != (self.num_envs,):
            raise InputError(f"reset_mask must be a bool array of shape ({self.num_envs},)")
        if self._seeded_by is None and not chosen.all():
            raise ResetNeeded("the first reset() must reset every environment")
        return chosen

    def _read_seeds(self, seed: Any) -> tuple[Array, Bools]:
        """Each environment's seed, and whether it was given one."""
        count = self.num_envs
        if not isinstance(seed, list | tuple | np.ndarray):
            first = np.uint64(0 if seed is None else check_seed(seed))
            return first + np.arange(count, dtype=np.uint64), np.full(count, seed is not None)
        if len(seed) != count:
            raise InputError(f"a list of seeds must hold {count}, not {len(seed)}")
        seeds = [0 if each is None else check_seed(each) for each in seed]
        return np.array(seeds, np.uint64), np.array([each is not None for each in seed])


class EVStationVectorEnv(BatchEnv):
    """Many copies of `EVStationEnv`, stepped in one compiled call. `gym.make_vec` makes it.

    Copy i plays what a single environment does at `seed + i`.

    Args:
        num_envs: the number of stations.
        scenario: a built-in name, a TOML file, a mapping or a `Scenario`.
        autoreset_mode: Gymnasium's `NEXT_STEP`, `SAME_STEP` or `DISABLED`.
        threads: the most cores that a large batch may use, by default all. Results do not depend on
            it.
        replay: given days in place of Poisson arrivals.
        render_mode: it must be None, as only single environments render.
        max_episode_steps: the number of cars after which an episode is truncated.
        **overrides: new values for any keys of the scenario.
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper",
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
        replay: Replay | None = None,
        render_mode: None = None,
        max_episode_steps: int | None = None,
        **overrides: Any,
    ) -> None:
        self.scenario, replay = read_station(scenario, replay, overrides)
        stations = Stations(self.scenario, num_envs, replay, threads)
        no_car = no_car_info(self.scenario)
        super().__init__(stations, no_car, autoreset_mode, render_mode, max_episode_steps)


class EVStationDiscreteVectorEnv(EVStationVectorEnv):
    """`EVStationVectorEnv` with the actions of `EVStationDiscreteEnv`, and its `price_levels`."""

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper",
        *,
        price_levels: int = actions.PRICE_LEVELS,
        **arguments: Any,
    ) -> None:
        super().__init__(num_envs, scenario, **arguments)
        self._pairs = actions.discrete_pairs(price_levels)
        self.single_action_space = Discrete(len(self._pairs))
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def _read_actions(self, batch: Any) -> Floats:
        return actions.check_discrete(batch, (self.num_envs,), self._pairs)


def masked(values: dict[str, Any], mask: Bools) -> dict[str, Any]:
    """A vector environment's info: each key, and under `_key` the environments that have it."""
    for key in tuple(values):
        values["_" + key] = mask.copy()
    return values


def blanked(values: Array, kept: Bools) -> Array:
    """A copy with zeros outside `kept`."""
    return np.where(kept, values, values.dtype.type(0))
