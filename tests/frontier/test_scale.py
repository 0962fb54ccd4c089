"""The frontier is the same however the work is split, and after an interruption."""

import json
import os
import signal
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

from tests.support import COST, RESERVE_FEE, command, edited_model, run_program
from windfolio import InputError, SolveError, load_scenario, trace_frontier
from windfolio.frontier import checkpoint
from windfolio.interrupts import ctrl_c_handled_by


@pytest.fixture
def scenario(tmp_path):
    model = edited_model(tmp_path, COST, RESERVE_FEE)
    return load_scenario(
        "illustrative", {"model": model, "options.reserve_fee": 10, "portfolio.budget": 150_000}
    )


def trace(scenario, **options):
    return trace_frontier(scenario, cross_check=False, **options)


def assert_same(found, wanted):
    assert found.to_dict() == wanted.to_dict()
    pd.testing.assert_frame_equal(found.portfolios_frame(), wanted.portfolios_frame(), rtol=1e-12)


@pytest.mark.parametrize("options", [{"chunk_size": 1}, {"chunk_size": 37}, {"chunk_size": 20, "jobs": 3}])
def test_chunks_and_jobs_change_nothing(scenario, options, tmp_path):
    wanted = trace(scenario)
    assert_same(trace(scenario, portfolios_csv=tmp_path / "all.csv", **options), wanted)
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "all.csv"), wanted.portfolios_frame().drop(columns="efficient")
    )


def test_jobs_started_from_a_thread_cannot_be_forked_and_change_nothing(scenario):
    with ThreadPoolExecutor(1) as pool:
        assert_same(pool.submit(trace, scenario, jobs=2, chunk_size=50).result(), trace(scenario))


def test_an_unsolved_portfolio_in_a_worker_is_an_error(tmp_path):
    model = edited_model(tmp_path, COST, COST + " - 9 * m.wind_gw[i] * m.reserve[i]", design="exogenous")
    scenario = load_scenario("illustrative", {"model": model, "markets.East.wind_gw": 0})
    with pytest.raises(SolveError, match="No equilibrium found for the portfolio"):
        trace(scenario, jobs=2, chunk_size=100)


def test_a_dask_cluster_runs_the_users_model_without_its_file(scenario):
    from distributed import LocalCluster

    wanted = trace(scenario)
    with LocalCluster(n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as cluster:
        found = trace(
            scenario,
            scheduler=cluster.scheduler_address,
            chunk_size=50,
            progress=lambda done, total: Path(scenario.model).unlink(missing_ok=True),
        )
    assert_same(found, wanted)


def interrupt(scenario, monkeypatch, **options):
    def stop_halfway(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(checkpoint, "SAVE_EVERY_S", 0)
    with pytest.raises(KeyboardInterrupt):
        trace(scenario, chunk_size=60, progress=stop_halfway, **options)


def test_a_run_resumes_and_drops_csv_lines_written_after_the_checkpoint(scenario, tmp_path, monkeypatch):
    files = {"checkpoint": tmp_path / "saved.npz", "portfolios_csv": tmp_path / "all.csv"}
    interrupt(scenario, monkeypatch, **files)
    assert not files["portfolios_csv"].exists()
    with (tmp_path / "saved.npz.partial").open("a") as partial:
        partial.write("1,2,half a li")
    seen, wanted = [], trace(scenario)
    assert_same(
        trace(scenario, chunk_size=77, progress=lambda done, total: seen.append(done), **files), wanted
    )
    assert seen[0] == 360
    assert pd.read_csv(files["portfolios_csv"])["risk"].tolist() == pytest.approx(wanted.cloud["risk"])
    assert not list(tmp_path.glob("saved*"))


@pytest.mark.parametrize("change", ["scenario", "model", "file that the model reads"])
def test_a_checkpoint_of_another_run_is_refused_and_kept(change, tmp_path, monkeypatch):
    fee, saved = tmp_path / "fee.txt", tmp_path / "saved.npz"
    fee.write_text("1")
    cost = COST + f" + float(open({str(fee)!r}).read()) * m.reserve[i]"
    scenario = load_scenario("illustrative", {"model": edited_model(tmp_path, COST, cost)})
    interrupt(scenario, monkeypatch, checkpoint=saved)
    if change == "scenario":
        scenario = scenario.with_overrides({"portfolio.investment.cost": 21})
    elif change == "model":
        edited_model(tmp_path, COST, cost + " + u[i]")
    else:
        fee.write_text("2")
    with pytest.raises(InputError, match=r"checkpoint of another run.*`restart`"):
        trace(scenario, checkpoint=saved)
    assert saved.exists()
    assert_same(trace(scenario, checkpoint=saved, restart=True), trace(scenario))


def test_a_file_that_is_no_checkpoint_is_left_alone(scenario, tmp_path):
    (notes := tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="not a readable checkpoint"):
        trace(scenario, checkpoint=notes, restart=True)
    assert notes.read_text() == "mine"


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize(("stop", "status"), [("SIGKILL", -9), ("SIGINT", 130)])
def test_the_program_resumes_after_being_stopped_and_earlier_results_survive(stop, status, tmp_path):
    assert (
        run_program(
            "equilibrium", "illustrative", "--solver", "newton", "--out", "out", cwd=tmp_path
        ).returncode
        == 0
    )
    earlier = (tmp_path / "out" / "equilibrium.json").read_bytes()
    levels = list(range(0, 3000, 150))
    words = ["frontier", "illustrative", "--set", f"portfolio.levels={levels}", "--out", "out", "--json"]
    slowly = command(*words, "--chunk-size", 3, "--jobs", 2)
    # A shell starts background jobs with Ctrl-C ignored, which the program would inherit.
    with (
        ctrl_c_handled_by(signal.default_int_handler),
        subprocess.Popen(
            slowly, cwd=tmp_path, stdout=-1, stderr=-1, text=True, start_new_session=True
        ) as process,
    ):
        watchdog = threading.Timer(120, process.kill)
        watchdog.start()
        while process.poll() is None and not (tmp_path / "out" / "checkpoint.npz").exists():
            time.sleep(0.05)
        # A terminal sends Ctrl-C to the whole group. A kill hits one process, whose workers must follow.
        (os.killpg if stop == "SIGINT" else os.kill)(process.pid, getattr(signal, stop))
        out, err = process.communicate(timeout=60)
        watchdog.cancel()
    assert (process.returncode, out) == (status, "")
    assert "Traceback" not in err
    assert (tmp_path / "out" / "equilibrium.json").read_bytes() == earlier

    resumed = run_program(*words, cwd=tmp_path)
    assert "Resuming" in resumed.stderr
    assert (
        json.loads(resumed.stdout)
        == trace_frontier(load_scenario("illustrative", {"portfolio.levels": levels})).to_dict()
    )
    assert not (tmp_path / "out" / "checkpoint.npz").exists()


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("delay_s", [0.02, 0.05, 0.11])
@pytest.mark.parametrize("solver", ["ipopt", "uno"])
def test_ctrl_c_inside_a_solver_stops_the_run(solver, delay_s):
    timer = threading.Timer(delay_s, os.kill, (os.getpid(), signal.SIGINT))
    with ctrl_c_handled_by(signal.default_int_handler), pytest.raises(KeyboardInterrupt):
        trace("illustrative", solver=solver, progress=lambda done, total: done or timer.start())
