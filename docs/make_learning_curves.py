"""Draws docs/images/learning.png from the shipped agents and some runs of the default recipe.

Run: python docs/make_learning_curves.py RUN_FOLDER...
"""

import sys
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from agents.run_folder import Record
from baselines import solve_optimum
from ev_station_cli.plots import plotting

ROOT = Path(__file__).parents[1]
PROFIT_LIMITS = (322, 340)  # An untrained agent is far below them.


def plot_curve(axes: Axes, run_folder: Path, **style: Any) -> None:
    points = Record.read(run_folder).learning_curve
    millions_of_steps = [point.steps / 1e6 for point in points]
    axes.plot(millions_of_steps, [point.profit_per_hour for point in points], **style)


def main(run_folders: list[Path]) -> None:
    optimum = solve_optimum().profit_per_hour
    with plotting.styled():
        figure, grid = plotting.subplots(1, 2, sharey=True)
        seeds, shipped = grid[0]
        for run_folder in run_folders:
            plot_curve(seeds, run_folder, color=plotting.policy_color("ppo"), linewidth=1)
        for name in ("ppo", "sac", "dqn"):
            run_folder = ROOT / "agents" / "shipped" / name
            plot_curve(shipped, run_folder, color=plotting.policy_color(name), label=name)
        for panel in (seeds, shipped):
            panel.axhline(optimum, color="black", linestyle="--", label="optimum")
            panel.set(xlabel="steps, millions", ylim=PROFIT_LIMITS)
        seeds.set(title="Default PPO, a line a seed", ylabel="USD/h on the validation days")
        shipped.set(title="Shipped agents")
        shipped.legend(loc="lower right")
    plotting.save_figure(figure, ROOT / "docs" / "images" / "learning.png")


if __name__ == "__main__":
    main([Path(each) for each in sys.argv[1:]])
