"""Plots of what a comparison measured: the ranking, the periods, the waits and the learning."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from ev_station_cli.comparison import Comparison
from ev_station_cli.number_text import interval, percent
from ev_station_cli.plots.plotting import INK, MUTED, label, policy_colors, styled, subplots
from ev_station_env.arrays import Bools, Floats
from ev_station_env.evaluation.results import Metrics
from ev_station_env.scenario import Scenario

LineStyles = dict[str, dict[str, Any]]  # By policy, the keyword arguments of matplotlib's `plot`

_DASHES = ((4, 1.5), (1, 1), (5, 1.2, 1, 1.2))
# In characters: what fits across a legend, and the room that a line's sample takes.
_LEGEND_WIDTH = 110
_SAMPLE_WIDTH = 8


def line_styles(names: Iterable[str]) -> LineStyles:
    """Each policy's line. The optimum and a new agent are solid; dashes tell the rest apart."""
    ranked = list(names)
    colors = policy_colors(ranked)
    solid = [name for name in ranked if name in ("optimal", "agent")] or ranked[:1]
    dashed = [name for name in ranked if name not in solid]
    styles: LineStyles = {name: {"color": colors[name], "zorder": 2} for name in ranked}
    for index, name in enumerate(dashed):
        dashes = _DASHES[index % len(_DASHES)]
        styles[name] |= {"linestyle": (0, dashes), "linewidth": 1.5, "zorder": 3}
    return styles


def add_legend(figure: Figure, styles: LineStyles) -> None:
    """Name the policies under a figure, which grows to make room."""
    names = [label(name) for name in styles]
    entry_width = max(len(name) for name in names) + _SAMPLE_WIDTH
    most_columns = _LEGEND_WIDTH // entry_width
    rows = math.ceil(len(names) / most_columns)
    columns = math.ceil(len(names) / rows)
    figure.set_figheight(figure.get_figheight() + 0.22 * rows)
    lines = [Line2D([], [], **style) for style in styles.values()]
    figure.legend(lines, names, loc="outside lower center", ncols=columns, handlelength=3)


def show_shares(axes: Axes) -> None:
    """Make the y axis one of percentages."""
    axes.set_ylim(-0.04, 1.04)
    axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))


def max_without_outliers(values: ArrayLike, times_median: float) -> float:
    """The largest value within so many times the median of those above 0, or else 0."""
    positive = np.extract(np.greater(values, 0), values)
    if positive.size == 0:
        return 0.0
    return float(positive[positive <= times_median * _lower_median(positive)].max())


def _lower_median(values: Floats) -> float:
    """Of two middle values the lower, so that one outlier of two values does not count."""
    return float(np.percentile(values, 50, method="lower"))


def price_limits(scenario: Scenario, prices: Floats) -> tuple[float, float]:
    """An axis for these prices, with enough of the whole range that noise does not fill it."""
    price_min, price_max = scenario.price_range
    prices = prices[np.isfinite(prices)]
    low = prices.min() if prices.size else price_min
    high = prices.max() if prices.size else price_max
    margin = max(0.08 * (high - low), 0.03 * (price_max - price_min))
    if margin == 0:  # The scenario allows one price only.
        margin = 0.1 * high or 1.0
    return low - margin, high + margin


def _not_far_below(profits: ArrayLike, top: float) -> Bools:
    """Which profits can share a scale. One that trails by far would flatten all the others."""
    gaps = top - np.asarray(profits)
    widest_gap_shown = max(6 * _lower_median(gaps), 0.6 * abs(top), gaps.min())
    return np.asarray(gaps <= widest_gap_shown)


def _policies_in_scale(comparison: Comparison) -> Bools:
    """For each policy of the ranking, whether its profit can share a scale with the best."""
    profits = [result.profit_per_hour for result in comparison.results.values()]
    return _not_far_below(profits, top=max(comparison.optimum.profit_per_hour, *profits))


def _profit_label(comparison: Comparison) -> str:
    return f"profit, {label(comparison.scenario.currency, 12)}/h"


@styled()
def plot_ranking(comparison: Comparison) -> Figure:
    """Each policy's profit and interval, against the optimum."""
    results = comparison.results
    optimum = comparison.optimum.profit_per_hour
    figure, grid = subplots(size=(9, 1.3 + 0.36 * len(results)))
    axes = grid[0, 0]
    profits = np.array([result.profit_per_hour for result in results.values()])
    errors = np.nan_to_num([result.profit_ci95 for result in results.values()])

    shown = _policies_in_scale(comparison)
    low = min(optimum, (profits - errors)[shown].min())
    high = max(optimum, (profits + errors)[shown].max())
    shown |= profits >= low  # A wide interval may have made room.
    margin = 0.06 * (high - low) or max(1.0, 0.01 * abs(high))
    left = low - margin if shown.all() else low - 3 * margin

    colors = policy_colors(results)
    for row, name in enumerate(results):
        color = colors[name]
        if shown[row]:
            axes.errorbar(profits[row], row, xerr=errors[row], fmt="o", color=color, capsize=4)
        else:
            axes.plot(left + margin / 3, row, "<", color=color)
            axes.text(left + margin * 0.7, row, "off the scale", va="center", size=9, color=MUTED)
    optimum_text = f"{comparison.optimum_label} {optimum:,.2f}"
    axes.axvline(optimum, color=INK, linestyle="--", linewidth=1, label=optimum_text)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    axes.set_yticks(range(len(results)), [label(name) for name in results], size=10)
    axes.set(xlim=(left, high + margin), ylim=(len(results) - 0.5, -0.5))
    intervals = ", with 95% intervals" if errors.any() else ""
    axes.set_xlabel(_profit_label(comparison) + intervals)
    axes.set_title(label(comparison.scenario.name, 20))

    scores = axes.secondary_yaxis("right")
    scores.set_ticks(range(len(results)), [_score_text(comparison, name) for name in results])
    scores.tick_params(length=0, pad=8)
    scores.spines["right"].set_visible(False)
    return figure


