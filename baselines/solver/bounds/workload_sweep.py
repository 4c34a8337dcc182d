"""The dynamic program of `workload.py`, over the clock and the workload W.

With λ the rate of arrivals, the relaxed station's value V obeys

    −∂V/∂t = λ · Σ over groups of  max over prices of  Σ over classes of
                 max(0,  max over bands of delay of  chance · (reward + V(W + energy) − V(W)))
             + max over the power delivered of  (power · (−∂V/∂W) − the bill for it)

W lies on a grid of equal cells. The scheme is explicit and upwind, in ticks so short that few cars
arrive in one, and that the chances of an arrival and of moving down a cell sum to at most 1.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ev_station_env.arrays import Floats, Ints
from ev_station_env.kernel import money
from ev_station_env.kernel.compiling import compiled, inlined, subroutine
from ev_station_env.scenario.menu import Menu


class Minutes(NamedTuple):
    """What changes during a day."""

    length_min: Floats  # (minutes,): 1, unless the close cuts the minute short
    arrivals_per_min: Floats  # (minutes,): λ
    cost_per_kwh: Floats  # (minutes,): of energy from the grid
    sun_kw: Floats  # (minutes,): the panels' output
    supply_index: Ints  # (minutes,): which supply of `Delays` holds for a car that arrives
    least_rent: Floats  # (minutes, bands, classes, items): for that car's time at a port
    least_left_min: Floats  # (minutes,): the close is at least so far off,
    most_left_min: Floats  # (minutes,): and at most so far.
    most_delay_cost: Floats  # (minutes,): that of a delay until the nearest close


class Charges(NamedTuple):
    """What drivers buy, and how long it takes with no limit."""

    menu: Menu  # The prices, and what each sells
    curve_kwh: Floats  # (classes, points): energies from 0 to the most that the class buys
    quickest_min: Floats  # (classes, points): the least time that each takes


class Delays(NamedTuple):
    """A new car's delay, and the chance that its driver bears it."""

    least_min: Floats  # (supplies, cells, items, classes): the least that the workload allows
    chance_at_least: Floats  # (supplies, cells, items, classes): of bearing that
    cost_of_least: Floats  # (supplies, cells, items, classes): what that delay costs
    band_start_min: Floats  # (bands,): the shortest delay in each band
    cost_at_band_start: Floats  # (bands,)
    chance_at_band_start: Floats  # (bands, classes): of bearing that


class Rates(NamedTuple):
    """The scenario's constants."""

    limit_kw: float  # The most that can be drawn from the grid
    cost_rise_per_kw: float  # What each kW drawn adds to the cost of a kWh
    export_price: float  # What a kWh of unused sun earns
    rejection_penalty: float  # What a sale spares
    write_off_per_kwh: float  # What a kWh above the highest workload costs
    loss_credit_per_kwh: float  # The most that a store's loss earns for each kWh sold


class _Sales(NamedTuple):
    """The sales that can be made in one minute."""

    cells_added: Floats  # (items, classes): what each adds to the workload
    chance: Floats  # (cells, items, classes, bands): that an arrival is of the class and stays
    reward: Floats  # (cells, items, classes, bands): before the rent and the energy's delivery


@compiled()
def sweep_day(
    minutes: Minutes,
    charges: Charges,
    delays: Delays,
    rates: Rates,
    cell_kwh: float,
    cars_per_tick: float,
    value: Floats,
) -> None:
    """Turn `value`, which is V in each cell at the day's end, into V at the day's start."""
    cells = len(value)
    classes, items = charges.menu.price.shape
    shape = (cells, items, classes, minutes.least_rent.shape[1])
    sales = _Sales(np.zeros((items, classes)), np.zeros(shape), np.zeros(shape))
    change = np.zeros(cells)
    # The close affects no sale that is made earlier than this before it.
    close_reach_min = max(charges.quickest_min.max(), delays.band_start_min[-1]) + 2

    for minute in range(len(minutes.length_min) - 1, -1, -1):
        if _sales_change(minutes, minute, close_reach_min):
            _tabulate_sales(minutes, charges, delays, rates, minute, cell_kwh, sales)
        arrivals_per_min = minutes.arrivals_per_min[minute]
        cost_per_kwh = minutes.cost_per_kwh[minute]
        sun_kw = minutes.sun_kw[minute]
        rent = minutes.least_rent[minute]
        cells_per_min = (rates.limit_kw + sun_kw) / 60 / cell_kwh
        ticks_per_min = max(arrivals_per_min / cars_per_tick, arrivals_per_min + cells_per_min)
        ticks = max(math.ceil(ticks_per_min * minutes.length_min[minute]), 1)
        tick_min = minutes.length_min[minute] / ticks

        for _ in range(ticks):
            for cell in range(cells):
                arrival_gain = _arrival_gain(sales, rent, charges.menu.group_size, value, cell)
                change[cell] = arrivals_per_min * tick_min * arrival_gain
            for cell in range(1, cells):
                worth_per_kwh = (value[cell - 1] - value[cell]) / cell_kwh
                gain_per_hour = _delivery_gain(rates, worth_per_kwh, cost_per_kwh, sun_kw)
                change[cell] += gain_per_hour * tick_min / 60
            for cell in range(cells):
                value[cell] += change[cell]


