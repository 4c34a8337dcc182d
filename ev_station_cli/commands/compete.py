"""`ev-station compete`."""

from pathlib import Path
from typing import Annotated

import typer

from ev_station_cli import options
from ev_station_cli.terminal import notice, print_json


def command(
    policies: Annotated[
        list[str],
        typer.Argument(
            metavar="POLICY...",
            help="One for all stations, or one for each: equilibrium, cartel, best-reply, "
            "rival-aware, or anything that evaluate takes. ppo is the shipped pair for duopoly.",
            show_default=False,
        ),
    ],
    scenario: Annotated[
        str,
        typer.Option(metavar="NAME_OR_FILE", help="A scenario with rival stations."),
    ] = "duopoly",
    settings: options.SetOption = None,
    episodes: Annotated[
        int | None, typer.Option(metavar="N", help="Days to play: by default up to 5,000.")
    ] = None,
    seed: options.SeedOption = 0,
    see_prices: Annotated[
        bool,
        typer.Option(
            "--see-prices", help="Show the last prices to a policy that does not say what it reads."
        ),
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the page, JSON and CSV files here.")
    ] = None,
    overwrite: options.OverwriteOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Play rival stations against each other, and score each by its best reply."""
    from baselines.rivals.competition import count_days
    from ev_station_cli import competing
    from ev_station_cli.caveats import collecting_warnings
    from ev_station_cli.reports import competition_report
    from ev_station_env.files import claim_folder
    from ev_station_env.rivals.view import load_market

    input_warnings: list[str] = []
    with collecting_warnings(input_warnings):
        market = load_market(options.load_any_scenario(scenario, settings))
    lineup = competing.Lineup(policies, market)
    days = count_days(market, episodes)
    if out is not None:
        claim_folder(out, overwrite, competition_report.FILES)

    contest = competing.play(
        lineup.names, lineup.make, market, days, seed, input_warnings, see_prices
    )
    if as_json:
        print_json(contest.to_dict())
    else:
        competition_report.print_results(contest)
    if out is not None:
        notice(f"Report: {competition_report.write_results(contest, out)}")
