"""The scores, and their intervals over days and over training seeds."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import Any, TypeVar

import numpy as np

from baselines.shares import paired_ratio
from baselines.solver.optimum import Optimum
from ev_station_env.arrays import Floats, Ints
from ev_station_env.evaluation.results import Evaluation, Metrics, json_number, mean_ci95

AnyMetrics = TypeVar("AnyMetrics", bound=Metrics)

FIGURES = (
    "share_of_optimum",
    "share_ci95",
    "gap_closed",
    "gap_closed_ci95",
    "gain_over_best_rule",
    "gain_over_best_rule_ci95",
    "expected_profit_per_hour",
    "expected_profit_ci95",
    "gain_over_best_adaptive_rule",
    "gain_over_best_adaptive_rule_ci95",
)


@dataclass(frozen=True)
class Days:
    """What one run earned on some of the test days."""

    numbers: Ints  # Which days
    profits_per_hour: Floats  # With each day's luck taken out


@dataclass(frozen=True)
class Score:
    """One policy on one task of the benchmark, or the mean over several seeds of a method.

    All but `result` have the luck of the test days taken out. A name that ends in `ci95` is the
    half-width of the 95% interval of the figure before it, over the days and any seeds.

    Attributes:
        result: the policy's `Evaluation` on the test days, as it played them.
        share_of_optimum: 1 at the optimum, or at the upper bound where `optimum.kind` says so.
        gap_closed: 0 at the best tuned rule, and 1 at the optimum or the bound.
        optimum: the task's `Optimum`.
        best_rule: the name of the task's best tuned rule without a memory.
        gain_over_best_rule: the profit above that rule's, as a share of that rule's.
        best_adaptive_rule: the name of its best tuned rule, with a memory or without.
        gain_over_best_adaptive_rule: the profit above that rule's, as a share of that rule's.
        expected_profit_per_hour: the policy's profit in the long run.
        released_task: whether the scenario is one of the benchmark's own tasks.
        runs: after `combine_seeds`, each seed's own score.
    """

    result: Evaluation
    share_of_optimum: float | None
    share_ci95: float
    gap_closed: float
    gap_closed_ci95: float
    optimum: Optimum
    best_rule: str
    _: KW_ONLY
    gain_over_best_rule: float = math.nan
    gain_over_best_rule_ci95: float = math.nan
    expected_profit_per_hour: float = math.nan
    expected_profit_ci95: float = math.nan
    best_adaptive_rule: str = ""
    gain_over_best_adaptive_rule: float = math.nan
    gain_over_best_adaptive_rule_ci95: float = math.nan
    released_task: bool = True
    runs: tuple["Score", ...] = field(default=(), repr=False)
    _days: Days | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The scores, their intervals and what was played, as JSON values."""
        figures = {name: json_number(getattr(self, name)) for name in FIGURES}
        return figures | {"test_days": self.result.episodes, "released_task": self.released_task}


