import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from windfolio.errors import InputError
from windfolio.scenario import load_scenario
from windfolio.scenario.reference import with_current_tables
from windfolio.scenario.yaml_reader import parse_yaml

ROOT = Path(__file__).parents[2]
MATRIX = "markets.Côte.error_correlation"
CLUSTER = "markets.Côte.clusters.a"
MARKET = {"demand_gw": 1, "wind_gw": 0, "sigma_gw": 1}


def prices(day_ahead, real_time=90):
    return {"prices": {"day_ahead": day_ahead, "real_time": {"Côte": real_time, "NO": -5}}}


def matrix(**entries):
    values = np.eye(4)
    for name, value in entries.items():
        values[int(name[1]), int(name[2])] = value
    return values


def test_defaults_and_order(small):
    scenario = load_scenario(small)
    assert (scenario.name, scenario.origin, scenario.model) == ("small", "small.yaml", "price")
    assert list(scenario.markets) == ["Côte", "NO"]
    assert scenario.markets["Côte"].sigma_gw is None
    assert (scenario.links[0].from_market, scenario.links[0].capacity_gw) == ("NO", 1000)
    assert (scenario.period_count, scenario.series_length) == (365, None)
    assert (scenario.portfolio.risk, scenario.portfolio.tail_level) == ("paper", 0.99)
    assert (scenario.portfolio.levels_of("b"), scenario.portfolio.cost_of("b")) == ([0, 60, 120], 18)


@pytest.mark.parametrize("levels", [[[5, 0], [7]], {"b": [7], "a": (5.0, np.int64(0))}])
def test_values_by_cluster(small, levels):
    changes = {"levels": levels, "investment.cost": {"b": 2, "a": 1}, "total_turbines": 12}
    portfolio = load_scenario(small, {f"portfolio.{key}": value for key, value in changes.items()}).portfolio
    assert [portfolio.levels_of(name) for name in "ab"] == [[5, 0], [7]]
    assert [portfolio.cost_of(name) for name in "ab"] == [1, 2]
    assert portfolio.total_turbines == [12]


def test_series_sets_the_period_count(small):
    scenario = load_scenario(small, prices(30, [1, 2, 3]))
    assert (scenario.series_length, scenario.period_count) == (3, 3)
    assert load_scenario(small, {"portfolio.periods": 24}).period_count == 24


def test_round_trips_are_equal_whatever_the_origin(small, write):
    scenario = load_scenario(small, {**prices([1 / 3, 1e-7]), MATRIX: matrix(), "options.fee": {"x": [True]}})
    assert load_scenario(scenario.to_dict()) == scenario
    assert load_scenario(write("saved.yaml", scenario.to_yaml())) == scenario
    assert pickle.loads(pickle.dumps(scenario)).origin == "small.yaml"
    assert scenario.with_overrides({"markets.NO.wind_gw": 16}) != scenario
    with pytest.raises(ValidationError):
        scenario.name = "other"


