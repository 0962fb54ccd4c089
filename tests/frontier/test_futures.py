"""Frontiers across markets and over futures, with contracts and returns."""

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML

from tests.support import REFERENCE, edited_model, expected, reference
from windfolio import InputError, SolveError, load_results, load_scenario, save_results, trace_frontier
from windfolio.equilibrium.hourly.search import HourlySearch
from windfolio.frontier import checkpoint, futures
from windfolio.frontier.returns import internal_rate_of_return, reached_with

FUEL = {
    "low": {"set": {"markets.*.scale.price_level": 0.6}},
    "high": {"set": {"markets.*.scale.price_level": 2}},
}


def trace(scenario, **options):
    return trace_frontier(scenario, cross_check=False, **options)


def study(axes=None, **portfolio):
    """The reference study with few portfolios, and with these axes in place of its own."""
    keys = {f"portfolio.{key}": value for key, value in ({"levels": [0, 900]} | portfolio).items()}
    return reference("study", futures=None, **keys).with_overrides({"futures": axes})


def codes(frontier):
    return [notice.code for notice in frontier.warnings]


def by_turbines(frontier):
    table = frontier.portfolios_frame()
    return table.set_index(list(table.filter(like="turbines_")))


@pytest.fixture(scope="module")
def whole_study():
    return trace_frontier(reference("study"))


@pytest.mark.parametrize("risk", ["variance", "tail_cost"])
def test_the_reference_study(risk, whole_study):
    found = whole_study if risk == "variance" else trace(reference("study", **{"portfolio.risk": risk}))
    wanted = {tuple(one["turbines"].values()): one for one in expected("study")["portfolios"]}
    table = by_turbines(found)
    assert set(table.index) == set(wanted)
    for turbines, one in wanted.items():
        figures = table.loc[turbines, ["expected_cost", "risk"]].tolist()
        assert figures == pytest.approx([one["expected_cost"], one[risk]], rel=1e-6)
    for future, one in zip(found.to_dict()["futures"], expected("study")["futures"], strict=True):
        assert future == one | {"probability": pytest.approx(one["probability"])}
    for point in (found.baseline, *found.frontier):
        assert_matches(point, wanted[tuple(point.turbines.values())])


def assert_matches(point, wanted):
    assert point.cost_by_future == pytest.approx(wanted["cost_by_future"], rel=1e-6)
    returns = point.returns.model_dump(include=set(wanted["returns"])) if point.returns else {}
    assert returns == pytest.approx(wanted.get("returns", {}), rel=1e-6)


def test_the_returns_of_dominated_reference_portfolios(whole_study):
    efficient = [point.turbines for point in whole_study.frontier]
    for one in expected("study")["portfolios"]:
        if one["turbines"] not in efficient and one["turbines"]["coast"] == 300:
            levels = {cluster: [count] for cluster, count in one["turbines"].items()}
            assert_matches(trace(reference("study", **{"portfolio.levels": levels})).frontier[0], one)


def test_a_second_solver_confirms_a_study_and_it_opens_again(whole_study, tmp_path):
    assert whole_study.cross_check.largest_relative_risk_difference < 1e-6
    assert whole_study.baseline.markets["N"].real_time_price is None
    save_results(tmp_path / "out", whole_study)
    assert load_results(tmp_path / "out").frontier == whole_study


def test_the_axis_that_moves_the_profit_most_comes_first(whole_study):
    point, table = (
        whole_study.picks["cheapest"],
        pd.DataFrame(future.choices for future in whole_study.futures),
    )
    table["weight"] = [future.probability for future in whole_study.futures]
    table["weighted"] = table["weight"] * np.subtract(
        whole_study.baseline.cost_by_future, point.cost_by_future
    )
    sums = {axis: table.groupby(axis)[["weighted", "weight"]].sum() for axis in ("years", "fuel", "rivals")}
    wanted = {axis: np.ptp(one["weighted"] / one["weight"]) for axis, one in sums.items()}
    assert point.profit_swing_by_axis == pytest.approx(wanted)
    assert list(point.profit_swing_by_axis) == sorted(wanted, key=wanted.get, reverse=True)


