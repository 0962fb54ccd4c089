"""An investor's study in the terminal, the report, a notebook and its files, against reference values."""

import contextlib
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import windfolio
from windfolio.cli.main import main
from windfolio.report.advice import Advice
from windfolio.wording import money

PHONE = 390
REFERENCE = Path(__file__).parents[1] / "reference"
EXPECTED = json.loads((REFERENCE / "study.json").read_bytes())
UNBUILT, BEST = EXPECTED["portfolios"][:2]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The folder and the terminal's text. With no more than 300 turbines, 300 in the hills are best."""
    folder, printed = tmp_path_factory.mktemp("study"), io.StringIO()
    words = ["frontier", str(REFERENCE / "study.yaml"), "--set", "portfolio.levels=[0, 300]"]
    with contextlib.redirect_stdout(printed):
        assert main([*words, "--no-cross-check", "--out", str(folder)]) == 0
    return folder, printed.getvalue()


def test_the_first_screen_the_terminal_and_a_notebook_give_the_reference_figures(study, open_report):
    folder, printed = study
    returns, worst = BEST["returns"], min(np.subtract(UNBUILT["cost_by_future"], BEST["cost_by_future"]))
    earned = returns["yearly_income"] / returns["energy_gwh"]
    sums = [returns["yearly_income"] - returns["yearly_cost"], returns["p90_profit"], worst]
    figures = [f"{k_eur / 1000:.2f} M€" for k_eur in sums] + [f"{returns['npv'] / 1000:.1f} M€"]
    figures += [f"{returns['irr']:.1%}", f"{returns['lcoe']:.1f} vs {earned:.1f}"]
    page = open_report(folder, PHONE)
    assert page.inner_text("#answer") == "Build 900 MW in hills (B)"
    shown = page.locator("#key-figures strong").all_text_contents()
    assert [text.replace("−", "-") for text in shown] == figures
    assert f"Capture price {returns['capture_price']:.1f}" in page.inner_text("#key-figures")
    box = page.locator("#key-figures").bounding_box()
    assert box["y"] + box["height"] < page.viewport_size["height"]
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE
    assert page.locator("#by-future tr").count() == 12 and "fuel" in page.inner_text("#by-axis h3")
    assert page.locator("#clusters th[scope]").all_text_contents() == ["coast", "hills"]
    assert not [word for word in ("NaN", "undefined", "null", "None ") if word in page.inner_text("main")]
    notebook = windfolio.load_results(folder).frontier._repr_html_()
    assert all(text in printed for text in figures) and all(text in notebook for text in shown)


def test_without_futures_the_deviation_is_a_years_and_says_what_it_leaves_out(tmp_path):
    changes = {"futures": None, "portfolio.levels": [50], "portfolio.total_turbines": None}
    changes |= {"portfolio.risk": "variance", "history.to": "2030-03-17"}
    short, year = (
        windfolio.trace_frontier(windfolio.load_scenario("invest", changes | more), cross_check=False)
        for more in ({}, {"portfolio.periods": 8760})
    )
    assert short.periods == 336
    assert Advice(short).key_figures()[1].value == money(year.frontier[0].risk ** 0.5, "M€")
    assert Advice(short).key_figures() == Advice(year).key_figures()
    windfolio.save_results(tmp_path, short)
    assert "needs <code>futures</code>" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_files_hold_every_future_and_open_again(study, tmp_path, capsys):
    folder, _ = study
    rows = pd.read_csv(folder / "futures.csv").query(
        "pick.str.contains('cheapest', na=False)", engine="python"
    )
    assert rows["future_fuel"].tolist() == [future["choices"]["fuel"] for future in EXPECTED["futures"]]
    assert rows["cost"].tolist() == pytest.approx(BEST["cost_by_future"], rel=1e-6)
    assert rows["probability"] @ rows["profit"] == pytest.approx(
        UNBUILT["expected_cost"] - BEST["expected_cost"], rel=1e-5
    )
    assert pd.read_csv(folder / "frontier.csv")["npv"][0] == pytest.approx(BEST["returns"]["npv"], rel=1e-5)
    assert pd.read_csv(folder / "new_turbines.csv")["lcoe"][1] == pytest.approx(BEST["returns"]["lcoe"])
    loaded = windfolio.load_results(folder).frontier
    windfolio.save_results(tmp_path, loaded)
    assert windfolio.load_results(tmp_path).frontier == loaded
    assert (tmp_path / "futures.csv").read_bytes() == (folder / "futures.csv").read_bytes()
    assert main(["compare", str(folder), str(tmp_path)]) == 0
    assert "The inputs are the same. The results that both hold agree" in capsys.readouterr().out
