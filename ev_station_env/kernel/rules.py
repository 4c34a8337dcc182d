"""Posted rules played inside the kernel, for tuners that try thousands of them."""

from typing import Any, NamedTuple

import numpy as np

from ev_station_env.arrays import Array, Floats
from ev_station_env.kernel.calendar import calendar_of
from ev_station_env.kernel.compiling import inlined, nonallocating
from ev_station_env.kernel.episodes import begin
from ev_station_env.kernel.memories import log_pace, stair_step
from ev_station_env.kernel.money import integral_until
from ev_station_env.kernel.numerics import unsigned
from ev_station_env.kernel.power.promises import promised_within, promises_of
from ev_station_env.kernel.quotes import quote_car
from ev_station_env.kernel.records import Record, record
from ev_station_env.kernel.sale import sell
from ev_station_env.kernel.state import (
    CHARGED,
    DAY_MIN,
    HIDDEN,
    LANES,
    LEFT_ON_PRICE,
    NO_CAR,
    NO_OUTCOME,
    Power,
    World,
    lanes_of,
)
from ev_station_env.kernel.stepping import advance

# A rule's price may follow the power promised for this many minutes ahead.
LOAD_WINDOW_MIN = 30

# One period of a posted rule, on one kind of day
RULE = record(
    # The price is the sum of these terms.
    ("price", np.float64),  # At an empty station
    ("surge", np.float64),  # Times the surcharge for the number of cars present
    ("per_wait_min", np.float64),  # Times the car's wait
    ("per_kw", np.float64),  # Times the mean power promised over LOAD_WINDOW_MIN
    # A rule with a memory multiplies that by the exponential of two terms. See `memories`.
    ("stair_gain", np.float64),  # The first is the sum of today's `stair_step`s.
    ("stair_delay", np.float64),
    ("stair_target", np.float64),
    ("pace_power", np.float64),  # The second is this times `log_pace`.
    ("pace_prior_cars", np.float64),
    # A car is admitted if it passes all of these tests.
    ("longest_wait_min", np.float64),  # Its wait is at most this
    ("most_cars", np.int64),  # It finds fewer cars than this
    ("least_gain", np.float64),  # Its expected gain is above this
    ("subprocesses", np.int64),  # It finds fewer of JoAP's timers than this running
    ("hold_min", np.float64),  # How long the timer that it then starts runs
)

# The sums of one episode
TOTALS = record(
    ("profit", np.float64),
    ("cash", np.float64),
    ("wait_min", np.float64),
    ("delay_min", np.float64),
    ("energy_kwh", np.float64),
    ("peak_kw", np.float64),  # The highest quarter-hour's draw, or 0 if power plays no part
    ("arrivals", np.int64),
    ("admitted", np.int64),
    ("left_on_price", np.int64),
    ("released", np.int64),  # The admitted cars whose timers have run out
)

# What a rule with a memory keeps of one station's day
MEMORY = record(
    ("day", np.int64),  # The whole days since the episode's start
    ("period", np.int64),  # That of the previous car
    ("cars", np.int64),
    ("answers", np.int64),
    ("level", np.float64),  # The sum of the `stair_step`s
)


class PostedRule(NamedTuple):
    """A whole rule."""

    by_period: Array  # RULE, for each of `World.periods`
    surcharges: Floats  # For each number of cars present
    by_class: Floats  # What each class of drivers pays on top
    has_timers: bool
    # (LANES, a power of two): room for a ring of the times at which each station's timers run
    # out, in ascending order.
    timers_min: Floats
    has_memory: bool
    memories: Array  # (LANES,) MEMORY
    usual_cars: Floats  # (DAY_MIN + 1,): the mean day's arrivals up to each minute


@nonallocating
def play_rule(world: World, rule: PostedRule, totals: Array) -> None:
    """Play each station's next episode under a posted rule, into its entry of `totals`."""
    for tile_index in range(len(world.tiles)):
        tile = world.tiles[tile_index]
        lanes = lanes_of(world, tile_index)
        tile_totals = totals[tile_index * LANES :]
        for lane in range(lanes):
            begin(world, tile_index, lane)
        for memory in rule.memories:
            memory.day = -1
        any_car = True
        while any_car:
            advance(world, tile_index)
            _post_prices(world, rule, tile_index, tile_totals)
            sell(world, tile_index)
            any_car = _add_up(rule, tile, lanes, tile_totals)


