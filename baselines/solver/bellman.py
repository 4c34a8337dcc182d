"""The station's Bellman equation, solved backwards in time on one grid.

The equation
------------
The clock t and the sorted port backlogs w are a Markov state. Let V_t(w) be the expected gain from
t to the close. When a car arrives, the station may offer it a price r. A driver of class k then
stays with the chance P_k(r, w), earns the station a reward, and holds the first port for some
minutes, which leads to the backlogs w'_k. So an arrival is worth

    G_t(w) = Σ over groups of  max(0,  max over r of  Σ over k in the group of
                                       share_k · P_k(r, w) · (reward_k + V_t(w'_k) − V_t(w)))

A group holds the classes that the station cannot tell apart: one class if it sees the class, and
all of them if it does not. `offers.py` finds the maximum over r.

Arrivals are Poisson. Take a tick of length δ in which x cars are expected, and let V + G change
linearly over it. With ⁺ for the same ports at t + δ, that gives

    V_t = V⁺ + (a1·G⁺ + a0·G_t) / (1 − a0)
    a1 = (1 − e^(−x) − x·e^(−x)) / x,    a0 = 1 − e^(−x) − a1

For small x this is the trapezoidal rule, V⁺ + x·(G⁺ + G_t)/2. The error falls as the square of the
grid's step.

Solving one tick
----------------
The equation is implicit, since G_t depends on V_t. But a sale leads to a fuller state, and
`states.py` numbers those first. So one pass in that order leaves only the state's own V unknown.
G is convex and piecewise linear in it, and Newton's method finds it, mostly in one iteration.

As in modified policy iteration, not every tick improves the prices. Within a step, a car that has
to wait would start charging at the same time, whenever it came. So the prices of a state with no
free port are improved at the step's last tick, which is solved first, and kept for its other ticks.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from baselines.solver.grid import TICKS_PER_STEP
from baselines.solver.offers import (
    BUSY_PORT,
    FirstPort,
    NextValues,
    Sales,
    evaluate_offer,
    improve_offer,
)
from baselines.solver.states import EMPTY_STATION, Transitions
from baselines.solver.waiting import Waiting
from ev_station_env.arrays import Array, Floats
from ev_station_env.kernel.compiling import inlined, nonallocating
from ev_station_env.kernel.numerics import unsigned

_LAST_PHASE = TICKS_PER_STEP - 1
_WARM_UP_TICKS = 2 * TICKS_PER_STEP  # So many of a day's first ticks all scan the menu.
_MOST_NEWTON_ITERATIONS = 40
_NEWTON_TOLERANCE = 0.01  # Of G


class Ticks(NamedTuple):
    """What changes with time, for some ticks of one day. Tick n begins n ticks before the close."""

    first: int  # The tick of row 0 in `arrivals` and `fees`
    arrivals: Floats  # (ticks,): the cars expected in each
    fees: Floats  # (ticks, groups): what an offer costs. Only `port_sets.py` charges any.
    first_start: int  # The tick of row 0 in `cash`. A car that waits starts at a lower tick.
    cash: Floats  # (starts, classes, items): of each sale, plus the rejection penalty it spares
    first_of_day: int  # The first tick that was solved on these kinds of day


class Tables(NamedTuple):
    """The solution at the last two ticks. An even tick is in row 0, and an odd one in row 1."""

    value: Floats  # (2, states): V
    arrival_gain: Floats  # (2, states): G
    best_item: Array  # (phases, states, groups) uint8: the prices that were last found best


class _Search(NamedTuple):
    """How the prices are chosen in one block of states."""

    best_item: Array  # (states, groups): where they start from, and are kept
    improve: bool  # Whether to look for better ones
    scan: bool  # Whether to scan the menu in doing so
    fees: Floats  # (groups,): what an offer must gain to be made


@nonallocating
def sweep(
    first_tick: int,
    end_tick: int,
    ticks: Ticks,
    sales: Sales,
    waiting: Waiting,
    transitions: Transitions,
    tables: Tables,
    empty_value: Floats,
) -> None:
    """Solve the ticks from `first_tick` to before `end_tick`, given the one before in `tables`.

    The empty station's value at each goes into `empty_value`, which is indexed by the tick.
    """
    levels = len(transitions.block_start) - 1
    for tick in range(first_tick, end_tick):
        value = tables.value[tick % 2]
        gain = tables.arrival_gain[tick % 2]
        later_value = tables.value[1 - tick % 2]
        later_gain = tables.arrival_gain[1 - tick % 2]
        now_weight, later_weight = gain_weights(ticks.arrivals[tick - ticks.first])
        ends_step = _phase(tick) == _LAST_PHASE

        for level in range(levels, -1, -1):
            port = _first_port(ticks, sales, waiting, tick, level, levels)
            search = _search(ticks, sales, tables, tick, level)
            for others in range(transitions.block_size[level]):
                state = transitions.block_start[level] + others
                later = unsigned(transitions.after_step[state]) if ends_step else state
                gain_later = later_gain[later]

                # A car that was not worth admitting a tick later would now have to wait longer.
                still_refused = gain_later == 0.0 and not search.improve
                if still_refused or level > waiting.highest_level:
                    value[state] = later_value[later]
                    gain[state] = 0.0
                    continue

                if ends_step and level == 1:
                    gain_later = _gain_as_port_frees(waiting, gain_later)
                known = later_value[later] + later_weight * gain_later
                after_sale = transitions.after_sale[:, others]
                value[state], gain[state] = _solve_state(
                    sales, port, search, value, after_sale, state, known, now_weight, gain_later
                )
        empty_value[tick] = value[EMPTY_STATION]


@inlined
def _solve_state(
    sales: Sales,
    port: FirstPort,
    search: _Search,
    value: Floats,
    after_sale: Array,
    state: np.uint64,
    known: float,
    weight: float,
    gain_later: float,
) -> tuple[float, float]:
    """V and G of one state, by Newton's method on V = known + weight·G(V)."""
    estimate = known + weight * gain_later
    gain = 0.0
    for iteration in range(_MOST_NEWTON_ITERATIONS):
        value[state] = estimate  # A short charge is interpolated from this very state.
        values = NextValues(value, after_sale, estimate)
        gain = 0.0
        slope = 0.0  # −dG/dV
        for group in range(len(search.fees)):
            column = unsigned(group)
            item: Any = np.int64(search.best_item[state, column])
            offer = evaluate_offer(sales, port, values, group, item)
            if search.improve or iteration > 0:  # A poor estimate of V means stale prices.
                offer = improve_offer(sales, port, values, group, offer, search.scan)
                search.best_item[state, column] = offer.item
            if offer.gain > search.fees[column]:
                gain += offer.gain - search.fees[column]
                slope += offer.chance_to_move

        correction = (known + weight * gain - estimate) / (1 + weight * slope)
        estimate += correction
        gain -= slope * correction
        rounding = 1e-12 * abs(estimate)
        if abs(correction) <= _NEWTON_TOLERANCE * (gain + gain_later) + rounding:
            break
    return estimate, max(gain, 0.0)