def test_one_future_with_no_changes_costs_what_no_futures_do():
    without, with_one = trace(study(periods=8760, risk_hours=24)), trace(study({"only": {"same": {}}}))
    assert with_one.cloud["expected_cost"] == pytest.approx(without.cloud["expected_cost"], rel=1e-12)
    assert "few_futures" in codes(with_one) and with_one.risk_leaves_out is None
    assert "leaves out how whole years differ" in without.risk_leaves_out


def test_a_contract_for_all_of_a_certain_output_leaves_a_developer_no_price_risk():
    certain = {"markets.B.clusters.hills.series.wind_forecast": "z1_wind"}
    terms = {
        "demand_share": 0,
        "contract": {"price": 70, "share": 1},
        "levels": {"coast": [0], "hills": [300]},
    }
    (point,) = trace(study({"fuel": FUEL}, **terms).with_overrides(certain)).frontier
    energy_gwh = 8760 * 300 * pd.read_csv(REFERENCE / "study.csv")["z1_wind"].mean() / 100 / 1000
    assert point.returns.yearly_income == pytest.approx(70 * energy_gwh)
    assert point.returns.p90_profit == pytest.approx(70 * energy_gwh - point.returns.yearly_cost)
    assert point.risk == 0


def test_a_result_states_the_terms_of_its_futures_and_not_those_that_they_replace():
    def futures_at(*prices):
        terms = {"portfolio.contract.share": 1, "portfolio.demand_share": 0}
        return {"deal": {f"at {p}": {"set": terms | {"portfolio.contract.price": p}} for p in prices}}

    found = trace(study(futures_at(150), levels=[0]))
    assert (found.contract.price, found.contract_differs_by_future, found.demand_share) == (150, False, 0)
    found = trace(study(futures_at(100, 200), levels=[0]))
    assert found.contract is None and found.contract_differs_by_future
    assert found.clusters["hills"].capture_price + found.clusters["hills"].contract_premium == pytest.approx(
        150
    )


def test_the_npv_is_zero_at_the_irr():
    scenario = study(levels=[300], risk_hours=24)
    before = trace(scenario).frontier[0].returns
    irr = before.irr
    assert before.p90_profit is None and abs(before.npv) > 1e-3 * before.capex
    returns = trace(scenario.with_overrides({"portfolio.investment.discount_rate": irr})).frontier[0].returns
    assert abs(returns.npv) < 1e-9 * returns.capex


@pytest.mark.parametrize(
    ("capex", "cash", "years", "wanted"),
    [
        (100, 110, 1, 0.1),
        (100, 4, 25, 0),
        (6, 1, 2, -0.5),
        (1, 1e6, 100, 1e6),
        (100, 0, 25, None),
        (0, 5, 25, None),
    ],
)
def test_rates_of_return(capex, cash, years, wanted):
    assert internal_rate_of_return(capex, cash, years) == pytest.approx(wanted)


def test_a_p90_of_ten_equal_futures_is_the_second_worst():
    assert reached_with(0.9, np.arange(10.0), np.full(10, 0.1)) == 1


def test_each_cluster_has_its_figures_whether_it_is_built_or_not():
    scenario = study(demand_share=0, contract=None, risk_hours=24, levels={"coast": [0], "hills": [1]})
    found = trace(scenario)
    hills, returns = found.clusters["hills"], found.frontier[0].returns
    assert [one.market for one in found.clusters.values()] == ["A", "B"]
    assert hills.capacity_factor == pytest.approx(
        pd.read_csv(REFERENCE / "study.csv")["z1_wind"].mean() / 300
    )
    assert hills.lcoe == pytest.approx(returns.lcoe)
    # One turbine hardly moves the prices.
    earned = returns.yearly_income / returns.energy_gwh
    assert hills.capture_price - hills.imbalance_cost == pytest.approx(earned, rel=2e-4)


