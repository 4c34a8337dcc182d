"""A task of the benchmark, what its scores are measured against, and the way to score a policy."""

import hashlib
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cache, cached_property, partial
from pkgutil import resolve_name

import numpy as np

from baselines import extended_live, pace, staircase
from baselines.benchmarking import luck
from baselines.benchmarking.controls import less_controls
from baselines.benchmarking.scores import Days, Score, Yardsticks, mean_result
from baselines.cache import Arrays, cached
from baselines.optimal import Optimal
from baselines.registry import POLICIES, rules_with_memory
from baselines.solver import optimum
from baselines.solver.keys import check_keys
from baselines.solver.lookahead import Lookahead
from baselines.solver.optimum import Optimum
from baselines.tuning import search, surge
from ev_station_env import ALL_TASKS, TASKS
from ev_station_env.arrays import Floats, Ints
from ev_station_env.errors import InputError, check_progress
from ev_station_env.evaluation import Evaluation, evaluate
from ev_station_env.evaluation.results import mean_ci95
from ev_station_env.kernel.state import DAY_MIN
from ev_station_env.policy import Predictor
from ev_station_env.scenario import Scenario, ScenarioLike
from ev_station_env.seeds import private_seed

VERSION = 1
EPISODES = 2000
# No seed below 2^62, and no training, validation or tuning of ours, plays these days.
TEST_SEED = private_seed("validation", 2**32 - 1)
TUNED_RULES = ("live", "threshold", "joap-tuned", "qba", "greedy")  # None has a memory.
# A scenario of a user's own has fewer test episodes if they would hold more cars than this.
_MOST_TEST_CARS = 4_000_000
_MOST_KEPT_CARS = 2_000_000  # Measuring the luck by the solver's values keeps every car.
_FEWEST_EPISODES = 20
_MOST_TRIAL_EPISODES = 500_000
_CHOOSING_CARS = 2_000_000  # Played by each tuned rule, to choose the best
_LONG_RUN_CARS = 60_000_000  # Played by the best, to measure its long-run profit
_OWN_LONG_RUN_CARS = 15_000_000  # The same, where the user has to wait for it
# A fair policy's mean luck passes so many of its 95% half-widths less than once in 10,000 scores.
_SUSPICIOUS_LUCK = 3
_FEWEST_DAYS_TO_SUSPECT = 10

_RULES_VERSION = f"{VERSION} {search.VERSION} {surge.VERSION}"
_MEMORY_RULES_VERSION = f"{staircase.VERSION} {pace.VERSION}"
_LUCK_VERSION = f"{luck.VERSION} {optimum.VERSION}"


