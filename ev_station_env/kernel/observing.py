"""What a policy sees. `ev_station_env.observations` names these features, and reads them back."""

from typing import Any

import numpy as np

from ev_station_env.arrays import Floats32
from ev_station_env.kernel.compiling import inlined, subroutine
from ev_station_env.kernel.numerics import unsigned
from ev_station_env.kernel.parameters import ABSENT, MAX_CAR_FEATURES
from ev_station_env.kernel.power.promises import promised_in_slot
from ev_station_env.kernel.power.storage import next_level
from ev_station_env.kernel.records import Record
from ev_station_env.kernel.state import (
    DAY_MIN,
    FREE_SLOT_MIN,
    FREE_SLOTS,
    LANES,
    NO_CAR,
    OUTLOOK_MIN,
    REPEATED_DAY,
    TODAY,
    TOMORROW,
    Power,
    Store,
    Variety,
    World,
    lanes_of,
)

# The columns that follow the ports' backlogs
CARS_PRESENT, TIME_OF_DAY, TIME_LEFT, NEAR_CLOSE, ARRIVAL_RATE, ENERGY_COST, FIRST_OF_CAR = range(7)


@subroutine
def observe(world: World, tile_index: int, observations: Floats32) -> None:
    """Write the rows of a tile's stations."""
    site = world.site[0]
    tile = world.tiles[tile_index]
    lanes = lanes_of(world, tile_index)
    rows = observations[tile_index * LANES :]
    ports = world.free_at_min.shape[1]
    now_min = tile.now_min
    scale_min = site.backlog_scale_min
    close_min = site.close_min
    start_min = site.start_min
    parking_spaces = site.parking_spaces

    write_backlogs(world, tile_index, scale_min, rows, 0)

    for lane in range(lanes):
        tile.feature[lane] = tile.present[lane] / parking_spaces
    _write_column(tile, lanes, rows, ports + CARS_PRESENT)

    for lane in range(lanes):
        days = (start_min + now_min[lane]) / DAY_MIN
        tile.feature[lane] = days - np.floor(days)
    _write_column(tile, lanes, rows, ports + TIME_OF_DAY)

    for lane in range(lanes):
        tile.feature[lane] = (close_min - now_min[lane]) / close_min
    _write_column(tile, lanes, rows, ports + TIME_LEFT)

    for lane in range(lanes):
        tile.feature[lane] = scale_min / (close_min - now_min[lane] + scale_min)
    _write_column(tile, lanes, rows, ports + NEAR_CLOSE)

    car_features = site.car_features
    for lane in range(lanes):
        after_ports = rows[lane, ports:]
        period = world.periods[unsigned(tile.period[lane])]
        after_ports[ARRIVAL_RATE] = period.seen_rate
        after_ports[ENERGY_COST] = period.seen_cost
        if tile.driver[lane] == NO_CAR:
            for feature in range(car_features):
                after_ports[FIRST_OF_CAR + feature] = 0.0
            continue
        seen_features = world.drivers[unsigned(tile.driver[lane])].seen_features
        for feature in range(MAX_CAR_FEATURES):  # A loop of fixed length is unrolled.
            if feature == car_features:
                break
            after_ports[FIRST_OF_CAR + feature] = seen_features[feature]

    _observe_days(site, world.variety, tile, lanes, rows)
    _observe_market(site, world.variety, tile, lanes, rows)
    _observe_power(world, world.power, tile_index, rows)


@inlined
def write_backlogs(
    world: World, tile_index: int, scale_min: float, rows: Floats32, first_column: int
) -> None:
    """Show each port's backlog b as b / (b + scale)."""
    tile = world.tiles[tile_index]
    lanes = lanes_of(world, tile_index)
    for port in range(world.free_at_min.shape[1]):
        free_at_min = world.free_at_min[tile_index, port]
        for lane in range(lanes):
            backlog_min = max(free_at_min[lane] - tile.now_min[lane], 0.0)
            tile.feature[lane] = backlog_min / (backlog_min + scale_min)
        _write_column(tile, lanes, rows, first_column + port)


@inlined
def _write_column(tile: Record, lanes: int, rows: Floats32, column: int) -> None:
    """Features are worked out side by side in `tile.feature`, where their loops vectorise."""
    for lane in range(lanes):
        rows[lane, unsigned(column)] = tile.feature[lane]


@inlined
def _minute_of_day(tile: Record, lane: int) -> Any:
    minute = int(tile.now_min[lane]) - tile.day[lane] * DAY_MIN
    # After the close, the day's number may have run ahead of the clock.
    return unsigned(min(max(minute, 0), DAY_MIN - 1))


