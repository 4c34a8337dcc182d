"""The files of a training run, and the format of its record, `run.json`."""

import json
import platform
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from agents.recipe import Recipe, stored_recipe
from ev_station_env.errors import InputError
from ev_station_env.files import FileInUseError, read_bytes, write_csv, write_json
from ev_station_env.scenario import Scenario
from ev_station_env.scenario.stations import MOST_STATIONS
from ev_station_env.scenario.validation import explain

FORMAT = 1
RECORD = "run.json"
MODEL = "model.zip"
CHECKPOINT = "checkpoint.pt"
CURVE = "learning_curve.csv"
TENSORBOARD = "tensorboard"
# What the command adds about the agent. It goes with the agent, or it would pass for the next's.
REPORTS = (
    "results.json",
    "results.csv",
    "periods.csv",
    "cars.csv",
    "report.html",
    "comparison.png",
    "policies.png",
    "learning_curve.png",
    "competition.json",
    "competition.csv",
)
# A market's run has a model for each station, by its place in the scenario's list.
RIVAL_MODELS = tuple(f"model-{place}.zip" for place in range(MOST_STATIONS))
FILES = (RECORD, MODEL, *RIVAL_MODELS, CHECKPOINT, CURVE, *REPORTS)

_MOST_RECORD_BYTES = 2**24
_LIBRARIES = ("ev-station-env", "gymnasium", "numba", "numpy", "stable-baselines3", "torch")


class CurvePoint(BaseModel):
    """One validation: raw profit, on days apart from both training and evaluation.

    In a market it is the mean of the stations'.
    """

    steps: int
    seconds: float
    profit_per_hour: float
    profit_ci95: float | None


class Record(BaseModel):
    """What made an agent, and how far it got."""

    format: int = FORMAT
    algo: str
    seed: int
    status: Literal["unfinished", "finished"] = "unfinished"
    scenario: dict[str, Any]
    recipe: dict[str, Any]
    versions: dict[str, str]
    learning_curve: list[CurvePoint] = []

    @classmethod
    def start(cls, algo: str, seed: int, scenario: Scenario, recipe: Recipe) -> "Record":
        """The record of a run about to begin."""
        versions = {"python": platform.python_version()}
        for library in _LIBRARIES:
            versions[library] = version(library)
        return cls(
            algo=algo,
            seed=seed,
            scenario=scenario.to_dict(),
            recipe=recipe.to_dict(),
            versions=versions,
        )

    @classmethod
    def read(cls, folder: Path) -> "Record":
        """A run's record, or an error that says what is wrong with it."""
        file = folder / RECORD
        if not file.is_file():
            raise InputError(f"{folder} is not a run's folder: it has no {RECORD}")
        data = read_bytes(file, _MOST_RECORD_BYTES)
        try:
            content = json.loads(data)
            if content["format"] == FORMAT:
                return cls(**content)
        except ValidationError as error:
            raise InputError(f"{file} is damaged: {explain(error, {})}") from None
        except (ValueError, TypeError, KeyError) as error:
            raise InputError(f"{file} is damaged: {error!r}") from None
        raise InputError(
            f"{file} has format {content['format']}; this release reads format {FORMAT}"
        )

    def write(self, folder: Path) -> None:
        """Save the record, and its curve as a table."""
        write_json(folder / RECORD, self.model_dump(mode="json"))
        self.write_curve(folder)

    def write_curve(self, folder: Path) -> None:
        """Save the curve as a table. It is only a copy, so a run goes on if Excel has it open."""
        rows = [point.model_dump(mode="json") for point in self.learning_curve]
        try:
            write_csv(folder / CURVE, rows, CurvePoint.model_fields)
        except FileInUseError as error:
            # Python shows a repeated warning once.
            message = f"{error}. The run goes on, and {RECORD} has the whole curve"
            warnings.warn(message, stacklevel=1)

    def load_scenario(self) -> Scenario:
        """The scenario that the agent was trained on."""
        return Scenario.load(self.scenario)

    def load_recipe(self) -> Recipe:
        """The settings that the agent was trained with."""
        return stored_recipe(self.algo, self.recipe)

    @property
    def model_files(self) -> tuple[str, ...]:
        """The name of each station's model."""
        return RIVAL_MODELS[: len(self.scenario.get("stations", ()))] or (MODEL,)

    @property
    def best(self) -> CurvePoint:
        """The validation whose agent is kept: the most profitable, and the latest of equals.

        Rivals keep their latest, since to choose them by profit would be to choose for collusion.
        """
        if "stations" in self.scenario:
            return self.learning_curve[-1]
        return max(reversed(self.learning_curve), key=lambda point: point.profit_per_hour)
