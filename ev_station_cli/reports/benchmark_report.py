"""The benchmark's results as tables, files and a page."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from ev_station_cli.benchmarking import BenchmarkResults, PlayedTask
from ev_station_cli.caveats import as_cell, as_sentence
from ev_station_cli.number_text import interval, percent
from ev_station_cli.plots.benchmark_plot import plot_scores
from ev_station_cli.plots.plotting import to_png
from ev_station_cli.reports.pages import Notes, Picture, Section, Table, write_page
from ev_station_cli.reports.tables import table_of
from ev_station_env.files import replacing_results, write_csv, write_json

FILES = ("benchmark.json", "benchmark.csv", "benchmark.html")
# New columns come last, for programs that read columns by position.
_COLUMNS = (
    "task",
    "policy",
    "profit_per_hour",
    "profit_ci95",
    "share_of_optimum",
    "share_ci95",
    "gap_closed",
    "gap_closed_ci95",
    "optimum_per_hour",
    "optimum_kind",
    "best_rule",
    "cash_per_hour",
    "admission_rate",
    "mean_wait_min",
    "currency",
    "gain_over_best_rule",
    "gain_over_best_rule_ci95",
    "expected_profit_per_hour",
    "expected_profit_ci95",
    "headroom",
    "best_known_gain_over_best_rule",
    "bound_is_loose",
    "seeds",
    "warnings",
    "best_adaptive_rule",
    "gain_over_best_adaptive_rule",
    "gain_over_best_adaptive_rule_ci95",
    "adaptive_headroom",
    "released_task",
)
_WARNED = "*"

Figures = Mapping[str, float]  # A score's figures, by their names in the JSON


def _is_defined(figure: float | None) -> bool:
    """A ratio is not where there is no gap to close, or the best rule earns nothing."""
    return figure is not None and math.isfinite(figure)


def _gain(name: str, figures: Figures) -> str:
    if not _is_defined(figures[name]):
        return "n/a"
    return interval(100 * figures[name], 100 * figures[f"{name}_ci95"], "+z")


def _gap(figures: Figures) -> str:
    if not _is_defined(figures["gap_closed"]):
        return "n/a"
    return f"{figures['gap_closed']:z.3f} ± {figures['gap_closed_ci95']:.3f}"


def _share(figures: Figures) -> str:
    return percent(figures["share_of_optimum"])


def _profit(figures: Figures) -> str:
    return interval(figures["expected_profit_per_hour"], figures["expected_profit_ci95"])


def _heading(name: str, task: PlayedTask) -> str:
    remarks = [] if task.task.is_released else ["your own"]
    if not task.solved:
        remarks.append("loose bound" if task.bound_is_loose else "bound")
    return f"{name} ({', '.join(remarks)})" if remarks else name


def tables(results: BenchmarkResults) -> list[Table]:
    """A row for each policy and a column for each task, for each figure."""
    gains = [
        _table(
            results,
            "Gain over the best tuned rule, which may have a memory, in percent of its profit",
            partial(_gain, "gain_over_best_adaptive_rule"),
            top=lambda task: f"{100 * task.task.adaptive_headroom:+.2f}",
        )
    ]
    if any(_memory_pays(task) for task in results.tasks.values()):
        gains.append(
            _table(
                results,
                "Gain over the best tuned rule without a memory, in percent of its profit",
                partial(_gain, "gain_over_best_rule"),
                top=lambda task: f"{100 * task.task.headroom:+.2f}",
            )
        )
    return [
        *gains,
        _table(
            results,
            "Gap closed: 0 at the best rule without a memory, 1 at the optimum or bound",
            _gap,
        ),
        _table(results, "Share of the optimum or bound", _share),
        _table(results, "Expected profit an hour, in each task's currency", _profit),
    ]


def _memory_pays(task: PlayedTask) -> bool:
    return task.task.best_adaptive_rule != task.task.best_rule


def _table(
    results: BenchmarkResults,
    title: str,
    text_of: Callable[[Figures], str],
    top: Callable[[PlayedTask], str] | None = None,
) -> Table:
    def row(name: str, cell: Callable[[PlayedTask], str]) -> dict[str, str]:
        cells = {_heading(task_name, task): cell(task) for task_name, task in results.tasks.items()}
        return {"policy": name, **cells}

    def policy_row(policy: str) -> dict[str, str]:
        def cell(task: PlayedTask) -> str:
            played = task.rows.get(policy)
            if played is None:
                return "n/a"
            mark = _WARNED if played.comparison.caveats[policy] else ""
            return mark + text_of(played.score.to_dict())

        return row(policy, cell)

    rows = []
    if top is not None:
        rows.append(row("(optimum or bound)", top))
    rows.append(row("(best known policy)", lambda task: text_of(task.best_known)))
    rows += [policy_row(policy) for policy in results.policies]
    return table_of(title, rows)


def notes(results: BenchmarkResults) -> list[str]:
    """Sentences that belong under the tables."""
    tasks = results.tasks.items()
    rules = ", ".join(f"{task.task.best_adaptive_rule} on {name}" for name, task in tasks)
    days = " or ".join(dict.fromkeys(f"{task.task.episodes:,}" for _, task in tasks))
    lines = [
        f"Each task plays {days} fixed test days, whose luck is taken out. Intervals are 95%.",
        f"The best tuned rule is {rules}.",
    ]
    lines += [
        f"On {name}, {task.task.best_adaptive_rule} has a memory. The best rule without one is "
        f"{task.task.best_rule}."
        for name, task in tasks
        if _memory_pays(task)
    ]
    lines += [
        f"{name} is not one of the released tasks, so its scores do not compare with theirs."
        for name, task in tasks
        if not task.task.is_released
    ]
    lines += [_bound_note(name, task) for name, task in results.tasks.items() if not task.solved]
    lines += _seed_notes(results)
    lines += _caveat_notes(results)
    for unplayed in results.unplayed:
        lines.append(f"{unplayed.policy} cannot play {unplayed.task}: {unplayed.reason}.")
    for each in results.left_out:
        lines.append(f"{each.task} is left out, as {each.policy} cannot play it: {each.reason}.")
    return lines


def _bound_note(name: str, task: PlayedTask) -> str:
    """How far the best known policy is from the bound, which is all that we know of its slack."""
    gap_closed = task.best_known["gap_closed"]
    note = (
        f"{name} has an upper bound in place of an optimum, {task.task.headroom:.1%} above its "
        f"best rule without a memory. The best known policy, {task.best_known_policy}, closes "
        f"{gap_closed:z.2f} of that gap"
    )
    if not task.task.has_values:
        note = f"On {name}, optimal is only a tuned rule, which a learner may beat. {note}"
    if task.bound_is_loose:
        return (
            f"{note}, and the rest may be slack in the bound. Judge a policy there by its gain "
            "over the best rule."
        )
    return f"{note}, so the bound is tight."


def _seed_notes(results: BenchmarkResults) -> list[str]:
    tasks_by_seeds = defaultdict(list)
    for name, task in results.tasks.items():
        for policy, row in task.rows.items():
            if len(row.seeds) > 1:
                tasks_by_seeds[policy, ", ".join(map(str, row.seeds))].append(name)
    return [
        f"{policy} on {', '.join(tasks)} is the mean of seeds {seeds}. Its intervals cover both "
        "the seeds and the days."
        for (policy, seeds), tasks in tasks_by_seeds.items()
    ]


def _caveat_notes(results: BenchmarkResults) -> list[str]:
    tasks_by_caveat = defaultdict(list)
    for policy in results.policies:
        for name, task in results.tasks.items():
            if policy in task.rows:
                for caveat in task.rows[policy].comparison.caveats[policy]:
                    tasks_by_caveat[policy, caveat].append(name)
    return [
        f"{_WARNED} {policy} on {', '.join(tasks)}: {as_sentence(caveat)}"
        for (policy, caveat), tasks in tasks_by_caveat.items()
    ]


def write_results(results: BenchmarkResults, folder: Path) -> Path:
    """Write the JSON, the table and the page. Gives the page's path."""
    with replacing_results(folder, FILES) as staging:
        write_json(staging / "benchmark.json", results.to_dict())
        write_csv(staging / "benchmark.csv", _csv_rows(results), _COLUMNS)
        write_page(staging / "benchmark.html", "EV station benchmark", _sections(results))
    return folder / "benchmark.html"


