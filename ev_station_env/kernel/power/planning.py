"""Planning a charge: in each minute, the lesser of the car's power and what earlier cars leave."""

from typing import Any, NamedTuple

import numpy as np

from ev_station_env.arrays import Array
from ev_station_env.kernel.calendar import Calendar, kind_on
from ev_station_env.kernel.compiling import inlined
from ev_station_env.kernel.numerics import unsigned
from ev_station_env.kernel.power import storage
from ev_station_env.kernel.power.curves import kwh_per_min, piece_at, unlimited_min
from ev_station_env.kernel.power.promises import Promises, promised_in
from ev_station_env.kernel.records import record
from ev_station_env.kernel.state import DAY_MIN, Store

# A charge's profile has one of these for the start of each minute that it touches, and its end.
_PROFILE_FIELDS = (
    ("delivered_kwh", np.float64),  # What the car has got so far
    ("drawn_kwh", np.float64),  # How much of that came from the grid. Billing fills it in.
)
PROFILE = record(*_PROFILE_FIELDS)
PROFILE_WITH_STORE = record(
    *_PROFILE_FIELDS,
    ("reserve_kwh", np.float64),  # The level that earlier cars need the store to have then
)


class Plan(NamedTuple):
    """A charge as it would run. One that cannot end in time has an infinite length."""

    start_min: float
    length_min: float
    slowed_min: float  # How much of the length is due to the grid limit
    energy_kwh: float
    profile: Array  # PROFILE


@inlined
def plan_charge(
    world: Any,
    store: Store | None,
    calendar: Calendar,
    promises: Promises,
    driver: int,
    start_min: float,
    energy_kwh: float,
    last_minute: int,
    profile: Array,
) -> Plan:
    """Fill in the profile of a charge that begins at `start_min`, and ends before `last_minute`."""
    curve = world.power.curves[driver]
    site = world.site[0]
    limit_kwh = site.limit_kwh
    first_minute = int(start_min)
    minute = first_minute
    part_of_minute = first_minute + 1 - start_min
    piece = unsigned(0)
    got_kwh = 0.0
    slowed = False
    level_kwh = 0.0
    if store is not None:
        level_kwh = storage.level_at(world, calendar, promises, min(first_minute, last_minute))
        storage.find_reserves(world, calendar, promises, first_minute, profile)

    while minute < last_minute:
        day = minute // DAY_MIN
        day_start = day * DAY_MIN
        rates = world.power.rates[kind_on(world.variety, calendar, day)]
        while minute < min(last_minute, day_start + DAY_MIN):
            minute_end = profile[unsigned(minute + 1 - first_minute)]
            piece = piece_at(curve, piece, got_kwh)
            wanted_kwh = kwh_per_min(curve[piece], got_kwh) * part_of_minute
            supply_kwh = limit_kwh + rates[unsigned(minute - day_start)].sun_kwh
            left_kwh = supply_kwh - promised_in(promises, minute)
            free_kwh = left_kwh
            if store is not None:
                reserve_kwh = minute_end.reserve_kwh if minute + 1 < promises.until_minute else 0.0
                free_kwh += storage.can_give(site, level_kwh, reserve_kwh)
            free_kwh = max(free_kwh, 0.0)
            taken_kwh = min(wanted_kwh, free_kwh)
            slowed |= free_kwh < wanted_kwh
            if store is not None:
                level_kwh = storage.next_level(site, level_kwh, left_kwh - taken_kwh, 1.0)

            if got_kwh + taken_kwh >= energy_kwh:
                minute_end.delivered_kwh = energy_kwh
                last_part = part_of_minute * (energy_kwh - got_kwh) / taken_kwh
                length_min = max(minute - start_min, 0.0) + last_part
                slowed_min = 0.0
                if slowed:
                    slowed_min = max(length_min - unlimited_min(curve, start_min, energy_kwh), 0.0)
                return Plan(start_min, length_min, slowed_min, energy_kwh, profile)

            got_kwh += taken_kwh
            minute_end.delivered_kwh = got_kwh
            part_of_minute = 1.0
            minute += 1
    return Plan(start_min, np.inf, np.inf, energy_kwh, profile)


@inlined
def overrun_min(plan: Plan, stay_min: float) -> float:
    """The delay from a slowed charge. Time that the car would have stayed anyway is none."""
    return min(plan.slowed_min, max(plan.length_min - stay_min, 0.0))


@inlined
def minutes_touched(plan: Plan) -> int:
    """The number of minutes in a plan's profile."""
    count = max(int(plan.start_min + plan.length_min) - int(plan.start_min), 1)
    # The end may have been rounded onto the edge of a minute, so the profile has the last word.
    if plan.profile[count].delivered_kwh == plan.energy_kwh:
        return count
    return count + 1


@inlined
def delivered_by(plan: Plan, time_min: float) -> Any:
    """What a billed plan has delivered by this time, and how much of that it drew from the grid.

    The second is exact only on the edge of a minute, at the close, or outside the charge.
    """
    first_minute = int(plan.start_min)
    step = min(max(int(time_min) - first_minute, 0), minutes_touched(plan) - 1)
    before = plan.profile[step]
    after = plan.profile[step + 1]
    begins_min = max(plan.start_min, first_minute + step)
    ends_min = min(plan.start_min + plan.length_min, first_minute + step + 1)
    if time_min >= ends_min:
        return after.delivered_kwh, after.drawn_kwh
    if time_min <= begins_min:
        return before.delivered_kwh, before.drawn_kwh
    in_minute_kwh = after.delivered_kwh - before.delivered_kwh
    so_far_kwh = in_minute_kwh * (time_min - begins_min) / (ends_min - begins_min)
    return before.delivered_kwh + so_far_kwh, after.drawn_kwh