@pytest.mark.parametrize(
    "kind", [{"levels": [0, 50, 900]}, {"levels": None, "max_turbines": 900, "points": 4}]
)
def test_two_markets_that_build_in_one_give_its_own_frontier(kind):
    alone = trace(
        study(market="B", demand_share=0.04, risk_hours=24, **kind, **{"investment.capex_per_kw": 1150})
    )
    key = "levels" if kind["levels"] else "max_turbines"
    only_hills = kind | {key: {"coast": [0] if kind["levels"] else 0, "hills": kind[key]}}
    both = trace(study(demand_share={"A": 0, "B": 0.04}, risk_hours=24, **only_hills))
    assert len(alone.frontier) > 1
    for point, wanted in zip(both.frontier, alone.frontier, strict=True):
        assert point.turbines == {"coast": 0} | wanted.turbines
        assert (point.expected_cost, point.risk) == pytest.approx(
            (wanted.expected_cost, wanted.risk), rel=1e-9
        )


@pytest.mark.parametrize("risk", ["variance", "tail_cost"])
def test_no_enumerated_portfolio_beats_an_optimised_point_over_futures(risk):
    axes = {"fuel": {"low": FUEL["low"] | {"probability": 0.7}, "high": FUEL["high"] | {"probability": 0.3}}}
    found = trace(study(axes, risk=risk, tail_level=0.5, levels=None, max_turbines=1500, points=3))
    grid = trace(study(axes, risk=risk, tail_level=0.5, levels=[0, 700, 1500]))
    for point in found.frontier:
        for other in grid.frontier:
            assert other.risk > point.risk or other.expected_cost >= point.expected_cost * (1 - 1e-6)
    assert found.frontier[0].expected_cost <= grid.frontier[0].expected_cost * (1 + 1e-9)
    assert found.frontier[-1].risk <= grid.frontier[-1].risk * (1 + 1e-6)


@pytest.mark.parametrize(
    "kind", [{"levels": [0, 100, 900]}, {"levels": None, "max_turbines": 900, "points": 2}]
)
def test_a_budget_limits_the_capex(kind):
    safest = trace(study(budget=400_000, risk_hours=24, **kind)).picks["safest"]
    assert 300_000 < safest.returns.capex <= 400_000


def test_a_budget_that_was_meant_in_millions_is_not_met_in_silence():
    # A turbine of 3 MW in the hills takes 3,450 k€.
    (notice,) = [
        w for w in trace(study(budget=200, risk_hours=24)).warnings if w.code == "budget_builds_nothing"
    ]
    assert "3,105,000 k€" in notice.message
    with pytest.raises(InputError, match=r"it is 0\.2 M€\. The other limits need at least 3,105,000 k€"):
        trace(study(budget=200, total_turbines=900, risk_hours=24))


def test_jobs_chunks_little_memory_and_a_resumed_run_change_nothing(tmp_path, monkeypatch):
    def stop_within_the_second_chunk(done, total):
        if done > 12:
            raise KeyboardInterrupt

    scenario, seen = study({"years": [2021, 2022], "fuel": FUEL}, budget=4e6), []
    files = {"checkpoint": tmp_path / "saved.npz", "portfolios_csv": tmp_path / "all.csv"}
    wanted = trace(scenario)
    assert trace(scenario, jobs=2, chunk_size=3) == wanted
    monkeypatch.setattr(futures, "_KEPT_NUMBERS", 0)
    monkeypatch.setattr(checkpoint, "SAVE_EVERY_S", 0)
    with pytest.raises(KeyboardInterrupt):
        trace(scenario, chunk_size=2, progress=stop_within_the_second_chunk, **files)
    assert trace(scenario, chunk_size=2, progress=lambda *now: seen.append(now), **files) == wanted
    assert seen[0][0] == 14 and seen == sorted(seen) and seen[-1][0] == seen[-1][1]
    assert pd.read_csv(files["portfolios_csv"])["risk"].tolist() == pytest.approx(wanted.cloud["risk"])


def test_no_portfolio_is_solved_twice(monkeypatch):
    solve, solved = HourlySearch.solve, []

    def noted(search, turbines, **options):
        solved.append((id(search), *turbines))
        return solve(search, turbines, **options)

    monkeypatch.setattr(HourlySearch, "solve", noted)
    found = trace_frontier(study({"fuel": FUEL}))
    picks = {tuple(pick.turbines.values()) for pick in found.picks.values()}
    assert len(solved) == len(set(solved)) == 2 * (4 + 2 * len(picks))


