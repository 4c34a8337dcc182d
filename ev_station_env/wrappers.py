"""Wrappers that shape the reward for training. `simulation.rent` explains the rent."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from ev_station_env.arguments import to_json
from ev_station_env.env import ResetWatch
from ev_station_env.errors import InputError
from ev_station_env.simulation.rent import RentLedger
from ev_station_env.simulation.stations import Stations
from ev_station_env.vector import blanked, masked


def _ledger(env: Any, rent_per_port_min: float | None, vector: bool = False) -> RentLedger:
    stations = getattr(env.unwrapped, "_stations", None)
    if not isinstance(stations, Stations):
        raise InputError(
            "PortRent wraps an EV station environment, and VectorPortRent the native vector one; "
            "in a sync or async vector environment, put PortRent around each environment"
        )
    if isinstance(env, VectorEnv) != vector:
        raise InputError("PortRent wraps a single environment, and VectorPortRent a vector one")
    return RentLedger(stations, rent_per_port_min)


class PortRent(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Subtracts port rent from the reward, and keeps the raw one in `info["profit"]`.

    This speeds learning, and leaves the best policy as it is.

    Args:
        env: a single environment of ours.
        rent_per_port_min: the rent of one port for one minute, in the scenario's currency. By
            default each period has its own, from the fluid model, and scarce power pays a rent too.

    Examples:
        >>> import gymnasium as gym
        >>> env = PortRent(gym.make("EVStation-v0"))
        >>> _ = env.reset(seed=0)
        >>> env.step([-1.0, 0.0])[4]["profit"] == 0
        True
    """

    def __init__(
        self, env: gymnasium.Env[Any, Any], rent_per_port_min: float | None = None
    ) -> None:
        rent = to_json(rent_per_port_min)
        gymnasium.utils.RecordConstructorArgs.__init__(self, rent_per_port_min=rent)
        gymnasium.Wrapper.__init__(self, env)
        self._ledger = _ledger(env, rent_per_port_min)
        self._watch = ResetWatch()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._clear_if_reset()
        return observation, {**info, "profit": 0.0}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, profit, terminated, truncated, info = self.env.step(action)
        only_began = not terminated and self._clear_if_reset()
        rent = 0.0 if only_began else float(self._ledger.charge(terminated)[0])
        if terminated:  # A wrapper inside may have begun the next episode already.
            self._clear_if_reset()
        return observation, float(profit) - rent, terminated, truncated, {**info, "profit": profit}

    def _clear_if_reset(self) -> bool:
        was_reset = self._watch.was_reset(self.env)
        if was_reset:
            self._ledger.clear()
        return was_reset


class VectorPortRent(VectorWrapper):
    """`PortRent` for the native vector environment, in any autoreset mode.

    Args:
        env: what `gym.make_vec` gives for one of our ids.
        rent_per_port_min: the rent of one port for one minute, in the scenario's currency. By
            default each period has its own, from the fluid model, and scarce power pays a rent too.
    """

    def __init__(self, env: VectorEnv, rent_per_port_min: float | None = None) -> None:
        super().__init__(env)
        self._ledger = _ledger(env, rent_per_port_min, vector=True)
        self.autoreset_mode = env.metadata["autoreset_mode"]

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        chosen = _checked(info)["_time_min"]
        self._ledger.clear(chosen)
        return observations, info | masked({"profit": np.zeros(self.num_envs)}, chosen)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, profit, terminated, truncated, info = self.env.step(actions)
        rewards = profit - self._ledger.charge(terminated, truncated)
        ended = _checked(info).get("_final_info", np.False_)  # Only under SAME_STEP
        info = info | masked({"profit": blanked(profit, ~ended)}, info["_time_min"])
        if "final_info" in info:
            last = masked({"profit": blanked(profit, ended)}, ended)
            info["final_info"] = info["final_info"] | last
        return observations, rewards, terminated, truncated, info


def _checked(info: Any) -> dict[str, Any]:
    if not isinstance(info, dict):
        raise InputError("put VectorPortRent inside DictInfoToList, not around it")
    return info
