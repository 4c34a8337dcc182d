"""What admitting a car would do, worked out from what a policy sees."""

from typing import Any, NamedTuple

import numpy as np

from ev_station_env.arrays import Array, Floats
from ev_station_env.kernel import charge, drivers, money
from ev_station_env.kernel.calendar import NO_KEY, Calendar, kind_on
from ev_station_env.kernel.compiling import inlined, nonallocating
from ev_station_env.kernel.power import storage
from ev_station_env.kernel.power.promises import RING_PAD, Promises, StoreState, slot_in
from ev_station_env.kernel.records import Record, record
from ev_station_env.kernel.state import (
    CLOCK_SLACK_MIN,
    DAY_MIN,
    FREE_SLOT_MIN,
    HIDDEN,
    QUARTER_MIN,
    Power,
    Store,
    Variety,
    World,
)

# An arriving car as a policy sees it
CAR = record(
    ("time_min", np.float64),  # Its arrival
    ("wait_min", np.float64),  # The time until a port is free
    ("present", np.int64),  # The cars that it finds
    ("driver", np.int64),  # Its class, or HIDDEN
    ("peak_kw", np.float64),  # The highest quarter-hour's draw promised so far
    ("store_kwh", np.float64),  # The level of the battery on the site
    # As in `Calendar`
    ("day", np.int64),
    ("today", np.int64),
    ("tomorrow", np.int64),
)


class Quote(NamedTuple):
    """Means over the classes that a car may be of: numbers for one car, or arrays for a batch."""

    gain: Any  # The expected reward, over that of turning the car away
    chance: Any  # That it charges
    delay_min: Any  # Of the classes that would buy anything


@inlined
def seen_calendar(car: Record) -> Calendar:
    """The calendar as far as a policy knows it."""
    return Calendar(car.day, car.today, car.tomorrow, NO_KEY)


@inlined
def _seen_chance_to_accept(
    world: World, variety: Variety | None, today: int, traits: Record, price: float
) -> Any:
    """The mean of `chance_to_accept` over the kinds of day that look like today."""
    if variety is None:
        return 1.0
    if not world.site[0].has_markets:
        return drivers.chance_to_accept(traits, world.curves, price)
    chance = 0.0
    total_share = 0.0
    for kind in range(len(variety.day_kinds)):
        day = variety.day_kinds[kind]
        if day.seen_day == variety.day_kinds[today].seen_day:
            share = max(day.share, 1e-100)  # Another station's day may have no share here.
            felt_price = price * day.felt_per_price
            chance += share * drivers.chance_to_accept(traits, world.curves, felt_price)
            total_share += share
    return chance / total_share


@inlined
def quote_car(
    world: World,
    calendar: Calendar,
    promises: Any,
    driver: int,
    price: float,
    now_min: float,
    wait_min: float,
) -> Quote:
    """The quote for one car of this class, which may be HIDDEN."""
    site = world.site[0]
    start_min = now_min + wait_min
    classes = range(len(world.drivers)) if driver == HIDDEN else range(driver, driver + 1)
    gain = 0.0
    chance = 0.0
    buying_share = 0.0
    slowed_min = 0.0
    for index in classes:
        sale = charge.preview(world, world.power, calendar, promises, index, price, start_min)
        if sale.energy_kwh == 0.0:
            continue
        traits = world.drivers[index]
        share = traits.share if driver == HIDDEN else 1.0
        delay_min = wait_min + sale.slowed_min
        staying_share = share
        if site.may_leave:
            today = calendar.today
            staying_share *= _seen_chance_to_accept(world, world.variety, today, traits, price)
            staying_share *= drivers.chance_to_wait(traits, world.curves, delay_min)
        reward = sale.cash - money.delay_cost_before_close(site, world.curves, now_min, delay_min)
        gain += staying_share * (reward + site.rejection_penalty)
        chance += staying_share
        buying_share += share
        slowed_min += share * sale.slowed_min
    mean_slowed_min = slowed_min / buying_share if buying_share else 0.0
    return Quote(gain, chance, wait_min + mean_slowed_min)


