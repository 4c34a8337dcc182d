"""`ev-station reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from ev_station_cli import options
from ev_station_cli.terminal import notice, print_json, print_table, progress_bar, say

_MOST_WORKERS = 3  # Each one loads the libraries and the kernel afresh.


def command(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Save the page, figures and tables here.")
    ] = Path("results/paper"),
    runs: Annotated[
        int,
        typer.Option(
            metavar="N", min=10, max=100_000, help="Runs of each setting. The paper has 1,000."
        ),
    ] = 1000,
    seed: options.SeedOption = 0,
    overwrite: options.OverwriteOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Rerun the paper's experiments, and say which claims hold."""
    from baselines.reproduction import claims, experiments
    from ev_station_cli.reproduction import page, tables
    from ev_station_cli.workers import worker_pools
    from ev_station_env.files import claim_folder
    from ev_station_env.simulation.stations import usable_cores

    claim_folder(out, overwrite, page.FILES)
    with progress_bar("Reproducing", 1) as advance:
        # Processes, because a thread could not be stopped in the middle of its experiment.
        with worker_pools() as new_pool:
            pool = new_pool(min(usable_cores(), _MOST_WORKERS))
            findings = experiments.run_experiments(runs, seed, executor=pool, progress=advance)
        verdicts = claims.all_claims(findings)
        report = page.write_results(findings, verdicts, out)
    if as_json:
        print_json(page.to_dict(findings, verdicts))
    else:
        say(f"The paper's claims: {runs:,} runs of each setting, seed {seed}; 95% intervals\n")
        for table in tables.claim_tables(verdicts):
            print_table(*table)
        say(tables.summary(verdicts))
        say(claims.RULES)
    notice(f"Report: {report}")
