"""A battery on the site, run as a buffer. It starts full.

Let s be what a minute leaves of the limit and the sun, after the energy promised. The store takes
what it can of a positive s, and gives a negative one. Its course is therefore fixed by the
promises, and a sale costs what it adds to the bills of that course, refilling included.
"""

from typing import Any, NamedTuple

import numpy as np

from ev_station_env.arrays import Array
from ev_station_env.kernel import money
from ev_station_env.kernel.calendar import NO_KEY, Calendar, calendar_of, days_alike, kind_on
from ev_station_env.kernel.compiling import formula, inlined, nonallocating, subroutine
from ev_station_env.kernel.numerics import unsigned
from ev_station_env.kernel.power.promises import Promises, no_promises, promised_in, promises_of
from ev_station_env.kernel.records import Record, record
from ev_station_env.kernel.state import DAY_MIN, LANES, QUARTER_MIN, Store, World, lanes_of

# A whole day in which no car charges, and the store takes all that it can
REFILL_DAY = record(
    ("rise_kwh", np.float64),  # Of its level
    # As in `Account`
    ("peak_kw", np.float64),
    ("cost", np.float64),
    ("grid_kwh", np.float64),
    ("taken_kwh", np.float64),
)


class Account(NamedTuple):
    """The store at the start of a minute, and the sums of the minutes that led there."""

    minute: int
    level_kwh: float
    quarter_kwh: float  # Drawn from the grid since this quarter-hour began
    peak_kw: float  # The highest quarter-hour's mean draw
    cost: float  # The bills, over those of a site with no cars
    grid_kwh: float  # Drawn from the grid
    taken_kwh: float  # By the store, before its loss


class Extra(NamedTuple):
    """A charge that is not yet among the promises."""

    first_minute: int
    end_minute: int
    profile: Array  # PROFILE


@inlined
def open_account(promises: Promises) -> Account:
    """The store as it stands now."""
    store = promises.store
    return Account(store.minute, store.level_kwh, store.quarter_kwh, 0.0, 0.0, 0.0, 0.0)


@inlined
def no_extra(world: Any) -> Extra:
    """For the course that the promises alone give."""
    return Extra(0, 0, world.power.profiles[0])


@formula
def level_change(left_kwh: Any, most_kwh: Any, efficiency: Any) -> Any:
    """What a minute that leaves this much does to the level of a store with room."""
    return min(left_kwh, efficiency * min(max(left_kwh, 0.0), most_kwh))


@inlined
def next_level(site: Record, level_kwh: float, left_kwh: float, minutes: float) -> Any:
    """The level after some minutes that each leave this much of the limit and the sun."""
    change_kwh = level_change(left_kwh, site.store_flow_kwh, site.storage_efficiency)
    return min(level_kwh + change_kwh * minutes, site.storage_kwh)


@inlined
def can_give(site: Record, level_kwh: float, reserve_kwh: float) -> Any:
    """The most that the store may give in a minute, and still hold the reserve at its end.

    It is negative where the store must take energy to get there.
    """
    spare_kwh = level_kwh - reserve_kwh
    return min(spare_kwh, spare_kwh * site.taken_per_stored, site.store_flow_kwh)


@inlined
def find_reserves(
    world: Any, calendar: Calendar, promises: Promises, first_minute: int, profile: Array
) -> None:
    """Fill in the level that earlier cars need at each minute, back from their last one."""
    site = world.site[0]
    reserve_kwh = 0.0
    minute = promises.until_minute - 1
    while minute > first_minute:
        day = minute // DAY_MIN
        day_start = day * DAY_MIN
        rates = world.power.rates[kind_on(world.variety, calendar, day)]
        while minute >= max(first_minute + 1, day_start):
            supply_kwh = site.limit_kwh + rates[unsigned(minute - day_start)].sun_kwh
            left_kwh = supply_kwh - promised_in(promises, minute)
            change_kwh = level_change(left_kwh, site.store_flow_kwh, site.storage_efficiency)
            reserve_kwh = max(reserve_kwh - change_kwh, 0.0)
            profile[unsigned(minute - first_minute)].reserve_kwh = reserve_kwh
            minute -= 1


