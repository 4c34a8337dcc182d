"""Train the learners of the benchmark's tables, and print those tables as Markdown.

    python benchmarks/table.py FOLDER

It takes about an hour of one core. A rerun keeps the runs that FOLDER already holds.
"""

import argparse
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import torch
from stable_baselines3 import PPO

from agents.trained import load_agent
from agents.training import resume, train
from agents.vec_env import StationVecEnv
from baselines import Score, combine_seeds
from baselines.benchmarking import Task
from ev_station_cli.policies import find_policy
from ev_station_env import ALL_TASKS, TASKS, Scenario
from ev_station_env.seeds import private_seed

SEEDS = range(3)
STOCK_STEPS = 300_000
RULES = ("live", "threshold", "joap-tuned", "qba", "greedy", "one-price", "joap")
HIDDEN_TASKS = ("spot-market", "new-market")
# A name for the runs, the row's title, the changes to the recipe `ppo-memory`, and the tasks
MEMORIES = (
    ("none", "PPO without a memory, 3 seeds", {"memory_cars": []}, ["new-market"]),
    ("memory", "PPO with a memory, 3 seeds", {}, HIDDEN_TASKS),
    ("belief", "PPO with the belief, 3 seeds", {"memory_cars": [], "belief": True}, ["new-market"]),
)

Maker = Callable[[Scenario], Any]
Scores = dict[str, Score]  # By task
Cells = dict[str, str]  # Likewise


@dataclass(frozen=True)
class Row:
    """One row of the tables."""

    title: str  # Its first cell
    makers: list[Maker]  # For each seed, what makes a task's policy
    tasks: Sequence[str] = ALL_TASKS  # The tasks that it plays


def trained(folder: Path, name: str, algo: str, recipe: dict[str, Any]) -> list[Maker]:
    """For each seed, what `ev-station train` makes. `{task}` in the name stands for the task."""

    def make(seed: int, scenario: Scenario) -> Any:
        run = folder / f"{name.format(task=scenario.name)}-{seed}"
        if run.exists():
            return resume(run)
        return train(run, scenario, algo=algo, seed=seed, recipe=recipe)

    return [partial(make, seed) for seed in SEEDS]


def stock(folder: Path, scenario: Scenario) -> PPO:
    """Stable-Baselines3's defaults, on the raw reward."""
    file = folder / f"stock-{scenario.name}.zip"
    if not file.exists():
        model = PPO("MlpPolicy", StationVecEnv(4, scenario), seed=0)
        model.get_env().seed(private_seed("training"))
        model.learn(STOCK_STEPS).save(file)
    return PPO.load(file)


def rows(folder: Path) -> list[Row]:
    memories = [
        Row(title, trained(folder, "{task}-" + name, "ppo-memory", recipe), tasks)
        for name, title, recipe, tasks in MEMORIES
    ]
    return [
        Row("`optimal`", [find_policy("optimal")]),
        Row("PPO, shipped", [partial(load_agent, "ppo")]),
        Row("PPO, our recipe, 3 seeds", trained(folder, "ppo-{task}", "ppo", {}), TASKS),
        Row("PPO, stock", [partial(stock, folder)], TASKS),
        Row("PPO with a memory, shipped", [partial(load_agent, "ppo-memory")], ["spot-market"]),
        *memories,
        Row("`staircase`", [find_policy("staircase")], ["new-market"]),
        Row("`pace`", [find_policy("pace")], ["spot-market"]),
        *(Row(f"`{name}`", [find_policy(name)]) for name in RULES),
    ]


def play(row: Row, task: Task) -> Score:
    scores = [task.score(task.play(make(task.scenario))) for make in row.makers]
    return combine_seeds(scores) if len(scores) > 1 else scores[0]


def gain(name: str, score: Score) -> str:
    return f"{100 * getattr(score, name):+z.2f} ± {100 * getattr(score, name + '_ci95'):.2f}"


def gap_closed(score: Score) -> str:
    return f"{score.gap_closed:z.3f} ± {score.gap_closed_ci95:.3f}"


def print_table(heading: str, cells_by_row: dict[str, Cells], tasks: Sequence[str]) -> None:
    print(f"\n| {heading} | " + " | ".join(f"`{task}`" for task in tasks) + " |")
    print("|" + "---|" * (len(tasks) + 1))
    for title, by_task in cells_by_row.items():
        cells = [by_task.get(task, "").replace("-", "−") for task in tasks]
        if any(cells):
            print(f"| {title} | " + " | ".join(cells) + " |")


def cells_of(results: dict[str, Scores], text_of: Callable[[Score], str]) -> dict[str, Cells]:
    return {
        title: {task: text_of(score) for task, score in scores.items()}
        for title, scores in results.items()
    }


def print_tables(tasks: dict[str, Task], results: dict[str, Scores]) -> None:
    def by_task(text_of: Callable[[Task], str]) -> Cells:
        return {name: text_of(task) for name, task in tasks.items()}

    def rules_profit(task: Task) -> str:
        score = results[f"`{task.best_adaptive_rule}`"][task.scenario.name]
        return f"{score.expected_profit_per_hour:.2f}"

    rules = {
        "The best adaptive rule": by_task(lambda task: f"`{task.best_adaptive_rule}`"),
        "Its profit an hour": by_task(rules_profit),
        "The best rule without a memory": by_task(lambda task: f"`{task.best_rule}`"),
    }
    print_table("", rules, ALL_TASKS)
    learning = {title: row for title, row in results.items() if title.strip("`") not in RULES}
    for score, headroom, shown, columns in (
        ("gain_over_best_adaptive_rule", "adaptive_headroom", results, ALL_TASKS),
        ("gain_over_best_rule", "headroom", learning, HIDDEN_TASKS),
    ):
        top = {name: f"{100 * getattr(task, headroom):+.2f}" for name, task in tasks.items()}
        gains = cells_of(shown, partial(gain, score))
        print_table("Gain, %", {"The optimum or the bound": top} | gains, columns)
    print_table("Gap closed", cells_of(learning, gap_closed), ALL_TASKS)


def main(folder: Path) -> None:
    tasks = {name: Task(name) for name in ALL_TASKS}
    results = {
        row.title: {name: play(row, tasks[name]) for name in row.tasks} for row in rows(folder)
    }
    print_tables(tasks, results)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    torch.set_num_threads(1)
    with warnings.catch_warnings(action="ignore"):
        main(parser.parse_args().folder)
