"""The best profit that any policy can earn, or an upper bound on it.

The method depends on the scenario:

- Where the cars share power, the backlogs are not a Markov state, and `bounds/` gives a bound.
- Otherwise `refinement.py` solves the dynamic program. Where that has too many states, or cannot
  foresee a charge, `bounds/` gives a bound again.
- The dynamic program has no count of the cars present, and is told each day's kind. Both can
  only help it. So its result is a bound if the parking spaces fill up, or the kind is hidden.
"""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from baselines.cache import Arrays, cached
from baselines.solver.bounds.pooled import pooled_bound
from baselines.solver.bounds.port_sets import port_sets_bound
from baselines.solver.bounds.uncoupling import limit_binds, uncouple
from baselines.solver.bounds.workload import workload_bound
from baselines.solver.grid import Grid, episode_days, span_min, sweeps_per_step
from baselines.solver.induction import solve_grid
from baselines.solver.keys import check_keys, is_only_bounded
from baselines.solver.lookahead import Lookahead
from baselines.solver.prices import menu_error
from baselines.solver.refinement import Estimate, Problem, Refined, refine
from baselines.solver.selling import charge_spread_min
from baselines.solver.value_function import ValueFunction
from ev_station_env.arrays import Ints
from ev_station_env.evaluation import evaluate
from ev_station_env.observations import Observations
from ev_station_env.scenario import Scenario, ScenarioLike
from ev_station_env.scenario.menu import PRICES, make_menu
from ev_station_env.seeds import private_seed

VERSION = 6
_MOST_PORTS = 8
_BUDGET = 2e10  # Of `Grid.work`, for one solve. It doubles where there are several kinds of day.
_WORST_ERROR = 0.04  # Past this share of the gain, a bound says more than the dynamic program does.
_FULL_LOT_TOLERANCE = 5e-4  # The share of the gain that full parking spaces may cost
_FULL_LOT_TRIAL_CARS = 100_000
_AMPLE_SPACES = 2000
_WORST_SPREAD = 0.1  # The share of a charge's length, beyond a minute, that its start may decide

# Why a result is only a bound
_SHARED_POWER = "the cars share power, which the solver cannot follow"
_TOO_MANY_STATES = "the station's states are too many to solve"
_STEEP_CURVE = "a charging curve drops too steeply for the solver to time a charge"
_UNSEEN_COSTS = "smart charging plans on later days' costs, which the solver does not know yet"
_FULL_LOT = "the lot fills, which the solver leaves out"
_HIDDEN = "the day's {} is hidden, and the solver is told it"


