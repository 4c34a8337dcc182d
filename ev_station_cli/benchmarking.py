"""Several policies on the benchmark's tasks, of which some may not be able to play them all."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import chain
from typing import Any

from baselines.benchmarking import TEST_SEED, TUNED_RULES, VERSION, Score, Task
from baselines.benchmarking.scores import FIGURES, ci95_over_runs
from baselines.benchmarking.tasks import tasks_by_name
from baselines.registry import rules_with_memory
from ev_station_cli.caveats import collecting_warnings
from ev_station_cli.comparison import Comparison, compare
from ev_station_cli.policies import Maker, find_policy
from ev_station_cli.seeded_names import SEED, names_by_seed
from ev_station_cli.terminal import progress_bar
from ev_station_env.errors import InputError
from ev_station_env.evaluation.results import json_number
from ev_station_env.scenario import ScenarioLike

FORMAT = 2
# A bound is called loose if the best known policy closes less of the gap than this.
_LEAST_GAP_OF_TIGHT_BOUND = 0.5

Makers = Mapping[int | None, Maker]  # By seed, which is None for a name without `{seed}`


@dataclass(frozen=True)
class Row:
    """One policy on one task: a single run, or the mean of the runs that `{seed}` stands for."""

    comparison: Comparison  # Of this row alone
    score: Score
    seeds: Sequence[int] = ()  # Those of `score.runs`

    def runs_ci95(self, metric: str) -> float:
        """What the seeds add to the interval of a metric."""
        return ci95_over_runs([getattr(run.result, metric) for run in self.score.runs])


@dataclass(frozen=True)
class PlayedTask:
    """One task, and the policies that could play it."""

    task: Task
    rows: dict[str, Row]  # By policy
    best_known_policy: str  # The best of those that come with the package
    best_known: Mapping[str, float]  # Its scores

    @property
    def comparison(self) -> Comparison:
        """All rows together."""
        together, *others = (row.comparison for row in self.rows.values())
        for other in others:
            together = together.joined(other)
        return together

    @property
    def solved(self) -> bool:
        """Whether the optimum itself is known, and not just an upper bound on it."""
        return self.task.optimum.kind == "solved"

    @property
    def bound_is_loose(self) -> bool:
        """Whether the gap closed may say more about our bound than about a policy."""
        return not self.solved and self.best_known["gap_closed"] < _LEAST_GAP_OF_TIGHT_BOUND

    def to_dict(self) -> dict[str, Any]:
        """The task as `evaluate` gives it, with the scores."""
        content = self.comparison.to_dict()
        content["released_task"] = self.task.is_released
        content["best_rule"] = self.task.best_rule
        content["best_adaptive_rule"] = self.task.best_adaptive_rule
        content["headroom"] = json_number(self.task.headroom)
        content["adaptive_headroom"] = json_number(self.task.adaptive_headroom)
        content["bound_is_loose"] = self.bound_is_loose
        best_known = {name: json_number(self.best_known[name]) for name in FIGURES}
        content["best_known"] = {"policy": self.best_known_policy, **best_known}
        for name, row in self.rows.items():
            figures = content["policies"][name]
            figures |= row.score.to_dict()
            figures["runs"] = [
                {"seed": seed, "profit_per_hour": run.result.profit_per_hour, **run.to_dict()}
                for seed, run in zip(row.seeds, row.score.runs, strict=True)
            ]
            self._add_seeds_to_intervals(row, figures)
        return content

    def _add_seeds_to_intervals(self, row: Row, figures: dict[str, Any]) -> None:
        """A comparison works these intervals out from the days alone."""
        figures["cash_ci95"] = math.hypot(figures["cash_ci95"], row.runs_ci95("cash_per_hour"))
        for other, difference in figures["differences"].items():
            of_seeds = [each.runs_ci95("profit_per_hour") for each in (row, self.rows[other])]
            difference["profit_ci95"] = math.hypot(difference["profit_ci95"], *of_seeds)


@dataclass(frozen=True)
class Unplayed:
    """A task that a policy cannot play, as an agent for four ports cannot play six."""

    task: str
    policy: str
    reason: str


@dataclass(frozen=True)
class BenchmarkResults:
    """What `ev-station benchmark` prints and saves."""

    policies: list[str]
    tasks: dict[str, PlayedTask]  # Those that any policy could play
    unplayed: list[Unplayed]
    left_out: list[Unplayed]  # For each optional task that was dropped, the policy that failed

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints and `benchmark.json` holds."""
        return {
            "format": FORMAT,
            "protocol": VERSION,
            "policies": self.policies,
            "tasks": {name: task.to_dict() for name, task in self.tasks.items()},
            "unplayed": [asdict(each) for each in self.unplayed],
            "left_out": [asdict(each) for each in self.left_out],
        }


def usual_names(task: Task) -> list[str]:
    """The best known policy, the shipped PPO and the rules."""
    with_memory = rules_with_memory(task.scenario)
    shipped = ["ppo"] if task.is_released else []
    return ["optimal", *shipped, *TUNED_RULES, "one-price", "joap", *with_memory]


