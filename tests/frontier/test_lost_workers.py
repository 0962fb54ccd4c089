"""A run whose workers fail ends soon, with a message and a checkpoint that resumes. All is on loopback."""

import subprocess
import sys
from contextlib import ExitStack

import pandas as pd
import pytest
from distributed import LocalCluster

from tests.support import ROOT, run_program
from windfolio import SolveError, load_scenario, trace_frontier
from windfolio.frontier import on_dask

ON_LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
SERVER = """
import asyncio, sys
from distributed import Scheduler, Worker
kind, address = sys.argv[1:]
sys.modules["windfolio"] = None  # Makes its import fail.
async def serve():
    where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    async with Scheduler(port=0, **where) if kind == "scheduler" else Worker(address, **where) as server:
        print(server.address, flush=True)
        await server.finished()
asyncio.run(serve())
"""


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(on_dask, "NEXT_WORKER_S", 0.5)
    monkeypatch.setattr(on_dask, "ANSWER_S", 3.0)


@pytest.fixture
def cluster():
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", **ON_LOOPBACK) as c:
        yield c


@pytest.fixture
def without_windfolio():
    """Starts a scheduler or a worker, and gives its address."""
    with ExitStack() as stack:

        def start(kind, scheduler=""):
            words = [sys.executable, "-c", SERVER, kind, scheduler]
            server = stack.enter_context(subprocess.Popen(words, stdout=-1, stderr=subprocess.DEVNULL))
            stack.callback(server.kill)
            return server.stdout.readline().decode().strip()

        yield start


def fails_and_resumes(address, fault, message, folder):
    """The fault strikes after 100 portfolios."""
    scenario, seen = load_scenario("illustrative"), []
    options = {"checkpoint": folder / "saved.npz", "chunk_size": 10, "cross_check": False}
    with pytest.raises(SolveError, match=message + r".*resumes from .*saved\.npz"):
        trace_frontier(scenario, scheduler=address, progress=lambda n, _: n == 100 and fault(), **options)
    resumed = trace_frontier(scenario, progress=lambda done, _: seen.append(done), **options)
    wanted = trace_frontier(scenario, cross_check=False)
    assert resumed.to_dict() == wanted.to_dict()
    # Another chunk size moves the last digit of portfolios that are not efficient.
    pd.testing.assert_frame_equal(resumed.portfolios_frame(), wanted.portfolios_frame(), rtol=1e-12)
    return seen[0]


def test_no_worker_left(cluster, tmp_path):
    def close_workers():
        cluster.sync(cluster.workers[0].close)

    assert fails_and_resumes(cluster.scheduler_address, close_workers, "has no worker left", tmp_path) >= 100


def test_a_closed_cluster(cluster, tmp_path):
    assert fails_and_resumes(cluster.scheduler_address, cluster.close, "has closed", tmp_path) >= 100


def test_a_worker_without_windfolio_that_joins_a_run(cluster, without_windfolio, tmp_path):
    def replace_the_worker():
        cluster.sync(cluster.workers[0].close)
        without_windfolio("worker", cluster.scheduler_address)

    # It is found out, or a task that it cannot read ends it first.
    message = "(cannot load|no worker left. Start some, with) Windfolio"
    assert fails_and_resumes(cluster.scheduler_address, replace_the_worker, message, tmp_path) >= 100


def test_a_worker_without_windfolio_from_the_start(cluster, without_windfolio, tmp_path):
    without_windfolio("worker", cluster.scheduler_address)
    assert fails_and_resumes(cluster.scheduler_address, None, "worker .* cannot load", tmp_path) == 0


def test_a_scheduler_without_windfolio_and_its_empty_checkpoint(without_windfolio, tmp_path):
    words = ["frontier", "illustrative", "--out", "out", "--no-cross-check"]
    failed = run_program(*words, "--scheduler", without_windfolio("scheduler"), cwd=tmp_path, timeout=100)
    assert failed.returncode == 3
    assert "its scheduler cannot load Windfolio" in " ".join(failed.stderr.split())
    assert "Traceback" not in failed.stderr
    saved = tmp_path / "out" / "checkpoint.npz"
    assert saved.exists()
    # It holds no work, so it does not stand in the way of another run.
    trace_frontier(load_scenario("illustrative", {"portfolio.levels": [0]}), checkpoint=saved)
    assert not saved.exists()


def test_workers_leave_with_a_killed_run_even_if_their_parent_id_never_changes():
    script = (
        "import os, psutil, time, windfolio\n"
        "os.getppid = lambda run=os.getpid(): run\n"
        "def hold(done, total):\n"
        "    if done:\n"
        "        print(*(child.pid for child in psutil.Process().children()), flush=True)\n"
        "        time.sleep(100)\n"
        "windfolio.trace_frontier('illustrative', jobs=2, chunk_size=10, progress=hold)\n"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=-1, stderr=-1, cwd=ROOT) as run:
        workers = run.stdout.readline().split()
        run.kill()
        assert workers
        # The pipes close only when the last process that holds them has gone.
        run.communicate(timeout=20)
