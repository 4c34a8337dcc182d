"""A sweep in its folder: which cells are finished, running the rest, and saving the tables."""

import json
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from ev_station_cli import executors
from ev_station_cli.plots.plotting import save_figure
from ev_station_cli.reports.export import FIRST_METRICS, LATER_METRICS, NEWEST_METRICS
from ev_station_cli.sweeping import summary
from ev_station_cli.sweeping.cells import FORMAT, Cell, CellResult, Row, run_cell
from ev_station_cli.sweeping.plan import SweepPlan, in_turns
from ev_station_cli.terminal import notice, progress_bar
from ev_station_env.errors import InputError
from ev_station_env.files import claim_folder, replacing_results, write_csv, write_json

FILES = ("sweep.json", "sweep.csv", "summary.csv", "sweep.png")


class Sweep:
    """A plan's cells, with the results that a folder holds of them.

    Making one checks that the folder may be used, and writes nothing.
    """

    def __init__(self, plan: SweepPlan, folder: Path, overwrite: bool) -> None:
        self.folder = folder
        self.varied = list(plan.varied)
        earlier_keys = _recorded_keys(folder)
        self.cells = _cells_to_go_on_with(plan, earlier_keys)
        # A sweep may go on in its own folder and grow there, but not drop rows unasked.
        self._replaces_another = not earlier_keys <= {cell.key for cell in self.cells}
        if self._replaces_another and not overwrite:
            raise InputError(
                f"{folder} holds another sweep, whose tables this one would replace; "
                "choose another folder or pass --overwrite"
            )
        claim_folder(folder, overwrite or bool(earlier_keys), FILES)

        self.results: dict[str, Row] = {}  # By a cell's key
        self.failures: dict[str, str] = {}  # The reasons, by a cell's key
        for cell in self.cells:
            figures = cell.load(folder)
            if figures is not None:
                self.results[cell.key] = figures

    def run(self, jobs: int | None, scheduler: str | None) -> None:
        """Run the unfinished cells, on a Dask cluster if one is named. Each is saved as it ends."""
        self.write_record()  # It marks the folder as this sweep's, however the run ends.
        unfinished = in_turns([cell for cell in self.cells if cell.key not in self.results])
        finished = len(self.cells) - len(unfinished)
        notice(f"{finished} of {len(self.cells)} cells are finished already.")
        outcomes = executors.run(run_cell, unfinished, jobs, scheduler)
        with closing(outcomes), progress_bar("Sweeping", len(unfinished)) as advance:
            for cell, outcome in outcomes:
                self._keep(cell, outcome)
                advance(1)

    def _keep(self, cell: Cell, outcome: CellResult | executors.Failure) -> None:
        if isinstance(outcome, executors.Failure):
            self.failures[cell.key] = outcome.reason
            notice(f"failed: {cell.describe()}: {outcome.reason}")
        else:
            cell.store(self.folder, outcome)
            self.results[cell.key] = outcome.figures

    def rows(self) -> list[Row]:
        """A row for each finished cell."""
        finished = [cell for cell in self.cells if cell.key in self.results]
        return [_result_row(cell, self.results[cell.key]) for cell in finished]

    def summary_rows(self) -> list[Row]:
        """A row for each policy and scenario, across its finished seeds."""
        return summary.across_seeds(self.rows(), self.varied)

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints and `sweep.json` holds."""
        failed = [cell for cell in self.cells if cell.key in self.failures]
        return {
            "format": FORMAT,
            "rows": self.rows(),
            "summary": self.summary_rows(),
            "failed": [
                _naming_columns(cell) | {"error": self.failures[cell.key]} for cell in failed
            ],
            "cells": [cell.key for cell in self.cells],
        }

    def write_record(self) -> None:
        """Save `sweep.json` alone, with the cells that are finished so far."""
        if self._replaces_another:  # Its tables go, or they would pass for this sweep's.
            with replacing_results(self.folder, FILES) as folder:
                write_json(folder / "sweep.json", self.to_dict())
        else:
            write_json(self.folder / "sweep.json", self.to_dict())

    def write_results(self, currency: str) -> None:
        """Save `sweep.json` and, if any cell is finished, the tables and the plot."""
        rows = self.rows()
        means = self.summary_rows()
        with replacing_results(self.folder, FILES) as folder:
            write_json(folder / "sweep.json", self.to_dict())
            if rows:
                write_csv(folder / "sweep.csv", rows, columns=rows[0])
                write_csv(folder / "summary.csv", means, columns=means[0])
                save_figure(summary.figure(means, self.varied, currency), folder / "sweep.png")


def _recorded_keys(folder: Path) -> set[str]:
    """The keys of the cells of the sweep in a folder, if it holds one."""
    try:
        return set(json.loads((folder / "sweep.json").read_bytes())["cells"])
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _cells_to_go_on_with(plan: SweepPlan, earlier_keys: set[str]) -> list[Cell]:
    """The plan's cells. A sweep that an earlier release began keeps that release's recipes."""
    cells = plan.cells()
    if not plan.algorithms or not earlier_keys:
        return cells
    from agents.recipe import EARLIER_EDITIONS

    def trained_before(cells: Sequence[Cell]) -> int:
        return sum(cell.algo is not None and cell.key in earlier_keys for cell in cells)

    best = max([cells, *map(plan.cells, EARLIER_EDITIONS)], key=trained_before)
    if best is not cells:
        notice("This sweep began with an earlier release's recipe, and goes on with it.")
    return best


def _naming_columns(cell: Cell) -> Row:
    return {"policy": cell.policy, **cell.values, "seed": cell.seed, "episodes": cell.episodes}


def _result_row(cell: Cell, figures: Row) -> Row:
    """A release's new columns come last. The cells of earlier releases lack them."""
    first_names = (*FIRST_METRICS, "share_of_optimum", "optimum_per_hour", "optimum_kind")
    first = {name: figures[name] for name in first_names}
    later = {name: figures.get(name) for name in (*LATER_METRICS, "warnings", *NEWEST_METRICS)}
    return {**_naming_columns(cell), **first, "cell": cell.key, **later}
