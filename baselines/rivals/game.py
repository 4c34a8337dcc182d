"""The game of two rival stations, solved backwards in time on one grid.

The equations
-------------
The clock and both stations' sorted backlogs are a Markov state s. Let V_i(s) be station i's
expected profit from now to the close. When a car arrives and the stations post the prices r, the
driver goes to station j with the chance P_j(r, s). So the arrival is worth this to station i:

    G_i(r) = Σ over classes and j of  share · P_j · (the reward if j = i, plus V_i(s after j's sale)
                                                     − V_i(s))

A station therefore gains when its rival fills up. Each station has one of three aims. It KEEPS
given prices, or seeks its OWN G, or seeks the TOTAL of both. Two that seek their own find a Markov
perfect equilibrium, two that seek the total are a cartel, and one beside a keeper is a best reply.

The driver has one patience. If it bears the two waits with the chances w_0 and w_1, both stations
are open with the chance min(w_0, w_1), and station j alone with the chance by which w_j is larger.

Solving one step
----------------
Grid, ticks and the rule that takes V back over a tick are those of `solver/bellman.py`. A sale
makes one station fuller, so one pass over the states, fullest first, leaves only a state's own V
unknown. At given prices G is linear in it.

Prices are improved once in a step, at its middle, by turns of hill climbing from those of the step
that was solved before. A step begins with G at its very end, where a port at level 1 is about to
come free, since a given policy's price may jump at that moment.
"""

from typing import Any, NamedTuple

import numpy as np

from baselines.solver.bellman import gain_weights
from baselines.solver.grid import TICKS_PER_STEP
from baselines.solver.offers import BUSY_PORT, Sales
from baselines.solver.states import EMPTY_STATION, Transitions
from baselines.solver.waiting import Waiting
from ev_station_env.arrays import Array, Floats
from ev_station_env.kernel.compiling import inlined, nonallocating, subroutine
from ev_station_env.kernel.numerics import unsigned

KEEPS, OWN, TOTAL = range(3)
_END = TICKS_PER_STEP  # The phase at which the whole step has passed
_MIDDLE = TICKS_PER_STEP // 2
_MOST_TURNS = 4  # On a menu, best replies may go round in a circle.


class Side(NamedTuple):
    """One station's tables. The last item of its menu turns the car away."""

    aim: int
    sales: Sales
    waiting: Waiting
    transitions: Transitions
    cash: Floats  # (ticks, classes, items): of a sale that starts so many ticks before the close


class Game(NamedTuple):
    """A market on one kind of day."""

    first: Side
    second: Side
    # (classes, first's items, second's items, 2): the share of all arrivals that are of the class
    # and go to each station, if they bear both waits
    shares: Floats
    arrivals: Floats  # (ticks,): the cars expected in each, counted back from the close


class Tables(NamedTuple):
    """The solution so far. The first two axes are the two stations' states."""

    value: Floats  # (states, states, 2): each station's V
    gain: Floats  # The same for G
    items: Array  # (states, states, groups, 2) uint8: what each station posts


class _Port(NamedTuple):
    """What a car finds at one station, in all its states whose first port is at one level."""

    level: np.uint64  # From which a sale raises that port
    chance_to_wait: Floats  # (classes,)
    open_share: float  # What those chances are multiplied by
    wait_penalty: float
    cash: Floats  # (classes, items)
    whole_levels: Array  # (classes, items), as in `Sales`
    part_level: Floats


class _Place(NamedTuple):
    """One station's part of a state."""

    port: _Port
    state: np.uint64
    after_sale: Array  # (levels + 2,): its state with the first port raised to each level


class _Search(NamedTuple):
    """How the prices are chosen at one tick."""

    improve: bool
    scan: bool


class _Payoff(NamedTuple):
    """What comes of one pair of prices."""

    first: float  # G of the first station
    second: float
    chance_to_move: float  # −∂G/∂V(s), for either


@nonallocating
def solve_step(game: Game, tables: Tables, step: int, scan: bool, empty_value: Floats) -> None:
    """Move `tables` back through a step. Step 0 ends at the close.

    `empty_value` is (steps + 1, 2), and gets V of the empty market at the step's start.
    """
    _pass_time(game, tables.value)
    for phase in range(_END, -1, -1):
        tick = step * TICKS_PER_STEP + _END - phase  # So many are left at this moment.
        # There are no prices yet to start from in the step at the close.
        improve = phase == _MIDDLE or step == 0
        _sweep(game, tables, tick, phase, _Search(improve, scan and improve))
    for station in range(2):
        empty_value[step + 1, station] = tables.value[EMPTY_STATION, EMPTY_STATION, station]


