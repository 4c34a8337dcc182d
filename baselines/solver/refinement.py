"""Choosing the dynamic program's grid, and estimating the error that it leaves.

A grid makes two errors. Its backlog limit forbids some sales, so the limit is raised on coarse
grids until a higher one gains next to nothing. Its step h makes an error that falls as h². So the
program is solved on finer and finer grids, and the line

    gain(h) = gain(0) + c·h²

is fitted to the last few of them (Richardson extrapolation). That ends when the error is small
enough, or the next grid would exceed a budget of work. The error is an estimate, not a proof.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from baselines.solver.grid import Grid, sales_range_kwh, span_min, sweeps_per_step
from baselines.solver.induction import Solution, solve_grid
from baselines.solver.selling import chance_to_wait
from baselines.solver.value_function import ValueFunction
from ev_station_env.arrays import Floats
from ev_station_env.scenario import Scenario
from ev_station_env.scenario.fluid import solve_fluid
from ev_station_env.scenario.keys import PRICE_CURVE_KEYS

# Errors that are small enough, as shares of the gain
_TOLERANCE = 1e-3
_ROUGH_TOLERANCE = 3e-3  # Once the next solve is no longer cheap
_LIMIT_TOLERANCE = 1e-4  # For the backlog limit

# A far higher limit is tried only if a sale may save this share of its payment by ending later,
_LEAST_SAVING = 0.05
_LEAST_CHANCE_TO_WAIT = 0.05  # and this share of some class would wait so long.

# Factors on a backlog limit
_ROOM_FOR_A_WAIT = 1.2  # From the length of a sale to a limit that holds it
_TRIAL_WIDENING = 1.4  # To the wider limit that shows what this one loses
_NEXT_LIMIT = 1.3  # To the next that is tried, if it loses too much
_ROUGH_LIMIT_MARGIN = 1.2  # To the one that is used, if it passed only a rough trial
_TRIAL_LEVELS = (24, 16, 11, 8, 6, 4)  # A limit is tried with the first of these that is affordable
_TRIAL_BUDGET_SHARE = 1 / 60
_ROUGH_LEVELS = 16  # With fewer, a trial is rough, and no solve is good enough.
_FINE_LEVELS = 24  # A solve has at least so many, while they are cheap.
_CHEAP_BUDGET_SHARE = 1 / 4
_STEPS_IN_PERIOD = 4  # A policy has values only at whole steps, so it needs a few in each period.
_SLACK = 1.001  # It lets an error of just the tolerance pass.

_GRIDS_IN_FIT = 4
_LEAST_STEP_RATIO = 1.17  # Between one grid and the next

# Limits on memory
_MOST_STATES = 700_000
_MOST_LEVELS = 600
_MOST_STEPS = 50_000
_SNAPSHOT_VALUES = 16_000_000  # In all of a policy's snapshots
_PILOT_VALUES = 2_000_000  # In the coarse solve that shows where to take them
_SNAPSHOT_COUNTS = (32, 240)  # The fewest and the most, for each kind of day
_QUIET_DENSITY = 0.2  # Quiet times get snapshots too, at this share of the mean density.


class Estimate(NamedTuple):
    """An episode's gain, or a bound on it."""

    gain: float  # In the scenario's currency
    error: float  # Its numerical error. A bound's `gain` already includes it.


NO_BOUND = Estimate(math.inf, 0.0)  # From a method that does not apply


@dataclass(frozen=True)
class Refined:
    """The result of a refinement."""

    gain: float  # Extrapolated to a step of 0
    error: float  # From the step, the backlog limit and the days that were not solved
    value_function: ValueFunction  # Of the finest grid


@dataclass(frozen=True)
class Problem:
    """A dynamic program, to be solved on any grid. `solve_grid` explains `ports` and `rents`."""

    scenario: Scenario  # The station
    ports: int  # How many of its ports are solved
    budget: float  # The most `Grid.work` that one solve may take
    rents: Floats | None = None  # (kinds of day, periods)

    def affords(self, grid: Grid, share: float = 1.0) -> bool:
        """Whether a solve on this grid fits in memory, and in this share of the budget."""
        return (
            grid.levels <= _MOST_LEVELS
            and grid.steps(self.scenario) <= _MOST_STEPS
            and grid.states(self.ports) <= _MOST_STATES
            and grid.work(self.scenario, self.ports) <= self.budget * share
        )

    def solve(self, grid: Grid, snapshots_left_min: Floats | None = None) -> Solution:
        """Solve on one grid."""
        return solve_grid(self.scenario, grid, self.ports, self.rents, snapshots_left_min)


class _Limit(NamedTuple):
    """A backlog limit."""

    minutes: float  # The longest backlog
    error: float  # The gain that is thought to be lost to it


