"""Futures, and the keys of an investment."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.scenario.saving import as_arrays, reopened
from windfolio import InputError, load_scenario, trace_frontier
from windfolio.errors import ScenarioMismatchError
from windfolio.scenario.futures import futures_of
from windfolio.scenario.gaussian_designs import require_gaussians
from windfolio.scenario.hours import hours_of
from windfolio.scenario.portable import contents, for_workers
from windfolio.scenario.slips import portfolio_slips

REFERENCE = Path(__file__).parents[1] / "reference"
HILLS = "markets.B.clusters.hills"


@pytest.fixture(scope="module")
def study():
    return load_scenario(REFERENCE / "study.yaml")


def choice(**changes):
    """A further axis, whose second choice sets these keys, with __ for a dot."""
    return {"futures.more": {"no": {}, "yes": {"set": {k.replace("__", "."): v for k, v in changes.items()}}}}


def test_the_futures_are_those_of_the_reference(study):
    expected = json.loads((REFERENCE / "study.json").read_text())["futures"]
    futures = futures_of(study)
    assert [future.choices for future in futures] == [future["choices"] for future in expected]
    assert [future.probability for future in futures] == pytest.approx([f["probability"] for f in expected])

    table = pd.read_csv(REFERENCE / "study.csv")
    table, last = table[table["time"] > "2022"], futures[-1]
    hours = hours_of(last.scenario)
    assert last.label == "years=2022, fuel=high, rivals=many"
    assert hours.markets["A"].wind_gw == pytest.approx(1.6 * table["A_wind"] / 1000)
    assert hours.markets["C"].price_level == pytest.approx(1.8 * table["fuel"])
    assert set(hours.markets["N"].price_level) == {1.8}
    assert (hours.links[0].capacity_gw[0], hours.links[0].reverse_capacity_gw[0]) == (4, 0.397)
    assert (last.scenario.futures, last.scenario.period_count, last.scenario.sites) == (
        None,
        8760,
        study.sites,
    )


def test_futures_share_the_arrays_that_they_do_not_change(study):
    low, high = (hours_of(futures_of(study)[place].scenario).markets["A"] for place in (0, 4))
    assert low.demand_gw is high.demand_gw
    assert low.clusters is high.clusters


def test_only_the_frontier_sees_the_futures(study):
    alone = study.without_futures()
    assert (study.period_count, study.frontier_periods, alone.frontier_periods) == (480, 8760, 480)
    assert [(future.probability, future.scenario) for future in futures_of(alone)] == [(1, alone)]
    assert study.with_overrides({"futures.*": None}) == alone
    assert len(hours_of(study.with_overrides({"futures.years": [2021, 1999]}))) == 480


def test_a_turbines_cost_comes_from_its_capex(study):
    annuity = (1 - 1.05**-25) / 0.05
    coast, hills = study.sites
    assert (coast.capex, coast.yearly_opex) == (3930, 90)
    assert [coast.cost, hills.yearly_cost] == pytest.approx([3930 / annuity + 90, 3450 / annuity + 90])
    assert study.without_futures().sites[0].cost == pytest.approx(coast.cost * 480 / 8760)
    assert study.with_overrides({"portfolio.investment.discount_rate": 0}).sites[0].cost == 3930 / 25 + 90


@pytest.mark.parametrize(
    ("key", "value", "expected"),
    [
        ("links.0.capacity_gw", 590, "is 590 GW, which is implausibly high. If that is in MW, write 0.59."),
        ("links.4.reverse_capacity_gw", 80, "write 0.08."),
        ("portfolio.investment.capex_per_kw.hills", 1.1, "low. If that is in M€/MW, write 1100."),
        ("portfolio.investment.capex_per_kw", 1e6, "high. If that is in €/MW, write 1000."),
        ("portfolio.investment.opex_per_kw_year", 25_000, "write 25."),
        ("portfolio.contract.price", 0.05, "€/kWh, write 50."),
        ("markets.A.clusters.coast.turbine_mw", 3000, "kW, write 3."),
        ("portfolio.demand_share", None, "If you mean that supplier, give 1."),
    ],
)
def test_a_slip_of_the_unit_gets_a_warning(study, key, value, expected):
    scenario = study.with_overrides({key: value})
    (notice,) = [*hours_of(scenario).notices, *portfolio_slips(scenario)]
    assert notice.message.startswith(key)
    assert notice.message.endswith(expected)


def test_slips_reach_the_frontier(study):
    slips = {"links.0.capacity_gw": 590, "portfolio.demand_share": None, "portfolio.levels": [0]}
    frontier = trace_frontier(study.with_overrides(slips | {"futures": None}), cross_check=False)
    assert {"implausible_number", "demand_share_assumed"} <= {warning.code for warning in frontier.warnings}


def test_usual_numbers_and_zeros_get_no_warning(study):
    changes = {
        "links.0.capacity_gw": 1e5,
        "links.1.capacity_gw": 0,
        "portfolio.investment.opex_per_kw_year": 0,
    }
    scenario = study.with_overrides(changes | {"portfolio.demand_share": 1})
    assert [
        *hours_of(scenario).notices,
        *portfolio_slips(scenario),
        *portfolio_slips(load_scenario("invest")),
    ] == []


def test_an_override_reaches_into_a_set(study):
    changes = {"futures.fuel.low.set.markets.*.scale.price_level": 0.5, "futures.fuel.low.set.options.x": 2}
    first = futures_of(study.with_overrides(changes))[0].scenario
    assert (first.markets["S"].scale.price_level, first.options) == (0.5, {"x": 2})


def test_a_cost_that_was_given_before_the_futures_is_known_to_be_for_other_hours():
    assert load_scenario("cwe", {"futures.years": [2030]}).dates_changed_after_cost


FILES = """\
extends: ../base/study.yaml
history: {from: 2022-01-03}
futures:
  fuel: null
  rivals: null
  weather:
    usual: {}
    calm: {set: {history.file: calm.csv}}
  gas:
    market: {set: {markets.B.series.price_level: {file: gas.csv, column: gas}, markets.A.scale.wind: 2}}
    halved: {set: {markets.A.series.price_level: [{column: fuel, scale: 0.5}]}}
  grid:
    cut: {set: {links.1: null, links.3.series.capacity: ntc_in, markets.C.series.must_run: null}}
    alone: {set: {links: [{from: A, to: N, series: {capacity: ntc_in}}], markets.S: null}}
