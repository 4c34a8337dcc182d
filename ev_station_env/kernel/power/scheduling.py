"""Smart charging: a car with time to spare starts when that costs least.

Its candidate starts are the moment at which it plugs in, and each later quarter-hour from which its
charge still ends within its stay and before the close. It takes the one that adds least to the
bills and the demand charge, and the earliest of equals. Starts are ranked with no
regard to a store.

The minutes of a stay are first cut into *runs*, in each of which the promises, the cost and the sun
do not change. A car at full power does the same in a run whenever it began, so running sums take a
candidate to its last run at once. Only a falling curve has to be walked by the minute.
"""

from typing import Any, NamedTuple

import numpy as np

from ev_station_env.arrays import Array
from ev_station_env.kernel import money
from ev_station_env.kernel.calendar import Calendar, kind_on
from ev_station_env.kernel.compiling import inlined, subroutine
from ev_station_env.kernel.numerics import unsigned
from ev_station_env.kernel.power.curves import kwh_per_min, piece_at
from ev_station_env.kernel.power.planning import Plan, plan_charge
from ev_station_env.kernel.power.promises import Promises, drawn_in, next_change, promised_in
from ev_station_env.kernel.records import Record, record
from ev_station_env.kernel.state import DAY_MIN, QUARTER_MIN, SmartCharging

RUN = record(
    ("start_min", np.float64),
    ("minutes", np.int64),  # How many whole minutes, or one part of a minute
    ("part_of_minute", np.float64),  # That part, or 1
    # In each of its minutes
    ("free_kwh", np.float64),  # What earlier cars leave of the limit and the sun
    ("drawn_kwh", np.float64),  # What they draw. Unused sun makes it negative.
    ("cost_per_kwh", np.float64),
    ("opens_quarter", np.bool_),  # Whether it is the first of a quarter-hour, and so a candidate
    # At its start, had the car taken its first power in every run before
    ("got_kwh", np.float64),  # What the car would have
    ("cost", np.float64),  # What that would have added to the bills
    ("quarter_kwh", np.float64),  # What the site would then draw in this quarter-hour
    ("end_quarter_kwh", np.float64),  # The same at its end
)
_EQUAL_COST = 1e-9
_ROUNDING_MIN = 1e-9


class Car(NamedTuple):
    """A car that is to charge."""

    driver: int  # Its class
    plug_in_min: float
    stay_min: float
    energy_kwh: float


class Workspace(NamedTuple):
    """Which rows a plan may write to. Threads work on different tiles, and −1 is for quotes."""

    profile_row: int  # Of `Power.profiles`
    runs_row: int  # Of `SmartCharging.runs`


@inlined
def schedule(
    world: Any,
    smart: SmartCharging | None,
    calendar: Calendar,
    promises: Promises,
    car: Car,
    last_minute: int,
    workspace: Workspace,
) -> Plan:
    """A car's plan, which ends before `last_minute`."""
    start_min = car.plug_in_min
    deadline_min = min(start_min + car.stay_min, world.site[0].close_min, last_minute)
    deadline_min += _ROUNDING_MIN
    if smart is not None:
        start_min = _cheapest_start(
            world, calendar, promises, car, deadline_min, smart.runs[workspace.runs_row]
        )

    profile = world.power.profiles[workspace.profile_row]
    while True:
        plan = plan_charge(
            world,
            world.power.store,
            calendar,
            promises,
            car.driver,
            start_min,
            car.energy_kwh,
            last_minute,
            profile,
        )
        if start_min == car.plug_in_min or start_min + plan.length_min <= deadline_min:
            return plan
        start_min = car.plug_in_min  # Refilling a store for earlier cars would have made it late.