class Task:
    """A scenario, and what its scores are measured against.

    Where the solver has values, they take the luck out of each day, and the top of the gap is what
    the optimal policy earns when it is told the kind of day. The solver's own figure for that has
    an error of a tenth of a percent, which would be a fifth of some gaps. Elsewhere the best rule
    shows how lucky each day is, and the top is the upper bound.

    Attributes:
        scenario: the task's `Scenario`.
        is_released: whether it is one of the benchmark's own tasks, whatever its name.
        episodes: the number of test days.
    """

    def __init__(self, source: ScenarioLike) -> None:
        self.scenario = Scenario.load(source)
        check_keys(self.scenario)
        if not self.scenario.expected_cars:
            raise InputError(
                f"no car comes in scenario {self.scenario.name!r}, so it has no scores"
            )
        self.is_released = self.scenario.fingerprint in _released_fingerprints()
        affordable = _MOST_TEST_CARS / self.scenario.expected_cars
        self.episodes = min(max(int(affordable), _FEWEST_EPISODES), EPISODES)
        self._all_days = np.arange(self.episodes)
        self._told = optimum.fully_informed(self.scenario)

    @cached_property
    def optimum(self) -> Optimum:
        """The optimum, or an upper bound on it."""
        found = optimum.solve_optimum(self.scenario)
        if found.share(0.0) is None:
            raise InputError(
                f"no policy gains measurably over turning every car away in scenario "
                f"{self.scenario.name!r}, so it has no scores"
            )
        return found

    @cached_property
    def has_values(self) -> bool:
        """Whether the solver's values, given each day's kind, can measure the luck."""
        scenario = self.scenario
        if scenario.close_min > DAY_MIN or self.episodes * scenario.expected_cars > _MOST_KEPT_CARS:
            return False
        return optimum.solve_optimum(self._told).kind == "solved"

    @property
    def cars_to_keep(self) -> int:
        """The `keep_cars` that a result needs in order to be scored."""
        return self.episodes if self.has_values else 0

    def prepare(self, progress: Callable[[float, str], None]) -> None:
        """Do, or find in the cache, all that a score needs.

        `progress` is told of each step before it begins, with the share of the step before.
        """
        steps: dict[str, Callable[[], object]] = {"solving the optimum": lambda: self.optimum}
        for name in (*TUNED_RULES, *rules_with_memory(self.scenario)):
            steps[f"tuning {name}"] = partial(self._rule, name)
        steps["choosing the best rule"] = lambda: self.best_adaptive_rule
        steps["playing the test days"] = lambda: self._yardsticks
        for number, (label, step) in enumerate(steps.items()):
            progress(bool(number) / len(steps), label)
            step()
        progress(1 / len(steps), "")

    @cached_property
    def best_rule(self) -> str:
        """The name of the best tuned rule without a memory."""
        return self._best_of(TUNED_RULES, f"best rule {_RULES_VERSION}")

    @cached_property
    def best_adaptive_rule(self) -> str:
        """The name of the best tuned rule, with a memory or without."""
        with_memory = rules_with_memory(self.scenario)
        if not with_memory:
            return self.best_rule
        what = f"best adaptive rule {_RULES_VERSION} {_MEMORY_RULES_VERSION}"
        return self._best_of([self.best_rule, *with_memory], what)

    def _best_of(self, rules: Iterable[str], what: str) -> str:
        """The rule that earns most, on other days than the test days."""

        def choose() -> Arrays:
            best = max(
                rules, key=lambda name: self._try_rule(name, _CHOOSING_CARS, 1).profit_per_hour
            )
            return {"name": np.array(best)}

        return str(cached(what, self.scenario, choose)["name"])

    def play(self, policy: Predictor, scenario: Scenario | None = None) -> Evaluation:
        """A policy's result on the test days."""
        played = scenario or self.scenario
        return evaluate(policy, played, self.episodes, TEST_SEED, keep_cars=self.cars_to_keep)

    def score(self, result: Evaluation, numbers: Ints | None = None) -> Score:
        """The scores of a result on the test days with these numbers, by default all."""
        numbers = self._all_days if numbers is None else numbers
        days = Days(numbers, self._without_luck(result, numbers))
        without_cars = replace(result, cars=result.cars[:0].copy())  # They take up to 100 MB.
        return self._score(without_cars, [days], _days=days)

    def combine(self, scores: list[Score]) -> Score:
        """The mean of several runs' scores on the same days."""
        runs = [score._days for score in scores if score._days is not None]
        if len(runs) < len(scores):
            raise InputError("only the scores of single runs can be combined")
        if any(not np.array_equal(run.numbers, runs[0].numbers) for run in runs):
            raise InputError("the runs to be combined must have played the same test days")
        result = mean_result([score.result for score in scores])
        return self._score(result, runs, runs=tuple(scores))

    @property
    def headroom(self) -> float:
        """What the optimum, or the bound, gains over the best rule, as a share of that rule."""
        return self._yardsticks.headroom_over(self._yardsticks.rule_per_hour)

    @property
    def adaptive_headroom(self) -> float:
        """The same, over the best adaptive rule."""
        return self._yardsticks.headroom_over(self._yardsticks.adaptive_per_hour)

    @cached_property
    def optimal_figures(self) -> dict[str, float]:
        """The scores of `Optimal`, which is the best policy that we have without learning."""

        def make() -> Optimal:
            with warnings.catch_warnings(action="ignore"):  # That it is not the optimal policy
                return Optimal(self.scenario)

        what = f"optimal {extended_live.VERSION}"
        profits = self._stored_days(what, self.scenario, make)
        return self._yardsticks.figures([Days(self._all_days, profits)])

    def _score(self, result: Evaluation, days: list[Days], **more: object) -> Score:
        rules = {"best_rule": self.best_rule, "best_adaptive_rule": self.best_adaptive_rule}
        figures = self._yardsticks.figures(days) | rules | more
        figures["released_task"] = self.is_released
        return Score(result, optimum=self.optimum, **figures)  # type: ignore[arg-type]

    @cached_property
    def _yardsticks(self) -> Yardsticks:
        if self.has_values:
            rule = self._days_of_rule(self.best_rule)
            top = self._stored_days("told optimal", self._told, lambda: Optimal(self._told))
            shared_ci95 = 0.0
        else:
            long_run_per_hour, shared_ci95 = self.long_run_of_rule()["profit_and_ci95"]
            rule = np.full(self.episodes, long_run_per_hour)
            top = np.full(self.episodes, self.optimum.profit_per_hour)
        adaptive = rule
        if self.best_adaptive_rule != self.best_rule:
            adaptive = self._days_of_rule(self.best_adaptive_rule)
        return Yardsticks(rule, adaptive, top, shared_ci95, self.optimum.floor_per_hour)

    def _days_of_rule(self, name: str) -> Floats:
        what = name if name in TUNED_RULES else f"{name} {_MEMORY_RULES_VERSION}"
        return self._stored_days(what, self.scenario, lambda: self._rule(name))

    def _stored_days(self, what: str, scenario: Scenario, make: Callable[[], Predictor]) -> Floats:
        """A policy of ours on each test day, with the luck taken out."""

        def play() -> Arrays:
            return {"profits": self._without_luck(self.play(make(), scenario), self._all_days)}

        key = f"test days of {what} {_RULES_VERSION} {_LUCK_VERSION}"
        return cached(key, scenario, play)["profits"]

    def _without_luck(self, result: Evaluation, numbers: Ints) -> Floats:
        """Each day's profit an hour, less a figure whose true mean is zero."""
        profits = result.episode_profits_per_hour
        if not self.has_values:
            rule = self.long_run_of_rule()
            long_run_per_hour, _ = rule["profit_and_ci95"]
            luck_per_hour = rule["profits"][numbers] - long_run_per_hour
            return less_controls(profits - luck_per_hour, luck_per_hour[:, None])

        def measure() -> Arrays:
            found = luck.measure_luck(self._lookahead, result, numbers)
            return {
                "luck": found.per_hour,
                "profits": less_controls(profits - found.per_hour, found.controls),
            }

        # The luck takes longer to measure than most policies take to play.
        decisions = hashlib.sha256(numbers.tobytes())
        for column in ("price", "outcome"):
            decisions.update(result.cars[column].tobytes())
        key = f"luck {_LUCK_VERSION} {result.seed} {decisions.hexdigest()}"
        measured = cached(key, self._told, measure)
        _warn_if_too_lucky(measured["luck"], self.scenario)
        return measured["profits"]

    @cached_property
    def _lookahead(self) -> Lookahead:
        _, lookahead = optimum.optimum_and_policy(self._told)
        assert lookahead is not None
        return lookahead

    def long_run_of_rule(self) -> Arrays:
        """The best rule's profit over many other days, and on each test day."""

        def measure() -> Arrays:
            cars = _LONG_RUN_CARS if self.is_released else _OWN_LONG_RUN_CARS
            long_run = self._try_rule(self.best_rule, cars, seed=2)
            on_test_days = self.play(self._rule(self.best_rule))
            return {
                "profit_and_ci95": np.array([long_run.profit_per_hour, long_run.profit_ci95]),
                "profits": on_test_days.episode_profits_per_hour.round(6),
            }

        return cached(f"long run of {self.best_rule} {_RULES_VERSION}", self.scenario, measure)

    def _rule(self, name: str) -> Predictor:
        rule: Predictor = resolve_name(POLICIES[name])(self.scenario)
        return rule

    def _try_rule(self, name: str, cars: int, seed: int) -> Evaluation:
        """A rule's result on about so many cars, on other days than the test days."""
        wanted_days = round(cars / self.scenario.expected_cars)
        days = int(np.clip(wanted_days, _FEWEST_EPISODES, _MOST_TRIAL_EPISODES))
        return evaluate(self._rule(name), self.scenario, days, private_seed("validation", seed))


