"""Training an agent into a run folder. It learns from reward alone."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from agents import run_folder
from agents.building import build_model
from agents.checkpoints import load_checkpoint
from agents.process_state import deferred_interrupt, private_process_state
from agents.recipe import default_algorithm, recipe_for
from agents.run_folder import Record
from agents.trained import Agent, load_agent
from agents.validating import Progress, ValidationCallback
from ev_station_env.errors import InputError, check_progress, whole_number
from ev_station_env.files import PathLike, claim_folder
from ev_station_env.scenario import Scenario, ScenarioLike
from ev_station_env.seeds import MAX_RUN_SEED

__all__ = ["resume", "train"]


def train(
    out: PathLike,
    scenario: ScenarioLike = "paper",
    *,
    algo: str | None = None,
    seed: int = 0,
    recipe: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Agent:
    """Train an agent, and return the one that validated best.

    In a market of rivals, it trains an agent for each station and keeps their last. It returns the
    first station's, whose `by_station` has them all.

    Ctrl-C or SIGTERM saves a checkpoint before it raises `KeyboardInterrupt`.

    Args:
        out: the folder in which to keep the run.
        scenario: a built-in name, a TOML file, a mapping or a `Scenario`.
        algo: "ppo", "ppo-memory", "dqn" or "sac". By default "ppo", or "ppo-memory" where the
            scenario hides its market.
        seed: fixes the network's first weights and the training days.
        recipe: settings that override the algorithm's tuned recipe, such as `{"steps": 100_000}`.
        overwrite: replace the results in a folder that is not empty.
        progress: called now and then with the steps done, the steps in all, and the latest
            validation profit an hour.
    """
    check_progress(progress)
    seed = whole_number("seed", seed, 0, MAX_RUN_SEED)
    station = Scenario.load(scenario)
    if algo is None:
        algo = default_algorithm(station)
    record = Record.start(algo, seed, station, recipe_for(station, algo, recipe))
    folder = claim_folder(out, overwrite, run_folder.FILES)
    with _locked(folder):
        models = (run_folder.MODEL, *run_folder.RIVAL_MODELS)
        for name in (run_folder.CHECKPOINT, *models, *run_folder.REPORTS):
            (folder / name).unlink(missing_ok=True)
        shutil.rmtree(folder / run_folder.TENSORBOARD, ignore_errors=True)
        record.write(folder)
        _learn(folder, record, progress)
    return load_agent(folder)


def resume(out: PathLike, *, progress: Progress | None = None) -> Agent:
    """Finish a run from its last checkpoint, and return its best agent.

    Args:
        out: the run's folder. A finished run is only loaded.
        progress: called now and then with the steps done, the steps in all, and the latest
            validation profit an hour.
    """
    check_progress(progress)
    folder = Path(out)
    record = Record.read(folder)
    if record.status == "finished":
        return load_agent(folder)
    with _locked(folder):
        _learn(folder, record, progress)
    return load_agent(folder)


def _learn(folder: Path, record: Record, progress: Progress | None) -> None:
    """Train from the folder's checkpoint, or else from the start, to the recipe's last step."""
    recipe = record.load_recipe()
    checkpoint = folder / run_folder.CHECKPOINT
    with private_process_state():
        if checkpoint.exists():
            model, record = load_checkpoint(checkpoint, record)
        else:
            model = build_model(recipe, record.load_scenario(), record.seed)
            record.learning_curve.clear()
        tensorboard = TensorBoardOutputFormat(str(folder / run_folder.TENSORBOARD))
        model.set_logger(Logger(None, [tensorboard]))
        with closing(tensorboard), deferred_interrupt() as stop:
            model.learn(
                recipe.steps - model.num_timesteps,
                ValidationCallback(folder, record, progress, stop),
                log_interval=None,  # type: ignore[arg-type]
                reset_num_timesteps=False,
            )
            record.status = "finished"
            record.write(folder)
            checkpoint.unlink(missing_ok=True)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Keep any other process from training in the folder."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"another process is training in {folder}") from None
    try:
        yield
    finally:
        lock.release()