@nonallocating
def quote_cars(
    world: World, cars: Array, prices: Floats, free_kw: Floats, backlog_min: Floats, out: Quote
) -> None:
    """Fill in the quote for each of a batch of CAR. `out` must start as zeros."""
    for i in range(len(cars)):
        car = cars[i]
        promises = _likely_promises(world, world.power, car, free_kw[i], backlog_min[i])
        quote = quote_car(
            world, seen_calendar(car), promises, car.driver, prices[i], car.time_min, car.wait_min
        )
        out.delay_min[i] = quote.delay_min
        if car.present < world.site[0].parking_spaces:
            out.gain[i] = quote.gain
            out.chance[i] = quote.chance


@inlined
def _ports_busy_after(backlog_min: Floats, minutes: float) -> int:
    busy = 0
    for backlog in backlog_min:
        if backlog > minutes:
            busy += 1
    return busy


@inlined
def _likely_promises(
    world: World, power: Power | None, car: Record, free_kw: Floats, backlog_min: Floats
) -> Any:
    """The promises that the free power suggests. Past its hour, they end as the charges do."""
    if power is None:
        return None
    by_minute_kwh = power.promised_kwh[0]
    by_quarter_kwh = power.quarters_kwh[0]
    now_minute = int(car.time_min + CLOCK_SLACK_MIN)
    store = StoreState(now_minute, car.store_kwh, 0.0, 0.0)
    seen_min = len(free_kw) * FREE_SLOT_MIN
    if seen_min == 0:  # The cars do not share power.
        return Promises(by_minute_kwh, by_quarter_kwh, 0, car.peak_kw, 0.0, store)

    capacity_min = len(by_minute_kwh) - RING_PAD - QUARTER_MIN
    until_minute = now_minute + min(int(backlog_min[-1]) + 2, capacity_min)
    limit_kwh = world.site[0].usable_limit_kwh
    idle_min = world.site[0].usual_idle_min
    last_seen_ports = max(_ports_busy_after(backlog_min, seen_min - FREE_SLOT_MIN + idle_min), 1)
    last_seen_kwh = 0.0
    # The quarter-hour under way is taken to have begun as it goes on.
    for minute in range(now_minute - now_minute % QUARTER_MIN, until_minute):
        day = minute // DAY_MIN
        kind = kind_on(world.variety, seen_calendar(car), day)
        sun_kwh = power.rates[kind, minute - day * DAY_MIN].sun_kwh
        ahead_min = max(minute - now_minute, 0)
        if ahead_min < seen_min:
            load_kwh = max(limit_kwh + sun_kwh - free_kw[ahead_min // FREE_SLOT_MIN] / 60, 0.0)
            last_seen_kwh = min(load_kwh, limit_kwh + sun_kwh)  # A store will not last.
        else:
            charging_ports = _ports_busy_after(backlog_min, ahead_min + idle_min)
            load_kwh = last_seen_kwh * charging_ports / last_seen_ports
        by_minute_kwh[slot_in(by_minute_kwh, minute)] = load_kwh

        slot = slot_in(by_quarter_kwh, minute // QUARTER_MIN)
        if minute % QUARTER_MIN == 0:
            by_quarter_kwh[slot] = 0.0
        by_quarter_kwh[slot] += max(load_kwh - sun_kwh, 0.0)
    promises = Promises(by_minute_kwh, by_quarter_kwh, until_minute, car.peak_kw, 0.0, store)
    return _with_coming_cost(world, power.store, car, promises)


@inlined
def _with_coming_cost(
    world: World, store: Store | None, car: Record, promises: Promises
) -> Promises:
    if store is None:
        return promises
    cost = storage.coming_cost(world, seen_calendar(car), promises)
    state = StoreState(promises.store.minute, car.store_kwh, 0.0, cost)
    return Promises(
        promises.by_minute_kwh,
        promises.by_quarter_kwh,
        promises.until_minute,
        car.peak_kw,
        0.0,
        state,
    )
