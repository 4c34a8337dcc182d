"""The best price for an arriving car, given the solved values. `lookahead.py` plays it.

The gain of an offer is that of `offers.py`, but at the car's true time and backlogs, which lie
between the points of the grid. The search scans the menu, closes in on the best item, and
then tries the top of the parabola through that item and its neighbours. So the price need not be
on the menu.
"""

from typing import Any, NamedTuple

import numpy as np

from baselines.solver.interpolation import Line, fill_line, value_at
from baselines.solver.offers import FORBIDDEN, NEGLIGIBLE_CHANCE
from baselines.solver.selling import ChargeStart, EnergyCosts, charge_start, menu_cash, preview_sale
from ev_station_env.arrays import Array, Floats, Floats32, Ints
from ev_station_env.kernel import drivers, money
from ev_station_env.kernel.compiling import inlined, nonallocating
from ev_station_env.kernel.quotes import seen_calendar
from ev_station_env.kernel.state import HIDDEN, World
from ev_station_env.scenario.menu import Menu

_STEEPEST_PARABOLA = 1e20  # A steeper one goes through a forbidden offer.


class GridValues(NamedTuple):
    """A `ValueFunction`, as compiled code reads it."""

    step_min: float  # The grid's step
    number_terms: Ints  # (ports, levels + 1): the numbering of `states.py`
    relative_values: Floats32  # (snapshots, states): V less that of the empty station


class Market(NamedTuple):
    """How drivers answer the menu on each kind of day, and how long they then keep a port."""

    walk_away_scale: Floats  # (kinds,)
    accepts: Floats  # (kinds, classes, items): as in `Menu`
    held_min: Floats  # (classes, items): the charge, or the stay if that is longer
    scan_stride: int  # As in `Scanning`


class Arrivals(NamedTuple):
    """A batch of n arriving cars, each at a station of its own."""

    cars: Array  # (n,) CAR. A class may be HIDDEN only if the menu has one price for all.
    port_levels: Floats  # (n, ports): the backlogs in steps of the grid, ascending
    chance_to_wait: Floats  # (n, classes): that a driver of each class would bear the car's wait
    kinds: Ints  # (n, guesses): the kinds that today may be of. A known kind is the only guess.
    belief: Floats  # (n, guesses): the chance of each
    snapshots: Ints  # (n, guesses): the snapshot to use for each
    given_price: Floats  # (n,): further prices to appraise. (0,) for none.


class Appraisal(NamedTuple):
    """What n arriving cars are worth. Gains are over turning the car away."""

    best_price: Floats  # (n,): the price with the most gain
    best_gain: Floats  # (n,): its gain, which is at most 0 if the car is best turned away
    given_gain: Floats  # (n,): the gain at the given price
    backlog_value: Floats  # (n,): V of the backlogs, less that of an empty station
    # (n, classes): the gain at the given price if the driver is of each class, and stays. It is 0
    # for a class that would buy nothing, or that the car is known not to be of.
    sale_gain: Floats

    @classmethod
    def zeros(cls, count: int, classes: int) -> "Appraisal":
        """One to be filled in."""
        return cls(
            best_price=np.zeros(count),
            best_gain=np.zeros(count),
            given_gain=np.zeros(count),
            backlog_value=np.zeros(count),
            sale_gain=np.zeros((count, classes)),
        )


class Scratch(NamedTuple):
    """Working space for one car at a time. It is made in Python, which spares compiling that."""

    lines: Floats  # (guesses, levels + 1): as in `_Prospect`
    corner: Ints  # (ports − 1,): for a `Line`
    fraction: Floats  # (ports − 1,): likewise
    class_weight: Floats  # (classes,): as in `_Prospect`
    menu_gains: Floats  # (items,): the gains of the items tried so far
    sale_gains: Floats  # (classes,): as in `Appraisal`, for a price that is being tried

    @classmethod
    def of(cls, menu: Menu, grid: GridValues, guesses: int) -> "Scratch":
        """Space for this menu and grid, and so many guesses at the kind of day."""
        classes, items = menu.price.shape
        ports, level_count = grid.number_terms.shape
        return cls(
            lines=np.zeros((guesses, level_count)),
            corner=np.zeros(ports - 1, np.int64),
            fraction=np.zeros(ports - 1),
            class_weight=np.zeros(classes),
            menu_gains=np.zeros(items),
            sale_gains=np.zeros(classes),
        )


