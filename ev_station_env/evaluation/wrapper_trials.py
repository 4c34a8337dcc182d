"""Finding out what a wrapper does, by playing at random through a copy of it.

The copy is put around a witness: a new station that notes the actions that reach it, and the
observations that it gives. So the model's own episode is not disturbed. Each trial gives the first
change that it finds, in words, or None. It raises whatever a wrapper that cannot be copied raises.
"""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete
from gymnasium.vector import VectorEnv

from ev_station_env import actions
from ev_station_env.env import EVStationDiscreteEnv, EVStationEnv
from ev_station_env.observations import Observations
from ev_station_env.scenario import Scenario
from ev_station_env.vector import EVStationVectorEnv

_TRIAL_STEPS = 1000
_FEWEST_BATCH_STEPS = 100
_ROUNDING_ERROR = 1e-6  # Of a float32 near 1
_OTHER_OBSERVATIONS = "changes its observations"
_OTHER_ACTIONS = "changes its actions"


class Bare(NamedTuple):
    """The environment, with no wrappers, in which a model is to be scored."""

    name: str  # Its scenario's
    space: Box  # Of its observations
    single: Callable[[gymnasium.Space[Any]], gymnasium.Env[Any, Any]]  # With these actions
    batch: Callable[[int], VectorEnv]  # Of so many, with continuous actions and same-step resets

    @classmethod
    def lone(cls, scenario: Scenario) -> "Bare":
        """That of a lone station."""

        def single(action_space: gymnasium.Space[Any]) -> EVStationEnv:
            if isinstance(action_space, Discrete):
                return EVStationDiscreteEnv(scenario, price_levels=int(action_space.n) - 1)
            return EVStationEnv(scenario)

        batch = partial(EVStationVectorEnv, scenario=scenario, autoreset_mode="SameStep")
        return cls(scenario.name, Observations(scenario).space(), single, batch)


def try_wrapper(wrapper: Any, bare: Bare, takes_masks: bool) -> str | None:
    """What one Gymnasium wrapper changes, leaving aside those inside it."""
    station = wrapper.unwrapped
    witness = _Witness(bare.single(station.action_space))
    stand_ins = {id(station): witness.unwrapped}
    stand_ins[id(wrapper.env)] = witness  # It may be the station itself.
    tried = copy.deepcopy(wrapper, stand_ins)

    has_masks = takes_masks and hasattr(tried, "action_masks")
    witness.action_space.seed(0)
    observation, _ = tried.reset(seed=0)
    for _ in range(_TRIAL_STEPS):
        if not _same(observation, witness.latest_observation):
            return _OTHER_OBSERVATIONS
        if has_masks and not np.all(tried.action_masks()):
            return "masks some of its actions"
        action = witness.action_space.sample()
        witness.actions_given.clear()
        observation, _, terminated, truncated, _ = tried.step(copy.copy(action))
        if not _same(witness.actions_given, [action]):
            return _OTHER_ACTIONS
        if terminated or truncated:
            observation, _ = tried.reset()
    return None


def try_subclass(station: EVStationEnv) -> str | None:
    """What a user's subclass of our environment changes. The kernel itself is the witness."""
    tried = copy.deepcopy(station, {id(station.scenario): station.scenario})
    tried._viewer = None
    tried.action_space.seed(0)
    observation, _ = tried.reset(seed=0)
    for _ in range(_TRIAL_STEPS):
        stations = tried._stations
        if not _same(observation, stations.reset(chosen=False)[0]):
            return _OTHER_OBSERVATIONS
        action = tried.action_space.sample()
        admit, price = actions.decode(tried.scenario, actions.as_pairs(tried, [action], 1))
        observation, _, terminated, truncated, _ = tried.step(action)
        quoted = stations.field("price")
        if not np.allclose(quoted, np.where(admit, price, np.inf), rtol=_ROUNDING_ERROR):
            return _OTHER_ACTIONS
        if terminated or truncated:
            observation, _ = tried.reset()
    return None


def try_vector_wrapper(wrapper: Any, bare: Bare) -> str | None:
    """What one of Stable-Baselines3's `VecEnvWrapper`s changes, leaving aside those inside it."""
    witness = _BatchWitness(bare.batch(wrapper.num_envs), wrapper.action_space)
    tried = object.__new__(type(wrapper))  # Its own way of being copied may drop what it wraps.
    listed_members = wrapper.class_attributes  # Those of its class, which cannot be copied
    stand_ins = {id(wrapper.venv): witness, id(listed_members): listed_members}
    vars(tried).update(copy.deepcopy(vars(wrapper), stand_ins))

    observations = tried.reset()
    for _ in range(max(_TRIAL_STEPS // wrapper.num_envs, _FEWEST_BATCH_STEPS)):
        if not _same(observations, witness.latest_observations):
            return _OTHER_OBSERVATIONS
        batch = witness.random_actions()
        witness.actions_given.clear()
        observations, *_ = tried.step(batch.copy())
        if not _same(witness.actions_given, [batch]):
            return _OTHER_ACTIONS
    return None


class _Witness(gymnasium.Wrapper[Any, Any, Any, Any]):
    """A new station that notes the actions it was given, and its latest observation."""

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        super().__init__(env)
        self.actions_given: list[Any] = []

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self.latest_observation = observation.copy()
        return observation, info

    def step(self, action: Any) -> Any:
        self.actions_given.append(np.copy(action))
        observation, *rest = self.env.step(action)
        self.latest_observation = observation.copy()
        return observation, *rest


class _BatchWitness:
    """The same for a batch, with as much of a `VecEnv` as a wrapper calls in a step."""

    def __init__(self, envs: VectorEnv, action_space: gymnasium.Space[Any]) -> None:
        count = envs.num_envs
        self._envs = envs
        envs.reset(seed=0)
        self._batch_space = gymnasium.vector.utils.batch_space(action_space, count)
        self._batch_space.seed(0)
        self.action_space = action_space
        self.num_envs = count
        self.actions_given: list[Any] = []

    def random_actions(self) -> Any:
        return self._batch_space.sample()

    def reset(self) -> Any:
        self.latest_observations, _ = self._envs.reset()
        return self.latest_observations.copy()

    def step_async(self, batch: Any) -> None:
        self.actions_given.append(np.copy(batch))

    def step_wait(self) -> Any:
        pairs = actions.as_pairs(self, self.actions_given[-1], self.num_envs)
        self.latest_observations, rewards, ended, _, info = self._envs.step(pairs)
        infos = [
            {"terminal_observation": info["final_obs"][index]} if ended[index] else {}
            for index in range(self.num_envs)
        ]
        return self.latest_observations.copy(), rewards, ended, infos

    def step(self, batch: Any) -> Any:
        self.step_async(batch)
        return self.step_wait()


def _same(found: Any, expected: Any) -> bool:
    if np.shape(found) != np.shape(expected):
        return False
    return np.allclose(found, expected, rtol=0, atol=_ROUNDING_ERROR)
