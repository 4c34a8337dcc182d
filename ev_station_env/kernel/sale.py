"""The sale, in three parts: the station's quote, the driver's answer, and the commitment.

A quote and an answer change nothing at the station, so rival stations can each quote the same car.
"""

from typing import Any

import numpy as np

from ev_station_env.kernel import arrivals, drivers, money
from ev_station_env.kernel.calendar import calendar_of
from ev_station_env.kernel.compiling import inlined, subroutine
from ev_station_env.kernel.numerics import unsigned
from ev_station_env.kernel.parameters import ABSENT
from ev_station_env.kernel.power.billing import bill_charge
from ev_station_env.kernel.power.planning import overrun_min
from ev_station_env.kernel.power.promises import clear_until, horizon_minute, promises_of
from ev_station_env.kernel.power.scheduling import Car, Workspace, schedule
from ev_station_env.kernel.queues import admit
from ev_station_env.kernel.records import Record
from ev_station_env.kernel.state import (
    CHARGED,
    LANES,
    LEFT_ON_PRICE,
    LEFT_ON_WAIT,
    NO_CAR,
    NO_OUTCOME,
    NO_SPACE,
    TURNED_AWAY,
    Power,
    Variety,
    World,
    lanes_of,
    list_positive,
)


@subroutine
def sell(world: World, tile_index: int) -> None:
    """Make each car's sale at `tile.price`, if it will have it. An infinite price turns it away."""
    quote(world, tile_index)
    _answer(world, world.variety, tile_index)
    commit(world, tile_index)
    arrivals.let_cars_pass(world.tiles[tile_index], lanes_of(world, tile_index))


@inlined
def quote(world: World, tile_index: int) -> None:
    """When each car would get a port, what it would buy, and its outcome unless it leaves."""
    tile = world.tiles[tile_index]
    lanes = lanes_of(world, tile_index)
    first_free_min = world.free_at_min[tile_index, 0]
    for lane in range(lanes):
        tile.start_min[lane] = max(first_free_min[lane], tile.now_min[lane])

    parking_spaces = world.site[0].parking_spaces
    for lane in range(lanes):
        price = tile.price[lane]
        energy_kwh = drivers.demand_kwh(drivers.in_lane(tile, lane), world.curves, price)
        # Each test overrules those above it.
        outcome = CHARGED if energy_kwh > 0.0 else LEFT_ON_PRICE
        if price == np.inf:
            outcome = TURNED_AWAY
        if tile.present[lane] >= parking_spaces:
            outcome = NO_SPACE
        if tile.driver[lane] == NO_CAR:
            outcome = NO_OUTCOME
        tile.energy_kwh[lane] = energy_kwh
        tile.outcome[lane] = outcome


@inlined
def _answer(world: World, variety: Variety | None, tile_index: int) -> None:
    """Let those drivers go for whom the price or the wait is too much."""
    if variety is None:
        return
    site = world.site[0]
    if not site.may_leave:
        return
    tile = world.tiles[tile_index]
    lanes = lanes_of(world, tile_index)
    arrivals.draw_tolerances(tile, lanes)

    for lane in range(lanes):
        felt_price = tile.price[lane] * tile.felt_per_price[lane]
        chance = drivers.chance_to_accept(drivers.in_lane(tile, lane), world.curves, felt_price)
        refuses = tile.price_draw[lane] >= chance
        outcome = tile.outcome[lane]
        tile.outcome[lane] = LEFT_ON_PRICE if refuses & (outcome == CHARGED) else outcome

    if site.answer_at != ABSENT:
        for lane in range(lanes):
            refused = tile.outcome[lane] == LEFT_ON_PRICE
            answered = refused | (tile.outcome[lane] == CHARGED)
            tile.answered_price[lane] = tile.price[lane] if answered else 0.0
            tile.refused[lane] = refused
    leave_if_wait_is_too_long(world, tile, lanes)


@inlined
def leave_if_wait_is_too_long(world: World, tile: Record, lanes: int) -> None:
    """The second half of a driver's answer."""
    for lane in range(lanes):
        too_long = _is_too_long(world, tile, lane, tile.start_min[lane] - tile.now_min[lane])
        outcome = tile.outcome[lane]
        tile.outcome[lane] = LEFT_ON_WAIT if too_long & (outcome == CHARGED) else outcome


@inlined
def _is_too_long(world: World, tile: Record, lane: Any, delay_min: float) -> Any:
    chance = drivers.chance_to_wait(drivers.in_lane(tile, lane), world.curves, delay_min)
    return tile.patience_draw[lane] > chance


@inlined
def commit(world: World, tile_index: int) -> None:
    """Bill each car that is still there, give it a port, and work out every car's reward.

    Only here is a car's power planned, so a driver may yet leave on the delay that a limit adds.
    """
    tile = world.tiles[tile_index]
    lanes = lanes_of(world, tile_index)
    for lane in range(lanes):
        stays = tile.outcome[lane] == CHARGED
        energy_kwh = tile.energy_kwh[lane] if stays else 0.0
        wait_min = tile.start_min[lane] - tile.now_min[lane] if stays else 0.0
        tile.energy_kwh[lane] = energy_kwh
        tile.charge_start_min[lane] = tile.start_min[lane]
        tile.charge_min[lane] = energy_kwh * tile.min_per_kwh[lane]
        tile.wait_min[lane] = wait_min
        tile.delay_min[lane] = wait_min
    _bill(world, world.power, tile_index, lanes)
    _find_departures(world.variety, tile, lanes)
    _find_rewards(world, tile, lanes)
    admit(world, tile_index)