class Benchmark:
    """Tasks and policies by name. An unknown name fails here, before any of them plays.

    Args:
        tasks: the tasks to play.
        policies: their names may hold `{task}` and `{seed}`. None stands for each task's
            `usual_names`.
        seeds: what `{seed}` stands for. By default it is every number that names a file or folder.
        optional_tasks: further tasks, each of which is played only if every policy can play it.
            A program that was written before a task existed may fail on it in any way.
    """

    def __init__(
        self,
        tasks: Iterable[ScenarioLike],
        policies: Iterable[str] | None,
        seeds: Sequence[int] | None = None,
        optional_tasks: Iterable[str] = (),
    ) -> None:
        self._tasks = tasks_by_name(tasks)
        self._optional_tasks = tasks_by_name(optional_tasks)
        given = list(policies or ())
        by_task = {name: given or usual_names(task) for name, task in self._tasks.items()}
        self._policies = list(dict.fromkeys(chain(*by_task.values())))
        self._seeds = seeds
        if seeds is not None and not any(SEED in policy for policy in self._policies):
            raise InputError(f"--seeds says what {SEED} stands for, but no policy's name has it")
        self._makers = {
            task: {policy: self._find(task, policy) for policy in names}
            for task, names in by_task.items()
        }

    def _find(self, task: str, policy: str) -> Makers:
        name = policy.replace("{task}", task)
        if SEED not in name:
            return {None: find_policy(name)}
        return {seed: find_policy(each) for seed, each in names_by_seed(name, self._seeds).items()}

    def play(self) -> BenchmarkResults:
        """Play each policy on each task that it can. One that can play none is an error."""
        played = {}
        unplayed = []
        for name, task in self._tasks.items():
            with progress_bar(f"Preparing {name}", 1) as advance:
                task.prepare(advance)
            rows = {}
            for policy, makers in self._makers[name].items():
                try:
                    rows[policy] = _play_row(task, policy, makers)
                except InputError as error:
                    unplayed.append(Unplayed(name, policy, reason=str(error)))
            if rows:
                played[name] = _with_best_known(task, rows)
        for policy in self._policies:
            reasons = [each.reason for each in unplayed if each.policy == policy]
            if len(reasons) == len(self._tasks):
                raise InputError(f"{policy} can play none of the tasks: {reasons[0]}")

        left_out = []
        for name, task in self._optional_tasks.items():
            outcome = self._try_task(name, task)
            if isinstance(outcome, Unplayed):
                left_out.append(outcome)
            else:
                played[name] = outcome
        return BenchmarkResults(self._policies, played, unplayed, left_out)

    def _try_task(self, name: str, task: Task) -> PlayedTask | Unplayed:
        rows = {}
        for policy in self._policies:
            try:
                rows[policy] = _play_row(task, policy, self._find(name, policy))
            except InputError as error:
                return Unplayed(name, policy, reason=str(error))
            except (Exception, SystemExit) as error:
                return Unplayed(name, policy, reason=f"{type(error).__name__}: {error}")
        return _with_best_known(task, rows)


def _with_best_known(task: Task, rows: dict[str, Row]) -> PlayedTask:
    with progress_bar(f"Playing the best known policy on {task.scenario.name}"):
        candidates = {"optimal": task.optimal_figures}
    if task.is_released and not task.has_values:  # `optimal` is then a rule that agents may beat.
        agent = rows.get("ppo") or _play_run(task, "ppo", find_policy("ppo"))
        candidates["ppo"] = agent.score.to_dict()
    best = max(candidates, key=lambda name: candidates[name]["expected_profit_per_hour"])
    return PlayedTask(task, rows, best, candidates[best])


def _play_row(task: Task, policy: str, makers: Makers) -> Row:
    runs = {seed: _play_run(task, policy, make) for seed, make in makers.items()}
    if None in runs:
        return runs[None]
    score = task.combine([run.score for run in runs.values()])
    caveats = _caveats_of_seeds(
        {seed: run.comparison.caveats[policy] for seed, run in runs.items()}
    )
    first = next(iter(runs.values())).comparison
    together = replace(first, results={policy: score.result}, caveats={policy: caveats})
    return Row(together, score, seeds=[seed for seed in runs if seed is not None])


def _play_run(task: Task, policy: str, make: Maker) -> Row:
    played = compare(
        {policy: make},
        task.scenario,
        task.episodes,
        TEST_SEED,
        keep_cars=task.cars_to_keep,
        known=(task.optimum, None),
    )
    caveats = list(played.caveats[policy])
    with progress_bar(f"Scoring {policy} on {task.scenario.name}"), collecting_warnings(caveats):
        score = task.score(played.results[policy])
    return Row(replace(played, results={policy: score.result}, caveats={policy: caveats}), score)


def _caveats_of_seeds(by_seed: Mapping[int | None, Sequence[str]]) -> list[str]:
    """What any seed was warned of. A warning that only some seeds have says which."""
    caveats = []
    if len(by_seed) == 1:
        caveats.append(f"{SEED} stands for one run only, so its intervals leave out the seeds")
    for text in dict.fromkeys(text for texts in by_seed.values() for text in texts):
        seeds = [str(seed) for seed, texts in by_seed.items() if text in texts]
        caveats.append(text if len(seeds) == len(by_seed) else f"seed {', '.join(seeds)}: {text}")
    return caveats
