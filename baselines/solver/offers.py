"""The best price to offer in one state of the dynamic program.

An offer is a price r from the menu, made to a car of one group of classes. Its expected gain is

    Σ over k in the group of  share_k · P_k(r, wait) · (reward_k + V(w'_k) − V(w))

P_k is the chance that the driver accepts both the price and the wait. The reward counts the cash,
the waiting penalty, and the rejection penalty that a sale spares. The car holds the first port
until a time between two levels, so V(w'_k) is interpolated linearly between those two states.

The best price changes little from one moment to the next, so it is found by hill climbing from the
last best one. The gain may have several peaks, so now and then a scan of the menu comes first.
"""

from typing import NamedTuple

import numpy as np

from baselines.solver.grid import TICKS_PER_STEP, Grid, Scanning
from ev_station_env.arrays import Array, Floats
from ev_station_env.kernel.compiling import inlined
from ev_station_env.kernel.numerics import unsigned
from ev_station_env.scenario.menu import Menu

# A sale beyond the backlog limit forbids an offer, unless its chance is below this.
NEGLIGIBLE_CHANCE = 1e-7
# The gain of a forbidden offer is this times the sale's length, so that a climb heads for shorter.
FORBIDDEN = -1e30
BUSY_PORT = TICKS_PER_STEP  # The last row of the tables in `Sales`


class Sales(NamedTuple):
    """Who buys at each price on the menu, and how far that raises the first port.

    A busy port's next charge starts on a level, but a free port's starts now, part of the way
    through a step. So the last two tables have a row for a free port at each phase, and BUSY_PORT.
    """

    group_size: int  # The number of classes that are offered one price
    accepts: Floats  # (classes, items): the share of arrivals that are of the class and accept
    whole_levels: Array  # (5, classes, items), unsigned: the whole levels that the port rises by
    part_level: Floats  # (5, classes, items): the weight of the level above those
    scanning: Scanning

    @classmethod
    def of(cls, menu: Menu, held_min: Floats, grid: Grid, scanning: Scanning) -> "Sales":
        """The tables, given the minutes for which each sale on the menu holds its port."""
        phases = np.append(np.arange(TICKS_PER_STEP), 0)
        passed = phases[:, None, None] / TICKS_PER_STEP
        # All sales beyond the limit are alike but for their order, which the cap nearly keeps.
        held_steps = np.minimum(held_min / grid.step_min, 2.0**31)
        whole_levels, part_level = np.divmod(passed + held_steps, 1)
        # Level 0 means free now, so the way from there to level 1 is only the rest of the step.
        part_level = np.where(whole_levels == 0, held_steps / (1 - passed), part_level)
        return cls(
            menu.group_size, menu.accepts, whole_levels.astype(np.uint32), part_level, scanning
        )


class FirstPort(NamedTuple):
    """What an arriving car finds, in all states whose first port is at one level, at one tick."""

    level: np.uint64  # The first port's level
    chance_to_wait: Floats  # (classes,): that a driver bears the wait for it
    wait_penalty: float  # What that wait costs the station
    cash: Floats  # (classes, items): of a sale that starts then, plus the rejection penalty
    whole_levels: Array  # (classes, items): this port's row of the table in `Sales`
    part_level: Floats  # (classes, items): likewise
    limit_is_past_close: bool  # If so, a sale may go beyond the backlog limit.


class NextValues(NamedTuple):
    """The values that a sale in one state can lead to."""

    value: Floats  # (states,): V at this tick
    after_sale: Array  # (levels + 2,): the state with the first port raised to each level
    after_refusal: float  # V of the state itself


class Offer(NamedTuple):
    """One price, and what comes of offering it."""

    item: int  # Its index on the menu
    gain: float  # The expected gain over turning the car away
    chance_to_move: float  # The chance of leaving the state: −∂gain/∂V(w)


@inlined
def evaluate_offer(
    sales: Sales, port: FirstPort, values: NextValues, group: int, item: int
) -> Offer:
    """What comes of offering one price to a group."""
    limit = unsigned(len(values.after_sale) - 2)
    column = unsigned(item)
    gain = 0.0
    chance_to_move = 0.0
    for member in range(sales.group_size):
        driver = unsigned(group * sales.group_size + member)
        chance = sales.accepts[driver, column] * port.chance_to_wait[driver]
        level = port.level + port.whole_levels[driver, column]
        part = port.part_level[driver, column]
        if level >= limit:
            too_long = level + part > limit and not port.limit_is_past_close
            if too_long and chance > NEGLIGIBLE_CHANCE:
                return Offer(item, FORBIDDEN * (level + part), 0.0)
            level = limit

        value_below = values.value[values.after_sale[level]]
        value_above = values.value[values.after_sale[level + unsigned(1)]]
        value_after = value_below + part * (value_above - value_below)
        reward = port.cash[driver, column] - port.wait_penalty
        gain += chance * (reward + value_after - values.after_refusal)
        if level == port.level:  # The state below is this one.
            chance_to_move += chance * part
        else:
            chance_to_move += chance
    return Offer(item, gain, chance_to_move)


@inlined
def improve_offer(
    sales: Sales, port: FirstPort, values: NextValues, group: int, best: Offer, scan: bool
) -> Offer:
    """The offer at the top of the hill on which `best` lies, or on which a scan finds better."""
    items = sales.accepts.shape[1]
    if scan:
        for item in range(0, items, sales.scanning.stride):
            other = evaluate_offer(sales, port, values, group, item)
            if other.gain > best.gain:
                best = other

    start = best.item
    for direction in (1, -1):
        while 0 <= best.item + direction < items:
            other = evaluate_offer(sales, port, values, group, best.item + direction)
            if not other.gain > best.gain:
                break
            best = other
        if best.item != start:
            break
    return best
