"""What happens between the rollouts of a run: validation, checkpoints and stopping."""

import io
import math
import threading
import time
from collections.abc import Callable
from pathlib import Path

from stable_baselines3.common.callbacks import BaseCallback

from agents import run_folder
from agents.building import views_of
from agents.checkpoints import save_checkpoint
from agents.competing import learners
from agents.remembering import Memory
from agents.run_folder import CurvePoint, Record
from agents.trained import Agent
from ev_station_env.evaluation import evaluate
from ev_station_env.evaluation.results import json_number
from ev_station_env.files import write_bytes
from ev_station_env.rivals.playing import play
from ev_station_env.rivals.seating import seat_all
from ev_station_env.seeds import private_seed

# Called with the steps done, the steps in all, and the latest validation profit an hour.
Progress = Callable[[int, int, float], None]

_LOGGED_METRICS = ("profit_per_hour", "admission_rate", "mean_wait_min", "port_utilization")
# An episode takes time however few its cars, so it counts as at least this many.
_FEWEST_CARS_COUNTED = 20
_MOST_EPISODES = 100_000
# Only a checkpoint needs these attributes of a model.
_NOT_IN_SAVED_MODEL = ("_last_obs", "_last_original_obs", "_last_episode_starts")


class ValidationCallback(BaseCallback):
    """Validates on schedule, keeps the best agent, and saves checkpoints.

    Once `stop` is set, it saves a checkpoint and raises `KeyboardInterrupt`.
    """

    def __init__(
        self, folder: Path, record: Record, progress: Progress | None, stop: threading.Event
    ) -> None:
        super().__init__()
        self._folder = folder
        self._record = record
        self._progress = progress
        self._stop = stop
        self._recipe = record.load_recipe()
        self._scenario = record.load_scenario()
        curve = record.learning_curve
        seconds_before = curve[-1].seconds if curve else 0
        self._started_at = time.monotonic() - seconds_before

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        stopping = self._stop.is_set()
        due = self._validation_is_due(stopping)
        if due:
            self._validate()
        if due or stopping:
            save_checkpoint(self._folder / run_folder.CHECKPOINT, self.model, self._record)
        if stopping:
            raise KeyboardInterrupt
        if self._progress:
            latest = self._record.learning_curve[-1]
            self._progress(self.model.num_timesteps, self._recipe.steps, latest.profit_per_hour)

    def _on_training_end(self) -> None:
        self._validate()

    def _validation_is_due(self, stopping: bool) -> bool:
        curve = self._record.learning_curve
        if not curve:
            return True
        if stopping and len(curve) == 1:
            return True  # Or the run would leave only the untrained agent.
        steps_between = self._recipe.steps / self._recipe.validations
        return self.model.num_timesteps // steps_between > curve[-1].steps // steps_between

    def _validate(self) -> None:
        """Add a point to the learning curve, and save the agent if it is the best so far."""
        steps = self.model.num_timesteps
        curve = self._record.learning_curve
        if curve and curve[-1].steps == steps:
            return
        figures = self._play_validation_days()
        point = CurvePoint(
            steps=steps,
            seconds=round(time.monotonic() - self._started_at, 1),
            profit_per_hour=figures["profit_per_hour"],
            profit_ci95=json_number(figures.pop("profit_ci95")),
        )
        curve.append(point)
        if self._record.best is point:
            for model, name in zip(learners(self.model), self._record.model_files, strict=True):
                stream = io.BytesIO()  # torch reports a full disk as a RuntimeError.
                model.save(stream, exclude=_NOT_IN_SAVED_MODEL)
                write_bytes(self._folder / name, stream.getvalue())
        self._record.write(self._folder)
        for name, value in figures.items():
            self.logger.record(f"validation/{name}", value)
        self.logger.dump(steps)

    def _play_validation_days(self) -> dict[str, float]:
        """The profit, its interval, and what else is logged."""
        scenario = self._scenario.shortened()
        cars_in_episode = max(scenario.expected_cars, _FEWEST_CARS_COUNTED)
        episodes = min(math.ceil(self._recipe.validation_cars / cars_in_episode), _MOST_EPISODES)
        if scenario.stations:
            return self._play_rivals(math.ceil(episodes * scenario.hours / self._scenario.hours))
        memory = Memory.of(self._recipe, self._scenario)
        agent = Agent(self.model.policy, self._scenario, memory).on(scenario)
        result = evaluate(agent, scenario, episodes, private_seed("validation"))
        return {name: getattr(result, name) for name in ("profit_ci95", *_LOGGED_METRICS)}

    def _play_rivals(self, episodes: int) -> dict[str, float]:
        market = self._scenario
        agents = [
            Agent(model.policy, view.scenario, view=view)
            for model, view in zip(
                learners(self.model), views_of(self._recipe, market), strict=True
            )
        ]
        seated = seat_all(agents, market, range(len(agents)))
        played = play(seated, market, episodes, private_seed("validation"))
        profit, half_width = played.total_profit
        return {
            "profit_per_hour": profit / len(agents),
            "profit_ci95": half_width / len(agents),
            "mean_price": float(played.mean_price.mean()),
        }
