"""The simulator: the one compiled step under every environment, evaluation and tuner.

Service is first come, first served, so a car's wait and end are known when it is admitted. A
station is therefore just the sorted times at which its ports come free, and the start times of
the cars that wait. Nothing here checks bounds: `Stations` validates before it calls.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ev_station_env.arrays import Array, Bools, Floats, Floats32
from ev_station_env.compiled import inlined, lean


def _record(floats: str, ints: str = "", words: str = "") -> np.dtype[np.void]:
    kinds = ((floats, "f8"), (ints, "i8"), (words, "u8"))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# Fields named `seen_...` hold a value as the observation shows it.
SITE = _record(
    "close_min start_min lead_min wait_penalty wait_exponent rejection_penalty "
    "price_min price_max backlog_scale_min",
    "spaces",
)
PERIOD = _record("length_min arrivals_per_min cost_per_kwh seen_rate seen_cost")
DRIVER = _record(
    "share_below choke_price kwh_per_log battery_kwh min_per_kwh "
    "seen_battery seen_utility seen_beta seen_power"
)
STATION = _record(
    "now_min period_end_min",
    "period driver phase episode present queue_head queue_length next_logged last_logged",
    "seed stream",
)
LOGGED_CAR = _record("time_min", "driver")
# One period of a posted rule. A car is admitted if it passes every test.
RULE = _record("price longest_wait_min least_gain hold_min", "most_cars subprocesses")
TOTALS = _record("profit wait_min", "arrivals admitted")

UNSTARTED, RUNNING, ENDED = 0, 1, 2
NO_CAR = -1
NEXT_STEP, SAME_STEP, NO_RESET = 0, 1, 2


class World(NamedTuple):
    """A scenario and a batch of n stations."""

    site: Array  # (1,) SITE
    periods: Array  # (periods,) PERIOD, in the order that an episode meets them
    drivers: Array  # (classes,) DRIVER
    logged: Array  # (cars,) LOGGED_CAR, day after day
    day_starts: Array  # (days + 1,) int64 into `logged`; (1,) for Poisson arrivals
    stations: Array  # (n,) STATION
    free_at_min: Array  # (n, ports) float64, ascending
    queue_min: Array  # (n, spaces - ports) float64, a ring of the waiting cars' start times


class Outcomes(NamedTuple):
    """What one step of a batch gives. Each array is (n,)."""

    reward: Floats
    time_min: Floats
    price: Floats
    energy_kwh: Floats
    wait_min: Floats
    charge_min: Floats
    admitted: Bools
    decided: Bools  # False where the step only began a new episode, or had none to play
    terminated: Bools


@inlined
def _mix(word: Any) -> Any:
    """SplitMix64's output function."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined
