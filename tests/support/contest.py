"""A contest between a scenario's optimum, or its bound, and the best rules that we can tune."""

import math
import warnings
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from baselines import Flat, Optimal, Threshold
from baselines.extended_live import ExtendedLive
from baselines.solver.bounds.pooled import pooled_bound
from baselines.solver.bounds.workload import workload_bound
from ev_station_env import evaluate

TUNING_CARS = 6000
SOLVER_BUDGET = 2e9  # A tenth of the usual. Coarser grids are quicker, and test the error harder.
TRIAL_CARS = 60_000
MOST_EPISODES = 4000


class Contest(NamedTuple):
    kind: str  # "solved" or "upper_bound"
    best_share: float  # The best policy's share of the optimum, or NaN where it has no meaning
    faults: list[str]


def contest(scenario, seed):
    """Play each policy on days that tuning never saw. A fault is a win by four standard errors."""
    with (
        warnings.catch_warnings(action="ignore", category=UserWarning),
        patch("baselines.tuning.search.CARS_IN_TRIAL", TUNING_CARS),
        patch("baselines.solver.optimum._BUDGET", SOLVER_BUDGET),
    ):
        optimal = Optimal(scenario)
        policies = {
            "optimal": optimal,
            "threshold": Threshold(scenario),
            "extended live": ExtendedLive(scenario),
            "the lowest price": Flat(scenario, price=scenario.price_range[0]),
        }
    optimum = optimal.optimum
    # A bound already includes its error.
    ceiling = optimum.profit_per_hour + optimum.error_per_hour * (optimum.kind == "solved")
    rounding = 1e-6 * (abs(ceiling) + abs(optimum.floor_per_hour)) + 1e-12
    episodes = min(math.ceil(TRIAL_CARS / max(scenario.expected_cars, 1)), MOST_EPISODES)

    faults = []
    shares = []
    for name, policy in policies.items():
        result = evaluate(policy, scenario, episodes, seed)
        shares.append(optimum.share(result.profit_per_hour))
        if not result.profit_per_hour - 2 * result.profit_ci95 <= ceiling + rounding:
            faults.append(
                f"{name} earns {result.profit_per_hour:.6g} ± {result.profit_ci95:.2g}, and the "
                f"{optimum.kind} is {optimum.profit_per_hour:.6g} ± {optimum.error_per_hour:.2g}"
            )
    if optimum.kind == "solved":
        faults += _bounds_below(scenario, optimum, rounding)
    return Contest(optimum.kind, max(np.array(shares, float)), faults)


def _bounds_below(scenario, optimum, rounding):
    """Bounds hold where the optimum is known too, and it tests them harder than any rule."""
    least_per_hour = optimum.profit_per_hour - optimum.floor_per_hour - optimum.error_per_hour
    gains = {"pooled": pooled_bound(scenario), "workload": workload_bound(scenario).gain}
    return [
        f"the {name} bound gains {gain / scenario.hours:.6g}, and the optimum {least_per_hour:.6g}"
        for name, gain in gains.items()
        if not gain / scenario.hours >= least_per_hour - rounding
    ]