@inlined
def _pass_time(game: Game, value: Floats) -> None:
    """Number V by the levels of the step before. Each state takes that of a later number."""
    for one in range(value.shape[0]):
        later = value[game.first.transitions.after_step[one]]
        for other in range(value.shape[1]):
            later_other = game.second.transitions.after_step[other]
            for station in range(2):
                value[one, other, station] = later[later_other, station]


@inlined
def _sweep(game: Game, tables: Tables, tick: int, phase: int, search: _Search) -> None:
    """Solve every state at one moment, fullest first."""
    weights = (0.0, 0.0) if phase == _END else gain_weights(game.arrivals[tick - 1])
    ones = game.first.transitions
    others = game.second.transitions
    for level in range(len(ones.block_start) - 1, -1, -1):
        port = _port(game.first, tick, phase, level)
        for rest in range(ones.block_size[level]):
            one = _Place(port, ones.block_start[level] + rest, ones.after_sale[:, rest])
            for other_level in range(len(others.block_start) - 1, -1, -1):
                other_port = _port(game.second, tick, phase, other_level)
                for other_rest in range(others.block_size[other_level]):
                    state = others.block_start[other_level] + other_rest
                    other = _Place(other_port, state, others.after_sale[:, other_rest])
                    _solve_state(game, tables, one, other, search, weights)


@inlined
def _port(side: Side, tick: int, phase: int, level: int) -> _Port:
    waiting = side.waiting
    wait = max(level * TICKS_PER_STEP - phase, 0)
    wait_before_close = min(wait, tick)
    open_share = 1.0 if level <= waiting.highest_level else 0.0
    if phase == _END and level == 1:
        open_share *= waiting.patience_weight
    # At a step's end, a free port is where one at level 1 is.
    from_level = max(level, 1) if phase == _END else level
    row = BUSY_PORT if from_level > 0 else phase
    return _Port(
        level=np.uint64(from_level),
        chance_to_wait=waiting.chance[wait],
        open_share=open_share,
        wait_penalty=waiting.penalty[wait_before_close],
        cash=side.cash[tick - wait_before_close],
        whole_levels=side.sales.whole_levels[row],
        part_level=side.sales.part_level[row],
    )


@inlined
def _solve_state(
    game: Game,
    tables: Tables,
    one: _Place,
    other: _Place,
    search: _Search,
    weights: tuple[float, float],
) -> None:
    """V = known + weight·G(V), in place of the values of a tick later."""
    weight, later_weight = weights
    value = tables.value[one.state, other.state]
    gain = tables.gain[one.state, other.state]
    for station in range(2):  # An estimate, which takes G to be what it is a tick later
        value[station] += (later_weight + weight) * gain[station]

    first = 0.0
    second = 0.0
    chance_to_move = 0.0
    for group in range(tables.items.shape[2]):
        items = tables.items[one.state, other.state, group]
        payoff = _payoff(game, tables.value, one, other, group, items[0], items[1])
        if search.improve:
            payoff = _improve(game, tables.value, one, other, group, items, payoff, search.scan)
        first += payoff.first
        second += payoff.second
        chance_to_move += payoff.chance_to_move

    for station, estimated_gain in enumerate((first, second)):
        correction = weight * (estimated_gain - gain[station]) / (1 + weight * chance_to_move)
        value[station] += correction
        gain[station] = estimated_gain - chance_to_move * correction


@inlined
def _payoff(
    game: Game, value: Floats, one: _Place, other: _Place, group: int, item: Any, other_item: Any
) -> _Payoff:
    """What comes of offering two prices to a group."""
    column = unsigned(item)
    other_column = unsigned(other_item)
    closed = unsigned(game.shares.shape[1] - 1)
    other_closed = unsigned(game.shares.shape[2] - 1)
    here = value[one.state, other.state]
    group_size = game.first.sales.group_size
    first = 0.0
    second = 0.0
    chance_to_move = 0.0
    for member in range(group_size):
        driver = unsigned(group * group_size + member)
        shares = game.shares[driver]
        bears = one.port.chance_to_wait[driver] * one.port.open_share
        other_bears = other.port.chance_to_wait[driver] * other.port.open_share
        both = min(bears, other_bears)

        chance = both * shares[column, other_column, 0]
        chance += (bears - both) * shares[column, other_closed, 0]
        below, above, part, reward = _sale(one, driver, column)
        lower = value[below, other.state]
        upper = value[above, other.state]
        first += chance * (_between(lower[0], upper[0], part) - here[0] + reward)
        second += chance * (_between(lower[1], upper[1], part) - here[1])
        chance_to_move += chance * _share_moved(one, below, above, part)

        chance = both * shares[column, other_column, 1]
        chance += (other_bears - both) * shares[closed, other_column, 1]
        below, above, part, reward = _sale(other, driver, other_column)
        lower = value[one.state, below]
        upper = value[one.state, above]
        first += chance * (_between(lower[0], upper[0], part) - here[0])
        second += chance * (_between(lower[1], upper[1], part) - here[1] + reward)
        chance_to_move += chance * _share_moved(other, below, above, part)
    return _Payoff(first, second, chance_to_move)


