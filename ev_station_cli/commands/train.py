"""`ev-station train`, which `python train.py` runs."""

import io
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, redirect_stderr
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from ev_station_cli import options
from ev_station_cli.terminal import command_line, notice, print_json, progress_bar
from ev_station_env.errors import InputError
from ev_station_env.files import FileInUseError, claim_folder, new_folder
from ev_station_env.waiting import result_of

if TYPE_CHECKING:
    from agents.run_folder import Record
    from agents.trained import Agent
    from agents.validating import Progress
    from ev_station_cli.comparison import Comparison
    from ev_station_env.scenario import Scenario

# About 5,000 days of `paper`, which pins a share of the optimum to a twentieth of a percent.
_EVALUATED_CARS = 2_280_000
_FEWEST_DAYS = 2  # One gives no interval.
_MOST_DAYS = 5000


def command(
    context: typer.Context,
    scenario: options.ScenarioOption = "paper",
    settings: options.SetOption = None,
    algo: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="ppo, ppo-memory, dqn or sac: by default ppo, or ppo-memory in a hidden market.",
        ),
    ] = None,
    steps: options.StepsOption = None,
    recipe: options.RecipeOption = None,
    hyperparameters: options.HyperparameterOption = None,
    seed: options.SeedOption = 0,
    episodes: Annotated[
        int | None,
        typer.Option(metavar="N", help="Unseen days for the comparison: by default up to 5,000."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The run's folder: by default a new one under runs/."),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Finish the run in --out, with its own settings.")
    ] = False,
    overwrite: options.OverwriteOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Train an agent, and rank it against rules and the optimum. Rivals get one each."""
    from agents import run_folder
    from agents.recipe import default_algorithm, recipe_for
    from ev_station_cli.caveats import collecting_warnings
    from ev_station_cli.policies import usual_policies
    from ev_station_cli.workers import worker_pools

    input_warnings: list[str] = []
    with collecting_warnings(input_warnings):
        station = options.load_any_scenario(scenario, settings)
    if algo is None:
        algo = default_algorithm(station)
    overrides = options.recipe_overrides(recipe, hyperparameters, steps)
    if resume:
        if out is None or overwrite:
            raise InputError("--resume needs --out with the run's folder, and no --overwrite")
        record = run_folder.Record.read(out)
        _check_same(record, _typed_settings(context, algo, seed, station) | overrides)
        claim_folder(out, overwrite=True, names=run_folder.REPORTS)
        with collecting_warnings(input_warnings):
            station = record.load_scenario()
        algo = record.algo
    else:
        recipe_for(station, algo, overrides)  # A bad one is refused before any folder is made.
        if out is not None:
            claim_folder(out, overwrite, run_folder.FILES)
    if station.stations:
        from baselines.rivals.competition import count_days

        days = count_days(station, episodes)
    else:
        days = _count_days(station, episodes)
        usual_policies(station)  # Any notice about them comes now, as the worker is silent.
    folder = out or new_folder(Path("runs", f"{algo}-seed{seed}"))

    def learn() -> "Agent":
        from agents import training  # This takes seconds, so the worker starts first.

        with _training_bar(algo, station.currency) as progress:
            if resume:
                return training.resume(folder, progress=progress)
            return training.train(
                folder,
                station,
                algo=algo,
                seed=seed,
                recipe=overrides,
                overwrite=overwrite,
                progress=progress,
            )

    run = _Run(station, folder, days, input_warnings, as_json)
    with _hint_to_resume(folder), worker_pools() as new_pool:
        train_and_score = _among_rivals if station.stations else _alone
        report = train_and_score(run, learn, new_pool())
    notice(f"Agent: {folder}\nReport: {report}")


class _Run(NamedTuple):
    """What the command needs to score and report a run."""

    station: "Scenario"
    folder: Path
    days: int  # Of the comparison
    input_warnings: list[str]
    as_json: bool


def _alone(run: _Run, learn: Callable[[], "Agent"], worker: Executor) -> Path:
    """Train a lone station's agent, and print its rank. Gives the report's path."""
    others = worker.submit(_play_other_policies, run.station, run.days)
    _compile_simulator(run.station)
    agent = learn()

    from agents.run_folder import Record
    from ev_station_cli.reports import export, tables

    with progress_bar("Playing the other policies"):
        compared = result_of(others)
    compared = _with_agent(compared, agent, Record.read(run.folder))
    compared = replace(compared, input_warnings=run.input_warnings)
    report = export.write_results(compared, run.folder, worker)
    if run.as_json:
        print_json({**compared.to_dict(), "run": str(run.folder)})
    else:
        tables.print_comparison(compared)
    return report


def _among_rivals(run: _Run, learn: Callable[[], "Agent"], worker: Executor) -> Path:
    """Train an agent for each station, and print the table of `compete`."""
    from ev_station_cli import competing

    solving = worker.submit(competing.prepare_solver, run.station)
    agents = learn()

    from agents.run_folder import Record
    from ev_station_cli.reports import competition_report

    with progress_bar("Solving the equilibrium and the cartel"):
        result_of(solving)
    labels = ["agent"] * len(run.station.stations)
    contest = competing.play(labels, lambda: agents, run.station, run.days, 0, run.input_warnings)
    curve = [point.model_dump() for point in Record.read(run.folder).learning_curve]
    report = competition_report.write_results(contest, run.folder, curve)
    if run.as_json:
        print_json({**contest.to_dict(), "run": str(run.folder)})
    else:
        competition_report.print_results(contest)
    return report


def _count_days(station: "Scenario", episodes: int | None) -> int:
    """The number of unseen days on which the policies are compared."""
    from ev_station_env.evaluation.scoring import count_episodes

    if episodes is None:
        enough = round(_EVALUATED_CARS / max(station.expected_cars, 1))
        episodes = min(max(enough, _FEWEST_DAYS), _MOST_DAYS)
    return count_episodes(station, episodes)


class _TurnAway:
    """A policy for one station that reads no observation, so it has nothing to compile."""

    def predict(self, *_: Any, **__: Any) -> tuple[Any, None]:
        return [[-1.0, 0.0]], None


def _compile_simulator(station: "Scenario") -> None:
    """Do it while the worker solves the optimum, so that the worker then finds it in the cache."""
    from ev_station_env.evaluation import evaluate

    with progress_bar("Compiling the simulator"):
        evaluate(_TurnAway(), station.shortened(1), episodes=1)


def _play_other_policies(station: "Scenario", days: int) -> "Comparison":
    """All the work that needs no agent. A worker does it, in silence, during the training."""
    from ev_station_cli.comparison import compare
    from ev_station_cli.policies import usual_policies

    with warnings.catch_warnings(action="ignore"), redirect_stderr(io.StringIO()):
        others = compare(usual_policies(station), station, days, seed=0, keep_cars=None)

        from ev_station_cli.reports.report import watch_policies

        return replace(others, decisions=watch_policies(others))


def _with_agent(others: "Comparison", agent: "Agent", record: "Record") -> "Comparison":
    """The comparison, once the agent has played the same days as the other policies."""
    from ev_station_cli.comparison import compare

    alone = compare(
        {"agent": lambda _: agent},
        others.scenario,
        others.best.episodes,
        seed=0,
        keep_cars=None,
        known=(others.optimum, others.reference),
    )
    curve = [point.model_dump() for point in record.learning_curve]
    return replace(alone.joined(others), learning_curve=curve, decisions=others.decisions)


@contextmanager
def _training_bar(algo: str, currency: str) -> Iterator["Progress"]:
    """Yields the `progress` argument of training, which moves a progress bar."""
    with progress_bar(f"Training {algo}", total=1) as advance:
        shown = 0.0

        def progress(steps_done: int, steps: int, profit_per_hour: float) -> None:
            nonlocal shown
            share_done = steps_done / steps
            advance(share_done - shown, f"{profit_per_hour:,.1f} {currency}/h")
            shown = share_done

        yield progress


@contextmanager
def _hint_to_resume(folder: Path) -> Iterator[None]:
    """If Ctrl-C or a file that is in use stops the run, say how to finish it."""
    from agents.run_folder import CHECKPOINT, RECORD

    resume = command_line("ev-station", "train", "--resume", "--out", folder)
    try:
        yield
    except KeyboardInterrupt:
        if (folder / RECORD).exists():
            notice(f"Stopped. To go on: {resume}")
        raise typer.Exit(130) from None
    except FileInUseError:
        if (folder / CHECKPOINT).exists():
            notice(f"The run in {folder} is unfinished. To go on: {resume}")
        raise


def _typed_settings(
    context: typer.Context, algo: str, seed: int, station: "Scenario"
) -> dict[str, Any]:
    """Those of these settings that the user typed, and did not just leave at their defaults."""

    def typed(option: str) -> bool:
        source = context.get_parameter_source(option)
        return source is not None and source.name == "COMMANDLINE"

    settings: dict[str, Any] = {}
    if typed("algo"):
        settings["algo"] = algo
    if typed("seed"):
        settings["seed"] = seed
    if typed("scenario") or typed("settings"):
        settings["scenario"] = station.fingerprint
    return settings


def _check_same(record: "Record", asked: dict[str, Any]) -> None:
    """A resumed run keeps its settings, so any that the command repeats must match them."""
    own = {
        "algo": record.algo,
        "seed": record.seed,
        "scenario": record.load_scenario().fingerprint,
        **record.load_recipe().model_dump(mode="json"),
    }
    for key, value in asked.items():
        if own.get(key) != value:
            raise InputError(
                f"--resume keeps the run's own settings, and its {key} differs from the one given"
            )
