"""What the experiments share: the paper's settings, and statistics over independent runs."""

import math
from typing import NamedTuple

from scipy.special import stdtrit

from ev_station_env.arrays import Array
from ev_station_env.evaluation.results import mean_ci95
from ev_station_env.scenario import Scenario

PENALTIES = (0.4, 1.0)  # The paper's two waiting penalties c, for each minute


class Estimate(NamedTuple):
    """A measured value, with the half-width of its 95% interval."""

    value: float
    ci95: float


def station(utility: float, penalty: float) -> Scenario:
    """The paper's station, with this full utility U(φ) and this waiting penalty c."""
    return Scenario.load("paper", wait_penalty_per_min=penalty, **{"drivers.full_utility": utility})


def utility_of(scenario: Scenario) -> float:
    """U(φ) of one of the paper's stations."""
    return float(scenario.to_dict()["drivers"][0]["full_utility"])


def penalty_of(scenario: Scenario) -> float:
    """c of one of the paper's stations: what a minute of waiting costs."""
    return float(scenario.delay_cost(1))


def own_seed(seed: int, setting: int) -> int:
    """A seed that gives each setting of an experiment its own cars."""
    return seed + setting * 2**32  # A command's seed is below 2^32, so no two are the same.


def ratio(numerators: Array, denominators: Array) -> Estimate:
    """The ratio of two means over the same runs, by the delta method.

    It is NaN unless the denominators' mean is positive.
    """
    denominator = float(denominators.mean())
    if denominator <= 0:
        return Estimate(math.nan, math.nan)
    value = float(numerators.mean()) / denominator
    _, residual_ci95 = mean_ci95(numerators - value * denominators)
    return Estimate(value, residual_ci95 / denominator)


def relative_lead(profits: Array, base_profits: Array) -> Estimate:
    """How much more one policy earns than another on the same runs, as a share of the other's."""
    return ratio(profits - base_profits, base_profits)


def bonferroni_factor(runs: int, intervals: int) -> float:
    """The factor by which so many 95% intervals grow if they are to hold all at once."""
    degrees_of_freedom = runs - 1
    together = stdtrit(degrees_of_freedom, 1 - 0.025 / intervals)
    alone = stdtrit(degrees_of_freedom, 0.975)
    return float(together / alone)
