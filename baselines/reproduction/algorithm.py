"""Section IV: whether Problem (12) is concave, and whether three steps solve Problem (11)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from baselines.queueing.exact import ExactModel
from baselines.queueing.printed import PrintedModel
from baselines.reproduction.runs import penalty_of, utility_of
from ev_station_env.scenario import Scenario

CHORDS = 500
PROFILE_PERIOD = 1  # Noon, the first of the busiest


@dataclass(frozen=True)
class SearchPoint:
    """One period's plan, by the paper's three steps and by trying every number of sub-processes.

    Objectives are the printed s(n, d), for each arriving car.
    """

    full_utility: float
    wait_penalty_per_min: float
    start: str
    relaxed_subprocesses: float  # The first step's n, which need not be whole
    three_step_subprocesses: int
    three_step_objective: float
    exhaustive_subprocesses: int
    exhaustive_objective: float
    missed: bool  # Whether the three steps fall short


@dataclass(frozen=True)
class ProfilePoint:
    """Steady-state profits an hour at one number of sub-processes n."""

    wait_penalty_per_min: float
    subprocesses: int
    printed_profit_per_hour: float  # At the printed model's best demand d
    true_profit_per_hour: float  # At the true best d
    true_profit_ci95: float


def search_points(scenario: Scenario) -> list[SearchPoint]:
    """The three-step algorithm beside exhaustive search, in each period."""
    return [_search_point(scenario, period) for period in range(len(scenario.periods))]


def _search_point(scenario: Scenario, period: int) -> SearchPoint:
    model = PrintedModel(scenario, period)
    three_step = model.three_step()
    best = model.exhaustive()
    rounding_error = 1e-6 * abs(best.objective)
    return SearchPoint(
        full_utility=utility_of(scenario),
        wait_penalty_per_min=penalty_of(scenario),
        start=scenario.periods[period].start,
        relaxed_subprocesses=model.relaxed().subprocesses,
        three_step_subprocesses=int(three_step.subprocesses),
        three_step_objective=three_step.objective,
        exhaustive_subprocesses=int(best.subprocesses),
        exhaustive_objective=best.objective,
        missed=three_step.objective < best.objective - rounding_error,
    )


def profile_points(scenario: Scenario, counts: Iterable[int], seed: int) -> list[ProfilePoint]:
    """The best profit at each number of sub-processes, as the printed model has it and as it is."""
    printed = PrintedModel(scenario, PROFILE_PERIOD)
    exact = ExactModel(scenario, PROFILE_PERIOD)
    arrivals_per_hour = scenario.periods[PROFILE_PERIOD].arrivals_per_hour
    points = []
    for count in counts:
        best_price = exact.best_rule(subprocesses=count)[0]
        true = exact.analyse(count, price=best_price, seed=seed)
        point = ProfilePoint(
            wait_penalty_per_min=penalty_of(scenario),
            subprocesses=count,
            printed_profit_per_hour=arrivals_per_hour * printed.best_energy(count).objective,
            true_profit_per_hour=true.profit_per_hour,
            true_profit_ci95=true.profit_ci95,
        )
        points.append(point)
    return points


def concave_chords(scenario: Scenario, seed: int) -> list[bool]:
    """For random chords, whether the objective (12a) midway is at least the mean of its ends.

    A chord joins two points (P, d) of an admission probability and a demand. Each end is drawn
    as a number of sub-processes and a demand, which give its P.
    """
    model = PrintedModel(scenario, PROFILE_PERIOD)
    spaces = scenario.parking_spaces
    most_kwh = float(scenario.drivers[0].demand_kwh(scenario.price_range[0]))
    generator = np.random.default_rng(seed)
    verdicts: list[bool] = []
    while len(verdicts) < CHORDS:
        counts = np.exp(generator.uniform(0, math.log(spaces), 2)).tolist()
        energies = generator.uniform(0, most_kwh, 2).tolist()
        middle_kwh = sum(energies) / 2
        middle_probability = sum(map(model.admission_probability, counts, energies)) / 2
        middle_count = _subprocesses_for(model, middle_kwh, middle_probability, most=spaces)
        if middle_count is None:
            continue
        mean_of_ends = sum(map(model.objective, counts, energies)) / 2
        rounding_error = 1e-9 * abs(mean_of_ends)
        verdicts.append(model.objective(middle_count, middle_kwh) >= mean_of_ends - rounding_error)
    return verdicts


def _subprocesses_for(
    model: PrintedModel, energy_kwh: float, probability: float, most: int
) -> float | None:
    """The real n, from 1 to `most`, that admits cars with this probability, if any does."""

    def excess(count: float) -> float:
        return model.admission_probability(count, energy_kwh) - probability

    if excess(1) < 0 < excess(most):
        return brentq(excess, 1, most)
    return None
