"""Results saved by earlier releases must load whole. Add folders for a new release; never edit an old one.

`price` and `series` are from the release 51596ac. `history`, `fit` and `backtest` are from 52294bc, on
made-up hours. Their reports and pictures are left out for size.
"""

import csv
import json
from pathlib import Path

import pytest

from windfolio import backtest, load_results, load_scenario, save_results, solve_equilibrium, trace_frontier

FORMAT_1 = Path(__file__).parent / "format_1"
FOLDERS = sorted(path.parent for path in Path(__file__).parent.glob("format_*/*/frontier.json"))


def holds(loaded, written):
    """Whether all that was written is still there. A later release may add keys."""
    if isinstance(written, dict):
        return all(key in loaded and holds(loaded[key], value) for key, value in written.items())
    if isinstance(written, list):
        return len(loaded) == len(written) and all(map(holds, loaded, written))
    return loaded == written


def test_the_folders_are_there():
    assert {"price", "series", "history"} <= {folder.name for folder in FOLDERS}


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: f"{folder.parent.name}-{folder.name}")
def test_it_loads_whole_and_saves_again(folder, tmp_path):
    saved = load_results(folder)
    kinds = [kind for kind in ("equilibrium", "frontier", "comparison") if (folder / f"{kind}.json").exists()]
    for kind in kinds:
        assert holds(getattr(saved, kind).to_dict(), json.loads((folder / f"{kind}.json").read_bytes()))
    with (folder / "portfolios.csv").open(encoding="utf-8", newline="") as stream:
        for name, *cells in zip(*csv.reader(stream), strict=True):
            assert list(map(str, saved.frontier.cloud[name])) == cells
    assert list(saved.scenario.markets) == ["West", "East"]
    assert saved.model_text == (folder / "model.py").read_text(encoding="utf-8")
    assert saved.versions == json.loads((folder / "versions.json").read_bytes())["versions"]

    save_results(tmp_path, *(getattr(saved, kind) for kind in kinds))
    again = load_results(tmp_path)
    assert [getattr(again, kind) for kind in kinds] == [getattr(saved, kind) for kind in kinds]


def written(folder, kind):
    return json.loads((FORMAT_1 / folder / f"{kind}.json").read_bytes())


def test_a_saved_history_and_its_model_file_give_the_saved_values():
    scenario = load_scenario(FORMAT_1 / "history" / "scenario.yaml")
    markets = solve_equilibrium(scenario, "newton").markets
    for name, market in written("history", "equilibrium")["markets"].items():
        for key in ("reserve_gw", "day_ahead_price", "expected_cost"):
            assert getattr(markets[name], key) == pytest.approx(market[key], rel=1e-6, abs=1e-7)
    points = trace_frontier(scenario, cross_check=False).frontier
    for point, saved in zip(points, written("history", "frontier")["frontier"], strict=True):
        assert point.turbines == saved["turbines"]
        assert [point.expected_cost, point.risk] == pytest.approx([saved["expected_cost"], saved["risk"]])


def test_a_fitted_scenario_has_the_fitted_numbers_and_all_the_dates():
    scenario = load_scenario(FORMAT_1 / "fit" / "scenario.yaml")
    numbers = written("fit", "fit")["numbers"]
    assert scenario.markets["East"].day_ahead.slope == numbers["markets.East.day_ahead.slope"]["value"]
    assert scenario.with_overrides({"history.to": None}).period_count == 240


def test_a_saved_backtest_runs_again_to_the_same_errors():
    again = backtest(FORMAT_1 / "backtest" / "scenario.yaml", "2030-03-11", "2030-03-13", portfolios=False)
    for name, market in written("backtest", "backtest")["markets"].items():
        assert again.markets[name].mae == pytest.approx(market["mae"])
