"""Stations in mid-episode as named arrays, so that a stored run outlives the kernel's layout.

Only what cannot be worked out again is saved. A field that a later release adds must be of use
only to scenarios with later keys, or follow from these in `stepping.restore`.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ev_station_env.arrays import Array, Floats, Ints
from ev_station_env.errors import InputError
from ev_station_env.kernel import stepping
from ev_station_env.kernel.parameters import ABSENT
from ev_station_env.kernel.power.promises import CLEARED_MIN, RING_PAD
from ev_station_env.kernel.state import DAY_MIN, LANES, NO_CAR, QUARTER_MIN, World
from ev_station_env.simulation.stations import Stations


class _RingPart(NamedTuple):
    """The entries of every station's ring that are in use, from the one for now on."""

    ring: Floats
    where: tuple[Ints, Ints]  # Their rows and columns


def save_stations(stations: Stations) -> dict[str, Array]:
    """A copy of the state. The first axis of each array is the station."""
    saved = {name: stations.field(name) for name in _saved_fields(stations.world)}
    saved["free_at_min"] = stations.free_at_min()
    saved["queue_min"] = stations.world.queue_min.copy()
    for name, part in _ring_parts(stations).items():
        saved[name] = part.ring[part.where]
    return saved


def load_stations(stations: Stations, saved: Mapping[str, Array]) -> None:
    """Put stations that have been reset where `save_stations` found others of their scenario."""
    world = stations.world
    for name in _saved_fields(world):
        stations.set_field(name, saved[name])
    tile, lane = np.divmod(np.arange(stations.count), LANES)
    world.free_at_min[tile, :, lane] = saved["free_at_min"]
    world.queue_min[:] = saved["queue_min"]
    _check_ranges(stations)
    _check_queues(stations)
    for name, part in _ring_parts(stations).items():
        part.ring[part.where] = saved[name]
    stepping.restore(world)


def _saved_fields(world: World) -> list[str]:
    fields = ["seed", "episode", "phase", "stream", "next_logged", "last_logged"]
    fields += ["now_min", "period", "period_end_min", "driver"]
    fields += ["present", "queue_length", "queue_head", "next_start_min"]
    if world.variety is not None:
        fields += ["choice_stream", "day", "today", "tomorrow", "day_key"]
    if world.site[0].answer_at != ABSENT:
        fields += ["answered_price", "refused"]
    if world.power is not None:
        fields += ["promised_until", "peak_kw", "closing_kwh"]
    if world.site[0].storage_kwh:
        fields += ["store_minute", "store_kwh", "store_quarter_kwh", "coming_cost"]
    return fields


def _ring_parts(stations: Stations) -> dict[str, _RingPart]:
    power = stations.world.power
    if power is None:
        return {}
    return {
        "promised_kwh": _ring_part(stations, power.promised_kwh, 1),
        "quarters_kwh": _ring_part(stations, power.quarters_kwh, QUARTER_MIN),
    }


def _ring_part(stations: Stations, ring: Floats, entry_min: int) -> _RingPart:
    size = ring.shape[1] - RING_PAD
    first = (stations.field("now_min") // entry_min).astype(np.int64)
    end = stations.field("promised_until") // entry_min + CLEARED_MIN
    most_entries = (end - first).clip(0, size).max()
    rows = np.arange(stations.count)[:, None]
    columns = (first[:, None] + np.arange(most_entries)) % size
    return _RingPart(ring, (rows, columns))


def _check_ranges(stations: Stations) -> None:
    """Refuse a state that would lead the kernel out of its arrays."""
    world = stations.world
    scenario = stations.scenario
    now_min = stations.field("now_min")
    last_place = world.queue_min.shape[1] - 1
    last_kind = len(scenario.timetable.day_shares) - 1
    ranges = {
        "period": (0, len(world.periods) - 1),
        "driver": (NO_CAR, len(world.drivers) - 1),
        "queue_head": (0, last_place),
        "queue_length": (0, last_place),
        "present": (stations.field("queue_length"), scenario.parking_spaces),
        "now_min": (0, scenario.close_min),
        "period_end_min": (now_min, now_min + DAY_MIN),
        "day": (0, now_min // DAY_MIN + 1),
        "today": (0, last_kind),
        "tomorrow": (0, last_kind),
        "store_minute": (0, now_min),
        "store_kwh": (-np.inf, scenario.storage_kwh),
        "next_logged": (0, len(world.logged)),
        "last_logged": (0, len(world.logged)),
    }
    for name, (low, high) in ranges.items():
        values = stations.field(name)
        if not ((low <= values) & (values <= high)).all():
            raise InputError(f"the stations' {name} is out of range")


def _check_queues(stations: Stations) -> None:
    queues = stations.world.queue_min
    rows = np.arange(stations.count)
    head = stations.field("queue_head")
    after_last = (head + stations.field("queue_length")) % queues.shape[1]
    sound = (
        (stations.world.free_at_min >= 0).all()
        and (queues[rows, head] == stations.field("next_start_min")).all()
        and (queues[rows, after_last] == np.inf).all()
    )
    if not sound:
        raise InputError("the stations' queues do not add up")
