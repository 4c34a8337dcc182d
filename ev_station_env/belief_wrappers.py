"""Wrappers that add the exact belief over the kinds of day to the observation."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from ev_station_env.arrays import Bools, Floats32
from ev_station_env.belief import Belief
from ev_station_env.env import ResetWatch
from ev_station_env.errors import InputError
from ev_station_env.observations import Observations
from ev_station_env.scenario import Scenario


class BeliefFeatures:
    """The belief of each of `count` stations, as features after those of its observation."""

    def __init__(self, scenario: Scenario, count: int) -> None:
        self._observations = Observations(scenario)
        if not self._observations.hides_days:
            raise InputError(
                f"scenario {scenario.name!r} hides nothing about its days, so there is no belief "
                "to add; that takes kinds of day, and traffic_known or walk_away_known set to false"
            )
        self._belief = Belief(scenario)
        self._state = self._belief.initial_state(count)
        kinds = len(scenario.days)
        self.names = (*self._observations.names, *(f"belief_{kind}" for kind in range(kinds)))

    def space(self) -> Box:
        """A new observation space."""
        plain = self._observations.space()
        low = np.pad(plain.low, (0, len(self.names) - len(plain.low)))
        return Box(low, np.ones_like(low), dtype=np.float32)

    def begin(self, chosen: Bools | slice = slice(None)) -> None:
        """Forget what the chosen stations have seen."""
        for part, blank in zip(self._state, self._belief.initial_state(1), strict=True):
            part[chosen] = blank

    def extend(self, observations: Floats32, chosen: Bools | slice = slice(None)) -> Floats32:
        """Count the chosen stations' next observations, and give them with the belief."""
        state = tuple(part[chosen] for part in self._state)
        chances = self._belief.update(self._observations.decode(observations), state)
        for part, updated in zip(self._state, state, strict=True):
            part[chosen] = updated
        chances[chances < 1e-30] = 0.0  # Subnormal float32s slow a network down.
        return np.hstack([observations, chances], dtype=np.float32)


def _features(env: Any, space: Any, count: int) -> BeliefFeatures:
    scenario = getattr(env.unwrapped, "scenario", None)
    if not isinstance(scenario, Scenario) or space != Observations(scenario).space():
        raise InputError(
            "WithBelief wraps an EV station environment, and VectorWithBelief the native vector "
            "one. Put it inside any wrapper that changes the observation"
        )
    return BeliefFeatures(scenario, count)


class WithBelief(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Adds the chance of each kind of day to the observation, as `belief_0`, `belief_1` and so on.

    An agent behind it needs no memory. So if it does well here and badly with a memory of its own,
    it fails to infer, and not to control.

    Args:
        env: a single environment of ours, whose traffic or market is hidden.

    Examples:
        >>> import gymnasium as gym
        >>> env = WithBelief(gym.make("EVStationNewMarket-v0"))
        >>> observation, _ = env.reset(seed=0)
        >>> env.observation_names[-1], round(7 * float(observation[-1]), 3)
        ('belief_6', 1.0)
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.Wrapper.__init__(self, env)
        self._features = _features(env, env.observation_space, 1)
        self._watch = ResetWatch()
        self.observation_names = self._features.names
        self.observation_space = self._features.space()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._extended(observation), info

    def step(self, action: Any) -> tuple[Floats32, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return self._extended(observation), reward, terminated, truncated, info

    def _extended(self, observation: Floats32) -> Floats32:
        if self._watch.was_reset(self.env):
            self._features.begin()
        extended: Floats32 = self._features.extend(observation[None])[0]
        return extended


class VectorWithBelief(VectorWrapper):
    """`WithBelief` for the native vector environment, in any autoreset mode.

    Args:
        env: what `gym.make_vec` gives for one of our ids.
    """

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._features = _features(env, env.single_observation_space, self.num_envs)
        self.autoreset_mode = env.metadata["autoreset_mode"]
        self.observation_names = self._features.names
        self.single_observation_space = self._features.space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._latest = np.zeros((self.num_envs, len(self.observation_names)), np.float32)
        self._ended = np.zeros(self.num_envs, bool)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        chosen = np.full(self.num_envs, (options or {}).get("reset_mask", True), bool)
        observations, info = self.env.reset(seed=seed, options=options)
        self._features.begin(chosen)
        self._latest[chosen] = self._features.extend(observations[chosen], chosen)
        self._ended = self._ended & ~chosen
        return self._latest.copy(), info

    def step(self, actions: Any) -> tuple[Floats32, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        ended = terminated | truncated
        if self.autoreset_mode != AutoresetMode.SAME_STEP:
            self._features.begin(self._ended)
        elif ended.any():
            self._extend_finals(info, ended)
            self._features.begin(ended)
        self._ended = ended
        self._latest = self._features.extend(observations)
        return self._latest.copy(), rewards, terminated, truncated, info

    def _extend_finals(self, info: Any, ended: Bools) -> None:
        if not isinstance(info, dict):
            raise InputError("put VectorWithBelief inside DictInfoToList, not around it")
        finals = self._features.extend(np.stack(info["final_obs"][ended]), ended)
        for index, final in zip(np.flatnonzero(ended), finals, strict=True):
            info["final_obs"][index] = final
