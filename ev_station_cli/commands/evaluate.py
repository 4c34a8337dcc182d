"""`ev-station evaluate`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ev_station_cli import options
from ev_station_cli.terminal import notice, print_json
from ev_station_env.errors import InputError


def command(
    policies: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[POLICY]...",
            help="optimal, live, threshold, joap, joap-tuned, joap-printed, qba, greedy, flat, "
            "one-price, random, a shipped agent (ppo, ppo-memory, dqn, sac), a run's folder, "
            "module:name, or sb3:FILE for a Stable-Baselines3 model that you trust. "
            "Arguments follow a colon: qba:threshold=8,price=9.",
            show_default=False,
        ),
    ] = None,
    scenario: options.ScenarioOption = "paper",
    settings: options.SetOption = None,
    episodes: Annotated[
        int | None,
        typer.Option(metavar="N", help="Days to play: by default 1,000, or each replayed day."),
    ] = None,
    seed: options.SeedOption = 0,
    by_period: Annotated[
        bool, typer.Option("--by-period", help="Print each period's results too.")
    ] = False,
    replay: Annotated[
        Path | None, typer.Option(metavar="LOG", help="Play this charging log's own days.")
    ] = None,
    since: Annotated[
        str | None, typer.Option(metavar="DATE", help="The first day to replay.")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="DATE", help="The last day to replay.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Save the report, plots, JSON and CSV files here."),
    ] = None,
    car_episodes: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Episodes in cars.csv: by default up to 10."),
    ] = None,
    overwrite: options.OverwriteOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Score policies against the optimum, on the same days."""
    from ev_station_cli.caveats import collecting_warnings
    from ev_station_cli.comparison import compare
    from ev_station_cli.policies import find_policy, usual_policies
    from ev_station_cli.reports import export
    from ev_station_cli.reports.tables import print_comparison
    from ev_station_env.files import claim_folder

    input_warnings: list[str] = []
    with collecting_warnings(input_warnings):
        station = options.load_scenario(scenario, settings)
    makers = {name: find_policy(name) for name in policies} if policies else usual_policies(station)
    if out is not None:
        claim_folder(out, overwrite, export.FILES)
    elif car_episodes:
        raise InputError("--car-episodes is for the cars.csv of --out, which is not given")
    logged_days = None
    if replay is not None:
        from ev_station_advice.logs import load_replay
        from ev_station_env.arguments import refuse_other_traffic

        refuse_other_traffic(options.parse_pairs(settings, "--set"))
        with collecting_warnings(input_warnings):
            logged_days = load_replay(replay, station, since=since, until=until)
    elif since or until:
        raise InputError("--since and --until choose the days of --replay, which is not given")

    keep_cars = 0 if out is None else car_episodes
    comparison = compare(makers, station, episodes, seed, replay=logged_days, keep_cars=keep_cars)
    comparison = replace(comparison, input_warnings=input_warnings)
    if as_json:
        print_json(comparison.to_dict())
    else:
        print_comparison(comparison, by_period)
    if out is not None:
        report = export.write_results(comparison, out)
        notice(f"Report: {report}")
