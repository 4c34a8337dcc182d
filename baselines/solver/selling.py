"""What a sale earns at once, and whether the driver waits for it.

The dynamic program, its policy and the bounds all ask here, and the formulas are the kernel's. A
price on the menu is an "item", which is its index.
"""

from typing import Any, NamedTuple

import numpy as np

from ev_station_env.arrays import Array, Floats, Ints
from ev_station_env.kernel import charge, money
from ev_station_env.kernel.calendar import Calendar, kind_on
from ev_station_env.kernel.compiling import inlined, nonallocating
from ev_station_env.kernel.power.curves import unlimited_min
from ev_station_env.kernel.power.promises import no_promises
from ev_station_env.kernel.state import DAY_MIN, World
from ev_station_env.scenario import Scenario
from ev_station_env.scenario.menu import Menu

_STARTS_IN_MINUTE = 12


class EnergyCosts(NamedTuple):
    """Energy costs by the minute of the day. The last row is for a day of unknown kind."""

    per_kwh: Floats  # (kinds + 1, DAY_MIN): the cost in each minute
    next_change: Ints  # (kinds + 1, DAY_MIN): the first minute with another cost, or DAY_MIN

    @classmethod
    def of(cls, scenario: Scenario) -> "EnergyCosts":
        """A scenario's tables."""
        table = scenario.timetable
        by_period = np.vstack([table.costs_by_day, table.energy_cost_per_kwh])
        per_kwh = np.ascontiguousarray(by_period[:, table.period_by_minute])
        next_change = np.zeros(per_kwh.shape, np.int64)
        for kind, costs in enumerate(per_kwh):
            changes = np.append(np.flatnonzero(np.diff(costs)) + 1, DAY_MIN)
            next_change[kind] = changes[np.searchsorted(changes, np.arange(DAY_MIN), "right")]
        return cls(per_kwh, next_change)


class ChargeStart(NamedTuple):
    """The moment at which a charge would start."""

    time_min: float  # From the episode's start
    calendar: Calendar  # The kinds of day, as far as they are known
    cost_per_kwh: float  # The energy cost at that time
    same_cost_min: float  # How long that cost lasts, up to the close


def chance_to_wait(scenario: Scenario, delay_min: Floats) -> Floats:
    """The chance that a driver bears each delay. The last axis is broadcast over the classes."""
    delays_min = np.broadcast_to(delay_min, (*delay_min.shape[:-1], len(scenario.drivers)))
    by_class = [
        driver.chance_to_wait(delays_min[..., index])
        for index, driver in enumerate(scenario.drivers)
    ]
    return np.stack(by_class, axis=-1)


def mean_held_min(scenario: Scenario, energy_kwh: Floats) -> Floats:
    """(classes, items): how long each sale holds its port, on average over when it starts."""
    if "charging_curve" not in scenario.keys_in_use:
        return scenario.held_min(energy_kwh)
    charges_min = _charges_by_start_min(scenario, energy_kwh)
    held_min = np.maximum(charges_min, scenario.stays_min[:, None]).mean(axis=0)
    return np.where(energy_kwh > 0, held_min, 0.0)


def charge_spread_min(scenario: Scenario, energy_kwh: Floats) -> Floats:
    """(classes, items): how much a charge's length depends on when in a minute it starts.

    The kernel reads a curve once a minute, so a car may carry its power past a steep drop.
    """
    if "charging_curve" not in scenario.keys_in_use:
        return np.zeros_like(energy_kwh)
    return np.asarray(np.ptp(_charges_by_start_min(scenario, energy_kwh), axis=0))


def _charges_by_start_min(scenario: Scenario, energy_kwh: Floats) -> Floats:
    charges_min = np.empty((_STARTS_IN_MINUTE, *energy_kwh.shape))
    _time_charges(np.array(scenario.curves), np.array(energy_kwh, order="C"), charges_min)
    return charges_min


@nonallocating
def _time_charges(curves: Array, energy_kwh: Floats, charges_min: Floats) -> None:
    starts, classes, items = charges_min.shape
    for start in range(starts):
        start_min = (start + 0.5) / starts
        for driver in range(classes):
            for item in range(items):
                minutes = unlimited_min(curves[driver], start_min, energy_kwh[driver, item])
                charges_min[start, driver, item] = minutes


@inlined
def charge_start(
    world: World, costs: EnergyCosts, calendar: Calendar, time_min: float
) -> ChargeStart:
    """Look up what all sales that start at this time have in common."""
    day, minute = divmod(int(time_min), DAY_MIN)
    kind = kind_on(world.variety, calendar, day)
    change_min = min(day * DAY_MIN + costs.next_change[kind, minute], world.site[0].close_min)
    return ChargeStart(time_min, calendar, costs.per_kwh[kind, minute], change_min - time_min)


@inlined
def preview_sale(world: World, start: ChargeStart, driver: int, price: float) -> charge.Preview:
    """The sale at any price. No other car affects it, as the cars here share no power."""
    promises = no_promises(world.power)
    return charge.preview(
        world, world.power, start.calendar, promises, driver, price, start.time_min
    )


@inlined
def menu_cash(world: World, menu: Menu, start: ChargeStart, driver: int, item: int) -> Any:
    """The cash of the sale at a price on the menu."""
    price = menu.price[driver, item]
    # A car that charges smartly may do so at any time in its stay.
    reach_min = max(menu.charge_min[driver, item], world.drivers[driver].stay_min)
    if reach_min > start.same_cost_min:
        return preview_sale(world, start, driver, price).cash
    # Most charges pay one cost throughout, which is far quicker to work out.
    energy_kwh = menu.energy_kwh[driver, item]
    return money.cash(price, energy_kwh, start.cost_per_kwh * energy_kwh)


@nonallocating
def tabulate_cash(
    world: World,
    menu: Menu,
    costs: EnergyCosts,
    calendar: Calendar,
    starts_min: Floats,
    cash: Floats,
) -> None:
    """Fill in `cash`, which is (starts, classes, items)."""
    _, classes, items = cash.shape
    for index in range(len(starts_min)):
        start = charge_start(world, costs, calendar, starts_min[index])
        for driver in range(classes):
            for item in range(items):
                cash[index, driver, item] = menu_cash(world, menu, start, driver, item)