def _uniform(station: Any) -> Any:
    """A draw from (0, 1)."""
    station.stream += np.uint64(0x9E3779B97F4A7C15)
    return (np.int64(_mix(station.stream) >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def _next_period(world: World, station: Any) -> None:
    station.period = station.period + 1 if station.period + 1 < len(world.periods) else 0
    station.period_end_min += world.periods[station.period].length_min


@inlined
def _draw_arrival(world: World, station: Any) -> None:
    """Spend one unit exponential of intensity, across as many periods as it takes."""
    intensity = -math.log(_uniform(station))
    while station.now_min < world.site[0].close_min:
        rate = world.periods[station.period].arrivals_per_min
        available = rate * (station.period_end_min - station.now_min)
        if intensity < available:
            station.now_min += intensity / rate
            break
        intensity -= available
        station.now_min = station.period_end_min
        _next_period(world, station)
    station.driver = 0
    if len(world.drivers) > 1:
        draw = _uniform(station)
        for index in range(1, len(world.drivers)):
            station.driver += draw >= world.drivers[index].share_below


@inlined
def _read_arrival(world: World, station: Any) -> None:
    station.now_min = world.site[0].close_min
    if station.next_logged < station.last_logged:
        car = world.logged[station.next_logged]
        station.next_logged += 1
        station.now_min, station.driver = min(car.time_min, station.now_min), car.driver
    while station.period_end_min <= station.now_min:
        _next_period(world, station)


@inlined
def _advance(world: World, i: int) -> None:
    """Move the clock to the next arrival, or to the close."""
    station = world.stations[i]
    if len(world.day_starts) > 1:
        _read_arrival(world, station)
    else:
        _draw_arrival(world, station)
    if station.now_min >= world.site[0].close_min:
        station.now_min, station.driver = world.site[0].close_min, NO_CAR
    while station.queue_length and world.queue_min[i, station.queue_head] <= station.now_min:
        station.queue_length -= 1
        station.queue_head += 1
        if station.queue_head == world.queue_min.shape[1]:
            station.queue_head = 0
    present = station.queue_length
    for port in range(world.free_at_min.shape[1]):
        present += world.free_at_min[i, port] > station.now_min
    station.present = present


@lean
def _begin(world: World, i: int) -> None:
    """Start the station's next episode. Its cars depend on the seed and its number alone."""
    station = world.stations[i]
    station.stream = _mix(_mix(station.seed + np.uint64(1)) + np.uint64(station.episode))
    days = len(world.day_starts) - 1
    if days:
        day = (np.int64(station.seed % np.uint64(days)) + station.episode) % days
        station.next_logged, station.last_logged = world.day_starts[day], world.day_starts[day + 1]
    station.episode += 1
    station.phase = RUNNING
    station.now_min = 0.0
    station.period = station.queue_head = station.queue_length = 0
    station.period_end_min = world.periods[0].length_min - world.site[0].lead_min
    for port in range(world.free_at_min.shape[1]):
        world.free_at_min[i, port] = 0.0
    _advance(world, i)


@inlined
def _cost_minutes(world: World, station: Any, start_min: float, end_min: float) -> float:
    """The integral of the energy cost over a time to come."""
    period, until = station.period, station.period_end_min
    total = 0.0
    while until < end_min:
        total += world.periods[period].cost_per_kwh * max(until - start_min, 0.0)
        start_min = max(start_min, until)
        period = period + 1 if period + 1 < len(world.periods) else 0
        until += world.periods[period].length_min
    return float(total + world.periods[period].cost_per_kwh * (end_min - start_min))


@inlined
def _offer(world: World, i: int, price: float) -> tuple[float, float, float]:
    """The energy, wait and reward of the arriving car, were it admitted. No energy: it leaves."""
    site, station = world.site[0], world.stations[i]
    driver = world.drivers[station.driver]
    if price >= driver.choke_price or station.present >= site.spaces:
        return 0.0, 0.0, 0.0
    energy = min(math.log(driver.choke_price / price) * driver.kwh_per_log, driver.battery_kwh)
    start = max(world.free_at_min[i, 0], station.now_min)
    paid_from = min(start, site.close_min)
    paid_until = min(start + energy * driver.min_per_kwh, site.close_min)
    margin = price * (paid_until - paid_from) - _cost_minutes(world, station, paid_from, paid_until)
    waited = paid_from - station.now_min
    if site.wait_exponent != 1.0 and waited > 0.0:
        waited = math.exp(site.wait_exponent * math.log(waited))
    return energy, start - station.now_min, margin / driver.min_per_kwh - site.wait_penalty * waited


@inlined
def _admit(world: World, i: int, charge_min: float) -> None:
    station, free_at = world.stations[i], world.free_at_min
    start = max(free_at[i, 0], station.now_min)
    if start > station.now_min:
        slot = station.queue_head + station.queue_length
        size = world.queue_min.shape[1]
        world.queue_min[i, slot - size if slot >= size else slot] = start
        station.queue_length += 1
    # Sorted insertion without a branch, which the processor could not predict.
    end = start + charge_min
    for port in range(free_at.shape[1] - 1):
        later = free_at[i, port + 1]
        free_at[i, port], end = min(end, later), max(end, later)
    free_at[i, free_at.shape[1] - 1] = end


@inlined
def _step(world: World, i: int, admit: bool, price: float) -> tuple[float, float, float, float]:
    """Decide the arriving car and move on. Gives reward, energy, wait and charging time."""
    station = world.stations[i]
    reward = energy = wait = charge = 0.0
    if station.driver != NO_CAR:
        if admit:
            energy, wait, reward = _offer(world, i, price)
        if energy > 0.0:
            charge = energy * world.drivers[station.driver].min_per_kwh
            _admit(world, i, charge)
        else:
            reward, wait = 0.0 - world.site[0].rejection_penalty, 0.0
        _advance(world, i)
    if station.driver == NO_CAR:
        station.phase = ENDED
    return reward, energy, wait, charge


@inlined
def _observe(world: World, i: int, out: Floats32) -> None:
    """`observations.py` names these features and turns them back into natural units."""
    site, station = world.site[0], world.stations[i]
    ports = world.free_at_min.shape[1]
    for port in range(ports):
        backlog = max(world.free_at_min[i, port] - station.now_min, 0.0)
        out[port] = backlog / (backlog + site.backlog_scale_min)
    left = site.close_min - station.now_min
    days = (site.start_min + station.now_min) * (1 / 1440)
    period, driver = world.periods[station.period], world.drivers[max(station.driver, 0)]
    car = station.driver != NO_CAR
    out[ports] = station.present / site.spaces
    out[ports + 1] = days - np.floor(days)
    out[ports + 2] = left / site.close_min
    out[ports + 3] = site.backlog_scale_min / (left + site.backlog_scale_min)
    out[ports + 4] = period.seen_rate
    out[ports + 5] = period.seen_cost
    out[ports + 6] = car * driver.seen_battery
    out[ports + 7] = car * driver.seen_utility
    out[ports + 8] = car * driver.seen_beta
    out[ports + 9] = car * driver.seen_power


@inlined
def _price(world: World, level: float) -> float:
    """From [-1, 1] onto the price range, exactly at both ends."""
    site = world.site[0]
    if level >= 1.0:
        return float(site.price_max)
    return float(site.price_min + max(level + 1.0, 0.0) * 0.5 * (site.price_max - site.price_min))


@lean
def reset(world: World, chosen: Bools, observations: Floats32) -> None:
    """Begin an episode at each chosen station, and observe them all."""
    for i in range(len(world.stations)):
        if chosen[i]:
            _begin(world, i)
        _observe(world, i, observations[i])


@lean
def skip(world: World, times_min: Floats, observations: Floats32) -> None:
    """Move each newly begun station on to its first car after a time, if one comes."""
    for i in range(len(world.stations)):
        station = world.stations[i]
        if times_min[i] > station.now_min:
            station.now_min = times_min[i]
            while station.period_end_min <= station.now_min:
                _next_period(world, station)
            _advance(world, i)
        _observe(world, i, observations[i])


@lean
def step_one(
    world: World, admit: float, level: float, observation: Floats32
) -> tuple[float, bool, float, float, float, float, float]:
    """Step station 0. Gives reward, terminated, time, price, energy, wait and charging time."""
    time, price = world.stations[0].now_min, _price(world, level)
    reward, energy, wait, charge = _step(world, 0, admit > 0.0, price)
    _observe(world, 0, observation)
    return reward, world.stations[0].phase == ENDED, time, price, energy, wait, charge


@lean
def step_many(
    world: World,
    actions: Floats,
    autoreset: int,
    observations: Floats32,
    final_observations: Floats32,
    out: Outcomes,
    first: int,
    last: int,
) -> None:
    """Step the stations from `first` to `last`. `out` comes zeroed."""
    for i in range(first, last):
        station = world.stations[i]
        if station.phase == RUNNING:
            price = _price(world, actions[i, 1])
            out.time_min[i], out.price[i] = station.now_min, price
            reward, energy, wait, charge = _step(world, i, actions[i, 0] > 0.0, price)
            out.reward[i], out.energy_kwh[i], out.wait_min[i] = reward, energy, wait
            out.charge_min[i], out.admitted[i], out.decided[i] = charge, energy > 0.0, True
            if station.phase == ENDED:
                out.terminated[i] = True
                if autoreset == SAME_STEP:
                    _observe(world, i, final_observations[i])
                    _begin(world, i)
        elif autoreset == NEXT_STEP:
            _begin(world, i)
        _observe(world, i, observations[i])


@lean
def play_rule(world: World, rules: Array, releases_min: Floats, totals: Array) -> None:
    """Play station 0's next episodes under a posted rule, one for each entry of `totals`.

    `releases_min` is a ring, a power of two long, for the times at which busy sub-processes
    come free.
    """
    station, penalty = world.stations[0], world.site[0].rejection_penalty
    mask = len(releases_min) - 1
    for episode in range(len(totals)):
        _begin(world, 0)
        total = totals[episode]
        oldest = newest = 0
        while station.driver != NO_CAR:
            rule = rules[station.period]
            while oldest < newest and releases_min[oldest & mask] <= station.now_min:
                oldest += 1
            total.arrivals += 1
            energy = wait = reward = 0.0
            if (
                newest - oldest < rule.subprocesses
                and station.present < rule.most_cars
                and world.free_at_min[0, 0] - station.now_min <= rule.longest_wait_min
            ):
                energy, wait, reward = _offer(world, 0, rule.price)
            if energy > 0.0 and reward + penalty > rule.least_gain:
                _admit(world, 0, energy * world.drivers[station.driver].min_per_kwh)
                total.profit += reward
                total.wait_min += wait
                total.admitted += 1
                if rule.hold_min > 0.0:
                    release, slot = station.now_min + rule.hold_min, newest
                    while slot > oldest and releases_min[(slot - 1) & mask] > release:
                        releases_min[slot & mask] = releases_min[(slot - 1) & mask]
                        slot -= 1
                    releases_min[slot & mask] = release
                    newest += 1
            else:
                total.profit -= penalty
            _advance(world, 0)