@cache
def _released_fingerprints() -> frozenset[str]:
    return frozenset(Scenario.load(name).fingerprint for name in ALL_TASKS)


def tasks_by_name(sources: Iterable[ScenarioLike]) -> dict[str, Task]:
    """Each source as a task. Results go by name, so two that differ must not share one."""
    tasks: dict[str, Task] = {}
    for task in map(Task, sources):
        name = task.scenario.name
        if tasks.setdefault(name, task).scenario.fingerprint != task.scenario.fingerprint:
            raise InputError(f"two scenarios are named {name!r}; give each a name of its own")
    return tasks


def _warn_if_too_lucky(luck_per_hour: Floats, scenario: Scenario) -> None:
    """Luck has a mean of zero, unless the policy knows what it cannot."""
    if len(luck_per_hour) < _FEWEST_DAYS_TO_SUSPECT:
        return
    mean_luck, ci95 = mean_ci95(luck_per_hour)
    if mean_luck > _SUSPICIOUS_LUCK * ci95:
        warnings.warn(
            f"the policy was luckier than chance allows, by {mean_luck:,.2f} ± {ci95:,.2f} "
            f"{scenario.currency}/h, so it seems to know the coming cars or their answers, and its "
            "scores do not hold. A deep copy of the environment knows them; plan on "
            "env.unwrapped.fork(seed) instead",
            stacklevel=4,
        )


