"""The report on a comparison: its sections, and the words around each plot."""

import json
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from pathlib import Path

from baselines.optimal import Optimal
from baselines.registry import SUMMARIES
from ev_station_cli.comparison import Comparison
from ev_station_cli.number_text import interval, percent
from ev_station_cli.plots import policy_plot, regret_plot, result_plots
from ev_station_cli.plots.plotting import save_figure, to_png
from ev_station_cli.plots.timeline_plot import first_day, plot_timelines
from ev_station_cli.reports import tables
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
from ev_station_env.arrays import Array
from ev_station_env.scenario import Scenario
from ev_station_env.seeds import check_seed
from ev_station_env.waiting import result_of

_PERCENTILES = {"median": 50, "75%": 75, "90%": 90, "95%": 95, "99%": 99, "longest": 100}


def write_report(comparison: Comparison, folder: Path, worker: Executor | None = None) -> Path:
    """Write `report.html`, and beside it the plots that are of use by themselves.

    A `worker`, which is another process, draws the two slowest plots.
    """
    # The ranking is saved before any policy plays again, since a user's policy may fail.
    sections = [_ranking_section(comparison, folder)]
    decisions = watch_policies(comparison)
    not_optimal = {
        name: cars
        for name, cars in decisions.items()
        if type(comparison.policies[name]) is not Optimal
    }
    figures_only = replace(comparison, policies={}, decisions={})  # All that a worker needs
    regret = None
    if _knows_regret(comparison) and not_optimal:
        regret = _begin(worker, partial(_regret_section, figures_only, not_optimal))
    policies = _begin(worker, partial(_policies_section, figures_only, decisions, folder))

    if comparison.learning_curve:
        sections.append(_learning_section(comparison, folder))
    details = [
        _periods_section(comparison),
        _waits_section(comparison),
        _one_day_section(comparison),
    ]
    if regret is not None:
        sections.append(regret())
    sections += [*details, policies(), _scenario_section(comparison)]
    path = folder / "report.html"
    write_page(path, f"EV station: {comparison.scenario.name}", sections, _headline(comparison))
    return path


def watch_policies(comparison: Comparison) -> dict[str, Array]:
    """Each policy's decisions on the days that the plots show, with their regrets if known."""
    seed = check_seed(comparison.best.seed)
    optimal = _optimal_policy(comparison)
    decisions = {}
    for name in comparison.results:
        if name in comparison.decisions:
            decisions[name] = comparison.decisions[name]
        else:
            policy = comparison.policies[name]
            judge = None if type(policy) is Optimal else optimal  # It has no regrets.
            decisions[name] = policy_plot.watch(policy, comparison.scenario, seed, judge)
    return decisions


def _begin(worker: Executor | None, make: Callable[[], Section]) -> Callable[[], Section]:
    """Give any worker a section to make. Returns what to call when the section is needed."""
    if worker is None:
        return make
    return partial(result_of, worker.submit(make))


def _knows_regret(comparison: Comparison) -> bool:
    """Whether the optimum of these days is solved, which gives the cost of a single decision."""
    return comparison.reference is not None and comparison.solved


def _optimal_policy(comparison: Comparison) -> Optimal | None:
    """What gives a decision's regret, where that is known."""
    if not _knows_regret(comparison):
        return None
    for policy in comparison.policies.values():
        if type(policy) is Optimal:
            return policy
    return Optimal(comparison.scenario)


def _headline(comparison: Comparison) -> str:
    """The result of the new agent, or else of the best policy."""
    ranked = list(comparison.results)
    name = "agent" if comparison.learning_curve and "agent" in ranked else ranked[0]
    result = comparison.results[name]
    share = comparison.share(name)
    profit = interval(result.profit_per_hour, result.profit_ci95)
    text = f"{name} earns {profit} {comparison.profit_unit}"
    if share is not None:
        text += f", {percent(share)} of the {comparison.optimum_label}"
    if len(ranked) > 1:
        text += f", and ranks {ranked.index(name) + 1} of {len(ranked)}"
    return text + "."