class _Prospect(NamedTuple):
    """What all offers to one car have in common."""

    first_class: int  # The car may be of the classes from this one
    end_class: int  # to before this one.
    class_weight: Floats  # (classes,): the chance of the class and of its waiting, over its share
    start: ChargeStart  # When the car would get its port
    wait_min: float  # How long it would wait for that
    fixed_gain: float  # The part of a sale's gain that does not depend on the price
    longest_held_min: float  # A sale that holds the port for longer passes the backlog limit.
    market: Market  # How drivers answer
    kinds: Ints  # (guesses,): the kinds that today may be of
    belief: Floats  # (guesses,): the chance of each
    lines: Floats  # (guesses, levels + 1): what V changes by if the first port goes to each level
    step_min: float  # The minutes in a level


@nonallocating
def appraise_arrivals(
    world: World,
    menu: Menu,
    market: Market,
    costs: EnergyCosts,
    grid: GridValues,
    arrivals: Arrivals,
    scratch: Scratch,
    out: Appraisal,
) -> None:
    """Fill in `out`, which must start as zeros."""
    site = world.site[0]
    class_weight = scratch.class_weight
    limit_min = (scratch.lines.shape[1] - 1) * grid.step_min

    for index in range(len(arrivals.cars)):
        car = arrivals.cars[index]
        first_class = 0 if car.driver == HIDDEN else car.driver
        end_class = len(world.drivers) if car.driver == HIDDEN else car.driver + 1
        longest_sale_min = 0.0
        for driver in range(first_class, end_class):
            class_weight[driver] = arrivals.chance_to_wait[index, driver]
            longest_sale_min = max(longest_sale_min, market.held_min[driver, 0])
        if car.driver != HIDDEN:  # The class is certain, whatever its share.
            class_weight[car.driver] /= max(world.drivers[car.driver].share, 1e-300)

        backlog_value = _fill_lines(scratch, grid, arrivals, index, longest_sale_min)
        wait_penalty = money.delay_cost_before_close(site, world.curves, car.time_min, car.wait_min)
        limit_is_past_close = car.time_min + limit_min >= site.close_min
        prospect = _Prospect(
            first_class=first_class,
            end_class=end_class,
            class_weight=class_weight,
            start=charge_start(world, costs, seen_calendar(car), car.time_min + car.wait_min),
            wait_min=car.wait_min,
            fixed_gain=site.rejection_penalty - wait_penalty,
            longest_held_min=np.inf if limit_is_past_close else limit_min - car.wait_min,
            market=market,
            kinds=arrivals.kinds[index],
            belief=arrivals.belief[index],
            lines=scratch.lines,
            step_min=grid.step_min,
        )

        best_price, best_gain = _best_price(world, menu, prospect, scratch)
        out.best_price[index] = best_price
        out.backlog_value[index] = backlog_value
        if car.present < site.parking_spaces:
            out.best_gain[index] = best_gain
            if len(arrivals.given_price):
                price = arrivals.given_price[index]
                out.given_gain[index] = _gain_at_price(world, prospect, price, out.sale_gain[index])


@inlined
def _fill_lines(
    scratch: Scratch, grid: GridValues, arrivals: Arrivals, index: int, longest_sale_min: float
) -> float:
    """Work out `scratch.lines` for one car. Gives the mean V of the backlogs that it finds."""
    limit = scratch.lines.shape[1] - 1
    first_level = arrivals.port_levels[index, 0]
    other_levels = arrivals.port_levels[index, 1:]
    # The levels that its sales can reach, and those that `value_at` adds
    lowest = max(min(int(first_level), limit) - 1, 0)
    highest = min(int(first_level + longest_sale_min / grid.step_min) + 2, limit)

    mean_value = 0.0
    for guess in range(len(scratch.lines)):
        if arrivals.belief[index, guess] == 0.0:
            continue
        line = Line(scratch.lines[guess], scratch.corner, scratch.fraction)
        values = grid.relative_values[arrivals.snapshots[index, guess]]
        fill_line(line, lowest, highest, values, grid.number_terms, other_levels)
        value_now = value_at(line.value, first_level)
        mean_value += arrivals.belief[index, guess] * value_now
        for level in range(lowest, limit + 1):
            line.value[level] -= value_now
    return mean_value


