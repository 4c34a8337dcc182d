"""The plots of a competition between rival stations."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from baselines.rivals.competition import Competition
from ev_station_cli.plots.plotting import FAINT, INK, RED, label, styled, subplots

_HOURS = np.arange(25)
_MOST_COLUMNS = 2
_LANDMARKS = {"equilibrium": "-", "cartel": "--"}  # And the style of each one's line


@styled()
def plot_prices(result: Competition) -> Figure:
    """Each station's prices through the day, between the equilibrium's and the cartel's."""
    rows = math.ceil(len(result.stations) / _MOST_COLUMNS)
    figure, grid = subplots(rows, _MOST_COLUMNS, size=(9, 0.8 + 2.6 * rows), sharey=True)
    for axes, (name, station) in zip(grid.flat, result.stations.items(), strict=False):
        _draw_landmarks(axes, result, name)
        axes.stairs(station.price_by_hour, _HOURS, baseline=None, color=RED, lw=2, label="played")
        axes.set_title(f"{label(name, 20)}: {label(station.policy)}")
        axes.set(xlim=(0, 24), xticks=_HOURS[::6], xlabel="hour of the day")
    for axes in grid.flat[len(result.stations) :]:
        axes.set_visible(False)
    for axes in grid[:, 0]:
        axes.set_ylabel(f"mean price paid, {label(result.scenario.currency, 12)}/kWh")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _draw_landmarks(axes: Axes, result: Competition, station: str) -> None:
    if result.equilibrium is None or result.cartel is None:
        return
    low = result.equilibrium.price_by_hour[station]
    high = result.cartel.price_by_hour[station]
    sold = np.isfinite(low + high)
    axes.bar(_HOURS[:-1][sold], (high - low)[sold], 1, low[sold], align="edge", color=FAINT)
    axes.use_sticky_edges = False
    for (name, style), prices in zip(_LANDMARKS.items(), (low, high), strict=True):
        axes.stairs(prices, _HOURS, baseline=None, color=INK, ls=style, lw=1, label=name)


@styled()
def plot_learning(result: Competition, curve: Sequence[Mapping[str, float]]) -> Figure:
    """The agents' mean profit as they trained."""
    figure, grid = subplots(size=(9, 3.2))
    axes = grid[0, 0]
    steps = [point["steps"] for point in curve]
    profits = [point["profit_per_hour"] for point in curve]
    axes.plot(steps, profits, marker="o", markersize=3, color=RED, label="agents")
    for name, style in _LANDMARKS.items():
        if solution := getattr(result, name):
            level = np.mean(list(solution.profit_per_hour.values()))
            axes.axhline(level, color=INK, linestyle=style, linewidth=1, label=name)
    axes.xaxis.set_major_formatter(ticker.EngFormatter(sep=""))
    axes.set_xlabel("training steps of each agent")
    currency = label(result.scenario.currency, 12)
    axes.set_title(f"mean profit of a station, {currency}/h, on the validation days")
    figure.legend(loc="outside lower center", ncols=3)
    return figure