def _csv_rows(results: BenchmarkResults) -> Iterator[dict[str, Any]]:
    for name, played in results.tasks.items():
        task = played.task
        for policy in played.comparison.results:
            row = played.rows[policy]
            yield {
                "task": name,
                "policy": policy,
                **row.score.result.to_dict(),
                **row.score.to_dict(),
                "optimum_per_hour": task.optimum.profit_per_hour,
                "optimum_kind": task.optimum.kind,
                "best_rule": task.best_rule,
                "currency": task.scenario.currency,
                "headroom": task.headroom,
                "best_adaptive_rule": task.best_adaptive_rule,
                "adaptive_headroom": task.adaptive_headroom,
                "best_known_gain_over_best_rule": played.best_known["gain_over_best_rule"],
                "bound_is_loose": played.bound_is_loose,
                "seeds": len(row.seeds) or 1,
                "warnings": as_cell(row.comparison.caveats[policy]),
            }


def _sections(results: BenchmarkResults) -> list[Section]:
    picture = Picture(
        to_png(plot_scores(results)),
        alt="Each policy's gain on each task, as in the first table",
        caption="The best tuned rule, which may have a memory, is at 0. The line on the right is "
        "the optimum or a tight bound. Where the bound is loose, a dashed line is the best known "
        "policy. An arrow stands for a policy that is off the scale.",
    )
    return [
        Section("At a glance", [picture]),
        Section("Scores", [*tables(results), Notes(notes(results))]),
    ]