@inlined
def _phase(tick: int) -> int:
    """How many ticks of its step have passed as this tick begins."""
    return -tick % TICKS_PER_STEP


@inlined
def gain_weights(arrivals: float) -> tuple[float, float]:
    """The weights of G_t and of G⁺ in V_t: a0 / (1 − a0) and a1 / (1 − a0)."""
    any_arrival = -math.expm1(-arrivals)
    late = arrivals / 2  # a1's limit, for where its formula cancels out
    if arrivals > 1e-6:
        late = (any_arrival - arrivals * math.exp(-arrivals)) / arrivals
    early = any_arrival - late
    return early / (1 - early), late / (1 - early)


@inlined
def _gain_as_port_frees(waiting: Waiting, gain_at_end: float) -> float:
    """What stands for G⁺ in a tick at whose end the first port comes free.

    G is far from linear over that tick if a tick's wait costs more than a sale gains, or if drivers
    are too impatient for it. Only the cars of the tick's last moments then gain from the port.
    """
    tick_penalty = waiting.penalty[1]
    if 0.0 < gain_at_end < tick_penalty:
        share_worth_waiting = (gain_at_end / tick_penalty) ** (1 / waiting.penalty_exponent)
        gain_at_end *= share_worth_waiting
    return gain_at_end * waiting.patience_weight


@inlined
def _first_port(
    ticks: Ticks, sales: Sales, waiting: Waiting, tick: int, level: int, levels: int
) -> FirstPort:
    """What a car finds at this tick, if the first port is at this level."""
    phase = _phase(tick)
    wait = max(level * TICKS_PER_STEP - phase, 0)
    wait_before_close = min(wait, tick)
    start_tick = tick - wait_before_close
    row = BUSY_PORT if level > 0 else phase
    return FirstPort(
        level=np.uint64(level),
        chance_to_wait=waiting.chance[wait],
        wait_penalty=waiting.penalty[wait_before_close],
        cash=ticks.cash[start_tick - ticks.first_start],
        whole_levels=sales.whole_levels[row],
        part_level=sales.part_level[row],
        limit_is_past_close=tick + phase <= levels * TICKS_PER_STEP,
    )


@inlined
def _search(ticks: Ticks, sales: Sales, tables: Tables, tick: int, level: int) -> _Search:
    """How to choose the prices at this tick, if the first port is at this level."""
    phase = _phase(tick)
    # A free port has prices for each phase. A busy one keeps those of the step's last tick.
    priced_at = phase if level == 0 else _LAST_PHASE
    warming_up = tick < ticks.first_of_day + _WARM_UP_TICKS
    step = (tick + phase) // TICKS_PER_STEP
    return _Search(
        best_item=tables.best_item[priced_at],
        improve=warming_up or phase == priced_at,
        scan=warming_up or step % sales.scanning.every_steps == 0,
        fees=ticks.fees[tick - ticks.first],
    )
