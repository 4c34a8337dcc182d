"""Work that a second core can do while the study goes on."""

from collections.abc import Callable, Collection
from concurrent.futures import Executor
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np

from ev_station_env.scenario import Scenario
from ev_station_env.simulation.own_cars import Cars, OwnCarsPlayer
from ev_station_env.simulation.rule_player import RulePlayer
from ev_station_env.waiting import result_of

_Result = TypeVar("_Result")

# The options of `advise` with which each is likely to be tried
_POWER_OPTIONS = ("demand_charge", "grid_limit", "port_cost", "solar")
_STORAGE_OPTIONS = ("grid_limit", "storage_cost")
_SMART_CHARGING_OPTIONS = ("demand_charge", "tariff", "solar")


def start(
    executor: Executor | None, work: Callable[..., _Result], *arguments: Any
) -> Callable[[], _Result]:
    """What gives the work's result. With no executor, the work is done on its first call."""
    if executor is None:
        return cache(partial(work, *arguments))
    return partial(result_of, executor.submit(work, *arguments))


def compile_ahead(given: Collection[str], has_log: bool = True) -> None:
    """Play a moment of each kind of site that these options make likely.

    Shared power, a battery and smart charging each have machine code of their own, which takes many
    seconds to make on a first run. Made here, it is in the cache on disk when the study asks.
    """
    site = Scenario.load("weak-grid", hours=0.01)
    play_cutback = _replay if has_log else _play
    if any(name in given for name in _POWER_OPTIONS):
        _play(site)
        play_cutback(site)
    if any(name in given for name in _STORAGE_OPTIONS):
        with_store = Scenario.load(site, storage_kwh=1, storage_kw=1)
        if "grid_limit" in given:
            _play(with_store)
        if "storage_cost" in given:
            play_cutback(with_store)
    if any(name in given for name in _SMART_CHARGING_OPTIONS):
        play_cutback(Scenario.load(site, smart_charging=True, **{"drivers.stay_min": 1}))


def _play(scenario: Scenario) -> None:
    RulePlayer(scenario, episodes=1, seed=0).play(scenario.price_range[0])


def _replay(scenario: Scenario) -> None:
    one_car = Cars(*np.ones((len(Cars._fields), 1)))
    OwnCarsPlayer(scenario, one_car, patience_min=1, days=1).play(seed=0, draw=0)