@subroutine
def _cheapest_start(
    world: Any, calendar: Calendar, promises: Promises, car: Car, deadline_min: float, runs: Array
) -> float:
    site = world.site[0]
    curve = world.power.curves[car.driver]
    quickest_min = car.energy_kwh * world.drivers[car.driver].min_per_kwh
    next_quarter_min = (int(car.plug_in_min) // QUARTER_MIN + 1) * QUARTER_MIN
    if next_quarter_min + quickest_min > deadline_min:
        return car.plug_in_min

    count = _list_runs(world, calendar, promises, car, deadline_min, runs)
    best_start_min = car.plug_in_min
    least_cost = np.inf
    for first in range(count):
        run = runs[unsigned(first)]
        if run.start_min + quickest_min > deadline_min:
            break
        if not run.opens_quarter:
            continue
        charge = _try_start(site, curve, car.energy_kwh, runs[first:count])
        if charge.end_min > deadline_min:
            if first == 0:  # It has no time to spare.
                break
            continue
        peak_rise_kw = max(charge.most_quarter_kwh * (60 / QUARTER_MIN) - promises.peak_kw, 0.0)
        cost = charge.cost + site.demand_charge_per_kw * peak_rise_kw
        if cost < least_cost - _EQUAL_COST:
            best_start_min = run.start_min
            least_cost = cost
    return best_start_min


@inlined
def _added_by(site: Record, run: Record, taken_kwh: float) -> tuple[float, float]:
    """What taking this much in one minute of a run adds to the bill, and to the grid's energy."""
    rise_per_kwh = site.energy_cost_rise_per_kw * 60
    export_price = site.export_price_per_kwh
    with_kwh = run.drawn_kwh + taken_kwh
    bill_without = money.minute_bill(run.drawn_kwh, run.cost_per_kwh, rise_per_kwh, export_price)
    bill_with = money.minute_bill(with_kwh, run.cost_per_kwh, rise_per_kwh, export_price)
    return bill_with - bill_without, max(with_kwh, 0.0) - max(run.drawn_kwh, 0.0)


@inlined
def _list_runs(
    world: Any, calendar: Calendar, promises: Promises, car: Car, deadline_min: float, runs: Array
) -> int:
    """Fill in the runs from plugging in to the deadline, and count them."""
    site = world.site[0]
    first_power = world.power.curves[car.driver, 0].intercept
    minutes_to_edge = world.power.smart_charging.minutes_to_edge
    count = 0
    minute = int(car.plug_in_min)
    got_kwh = 0.0
    cost = 0.0
    quarter_kwh = 0.0
    while minute < deadline_min:
        day = minute // DAY_MIN
        minute_of_day = unsigned(minute - day * DAY_MIN)
        rate = world.power.rates[kind_on(world.variety, calendar, day), minute_of_day]
        edge = minute + (1 if minute < car.plug_in_min else minutes_to_edge[minute_of_day])
        earlier_kwh = promised_in(promises, minute)

        run = runs[unsigned(count)]
        run.start_min = max(car.plug_in_min, minute)
        run.minutes = next_change(promises, minute, edge) - minute
        run.part_of_minute = minute + 1 - run.start_min
        run.free_kwh = max(site.limit_kwh + rate.sun_kwh - earlier_kwh, 0.0)
        run.drawn_kwh = earlier_kwh - rate.sun_kwh
        run.cost_per_kwh = rate.cost_per_kwh
        run.opens_quarter = count == 0 or minute % QUARTER_MIN == 0
        if run.opens_quarter:
            quarter_kwh = drawn_in(promises, minute // QUARTER_MIN)
        run.got_kwh = got_kwh
        run.cost = cost
        run.quarter_kwh = quarter_kwh

        taken_kwh = min(first_power * run.part_of_minute, run.free_kwh)
        added_cost, added_kwh = _added_by(site, run, taken_kwh)
        got_kwh += taken_kwh * run.minutes
        cost += added_cost * run.minutes
        quarter_kwh += added_kwh * run.minutes
        run.end_quarter_kwh = quarter_kwh
        minute += run.minutes
        count += 1
    return count


class _Trial(NamedTuple):
    """A charge from one start."""

    end_min: float  # Infinite if the runs are too few
    cost: float  # What it adds to the bills
    most_quarter_kwh: float  # The site's highest draw in any of its quarter-hours


class _Progress(NamedTuple):
    """A charge under way, in one of the runs."""

    got_kwh: float
    cost: float
    quarter_kwh: float  # The site's draw in the present quarter-hour
    most_quarter_kwh: float


@inlined
def _try_start(site: Record, curve: Array, energy_kwh: float, runs: Array) -> _Trial:
    """The charge that begins with the first of these runs.

    In each minute the car takes the lesser of its power and what is free, until it has its energy.
    Two shortcuts give the same result in fewer steps: `_after_steady_runs` and `_minutes_alike`.
    """
    first_run, so_far = _after_steady_runs(curve, energy_kwh, runs)
    piece = unsigned(0)
    for index in range(first_run, len(runs)):
        run = runs[unsigned(index)]
        if run.opens_quarter:
            so_far = _Progress(
                so_far.got_kwh, so_far.cost, run.quarter_kwh, so_far.most_quarter_kwh
            )
        done_min = 0.0
        while done_min < run.minutes:
            piece = piece_at(curve, piece, so_far.got_kwh)
            wanted_kwh = kwh_per_min(curve[piece], so_far.got_kwh) * run.part_of_minute
            taken_kwh = min(wanted_kwh, run.free_kwh)
            needed_kwh = energy_kwh - so_far.got_kwh
            if taken_kwh >= needed_kwh and taken_kwh > 0.0:
                end = _after_minutes(site, run, so_far, needed_kwh, 1.0)
                end_min = run.start_min + done_min + run.part_of_minute * needed_kwh / taken_kwh
                return _Trial(end_min, end.cost, end.most_quarter_kwh)

            left_min = run.minutes - done_min
            minutes = _minutes_alike(curve[piece], so_far.got_kwh, needed_kwh, taken_kwh, left_min)
            so_far = _after_minutes(site, run, so_far, taken_kwh, minutes)
            done_min += minutes
    return _Trial(np.inf, so_far.cost, so_far.most_quarter_kwh)


@inlined
def _after_minutes(
    site: Record, run: Record, before: _Progress, taken_kwh: float, minutes: float
) -> _Progress:
    """The charge after taking this much in each of so many minutes of a run."""
    added_cost, added_kwh = _added_by(site, run, taken_kwh)
    quarter_kwh = before.quarter_kwh + added_kwh * minutes
    return _Progress(
        got_kwh=before.got_kwh + taken_kwh * minutes,
        cost=before.cost + added_cost * minutes,
        quarter_kwh=quarter_kwh,
        most_quarter_kwh=max(before.most_quarter_kwh, quarter_kwh),
    )


@inlined
def _after_steady_runs(curve: Array, energy_kwh: float, runs: Array) -> tuple[Any, _Progress]:
    """Skip the runs that end while the car is still at its first power, by their running sums.

    Gives the next run's index, and the charge at its start.
    """
    steady_kwh = min(energy_kwh, curve[0].until_kwh) if curve[0].slope == 0.0 else 0.0
    steady_until_kwh = runs[0].got_kwh + steady_kwh
    most_quarter_kwh = 0.0
    reached = unsigned(0)
    while reached + 1 < len(runs) and runs[reached + unsigned(1)].got_kwh < steady_until_kwh:
        most_quarter_kwh = max(most_quarter_kwh, runs[reached].end_quarter_kwh)
        reached += unsigned(1)
    run = runs[reached]
    got_kwh = run.got_kwh - runs[0].got_kwh
    return reached, _Progress(got_kwh, run.cost - runs[0].cost, run.quarter_kwh, most_quarter_kwh)


@inlined
def _minutes_alike(
    piece: Record, got_kwh: float, needed_kwh: float, taken_kwh: float, left_min: float
) -> Any:
    """How many of a run's minutes can go as one: on a flat piece, all but that piece's last."""
    if piece.slope != 0.0:
        return 1.0
    at_this_power_kwh = min(needed_kwh, piece.until_kwh - got_kwh)
    if taken_kwh * left_min < at_this_power_kwh or taken_kwh == 0.0:
        return left_min
    return max(np.ceil(at_this_power_kwh / taken_kwh) - 1, 1.0)