def _ranking_section(comparison: Comparison, folder: Path) -> Section:
    picture = Picture(
        save_figure(result_plots.plot_ranking(comparison), folder / "comparison.png"),
        alt=f"Each policy's profit an hour against the {comparison.optimum_label}, as in the "
        "table below",
    )
    notes = comparison.notes()
    if comparison.best.episodes > 1:
        notes.append(
            "All policies meet the same cars, so a paired difference is surer than the two "
            "intervals suggest."
        )
    else:
        notes.append("One episode gives no interval: play more to tell the policies apart.")
    if comparison.cash_differs:
        notes.append("Cash is the payments less the energy and any demand charge, with no penalty.")
    ranking, *details = tables.overview(comparison)
    return Section("Ranking", [picture, ranking, *_key(comparison), *details, Notes(notes)])


def _key(comparison: Comparison) -> list[Table]:
    """What each of our own policies is. Any other is the reader's own."""
    summaries = dict(SUMMARIES)
    if comparison.learning_curve:
        steps = comparison.kept_point["steps"]
        summaries["agent"] = f"this run's agent, as it was after {steps:,.0f} steps"
    kinds = {name: name.partition(":")[0] for name in comparison.results}
    rows = [[name, summaries[kind]] for name, kind in kinds.items() if kind in summaries]
    return [Table("The policies", ["policy", "what it is"], rows, text_columns=2)] if rows else []


def _learning_section(comparison: Comparison, folder: Path) -> Section:
    first = comparison.learning_curve[0]
    last = comparison.learning_curve[-1]
    progress = (
        f"The agent went from {first['profit_per_hour']:,.2f} {comparison.profit_unit} "
        f"at {first['steps']:,.0f} steps to {last['profit_per_hour']:,.2f} at {last['steps']:,.0f}."
    )
    kept = comparison.kept_point
    picture = Picture(
        save_figure(result_plots.plot_learning(comparison), folder / "learning_curve.png"),
        alt=progress,
        caption=f"{progress} The run kept the checkpoint that validated best, which is ringed: "
        f"{kept['profit_per_hour']:,.2f} at {kept['steps']:,.0f} steps. The headline and the level "
        "lines are the ranking's figures. They come from other days than the curve, and from more "
        "of them, so they differ from it. Points far below the rest are off the scale.",
    )
    return Section("Learning curve", [picture])


def _regret_section(comparison: Comparison, decisions: Mapping[str, Array]) -> Section:
    scenario = comparison.scenario
    rows = []
    for name, cars in decisions.items():
        by_mistake = regret_plot.losses_per_hour(scenario, cars)
        figures = [by_mistake.sum(), *by_mistake]
        rows.append([name, *(f"{figure:,.2f}" for figure in figures)])
    columns = ["policy", "in all", *policy_plot.MISTAKES]
    picture = Picture(
        to_png(regret_plot.plot_regret(scenario, decisions)),
        alt="Each policy's regret by the time of day and by the backlog, split by the mistake",
        caption=f"From the first 24 hours of {policy_plot.watched_days(scenario):,} episodes. Each "
        "row has its own scale. The backlog is the mean over the ports. Regret is only estimated "
        "where backlogs are far longer than the optimal policy allows.",
    )
    blocks: list[Block] = [
        "The regret of a decision is the expected profit that it loses against the best decision "
        "for the same car. A policy's regrets add up to its distance from the optimum.",
        Table(f"Regret, {comparison.profit_unit}", columns, rows),
        picture,
    ]
    return Section("Where this policy loses", blocks)


def _periods_section(comparison: Comparison) -> Section:
    picture = Picture(
        to_png(result_plots.plot_periods(comparison)),
        alt="Profit, price, admission and wait by period, as in the tables below",
        caption="A car counts in the period of its arrival. A policy far below the rest may be off "
        "the scale; its table has every figure.",
    )
    blocks: list[Block] = [picture]
    for name in comparison.results:
        table = tables.by_period(comparison, name)
        blocks.append(Folded(table.title, [Table("", table.columns, table.rows)]))
    return Section("By period", blocks)


def _waits_section(comparison: Comparison) -> Section:
    if not any(result.admission_rate for result in comparison.results.values()):
        return Section("Waits", ["No car was admitted, so none waited."])
    rows = []
    for name, result in comparison.results.items():
        waits = [result.mean_wait_min, *result.wait_percentiles_min[list(_PERCENTILES.values())]]
        cells = [f"{wait:,.1f}" if result.admission_rate else "n/a" for wait in waits]
        rows.append([name, *cells])
    picture = Picture(
        to_png(result_plots.plot_waits(comparison)),
        alt="The distribution of each policy's waits, as in the table below",
    )
    title = "Minutes that admitted cars wait: the mean and percentiles"
    return Section("Waits", [picture, Table(title, ["policy", "mean", *_PERCENTILES], rows)])


