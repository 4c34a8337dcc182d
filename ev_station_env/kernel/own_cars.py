"""One station's whole history, in which every car is a class of its own."""

from typing import Any, NamedTuple

import numpy as np

from ev_station_env.arrays import Array, Floats
from ev_station_env.kernel.compiling import inlined, nonallocating
from ev_station_env.kernel.episodes import begin
from ev_station_env.kernel.power.planning import Plan, minutes_touched
from ev_station_env.kernel.power.storage import next_level
from ev_station_env.kernel.records import record
from ev_station_env.kernel.sale import sell
from ev_station_env.kernel.state import CHARGED, DAY_MIN, QUARTER_MIN, World
from ev_station_env.kernel.stepping import advance

MONTH_MIN = 30 * DAY_MIN
# What became of a car. The times are those of `TILE`.
VISIT = record(
    ("start_min", np.float64),
    ("charge_start_min", np.float64),
    ("charge_min", np.float64),
    ("leave_min", np.float64),
    ("delay_min", np.float64),
    ("charged", np.bool_),
)


class Meters(NamedTuple):
    """The energy of a history. All begin as zeros."""

    by_minute_kwh: Floats  # What the cars take
    weighted_kwh: Floats  # The same by the quarter-hour, with each car's times its weight
    store_kwh: Floats  # What a store takes in each quarter-hour, less what it gives


@nonallocating
def play_own_cars(
    world: World, head_starts_min: Floats, weights: Floats, visits: Array, meters: Meters
) -> None:
    """Play the next episode of a world's only station, and fill in a visit for each car.

    A car's head start frees the first port that much sooner.
    """
    # A plain 0 would have numba compile each stage again, for that constant.
    first = len(world.tiles) - 1
    tile = world.tiles[0]
    begin(world, first, first)
    month = 0
    for car in range(len(visits)):
        world.free_at_min[0, 0, 0] -= head_starts_min[car]
        advance(world, first)
        if tile.now_min[0] // MONTH_MIN > month:  # Smart charging keeps under this month's peak.
            month = int(tile.now_min[0]) // MONTH_MIN
            tile.peak_kw[0] = 0.0
        tile.price[0] = world.site[0].price_max
        sell(world, first)

        visit = visits[car]
        visit.charged = tile.outcome[0] == CHARGED
        visit.start_min = tile.start_min[0]
        visit.charge_start_min = tile.charge_start_min[0]
        visit.charge_min = tile.charge_min[0]
        visit.leave_min = tile.leave_min[0]
        visit.delay_min = tile.delay_min[0]
        if visit.charged:
            _meter_charge(world, weights[car], meters)
    if world.site[0].storage_kwh:
        _meter_store(world, meters)


@inlined
def _meter_charge(world: Any, weight: float, meters: Meters) -> None:
    tile = world.tiles[0]
    profile = world.power.profiles[0]
    plan = Plan(tile.charge_start_min[0], tile.charge_min[0], 0.0, tile.energy_kwh[0], profile)
    first_minute = int(plan.start_min)
    for step in range(min(minutes_touched(plan), len(meters.by_minute_kwh) - first_minute)):
        taken_kwh = profile[step + 1].delivered_kwh - profile[step].delivered_kwh
        meters.by_minute_kwh[first_minute + step] += taken_kwh
        meters.weighted_kwh[(first_minute + step) // QUARTER_MIN] += weight * taken_kwh


@inlined
def _meter_store(world: Any, meters: Meters) -> None:
    """A store's course is fixed by what the cars take."""
    site = world.site[0]
    level_kwh = site.storage_kwh
    for minute in range(len(meters.by_minute_kwh)):
        supply_kwh = site.limit_kwh + world.power.rates[0, minute % DAY_MIN].sun_kwh
        before_kwh = level_kwh
        level_kwh = next_level(site, level_kwh, supply_kwh - meters.by_minute_kwh[minute], 1.0)
        rise_kwh = level_kwh - before_kwh
        meters.store_kwh[minute // QUARTER_MIN] += max(rise_kwh, rise_kwh * site.taken_per_stored)