def test_a_fleet_that_is_given_as_a_series_is_what_a_pick_is_measured_on():
    found = trace(study(levels={"coast": [5000], "hills": [0]}, risk_hours=24))
    fleet = pd.read_csv(REFERENCE / "study.csv")["z0_installed"].ffill().mean() / 3
    assert any(f"5,000 turbines in coast, measured on {fleet:.0f}." in w.message for w in found.warnings)


def test_a_future_with_no_equilibrium_is_named():
    # A surplus that earns more than the day-ahead price makes the reserve grow without limit.
    runaway = {"markets.C.real_time.surplus_slope": 0, "markets.C.real_time.surplus_intercept": 5}
    with pytest.raises(
        SolveError, match=r"In the future fuel=low, rules=odd: .* the portfolio coast=0, hills=0"
    ):
        trace(study({"fuel": FUEL, "rules": {"sound": {}, "odd": {"set": runaway}}}))


def test_a_future_may_change_an_edited_model_and_the_links(tmp_path):
    text = 'flow_cost = m.option("flow_cost", 0.001)'
    model = edited_model(tmp_path, text, text + ' + m.option("toll", 0.0)', design="network")
    changes = {"options.toll": 20, "links": reference("study").to_dict()["links"][1:]}
    scenario = study({"grid": {"same": {}, "other": {"set": changes}}}, levels=[300]).with_overrides(
        {"model": model}
    )
    alone = scenario.with_overrides({"futures": None, "portfolio.periods": 8760, "portfolio.risk_hours": 24})
    wanted = [trace(one).frontier[0].expected_cost for one in (alone, alone.with_overrides(changes))]
    assert trace(scenario).frontier[0].cost_by_future == pytest.approx(wanted, rel=1e-9)
    with pytest.raises(InputError, match=r"grid=other.*tol"):
        trace(study({"grid": {"same": {}, "other": {"set": {"options.tol": 1}}}}))


def test_the_warnings_of_one_year_name_it(tmp_path):
    table = pd.read_csv(REFERENCE / "study.csv")
    table.loc[len(table) - 50 : len(table) - 20, "A_wind"] = None
    table.to_csv(tmp_path / "gap.csv", index=False)
    scenario = study({"years": [2021, 2022], "fuel": FUEL}, levels=[900])
    found = trace(scenario.with_overrides({"history.file": str(tmp_path / "gap.csv")}))
    assert any(
        w.message.startswith("In 2 futures with years=2022: ") and "A.series.wind" in w.message
        for w in found.warnings
    )
    assert {"few_futures", "part_of_a_year", "risk_of_whole_bill"} <= set(codes(found))


def test_the_bundled_study_has_a_trade_off_between_picks_that_pay():
    found = trace(load_scenario("invest", {"portfolio.levels": [0, 50, 100]}))
    cheapest, safest = (found.picks[pick].returns for pick in ("cheapest", "safest"))
    assert cheapest.npv > safest.npv > 0 and cheapest.p90_profit < safest.p90_profit


def test_six_real_years_earn_what_a_separate_run_of_each_does(real_data):
    """The figures are in M€, for a developer's 200 MW of German onshore wind."""
    keys = YAML(typ="safe").load(
        (REFERENCE / "real_years.yaml").read_text("utf-8").replace("../data", real_data.as_posix())
    )
    installed = {"file": str(real_data / "de_installed_2019-2024.csv"), "column": "onshore_mw"}
    series = {"wind": "DE_wind", "wind_forecast": "DE_wind_forecast", "installed": installed}
    keys["markets"]["DE"]["clusters"] = {"onshore": {"turbine_mw": 4, "series": series}}
    keys["portfolio"] = {"market": "DE", "demand_share": 0, "levels": [50], "investment": {"cost": 0}}
    found = trace(keys | {"futures": {"years": list(range(2019, 2025))}})
    incomes = -np.array(found.frontier[0].cost_by_future) / 1000
    assert incomes == pytest.approx([12.7, 10.3, 28.9, 70.2, 38.6, 27.7], rel=0.01)