@inlined
def _observe_days(
    site: Record, variety: Variety | None, tile: Record, lanes: int, rows: Floats32
) -> None:
    """The kind of day, and the features that look ahead."""
    if variety is None:
        return
    if site.outlook_at == ABSENT:
        return
    outlook = variety.outlook
    outlook_at = unsigned(site.outlook_at)
    day_at = site.day_at
    for lane in range(lanes):
        today = unsigned(tile.today[lane])
        ahead = outlook[REPEATED_DAY, today, _minute_of_day(tile, lane)]
        for pair in range(len(ahead) // 2):  # In pairs, which spares the set-up of a vector loop
            first = unsigned(2 * pair)
            second = unsigned(2 * pair + 1)
            rows[lane, outlook_at + first] = ahead[first]
            rows[lane, outlook_at + second] = ahead[second]
        if day_at != ABSENT:
            rows[lane, unsigned(day_at)] = variety.day_kinds[today].seen_day
    if site.next_day_at != ABSENT:
        for lane in range(lanes):
            _observe_tomorrow(site, variety, tile, lane, rows[lane])


@inlined
def _observe_tomorrow(
    site: Record, variety: Variety, tile: Record, lane: int, row: Floats32
) -> None:
    """Once tomorrow is in sight, show its kind, and let the outlook run on into it."""
    minute = _minute_of_day(tile, lane)
    last_day = (tile.day[lane] + 1) * DAY_MIN >= site.close_min
    if last_day or minute < DAY_MIN - OUTLOOK_MIN:
        row[site.next_day_at] = 0.0
        return
    tomorrow = tile.tomorrow[lane]
    row[site.next_day_at] = variety.day_kinds[tomorrow].seen_day
    todays_part = variety.outlook[TODAY, tile.today[lane], minute]
    tomorrows_part = variety.outlook[TOMORROW, tomorrow, minute]
    for feature in range(len(todays_part)):
        whole = todays_part[feature] + tomorrows_part[feature]
        row[site.outlook_at + feature] = min(max(whole, -1), 1)


@inlined
def _observe_market(
    site: Record, variety: Variety | None, tile: Record, lanes: int, rows: Floats32
) -> None:
    """Today's `walk_away_scale` where it is known, and the last car's answer where it is hidden."""
    if variety is None:
        return
    if site.market_at != ABSENT:
        market_at = unsigned(site.market_at)
        for lane in range(lanes):
            rows[lane, market_at] = variety.day_kinds[unsigned(tile.today[lane])].seen_market
    if site.answer_at != ABSENT:
        price_at = unsigned(site.answer_at)
        refused_at = unsigned(site.answer_at + 1)
        seen_per_price = 1 / site.price_max if site.price_max else 0.0
        for lane in range(lanes):
            rows[lane, price_at] = tile.answered_price[lane] * seen_per_price
            rows[lane, refused_at] = tile.refused[lane]


@inlined
def _observe_power(world: World, power: Power | None, tile_index: int, rows: Floats32) -> None:
    """The outlook has put the limit and the sun in place. Take off what is promised."""
    if power is None:
        return
    site = world.site[0]
    if site.free_power_at == ABSENT:
        return
    tile = world.tiles[tile_index]
    free_power_at = site.free_power_at
    seen_per_kwh = 60 / FREE_SLOT_MIN / site.power_scale_kw
    for lane in range(lanes_of(world, tile_index)):
        promised_kwh = power.promised_kwh[tile_index * LANES + lane]
        free = rows[lane, free_power_at:]
        minute = int(tile.now_min[lane])
        slot = unsigned(0)
        while slot < FREE_SLOTS and minute < tile.promised_until[lane]:
            promised = promised_in_slot(promised_kwh, minute) * seen_per_kwh
            free[slot] = _left_in_slot(power.store, free[slot] - promised)
            minute += FREE_SLOT_MIN
            slot += unsigned(1)
        _observe_store(site, power.store, tile.store_kwh[lane], slot, rows[lane])
        if site.peak_at != ABSENT:
            rows[lane, unsigned(site.peak_at)] = min(tile.peak_kw[lane] / site.power_scale_kw, 1.0)


@inlined
def _left_in_slot(store: Store | None, left: float) -> float:
    """It is negative where a store must give."""
    if store is None:
        return max(left, 0.0)
    return left


@inlined
def _observe_store(
    site: Record, store: Store | None, level_kwh: float, busy_slots: Any, row: Floats32
) -> None:
    """Show the store, and add to the free power what it could keep up for the whole hour."""
    if store is None:
        return
    free = row[site.free_power_at :]
    kwh_per_seen = site.power_scale_kw / 60
    row[unsigned(site.store_at)] = max(level_kwh, 0.0) / site.storage_kwh

    spare_kwh = level_kwh  # The lowest level of the coming hour
    for slot in range(busy_slots):
        level_kwh = next_level(site, level_kwh, free[slot] * kwh_per_seen, FREE_SLOT_MIN)
        spare_kwh = min(spare_kwh, level_kwh)
    spare_kwh = max(spare_kwh, 0.0)
    row[unsigned(site.store_at + 1)] = spare_kwh / site.storage_kwh

    store_power = np.float32(site.store_flow_kwh / kwh_per_seen)
    spare_power = np.float32(spare_kwh / (FREE_SLOTS * FREE_SLOT_MIN) / kwh_per_seen)
    none = np.float32(0)
    for slot in range(FREE_SLOTS):
        with_store = min(free[slot] + store_power, max(free[slot], none) + spare_power)
        free[slot] = min(max(with_store, none), np.float32(1))
