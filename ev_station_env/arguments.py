"""What the single, vector and Stable-Baselines3 environments do alike with their arguments."""

import dataclasses
import datetime
import enum
import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from ev_station_env.errors import InputError, suggest
from ev_station_env.kernel.state import NO_OUTCOME
from ev_station_env.replay import Replay
from ev_station_env.scenario import Scenario, ScenarioLike
from ev_station_env.scenario.model import KEYS

NO_CAR_INFO = {
    "time_min": 0.0,
    "admitted": False,
    "price": 0.0,
    "energy_kwh": 0.0,
    "wait_min": 0.0,
}
_SCENARIO_KEYS = KEYS[""]
_FIXED_SETTINGS = ("scenario", "scenarios", "num_envs", "autoreset_mode")
_SETTINGS = {*_FIXED_SETTINGS, *_SCENARIO_KEYS, "replay", "price_levels", "threads"}


class UnknownArgumentError(InputError, TypeError):
    """Clients such as TorchRL try an argument, and go without it on Python's usual TypeError."""


def no_car_info(scenario: Scenario) -> dict[str, Any]:
    """The info of a reset. It has a step's keys, as recorders need, and describes no car."""
    info: dict[str, Any] = dict(NO_CAR_INFO)
    if scenario.keys_beyond_paper:
        info["outcome"] = NO_OUTCOME
    if scenario.grid_limit_kw:
        info["delay_min"] = 0.0
    return info


def read_station(
    scenario: ScenarioLike, replay: Any, overrides: Mapping[str, Any]
) -> tuple[Scenario, Replay | None]:
    """The scenario and the replay that an environment's arguments describe."""
    for key in overrides:
        if key.partition(".")[0] not in _SCENARIO_KEYS:
            raise UnknownArgumentError(
                f"got an unexpected keyword argument {key!r}: {suggest(key, _SCENARIO_KEYS)}"
            )
    if isinstance(replay, Mapping) and replay.keys() - {"passers_by"} == {"days"}:
        replay = Replay(**replay)
    station = Scenario.load(scenario, **overrides)
    if replay is not None:
        refuse_other_traffic(overrides)
    return station, replay


def refuse_other_traffic(overrides: Mapping[str, Any]) -> None:
    """A replay's cars are given, so an override cannot bring more or fewer."""
    for key, value in overrides.items():
        if key.endswith("arrivals_per_hour") or (key.endswith("arrival_scale") and value != 1):
            raise InputError(f"{key} cannot take effect: a replay plays its own arrivals")


def check_options(options: Mapping[str, Any] | None, *known: str) -> None:
    """Refuse the options of a reset that would do nothing. Minari passes its own on to us."""
    for key in options or ():
        if key not in known and not str(key).startswith("minari_"):
            raise InputError(
                f"reset has no option {key!r}; it takes {', '.join(known) or 'none'}. "
                "To change the station, make a new environment"
            )


def to_json(value: Any) -> Any:
    """An argument as plain values that stand for the same."""
    if isinstance(value, Scenario | Replay):
        return value.to_dict()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = dataclasses.asdict(value)
    if hasattr(value, "model_dump"):
        return value.model_dump(mode="json", exclude_none=True)
    if isinstance(value, Mapping):
        return {str(key): to_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(each) for each in value]
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, os.PathLike | datetime.time):
        return str(value)
    return value


def warn_of_new_generator() -> None:
    """For a step after `np_random` was replaced, which changes nothing until the next reset."""
    warnings.warn(
        "np_random was set in mid-episode, but an episode's cars and answers are fixed at its "
        "reset, so a copy still knows the future. env.unwrapped.fork(seed) gives one that does not",
        stacklevel=3,
    )


class FixedStation:
    """An environment's station is built once, so setting it later must not seem to work."""

    def __setattr__(self, name: str, value: Any) -> None:
        # `vars(self)` here would slow every later read of an attribute, and so every step.
        if name in _SETTINGS and hasattr(self, "_stations"):
            self._check_setting(name, value)
        super().__setattr__(name, value)

    def _check_setting(self, name: str, value: Any) -> None:
        advice = f"pass {name} to gym.make, or to make_vec, for a new environment"
        if name in vars(self) and name in _FIXED_SETTINGS:
            if value != getattr(self, name):
                raise InputError(f"{name} cannot change once an environment is made: {advice}")
        elif type(self).__module__.startswith("ev_station_env."):  # A subclass may have its own.
            warnings.warn(f"setting {name} on an environment does nothing: {advice}", stacklevel=3)


class JsonSpec:
    """Keeps the arguments in an environment's `spec` fit for `spec.to_json`."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        """How the environment was made."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None:
            spec = dataclasses.replace(spec, kwargs=to_json(spec.kwargs))
        self._spec = spec
