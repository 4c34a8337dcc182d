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

# With any of these options of `advise`, a site is likely to be played with shared power.
_POWER_OPTIONS = ("demand_charge", "port_cost", "solar")


def start(
    executor: Executor | None, work: Callable[..., _Result], *arguments: Any
) -> Callable[[], _Result]:
    """What gives the work's result. With no executor, the work is done on its first call."""
    if executor is None:
        return cache(partial(work, *arguments))
    return partial(result_of, executor.submit(work, *arguments))


def compile_ahead(given: Collection[str], has_log: bool = True) -> None:
    """Play a moment of each kind of site that these options make likely.

    Shared power and a battery each have machine code of their own, which takes many seconds to make
    on a first run. Made here, it is in the cache on disk when the study asks for it.
    """
    site = Scenario.load("weak-grid", hours=0.01)
    with_store = Scenario.load(site, storage_kwh=1, storage_kw=1)
    if "grid_limit" in given:  # The study itself then begins with shared power.
        _play(with_store)
    elif any(name in given for name in _POWER_OPTIONS):
        _play(site)
    if "storage_cost" in given and "demand_charge" in given:
        _play_cutback(with_store, has_log)


def compile_smart_charging(has_log: bool) -> None:
    """The same for smart charging, which only a site whose cars stay can use."""
    keys = {"hours": 0.01, "smart_charging": True, "drivers.stay_min": 1}
    _play_cutback(Scenario.load("weak-grid", **keys), has_log)


def _play_cutback(scenario: Scenario, has_log: bool) -> None:
    if has_log:
        one_car = Cars(*np.ones((len(Cars._fields), 1)))
        OwnCarsPlayer(scenario, one_car, patience_min=1, days=1).play(seed=0, draw=0)
    else:
        _play(scenario)


def _play(scenario: Scenario) -> None:
    RulePlayer(scenario, episodes=1, seed=0).play(scenario.price_range[0])
