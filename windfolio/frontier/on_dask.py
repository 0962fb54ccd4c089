"""Run tasks on a Dask cluster, and notice when it can no longer finish them."""

import logging
import pickle
import pkgutil
import time
import uuid
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from windfolio._version import __version__
from windfolio.errors import InputError, argument
from windfolio.frontier.evaluator import Task, Workers
from windfolio.frontier.workers import Job, WorkersLostError, in_order, run_in_worker

FIRST_WORKER_S = 60.0
NEXT_WORKER_S = 15.0
"""How long a run waits with no worker left, for one that is being restarted."""
ANSWER_S = 10.0
_IMPORT_S, _LOOK_EVERY_S = 60.0, 1.0
# Asked for through the standard library, as no function of ours can be sent to a machine that lacks it.
_VERSION = f"{__name__}:__version__"


class _Cluster:
    """Dask waits for ever on a cluster that has lost its workers, so this keeps an eye on them."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._checked_workers: set[str] = set()
        self._deadline = time.monotonic() + FIRST_WORKER_S

    def _failure(self, what: str, cure: str = "") -> WorkersLostError:
        return WorkersLostError(f"The Dask cluster at {self._address} {what}", cure)

    @contextmanager
    def faults_explained(self) -> Iterator[None]:
        """Turn Dask's errors in this block into one that says what happened to the cluster."""
        from distributed import KilledWorker

        try:
            yield
        except KilledWorker as error:
            raise self._failure("lost each worker that took a task, perhaps for lack of memory.") from error
        except Exception as error:
            # A client without its scheduler raises errors of many kinds, even plain Exception.
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise self._failure("has closed, or no longer answers.", "Start it again.") from error
            raise

    def _check_version(self, machine: str, found: object) -> None:
        """`found` is the machine's version of Windfolio, or the error that asking for it gave."""
        if isinstance(found, OSError):
            return  # It has just left.
        if found != __version__:
            has = f"has Windfolio {found}" if isinstance(found, str) else f"cannot load Windfolio ({found})"
            cure = f"Install Windfolio {__version__} on the scheduler and on every worker."
            raise self._failure(f"cannot be used: {machine} {has}.", cure)

    def check_scheduler(self) -> None:
        """It unpickles each task, so it needs Windfolio too."""
        try:
            found = self._client.run_on_scheduler(pkgutil.resolve_name, _VERSION)
        except (ImportError, AttributeError) as error:
            found = error
        self._check_version("its scheduler", found)

    def threads(self) -> int:
        """How many the workers have now. A worker without Windfolio would leave its tasks hanging."""
        if self._client.status != "running":
            raise ConnectionError
        threads = self._client.nthreads(callback_timeout=ANSWER_S)
        new = sorted(threads.keys() - self._checked_workers)
        if new:
            versions = self._client.run(
                pkgutil.resolve_name, _VERSION, workers=new, on_error="return", callback_timeout=_IMPORT_S
            )
            for worker, found in versions.items():
                self._check_version(f"the worker {worker}", found)
            self._checked_workers.update(new)
        if threads:
            self._deadline = time.monotonic() + NEXT_WORKER_S
        elif time.monotonic() > self._deadline:
            if self._checked_workers:
                raise self._failure("has no worker left.", f"Start some, with Windfolio {__version__}.")
            raise InputError(f"The Dask cluster at {self._address} has no workers.", "Start some.")
        return sum(threads.values())

    def result(self, future: Any) -> Any:
        """Wait for a task's answer, for as long as some worker could give it."""
        while not future.done():
            with suppress(TimeoutError):
                future.exception(timeout=_LOOK_EVERY_S)
                break
            self.threads()
        return future.result(timeout=3 * ANSWER_S)


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at this address, which is closed afterwards."""
    try:
        from distributed import Client
    except ImportError:
        cure = 'Install it with: pip install "dask[distributed]"'
        raise InputError(f"{argument('scheduler')} needs Dask.", cure) from None
    try:
        client = Client(address, timeout=ANSWER_S, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = f"no Dask scheduler answers at {address}."
        raise InputError(cause, "Check the address.", argument=argument("scheduler")) from error
    # Dask logs a traceback for each fault that is reported here in a sentence.
    log = logging.getLogger("distributed.client")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        yield client
    finally:
        with suppress(OSError, CancelledError):
            client.close(timeout=ANSWER_S)
        log.setLevel(level)


def _fetch_job(name: str) -> Job:
    """This runs on a worker."""
    from distributed import Client, get_worker

    with Client(get_worker().scheduler.address, set_as_default=False) as client:
        job: Job = pickle.loads(client.get_dataset(name))
    return job


@contextmanager
def on_dask(job: Job, address: str) -> Iterator[Workers]:
    """The scheduler keeps the job, so that it is sent once, and is there for workers that join later."""
    with _connected(address) as client:
        cluster, name = _Cluster(client, address), f"windfolio-job-{uuid.uuid4()}"
        submit = partial(client.submit, run_in_worker, job.fingerprint, partial(_fetch_job, name), pure=False)

        def answers(tasks: Iterable[Task]) -> Iterator[Any]:
            with cluster.faults_explained():
                yield from map(cluster.result, in_order(tasks, submit, 2 * cluster.threads() or 1))

        with cluster.faults_explained():
            cluster.check_scheduler()
            while not cluster.threads():
                time.sleep(_LOOK_EVERY_S / 10)
            client.publish_dataset(pickle.dumps(job), name=name)
        try:
            yield answers
        finally:
            with suppress(Exception):  # The scheduler may be gone, which has been reported already.
                client.unpublish_dataset(name, callback_timeout=ANSWER_S)
