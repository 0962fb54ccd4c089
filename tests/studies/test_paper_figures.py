"""The trends that Section VI-B of the paper states, on the files that `figures` writes."""

import json
from pathlib import Path
from statistics import NormalDist
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import windfolio
from windfolio.cli.main import main
from windfolio.studies.paper_figures import paper_figures

REFERENCE = Path(__file__).parents[1] / "reference"
# Tables II and III, in MW.
TURBINE_STD = [3.27, 1.56, 0.54, 0.02, 0.19, 0.49, 1.15, 0.12]
DEMAND_STD = [5048, 1196, 496, 654, 2010, 1032, 953, 1874]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures")
    assert main(["figures", "--out", str(folder)]) == 0
    return folder


def reserves(table, along):
    """With σ rising down the rows."""
    return table.pivot_table(index="sigma_gw", columns=along, values="reserve_gw")


def rises(grid, axis):
    """Strictly, wherever the reserve has left its bound of zero."""
    steps, later = np.diff(grid, axis=axis), np.delete(grid.to_numpy(), 0, axis)
    return (later > 1e-9).any() and (steps > -1e-9).all() and (steps[later > 1e-9] > 0).all()


def test_every_figure_has_both_formats_and_units_on_its_axes(folder):
    labels = {"4a": ["(ratio)", "(GW)"], "4b": ["forecast (GW)", "Reserve (GW)"], "5": ["(count)", "θ"]}
    for name, units in (labels | {f"6{part}": ["(M€)", "(M€²)"] for part in "abcd"}).items():
        assert (folder / f"fig{name}.png").read_bytes().startswith(b"\x89PNG")
        text = " ".join(ElementTree.parse(folder / f"fig{name}.svg").getroot().itertext())
        assert all(unit in text for unit in units)


def test_4a_is_equation_4_and_rises_with_the_price_ratio_and_the_error(folder):
    table = pd.read_csv(folder / "fig4a.csv")
    expected = [
        row.sigma_gw * NormalDist().inv_cdf(1 - 1 / row.price_ratio) if row.price_ratio > 2 else 0
        for row in table.itertuples()
    ]
    assert list(table.reserve_gw) == pytest.approx(expected, abs=1e-7)
    assert rises(reserves(table, "price_ratio"), 0) and rises(reserves(table, "price_ratio"), 1)


def test_4a_is_concave_in_the_ratio_and_linear_in_the_error_so_no_parabola(folder):
    grid = reserves(pd.read_csv(folder / "fig4a.csv"), "price_ratio").loc[:, 2:]
    assert (np.diff(np.diff(grid) / np.diff(grid.columns)) < 0).all()
    assert np.diff(grid, 2, axis=0) == pytest.approx(0, abs=1e-7)


def test_4b_rises_with_the_wind_and_the_error(folder):
    grid = reserves(pd.read_csv(folder / "fig4b.csv"), "wind_gw")
    assert rises(grid, 0) and rises(grid, 1)


def test_4b_falls_with_the_wind_in_another_scenario():
    scenario = windfolio.load_scenario("illustrative", {"portfolio.levels": [0, 500]})
    grid = reserves(paper_figures(scenario).reserve_by_wind, "wind_gw")
    assert rises(grid, 0) and rises(grid.iloc[:, ::-1], 1)


def test_5_is_theorem_9_and_falls_from_one_to_a_half(folder):
    curves = pd.read_csv(folder / "fig5.csv").query("kind == 'theorem_9'").groupby("cluster")
    for (_, curve), turbine_mw, demand_mw in zip(curves, TURBINE_STD, DEMAND_STD, strict=True):
        theta = curve.concentration.to_numpy()
        assert theta == pytest.approx(
            np.log(0.28 * demand_mw / turbine_mw) / np.log(curve.turbines.to_numpy())
        )
        assert (np.diff(theta) < 0).all() and theta[[0, -1]] == pytest.approx([1, 0.5])


@pytest.mark.parametrize(
    ("name", "reference"),
    [("6a", "frontier_paper_one_point"), ("6b", "frontier_paper"), ("6d", "frontier_paper_quadratic")],
)
def test_6_matches_the_independent_frontiers(folder, name, reference):
    expected = json.loads((REFERENCE / f"{reference}.json").read_text())["frontier"]
    table = pd.read_csv(folder / f"fig{name}_frontier.csv")
    assert table.filter(like="turbines_").to_numpy().tolist() == [p["turbines"] for p in expected]
    assert list(table.expected_cost) == pytest.approx(
        [point["expected_cost"] for point in expected], rel=1e-8
    )
    assert len(pd.read_csv(folder / f"fig{name}_portfolios.csv")) == 3**8


def test_6_changes_shape_with_the_cost_and_form_of_investment(folder):
    assert len({len(pd.read_csv(folder / f"fig6{part}_frontier.csv")) for part in "abd"}) == 3


def test_6c_is_6b_at_two_totals(folder):
    every, selected = (pd.read_csv(folder / f"fig6{part}_portfolios.csv") for part in "bc")
    expected = every[every.filter(like="turbines_").sum(axis=1).isin([240, 360])]
    assert list(selected.expected_cost) == pytest.approx(list(expected.expected_cost))


def test_a_scenario_without_a_portfolio_is_refused(capsys):
    assert main(["figures", "paper", "--set", "portfolio=null", "--json"]) == 2
    assert "portfolio: is missing" in capsys.readouterr().err


def test_one_cluster_with_no_curve_and_an_awkward_name(tmp_path):
    cluster = {"turbine_mean_mw": 1, "turbine_std_mw": 1, "demand_gw": 9, "demand_std_gw": 1}
    curves = {"day_ahead": {"intercept": 20, "slope": 1}, "real_time": {"intercept": 200, "slope": 5}}
    scenario = {
        "markets": {"$x_$ a.b=c": {**curves, "clusters": {"_$y^$": cluster}}},
        "portfolio": {"market": "$x_$ a.b=c", "levels": [100], "investment": {"cost": 5}},
    }
    (tmp_path / "s.yaml").write_text(json.dumps(scenario))
    assert main(["figures", str(tmp_path / "s.yaml"), "--out", str(tmp_path / "out")]) == 0
    assert "_$y^$ (no curve)" in (tmp_path / "out/fig5.svg").read_text(encoding="utf-8")
