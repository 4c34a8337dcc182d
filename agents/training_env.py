"""What our own training needs of a batch of stations, beyond the public `StationVecEnv`."""

from collections.abc import Mapping
from typing import Any, NamedTuple, cast

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from agents.remembering import Memory
from agents.vec_env import StationVecEnv
from ev_station_env.arrays import Array, Bools, Floats, Floats32
from ev_station_env.kernel.state import SAME_STEP, Outcomes
from ev_station_env.scenario import Scenario
from ev_station_env.seeds import private_seed
from ev_station_env.simulation.saving import load_stations, save_stations
from ev_station_env.simulation.stations import Stations


class Played(NamedTuple):
    """One step of every station."""

    observations: Floats32
    rewards: Floats32
    ended: Bools
    # 1 if another car came in the same period, less the number that was to be expected until it
    # came or the period ended. Whatever the state and the action, its mean is zero.
    earliness: Floats


class Expectation:
    """What is known of the next cars before a step."""

    def __init__(self, stations: Stations) -> None:
        self._stations = stations
        self._rates = stations.field("arrivals_per_min")
        self._until_min = np.minimum(stations.field("period_end_min"), stations.scenario.close_min)

    def earliness(self, outcomes: Outcomes) -> Floats:
        """`Played.earliness`, once the step is taken."""
        next_car_min = np.where(outcomes.terminated, np.inf, self._stations.field("now_min"))
        watched_min = np.minimum(next_car_min, self._until_min) - outcomes.time_min
        return np.asarray((next_car_min < self._until_min) - self._rates * watched_min)


def opening_times_min(scenario: Scenario, count: int, seed: int) -> Floats:
    """A random point of its episode for each station to begin at, empty.

    Stations that open together stay in step, and a learner that sees one time of day at a time
    forgets the others.
    """
    return np.random.default_rng(seed).uniform(0, scenario.close_min, count)


class TrainingVecEnv(StationVecEnv):
    """Stations that can start at any time of day, step without infos, and be checkpointed.

    Each observation ends with the inputs of the agent's memory, if it has one.
    """

    def __init__(self, num_envs: int, scenario: Scenario, memory: Memory, **arguments: Any) -> None:
        super().__init__(num_envs, scenario, **arguments)
        self.memory = memory
        self._memory_state = memory.blank(num_envs)
        if memory.names:
            size = len(self.observation_names) + len(memory.names)
            self.observation_space = Box(-1, 1, (size,), np.float32)

    def reset(self) -> Floats32:
        return self.memory.extend(super().reset(), self._memory_state, starting=True)

    def open_for(self, model: BaseAlgorithm, seed: int) -> None:
        """Begin a seed's training days, and give the model its first observations."""
        self.seed(private_seed("training", seed))
        self.reset()
        times_min = opening_times_min(self.scenario, self.num_envs, seed)
        observations = self._stations.reset(from_min=times_min)
        if self._ledger is not None:
            self._ledger.charge(False)  # No step pays the rent of the time that was skipped.
        model._last_obs = self.memory.extend(observations, self._memory_state, starting=True)
        model._last_episode_starts = np.ones(self.num_envs, bool)

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = super().step_wait()
        for station in np.flatnonzero(ended):
            # Nothing follows the close, so no learner values this. Only its size matters.
            last = infos[station]["terminal_observation"]
            infos[station]["terminal_observation"] = np.pad(last, (0, len(self.memory.names)))
        extended = self.memory.extend(cast(Floats32, observations), self._memory_state, ended)
        return extended, rewards, ended, infos

    def step_without_infos(self, actions: Array) -> Played:
        """What `step` would give, and the next cars' earliness."""
        expecting = Expectation(self._stations)
        self.step_async(actions)
        observations, _, outcomes = self._stations.step(self._actions, SAME_STEP)
        ended = outcomes.terminated
        extended = self.memory.extend(observations, self._memory_state, ended)
        return Played(extended, self._rewards(outcomes), ended, expecting.earliness(outcomes))

    def saved_arrays(self) -> dict[str, Array]:
        """What a checkpoint keeps of the stations."""
        arrays = dict(save_stations(self._stations))
        if self._ledger is not None:
            arrays["rent_paid"] = self._ledger.paid
        for index, part in enumerate(self._memory_state):
            arrays[f"memory_{index}"] = part
        return arrays

    def restore(self, saved: Mapping[str, Array]) -> None:
        """Put the stations where they were when `saved_arrays` was called."""
        load_stations(self._stations, saved)
        if self._ledger is not None:
            self._ledger.paid = saved["rent_paid"].reshape(self.num_envs).copy()
        for index, part in enumerate(self._memory_state):
            part[:] = saved[f"memory_{index}"]
