"""The fit check as a plot."""

import numpy as np
from matplotlib.figure import Figure

from ev_station_advice.logs.fitting.fit import Fit
from ev_station_cli.plots.plotting import BLUE, RED, label, styled, subplots

_TITLES = ("Arrivals an hour", "Energy by hour of arrival, kWh", "Ports in use")


@styled()
def draw_fit(fit: Fit, name: str) -> Figure:
    """Three panels by hour: the log with its interval, and the model."""
    figure, grid = subplots(1, 3, size=(10, 3.4))
    hours = np.arange(24) + 0.5
    panels = zip(grid[0], _TITLES, fit.logged, fit.logged_ci95, fit.simulated, strict=True)
    model_label = f"model at today's price, {fit.simulated_days:,} days"
    for axes, title, logged, ci95, simulated in panels:
        axes.plot(hours, logged, "o", color=BLUE, markersize=3.5, label="log")
        axes.fill_between(
            hours,
            logged - ci95,
            logged + ci95,
            color=BLUE,
            alpha=0.16,
            linewidth=0,
            label="its 95% interval",
        )
        axes.plot(hours, simulated, color=RED, label=model_label)
        axes.set(title=title, xlabel="local hour", xlim=(0, 24), xticks=range(0, 25, 6))
        axes.set_ylim(bottom=0)
    figure.suptitle(f"{label(name, 60)}: the mean day, logged and simulated")
    handles, labels = grid[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=3)
    return figure