class _SnapshotDensity(NamedTuple):
    """Where in the span a policy needs its snapshots."""

    left_min: Floats  # (steps + 1,): times before the close
    cumulative_share: Floats  # (steps + 1,): the share of the snapshots to take up to each

    def times_min(self, problem: Problem, grid: Grid) -> Floats:
        """The times before the close of as many snapshots as there is room for on this grid."""
        room = _SNAPSHOT_VALUES // grid.states(problem.ports) // sweeps_per_step(problem.scenario)
        count = int(np.clip(room, *_SNAPSHOT_COUNTS))
        return np.interp(np.linspace(0, 1, count), self.cumulative_share, self.left_min)


def refine(problem: Problem, for_policy: bool = False) -> Refined | None:
    """Solve on finer and finer grids. None means that the problem is too large for its budget.

    With `for_policy`, the value function has the snapshots that a policy needs.
    """
    limit = _choose_limit(problem)
    if limit is None:
        return None
    grids = _coarse_to_fine(problem, limit.minutes)
    if len(grids) < _GRIDS_IN_FIT:
        return None
    density = _snapshot_density(problem, grids) if for_policy else None

    steps_min = []
    gains = []
    refined = None
    for grid in grids:
        if refined is not None and _is_fine_enough(problem, refined, limit, grid, for_policy):
            break
        solution = problem.solve(grid, density.times_min(problem, grid) if density else None)
        steps_min.append(grid.step_min)
        gains.append(solution.gain)
        if len(gains) >= _GRIDS_IN_FIT:
            fit = _extrapolate(steps_min[-_GRIDS_IN_FIT:], gains[-_GRIDS_IN_FIT:])
            error = fit.error + limit.error + solution.repeat_error
            refined = Refined(fit.gain, error, solution.value_function)
    return refined


def first_limit_min(scenario: Scenario) -> float:
    """A backlog that holds any one sale that the fluid model sells, or the price range forces."""
    classes = scenario.shares > 0
    periods = scenario.timetable.cars_by_period(scenario.close_min) > 0
    fluid_min = solve_fluid(scenario).charge_min[:, periods][:, :, classes]
    shortest_min, longest_min = scenario.held_min(sales_range_kwh(scenario)).T
    held_min = max(fluid_min.max(initial=0), shortest_min[classes].max())
    if held_min < 1e-3:  # No sale pays as its car arrives, though one may after a wait.
        held_min = max(longest_min.max(), 1)
    return float(min(_ROOM_FOR_A_WAIT * held_min, scenario.close_min))


def _choose_limit(problem: Problem) -> _Limit | None:
    """Raise the backlog limit until a wider grid gains next to nothing."""
    scenario = problem.scenario
    limit_min = first_limit_min(scenario)
    while limit_min < scenario.close_min:
        if limit_min > span_min(scenario):
            return None
        levels = _affordable_trial_levels(problem, limit_min)
        if levels is None:
            return None
        grid = Grid.near(limit_min / levels, limit_min)
        gain = problem.solve(grid).gain
        wider_gain = problem.solve(_widened(grid)).gain
        lost = max(wider_gain - gain, 0)
        error = 2 * lost  # As much again may lie beyond the wider grid.
        # Where work is short, accept some loss, since a higher limit means a coarser step.
        tolerance = _LIMIT_TOLERANCE if levels >= _ROUGH_LEVELS else 10 * _LIMIT_TOLERANCE
        if lost <= tolerance * wider_gain and not _gains_far_beyond(problem, _widened(grid)):
            margin = 1.0 if lost <= _LIMIT_TOLERANCE * wider_gain else _ROUGH_LIMIT_MARGIN
            return _Limit(margin * grid.limit_min, error)
        limit_min = _NEXT_LIMIT * grid.limit_min
    return _Limit(scenario.close_min, 0.0)


def _gains_far_beyond(problem: Problem, tried: Grid) -> bool:
    """Whether a far higher limit gains more than the one tried, though the next did not."""
    far_min = _far_limit_min(problem.scenario, tried.limit_min)
    if far_min <= tried.limit_min:
        return False
    levels = _affordable_trial_levels(problem, far_min)
    if levels is None:
        return True
    far = Grid.near(far_min / levels, far_min)
    near = Grid(far.step_min, min(math.ceil(tried.limit_min / far.step_min) + 1, far.levels))
    far_gain = problem.solve(far).gain
    return far_gain - problem.solve(near).gain > _TOLERANCE * far_gain


def _far_limit_min(scenario: Scenario, limit_min: float) -> float:
    """The highest limit that may be worth trying.

    It may let a queue or a long charge reach the cheap energy of the night, or the close. Or it
    may hold the sale at another of a curve's peaks.
    """
    span = span_min(scenario)
    if limit_min < span and _timing_may_pay(scenario, limit_min):
        return span
    if scenario.uses_any(PRICE_CURVE_KEYS):
        longest_sale_min = float(scenario.held_min(sales_range_kwh(scenario)).max())
        return min(_ROOM_FOR_A_WAIT * longest_sale_min, span)
    return limit_min