@inlined
def _best_price(
    world: World, menu: Menu, prospect: _Prospect, scratch: Scratch
) -> tuple[float, float]:
    """The best price and its gain."""
    gains = scratch.menu_gains
    last = len(gains) - 1
    best = 0
    for item in range(0, last + 1, prospect.market.scan_stride):
        gains[item] = _gain_of_item(world, menu, prospect, item)
        if gains[item] >= gains[best]:
            best = item

    reach = prospect.market.scan_stride // 2
    while reach > 0:
        for item in (max(best - reach, 0), min(best + reach, last)):
            gains[item] = _gain_of_item(world, menu, prospect, item)
            if gains[item] > gains[best]:
                best = item
        reach //= 2

    prices = menu.price[prospect.first_class]
    if 0 < best < last:
        price = _top_of_parabola(prices, gains, best)
        gain = _gain_at_price(world, prospect, price, scratch.sale_gains)
        if price != prices[best] and gain > gains[best]:
            return price, gain
    return prices[best], gains[best]


@inlined
def _top_of_parabola(prices: Floats, gains: Floats, item: int) -> Any:
    """The price at which the parabola through an item and its neighbours peaks, if it does."""
    below = prices[item] - prices[item - 1]
    above = prices[item + 1] - prices[item]
    rise = gains[item] - gains[item - 1]
    fall = gains[item] - gains[item + 1]
    bend = rise * above + fall * below
    if not 0.0 < bend < _STEEPEST_PARABOLA:
        return prices[item]
    return prices[item] + (rise * above * above - fall * below * below) / (2 * bend)


@inlined
def _gain_of_item(world: World, menu: Menu, prospect: _Prospect, item: int) -> Any:
    """The expected gain of offering a price on the menu."""
    gain = 0.0
    for driver in range(prospect.first_class, prospect.end_class):
        held_min = prospect.market.held_min[driver, item]
        cash = menu_cash(world, menu, prospect.start, driver, item)
        for guess in range(len(prospect.kinds)):
            accepts = prospect.market.accepts[prospect.kinds[guess], driver, item]
            chance = prospect.belief[guess] * accepts * prospect.class_weight[driver]
            if held_min > prospect.longest_held_min and chance > NEGLIGIBLE_CHANCE:
                return FORBIDDEN * held_min
            if chance > 0.0:
                gain += chance * _gain_of_sale(prospect, guess, cash, held_min)
    return gain


@inlined
def _gain_at_price(world: World, prospect: _Prospect, price: float, sale_gains: Floats) -> Any:
    """The expected gain of offering any price. Each class's sale's goes into `sale_gains`."""
    gain = 0.0
    for driver in range(prospect.first_class, prospect.end_class):
        sale_gains[driver] = 0.0
        sale = preview_sale(world, prospect.start, driver, price)
        if sale.energy_kwh == 0.0:
            continue
        traits = world.drivers[driver]
        held_min = max(sale.length_min, traits.stay_min)
        for guess in range(len(prospect.kinds)):
            belief = prospect.belief[guess]
            if belief == 0.0:
                continue
            scale = prospect.market.walk_away_scale[prospect.kinds[guess]]
            accepts = traits.share * drivers.chance_to_accept(traits, world.curves, price / scale)
            sale_gain = _gain_of_sale(prospect, guess, sale.cash, held_min)
            sale_gains[driver] += belief * sale_gain
            gain += belief * accepts * prospect.class_weight[driver] * sale_gain
    return gain


@inlined
def _gain_of_sale(prospect: _Prospect, guess: int, cash: float, held_min: float) -> Any:
    """The gain on one kind of day if the driver stays, and holds the port for so many minutes."""
    level = (prospect.wait_min + held_min) / prospect.step_min
    return cash + prospect.fixed_gain + value_at(prospect.lines[guess], level)