@inlined
def _post_prices(world: World, rule: PostedRule, tile_index: int, totals: Array) -> None:
    """Give each car the rule's price, or an infinite one if the rule turns it away."""
    site = world.site[0]
    tile = world.tiles[tile_index]
    first_free_min = world.free_at_min[tile_index, 0]
    for lane in range(lanes_of(world, tile_index)):
        terms = rule.by_period[unsigned(tile.period[lane])]
        station = tile_index * LANES + lane
        now_min = tile.now_min[lane]
        present = tile.present[lane]
        wait_min = max(first_free_min[lane] - now_min, 0.0)

        price = terms.price + terms.surge * rule.surcharges[unsigned(present)]
        price += terms.per_wait_min * wait_min
        price += rule.by_class[unsigned(max(tile.driver[lane], 0))]
        if terms.per_kw:
            price += terms.per_kw * _load_kw(world.power, tile, lane, station)
        if rule.has_memory:
            price *= _remembered_factor(rule, tile, lane)
        price = min(max(price, site.price_min), site.price_max)

        running_timers = 0
        if rule.has_timers:
            running_timers = _count_timers(rule.timers_min[lane], totals[lane], now_min)
        passes = tile.driver[lane] != NO_CAR
        passes &= wait_min <= terms.longest_wait_min
        passes &= present < terms.most_cars
        passes &= running_timers < terms.subprocesses
        if terms.least_gain > -np.inf and passes:  # Last, as a quote takes the longest
            calendar = calendar_of(tile, lane)
            promises = promises_of(world.power, tile, lane, station)
            driver = tile.driver[lane] if site.driver_known else HIDDEN
            quote = quote_car(world, calendar, promises, driver, price, now_min, wait_min)
            passes = quote.gain > terms.least_gain
        tile.price[lane] = price if passes else np.inf


@inlined
def _remembered_factor(rule: PostedRule, tile: Record, lane: int) -> Any:
    """Count the arriving car and the answer of the one before, as a policy would see them."""
    memory = rule.memories[lane]
    day = int(tile.now_min[lane]) // DAY_MIN
    if day != memory.day:
        memory.day = day
        memory.cars = 0
        memory.answers = 0
        memory.level = 0.0
    elif tile.answered_price[lane] > 0.0:
        then = rule.by_period[memory.period]
        accepted = 1.0 - tile.refused[lane]
        memory.answers += 1
        memory.level += stair_step(
            accepted, memory.answers, then.stair_gain, then.stair_delay, then.stair_target
        )
    memory.period = tile.period[lane]
    memory.cars += 1

    terms = rule.by_period[memory.period]
    usual_cars = integral_until(rule.usual_cars, tile.now_min[lane] - day * DAY_MIN)
    pace = log_pace(memory.cars, usual_cars, terms.pace_prior_cars)
    return np.exp(memory.level + terms.pace_power * pace)


@inlined
def _add_up(rule: PostedRule, tile: Record, lanes: int, totals: Array) -> bool:
    """Count each station's sale and start its timer. Gives whether any station had a car."""
    any_car = False
    for lane in range(lanes):
        total = totals[lane]
        outcome = tile.outcome[lane]
        if rule.has_timers and outcome == CHARGED:
            hold_min = rule.by_period[unsigned(tile.period[lane])].hold_min
            _start_timer(rule.timers_min[lane], total, tile.now_min[lane] + hold_min)
        total.profit += tile.reward[lane]
        total.cash += tile.cash[lane]
        total.wait_min += tile.wait_min[lane]
        total.delay_min += tile.delay_min[lane]
        total.energy_kwh += tile.energy_kwh[lane]
        total.peak_kw = tile.peak_kw[lane]
        total.arrivals += outcome != NO_OUTCOME
        total.admitted += outcome == CHARGED
        total.left_on_price += outcome == LEFT_ON_PRICE
        any_car |= outcome != NO_OUTCOME
    return any_car


@inlined
def _load_kw(power: Power | None, tile: Record, lane: int, station: int) -> Any:
    """The mean power promised over the coming LOAD_WINDOW_MIN."""
    if power is None:
        return 0.0
    promises = promises_of(power, tile, lane, station)
    promised_kwh = promised_within(promises, int(tile.now_min[lane]), LOAD_WINDOW_MIN)
    return promised_kwh * 60 / LOAD_WINDOW_MIN


@inlined
def _count_timers(ring: Floats, total: Record, now_min: float) -> Any:
    """Release the timers that have run out, and count those that still run."""
    mask = len(ring) - 1
    while total.released < total.admitted and ring[total.released & mask] <= now_min:
        total.released += 1
    return total.admitted - total.released


@inlined
def _start_timer(ring: Floats, total: Record, release_min: float) -> None:
    """A new period's timers may be shorter than the last one's, so insert in order."""
    mask = len(ring) - 1
    place = total.admitted
    while place > total.released and ring[(place - 1) & mask] > release_min:
        ring[place & mask] = ring[(place - 1) & mask]
        place -= 1
    ring[place & mask] = release_min