@settings(deadline=None, max_examples=60, database=None)
@given(
    st.sampled_from(["NO", "01", "1e3", "null", "<<", "=1+1", "a: b", "St. Malo", "0,5", "~", "true", "−5"]),
    st.text() | st.sampled_from(["−5", "1_000", ".iNf", "a\u00a0b", "a\x85b"]),
    st.floats(allow_nan=False, allow_infinity=False),
)
def test_yaml_round_trip_keeps_any_text_and_number(name, text, number):
    links = [{"from": name, "to": "B", "capacity_gw": abs(number)}]
    data = {"description": text, "options": {"x": [text, number]}, "links": links}
    scenario = load_scenario({**data, "markets": {name: MARKET, "B": MARKET}})
    assert load_scenario(parse_yaml(scenario.to_yaml(), "saved").data) == scenario


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({"format": 2, "novelty": 1}, "format: format 2 is newer than this version reads. Upgrade"),
        ({"markets.NO.sigma": 1}, "markets.NO.sigma: unknown key. Did you mean 'sigma_gw'?"),
        ({"markets.NO.sigma_gw": 0}, "sigma_gw: must be at least 1e-06, not 0"),
        ({"markets.NO.sigma_gw": None}, "sigma_gw: is missing"),
        ({"markets.NO.sigma_gw": True}, "must be a number, not true"),
        ({"markets.NO.sigma_gw": "4"}, "with no quotes"),
        ({"markets.NO.sigma_gw": float("nan")}, "must be a finite number"),
        ({"markets.NO.sigma_gw": 10**400}, "must be a finite number"),
        ({"options.fee": [float("inf")]}, "options.fee.0: must be a finite number"),
        ({"markets.NO": [1]}, "markets.NO: must be a mapping"),
        ({"markets.no.sigma_gw": 1}, "'no' is not an existing market. Did you mean 'NO'?"),
        ({"markets.NOR": None}, "Did you mean 'NO'?"),
        ({"markets": {}}, "markets: must not be empty"),
        ({"markets": {f"m{i}": MARKET for i in range(101)}}, "has 101 entries, and the limit is 100"),
        ({"markets.Côte.day_ahead.slope": 0}, "day_ahead.slope: must be greater than 0"),
        ({"markets.Côte.wind_gw": 3}, "wind_gw: cannot be given beside clusters"),
        ({f"{CLUSTER}.correlation": 1.5}, "correlation: must be at most 1"),
        ({f"{CLUSTER}.concentration": 0.4}, "'optimal' or a number from 0.5 to 1"),
        ({f"{CLUSTER}.turbines": 1.5}, "must be a whole number"),
        ({"links.0.to": "Cote"}, "links.0.to: unknown market 'Cote'. Did you mean 'Côte'?"),
        ({"links.0.to": "NO"}, "joins 'NO' to itself"),
        ({"links.0.capacity_gw": -1}, "must be at least 0"),
        (
            {"links": [{"from": a, "to": b, "capacity_gw": 1} for a, b in (("NO", "Côte"), ("Côte", "NO"))]},
            "links.1: links.0 already joins",
        ),
        ({"portfolio.risk": "varience"}, "Did you mean 'variance'?"),
        ({"portfolio.market": "NO"}, "'NO' has no clusters"),
        ({"portfolio.levels": [0, 5, 0]}, "portfolio.levels.2: 0 is listed twice"),
        ({"portfolio.levels": [-1]}, "portfolio.levels.0: must be from 0"),
        ({"portfolio.levels": {"a": [0]}}, "must name every cluster. Add b."),
        ({"portfolio.levels": [[0]]}, "has 1 lists for 2 clusters"),
        ({"portfolio.investment.cost": {"a": 1, "b": 1, "c": 1}}, "cost.c: unknown cluster"),
        ({"portfolio.tail_level": 1}, "must be less than 1"),
        ({"portfolio.samples": 10}, "must be at least 1000"),
        ({"prices": {"day_ahead": 1, "real_time": {"NO": 1}}}, "must name every market. Add Côte."),
        (prices([1, 2], [1, 2, 3]), "has 3 values, but prices.day_ahead has 2"),
        (prices([1.0] * 100_001), "must have 1 to 100,000 entries"),
        ({**prices([1, 2]), "portfolio.periods": 365}, "is 365, but the price series has 2 values"),
        ({MATRIX: np.eye(2)}, "wrong size: it has 2 rows. It must be 4 by 4"),
        (
            {MATRIX: matrix(e21=0.5)},
            "not symmetric: (demand:a, wind:b) is 0.5, but (wind:b, demand:a) is 0.0",
        ),
        ({MATRIX: matrix(e33=0.9)}, "diagonal must be 1, but demand:b has 0.9"),
        ({MATRIX: matrix(e01=0.9, e10=0.9, e02=0.9, e20=0.9)}, "least eigenvalue is -0.273"),
        (
            {MATRIX: matrix(), f"{CLUSTER}.concentration": None},
            "a.concentration: error_correlation needs a fixed",
        ),
        ({MATRIX: matrix(), f"{CLUSTER}.correlation": 0.2}, "a.correlation: cannot be used with"),
    ],
)
def test_refusals_name_the_key_and_the_cure(small, refusal, overrides, expected):
    message = refusal(small, overrides)
    assert message.startswith("small.yaml")
    assert expected in message


def test_singular_correlation_is_accepted(small):
    assert load_scenario(small, {MATRIX: np.ones((4, 4))}).markets["Côte"].error_correlation[3] == [1] * 4


def test_any_value_at_any_key_loads_or_is_refused(small):
    scenario = load_scenario(small, {**prices([1, 2]), MATRIX: matrix()})

    def keys(node, prefix=""):
        for name, value in node.items() if isinstance(node, dict) else enumerate(node):
            yield f"{prefix}{name}"
            if isinstance(value, dict | list):
                yield from keys(value, f"{prefix}{name}.")

    for key in keys(scenario.to_dict()):
        for value in (None, True, -1, "", "x\0", [], [[]], [None], {}, {"file": 3}, {"": None}, object()):
            try:
                scenario.with_overrides({key: value})
            except InputError as error:
                assert "is not allowed here" not in str(error)


def test_paper_scenarios_hold_the_papers_numbers():
    paper, per_gw = load_scenario("paper"), load_scenario("paper_per_gw")
    clusters = paper.markets["FR"].clusters.values()
    assert sum(cluster.demand_gw for cluster in clusters) == pytest.approx(56.173)
    assert [cluster.turbine_mean_mw for cluster in clusters] == [
        2.94,
        1.33,
        0.43,
        0.02,
        0.13,
        0.43,
        0.92,
        0.09,
    ]
    slopes = {
        f"markets.{market}.{curve}.slope": slope
        for market, slope in (("FR", 0.025), ("DE", 0.05), ("BE", 0.05))
        for curve in ("day_ahead", "real_time")
    }
    assert (
        paper.with_overrides({**slopes, "name": "paper_per_gw", "description": per_gw.description}) == per_gw
    )


def test_loading_imports_no_heavy_library():
    code = (
        "import sys; from windfolio.scenario import load_scenario; load_scenario('paper');"
        "assert not {'pandas', 'pyomo', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


def test_reference_page_is_current():
    page = (ROOT / "docs" / "scenario.md").read_text(encoding="utf-8")
    assert "| `markets.NAME.real_time.slope` | number ≥ 0 | €/MWh per GW | required |" in page
    assert page == with_current_tables(page), "run: python -m windfolio.scenario.reference docs/scenario.md"