"""


def test_a_scenario_is_saved_and_sent_with_the_hours_of_every_future(write):
    table = pd.read_csv(REFERENCE / "study.csv").iloc[216:312]
    write("base/study.yaml", (REFERENCE / "study.yaml").read_bytes())
    write("base/study.csv", table.to_csv(index=False))
    write("own/calm.csv", table.assign(z1_wind=table["z1_wind"] / 2).iloc[5:].to_csv(index=False))
    write("own/gas.csv", "month,gas\n2021-12,1.5\n2022-01,2.5\n")
    scenario = load_scenario(write("own/s.yaml", FILES))
    futures = futures_of(scenario)
    shutil.rmtree("base")
    shutil.rmtree("own")
    assert {hours_of(future.scenario).markets["B"].price_level[0] for future in futures} >= {1.5, 2.5}
    again = reopened(scenario, write)
    for copy in (again, pickle.loads(pickle.dumps(for_workers(scenario)))):
        for own, other in zip(futures, futures_of(copy), strict=True):
            assert (own.choices, own.probability) == (other.choices, other.probability)
            np.testing.assert_equal(as_arrays(hours_of(other.scenario)), as_arrays(hours_of(own.scenario)))
    assert contents(again) == contents(scenario)
    assert str(Path.cwd()) not in Path("saved/scenario.yaml").read_text()

    saved = Path("saved/history-2.csv")
    saved.write_text(saved.read_text().replace(",1.5,", ",1.6,", 1))
    assert contents(load_scenario("saved/scenario.yaml")) != contents(scenario)


def test_a_fault_in_a_set_is_found_at_its_line(write):
    text = (
        "extends: cwe\nfutures:\n  demand:\n    low: {}\n    high:\n      set:\n        markets.*.scal: 2\n"
    )
    with pytest.raises(InputError, match=r"^s.yaml, line 7: futures.demand.high.set.*Did you mean 'scale'"):
        load_scenario(write("s.yaml", text))


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({"futures.fuel.low.probability": 0.31}, "futures.fuel: its probabilities sum to 1.01"),
        ({"futures.fuel.low.probability": None}, "low.probability: is missing. An axis gives all"),
        ({"futures.fuel.low.probability": -0.1}, "must be at least 0"),
        ({"futures.fuel.low.probability": 30}, "at most 1, not 30. Write 30% as 0.3"),
        ({"futures.fuel": {}}, "futures.fuel: must not be empty"),
        ({"futures.fuel": {"low": None}}, "fuel.low: is empty. Write {}"),
        ({"futures.fuel": {"low": {"markets.A.scale.wind": 2}}}, "unknown key.*probability, set"),
        ({"futures.year": [2021]}, "only `years` is a list"),
        ({"futures.years": "2021-2022"}, "futures.years: must be a list"),
        ({"futures.years": [2021, 2021]}, "years.1: 2021 is listed twice"),
        ({"futures.years": [21]}, "must be a calendar year"),
        ({"futures.years": [2021, 2023]}, "years.1: .*from 2021-12-22 to 2022-01-10. Take 2023 out"),
        ({f"futures.{n}": {"a": {}, "b": {}} for n in range(10)}, "12,288 futures, and the limit is 10,000"),
        (choice(portfolio__levels=[0, 1]), "may not change which turbines can be built"),
        (choice(portfolio=None), "may not change which turbines can be built"),
        (choice(**{f"{HILLS}.turbine_mw": 5}), "may not change which turbines can be built"),
        (choice(**{f"{HILLS}.turbines": 500}), "what a new one makes.*markets.B.scale.wind"),
        (
            choice(markets={"A": {}}) | {"futures.fuel": None, "futures.rivals": None},
            "replaces all of `markets`",
        ),
        (choice(model="price"), "may not change `model`"),
        (choice(futures__years=[2021]), "may not change `futures`"),
        (choice(markets__A__scale__price_level=2), "more.yes.set.*which the axis 'fuel' sets too"),
        (choice(history__to="2022-01-02"), "which the axis 'years' sets too"),
        (choice(links__3__capacity_gw=2), "has no effect, as a series takes its place"),
        (choice(links__9__capacity_gw=2), "more.yes.set.*no entry '9'"),
        (choice(markets__A__series__wind="absent"), "more.yes.set.*'absent'"),
        (choice(links__1__reverse_capacity_gw=-5), "more.yes.set.*the limits cross"),
        (choice(links__3__series__capacity={"column": "ntc_in", "scale": -2}), "more=yes: .*cross at 2021"),
        (
            {
                "portfolio.demand_share": 1,
                "portfolio.market": "A",
                "portfolio.risk": "paper",
                "portfolio.contract": None,
                "portfolio.investment.capex_per_kw": 1,
            },
            "over futures",
        ),
        ({"portfolio.contract.share": 1.2}, "contract.share: must be at most 1"),
        ({"portfolio.contract.price": None}, "contract.price: is missing"),
        ({"portfolio.investment.cost": 3}, "capex_per_kw: cannot be given beside cost"),
        ({"portfolio.investment": {}}, "investment.cost: is missing. Give it, or capex_per_kw"),
        ({"portfolio.investment.lifetime_years": None}, "lifetime_years: is missing"),
        ({"portfolio.investment.discount_rate": 5}, "Write 5% as 0.05"),
        ({"portfolio.investment.form": "quadratic"}, "must be linear with capex_per_kw"),
        ({"portfolio.investment.capex_per_kw.hills": None}, "must name every cluster. Add hills"),
        ({f"{HILLS}.turbine_mw": None}, "hills.turbine_mw: is missing. capex_per_kw needs it"),
    ],
)
def test_refusals_name_the_key_and_the_cure(study, overrides, expected):
    with pytest.raises(InputError, match=f"study.yaml.*{expected}|^In the future .*{expected}"):
        futures_of(study.with_overrides(overrides))


def test_the_papers_designs_refuse_these_keys():
    capex = {"capex_per_kw": 1, "lifetime_years": 1, "discount_rate": 0}
    for key, value in {
        "futures": {"a": {"b": {}}},
        "portfolio.contract": {"price": 1},
        "portfolio.investment": capex,
    }.items():
        changes = {key: value, "portfolio.risk": "variance", "markets.*.clusters.*.turbine_mw": 2}
        with pytest.raises(ScenarioMismatchError, match=f"{key}.*model: network"):
            require_gaussians(load_scenario("illustrative", changes))
    with pytest.raises(InputError, match=r"futures.years: needs a history"):
        load_scenario("illustrative", {"futures.years": [2020], "portfolio.risk": "variance"})