def benchmark(
    make_policy: Callable[[Scenario], Predictor],
    tasks: Iterable[ScenarioLike] | ScenarioLike = TASKS,
    *,
    progress: Callable[[float, str], None] | None = None,
) -> dict[str, Score]:
    """Score a policy on the benchmark's tasks, or on scenarios of your own, on fixed test days.

    The first call on a task may solve it, which takes up to a minute. On a scenario of your own it
    also tunes the rules, which takes a few minutes. All of that is then cached.

    Args:
        make_policy: gives the policy for a task's `Scenario`. A class such as `Live` will do.
        tasks: built-in names, TOML files, mappings or `Scenario`s; or one of those. The default is
            the six of `ev_station_env.TASKS`, and `ev_station_env.ALL_TASKS` adds `new-market`.
        progress: called while each task is prepared, with the share of that work done since the
            last call, and with what comes next.

    Returns:
        A `Score` for each task, by its name.

    Examples:
        >>> from baselines import Live, benchmark
        >>> benchmark(Live, ["plaza"])["plaza"].gain_over_best_rule
        0.0
    """
    check_progress(progress)
    is_one = isinstance(tasks, str | os.PathLike | Mapping | Scenario)
    checked = tasks_by_name([tasks] if is_one else tasks)  # type: ignore[list-item, arg-type]
    scores = {}
    for name, task in checked.items():
        if progress:
            task.prepare(progress)
        scores[name] = task.score(task.play(make_policy(task.scenario)))
    return scores


def combine_seeds(scores: Iterable[Score]) -> Score:
    """The mean score of a method that was trained several times, each with a seed of its own.

    Args:
        scores: each run's `Score`, on the same task and days.

    Returns:
        A `Score` whose intervals cover both the seeds and the days.
    """
    runs = list(scores)
    if not runs or not all(isinstance(run, Score) for run in runs):
        raise InputError("combine_seeds takes the Score of each run on one task")
    tasks = tasks_by_name(run.result.scenario or {} for run in runs)
    if len(tasks) > 1:
        raise InputError(
            f"the runs to be combined are of several tasks: {', '.join(sorted(tasks))}"
        )
    [task] = tasks.values()
    return task.combine(runs)