def _one_day_section(comparison: Comparison) -> Section:
    if len(first_day(comparison.best.cars)) == 0:
        return Section("One day", ["There is no car of the first day to show."])
    if comparison.scenario.hours > 24:
        shown = "The first 24 hours of the first episode"
    else:
        shown = "The first episode"
    picture = Picture(
        to_png(plot_timelines(comparison)),
        alt="For each policy, the cars that charge, wait and leave through one day, and their "
        "prices",
    )
    return Section("One day", [f"{shown}, with the same arrivals under each policy.", picture])


def _policies_section(
    comparison: Comparison, decisions: Mapping[str, Array], folder: Path
) -> Section:
    scenario = comparison.scenario
    panels = policy_plot.period_panels(scenario)
    figure = policy_plot.plot_policies(scenario, decisions, panels)
    png = save_figure(figure, folder / "policies.png")
    days = "days of the fitted model" if comparison.replayed else "simulated days"
    caption = (
        f"From {policy_plot.watched_days(scenario):,} {days}. Each point is a mean over at least "
        f"{policy_plot.FEWEST_CARS} cars in the middle half of the period, at states that the "
        "policy itself reached, so a line stops where the policy seldom goes. Backlogs far above "
        "those of most policies are cut off."
    )
    if len(panels) < len(scenario.periods):
        caption += f" The picture shows {len(panels)} of the {len(scenario.periods)} periods."
    alt = "Each policy's price and share of cars admitted against the backlog"
    blocks: list[Block] = [
        "What each policy does as the station fills. The backlog is the charging time already "
        "sold and still to come when a car arrives, averaged over the ports. The price is that "
        "paid by admitted cars; a car that leaves, or finds no space, is not admitted.",
        Picture(png, f"{alt}, by period", caption),
    ]
    if len(scenario.drivers) > 1 and scenario.driver_known:
        panels = policy_plot.driver_panels(scenario)
        figure = policy_plot.plot_policies(scenario, decisions, panels)
        all_shown = len(panels) == len(scenario.drivers)
        classes = "each class" if all_shown else f"the {len(panels)} commonest classes"
        blocks += [
            "That picture pools the driver classes. This one shows the period with the most cars "
            f"for {classes}, numbered from 0.",
            Picture(to_png(figure), f"{alt}, by driver class"),
        ]
    return Section("Policies", blocks)


def _wait_penalty_text(scenario: Scenario) -> str:
    if scenario.wait_penalty_curve is not None:
        return f"a curve, at {scenario.delay_cost(30):.3g} {scenario.currency} for half an hour"
    text = f"{scenario.wait_penalty_per_min:g} {scenario.currency}/min"
    if scenario.wait_penalty_exponent != 1:
        text += f"^{scenario.wait_penalty_exponent:g}"
    return text


def _scenario_section(comparison: Comparison) -> Section:
    scenario = comparison.scenario
    low, high = scenario.price_range
    facts = [
        ["ports", f"{scenario.ports:,} of {scenario.port_power_kw:g} kW"],
        ["parking spaces", f"{scenario.parking_spaces:,}"],
        ["episode", f"{scenario.hours:,g} h from {scenario.start}"],
        ["prices", f"{low:,.4g} to {high:,.4g} {scenario.currency}/kWh"],
        ["waiting penalty", _wait_penalty_text(scenario)],
    ]
    if scenario.grid_limit_kw:
        facts.append(["grid limit", f"{scenario.grid_limit_kw:,g} kW"])
    if scenario.days:
        hidden = "" if scenario.traffic_known else ", whose traffic is hidden"
        facts.append(["days", f"{len(scenario.days)} kinds{hidden}"])
    if not scenario.driver_known:
        facts.append(["drivers", "their class is hidden"])
    every_key = json.dumps(scenario.to_dict(), indent=2, ensure_ascii=False)
    table = Table("", ["setting", "value"], facts, text_columns=2)
    return Section("Scenario", [table, Folded("Every key", [Code(every_key)])])
