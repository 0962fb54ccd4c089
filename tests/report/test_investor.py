"""The investor's terms, checked against the frontier's own JSON figures."""

import math
from pathlib import Path

import pytest

import windfolio
from windfolio.cli.main import main
from windfolio.frontier.result import CountedNotice
from windfolio.report.advice import Advice
from windfolio.report.frontier_summary import one_more_turbine, picks_table
from windfolio.report.investor import InvestorTerms

RATINGS_MW = {"coast": 4.2, "hills": 3, "plain": 2, "valley": 1.5}
RATED = {f"markets.West.clusters.{name}.turbine_mw": mw for name, mw in RATINGS_MW.items()}


def traced(**overrides):
    scenario = windfolio.load_scenario("illustrative", {"portfolio.levels": [0, 1000, 2000], **overrides})
    return windfolio.trace_frontier(scenario, cross_check=False)


def figures(rows, left):
    return {row[0]: [float(cell.replace(",", "").replace("−", "-")) for cell in row[left:]] for row in rows}


def test_the_picks_in_money_and_megawatts():
    frontier = traced(**RATED)
    table, base = picks_table(InvestorTerms(frontier)), frontier.baseline
    points, shown = [*frontier.picks.values(), base], figures(table.rows, 2)
    assert table.header[2:] == ["Cheapest", "Knee", "Safest", "Nothing new"]
    assert {row[1] for row in table.rows} == {"", "MW", "M€", "%", "€/MWh"}
    assert shown["New capacity"] == [sum(p.turbines[c] * mw for c, mw in RATINGS_MW.items()) for p in points]
    assert shown["Saving over 365 hours"] == pytest.approx(
        [(base.expected_cost - p.expected_cost) / 1e3 for p in points], abs=0.05
    )
    assert shown["Risk"] == pytest.approx([math.sqrt(p.risk) / 1e3 for p in points], abs=0.005)
    assert shown["Change in risk"] == pytest.approx(
        [100 * math.sqrt(p.risk / base.risk) - 100 for p in points], abs=0.05
    )
    assert shown["Turbines' cost over 365 hours"] == [0.02 * sum(p.turbines.values()) for p in points]


def test_capacity_needs_every_rating():
    table = picks_table(InvestorTerms(traced(**dict(list(RATED.items())[:3]))))
    assert "MW" not in [row[1] for row in table.rows]


def test_one_more_turbine_is_the_change_in_the_deviation():
    frontier = traced()
    turbines = frontier.picks["cheapest"].turbines
    levels = {name: [count, count + 1] if name == "coast" else [count] for name, count in turbines.items()}
    before, after = traced(**{"portfolio.levels": levels}).portfolios_frame().itertuples()
    table = one_more_turbine(InvestorTerms(frontier))
    assert table.header[1:3] == ["Cheapest:\ncost (k€)", "Cheapest:\nrisk (k€)"]
    changes = [after.expected_cost - before.expected_cost, math.sqrt(after.risk) - math.sqrt(before.risk)]
    assert figures(table.rows, 1)["coast"][:2] == pytest.approx(changes, rel=0.02)


def test_a_tail_cost_is_not_rooted_and_names_its_hour():
    frontier = traced(**{"portfolio.risk": "tail_cost", "portfolio.tail_level": 0.95})
    table = picks_table(InvestorTerms(frontier))
    assert figures(table.rows, 2)["Risk"][0] == pytest.approx(frontier.frontier[0].risk / 1e3, abs=0.005)
    assert "one hour's mean real-time bill in the worst 5%" in table.note


@pytest.mark.parametrize(
    ("overrides", "phrase"),
    [
        ({}, "Build 4,000 turbines"),
        ({"portfolio.risk": "tail_cost"}, "Build 4,000 turbines"),
        ({"portfolio.budget": 1}, "Build nothing: the scenario's levels and limits allow nothing else"),
        ({"portfolio.investment.cost": 500}, "Build nothing"),
        (
            {"portfolio.investment.cost": 500, "portfolio.levels": [100]},
            "Nothing that was tried pays. The least loss is from 400 turbines",
        ),
    ],
)
def test_the_answer_says_whether_building_pays(overrides, phrase):
    assert Advice(traced(**overrides)).headline().startswith(phrase)


def test_a_single_point_claims_no_more_than_was_searched(run):
    for name, phrase in [
        ("optimised", "safer portfolio may exist"),
        ("illustrative", "safest of the 625 portfolios that"),
    ]:
        frontier = run(name)[2]
        alone = frontier.model_copy(update={"frontier": frontier.frontier[:1]})
        answer = Advice(alone).reasons()
        assert phrase in answer and "trade-off" not in answer


def test_only_warnings_about_efficient_portfolios_reach_the_banner(run):
    warnings = [
        CountedNotice(code="trade_against_price", message="Elsewhere.", portfolios=9, efficient=0),
        CountedNotice(code="shortfall_earns_money", message="Another risk.", portfolios=9, efficient=9),
        CountedNotice(code="flow_beyond_capacity", message="Counted.", portfolios=9, efficient=2),
        CountedNotice(code="solvers_disagree", message="The game has several equilibria."),
    ]
    advice = Advice(run("illustrative")[2].model_copy(update={"warnings": warnings}))
    (first,), (second,) = advice.cautions(serious=False), advice.cautions(serious=True)
    assert first.startswith("In 2 of the 16 efficient portfolios, a flow is larger than the links can carry")
    assert second == "The game has several equilibria."


def test_a_released_frontier_claims_no_saving():
    frontier = windfolio.load_results(Path(__file__).parents[1] / "released/format_1/price").frontier
    html = frontier._repr_html_()
    assert "Expected cost" in html and "aving" not in html and "one more turbine" not in html


def test_the_terminal_has_no_squared_money_and_says_that_optimality_is_local(tmp_path, capsys):
    changes = ["portfolio.levels=null", "portfolio.max_turbines=2000", "portfolio.points=3"]
    words = ["frontier", "illustrative", "--no-cross-check", "--out", str(tmp_path)]
    assert main([*words, *(f"--set={change}" for change in changes)]) == 0
    out = capsys.readouterr().out
    assert "Optimality is local" in out and "over 365 hours" in out
    assert "²" not in out and "−" not in out
