"""`ev-station sweep`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ev_station_cli import options
from ev_station_cli.terminal import notice, print_json, print_table, say
from ev_station_env.errors import InputError

if TYPE_CHECKING:
    from ev_station_cli.sweeping.plan import SweepPlan
    from ev_station_cli.sweeping.sweep import Sweep


def command(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The sweep's folder. A rerun skips finished cells.")
    ],
    policies: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[POLICY]...", help="Any policies that evaluate takes.", show_default=False
        ),
    ] = None,
    algo: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Train ppo, ppo-memory, dqn or sac in each cell. Repeatable."
        ),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2", help="A scenario key and its values. Repeatable."),
    ] = None,
    seeds: Annotated[
        int, typer.Option(metavar="N", min=1, help="How many seeds, counting up from --seed.")
    ] = 3,
    episodes: Annotated[int, typer.Option(metavar="N", help="Days that each cell plays.")] = 1000,
    scenario: options.ScenarioOption = "paper",
    settings: options.SetOption = None,
    seed: options.SeedOption = 0,
    steps: options.StepsOption = None,
    recipe: options.RecipeOption = None,
    hyperparameters: options.HyperparameterOption = None,
    jobs: options.JobsOption = None,
    scheduler: options.SchedulerOption = None,
    overwrite: Annotated[
        bool,
        typer.Option("--overwrite", help="Replace another sweep's tables. Finished cells stay."),
    ] = False,
    as_json: options.JsonOption = False,
) -> None:
    """Run policies or training over seeds and scenario values.

    Each combination is a cell, and the results of all cells go into one table and one plot.
    """
    from ev_station_cli.policies import usual_policies
    from ev_station_cli.sweeping.plan import SweepPlan, parse_varied
    from ev_station_cli.sweeping.sweep import Sweep

    station = options.load_scenario(scenario, settings)
    if not policies and not algo:
        policies = list(usual_policies(station))
    plan = SweepPlan(
        load_scenario=partial(options.load_scenario, scenario, settings),
        varied=parse_varied(vary or ()),
        policies=policies or (),
        algorithms=algo or (),
        recipe_overrides=options.recipe_overrides(recipe, hyperparameters, steps),
        seeds=range(seed, seed + seeds),
        episodes=episodes,
    )
    _refuse_options_without_effect(plan, settings, jobs, scheduler)
    sweep = Sweep(plan, out, overwrite)
    try:
        sweep.run(jobs, scheduler)
    except KeyboardInterrupt:
        sweep.write_record()
        finished = len(sweep.results)
        notice(f"Stopped with {finished} cells finished; the same command goes on from there.")
        raise typer.Exit(130) from None
    sweep.write_results(station.currency)
    _print_results(sweep, station.currency, as_json)
    if sweep.failures:
        failed = f"{len(sweep.failures)} of {len(sweep.cells)}"
        notice(f"{failed} cells failed; the same command tries them again.")
        raise typer.Exit(1)


def _refuse_options_without_effect(
    plan: "SweepPlan", settings: list[str] | None, jobs: int | None, scheduler: str | None
) -> None:
    if plan.recipe_overrides and not plan.algorithms:
        raise InputError("--steps, --recipe and --hp are for training; name an --algo to train")
    options.check_executor_choice(jobs, scheduler)
    for key in options.parse_pairs(settings, "--set"):
        if key in plan.varied:
            raise InputError(f"--set {key} cannot take effect, as --vary gives that key its values")


def _print_results(sweep: "Sweep", currency: str, as_json: bool) -> None:
    from ev_station_cli.sweeping import summary

    if as_json:
        print_json(sweep.to_dict())
    elif sweep.results:
        rows = sweep.summary_rows()
        print_table(*summary.table(rows, sweep.varied, currency))
        for note in summary.notes(rows, sweep.varied):
            say(note)
