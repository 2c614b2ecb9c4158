"""Running tasks here, in several processes, or on a Dask cluster. Outcomes come in any order."""

from __future__ import annotations

import logging
import os
import sys
import threading
import time
import warnings
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import islice
from typing import Any

from hmmecg.batch.task import Outcome, Task, run_task
from hmmecg.core.errors import HmmecgError, HmmecgWarning
from hmmecg.core.progress import track

CONNECT_TIMEOUT_S = 10
QUEUED_PER_THREAD = 4  # keeps workers busy, and what waits in memory small
_DIED = "the process that analysed it died, perhaps for lack of memory. Try it alone."


def run_tasks(
    tasks: Iterable[Task], count: int, jobs: int, scheduler: str | None, progress: bool
) -> Iterator[Outcome]:
    """Run `count` tasks wherever the options say. Each is made only shortly before its turn."""
    if not count:
        return
    if scheduler is not None:
        outcomes = run_on_cluster(tasks, scheduler)
    elif (jobs := count_jobs(jobs, count)) > 1:
        outcomes = run_in_processes(tasks, jobs)
    else:
        outcomes = run_here(tasks)
    yield from track(outcomes, "Analysing", count, progress)


def count_jobs(asked: int, n_tasks: int) -> int:
    """How many processes to start. -1 asks for one per core that this process may use."""
    if asked == -1:
        from joblib import cpu_count

        asked = cpu_count()
    return min(asked, n_tasks)


def run_here(tasks: Iterable[Task]) -> Iterator[Outcome]:
    from threadpoolctl import threadpool_limits

    # One thread, as in a worker: the matrices are small, and the results stay the same.
    with threadpool_limits(1):
        yield from map(run_task, tasks)


def run_in_processes(tasks: Iterable[Task], jobs: int) -> Iterator[Outcome]:
    """If a process dies, the tasks that were under way are tried singly to find the cause."""
    from concurrent.futures import BrokenExecutor

    waiting = iter(tasks)
    under_way: dict[str, Task] = {}

    def handed_out() -> Iterator[Task]:
        for task in waiting:
            under_way[task.path] = task
            yield task

    while True:
        try:
            for outcome in _pool(handed_out(), jobs):
                del under_way[outcome.path]
                yield outcome
            return
        except BrokenExecutor:
            while under_way:
                path, task = under_way.popitem()
                try:
                    yield from _pool([task], jobs)
                except BrokenExecutor:
                    yield Outcome(path, _DIED)


def _pool(tasks: Iterable[Task], jobs: int) -> Iterator[Outcome]:
    from joblib import Parallel, delayed, parallel_config

    with parallel_config("loky", inner_max_num_threads=1):
        parallel = Parallel(jobs, return_as="generator_unordered", max_nbytes=None)
    yield from parallel(delayed(_run_for)(os.getpid(), task) for task in tasks)


def _run_for(parent: int, task: Task) -> Outcome:
    if parent != os.getpid():
        _end_with_parent(parent)
    return run_task(task)


@cache
def _end_with_parent(parent: int) -> None:
    """A worker would otherwise outlive a killed run by minutes."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent:
        threading.Thread(target=watch, daemon=True).start()


def run_on_cluster(tasks: Iterable[Task], address: str) -> Iterator[Outcome]:
    """The scheduler hands the tasks of a lost worker to the others.

    It blames every task that was on a worker which died, so those that it gives up on are tried
    singly to find the cause.
    """
    client = _connect(address)
    from distributed import KilledWorker, wait

    waiting = iter(tasks)
    under_way: dict[Any, Task] = {}
    suspects: list[Task] = []
    on_trial = None
    threads, counted = 0, -float("inf")
    try:
        while True:
            if time.monotonic() - counted > 2:
                threads, counted = _count_threads(client, threads), time.monotonic()
            if suspects and not under_way:
                on_trial = suspects.pop()
                under_way[client.submit(run_task, on_trial, pure=False)] = on_trial
            elif not suspects and on_trial not in under_way.values():
                room = QUEUED_PER_THREAD * max(threads, 1) - len(under_way)
                for task in islice(waiting, max(room, 0)):
                    under_way[client.submit(run_task, task, pure=False)] = task
            if not under_way:
                return
            try:
                done = wait(list(under_way), timeout=2, return_when="FIRST_COMPLETED").done
            except TimeoutError:
                continue
            for future in done:
                task = under_way.pop(future)
                try:
                    yield future.result()
                except KilledWorker:
                    if task is on_trial:
                        yield Outcome(task.path, _DIED)
                    else:
                        suspects.append(task)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}".splitlines()[0].rstrip(": ")
        raise HmmecgError(
            f"The cluster at {address} failed ({cause}). Check that the scheduler is running, and "
            "that it and the workers have hmmecg installed. Then run the same command again."
        ) from None
    finally:
        client.close()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise HmmecgError(
            "--scheduler needs Dask. Install hmmecg with its `cluster` extra, "
            "or run `pip install distributed`."
        ) from None
    # Dask would log a traceback for a lost scheduler, which `run_on_cluster` explains.
    for name in ("distributed.client", "distributed.batched"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=True)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise HmmecgError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None


def _count_threads(client: Any, before: int) -> int:
    """The cluster's threads, or -1 once the user has been told that there are none."""
    per_worker = list(client.nthreads().values())
    if not per_worker:
        if before >= 0:
            print("The cluster has no worker. Waiting for one.", file=sys.stderr, flush=True)
        return -1
    if before <= 0 and max(per_worker) > 1:
        warnings.warn(
            "A worker process analyses one recording at a time, however many threads it has. "
            "To use every core, start the workers with --nworkers CORES --nthreads 1.",
            HmmecgWarning,
            stacklevel=1,
        )
    return sum(per_worker)
