"""Run tasks on a scenario's evaluator, here or on other cores, and yield the answers in order."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from windfolio.errors import SolveError, argument
from windfolio.frontier.evaluator import Evaluator, Task, Workers
from windfolio.frontier.portfolios import Grid
from windfolio.interrupts import ctrl_c_handled_by

MAX_JOBS = 256
_MOST_WAITING = 16
"""Answers that may wait for a slow one before them, beyond what the workers need to stay busy."""


class WorkersLostError(SolveError):
    """The workers failed, not the model, so the run is worth resuming."""


@dataclass(frozen=True)
class Job:
    """All that a worker needs, so that it reads no file."""

    fingerprint: str
    make_evaluator: Callable[[], Evaluator]


_evaluators: dict[str, Evaluator] = {}
_job_of_this_process: list[Job] = []
# Neither Pyomo nor CasADi is safe across threads, and a Dask worker may have several.
_one_at_a_time = threading.Lock()


def run_in_worker(fingerprint: str, fetch_job: Callable[[], Job], task: Task) -> Any:
    """A job holds all the hours, so tasks do not carry it. A worker fetches it for its first task."""
    with _one_at_a_time:
        if fingerprint not in _evaluators:
            _evaluators.clear()
            _evaluators[fingerprint] = fetch_job().make_evaluator()
        return task(_evaluators[fingerprint])


def in_order(
    tasks: Iterable[Task], submit: Callable[[Task], Any], window: int, here: Evaluator | None = None
) -> Iterator[Any]:
    """Keep `window` tasks with the workers and, while waiting for the oldest, work `here` too.

    Yields the futures, each of which the caller has to wait for.
    """
    remaining, waiting = iter(tasks), deque[Any]()
    while True:
        has_room = len(waiting) < _MOST_WAITING + 2 * window
        workers_need_more = sum(not future.done() for future in waiting) < window
        would_idle = here is not None and len(waiting) > 0 and not waiting[0].done()
        task = next(remaining, None) if has_room and (workers_need_more or would_idle) else None
        if task is not None and workers_need_more:
            waiting.append(submit(task))
        elif task is not None:
            waiting.append(Future())
            waiting[-1].set_result(task(here))
        elif waiting:
            yield waiting.popleft()
        else:
            return


def _in_turns(
    tasks: Iterable[Task], submit: Callable[[Task], Any], jobs: int, here: Evaluator
) -> Iterator[Any]:
    """The answers, with every so many tasks done `here`, however fast the others are.

    A future then tends to come back to the process that has its solutions, which saves solving them again.
    """
    waiting: deque[Callable[[], Any]] = deque()
    for number, task in enumerate(tasks):
        waiting.append(submit(task).result if number % jobs else partial(task, here))
        if len(waiting) > _MOST_WAITING + 2 * jobs:
            yield waiting.popleft()()
    yield from (answer() for answer in waiting)


def _exit_with(parent: int) -> None:
    """A run that is killed cannot stop its workers. On Windows, getppid() would not show its death."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        run = psutil.Process(parent)
        while run.is_running() and run.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)


def _own_job() -> Job:
    return _job_of_this_process[0]


def _start_worker(parent: int, job: Job) -> None:
    """Ctrl-C is left to the run itself, which then stops its workers."""
    _job_of_this_process.append(job)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threadpool_limits(1)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


@contextmanager
def on_cores(job: Job, evaluator: Evaluator, jobs: int) -> Iterator[Workers]:
    """This process is one of the jobs."""
    if jobs == 1:
        yield lambda tasks: (task(evaluator) for task in tasks)
        return
    # Unlike multiprocessing, loky does not run the user's script again in each worker.
    from loky import BrokenProcessPool, ProcessPoolExecutor

    # A fork inherits the imports and the compiled model, but it is safe only with one thread.
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    context = multiprocessing.get_context("fork") if can_fork else None
    pool = ProcessPoolExecutor(
        jobs - 1, context=context, initializer=_start_worker, initargs=(os.getpid(), job)
    )

    def answers(tasks: Iterable[Task]) -> Iterator[Any]:
        submit = partial(pool.submit, run_in_worker, job.fingerprint, _own_job)
        if evaluator.future_count > 1 and isinstance(evaluator.space, Grid):
            return _in_turns(tasks, submit, jobs, evaluator)
        futures = in_order(tasks, submit, 2 * (jobs - 1), evaluator)
        return (future.result() for future in futures)

    _evaluators[job.fingerprint] = evaluator
    try:
        # Workers inherit this, so Ctrl-C cannot make one print a traceback while it starts.
        with ctrl_c_handled_by(signal.SIG_IGN):
            pool.submit(int)
        yield answers
    except BrokenProcessPool as error:
        cause = "A worker process died, perhaps for lack of memory."
        raise WorkersLostError(cause, f"Use fewer {argument('jobs')}.") from error
    finally:
        _evaluators.pop(job.fingerprint, None)
        pool.shutdown(kill_workers=True)
