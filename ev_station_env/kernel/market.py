"""Rival stations that share one stream of cars.

Each station is a `World` of its own, and market i is station i of every world. The first world
draws the cars, and the others follow its clock. Every station quotes the car, the driver chooses
one or none, and that one makes a lone station's sale.
"""

from typing import NamedTuple

import numpy as np

from ev_station_env.arrays import Bools, Floats, Floats32, Ints
from ev_station_env.kernel import arrivals, choice, drivers, sale, stepping
from ev_station_env.kernel.compiling import inlined, nonallocating, subroutine
from ev_station_env.kernel.episodes import begin
from ev_station_env.kernel.numerics import exp, log, unsigned
from ev_station_env.kernel.observing import observe, write_backlogs
from ev_station_env.kernel.records import Record
from ev_station_env.kernel.state import (
    CHARGED,
    LANES,
    LEFT_ON_PRICE,
    SAME_STEP,
    Outcomes,
    World,
    lanes_of,
)

NO_STATION = -1
# The rows of `Market.scratch`
_LARGEST, _TOTAL, _DRAW = range(3)
SCRATCH_SHAPE = (3, LANES)


class Market(NamedTuple):
    """A batch of markets."""

    worlds: tuple[World, ...]  # One for each station
    distinctness: float
    own_features: Ints  # (stations,): the size of each one's observation as a lone station
    see_prices: bool  # Whether an observation ends with the prices last posted
    chosen: Ints  # (markets,): the station that got the latest car, or NO_STATION
    scratch: Floats  # SCRATCH_SHAPE


@nonallocating
def reset(market: Market, chosen: Bools, from_min: Floats, observations: Floats32) -> None:
    """`stepping.reset` for markets. The observations are (stations, markets, features)."""
    first = market.worlds[0]
    for tile_index in range(len(first.tiles)):
        for lane in range(lanes_of(first, tile_index)):
            number = tile_index * LANES + lane
            if chosen[number]:
                for world in market.worlds:
                    begin(world, tile_index, lane)
                arrivals.set_clock(first, first.tiles[tile_index], lane, from_min[number])
        _advance(market, tile_index)
        _observe(market, tile_index, observations)


@nonallocating
def step(
    market: Market,
    actions: Floats,
    autoreset: int,
    observations: Floats32,
    final_observations: Floats32,
    out: Outcomes,
) -> None:
    """`stepping.step_many` for markets. The first axis of every array is the station."""
    worlds = market.worlds
    for tile_index in range(len(worlds[0].tiles)):
        for station in range(len(worlds)):
            stepping.post_prices(worlds[station], tile_index, actions[station], _of(out, station))
            _quote(worlds[station], worlds[0], station, tile_index)
        _choose(market, tile_index)
        for station in range(len(worlds)):
            _commit(worlds[station], tile_index)
            stepping.report_sales(worlds[station], tile_index, _of(out, station))
        _advance(market, tile_index)

        if stepping.count_closed(worlds[0], tile_index):
            if autoreset == SAME_STEP:
                _observe(market, tile_index, final_observations)
            for station in range(len(worlds)):
                stepping.end_episodes(worlds[station], tile_index, autoreset, _of(out, station))
            _advance(market, tile_index)
        _observe(market, tile_index, observations)


@inlined
def _of(out: Outcomes, station: int) -> Outcomes:
    return Outcomes(
        out.reward[station],
        out.time_min[station],
        out.price[station],
        out.energy_kwh[station],
        out.wait_min[station],
        out.admitted[station],
        out.decided[station],
        out.terminated[station],
    )


@inlined
def _quote(world: World, first: World, station: int, tile_index: int) -> None:
    """Afterwards, the outcome is CHARGED wherever the station is open to the driver."""
    tile = world.tiles[tile_index]
    lanes = lanes_of(world, tile_index)
    if station == 0:
        arrivals.draw_tolerances(tile, lanes)
    for lane in range(lanes):
        tile.patience_draw[lane] = first.tiles[tile_index].patience_draw[lane]
        tile.answered_price[lane] = tile.price[lane] if tile.price[lane] < np.inf else 0.0
    sale.quote(world, tile_index)
    sale.leave_if_wait_is_too_long(world, tile, lanes)


