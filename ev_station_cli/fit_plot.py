"""The fit check as a plot."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ev_station_env.errors import InputError
from ev_station_env.files import atomic_path
from ev_station_env.logs.fit import Fit
from ev_station_env.scenario import Scenario

_FORMATS = (".png", ".svg", ".pdf")
_TITLES = ("Arrivals an hour", "Energy by hour of arrival, kWh", "Ports in use")
_LOG_COLOUR, _MODEL_COLOUR = "#0072B2", "#D55E00"


def check_plot_name(path: Path) -> None:
    """Refuse a name whose ending is no image format."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"--plot {path}: the name must end in {', '.join(_FORMATS)}")


def draw_fit(fit: Fit, scenario: Scenario) -> Figure:
    """Three panels by hour: the log with its interval, and the model."""
    figure = Figure(figsize=(11, 3.7), layout="constrained")
    hours = np.arange(24) + 0.5
    panels = zip(figure.subplots(1, 3), _TITLES, fit.logged, fit.logged_ci95, strict=True)
    for (axes, title, logged, spread), simulated in zip(panels, fit.simulated, strict=True):
        band = {"color": _LOG_COLOUR, "alpha": 0.18, "linewidth": 0, "label": "its 95% interval"}
        axes.plot(hours, logged, "o", color=_LOG_COLOUR, markersize=4, label="log")
        axes.fill_between(hours, logged - spread, logged + spread, **band)
        label = f"model at today's price, {fit.simulated_days:,} days"
        axes.plot(hours, simulated, color=_MODEL_COLOUR, label=label)
        axes.set(title=title, xlabel="local hour", xlim=(0, 24), xticks=range(0, 25, 6))
        axes.set_ylim(bottom=0)
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    name = "".join(sign if sign.isprintable() else " " for sign in scenario.name[:80])
    figure.suptitle(f"{name}: the mean day, logged and simulated", parse_math=False)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
    return figure


def save_fit(fit: Fit, scenario: Scenario, path: Path) -> None:
    """Write the plot atomically."""
    with atomic_path(path) as scratch:
        draw_fit(fit, scenario).savefig(scratch, dpi=110)
