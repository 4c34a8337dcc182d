"""Opening an episode, whose cars and days depend on its seed and its number alone."""

import numpy as np

from ev_station_env.kernel.arrivals import copy_traits
from ev_station_env.kernel.calendar import draw_kind
from ev_station_env.kernel.compiling import inlined, subroutine
from ev_station_env.kernel.numerics import mix
from ev_station_env.kernel.records import Record
from ev_station_env.kernel.state import LANES, RUNNING, Variety, World


@subroutine
def begin(world: World, tile_index: int, lane: int) -> None:
    """Open a station's next episode. It is empty, and `advance` will bring its first car."""
    _begin_stream(world, world.tiles[tile_index], lane)
    _empty_station(world, tile_index, lane)


@inlined
def _begin_stream(world: World, tile: Record, lane: int) -> None:
    site = world.site[0]
    seed = tile.seed[lane]
    episode = tile.episode[lane]
    tile.episode[lane] = episode + 1
    tile.phase[lane] = RUNNING
    tile.stream[lane] = mix(mix(seed + np.uint64(1)) + np.uint64(episode))
    _begin_variety(world.variety, tile, lane)

    if site.replayed:
        logged_days = len(world.day_starts) - 1
        day = (np.int64(seed % np.uint64(logged_days)) + episode) % logged_days
        tile.next_logged[lane] = world.day_starts[day]
        tile.last_logged[lane] = world.day_starts[day + 1]

    first_period = tile.today[lane] * site.periods_per_day
    tile.now_min[lane] = 0.0
    tile.moving[lane] = True
    tile.period[lane] = first_period
    tile.period_end_min[lane] = world.periods[first_period].length_min - site.lead_min
    tile.arrivals_per_min[lane] = world.periods[first_period].arrivals_per_min

    # With one class and one market, `advance` leaves these as they are.
    tile.driver[lane] = 0
    copy_traits(world, world.variety, tile, lane)


@inlined
def _begin_variety(variety: Variety | None, tile: Record, lane: int) -> None:
    if variety is None:
        return
    # Choices and days have streams of their own, so that they change no arrival.
    tile.choice_stream[lane] = mix(tile.stream[lane] + np.uint64(1))
    day_key = mix(tile.stream[lane] + np.uint64(2)) | np.uint64(1)  # Never NO_KEY
    tile.day_key[lane] = day_key
    tile.day[lane] = 0
    tile.today[lane] = draw_kind(variety, day_key, 0)
    tile.tomorrow[lane] = draw_kind(variety, day_key, 1)
    tile.accepted_share[lane] = 1.0


@inlined
def _empty_station(world: World, tile_index: int, lane: int) -> None:
    tile = world.tiles[tile_index]
    tile.queue_head[lane] = 0
    tile.queue_length[lane] = 0
    tile.next_start_min[lane] = np.inf
    world.queue_min[tile_index * LANES + lane, 0] = np.inf
    for port in range(world.free_at_min.shape[1]):
        world.free_at_min[tile_index, port, lane] = 0.0

    tile.answered_price[lane] = 0.0
    tile.refused[lane] = False
    tile.promised_until[lane] = 0
    tile.peak_kw[lane] = 0.0
    tile.closing_kwh[lane] = 0.0
    tile.store_minute[lane] = 0
    tile.store_kwh[lane] = world.site[0].storage_kwh
    tile.store_quarter_kwh[lane] = 0.0
    tile.coming_cost[lane] = 0.0