@dataclass(frozen=True)
class Yardsticks:
    """The two ends of a task's gap, on each test day and with that day's luck taken out."""

    rule_per_hour: Floats  # The profit of the best tuned rule without a memory
    adaptive_per_hour: Floats  # That of the best tuned rule of all
    top_per_hour: Floats  # The optimum, or the bound
    # The 95% half-width of an error that the rule and all policies share, and the top does not
    shared_ci95: float = 0.0
    floor_per_hour: float = 0.0  # The profit of turning every car away, from which shares count

    def headroom_over(self, rule_per_hour: Floats) -> float:
        """What the top gains over a rule, as a share of that rule."""
        lead = self.top_per_hour.mean() - rule_per_hour.mean()
        return float(lead / (rule_per_hour.mean() - self.floor_per_hour))

    def figures(self, runs: Sequence[Days]) -> dict[str, float]:
        """The `FIGURES` of the mean of one or more runs on the same days."""
        numbers = runs[0].numbers
        profits = np.array([run.profits_per_hour for run in runs])
        profit, profit_ci95 = ratio_over_runs(profits, np.ones(len(numbers)))

        profits = profits - self.floor_per_hour
        rule = self.rule_per_hour[numbers] - self.floor_per_hour
        adaptive = self.adaptive_per_hour[numbers] - self.floor_per_hour
        top = self.top_per_hour[numbers] - self.floor_per_hour
        share, share_ci95 = ratio_over_runs(profits, top)
        gap_closed, gap_closed_ci95 = ratio_over_runs(profits - rule, top - rule)
        gain, gain_ci95 = ratio_over_runs(profits - rule, rule)
        adaptive_gain, adaptive_gain_ci95 = ratio_over_runs(profits - adaptive, adaptive)
        shared_error_of_gap = gap_closed * self.shared_ci95 / (np.mean(top - rule) or math.nan)
        return {
            "share_of_optimum": share,
            "share_ci95": math.hypot(share_ci95, self.shared_ci95 / np.mean(top)),
            "gap_closed": _without_rounding_error(gap_closed),
            "gap_closed_ci95": math.hypot(gap_closed_ci95, shared_error_of_gap),
            "gain_over_best_rule": _without_rounding_error(gain),
            "gain_over_best_rule_ci95": gain_ci95,
            "gain_over_best_adaptive_rule": _without_rounding_error(adaptive_gain),
            "gain_over_best_adaptive_rule_ci95": adaptive_gain_ci95,
            "expected_profit_per_hour": profit,
            "expected_profit_ci95": math.hypot(profit_ci95, self.shared_ci95),
        }


def _without_rounding_error(score: float) -> float:
    """A rule's profits may be stored rounded. Its own score is to be 0.0, and not -0.0."""
    return round(score, 6) + 0.0


def ratio_over_runs(numerators: Floats, denominators: Floats) -> tuple[float, float]:
    """A ratio of means, and a 95% half-width that covers both the runs and the days.

    All runs play the same days, so more runs do not shrink the error of the days, nor more days
    that of the runs. The two half-widths are added in quadrature.

    Args:
        numerators: (runs, days).
        denominators: (days,). If their mean is not positive, the ratio means nothing, and is NaN.
    """
    if not denominators.mean() > 0:
        return math.nan, math.nan
    ratio, days_ci95 = paired_ratio(numerators.mean(axis=0), denominators)
    by_run = numerators.mean(axis=1) / denominators.mean()
    return ratio, math.hypot(days_ci95, ci95_over_runs(by_run))


def ci95_over_runs(figures: Sequence[float] | Floats) -> float:
    """The 95% half-width of the mean of the runs' figures. One run adds nothing to an interval."""
    return mean_ci95(np.array(figures))[1] if len(figures) > 1 else 0.0


def mean_result(results: Sequence[Evaluation]) -> Evaluation:
    """The mean of each metric over several runs on the same days. The intervals cover the runs."""
    periods = zip(*(result.periods for result in results), strict=True)
    profits = np.array([result.episode_profits_per_hour for result in results])
    _, profit_ci95 = ratio_over_runs(profits, np.ones(profits.shape[1]))
    return replace(
        _mean_metrics(results),
        profit_ci95=profit_ci95,
        periods=tuple(_mean_metrics(period) for period in periods),
        episode_profits_per_hour=profits.mean(axis=0),
        episode_cash_per_hour=np.mean([each.episode_cash_per_hour for each in results], axis=0),
        wait_percentiles_min=np.mean([each.wait_percentiles_min for each in results], axis=0),
    )


def _mean_metrics(runs: Sequence[AnyMetrics]) -> AnyMetrics:
    means: dict[str, Any] = {
        metric.name: float(np.mean([getattr(run, metric.name) for run in runs]))
        for metric in fields(Metrics)
    }
    runs_ci95 = ci95_over_runs([run.profit_per_hour for run in runs])
    means["profit_ci95"] = math.hypot(means["profit_ci95"], runs_ci95)
    return replace(runs[0], **means)