@inlined
def _arrival_gain(sales: _Sales, rent: Floats, group_size: int, value: Floats, cell: int) -> float:
    """The expected gain of an arrival, at the best price for each group."""
    _, items, classes, bands = sales.chance.shape
    total = 0.0
    for first_class in range(0, classes, group_size):
        best_price_gain = 0.0
        for item in range(items):
            price_gain = 0.0
            for driver in range(first_class, first_class + group_size):
                value_after = _interpolate(value, cell + sales.cells_added[item, driver])
                value_change = value_after - value[cell]
                best_band_gain = 0.0  # The class may be sent away.
                for band in range(bands):
                    chance = sales.chance[cell, item, driver, band]
                    reward = sales.reward[cell, item, driver, band] - rent[band, driver, item]
                    best_band_gain = max(best_band_gain, chance * (reward + value_change))
                price_gain += best_band_gain
            best_price_gain = max(best_price_gain, price_gain)
        total += best_price_gain
    return total


@inlined
def _delivery_gain(rates: Rates, worth_per_kwh: float, cost_per_kwh: float, sun_kw: float) -> float:
    """The best gain in an hour from delivering energy, if each kWh delivered has this worth."""
    margin = worth_per_kwh - cost_per_kwh
    best_draw_kw = margin / (2 * rates.cost_rise_per_kw + 1e-300)
    drawn_kw = min(max(best_draw_kw, 0.0), rates.limit_kw)
    from_grid = drawn_kw * (margin - rates.cost_rise_per_kw * drawn_kw)
    from_sun = sun_kw * (worth_per_kwh - rates.export_price)
    # The sun is used before the grid, so the only other choice is to deliver nothing.
    return max(from_sun + from_grid, 0.0)


@inlined
def _interpolate(value: Floats, position: float) -> Any:
    """V between two cells. Past the last cell, it is that cell's."""
    position = min(position, len(value) - 1)
    cell = min(int(position), len(value) - 2)
    return value[cell] + (position - cell) * (value[cell + 1] - value[cell])


@inlined
def _sales_change(minutes: Minutes, minute: int, close_reach_min: float) -> bool:
    """Whether this minute's sales may differ from those of the minute after it."""
    is_last = minute + 1 == len(minutes.length_min)
    if is_last or minutes.least_left_min[minute] <= close_reach_min:
        return True
    return bool(minutes.supply_index[minute] != minutes.supply_index[minute + 1])


@subroutine
def _tabulate_sales(
    minutes: Minutes,
    charges: Charges,
    delays: Delays,
    rates: Rates,
    minute: int,
    cell_kwh: float,
    sales: _Sales,
) -> None:
    """Fill in `sales` for this minute."""
    menu = charges.menu
    cells, items, classes, bands = sales.chance.shape
    supply = minutes.supply_index[minute]
    for driver in range(classes):
        deliverable_kwh = _deliverable_kwh(charges, driver, minutes.most_left_min[minute])
        for item in range(items):
            energy_kwh = min(menu.energy_kwh[driver, item], deliverable_kwh)
            sales.cells_added[item, driver] = energy_kwh / cell_kwh
            price = menu.price[driver, item] + rates.loss_credit_per_kwh
            for cell in range(cells):
                excess_kwh = max(energy_kwh - (cells - 1 - cell) * cell_kwh, 0.0)
                income = money.cash(price, energy_kwh, rates.write_off_per_kwh * excess_kwh)
                least_min = delays.least_min[supply, cell, item, driver]
                chance_at_least = delays.chance_at_least[supply, cell, item, driver]
                least_cost = delays.cost_of_least[supply, cell, item, driver]
                for band in range(bands):
                    # The car gets the shortest delay that both the workload and the band allow.
                    delay_cost = max(least_cost, delays.cost_at_band_start[band])
                    waits = min(chance_at_least, delays.chance_at_band_start[band, driver])
                    if band + 1 < bands and least_min > delays.band_start_min[band + 1]:
                        waits = 0.0  # No delay in this band is possible.
                    sales.chance[cell, item, driver, band] = menu.accepts[driver, item] * waits

                    penalty = min(delay_cost, minutes.most_delay_cost[minute])
                    sales.reward[cell, item, driver, band] = (
                        income + rates.rejection_penalty - penalty
                    )


@inlined
def _deliverable_kwh(charges: Charges, driver: int, left_min: float) -> Any:
    """No less than a class can get in this time: the next point of its curve."""
    for point in range(charges.quickest_min.shape[1]):
        if charges.quickest_min[driver, point] >= left_min:
            return charges.curve_kwh[driver, point]
    return np.inf
