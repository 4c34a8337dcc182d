"""`ev-station benchmark`."""

from pathlib import Path
from typing import Annotated

import typer

from ev_station_cli import options
from ev_station_cli.terminal import notice, print_json, print_table, say
from ev_station_env import ALL_TASKS, TASKS
from ev_station_env.errors import InputError, suggest


def command(
    policies: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[POLICY]...",
            help="Anything that evaluate takes. {task} in a name stands for each task's name, as "
            "in runs/{task}, and {seed} gathers the runs of several seeds into one row. By default "
            "the best known policy, the shipped PPO and the rules.",
            show_default=False,
        ),
    ] = None,
    task: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help=f"Play only this one of {', '.join(ALL_TASKS)}. Repeatable."
        ),
    ] = None,
    scenario: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="Play this scenario of your own. Repeatable."),
    ] = None,
    settings: options.SetOption = None,
    seeds: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help="{seed} stands for 0 to N-1: by default for every number that names a run.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Save the table and the page here: by default in a new folder under results/.",
        ),
    ] = None,
    overwrite: options.OverwriteOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Score policies on every task or on your own scenarios, on fixed test days."""
    from ev_station_cli.benchmarking import Benchmark
    from ev_station_cli.reports import benchmark_report
    from ev_station_env.files import claim_folder, new_folder

    if settings and not scenario:
        raise InputError("--set changes a --scenario; a released task never changes")
    for name in task or ():
        if name not in ALL_TASKS:
            hint = suggest(name, ALL_TASKS)
            raise InputError(f"unknown task {name!r}: {hint} (--scenario takes any scenario)")
    chosen = [*(task or ()), *(options.load_scenario(each, settings) for each in scenario or ())]
    # A user's policies may have been written for the first six tasks alone.
    later_tasks = [name for name in ALL_TASKS if name not in TASKS]
    benchmark = Benchmark(
        tasks=chosen or (TASKS if policies else ALL_TASKS),
        policies=policies,
        seeds=None if seeds is None else range(seeds),
        optional_tasks=later_tasks if policies and not chosen else (),
    )
    if out is not None:
        claim_folder(out, overwrite, benchmark_report.FILES)
    results = benchmark.play()
    page = benchmark_report.write_results(results, out or new_folder(Path("results", "benchmark")))
    if as_json:
        print_json(results.to_dict())
    else:
        for table in benchmark_report.tables(results):
            print_table(*table)
        for note in benchmark_report.notes(results):
            say(note)
    notice(f"Page: {page}")
