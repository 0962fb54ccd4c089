"""Frontiers of the network design."""

import pickle

import pandas as pd
import pytest

from benchmarks.frontier_ends import misses, seeded_case
from tests.support import REFERENCE, expected, reference
from windfolio import InputError, load_scenario, trace_frontier
from windfolio.frontier import checkpoint, hours


def trace(scenario, **options):
    return trace_frontier(scenario, cross_check=False, **options)


def three(**keys):
    return reference("network_three", **{f"portfolio.{key}": value for key, value in keys.items()})


@pytest.mark.parametrize("risk", ["variance", "tail_cost"])
def test_every_reference_portfolio(risk):
    found = trace_frontier(three(risk=risk))
    scenario, wanted = three(), {}
    for one in expected("network_three")["portfolios"]:
        # The reference's tail leaves out the turbines, whose cost is spread evenly over the hours.
        investment = sum(
            site.cost * count for site, count in zip(scenario.sites, one["turbines"], strict=True)
        )
        in_a_block = investment * scenario.risk_hours / scenario.period_count if risk == "tail_cost" else 0
        wanted[tuple(one["turbines"])] = (one["expected_cost"], one[risk] + in_a_block)
    table = found.portfolios_frame()
    rows = table.filter(like="turbines_").to_numpy().tolist()
    assert len(rows) == len(wanted)
    for turbines, *figures in zip(rows, table["expected_cost"], table["risk"], strict=True):
        assert figures == pytest.approx(wanted[tuple(turbines)], rel=1e-6)
    unbeaten = {
        turbines
        for turbines, own in wanted.items()
        if not any(other != own and other[0] <= own[0] and other[1] <= own[1] for other in wanted.values())
    }
    assert {tuple(point.turbines.values()) for point in found.frontier} == unbeaten
    assert (found.baseline.expected_cost, found.baseline.risk) == pytest.approx(wanted[0, 0, 0], rel=1e-6)
    assert found.cross_check.largest_reserve_difference_gw <= 1e-6


def test_the_second_solver_gets_every_hour_unless_the_network_is_large(monkeypatch):
    scenario = three(levels=[0])
    monkeypatch.setattr(hours, "_CROSS_CHECKED_VALUES", 200)
    assert trace_frontier(scenario).cross_check.hours == 336
    monkeypatch.setattr(hours, "_WHOLLY_CHECKED_VALUES", 200)
    sampled = trace_frontier(scenario).cross_check
    assert 20 < sampled.hours < 60 and sampled.largest_reserve_difference_gw <= 1e-6


def test_jobs_chunks_and_a_resumed_run_change_nothing(tmp_path, monkeypatch):
    def stop_halfway(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    scenario, saved = three(budget=50_000), tmp_path / "saved.npz"
    wanted = trace(scenario).to_dict()
    assert wanted["portfolios"] < wanted["combinations"]
    assert trace(scenario, jobs=2, chunk_size=4).to_dict() == wanted
    monkeypatch.setattr(checkpoint, "SAVE_EVERY_S", 0)
    with pytest.raises(KeyboardInterrupt):
        trace(scenario, chunk_size=3, checkpoint=saved, progress=stop_halfway)
    assert trace(scenario, checkpoint=saved).to_dict() == wanted


def test_dask_workers_are_sent_the_hours_once(monkeypatch):
    from distributed import Client, LocalCluster

    # One of its futures lies outside the scenario's own dates.
    keys = {
        "futures.fuel": None,
        "futures.rivals": None,
        "history.to": "2021-12-31",
        "portfolio.levels": [0, 900],
    }
    scenario, submit, task_bytes = reference("study", **keys), Client.submit, []

    def measured(client, *task, **options):
        task_bytes.append(len(pickle.dumps(task)))
        return submit(client, *task, **options)

    monkeypatch.setattr(Client, "submit", measured)
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        found = trace(scenario, scheduler=cluster.scheduler_address, chunk_size=3)
    assert found.to_dict() == trace(scenario).to_dict()
    assert max(task_bytes) < len(pickle.dumps(scenario)) / 10


@pytest.mark.parametrize("risk", ["variance", "tail_cost"])
def test_no_enumerated_portfolio_beats_an_optimised_point(risk):
    found = trace(three(risk=risk, levels=None, max_turbines=1600, points=6))
    grid = trace(three(risk=risk, levels=[0, 400, 800, 1200, 1600]))
    for point in found.frontier:
        for other in grid.frontier:
            assert other.risk > point.risk or other.expected_cost >= point.expected_cost * (1 - 1e-5)
    assert found.frontier[0].expected_cost <= grid.frontier[0].expected_cost * (1 + 1e-9)
    assert found.frontier[-1].risk <= grid.frontier[-1].risk * (1 + 1e-5)


def test_a_tail_of_under_five_blocks_gets_a_warning():
    for level, is_warned in ((0.75, True), (0.6, False)):
        codes = [notice.code for notice in trace(three(levels=[0], tail_level=level)).warnings]
        assert ("few_tail_blocks" in codes) == is_warned


def test_a_generous_bound_does_not_hide_a_safer_basin():
    scenario = seeded_case(3).with_overrides({"portfolio.max_turbines": 1_000_000})
    grid = {"portfolio.max_turbines": None, "portfolio.points": None, "portfolio.levels": [0, 3000, 10_000]}
    best = trace(scenario.with_overrides(grid)).picks
    assert any(best["safest"].turbines.values())
    assert max(misses(scenario, (best["cheapest"].expected_cost, best["safest"].risk)).values()) <= 0


def test_cwe_trades_a_lower_mean_cost_against_dearer_bad_days():
    found = trace(load_scenario("cwe", {"portfolio.levels": [0, 1000]}))
    cheapest, safest = found.picks["cheapest"], found.picks["safest"]
    assert cheapest.expected_cost < 0.97 * safest.expected_cost and cheapest.risk > 1.03 * safest.risk


@pytest.mark.parametrize("gap", [range(100, 130), range(30), range(306, 336)])
def test_dropped_hours_do_not_shorten_the_turbines_earnings_in_silence(gap, tmp_path):
    table = pd.read_csv(REFERENCE / "network_three.csv")
    table.loc[gap, "A_wind"] = None
    table.to_csv(tmp_path / "gap.csv", index=False)
    for periods, is_warned in ((None, True), (336, False)):
        scenario = three(levels=[0]).with_overrides({"history.file": str(tmp_path / "gap.csv")})
        found = trace(scenario.with_overrides({"portfolio.periods": periods}))
        assert any("set portfolio.periods to 336" in w.message for w in found.warnings) == is_warned


@pytest.mark.parametrize(
    ("also", "is_warned"),
    [({}, True), ({"portfolio.periods": 1008}, False), ({"portfolio.investment.cost": 2}, False)],
)
def test_other_dates_do_not_take_over_a_cost_in_silence(also, is_warned):
    found = trace(load_scenario("cwe", {"history.to": "2030-03-10", "portfolio.levels": [0], **also}))
    assert ("periods_changed" in [notice.code for notice in found.warnings]) == is_warned


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"risk_hours": 200}, "risk_hours: is 200, and a risk needs at least"),
        ({"risk": "paper"}, "demand_share"),
        ({"estimator": "cross_entropy"}, "estimator"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        trace(three(**keys))