@inlined
def _sale(place: _Place, driver: Any, item: Any) -> tuple[Any, Any, float, float]:
    """The two states between which a sale leaves its station, how far up, and its reward.

    A sale past the backlog limit is cut there, since a given policy cannot be forbidden to make it.
    """
    port = place.port
    limit = unsigned(len(place.after_sale) - 2)
    level = min(port.level + port.whole_levels[driver, item], limit)
    reward = port.cash[driver, item] - port.wait_penalty
    above = place.after_sale[level + unsigned(1)]
    return place.after_sale[level], above, port.part_level[driver, item], reward


@inlined
def _between(lower: float, upper: float, part: float) -> float:
    return lower + part * (upper - lower)


@inlined
def _share_moved(place: _Place, below: Any, above: Any, part: float) -> Any:
    """The weight, in the value after a sale, of the states other than this one."""
    return (1 - part) * (below != place.state) + part * (above != place.state)


@subroutine
def _improve(
    game: Game,
    value: Floats,
    one: _Place,
    other: _Place,
    group: int,
    items: Array,
    payoff: _Payoff,
    scan: bool,
) -> _Payoff:
    """Let the stations change `items` in turns, until neither wants to."""
    aims = (game.first.aim, game.second.aim)
    # A cartel's best prices lie along a ridge, so it also moves both at once.
    directions = ((1, 0), (0, 1), (1, 1))
    count = 3 if aims[0] == TOTAL else 2
    content = 0  # The directions in a row in which nothing was gained
    for turn in range(count * _MOST_TURNS):
        index = turn % count
        mover = min(index, 1)
        content += 1
        if aims[mover] != KEEPS:
            stride = game.first.sales.scanning.stride if scan and turn < count else 0
            line = _Line(directions[index], mover, aims[mover], stride)
            before = (items[0], items[1])
            payoff = _climb(game, value, one, other, group, items, payoff, line)
            if (items[0], items[1]) != before:
                content = 1
        if content >= count:
            break
    return payoff


class _Line(NamedTuple):
    """A search along one direction of the two menus."""

    direction: tuple[int, int]
    mover: int  # The station that judges it
    aim: int
    stride: int  # Of a scan of the whole line that comes first, or 0 for none


@inlined
def _climb(
    game: Game,
    value: Floats,
    one: _Place,
    other: _Place,
    group: int,
    items: Array,
    payoff: _Payoff,
    line: _Line,
) -> _Payoff:
    """Move `items` to the top of their hill along a line, or of a higher one that a scan finds."""
    across, down = line.direction
    if line.stride:
        start = (np.int64(items[0]), np.int64(items[1]))
        size = max(game.shares.shape[1], game.shares.shape[2])
        for shift in range(-size, size, line.stride):
            trial = (start[0] + shift * across, start[1] + shift * down)
            _, payoff = _try(game, value, one, other, group, items, payoff, line, trial)

    for sign in (1, -1):
        moves = 0
        better = True
        while better:
            trial = (np.int64(items[0]) + sign * across, np.int64(items[1]) + sign * down)
            better, payoff = _try(game, value, one, other, group, items, payoff, line, trial)
            moves += better
        if moves:
            break
    return payoff


@inlined
def _try(
    game: Game,
    value: Floats,
    one: _Place,
    other: _Place,
    group: int,
    items: Array,
    payoff: _Payoff,
    line: _Line,
    trial: tuple[Any, Any],
) -> tuple[bool, _Payoff]:
    """Take the trial items if they are on the menus, and are better."""
    if not (0 <= trial[0] < game.shares.shape[1] and 0 <= trial[1] < game.shares.shape[2]):
        return False, payoff
    tried = _payoff(game, value, one, other, group, trial[0], trial[1])
    if not _sought(tried, line) > _sought(payoff, line):
        return False, payoff
    items[0] = trial[0]
    items[1] = trial[1]
    return True, tried


@inlined
def _sought(payoff: _Payoff, line: _Line) -> float:
    if line.aim == TOTAL:
        return payoff.first + payoff.second
    return payoff.second if line.mover else payoff.first