@dataclass(frozen=True)
class Optimum:
    """The expected profit of the best policy that does not see the future.

    Attributes:
        profit_per_hour: that profit, in the scenario's currency, or an upper bound on it.
        kind: "solved" or "upper_bound".
        error_per_hour: the solver's own estimate of its numerical error.
        floor_per_hour: the profit of turning every car away.
        reason: why this is only a bound, if it is one.
    """

    profit_per_hour: float
    kind: Literal["solved", "upper_bound"]
    error_per_hour: float
    floor_per_hour: float
    reason: str = ""

    def share(self, profit_per_hour: float) -> float | None:
        """A profit's share: 0 at the floor of turning all away, and 1 at the optimum.

        Without a rejection penalty this is the plain ratio. It is None where the optimum cannot
        be told from the floor.
        """
        room = self.profit_per_hour - self.floor_per_hour
        if room <= max(self.error_per_hour, 1e-9 * (1 + abs(self.floor_per_hour))):
            return None
        return (profit_per_hour - self.floor_per_hour) / room

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON values."""
        return asdict(self)


def solve_optimum(scenario: ScenarioLike = "paper") -> Optimum:
    """The optimum of a scenario, or an upper bound where it cannot be solved.

    Solving takes from seconds to about a minute, and the result is cached on disk.

    Args:
        scenario: a built-in name, a TOML file, a mapping or a `Scenario`.

    Raises:
        InputError: the scenario uses a key that the solver does not know.

    Examples:
        >>> round(solve_optimum("paper").profit_per_hour)
        338
    """
    station = Scenario.load(scenario)
    return _per_hour(station, _cached_result(station))


def rough_optimum(scenario: Scenario) -> Optimum:
    """`solve_optimum` on a third of the work, for where time matters more than the last digit."""
    return _per_hour(scenario, _cached_result(scenario, effort=1 / 3))


def loose_bound(scenario: Scenario, reason: str) -> Optimum:
    """An upper bound that takes no time. `reason` says why nothing is solved."""
    check_keys(scenario)
    return _per_hour(scenario, _Result(Estimate(pooled_bound(scenario), 0.0), reason))


def fully_informed(scenario: Scenario) -> Scenario:
    """The same station, told the kind of each day. It meets the same days and the same cars."""
    return Scenario.load(scenario, traffic_known=True, walk_away_known=True)


def optimum_and_policy(scenario: Scenario) -> tuple[Optimum, Lookahead | None]:
    """The optimum, and the policy of the dynamic program if that could be solved."""
    result = _cached_result(scenario)
    optimum = _per_hour(scenario, result)
    sampling = result.sampling
    if sampling is None:
        return optimum, None
    station = _without_idle_limit(scenario)
    told = fully_informed(station)
    return optimum, Lookahead(station, _cached_values(told, partial(sampling.solve, told)))


class _Sampling(NamedTuple):
    """Where a refinement ended. It is small enough to ship, and gives the values in one solve."""

    grid: Grid
    snapshot_steps: Ints  # The whole steps before the close at which the values are kept

    @classmethod
    def of(cls, values: ValueFunction) -> "_Sampling":
        steps = np.unique(np.rint(values.left_min / values.step_min).astype(np.int64))
        return cls(Grid(values.step_min, values.levels), steps)

    def solve(self, scenario: Scenario) -> ValueFunction:
        left_min = self.grid.step_min * self.snapshot_steps.astype(np.float64)
        return solve_grid(scenario, self.grid, scenario.ports, None, left_min).value_function


@dataclass(frozen=True)
class _Result:
    """What is computed for a scenario, and cached."""

    estimate: Estimate  # Of an episode's gain
    reason: str = ""  # Why that is only a bound, if it is one
    sampling: _Sampling | None = None  # If the dynamic program was solved

    def to_arrays(self) -> Arrays:
        arrays = {"gain_and_error": np.array(self.estimate), "reason": np.array(self.reason)}
        if self.sampling is not None:
            arrays["step_min"] = np.array(self.sampling.grid.step_min)
            arrays["levels"] = np.array(self.sampling.grid.levels)
            arrays["snapshot_steps"] = self.sampling.snapshot_steps
        return arrays

    @classmethod
    def from_arrays(cls, stored: Arrays) -> "_Result":
        sampling = None
        if "levels" in stored:
            grid = Grid(float(stored["step_min"]), int(stored["levels"]))
            sampling = _Sampling(grid, stored["snapshot_steps"])
        return cls(Estimate(*stored["gain_and_error"].tolist()), str(stored["reason"]), sampling)


def _cached_result(scenario: Scenario, effort: float = 1.0) -> _Result:
    """The result for the fully informed station. `effort` scales the budget of work."""
    check_keys(scenario)
    told = fully_informed(_without_idle_limit(scenario))
    what = f"optimum and grid {VERSION} {effort:.2f}"
    return _Result.from_arrays(cached(what, told, lambda: _solve(told, effort).to_arrays()))


def _cached_values(scenario: Scenario, solve: Callable[[], ValueFunction]) -> ValueFunction:
    stored = cached(f"optimal values {VERSION}", scenario, lambda: solve().to_arrays())
    return ValueFunction.from_arrays(stored)


def _without_idle_limit(scenario: Scenario) -> Scenario:
    """The same station without a grid limit that can never bind, or a store behind one."""
    if scenario.grid_limit_kw is None or limit_binds(scenario):
        return scenario
    return Scenario.load(scenario, grid_limit_kw=None, storage_kwh=0)


def _per_hour(scenario: Scenario, result: _Result) -> Optimum:
    reason = result.reason or _what_is_hidden(scenario)
    penalties_per_hour = scenario.rejection_penalty * scenario.expected_cars / scenario.hours
    floor_per_hour = 0.0 - penalties_per_hour  # A plain minus would make 0 into −0.
    return Optimum(
        profit_per_hour=floor_per_hour + result.estimate.gain / scenario.hours,
        kind="upper_bound" if reason else "solved",
        error_per_hour=result.estimate.error / scenario.hours,
        floor_per_hour=floor_per_hour,
        reason=reason,
    )


def _what_is_hidden(scenario: Scenario) -> str:
    """A reason, if kinds of day that look alike to a policy differ. Otherwise it is empty."""
    if not scenario.days:
        return ""
    lookalike = Observations(scenario).apparent_day
    by_day = {"traffic": scenario.timetable.arrivals_by_day, "market": scenario.walk_away_scales}
    hidden = [name for name, values in by_day.items() if (values != values[lookalike]).any()]
    if not hidden:
        return ""
    return _HIDDEN.format(hidden[0] if len(hidden) == 1 else "kind")


def _solve(scenario: Scenario, effort: float) -> _Result:
    if is_only_bounded(scenario):
        return _Result(_shared_power_bound(scenario, effort), _SHARED_POWER)
    if reason := _why_charges_are_unforeseen(scenario):
        return _Result(_least(scenario, workload_bound(scenario)), reason)
    refined = _solve_dynamic_program(scenario, effort)
    if refined is None:
        return _Result(_least(scenario, port_sets_bound(scenario)), _TOO_MANY_STATES)

    values = refined.value_function
    if effort == 1:
        _cached_values(scenario, lambda: values)  # The policy then needs no solve of its own.
    lost_share = _share_lost_to_full_lot(scenario, values)
    if lost_share > _FULL_LOT_TOLERANCE:
        bound = Estimate(refined.gain + refined.error, refined.error)
        return _Result(bound, _FULL_LOT, _Sampling.of(values))
    estimate = Estimate(refined.gain, refined.error + lost_share * refined.gain)
    return _Result(estimate, sampling=_Sampling.of(values))


def _solve_dynamic_program(scenario: Scenario, effort: float) -> Refined | None:
    """None means that no affordable grid is fine enough."""
    if scenario.ports > _MOST_PORTS:
        return None
    budget = effort * _BUDGET * min(sweeps_per_step(scenario), 2)
    refined = refine(Problem(scenario, scenario.ports, budget), for_policy=True)
    if refined is None:
        return None
    error = refined.error + menu_error(scenario, PRICES, refined.gain)
    rounding = 1e-9 * scenario.hours
    if error > _WORST_ERROR * refined.gain + rounding:
        return None
    return replace(refined, error=error)


def _why_charges_are_unforeseen(scenario: Scenario) -> str:
    """A reason, if the dynamic program would have a sale's length or cost wrong."""
    menu = make_menu(scenario)
    if (charge_spread_min(scenario, menu.energy_kwh) > 1 + _WORST_SPREAD * menu.charge_min).any():
        return _STEEP_CURVE
    costs_vary = np.ptp(scenario.timetable.costs_by_day, axis=0).any()
    if scenario.smart_charging and costs_vary and episode_days(scenario) > 1:
        return _UNSEEN_COSTS
    return ""


