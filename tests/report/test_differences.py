import json
from dataclasses import replace
from pathlib import Path

import pytest

import windfolio
from windfolio.cli.main import main
from windfolio.report.differences import differences, differences_summary

ROOT = Path(__file__).parents[2]


@pytest.fixture
def compared(capsys):
    def document(first, second):
        assert main(["compare", str(first), str(second), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return document


def saved_equilibrium(folder, overrides, solver="newton"):
    scenario = windfolio.load_scenario("illustrative", overrides)
    windfolio.save_results(folder, windfolio.solve_equilibrium(scenario, solver))
    return folder


def by_name(changes):
    return {change["name"]: change for change in changes}


def test_two_solvers_agree_and_a_missing_frontier_is_said(run, compared, tmp_path):
    found = compared(run("coupled")[0], saved_equilibrium(tmp_path, {"model": "coupled"}, "ipopt"))
    assert (found["same_inputs"], found["same_results"]) == (True, True)
    assert (found["only_in_first"], found["frontier"]) == (["frontier"], None)
    assert "equilibrium solver" in by_name(found["software"])


def test_results_of_different_kinds_are_not_said_to_agree(run, compared, tmp_path):
    windfolio.save_results(tmp_path / "a", run("one_point")[1])
    windfolio.save_results(tmp_path / "b", run("one_point")[2])
    assert compared(tmp_path / "a", tmp_path / "b")["same_results"] is None


def test_more_demand_at_given_prices_costs_just_its_price(compared, tmp_path):
    first = saved_equilibrium(tmp_path / "a", {"model": "exogenous"})
    second = saved_equilibrium(tmp_path / "b", {"model": "exogenous", "markets.East.demand_gw": 62})
    found = compared(first, second)
    assert [(c["name"], c["first"], c["second"]) for c in found["inputs"]] == [
        ("markets.East.demand_gw", 60, 62)
    ]
    assert {c["name"]: c["difference"] for c in found["equilibrium"]} == pytest.approx(
        {
            "markets.East.demand_gw": 2,
            "markets.East.day_ahead_purchase_gw": 2,
            "markets.East.expected_cost": 2 * 60,
        }
    )


def test_swapped_periods_differ_though_their_means_do_not(compared, tmp_path):
    folders = [
        saved_equilibrium(
            tmp_path / str(n), {"model": "exogenous", "portfolio": None, "prices.day_ahead": prices}
        )
        for n, prices in enumerate([[50, 60, 70], [70, 60, 50]])
    ]
    found = compared(*folders)
    assert found["inputs"][0]["name"] == "prices.day_ahead.0 (the largest of 2 that differ)"
    assert found["same_results"] is False
    assert all(change["name"].startswith("series.") for change in found["equilibrium"])


def test_a_link_written_the_other_way_is_the_same_trade(compared, tmp_path):
    turned = {"model": "simultaneous", "links.0.from": "West", "links.0.to": "East"}
    first = saved_equilibrium(tmp_path / "a", {"model": "simultaneous"})
    assert compared(first, saved_equilibrium(tmp_path / "b", turned))["equilibrium"] == []


def test_an_edited_model_shows_its_lines(compared, tmp_path):
    text = (ROOT / "models/exogenous.py").read_text(encoding="utf-8")
    (tmp_path / "mine.py").write_text(text.replace("q[i] * pf", "q[i] * (pf + 5)"), encoding="utf-8")
    first = saved_equilibrium(tmp_path / "a", {"model": "exogenous"})
    found = compared(first, saved_equilibrium(tmp_path / "b", {"model": str(tmp_path / "mine.py")}))
    assert (found["inputs"], found["same_inputs"]) == ([], False)
    assert [line[0] for line in found["model_diff"] if "m.supplier" in line] == ["-", "+"]


def test_dearer_turbines_cost_most_in_the_largest_portfolio(run, compared, tmp_path):
    dearer = windfolio.load_scenario("illustrative", {"portfolio.investment.cost": 25})
    windfolio.save_results(tmp_path, windfolio.trace_frontier(dearer, cross_check=False))
    folder, _, frontier = run("illustrative")
    found = compared(folder, tmp_path)["frontier"]
    (largest,) = found["largest"]
    assert largest["name"] == "expected_cost at coast=3000, hills=3000, plain=3000, valley=3000"
    assert largest["difference"] == pytest.approx(5 * 4 * 3000)
    assert found["shared_portfolios"] == 5**4
    assert found["efficient_in_both"] + len(found["efficient_only_in_first"]) == len(frontier.frontier)


def test_different_risk_measures_are_not_subtracted(run, compared, tmp_path):
    tail = windfolio.load_scenario("illustrative", {"portfolio.risk": "tail_cost", "portfolio.levels": [500]})
    windfolio.save_results(tmp_path, windfolio.trace_frontier(tail, cross_check=False))
    found = compared(run("one_point")[0], tmp_path)["frontier"]
    assert (list(by_name(found["figures"])), found["largest"]) == (["risk_measure"], [])


def test_unrelated_results_print_with_their_names_as_text(run, capsys):
    assert main(["compare", str(run("hostile")[0]), str(run("illustrative")[0])]) == 0
    printed = capsys.readouterr().out
    assert "The inputs differ. The results differ." in printed
    assert "<script>alert(1)</script>" in printed


def test_a_folder_without_results_is_refused(run, tmp_path, capsys):
    assert main(["compare", str(run("one_point")[0]), str(tmp_path)]) == 2
    assert "holds no complete results" in capsys.readouterr().err


def test_a_released_folder_is_the_same_as_its_run_today(compared, tmp_path):
    released = ROOT / "tests/released/format_1/price"
    old = windfolio.load_results(released)
    assert old.equilibrium.markets["West"].day_ahead_price is None
    today = windfolio.solve_equilibrium(old.scenario, "newton"), windfolio.trace_frontier(old.scenario)
    windfolio.save_results(tmp_path / "today", *today)
    windfolio.save_results(tmp_path / "copy", old.equilibrium, old.frontier)
    for folder in (released, tmp_path / "copy"):
        found = compared(folder, tmp_path / "today")
        assert (found["same_inputs"], found["same_results"]) == (True, True)


FORTNIGHT = {"history.to": "2030-03-17"}
STUDIES = {
    "fit": lambda changes: windfolio.fit(windfolio.load_scenario("cwe", FORTNIGHT | changes)),
    "backtest": lambda changes: windfolio.backtest(
        windfolio.load_scenario("cwe", FORTNIGHT | changes), "2030-04-15", "2030-04-21", portfolios=False
    ),
    "sweep": lambda changes: windfolio.sweep(
        windfolio.load_scenario("illustrative", changes), {"markets.East.sigma_gw": [2, 4]}
    ),
}


@pytest.mark.parametrize("kind", STUDIES)
def test_a_study_opens_again_and_is_compared(kind, compared, tmp_path):
    result = STUDIES[kind]({})
    windfolio.save_results(tmp_path / "first", result)
    loaded = getattr(windfolio.load_results(tmp_path / "first"), kind)
    assert loaded == result
    if kind == "backtest":
        assert loaded.hours_frame().equals(result.hours_frame())
    windfolio.save_results(tmp_path / "copy", loaded)
    assert compared(tmp_path / "first", tmp_path / "copy")["same_results"] is True
    windfolio.save_results(tmp_path / "other", STUDIES[kind]({"links.0.capacity_gw": 0.1}))
    found = compared(tmp_path / "first", tmp_path / "other")
    assert found["same_results"] is False and found[kind]


def test_a_tail_cost_without_the_turbines_is_pointed_out():
    old = windfolio.load_results(ROOT / "tests/released/format_1/history")
    tail = old.frontier.model_copy(update={"risk_measure": "tail_cost"})
    old, new = (
        replace(old, frontier=one)
        for one in (tail, tail.model_copy(update={"tail_cost_counts_investment": True}))
    )
    assert (
        "The first folder's tail_cost leaves out the turbines"
        in differences_summary(differences(old, new))[0]
    )
    assert differences(new, new).notes == []
