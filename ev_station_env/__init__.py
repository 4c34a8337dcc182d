"""Pricing and admission at an EV charging station. Importing registers the environments."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import gymnasium

from ev_station_env.errors import InputError

if TYPE_CHECKING:
    from ev_station_env.any_site.wrapper import AnySite
    from ev_station_env.belief import Belief
    from ev_station_env.belief_wrappers import VectorWithBelief, WithBelief
    from ev_station_env.evaluation import evaluate
    from ev_station_env.evaluation.results import Evaluation
    from ev_station_env.kernel.state import OUTCOMES
    from ev_station_env.policy import Policy
    from ev_station_env.replay import Replay
    from ev_station_env.scenario import Scenario
    from ev_station_env.tracing import curve
    from ev_station_env.wrappers import PortRent, VectorPortRent

__all__ = [
    "ALL_TASKS",
    "OUTCOMES",
    "TASKS",
    "AnySite",
    "Belief",
    "Evaluation",
    "InputError",
    "Policy",
    "PortRent",
    "Replay",
    "Scenario",
    "VectorPortRent",
    "VectorWithBelief",
    "WithBelief",
    "curve",
    "evaluate",
]

# The benchmark's first six tasks. Programs loop over this tuple, so it never grows.
TASKS = ("paper", "hub", "roadside", "spot-market", "weak-grid", "plaza")
# Every task of the benchmark. A released one never changes.
ALL_TASKS = (*TASKS, "new-market")

# Loaded on first use: numba and pydantic would triple the time of the import.
_HOMES = {
    "OUTCOMES": "kernel.state",
    "AnySite": "any_site.wrapper",
    "Belief": "belief",
    "Evaluation": "evaluation",
    "Policy": "policy",
    "PortRent": "wrappers",
    "Replay": "replay",
    "Scenario": "scenario",
    "VectorPortRent": "wrappers",
    "VectorWithBelief": "belief_wrappers",
    "WithBelief": "belief_wrappers",
    "curve": "tracing",
    "evaluate": "evaluation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def _register(name: str, single: str, vector: str | None, **arguments: str) -> None:
    gymnasium.register(
        f"{name}-v0",
        entry_point=f"{__name__}.{single}",
        vector_entry_point=vector and f"{__name__}.{vector}",
        kwargs=arguments,
        # The environments check order and actions themselves, at less cost than these wrappers.
        order_enforce=False,
        disable_env_checker=True,
    )


_PLAIN = ("env:EVStationEnv", "vector:EVStationVectorEnv")
_register("EVStation", *_PLAIN)
_register("EVStationDiscrete", "env:EVStationDiscreteEnv", "vector:EVStationDiscreteVectorEnv")
_register(
    "EVStationAnySite",
    "any_site.envs:EVStationAnySiteEnv",
    "any_site.envs:EVStationAnySiteVectorEnv",
)
_register("EVStationRival", "rivals.seat:EVStationRivalEnv", "rivals.seat:EVStationRivalVectorEnv")
for _task in ALL_TASKS:
    if _task != "paper":
        _register("EVStation" + _task.title().replace("-", ""), *_PLAIN, scenario=_task)