def _score_text(comparison: Comparison, name: str) -> str:
    result = comparison.results[name]
    profit = interval(result.profit_per_hour, result.profit_ci95)
    share = comparison.share(name)
    if share is None:
        return profit
    whole = "optimum" if comparison.solved else "bound"
    return f"{profit}   {percent(share)} of {whole}"


@styled()
def plot_periods(comparison: Comparison) -> Figure:
    """Profit, price, admission and wait, period by period."""
    figure, grid = subplots(2, 2, size=(9, 5), sharex=True)
    styles = line_styles(comparison.results)
    starts = [period.start for period in comparison.best.periods]
    in_scale = dict(zip(comparison.results, _policies_in_scale(comparison), strict=True))
    marker = "o" if len(starts) <= 24 else ""
    label_every = math.ceil(len(starts) / 7)
    titles = {
        "profit_per_hour": _profit_label(comparison),
        "mean_price": f"mean price, {label(comparison.scenario.currency, 12)}/kWh",
        "admission_rate": "cars admitted",
        "mean_wait_min": "mean wait, min",
    }
    for axes, (metric, title) in zip(grid.flat, titles.items(), strict=True):
        for name, result in comparison.results.items():
            values = [_value_or_gap(period, metric) for period in result.periods]
            line = Line2D(range(len(starts)), values, marker=marker, markersize=3, **styles[name])
            if in_scale[name] or metric == "mean_price":
                axes.add_line(line)
            else:
                axes.add_artist(line)  # An artist, unlike a line, does not stretch the axis.
        axes.autoscale_view()
        axes.set_title(title)
        axes.set_xticks(range(0, len(starts), label_every), starts[::label_every])
        axes.set_xlim(-0.4, len(starts) - 0.6)
    show_shares(grid[1, 0])
    for axes in grid[1]:
        axes.set_xlabel("start of the period")
    add_legend(figure, styles)
    return figure


def _value_or_gap(period: Metrics, metric: str) -> float:
    """A mean over no cars is a gap in the line, not a zero."""
    if metric == "admission_rate" and period.arrivals_per_hour == 0:
        return math.nan
    if metric in ("mean_price", "mean_wait_min") and period.admission_rate == 0:
        return math.nan
    return float(getattr(period, metric))


@styled()
def plot_waits(comparison: Comparison) -> Figure:
    """The distribution of each policy's waits."""
    figure, grid = subplots(size=(9, 3.2))
    axes = grid[0, 0]
    styles = line_styles(comparison.results)
    percentiles = {
        name: result.wait_percentiles_min
        for name, result in comparison.results.items()
        if result.admission_rate
    }
    long_waits = [waits[99] for waits in percentiles.values()]
    right = max(1.0, 1.1 * max_without_outliers(long_waits, times_median=4))
    for name, waits in percentiles.items():
        # The line starts at the share of cars that do not wait, and runs on to the right edge.
        first = max(int(np.count_nonzero(waits == 0)) - 1, 0)
        minutes = np.append(waits[first:], max(right, waits[-1]))
        shares = np.append(np.arange(first, 101), 100) / 100
        axes.plot(minutes, shares, **styles[name])
    axes.set(xlim=(0, right), xlabel="minutes")
    axes.set_title("admitted cars that wait at most this long")
    show_shares(axes)
    add_legend(figure, styles)
    return figure


@styled()
def plot_learning(comparison: Comparison) -> Figure:
    """The agent's profit as it trained, against the other policies."""
    figure, grid = subplots(size=(9, 3.6))
    axes = grid[0, 0]
    steps = [point["steps"] for point in comparison.learning_curve]
    curve = np.array([point["profit_per_hour"] for point in comparison.learning_curve])
    optimum = comparison.optimum.profit_per_hour
    others = {
        name: result.profit_per_hour
        for name, result in comparison.results.items()
        if name != "agent"
    }
    styles = line_styles(["agent", *others])
    if comparison.solved and "optimal" in others:  # The optimum's own line stands for it.
        del others["optimal"]
        del styles["optimal"]
    styles[comparison.optimum_label] = {"color": INK, "linewidth": 1}

    for name, profit in others.items():
        axes.axhline(profit, **styles[name])
    on_top = styles["agent"] | {"zorder": 4}
    axes.plot(steps, curve, marker="o", markersize=3, **on_top)
    kept = comparison.kept_point
    ring = {"markersize": 10, "markerfacecolor": "none", "color": on_top["color"], "zorder": 4}
    axes.plot(kept["steps"], kept["profit_per_hour"], "o", **ring)
    axes.axhline(optimum, **styles[comparison.optimum_label])

    levels = np.array([optimum, *curve, *others.values()])
    top = levels.max()
    low = min(curve[-1], levels[_not_far_below(levels, top)].min())
    margin = 0.06 * (top - low) or 1.0
    axes.set(xlim=(0, 1.02 * max(*steps, 1)), ylim=(low - margin, top + margin))
    axes.xaxis.set_major_formatter(ticker.EngFormatter(sep=""))
    axes.set_xlabel("training steps")
    axes.set_title(f"{_profit_label(comparison)}, on the validation days")
    add_legend(figure, styles)
    return figure
