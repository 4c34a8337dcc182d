"""The stages put together: the compiled calls that reset and step stations."""

import numpy as np

from ev_station_env.arrays import Bools, Floats, Floats32
from ev_station_env.kernel.arrivals import (
    bring_next_cars,
    copy_logged_traits,
    copy_traits,
    set_clock,
)
from ev_station_env.kernel.compiling import inlined, nonallocating, subroutine
from ev_station_env.kernel.episodes import begin
from ev_station_env.kernel.observing import observe
from ev_station_env.kernel.power import storage
from ev_station_env.kernel.queues import count_present, start_waiting_cars
from ev_station_env.kernel.sale import sell
from ev_station_env.kernel.state import (
    ENDED,
    LANES,
    NEXT_STEP,
    NO_CAR,
    RUNNING,
    SAME_STEP,
    Outcomes,
    Power,
    World,
    lanes_of,
)

# The two values of an action
ADMIT, PRICE_LEVEL = range(2)


@subroutine
def advance(world: World, tile_index: int) -> None:
    """Bring each moving station's next car, and the station up to that car's time."""
    bring_next_cars(world, world.tiles[tile_index], lanes_of(world, tile_index))
    catch_up(world, tile_index)


@inlined
def catch_up(world: World, tile_index: int) -> None:
    """Do what has happened at the stations by the time that their clocks show."""
    lanes = lanes_of(world, tile_index)
    start_waiting_cars(world, tile_index, lanes)
    count_present(world, tile_index, lanes)
    _run_stores(world, world.power, tile_index)


@inlined
def _run_stores(world: World, power: Power | None, tile_index: int) -> None:
    if power is not None:
        storage.run_until_now(world, power.store, tile_index)


@nonallocating
def reset(world: World, chosen: Bools, from_min: Floats, observations: Floats32) -> None:
    """Begin an episode at each chosen station, empty at its time, and observe them all."""
    for tile_index in range(len(world.tiles)):
        for lane in range(lanes_of(world, tile_index)):
            station = tile_index * LANES + lane
            if chosen[station]:
                begin(world, tile_index, lane)
                set_clock(world, world.tiles[tile_index], lane, from_min[station])
        advance(world, tile_index)
        observe(world, tile_index, observations)


@nonallocating
def restore(world: World) -> None:
    """Work out again the fields that follow from a station's period and driver."""
    for tile_index in range(len(world.tiles)):
        tile = world.tiles[tile_index]
        for lane in range(lanes_of(world, tile_index)):
            tile.arrivals_per_min[lane] = world.periods[tile.period[lane]].arrivals_per_min
            if world.site[0].replayed:
                copy_logged_traits(world, world.variety, tile, lane)
            else:
                copy_traits(world, world.variety, tile, lane)


@inlined
def price_at(level: float, price_min: float, price_max: float) -> float:
    """From [-1, 1] onto the price range, exactly at both ends."""
    if level >= 1.0:
        return price_max
    return price_min + max(level + 1.0, 0.0) * 0.5 * (price_max - price_min)


@nonallocating
def step_one(
    world: World, admit_level: float, price_level: float, observation: Floats32
) -> tuple[float, bool, float, float, float, float, float, int]:
    """Step a lone station, and write its observation.

    The result is a plain tuple, which is the quickest to hand to Python.
    """
    site = world.site[0]
    tile = world.tiles[0]
    time_min = tile.now_min[0]
    price = price_at(price_level, site.price_min, site.price_max)
    tile.price[0] = price if admit_level > 0.0 else np.inf
    sell(world, 0)
    advance(world, 0)
    observe(world, 0, observation.reshape((1, len(observation))))
    terminated = tile.driver[0] == NO_CAR
    return (
        tile.reward[0],
        terminated,
        time_min,
        price,
        tile.energy_kwh[0],
        tile.wait_min[0],
        tile.delay_min[0],
        tile.outcome[0],
    )


@inlined
def _copy_lanes(source: Floats, target: Floats, lanes: int) -> None:
    for lane in range(lanes):
        target[lane] = source[lane]


@nonallocating
def step_many(
    world: World,
    actions: Floats,
    autoreset: int,
    observations: Floats32,
    final_observations: Floats32,
    out: Outcomes,
    first_tile: int,
    end_tile: int,
) -> None:
    """Step the stations of the tiles from `first_tile` up to `end_tile`."""
    for tile_index in range(first_tile, end_tile):
        post_prices(world, tile_index, actions, out)
        sell(world, tile_index)
        report_sales(world, tile_index, out)
        advance(world, tile_index)
        if count_closed(world, tile_index):
            if autoreset == SAME_STEP:
                observe(world, tile_index, final_observations)
            end_episodes(world, tile_index, autoreset, out)
            advance(world, tile_index)  # Only the stations that have just begun are moving.
        observe(world, tile_index, observations)


@inlined
def post_prices(world: World, tile_index: int, actions: Floats, out: Outcomes) -> None:
    """Turn a tile's actions into its quotes."""
    price_min = world.site[0].price_min
    price_max = world.site[0].price_max
    tile = world.tiles[tile_index]
    tile_actions = actions[tile_index * LANES :]
    prices = out.price[tile_index * LANES :]
    for lane in range(lanes_of(world, tile_index)):
        price = price_at(tile_actions[lane, PRICE_LEVEL], price_min, price_max)
        prices[lane] = price
        tile.price[lane] = price if tile_actions[lane, ADMIT] > 0.0 else np.inf


@inlined
def report_sales(world: World, tile_index: int, out: Outcomes) -> None:
    """Copy out what became of a tile's cars, before its clocks move on."""
    tile = world.tiles[tile_index]
    lanes = lanes_of(world, tile_index)
    first = tile_index * LANES
    _copy_lanes(tile.now_min, out.time_min[first:], lanes)
    _copy_lanes(tile.reward, out.reward[first:], lanes)
    _copy_lanes(tile.energy_kwh, out.energy_kwh[first:], lanes)
    _copy_lanes(tile.wait_min, out.wait_min[first:], lanes)
    admitted = out.admitted[first:]
    decided = out.decided[first:]
    for lane in range(lanes):
        admitted[lane] = tile.charge_min[lane] > 0.0
        decided[lane] = tile.phase[lane] == RUNNING


@inlined
def count_closed(world: World, tile_index: int) -> int:
    """How many of a tile's stations have reached the close."""
    tile = world.tiles[tile_index]
    closed_stations = 0
    for lane in range(lanes_of(world, tile_index)):
        closed_stations += tile.driver[lane] == NO_CAR
    return closed_stations


@inlined
def end_episodes(world: World, tile_index: int, autoreset: int, out: Outcomes) -> None:
    """Mark the stations that have closed, and begin their next episodes when `autoreset` says."""
    tile = world.tiles[tile_index]
    for lane in range(lanes_of(world, tile_index)):
        if tile.driver[lane] != NO_CAR:
            continue
        station = tile_index * LANES + lane
        tile.phase[lane] = ENDED
        if out.decided[station]:
            out.terminated[station] = True
            begins = autoreset == SAME_STEP
        else:  # It ended at an earlier step, so this one had no car.
            out.price[station] = 0.0
            out.time_min[station] = 0.0
            begins = autoreset == NEXT_STEP
        if begins:
            begin(world, tile_index, lane)
