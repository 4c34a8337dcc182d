"""Questions about one charge, for quotes, the solver, the metrics and the renderer.

At constant power each answer is a formula. Under any power key, it is worked out by the minute.
"""

from typing import Any, NamedTuple

import numpy as np

from ev_station_env.arrays import Floats
from ev_station_env.kernel import money
from ev_station_env.kernel.calendar import Calendar
from ev_station_env.kernel.compiling import inlined, nonallocating, subroutine
from ev_station_env.kernel.drivers import demand_kwh
from ev_station_env.kernel.power.billing import bill_charge
from ev_station_env.kernel.power.planning import Plan, delivered_by, overrun_min
from ev_station_env.kernel.power.promises import horizon_minute
from ev_station_env.kernel.power.scheduling import Car, Workspace, schedule
from ev_station_env.kernel.state import LANES, Power, World


class Preview(NamedTuple):
    """A sale that has not been made. All is 0 if the car would not charge."""

    energy_kwh: float
    length_min: float
    slowed_min: float  # The time by which the grid limit puts off the car's leaving
    cash: float


@subroutine
def preview(
    world: World,
    power: Power | None,
    calendar: Calendar,
    promises: Any,
    driver: int,
    price: float,
    start_min: float,
) -> Preview:
    """The sale to a car of this class that would get a port at `start_min`."""
    traits = world.drivers[driver]
    energy_kwh = demand_kwh(traits, world.curves, price)
    if energy_kwh <= 0.0:
        return Preview(0.0, 0.0, 0.0, 0.0)

    if power is None:
        close_min = world.site[0].close_min
        length_min = energy_kwh * traits.min_per_kwh
        from_min = min(start_min, close_min)
        until_min = min(start_min + length_min, close_min)
        cost = money.cost_between(world, world.variety, calendar, from_min, until_min)
        cash = money.steady_cash(price, until_min - from_min, cost, traits.min_per_kwh)
        return Preview(energy_kwh, length_min, 0.0, cash)

    last_minute = horizon_minute(power, start_min)
    car = Car(driver, start_min, traits.stay_min, energy_kwh)
    workspace = Workspace(-1, -1)
    plan = schedule(world, power.smart_charging, calendar, promises, car, last_minute, workspace)
    if plan.length_min == np.inf:
        return Preview(0.0, 0.0, 0.0, 0.0)
    bill = bill_charge(world, power.store, calendar, promises, plan, price, False)
    return Preview(energy_kwh, plan.length_min, overrun_min(plan, traits.stay_min), bill.cash)


@inlined
def delivered_kwh(world: World, power: Power | None, station: int, time_min: float) -> Any:
    """What a station's latest car has got by this time, and how much of that came from the grid.

    Under a power key the stations must be metered, and `delivered_by` says when the second is
    exact.
    """
    tile = world.tiles[station // LANES]
    lane = station % LANES
    start_min = tile.charge_start_min[lane]
    length_min = tile.charge_min[lane]
    energy_kwh = tile.energy_kwh[lane]
    if power is None:
        share_done = min(max(time_min - start_min, 0.0) / length_min, 1.0)
        return energy_kwh * share_done, energy_kwh * share_done
    plan = Plan(start_min, length_min, 0.0, energy_kwh, power.profiles[station])
    return delivered_by(plan, time_min)


@nonallocating
def trace_delivery(world: World, station: int, times_min: Floats, result_kwh: Floats) -> None:
    """What a station's latest car has got by each of many times."""
    for index in range(len(times_min)):
        result_kwh[index], _ = delivered_kwh(world, world.power, station, times_min[index])
