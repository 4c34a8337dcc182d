"""A competition as a table, a page and files. Their keys are public: see `docs/rivals.md`."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from baselines.registry import SUMMARIES
from baselines.rivals.competition import Competition, StationScore
from baselines.rivals.solutions import MarketSolution
from ev_station_cli.caveats import as_cell, as_sentence
from ev_station_cli.competing import Contest
from ev_station_cli.number_text import interval
from ev_station_cli.reports.pages import (
    Block,
    Code,
    Folded,
    Notes,
    Picture,
    Section,
    Table,
    write_page,
)
from ev_station_cli.terminal import print_table, say
from ev_station_env.files import replacing_results, write_csv, write_json

FILES = ("competition.json", "competition.csv", "report.html")
_COLUMNS = (
    "station",
    "policy",
    "profit_per_hour",
    "profit_ci95",
    "mean_price",
    "cars_per_day",
    "mean_wait_min",
    "best_reply_gain_per_hour",
    "gain_error_per_hour",
    "equilibrium_per_hour",
    "cartel_per_hour",
    "currency",
    "warnings",
)
_UNSOLVED = "n/a"


def print_results(contest: Contest) -> None:
    """The table, and the sentences under it."""
    print_table(*_table(contest.result))
    for line in (*_findings(contest.result), *_notes(contest)):
        say(line)


def write_results(
    contest: Contest, folder: Path, learning_curve: Sequence[Mapping[str, float]] = ()
) -> Path:
    """Write the JSON, the table and the page. Gives the page's path."""
    result = contest.result
    content = contest.to_dict()
    rows = [
        {
            "station": name,
            **figures,
            "equilibrium_per_hour": result.equilibrium and result.equilibrium.profit_per_hour[name],
            "cartel_per_hour": result.cartel and result.cartel.profit_per_hour[name],
            "currency": result.scenario.currency,
            "warnings": as_cell(contest.warnings),
        }
        for name, figures in content["stations"].items()
    ]
    with replacing_results(folder, FILES) as staging:
        write_json(staging / "competition.json", content)
        write_csv(staging / "competition.csv", rows, _COLUMNS)
        title = f"Rival stations: {result.scenario.name}"
        lead = " ".join(_findings(result))
        write_page(staging / "report.html", title, _sections(contest, learning_curve), lead)
    return folder / "report.html"


def _table(result: Competition) -> Table:
    columns = ["station", "policy", "profit", "best reply gains", "equilibrium", "cartel"]
    columns += ["mean price", "cars a day"]
    rows = [
        [
            name,
            station.policy,
            interval(station.profit_per_hour, station.profit_ci95),
            _gain(station),
            _solved(result.equilibrium, name),
            _solved(result.cartel, name),
            f"{station.mean_price:,.3f}",
            f"{station.cars_per_day:,.1f}",
        ]
        for name, station in result.stations.items()
    ]
    title = f"Profit in {result.scenario.currency}/h, from {result.episodes:,} days"
    return Table(title, columns, rows, text_columns=2)


def _gain(station: StationScore) -> str:
    if station.best_reply_gain_per_hour is None or station.gain_error_per_hour is None:
        return _UNSOLVED
    return interval(station.best_reply_gain_per_hour, station.gain_error_per_hour)


def _solved(solution: MarketSolution | None, name: str) -> str:
    if solution is None:
        return _UNSOLVED
    return interval(solution.profit_per_hour[name], solution.error_per_hour[name])


def _findings(result: Competition) -> list[str]:
    lines = []
    if result.nash_conv is not None:
        line = (
            f"Best replies would gain {result.nash_conv:,.2f} {result.scenario.currency}/h in all"
        )
        if result.nash_conv_share is not None:
            line += f", or {result.nash_conv_share:.2%} of the total profit"
        lines.append(f"{line}. In an equilibrium they gain nothing.")
    if result.not_solved:
        lines.append(f"There is no exact best reply, as {result.not_solved}.")
    if result.collusion_index is not None and result.collusion_index_ci95 is not None:
        index = interval(result.collusion_index, result.collusion_index_ci95)
        lines.append(
            f"The collusion index is {index}, from 0 at the equilibrium to 1 at the cartel. "
            "A high one is no proof of collusion: any price that is too high gives it."
        )
    return lines


def _notes(contest: Contest) -> list[str]:
    result = contest.result
    lines = ["A played profit has its 95% interval, and a solved figure has its grid's error."]
    if result.not_solved:
        lines.append(
            "A learner in EVStationRival-v0 can look for a better reply. Its gain is a lower limit."
        )
    return lines + [f"Warning: {as_sentence(warning)}" for warning in contest.warnings]


def _sections(contest: Contest, learning_curve: Sequence[Mapping[str, float]]) -> list[Section]:
    from ev_station_cli.plots.competition_plot import plot_learning, plot_prices
    from ev_station_cli.plots.plotting import to_png

    result = contest.result
    scores: list[Block] = [
        "A station's best reply is the policy that would earn it most, with its rival unchanged. "
        "In the equilibrium each plays its best reply. The cartel sets prices as one owner would.",
        _table(result),
        *_key(result),
        Notes(_notes(contest)),
    ]
    prices = Picture(
        to_png(plot_prices(result)),
        alt="Each station's mean price by the hour, and any solved equilibrium's and cartel's",
        caption="Prices are weighted by the energy sold. A line has a gap where nothing was sold.",
    )
    sections = [Section("Scores", scores), Section("Prices through the day", [prices])]
    if learning_curve:
        learning = Picture(
            to_png(plot_learning(result, learning_curve)),
            alt="The agents' mean profit against their training steps",
            caption="The run keeps the last agents, since to choose them by profit would be to "
            "choose for collusion. The validation days are few, so the curve is off by their luck.",
        )
        sections.append(Section("Learning curve", [learning]))
    every_key = json.dumps(result.scenario.to_dict(), indent=2, ensure_ascii=False)
    sharing = (
        f"How drivers choose among the stations is an assumption of the scenario: its distinctness "
        f"is {result.scenario.distinctness:g}. Near 0 they take the cheapest station, and at 1 "
        "their choice is a plain logit."
    )
    return [*sections, Section("Scenario", [sharing, Folded("Every key", [Code(every_key)])])]


def _key(result: Competition) -> list[Table]:
    """What each of our own policies is."""
    kinds = {each.policy: each.policy.partition(":")[0] for each in result.stations.values()}
    rows = [[name, SUMMARIES[kind]] for name, kind in kinds.items() if kind in SUMMARIES]
    return [Table("The policies", ["policy", "what it is"], rows, text_columns=2)] if rows else []