def _timing_may_pay(scenario: Scenario, limit_min: float) -> bool:
    """Whether a sale may gain much by ending beyond this limit, in cheaper energy or a penalty."""
    largest_kwh = sales_range_kwh(scenario)[:, 1]
    cost_spread = np.ptp(scenario.timetable.costs_by_day)
    saving = cost_spread * largest_kwh.max() + scenario.rejection_penalty
    if saving <= _LEAST_SAVING * scenario.price_range[0] * largest_kwh.max():
        return False
    if scenario.held_min(largest_kwh).max() > limit_min:
        return True
    penalty = scenario.delay_cost(limit_min)
    some_wait = chance_to_wait(scenario, np.array(limit_min)).max() > _LEAST_CHANCE_TO_WAIT
    return bool(scenario.parking_spaces > scenario.ports and some_wait and saving > penalty)


def _affordable_trial_levels(problem: Problem, limit_min: float) -> int | None:
    """The most levels with which trying out a limit takes only a small part of the budget."""
    for levels in _TRIAL_LEVELS:
        grid = Grid.near(limit_min / levels, limit_min)
        if problem.affords(_widened(grid), _TRIAL_BUDGET_SHARE):
            return levels
    return None


def _widened(grid: Grid) -> Grid:
    return Grid(grid.step_min, math.ceil(_TRIAL_WIDENING * grid.levels))


def _coarse_to_fine(problem: Problem, limit_min: float) -> list[Grid]:
    """Grids up to the finest that is affordable, each about a fifth finer than the last."""
    fine_to_coarse: list[Grid] = []
    for levels in range(_MOST_LEVELS, 4, -1):
        grid = Grid.near(limit_min / levels, limit_min)
        if fine_to_coarse and grid.step_min < _LEAST_STEP_RATIO * fine_to_coarse[-1].step_min:
            continue
        if problem.affords(grid):
            fine_to_coarse.append(grid)
    return fine_to_coarse[::-1]


def _is_fine_enough(
    problem: Problem, refined: Refined, limit: _Limit, next_grid: Grid, for_policy: bool
) -> bool:
    """Whether to stop before the next grid. More is asked for while that one is cheap."""
    finest = refined.value_function
    step_error = refined.error - limit.error  # No finer step mends the limit's error.

    def is_within(tolerance: float) -> bool:
        return step_error <= _SLACK * tolerance * refined.gain

    if not problem.affords(next_grid, _CHEAP_BUDGET_SHARE):
        return is_within(_ROUGH_TOLERANCE) and finest.levels >= _ROUGH_LEVELS
    shortest_period_min = problem.scenario.timetable.length_min.min()
    if for_policy and finest.step_min > shortest_period_min / _STEPS_IN_PERIOD:
        return False
    return is_within(_TOLERANCE) and finest.levels >= _FINE_LEVELS


def _extrapolate(steps_min: list[float], gains: list[float]) -> Estimate:
    """The gain at a step of 0, by a line in h² that trusts the finer grids more.

    The error is the distance from the finest grid's gain, or twice the worst miss of the line if
    that is more. Convergence is uneven, and a few grids can agree by chance, so no error below the
    tolerance is claimed.
    """
    squares = (np.array(steps_min) / steps_min[-1]) ** 2
    slope, gain = np.polyfit(squares, gains, 1, w=1 / squares)
    worst_miss = np.abs((gain + slope * squares - gains) / squares).max()
    error = max(abs(gain - gains[-1]), 2 * worst_miss, _TOLERANCE * gain)
    return Estimate(max(float(gain), 0.0), float(error))


def _snapshot_density(problem: Problem, grids: list[Grid]) -> _SnapshotDensity:
    """Find where V changes fastest, from a coarse solve that keeps every step.

    A car that is priced on a stale snapshot loses about the square of V's change since then. The
    sum of those losses is least if the snapshots' density is the cube root of the loss in a step.
    """
    scenario = problem.scenario
    table = scenario.timetable
    pilot = grids[0]
    for grid in grids:
        size = grid.states(problem.ports) * grid.steps(scenario) * sweeps_per_step(scenario)
        if size <= _PILOT_VALUES:
            pilot = grid
    steps = pilot.steps(scenario)
    left_min = pilot.step_min * np.arange(steps + 1, dtype=np.float64)
    snapshots = problem.solve(pilot, left_min).value_function

    # The mean square change from each snapshot to the next, summed by step over the kinds of day
    changes = np.square(np.diff(snapshots.relative_values, axis=0), dtype=np.float64).mean(axis=1)
    step = np.rint(snapshots.left_min / pilot.step_min).astype(int)
    adjacent = (np.diff(step) == 1) & (np.diff(snapshots.day_pair) == 0)
    change_by_step = np.bincount(step[:-1][adjacent], changes[adjacent], steps)

    times_min = np.maximum(scenario.close_min - left_min, 0)
    cars_by_step = np.abs(np.diff(table.integral(table.arrivals_per_min, times_min)))
    density = np.cbrt(change_by_step * cars_by_step)
    density = np.convolve(density, np.ones(3))[1:-1]  # A finer grid's steps fall a little aside.
    density += _QUIET_DENSITY * density.mean() + 1e-300  # Never all 0
    cumulative = np.append(0.0, np.cumsum(density))
    return _SnapshotDensity(left_min, cumulative / cumulative[-1])
