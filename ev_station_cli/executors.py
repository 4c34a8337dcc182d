"""Where work runs: in local processes, or on a Dask cluster. A failure stays with its job."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from ev_station_cli.terminal import notice
from ev_station_cli.workers import worker_pools
from ev_station_env.errors import InputError
from ev_station_env.simulation.stations import usable_cores
from ev_station_env.waiting import wait_for_any

Job = TypeVar("Job")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Failure:
    """Why a job has no result. It is text, since a user's exception may not survive pickling."""

    reason: str

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        """The failure that an exception stands for."""
        if isinstance(error, InputError):
            return cls(str(error))
        return cls(f"{type(error).__name__}: {error}")


Outcomes = Generator[tuple[Job, Result | Failure], None, None]  # Each job, as soon as it ends


def run(
    work: Callable[[Job], Result], jobs: Sequence[Job], processes: int | None, scheduler: str | None
) -> Outcomes[Job, Result]:
    """On a Dask cluster if one is named, and else by default in a process for each core."""
    if scheduler is not None and jobs:
        return _run_on_cluster(work, jobs, scheduler)
    return _run_locally(work, jobs, processes or usable_cores())


def _attempt(work: Callable[[Job], Result], job: Job) -> Result | Failure:
    """Whatever the work raises, as a user's policy may."""
    try:
        return work(job)
    except (Exception, SystemExit) as error:
        return Failure.of(error)


def _run_locally(
    work: Callable[[Job], Result], jobs: Sequence[Job], processes: int
) -> Outcomes[Job, Result]:
    """Each process has a pool of its own, so that its death ends no other."""
    waiting = deque(jobs)
    idle: list[ProcessPoolExecutor] = []
    running: dict[Future[Any], tuple[Job, ProcessPoolExecutor]] = {}
    with worker_pools() as new_pool:
        while waiting or running:
            while waiting and len(running) < processes:
                pool = idle.pop() if idle else new_pool()
                job = waiting.popleft()
                running[pool.submit(_attempt, work, job)] = (job, pool)
            for future in wait_for_any(running):
                job, pool = running.pop(future)
                if isinstance(future.exception(), BrokenProcessPool):
                    yield job, Failure("its process died")
                else:
                    idle.append(pool)
                    yield job, future.result()


def _run_on_cluster(
    work: Callable[[Job], Result], jobs: Sequence[Job], address: str
) -> Outcomes[Job, Result]:
    """Dask gives the jobs of a lost worker to another."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError("--scheduler needs Dask: install this package's `dask` extra") from None
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        if not client.nthreads():
            notice(f"The scheduler at {address} has no workers yet; waiting for them.")
        # Dask would take a dataclass apart in search of futures and keys; a partial goes whole.
        futures = {client.submit(partial(_attempt, work, job), pure=False): job for job in jobs}
        # Dask's `as_completed` waits in short spells of its own, so Ctrl-C is heard.
        for future in as_completed(list(futures), loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = Failure.of(error)
            yield futures.pop(future), outcome
