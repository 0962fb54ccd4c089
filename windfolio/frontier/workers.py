"""Run chunks of portfolios here, on other cores or on a Dask cluster, and yield the results in order."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from windfolio._version import __version__
from windfolio.equilibrium.compiled_game import CompiledGame
from windfolio.errors import InputError, SolveError
from windfolio.frontier.evaluator import Evaluator
from windfolio.frontier.tally import Tally
from windfolio.interrupts import ctrl_c_handled_by
from windfolio.modeling.model_file import ModelFile
from windfolio.scenario import Scenario

Chunk = tuple[int, int, int]
"""Its first number, the number after its last, and the tally's highest lot."""
Answer = tuple[Tally, str]
MAX_JOBS = 256
_MOST_WAITING = 16
_CONNECT_TIMEOUT_S, _WORKER_TIMEOUT_S = 10, 60


@dataclass(frozen=True)
class Job:
    """All that a worker needs, so that it reads no file."""

    fingerprint: str
    scenario: Scenario
    model_file: ModelFile
    solver: str
    as_csv: bool
    version: str


_evaluators: dict[str, Evaluator] = {}
# Neither Pyomo nor CasADi is safe across threads, and a Dask worker may have several.
_one_at_a_time = threading.Lock()


def _run_in_worker(job: Job, chunk: Chunk) -> Answer:
    if job.version != __version__:
        raise InputError(f"--scheduler: a worker has Windfolio {__version__}. Install {job.version} on all.")
    with _one_at_a_time:
        if job.fingerprint not in _evaluators:
            _evaluators.clear()
            _evaluators[job.fingerprint] = Evaluator(CompiledGame(job.scenario, job.model_file), job.solver)
        return _evaluators[job.fingerprint].run_chunk(*chunk, job.as_csv)


def _in_order(
    chunks: Iterable[Chunk],
    submit: Callable[[Chunk], Any],
    window: int,
    here: Callable[[Chunk], Answer] | None,
) -> Iterator[Answer]:
    """Keep `window` chunks with the workers and, while waiting for the oldest, work `here` too."""
    remaining, waiting = iter(chunks), deque[Any]()
    while True:
        room = len(waiting) < _MOST_WAITING + 2 * window
        if (
            room
            and sum(not future.done() for future in waiting) < window
            and (chunk := next(remaining, None))
        ):
            waiting.append(submit(chunk))
        elif here and room and waiting and not waiting[0].done() and (chunk := next(remaining, None)):
            waiting.append(Future())
            waiting[-1].set_result(here(chunk))
        elif waiting:
            yield waiting.popleft().result()
        else:
            return


def _start_worker(parent: int) -> None:
    def watch() -> None:
        """A run that is killed cannot stop its workers, so each watches for that."""
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threadpool_limits(1)
    threading.Thread(target=watch, daemon=True).start()


def on_cores(job: Job, evaluator: Evaluator, chunks: Iterable[Chunk], jobs: int) -> Generator[Answer]:
    """This process is one of the jobs."""

    def here(chunk: Chunk) -> Answer:
        return evaluator.run_chunk(*chunk, job.as_csv)

    if jobs == 1:
        yield from map(here, chunks)
        return
    # Unlike multiprocessing, loky does not run the user's script again in each worker.
    from loky import BrokenProcessPool, ProcessPoolExecutor

    # A fork inherits the imports and the compiled model, but it is safe only with one thread.
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    context = multiprocessing.get_context("fork") if can_fork else None
    pool = ProcessPoolExecutor(jobs - 1, context=context, initializer=_start_worker, initargs=(os.getpid(),))
    _evaluators[job.fingerprint] = evaluator
    try:
        # Workers inherit this, so Ctrl-C cannot make one print a traceback while it starts.
        with ctrl_c_handled_by(signal.SIG_IGN):
            pool.submit(int)
        yield from _in_order(
            chunks, lambda chunk: pool.submit(_run_in_worker, job, chunk), 2 * (jobs - 1), here
        )
    except BrokenProcessPool as error:
        raise SolveError("A worker process died, perhaps for lack of memory. Use fewer --jobs.") from error
    finally:
        _evaluators.pop(job.fingerprint, None)
        pool.shutdown(kill_workers=True)


def on_dask(job: Job, chunks: Iterable[Chunk], scheduler: str) -> Generator[Answer]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install "dask[distributed]"') from None
    try:
        client = Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: no Dask scheduler answers at {scheduler}. Check the address."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_TIMEOUT_S)
        except TimeoutError:
            raise InputError(f"--scheduler: the cluster at {scheduler} has no workers. Start some.") from None
        window = 2 * sum(client.nthreads().values())
        try:
            yield from _in_order(
                chunks, lambda c: client.submit(_run_in_worker, job, c, pure=False), window, None
            )
        except (KilledWorker, OSError, ImportError) as error:
            raise SolveError(
                f"The Dask cluster failed ({error}). Check that each worker has Windfolio {job.version}."
            ) from error