@inlined
def _after(
    site: Record, rate: Record, account: Account, load_kwh: float, minutes: float
) -> Account:
    """The account after minutes with one load, in which the store's flow does not change."""
    sun_kwh = rate.sun_kwh
    level_kwh = next_level(site, account.level_kwh, site.limit_kwh + sun_kwh - load_kwh, minutes)
    rise_kwh = level_kwh - account.level_kwh
    flow_kwh = max(rise_kwh, rise_kwh * site.taken_per_stored)  # Negative where it gives
    drawn_kwh = load_kwh - sun_kwh + flow_kwh / minutes  # In each minute

    rise_per_kwh = site.energy_cost_rise_per_kw * 60
    export_price = site.export_price_per_kwh
    bill = money.minute_bill(drawn_kwh, rate.cost_per_kwh, rise_per_kwh, export_price)
    bill_with_no_cars = -sun_kwh * export_price
    grid_kwh = max(drawn_kwh, 0.0) * minutes
    return Account(
        minute=account.minute + int(minutes),
        level_kwh=level_kwh,
        quarter_kwh=account.quarter_kwh + grid_kwh,
        peak_kw=account.peak_kw,
        cost=account.cost + (bill - bill_with_no_cars) * minutes,
        grid_kwh=account.grid_kwh + grid_kwh,
        taken_kwh=account.taken_kwh + max(flow_kwh, 0.0),
    )


@inlined
def _moved_to(account: Account, minute: int, same_quarter: bool) -> Account:
    """The account at this minute, with its quarter-hour counted into the peak."""
    return Account(
        minute=minute,
        level_kwh=account.level_kwh,
        quarter_kwh=account.quarter_kwh if same_quarter else 0.0,
        peak_kw=max(account.peak_kw, account.quarter_kwh * (60 / QUARTER_MIN)),
        cost=account.cost,
        grid_kwh=account.grid_kwh,
        taken_kwh=account.taken_kwh,
    )


@inlined
def _load_kwh(promises: Promises, extra: Extra, minute: int) -> Any:
    load_kwh = promised_in(promises, minute)
    if extra.first_minute <= minute < extra.end_minute:
        step = unsigned(minute - extra.first_minute)
        minute_end = extra.profile[step + unsigned(1)]
        load_kwh += minute_end.delivered_kwh - extra.profile[step].delivered_kwh
    return load_kwh


@subroutine
def run_store(
    world: Any,
    calendar: Calendar,
    promises: Promises,
    extra: Extra,
    account: Account,
    until_minute: int,
) -> Account:
    """The account at a later minute. It goes in pieces of one period and one quarter-hour."""
    site = world.site[0]
    busy_until = max(promises.until_minute, extra.end_minute)
    while account.minute < until_minute:
        minute = account.minute
        if minute >= busy_until and account.level_kwh >= site.storage_kwh:  # Nothing more happens.
            same_quarter = until_minute // QUARTER_MIN == minute // QUARTER_MIN
            return _moved_to(account, until_minute, same_quarter)

        day = minute // DAY_MIN
        minute_of_day = unsigned(minute - day * DAY_MIN)
        if minute_of_day == 0 and minute >= busy_until:
            account = _after_refill_days(world, calendar, account, until_minute)
            if account.minute > minute:
                continue
        rate = world.power.rates[kind_on(world.variety, calendar, day), minute_of_day]
        edge = min(minute + world.power.store.minutes_to_edge[minute_of_day], until_minute)
        if minute < busy_until:
            for busy_minute in range(minute, min(edge, busy_until)):
                account = _after(site, rate, account, _load_kwh(promises, extra, busy_minute), 1.0)
        else:  # It refills at an even pace, but for its last minute.
            left_kwh = site.limit_kwh + rate.sun_kwh
            pace_kwh = level_change(left_kwh, site.store_flow_kwh, site.storage_efficiency)
            whole_minutes = np.floor((site.storage_kwh - account.level_kwh) / pace_kwh)
            account = _after(site, rate, account, 0.0, min(max(whole_minutes, 1.0), edge - minute))
        account = _moved_to(account, account.minute, account.minute % QUARTER_MIN != 0)
    return account


@subroutine
def _after_refill_days(
    world: Any, calendar: Calendar, account: Account, until_minute: int
) -> Account:
    """The account after the whole days of refilling that fit, which may be none.

    A large store refills for months, and each car would otherwise walk all of their quarter-hours.
    """
    size_kwh = world.site[0].storage_kwh
    day = account.minute // DAY_MIN
    end_day = until_minute // DAY_MIN
    while day < end_day:
        refill = world.power.store.refill_days[kind_on(world.variety, calendar, day)]
        days = days_alike(world.variety, calendar, day, end_day - day)
        room_kwh = size_kwh - account.level_kwh
        if days * refill.rise_kwh > room_kwh:
            days = int(room_kwh / refill.rise_kwh)
        if days == 0 or refill.rise_kwh == 0.0:
            break
        day += days
        account = Account(
            minute=day * DAY_MIN,
            level_kwh=account.level_kwh + days * refill.rise_kwh,
            quarter_kwh=0.0,
            peak_kw=max(account.peak_kw, refill.peak_kw),
            cost=account.cost + days * refill.cost,
            grid_kwh=account.grid_kwh + days * refill.grid_kwh,
            taken_kwh=account.taken_kwh + days * refill.taken_kwh,
        )
    return account


