from pathlib import Path

import pytest

from windfolio.scenario import load_scenario
from windfolio.scenario.bundled import bundled_scenarios


def test_mappings_merge_lists_are_replaced_and_null_removes(write):
    text = (
        "extends: paper\nmarkets: {DE: {sigma_gw: 4}, BE: null}\nlinks: [{from: DE, to: FR, capacity_gw: 1}]"
    )
    scenario = load_scenario(write("mine.yaml", text))
    assert scenario.name == "mine"
    assert list(scenario.markets) == ["FR", "DE"]
    assert (scenario.markets["DE"].sigma_gw, scenario.markets["DE"].wind_gw) == (4, 15)
    assert [link.capacity_gw for link in scenario.links] == [1]


def test_paths_are_relative_to_the_file_that_names_them(write, small_text):
    prices = "prices: {day_ahead: {file: p.csv, column: x}, real_time: {NO: 1, Côte: 2}}\n"
    write("base/base.yaml", f"{small_text}model: mine.py\n{prices}")
    write("base/p.csv", "x,y\n1,3\n2,4\n")
    child = write("study/child.yaml", "extends: ..\\base\\base.yaml\nprices: {day_ahead: {column: y}}")
    scenario = load_scenario(child)
    assert scenario.model == str(Path("base/mine.py").resolve())
    assert scenario.prices.day_ahead == [3, 4]
    assert load_scenario(child, {"model": "other.py"}).model == str(Path("other.py").resolve())


def test_a_folder_does_not_hide_a_bundled_name(write):
    write("paper/result.json", "{}")
    write("scenarios/paper.yaml", "wrong: true")
    assert list(load_scenario("paper").markets) == ["FR", "DE", "BE"]
    assert load_scenario(Path("paper")) == load_scenario(bundled_scenarios()["paper"])


def test_a_mapping_can_extend_and_is_left_unchanged():
    source = {"extends": "paper", "model": "m.py"}
    assert load_scenario(source).name == "scenario"
    assert source == {"extends": "paper", "model": "m.py"}


def test_a_fault_is_placed_in_the_file_that_wrote_it(write, small_text, refusal):
    write("base.yaml", small_text.replace("sigma_gw: 4", "sigma_gw: -4"))
    child = write("child.yaml", "extends: base.yaml\nmarkets:\n  NO: {wind_gw: 1}")
    assert refusal(child).startswith("base.yaml, line 10: markets.NO.sigma_gw: must be at least 1e-06")
    assert refusal(child, {"markets.NO.sigma_gw": -1}).startswith(
        "child.yaml, `overrides`: markets.NO.sigma_gw"
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("links:\n- {from: BE, to: DE}", "line 3: links.0.capacity_gw: is missing"),
        ("markets:\n  DEU: {sigma_gw: 3}", "'DEU' is not an existing market. Did you mean 'DE'?"),
        ("markets: {FR: {clusters: {C1: null}}}", "'C1' is not an existing cluster. Did you mean 'c1'?"),
        ("portfolo: null", "Did you mean 'portfolio'?"),
        ("portfolio:\n#  periods: 24", "line 2: portfolio: has no value. Write null"),
    ],
)
def test_slips_in_a_child(write, refusal, text, expected):
    message = refusal(write("child.yaml", f"extends: paper\n{text}"))
    assert message.startswith("child.yaml, line")
    assert expected in message


def test_cycles_and_missing_bases(write, refusal):
    write("b.yaml", "extends: ./a.yaml")
    assert "cycle (a.yaml -> b.yaml -> a.yaml)" in refusal(write("a.yaml", "extends: b.yaml"))
    assert "c.yaml, line 1: extends: gone.yaml: no such file" in refusal(
        write("c.yaml", "extends: gone.yaml")
    )


def test_swapping_clusters_under_values_in_cluster_order(write, small_text, refusal):
    write("base.yaml", small_text.replace("[0, 60, 120]", "[[0], [5]]"))
    cluster = "{turbine_mean_mw: 1, turbine_std_mw: 1, demand_gw: 1, demand_std_gw: 1}"
    child = f"extends: base.yaml\nmarkets:\n  Côte:\n    clusters: {{a: null, c: {cluster}}}\n"
    assert "written for the clusters a, b, which are now b, c" in refusal(write("child.yaml", child))
    cured = write("child.yaml", child + "portfolio: {levels: [[5], [0]]}")
    assert load_scenario(cured).portfolio.levels_of("b") == [5]