@inlined
def _choose(market: Market, tile_index: int) -> None:
    """One draw says whether the driver stops and where, as the stations' chances lie end to end."""
    first = market.worlds[0]
    lanes = lanes_of(first, tile_index)
    _find_pulls(market, tile_index, lanes)
    largest = market.scratch[_LARGEST]
    total = market.scratch[_TOTAL]
    draw = market.scratch[_DRAW]  # In the units of the pulls
    chosen = market.chosen[tile_index * LANES :]
    for lane in range(lanes):
        stops = choice.chance_to_stop(market.distinctness, largest[lane] + log(total[lane]))
        draw[lane] = first.tiles[tile_index].price_draw[lane] / stops * total[lane]
        chosen[lane] = NO_STATION

    for station in range(len(market.worlds)):
        tile = market.worlds[station].tiles[tile_index]
        pull = tile.scratch
        for lane in range(lanes):
            is_open = tile.outcome[lane] == CHARGED
            wins = is_open & (draw[lane] >= 0.0) & (draw[lane] < pull[lane])
            draw[lane] -= pull[lane]
            chosen[lane] = station if wins else chosen[lane]
            tile.outcome[lane] = LEFT_ON_PRICE if is_open & (not wins) else tile.outcome[lane]


@inlined
def _find_pulls(market: Market, tile_index: int, lanes: int) -> None:
    """Put each station's pull, over the largest, in its `tile.scratch`, and add them up."""
    largest = market.scratch[_LARGEST]  # Its logarithm
    total = market.scratch[_TOTAL]
    for lane in range(lanes):
        largest[lane] = choice.NO_PULL
        total[lane] = 0.0
    for world in market.worlds:
        tile = world.tiles[tile_index]
        for lane in range(lanes):
            felt_price = tile.price[lane] * tile.felt_per_price[lane]
            pull = choice.log_pull(drivers.in_lane(tile, lane), market.distinctness, felt_price)
            tile.scratch[lane] = pull if tile.outcome[lane] == CHARGED else choice.NO_PULL
            largest[lane] = max(largest[lane], tile.scratch[lane])
    for world in market.worlds:
        tile = world.tiles[tile_index]
        for lane in range(lanes):
            pull = exp(tile.scratch[lane] - largest[lane])
            tile.scratch[lane] = pull if tile.outcome[lane] == CHARGED else 0.0
            total[lane] += tile.scratch[lane]


@inlined
def _commit(world: World, tile_index: int) -> None:
    sale.commit(world, tile_index)
    arrivals.let_cars_pass(world.tiles[tile_index], lanes_of(world, tile_index))


@subroutine
def _advance(market: Market, tile_index: int) -> None:
    first = market.worlds[0]
    stepping.advance(first, tile_index)
    for station in range(1, len(market.worlds)):
        world = market.worlds[station]
        _follow(world, tile_index, first.tiles[tile_index])
        stepping.catch_up(world, tile_index)


@inlined
def _follow(world: World, tile_index: int, first_tile: Record) -> None:
    """Take the first station's car. Its traits are this station's own, by appeal and power."""
    tile = world.tiles[tile_index]
    for lane in range(lanes_of(world, tile_index)):
        arrivals.set_clock(world, tile, lane, first_tile.now_min[lane])
        tile.driver[lane] = first_tile.driver[lane]
        tile.moving[lane] = False
        arrivals.copy_traits(world, world.variety, tile, lane)


@subroutine
def _observe(market: Market, tile_index: int, observations: Floats32) -> None:
    """Each station sees what a lone one does, and then the stations that follow it, in a circle."""
    count = len(market.worlds)
    for station in range(count):
        world = market.worlds[station]
        site = world.site[0]
        observe(world, tile_index, observations[station])
        rows = observations[station, tile_index * LANES :]
        column = market.own_features[station]
        for places_on in range(1, count):
            rival = market.worlds[(station + places_on) % count]
            write_backlogs(rival, tile_index, site.backlog_scale_min, rows, column)
            column += rival.free_at_min.shape[1]

        if market.see_prices:
            seen_per_price = 1 / site.price_max if site.price_max else 0.0
            for places_on in range(count):
                posted = market.worlds[(station + places_on) % count].tiles[tile_index]
                for lane in range(lanes_of(world, tile_index)):
                    seen = posted.answered_price[lane] * seen_per_price
                    rows[lane, unsigned(column + places_on)] = seen
