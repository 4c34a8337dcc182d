"""`ev-station advise`."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ev_station_cli import options
from ev_station_cli.advice import names
from ev_station_cli.log_options import LogOptions, option, with_log_options
from ev_station_cli.terminal import notice, print_json, print_table, progress_bar, say
from ev_station_env.errors import InputError

if TYPE_CHECKING:
    from ev_station_cli.advice.ocpi import Party
    from ev_station_cli.portfolio.running import Portfolio


@with_log_options
def command(
    source: Annotated[
        str,
        typer.Argument(
            metavar="LOG_OR_SCENARIO",
            help="A charging log, a scenario file (.toml), or a built-in scenario.",
        ),
    ],
    price: Annotated[
        float | None,
        option(
            "P",
            "Today's price for a kWh, without VAT. Default: what the log's amounts give, or a "
            "scenario's flat_price.",
        ),
    ] = None,
    price_history: Annotated[
        Path | None,
        option("FILE", "The prices that you posted, by date and price, such as a trial.csv."),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Save the page and the other files here.")
    ] = Path("advice"),
    port_cost: Annotated[float | None, option("C", "What one port costs a year.")] = None,
    grid_cost: Annotated[
        float | None, option("C", "What each kW of the grid connection costs a year.")
    ] = None,
    storage_cost: Annotated[
        float | None, option("C", "What each kWh of a battery costs a year.")
    ] = None,
    trial_start: Annotated[
        str | None, option("DATE", "The first day of trial.csv. Default: next Monday.")
    ] = None,
    ocpi_party: Annotated[
        str | None, option("ID", "Your id for the OCPI tariff, such as DE-ABC.")
    ] = None,
    each_site: Annotated[
        bool, typer.Option("--each-site", help="Advise on every site of the log, and rank them.")
    ] = False,
    site_settings: Annotated[
        Path | None,
        option("FILE", "For --each-site: a table of each site's own price, limits and costs."),
    ] = None,
    jobs: options.JobsOption = None,
    scheduler: options.SchedulerOption = None,
    *,
    reading: LogOptions,
    settings: options.SetOption = None,
    seed: options.SeedOption = 0,
    overwrite: options.OverwriteOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Turn a charging log into advice in cash a year.

    It ranks what you could do about the price, the ports and the power, and says what each gain
    rests on.
    """
    from ev_station_cli.advice.ocpi import read_party

    party = read_party(ocpi_party)
    arguments = {
        "price": price,
        "price_history": price_history,
        "port_cost": port_cost,
        "grid_cost": grid_cost,
        "storage_cost": storage_cost,
        "trial_start": trial_start,
        "overrides": options.parse_pairs(settings, "--set"),
        "seed": seed,
    }
    inputs = [Path(source), reading.tariff, reading.solar, price_history, site_settings]
    _refuse_to_overwrite(inputs, out)
    options.check_executor_choice(jobs, scheduler)
    if each_site:
        from ev_station_cli.portfolio.planning import plan_sites
        from ev_station_cli.portfolio.running import Portfolio

        plan = plan_sites(Path(source), arguments, reading.given(), site_settings, party)
        _advise_each_site(Portfolio(plan, out, overwrite), jobs, scheduler, as_json)
        return
    if site_settings or jobs or scheduler:
        raise InputError("--site-settings, --jobs and --scheduler are for --each-site")
    _advise_one_site(source, arguments | reading.given(), party, out, overwrite, as_json)


def _refuse_to_overwrite(inputs: list[Path | None], out: Path) -> None:
    outputs = {(out / name).resolve() for name in names.ALL}
    for file in inputs:
        if file is not None and file.resolve() in outputs:
            raise InputError(f"{file} would be overwritten; choose another --out")


def _advise_one_site(
    source: str,
    arguments: dict[str, Any],
    party: "Party",
    out: Path,
    overwrite: bool,
    as_json: bool,
) -> None:
    from ev_station_advice.study import STAGES, advise
    from ev_station_cli.advice import files, sentences
    from ev_station_cli.workers import worker_pools
    from ev_station_env.files import claim_folder, replacing_results

    claim_folder(out, overwrite, names.OF_A_SITE)
    # The bar moves as each stage begins, so it needs a step more to stay short of its end.
    with progress_bar("Advising", STAGES + 1) as advance, worker_pools() as new_pool:
        advice = advise(
            source, progress=lambda stage: advance(1, stage), executor=new_pool(), **arguments
        )
    with replacing_results(out, names.OF_A_SITE) as folder:
        files.write_files(advice, party, folder)

    if as_json:
        print_json(files.as_json(advice))
    else:
        say("\n\n".join(textwrap.fill(each, 100) for each in sentences.summary(advice)))
    if advice.calibration is not None:
        for note in advice.calibration.notes:
            if note != advice.calibration.payments.warning:
                notice(f"notice: {note}")
    notice(f"Page: {out / names.PAGE}")


def _advise_each_site(
    portfolio: "Portfolio", jobs: int | None, scheduler: str | None, as_json: bool
) -> None:
    from ev_station_cli.portfolio import summary

    if portfolio.plan.jobs:
        try:
            portfolio.run(jobs, scheduler)
        except KeyboardInterrupt:
            finished = f"{len(portfolio.finished)} of {len(portfolio.plan.jobs)}"
            notice(f"Stopped with {finished} sites finished; the same command goes on from there.")
            raise typer.Exit(130) from None
    for site, reason in portfolio.left_out.items():
        notice(f"left out: {site}: {reason}")
    if not portfolio.finished:
        raise InputError("no site could be advised on, for the reasons above")
    portfolio.write_results()

    if as_json:
        print_json(portfolio.to_dict())
    else:
        say(textwrap.fill(summary.overview(portfolio.sites, portfolio.left_out), 100) + "\n")
        print_table(*summary.ranking(portfolio.sites))
        for warning in summary.warnings_by_site(portfolio.sites):
            say(textwrap.fill(warning, 100))
    for note in portfolio.plan.notes:
        notice(f"notice: {note}")
    notice(f"Page: {portfolio.folder / names.PAGE}")
