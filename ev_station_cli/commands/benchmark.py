"""`ev-station benchmark`."""

from pathlib import Path
from typing import Annotated

import typer

from ev_station_cli import options
from ev_station_cli.terminal import notice, print_json, print_table, say
from ev_station_env import ALL_TASKS, TASKS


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
    """Score policies on every task, on fixed test days."""
    from ev_station_cli.benchmarking import Benchmark
    from ev_station_cli.reports import benchmark_report
    from ev_station_env.files import claim_folder, new_folder

    # A user's policies may have been written for the first six tasks alone.
    later_tasks = [name for name in ALL_TASKS if name not in TASKS]
    benchmark = Benchmark(
        tasks=task or (TASKS if policies else ALL_TASKS),
        policies=policies,
        seeds=None if seeds is None else range(seeds),
        optional_tasks=later_tasks if policies and not task else (),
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
