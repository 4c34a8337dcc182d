"""Running every experiment."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

from baselines.reproduction import accuracy, algorithm
from baselines.reproduction.contest import Contest, play_contest
from baselines.reproduction.runs import PENALTIES, station, utility_of
from ev_station_env.errors import check_executor, check_progress, whole_number
from ev_station_env.scenario import Scenario
from ev_station_env.seeds import MAX_RUN_SEED
from ev_station_env.waiting import as_finished

# Beside the scenario's own U(φ), which the paper does not give.
OTHER_UTILITIES = (10.0, 50.0, 100.0, 400.0, 1000.0)
PROFILE_SUBPROCESSES = (*range(1, 14), 16, 20, 24, 32, 40)
FEWEST_RUNS = 10
MOST_RUNS = 100_000

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Findings:
    """Everything measured. Each list holds records that `pandas.DataFrame` takes as rows.

    Attributes:
        runs: the runs of each setting.
        seed: the seed that chose their cars.
        utility: the full utility U(φ) at which the claims are judged.
        admission: the admission probability by Lemma 1 and by simulation.
        waits: the mean wait by Theorem 1, by the exact formula and by simulation.
        searches: the paper's three-step algorithm against an exhaustive search.
        profiles: the profit at each number of sub-processes.
        concave_chords: for random chords of the objective, whether it lies above each.
        contests: JoAP against QBA and greedy, by U(φ), with one for each waiting penalty.
    """

    runs: int
    seed: int
    utility: float
    admission: list[accuracy.AdmissionPoint]
    waits: list[accuracy.WaitPoint]
    searches: list[algorithm.SearchPoint]
    profiles: list[algorithm.ProfilePoint]
    concave_chords: list[bool]
    contests: dict[float, list[Contest]]


def run_experiments(
    runs: int = 1000,
    seed: int = 0,
    *,
    executor: Executor | None = None,
    progress: Callable[[float], None] | None = None,
) -> Findings:
    """Run the paper's experiments again. It takes a few minutes on one core.

    Args:
        runs: the runs of each setting. The paper has 1,000.
        seed: chooses their cars.
        executor: where the experiments run, such as a `ProcessPoolExecutor`. By default they run
            one after another.
        progress: called with the share of the work that has just been finished.
    """
    runs = whole_number("runs", runs, FEWEST_RUNS, MOST_RUNS)
    seed = whole_number("seed", seed, 0, MAX_RUN_SEED)
    check_executor(executor)
    check_progress(progress)
    if executor is not None:
        return _run_on(executor, runs, seed, progress)
    thread = ThreadPoolExecutor(1)
    try:
        return _run_on(thread, runs, seed, progress)
    finally:
        thread.shutdown(wait=False, cancel_futures=True)  # After Ctrl-C, no more are begun.


def _run_on(
    executor: Executor, runs: int, seed: int, progress: Callable[[float], None] | None
) -> Findings:
    main_utility = utility_of(Scenario.load("paper"))
    stations = {
        utility: [station(utility, penalty) for penalty in PENALTIES]
        for utility in sorted({main_utility, *OTHER_UTILITIES})
    }
    main_stations = stations[main_utility]
    all_stations = [scenario for pair in stations.values() for scenario in pair]
    jobs: list[Future[Any]] = []

    def start(
        work: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Future[Result]:
        job = executor.submit(work, *args, **kwargs)
        jobs.append(job)
        return job

    admission = start(accuracy.admission_points, runs, seed)
    contests = {}
    for utility, pair in stations.items():
        controls = utility == main_utility
        contests[utility] = [start(play_contest, each, runs, seed, controls) for each in pair]
    waits = start(accuracy.wait_points, runs, seed)
    searches = [start(algorithm.search_points, each) for each in all_stations]
    profiles = [
        start(algorithm.profile_points, each, PROFILE_SUBPROCESSES, seed) for each in main_stations
    ]
    chords = [start(algorithm.concave_chords, each, seed) for each in main_stations]
    for job in as_finished(jobs):
        job.result()  # One experiment's error ends them all.
        if progress:
            progress(1 / len(jobs))
    return Findings(
        runs=runs,
        seed=seed,
        utility=main_utility,
        admission=admission.result(),
        waits=waits.result(),
        searches=_joined(searches),
        profiles=_joined(profiles),
        concave_chords=_joined(chords),
        contests={utility: [job.result() for job in pair] for utility, pair in contests.items()},
    )


def _joined(finished: Iterable[Future[list[Result]]]) -> list[Result]:
    return [point for job in finished for point in job.result()]
