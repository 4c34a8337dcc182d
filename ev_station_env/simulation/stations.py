"""A batch of stations: the kernel's arrays, and the only door to its unchecked code."""

import math
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from ev_station_env.arrays import Array, Bools, Floats, Floats32
from ev_station_env.errors import InputError, whole_number
from ev_station_env.kernel import charge, stepping
from ev_station_env.kernel.compiling import specialised
from ev_station_env.kernel.power.promises import value_promises
from ev_station_env.kernel.state import ENDED, LANES, NO_CAR, SAME_STEP, Outcomes, variant_of
from ev_station_env.observations import Observations
from ev_station_env.replay import Replay
from ev_station_env.scenario import Scenario
from ev_station_env.simulation.building import build_world, copied

MAX_STATIONS = 2**20
MAX_SPACES_IN_BATCH = 2**28
# Below this, waking a thread costs more than the stations that it would step.
_STATIONS_PER_THREAD = 8192


class Layout(Protocol):
    """What an environment says of its observations."""

    @property
    def names(self) -> tuple[str, ...]: ...
    def space(self) -> Box: ...


class StationBatch(Protocol):
    """What a vector environment needs of its stations. `Stations` describes each method."""

    count: int

    @property
    def observations(self) -> Layout: ...
    def field(self, name: str) -> Array: ...
    def seed(self, seeds: ArrayLike, episodes: ArrayLike = 0, where: ArrayLike = True) -> None: ...
    def reset(self, chosen: ArrayLike = True) -> Floats32: ...
    def step(self, actions: Floats, autoreset: int) -> tuple[Floats32, Floats32, Outcomes]: ...
    def describe_cars(self, out: Outcomes, keys: Iterable[str]) -> dict[str, Array]: ...
    def cut_short(self, chosen: Bools) -> None: ...


