"""The benchmark's scores, with a panel for each task."""

import math

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ev_station_cli.benchmarking import BenchmarkResults, PlayedTask
from ev_station_cli.plots.plotting import INK, label, policy_colors, styled, subplots

_MOST_COLUMNS = 3
_LEAST_GAIN_DRAWN = -0.02
_MARGIN = 0.06  # Of a panel's range, on each side


@styled()
def plot_scores(results: BenchmarkResults) -> Figure:
    """A row for each policy, with its gain over the best adaptive rule."""
    policies = results.policies
    columns = min(len(results.tasks), _MOST_COLUMNS)
    rows = math.ceil(len(results.tasks) / columns)
    size = (9, rows * (1.1 + 0.22 * len(policies)))
    figure, grid = subplots(rows, columns, size=size, sharey=True)
    for axes in grid.flat[len(results.tasks) :]:
        axes.set_visible(False)
    for axes, (name, task) in zip(grid.flat, results.tasks.items(), strict=False):
        _draw_gains(axes, task, policies)
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.set(title=label(name, 30), ylim=(len(policies) - 0.5, -0.5))
        axes.set_yticks(range(len(policies)), [label(policy, 20) for policy in policies])
    return figure


def _draw_gains(axes: Axes, task: PlayedTask, policies: list[str]) -> None:
    points = {
        name: (row.score.gain_over_best_adaptive_rule, row.score.gain_over_best_adaptive_rule_ci95)
        for name, row in task.rows.items()
    }
    if not math.isfinite(task.best_known["gain_over_best_adaptive_rule"]):
        return
    top = task.task.adaptive_headroom
    if task.bound_is_loose:
        top = task.best_known["gain_over_best_adaptive_rule"]
    _draw_points(axes, points, policies, least=_LEAST_GAIN_DRAWN, most=top)
    axes.axvline(top, color=INK, linewidth=0.8, linestyle="--" if task.bound_is_loose else "-")
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set_xlabel("gain over the best rule")


def _draw_points(
    axes: Axes,
    points: dict[str, tuple[float, float]],
    policies: list[str],
    least: float,
    most: float,
) -> None:
    """Each policy's mean and interval. One that is below `least` gets an arrow."""
    colors = policy_colors(policies)
    most = max(most, *(mean for mean, _ in points.values()))
    margin = _MARGIN * (most - least)
    for policy, (mean, ci95) in points.items():
        row = policies.index(policy)
        if mean < least:
            axes.plot(least - margin / 2, row, "<", color=colors[policy])
        else:
            axes.errorbar(mean, row, xerr=ci95, fmt="o", color=colors[policy])
    axes.set_xlim(least - margin, most + margin)