def _least(scenario: Scenario, bound: Estimate) -> Estimate:
    """This bound, or the one that always holds if that is less."""
    return min(bound, Estimate(pooled_bound(scenario), 0.0))


def _shared_power_bound(scenario: Scenario, effort: float) -> Estimate:
    """The least of the bounds that hold for this station."""
    by_workload = _least(scenario, workload_bound(scenario))
    if limit_binds(scenario):
        return by_workload
    uncoupled = uncouple(scenario)
    result = _cached_result(uncoupled.scenario, effort)
    gain = result.estimate.gain + uncoupled.extra_gain
    if not result.reason:  # A solved gain does not include its error, as a bound must.
        gain += result.estimate.error
    return min(by_workload, Estimate(gain, result.estimate.error))


def _share_lost_to_full_lot(scenario: Scenario, value_function: ValueFunction) -> float:
    """The share of its gain that the solver's policy loses, against having ample parking."""
    if scenario.parking_spaces == scenario.ports:  # Nobody waits, and the solver knows it.
        return 0.0
    hours = min(scenario.hours, span_min(scenario) / 60)
    cars_per_episode = scenario.shortened(hours).expected_cars
    episodes = math.ceil(_FULL_LOT_TRIAL_CARS / max(cars_per_episode, 20))

    def gain_per_hour(spaces: int) -> float:
        station = Scenario.load(scenario, parking_spaces=spaces, hours=hours)
        policy = Lookahead(station, value_function)
        played = evaluate(policy, station, episodes, private_seed("tuning"))
        return played.profit_per_hour + scenario.rejection_penalty * played.arrivals_per_hour

    gain = gain_per_hour(scenario.parking_spaces)
    ample_gain = gain_per_hour(max(scenario.parking_spaces, _AMPLE_SPACES))
    if ample_gain <= 0:
        return 0.0
    return max(1 - gain / ample_gain, 0.0)