class Stations:
    """`count` independent stations of one scenario."""

    def __init__(
        self,
        scenario: Scenario,
        count: int,
        replay: Replay | None = None,
        threads: int | None = 1,
        metered: bool = False,
    ) -> None:
        self.count = whole_number("num_envs", count, 1, MAX_STATIONS)
        if self.count * scenario.parking_spaces > MAX_SPACES_IN_BATCH:
            raise InputError(
                f"num_envs times parking_spaces must be at most {MAX_SPACES_IN_BATCH:,}"
            )
        threads = usable_cores() if threads is None else whole_number("threads", threads, 1)
        threads = max(1, min(threads, self.count // _STATIONS_PER_THREAD))
        tiles = math.ceil(self.count / LANES)
        first_tiles = [tiles * thread // threads for thread in range(threads + 1)]
        self._tiles_by_thread = list(pairwise(first_tiles))
        self._started = False
        self.scenario = scenario
        self.observations = Observations(scenario)
        self.world = build_world(self.observations, self.count, replay, metered)
        self.variant = variant_of(self.world)
        self.decided = np.ones(self.count, bool)  # Whether the latest step was not just a reset
        self.before_cut: list[Callable[[], None]] = []  # Told before `cut_short` ends episodes

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An unpickler may hand over read-only or shared arrays, as joblib's does.
        vars(self).update(state, world=copied(state["world"]))

    def field(self, name: str) -> Array:
        """(count,): a copy of one field of `TILE`."""
        return np.asarray(self.world.tiles[name].flatten()[: self.count])

    def set_field(self, name: str, values: ArrayLike, where: ArrayLike = True) -> None:
        """Write one field of `TILE`."""
        self.world.tiles[name].flat[: self.count] = np.where(where, values, self.field(name))

    def seed(self, seeds: ArrayLike, episodes: ArrayLike = 0, where: ArrayLike = True) -> None:
        """Choose the episode, by seed and number, that each station begins next."""
        self.set_field("seed", np.asarray(seeds, np.uint64), where)
        self.set_field("episode", episodes, where)

    def reset(self, chosen: ArrayLike = True, from_min: ArrayLike = 0.0) -> Floats32:
        """Begin the next episode at the chosen stations, and observe them all.

        With Poisson arrivals, a station may begin, empty, at a later time than 0.
        """
        observations = self._blank_observations()
        flags = np.full(self.count, chosen, bool)
        times_min = np.full(self.count, from_min, np.float64)
        arguments = (self.world, flags, times_min, observations)
        reset = specialised(stepping.reset, *arguments, variant=self.variant)
        reset(*arguments)
        self._started = True
        return observations

    def step(self, actions: Floats, autoreset: int) -> tuple[Floats32, Floats32, Outcomes]:
        """Play actions that `actions.py` has checked. Gives observations, final ones, and outcomes.

        Final observations are set only where an episode ended under `SAME_STEP`.
        """
        if not self._started:
            raise ResetNeeded("step() was called before reset()")
        observations = self._blank_observations()
        final = self._blank_observations() if autoreset == SAME_STEP else observations
        out = blank_outcomes(self.count)
        arguments = (self.world, actions, autoreset, observations, final, out)
        step = specialised(stepping.step_many, *arguments, 0, 0, variant=self.variant)
        others = []
        for tiles in self._tiles_by_thread[1:]:
            others.append(_pool(os.getpid()).submit(step, *arguments, *tiles))
        step(*arguments, *self._tiles_by_thread[0])
        for other in others:
            other.result()
        self.decided = out.decided
        return observations, final, out

    def bound_step(
        self, actions: Floats, autoreset: int, rows: Floats32, final: Floats32, out: Outcomes
    ) -> Callable[[], None]:
        """`step` on the caller's arrays, whose rows may be wider than an observation."""
        arguments = (self.world, actions, autoreset, rows, final, out, 0, len(self.world.tiles))
        return partial(
            specialised(stepping.step_many, *arguments, variant=self.variant), *arguments
        )

    def describe_cars(self, out: Outcomes, keys: Iterable[str]) -> dict[str, Array]:
        """The step's info. What few scenarios give is not copied out of the tiles unless asked."""
        return {key: self._info_value(out, key) for key in keys}

    def _info_value(self, out: Outcomes, key: str) -> Array:
        name = "reward" if key == "profit" else key
        return getattr(out, name) if name in out._fields else self.field(name)

    def cut_short(self, chosen: Bools) -> None:
        """End the chosen stations' episodes before their close."""
        for listener in self.before_cut:
            listener()
        self.set_field("phase", ENDED, chosen)
        self.set_field("driver", NO_CAR, chosen)

    def delivered_kwh(self, times_min: Floats) -> Floats:
        """What the first station's latest car has got by each time. It must be metered."""
        kwh = np.empty(len(times_min))
        charge.trace_delivery(self.world, 0, times_min, kwh)
        return kwh

    def latest_charge(self) -> tuple[Floats, Floats]:
        """Minutes from that car's plugging in to its leaving, and its kWh by each."""
        plug_in_min = self.field("start_min")[0]
        start_min = self.field("charge_start_min")[0]
        end_min = start_min + self.field("charge_min")[0]
        bends_min = np.arange(int(start_min) + 1, end_min) if self.world.power else np.zeros(0)
        times_min = np.unique(
            [plug_in_min, start_min, *bends_min, end_min, self.field("leave_min")[0]]
        )
        return times_min - plug_in_min, self.delivered_kwh(times_min)

    def promised_worth(self, price_by_minute: Floats) -> Floats:
        """(count,): the kWh promised from now to the close, priced by the minute of the day."""
        worth = np.zeros(self.count)
        value_promises(self.world, np.array(price_by_minute), worth)
        return worth

    def free_at_min(self) -> Floats:
        """(count, ports): a copy of the times at which each station's ports come free."""
        by_station = self.world.free_at_min.transpose(0, 2, 1).copy()
        return by_station.reshape(-1, self.scenario.ports)[: self.count]

    def committed_until_min(self) -> Floats:
        """(count, ports): the time up to which each port is sold or was idle, cut at the close."""
        until_min = np.maximum(self.free_at_min(), self.field("now_min")[:, None])
        return np.asarray(np.minimum(until_min, self.scenario.close_min))

    def _blank_observations(self) -> Floats32:
        return np.empty((self.count, len(self.observations.names)), np.float32)


def blank_outcomes(count: int | tuple[int, int]) -> Outcomes:
    """Room for what a step gives. The kernel writes `terminated` only where it is true."""
    return Outcomes(
        reward=np.empty(count),
        time_min=np.empty(count),
        price=np.empty(count),
        energy_kwh=np.empty(count),
        wait_min=np.empty(count),
        admitted=np.empty(count, bool),
        decided=np.empty(count, bool),
        terminated=np.zeros(count, bool),
    )


def usable_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool a process: threads do not survive a fork."""
    return ThreadPoolExecutor(thread_name_prefix="ev-station")