@nonallocating
def tabulate_refill_days(world: Any) -> None:
    """Fill in `Store.refill_days`, which must be zeros."""
    promises = no_promises(world.power)
    site = world.site[0]
    refill_days = world.power.store.refill_days
    low_kwh = -site.storage_kwh  # A day that fills it even from here never fits a real store.
    for kind in range(len(refill_days)):
        calendar = Calendar(0, kind, kind, NO_KEY)
        start = Account(0, low_kwh, 0.0, 0.0, 0.0, 0.0, 0.0)
        end = run_store(world, calendar, promises, no_extra(world), start, DAY_MIN)
        refill = refill_days[kind]
        refill.rise_kwh = end.level_kwh - low_kwh
        refill.peak_kw = end.peak_kw
        refill.cost = end.cost
        refill.grid_kwh = end.grid_kwh
        refill.taken_kwh = end.taken_kwh


@inlined
def close_account(world: Any, calendar: Calendar, account: Account, closing_kwh: float) -> Account:
    """From the start of the close's minute, play the rest of it and buy what the store lacks.

    `closing_kwh` is what cars take in that part of a minute.
    """
    site = world.site[0]
    part_of_minute = site.close_min - account.minute
    if part_of_minute > 0.0:
        day = account.minute // DAY_MIN
        kind = kind_on(world.variety, calendar, day)
        rate = world.power.rates[kind, account.minute - day * DAY_MIN]
        account = _after(site, rate, account, closing_kwh / part_of_minute, part_of_minute)
    account = _moved_to(account, account.minute, same_quarter=False)

    lacking_kwh = (site.storage_kwh - account.level_kwh) * site.taken_per_stored
    if lacking_kwh <= 0.0:
        return account
    return Account(
        minute=account.minute,
        level_kwh=site.storage_kwh,
        quarter_kwh=0.0,
        peak_kw=account.peak_kw,
        cost=account.cost + lacking_kwh * _mean_cost_per_kwh(world, calendar),
        grid_kwh=account.grid_kwh + lacking_kwh,
        taken_kwh=account.taken_kwh + lacking_kwh,
    )


@subroutine
def _mean_cost_per_kwh(world: Any, calendar: Calendar) -> Any:
    """Over the whole episode."""
    close_min = world.site[0].close_min
    end_day = int(close_min) // DAY_MIN
    total = money.cost_between(world, world.variety, calendar, float(end_day * DAY_MIN), close_min)
    day = 0
    while day < end_day:
        days = days_alike(world.variety, calendar, day, end_day - day)
        total += days * world.cost_integrals[kind_on(world.variety, calendar, day), DAY_MIN]
        day += days
    return total / close_min


@inlined
def run_to_close(
    world: Any, calendar: Calendar, promises: Promises, extra: Extra, closing_kwh: float
) -> Account:
    """The account from now to the close, if no later car came."""
    close_minute = int(world.site[0].close_min)
    account = run_store(world, calendar, promises, extra, open_account(promises), close_minute)
    return close_account(world, calendar, account, closing_kwh)


@inlined
def level_at(world: Any, calendar: Calendar, promises: Promises, minute: int) -> Any:
    """The level that the promises leave at the start of a coming minute."""
    if minute <= promises.store.minute:
        return promises.store.level_kwh
    now = open_account(promises)
    return run_store(world, calendar, promises, no_extra(world), now, minute).level_kwh


@inlined
def coming_cost(world: Any, calendar: Calendar, promises: Promises) -> Any:
    """`StoreState.coming_cost`, worked out afresh."""
    return run_to_close(world, calendar, promises, no_extra(world), promises.closing_kwh).cost


@inlined
def run_until_now(world: World, store: Store | None, tile_index: int) -> None:
    """Bring each station's store up to its clock."""
    if store is None:
        return
    tile = world.tiles[tile_index]
    for lane in range(lanes_of(world, tile_index)):
        promises = promises_of(world.power, tile, lane, tile_index * LANES + lane)
        calendar = calendar_of(tile, lane)
        now_minute = int(tile.now_min[lane])
        account = open_account(promises)
        account = run_store(world, calendar, promises, no_extra(world), account, now_minute)
        tile.store_minute[lane] = account.minute
        tile.store_kwh[lane] = account.level_kwh
        tile.store_quarter_kwh[lane] = account.quarter_kwh
        tile.coming_cost[lane] -= account.cost


@nonallocating
def revalue(world: World) -> None:
    """Work out a lone station's coming cost again, after its kinds of day were changed."""
    tile = world.tiles[0]
    promises = promises_of(world.power, tile, 0, 0)
    tile.coming_cost[0] = coming_cost(world, calendar_of(tile, 0), promises)
