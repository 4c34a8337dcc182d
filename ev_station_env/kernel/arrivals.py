"""The stream of cars: when each comes, of which class, and what its driver will put up with.

Cars arrive as a Poisson process whose rate is constant within each period. The next one comes when
the expected number of arrivals since the last has reached a unit exponential draw, which is exact
across the periods' edges. Only the lanes marked `moving` take part. Nothing here reads a station.
"""

from typing import Any

import numpy as np

from ev_station_env.kernel import drivers
from ev_station_env.kernel.calendar import draw_kind
from ev_station_env.kernel.compiling import inlined
from ev_station_env.kernel.numerics import STRIDE, log, mix, two_uniforms, unit, unsigned
from ev_station_env.kernel.records import Record
from ev_station_env.kernel.state import NO_CAR, Variety, World

_LEAST_ACCEPTED_SHARE = 1e-280  # With none, a replayed driver would accept every price or none.


@inlined
def _uniform(tile: Record, lane: int) -> Any:
    """A draw from (0, 1). Only a moving station uses one up."""
    tile.stream[lane] += STRIDE if tile.moving[lane] else np.uint64(0)
    return unit(mix(tile.stream[lane]))


@inlined
def _begin_next_day(variety: Variety | None, tile: Record, lane: int) -> None:
    if variety is None:
        return
    tile.day[lane] += 1
    tile.today[lane] = tile.tomorrow[lane]
    tile.tomorrow[lane] = draw_kind(variety, tile.day_key[lane], tile.day[lane] + 1)


@inlined
def set_clock(world: World, tile: Record, lane: int, time_min: float) -> None:
    """Move a station's clock forward, and with it the period and the day."""
    periods_per_day = world.site[0].periods_per_day
    tile.now_min[lane] = time_min
    while tile.period_end_min[lane] <= time_min:
        period = tile.period[lane] + 1
        if period % periods_per_day == 0:
            _begin_next_day(world.variety, tile, lane)
            period = tile.today[lane] * periods_per_day
        tile.period[lane] = period
        tile.period_end_min[lane] += world.periods[period].length_min
        tile.arrivals_per_min[lane] = world.periods[period].arrivals_per_min


@inlined
def _draw_arrival_times(world: World, tile: Record, lanes: int) -> None:
    close_min = world.site[0].close_min
    cars_to_go = tile.scratch  # The expected arrivals that must still pass
    # Most cars arrive within the current period.
    for lane in range(lanes):
        draw = -log(_uniform(tile, lane))
        cars = draw if tile.moving[lane] else 0.0
        now_min = tile.now_min[lane]
        arrival_min = now_min + cars / tile.arrivals_per_min[lane]
        within_period = arrival_min < tile.period_end_min[lane]
        tile.now_min[lane] = arrival_min if within_period else now_min
        cars_to_go[lane] = 0.0 if within_period else cars
    # The others go on period by period.
    for lane in range(lanes):
        while cars_to_go[lane] > 0.0 and tile.now_min[lane] < close_min:
            now_min = tile.now_min[lane]
            end_min = tile.period_end_min[lane]
            rate = tile.arrivals_per_min[lane]
            set_clock(world, tile, lane, min(now_min + cars_to_go[lane] / rate, end_min))
            cars_to_go[lane] -= rate * (end_min - now_min)


@inlined
def _draw_classes(world: World, tile: Record, lanes: int) -> None:
    draws = tile.scratch
    for lane in range(lanes):
        draw = _uniform(tile, lane)
        draws[lane] = draw if tile.moving[lane] else -1.0  # Below every share: the car is kept.
    for driver in range(len(world.drivers)):
        share_below = world.drivers[driver].share_below
        for lane in range(lanes):
            tile.driver[lane] = driver if draws[lane] >= share_below else tile.driver[lane]


@inlined
def _replay_arrivals(world: World, tile: Record, lanes: int) -> None:
    close_min = world.site[0].close_min
    for lane in range(lanes):
        if not tile.moving[lane]:
            continue
        arrival_min = close_min
        if tile.next_logged[lane] < tile.last_logged[lane]:
            car = world.logged[tile.next_logged[lane]]
            tile.next_logged[lane] += 1
            tile.driver[lane] = car.driver
            arrival_min = min(car.time_min, close_min)
        set_clock(world, tile, lane, arrival_min)


@inlined
def copy_traits(world: World, variety: Variety | None, tile: Record, lane: int) -> None:
    """Put the traits of the arriving car's class in its lane."""
    driver = world.drivers[unsigned(max(tile.driver[lane], 0))]
    drivers.put_in_lane(driver, tile, lane)
    tile.min_per_kwh[lane] = driver.min_per_kwh
    if variety is not None:
        tile.felt_per_price[lane] = variety.day_kinds[unsigned(tile.today[lane])].felt_per_price
        tile.stay_min[lane] = driver.stay_min


@inlined
def copy_logged_traits(world: World, variety: Variety | None, tile: Record, lane: int) -> None:
    """`copy_traits` for a replayed car, and what its log adds to them."""
    copy_traits(world, variety, tile, lane)
    if variety is None:
        return
    if tile.next_logged[lane] > 0:
        tile.stay_min[lane] = world.logged[tile.next_logged[lane] - 1].stay_min
    logged_price = world.site[0].logged_price
    if logged_price:
        felt_price = logged_price * tile.felt_per_price[lane]
        accepted = drivers.chance_to_accept(drivers.in_lane(tile, lane), world.curves, felt_price)
        tile.accepted_share[lane] = max(accepted, _LEAST_ACCEPTED_SHARE)


@inlined
def bring_next_cars(world: World, tile: Record, lanes: int) -> None:
    """Move each moving lane's clock to its next arrival, or to the close."""
    site = world.site[0]
    if site.replayed:
        _replay_arrivals(world, tile, lanes)
        for lane in range(lanes):
            copy_logged_traits(world, world.variety, tile, lane)
    else:
        _draw_arrival_times(world, tile, lanes)
        if site.several_classes:
            _draw_classes(world, tile, lanes)
        if site.several_classes or site.has_markets:
            for lane in range(lanes):
                copy_traits(world, world.variety, tile, lane)

    close_min = site.close_min
    for lane in range(lanes):
        is_open = tile.now_min[lane] < close_min
        tile.driver[lane] = tile.driver[lane] if is_open else NO_CAR
        tile.now_min[lane] = min(tile.now_min[lane], close_min)
        tile.moving[lane] = False


@inlined
def draw_tolerances(tile: Record, lanes: int) -> None:
    """Draw what each arriving car's driver will put up with."""
    for lane in range(lanes):
        tile.choice_stream[lane] += STRIDE
        price_draw, patience_draw = two_uniforms(tile.choice_stream[lane])
        # A replayed driver is one of those who accepted the logged price.
        tile.price_draw[lane] = price_draw * tile.accepted_share[lane]
        tile.patience_draw[lane] = patience_draw


@inlined
def let_cars_pass(tile: Record, lanes: int) -> None:
    """The arriving cars have been dealt with, so their lanes may move on."""
    for lane in range(lanes):
        tile.moving[lane] = tile.driver[lane] != NO_CAR