@inlined
def _bill(world: World, power: Power | None, tile_index: int, lanes: int) -> None:
    tile = world.tiles[tile_index]
    if power is None:
        _bill_at_constant_power(world, tile, lanes)
        return
    for lane in range(lanes):
        tile.cash[lane] = 0.0
    for entry in range(list_positive(tile, lanes, tile.charge_min)):
        _bill_by_minute(world, tile_index, tile.listed[entry])


@inlined
def _bill_at_constant_power(world: World, tile: Record, lanes: int) -> None:
    close_min = world.site[0].close_min
    costs = tile.scratch
    for entry in range(list_positive(tile, lanes, tile.charge_min)):
        buying = unsigned(tile.listed[entry])
        calendar = calendar_of(tile, buying)
        from_min = min(tile.start_min[buying], close_min)
        until_min = min(tile.start_min[buying] + tile.charge_min[buying], close_min)
        costs[buying] = money.cost_between(world, world.variety, calendar, from_min, until_min)
    for lane in range(lanes):
        from_min = min(tile.start_min[lane], close_min)
        until_min = min(tile.start_min[lane] + tile.charge_min[lane], close_min)
        paid_min = until_min - from_min
        cash = money.steady_cash(tile.price[lane], paid_min, costs[lane], tile.min_per_kwh[lane])
        tile.cash[lane] = cash if tile.charge_min[lane] > 0.0 else 0.0


@inlined
def _bill_by_minute(world: Any, tile_index: int, lane: int) -> None:
    """Plan one car's power, and promise it if the driver bears the delay."""
    tile = world.tiles[tile_index]
    station = tile_index * LANES + lane
    calendar = calendar_of(tile, lane)
    promises = promises_of(world.power, tile, lane, station)
    last_minute = horizon_minute(world.power, tile.now_min[lane])
    car = Car(tile.driver[lane], tile.start_min[lane], tile.stay_min[lane], tile.energy_kwh[lane])
    workspace = Workspace(station if world.site[0].metered else tile_index, tile_index)
    plan = schedule(
        world, world.power.smart_charging, calendar, promises, car, last_minute, workspace
    )

    if plan.length_min == np.inf:
        gives_up = _is_too_long(world, tile, lane, last_minute - tile.now_min[lane])
        _cancel_sale(tile, lane, LEFT_ON_WAIT if gives_up else NO_SPACE)
        return
    added_min = overrun_min(plan, tile.stay_min[lane])
    delay_min = tile.wait_min[lane] + added_min
    if added_min > 0.0 and _is_too_long(world, tile, lane, delay_min):
        _cancel_sale(tile, lane, LEFT_ON_WAIT)
        return

    clear_until(promises, int(tile.now_min[lane]), int(plan.start_min))
    bill = bill_charge(world, world.power.store, calendar, promises, plan, tile.price[lane], True)
    tile.charge_start_min[lane] = plan.start_min
    tile.charge_min[lane] = plan.length_min
    tile.delay_min[lane] = delay_min
    tile.cash[lane] = bill.cash
    tile.demand_cost[lane] = bill.demand_cost
    tile.promised_until[lane] = bill.until_minute
    tile.peak_kw[lane] = bill.peak_kw
    tile.closing_kwh[lane] = bill.closing_kwh
    tile.coming_cost[lane] = bill.coming_cost


@inlined
def _cancel_sale(tile: Record, lane: int, outcome: int) -> None:
    tile.outcome[lane] = outcome
    tile.energy_kwh[lane] = 0.0
    tile.charge_min[lane] = 0.0
    tile.wait_min[lane] = 0.0
    tile.delay_min[lane] = 0.0


@inlined
def _find_departures(variety: Variety | None, tile: Record, lanes: int) -> None:
    """A car leaves when both its charge and its stay are over."""
    for lane in range(lanes):
        tile.leave_min[lane] = tile.charge_start_min[lane] + tile.charge_min[lane]
    if variety is None:
        return
    for lane in range(lanes):
        stay_min = tile.stay_min[lane] if tile.outcome[lane] == CHARGED else 0.0
        tile.leave_min[lane] = max(tile.leave_min[lane], tile.start_min[lane] + stay_min)


@inlined
def _find_rewards(world: World, tile: Record, lanes: int) -> None:
    """The delay's cost has a loop of its own, as a power or a curve would not vectorise."""
    site = world.site[0]
    terms = money.delay_terms(site)
    delay_costs = tile.scratch
    for lane in range(lanes):
        delay_costs[lane] = money.delay_cost_before_close(
            terms, world.curves, tile.now_min[lane], tile.delay_min[lane]
        )

    uncharged_reward = 0.0 - site.rejection_penalty  # Plain negation would give -0.0.
    for lane in range(lanes):
        reward = tile.cash[lane] - delay_costs[lane]
        if tile.outcome[lane] != CHARGED:
            reward = uncharged_reward
        if tile.outcome[lane] == NO_OUTCOME:
            reward = 0.0
        tile.reward[lane] = reward
