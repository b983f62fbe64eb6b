"""Run many tasks in this process, on local cores or on a Dask cluster."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent import futures
from contextlib import AbstractContextManager, contextmanager, suppress
from itertools import islice
from multiprocessing import resource_tracker
from typing import Any, TypeVar

import loky
import psutil
from tqdm import tqdm

from bayes_ipbw.support.messages import InputError

Task = TypeVar("Task")

Pool = tuple[futures.Executor, Callable[[], int]]
"""An executor, and a count of its workers."""

_FEW_STARS = 40
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def progress_bar(total: int, shown: bool, label: str) -> tqdm:
    """Return a bar with the time left, which writes seldom to a log."""
    pause = 0.3 if sys.stderr.isatty() else 15
    return tqdm(total=total, desc=label, unit=" stars", disable=not shown, mininterval=pause)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the main process, and end if that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        # Windows keeps giving a dead parent's number as the parent, so the process is asked.
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back. Workers that start meanwhile inherit that, and so load in peace."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _local(jobs: int) -> Iterator[Pool]:
    if os.name == "posix":  # It would otherwise start with the first worker, and let Ctrl-C in.
        resource_tracker.ensure_running()
    pool = loky.ProcessPoolExecutor(
        jobs, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD
    )
    try:
        yield pool, lambda: jobs
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


@contextmanager
def _cluster(address: str) -> Iterator[Pool]:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("--scheduler needs Dask: install bayes-ipbw's `dask` extra.") from error
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}.") from error
    with client:
        yield client.get_executor(pure=False), lambda: sum(client.nthreads().values())


def attempt(function: Callable[[Task], Any], task: Task) -> Any:
    """Return the function's result, or the exception that stopped it."""
    try:
        return function(task)
    except MemoryError:
        return RuntimeError("Out of memory. Lower --jobs, or bin the points, and run again.")
    except Exception as error:  # One star's fault must not stop the others.
        return error if isinstance(error, InputError) else RuntimeError(repr(error))


def check_jobs(jobs: int | None, scheduler: str | None) -> None:
    if jobs is not None and (scheduler or jobs < 1):
        raise InputError("--jobs must be 1 or more, and does not go with --scheduler.")


def run_tasks(
    function: Callable[[Task], Any],
    tasks: Iterable[Task],
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Iterator[tuple[Task, Any]]:
    """Yield each task with its result, or with the exception that stopped it, as they finish.

    Only a few tasks are under way at a time, so memory does not grow with their number. If a local
    worker dies, those that were under way are tried again one by one. Dask retries by itself.
    """
    check_jobs(jobs, scheduler)
    jobs = jobs or loky.cpu_count()
    if jobs == 1 and not scheduler:
        yield from ((task, attempt(function, task)) for task in tasks)
        return
    waiting = iter(tasks)
    while True:
        lost: list[Task] = []
        pool = _cluster(scheduler) if scheduler else _local(jobs)
        yield from _drain(pool, function, waiting, lost)
        if not lost:
            return
        if scheduler:
            raise InputError(f"The Dask scheduler at {scheduler} was lost. Run again to resume.")
        for task in lost:
            again: list[Task] = []
            yield from _drain(_local(1), function, iter([task]), again)
            if again:
                yield task, RuntimeError("The worker process died twice on this star.")


def map_stars(
    function: Callable[[Task], Any], stars: Sequence[Task], label: str, jobs: int | None
) -> list[Any]:
    """Return each star's result or exception, in their order. A ``label`` shows a bar."""
    found: list[Any] = [None] * len(stars)
    jobs = jobs if len(stars) > _FEW_STARS else 1
    with progress_bar(len(stars), bool(label), label) as bar:
        for (place, _), result in run_tasks(lambda task: function(task[1]), enumerate(stars), jobs):
            found[place] = result
            bar.update()
    return found


def _drain(
    opened: AbstractContextManager[Pool],
    function: Callable[[Task], Any],
    waiting: Iterator[Task],
    lost: list[Task],
) -> Iterator[tuple[Task, Any]]:
    """Work through ``waiting`` until it ends or the pool breaks; ``lost`` takes the casualties."""
    broken = (futures.BrokenExecutor, futures.CancelledError, OSError)
    running: dict[futures.Future[Any], Task] = {}
    with opened as (pool, size):
        while True:
            room = 0 if lost else 2 * max(size(), 1) - len(running)
            for task in islice(waiting, max(room, 0)):
                try:
                    with _uninterrupted():
                        running[pool.submit(attempt, function, task)] = task
                except broken:
                    lost.append(task)
            if not running:
                return
            for future in futures.wait(running, 5, futures.FIRST_COMPLETED).done:
                task = running.pop(future)
                try:
                    result = future.result()
                except broken:
                    lost.append(task)
                    continue
                except Exception as error:  # Dask gave up on a task that kills its workers.
                    result = RuntimeError(repr(error))
                yield task, result
