import json
from pathlib import Path
from statistics import NormalDist
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import windfolio
from windfolio import InputError, sweep
from windfolio.cli.commands.sweep import parse_variations
from windfolio.cli.main import main
from windfolio.equilibrium.gaussian.search import EquilibriumSearch
from windfolio.modeling.model_file import ModelFile

ROOT = Path(__file__).parents[2]
REFERENCE = ROOT / "tests/reference"
GIVEN_PRICES = REFERENCE / "paper_exogenous.yaml"


def svg_texts(path):
    return ["".join(node.itertext()) for node in ElementTree.parse(path).findall(".//{*}text")]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("k=1,2,3", [1, 2, 3]),
        ("k=1,5", [1, 5]),
        ("k=0:1e3:3", [0, 500, 1000]),
        ("k=0.1:0.5:5", [0.1, 0.2, 0.3, 0.4, 0.5]),
        ("k=1:-1:3", [1, 0, -1]),
        ("k=price,NO,'a,b'", ["price", "NO", "a,b"]),
        ("k=null,true", [None, True]),
        ("k=[0,60],[0,120]", [[0, 60], [0, 120]]),
    ],
)
def test_lists_and_ranges(text, values):
    assert parse_variations([text]) == {"k": values}


def test_a_grid_follows_the_newsvendor_formula_in_one_batch(monkeypatch):
    batches, find = [], EquilibriumSearch.find
    monkeypatch.setattr(EquilibriumSearch, "find", lambda *given: batches.append(1) or find(*given))
    vary = {"markets.DE.sigma_gw": np.linspace(1, 8, 8), "prices.real_time.DE": range(40, 400, 90)}
    table = sweep(GIVEN_PRICES, vary).to_frame().query("market == 'DE'")
    expected = [
        max(0, sigma * NormalDist().inv_cdf(1 - 30 / price))
        for sigma in range(1, 9)
        for price in range(40, 400, 90)
    ]
    assert list(table.reserve_gw) == pytest.approx(expected, abs=1e-8)
    assert list(table["prices.real_time.DE"][:5]) == [40, 130, 220, 310, 40]
    assert len(batches) == 1


def test_models_match_their_references():
    result = sweep(REFERENCE / "moderate_price.yaml", {"model": ["price", "coupled", "simultaneous"]})
    for point in result.points:
        reference = json.loads((REFERENCE / f"moderate_{point.values['model']}.json").read_text())
        for name, market in point.equilibrium.markets.items():
            assert market.reserve_gw == pytest.approx(reference["markets"][name]["reserve_gw"], abs=1e-6)


def test_batched_and_rebuilt_points_equal_single_solves():
    vary = {"markets.West.clusters.coast.turbines": [0, 3000], "links.0.capacity_gw": [2, 5]}
    for point in sweep("illustrative", vary).points:
        alone = windfolio.solve_equilibrium(windfolio.load_scenario("illustrative", point.values))
        for name, market in alone.markets.items():
            assert point.equilibrium.markets[name].reserve_gw == pytest.approx(market.reserve_gw, abs=1e-7)


def test_a_portfolio_key_sweeps_the_picks():
    scenario = windfolio.load_scenario("illustrative", {"portfolio.levels": [0, 1000]})
    table = sweep(scenario, {"portfolio.investment.cost": [0, 1e6]}).to_frame()
    assert list(table.query("pick == 'cheapest'").new_turbines) == [4000, 0]
    free, dear = table.query("pick == 'safest'").itertuples()
    assert dear.expected_cost - free.expected_cost == pytest.approx(1e6 * free.new_turbines)


def test_a_key_that_the_model_ignores_is_flagged():
    result = sweep("illustrative", {"prices.day_ahead": [40, 50], "markets.East.wind_gw": [10, 20]})
    assert [w.message.split()[0] for w in result.warnings if w.code == "no_effect"] == ["prices.day_ahead"]


def test_an_unsolved_point_is_named_and_nothing_is_written(tmp_path, capsys):
    # With this rebate, more reserve always pays at a price below 10.
    text = (ROOT / "models/exogenous.py").read_text(encoding="utf-8")
    model = tmp_path / "rebate.py"
    model.write_text(text.replace("q[i] * pf", "q[i] * (pf - 10)"), encoding="utf-8")
    flags = ["--model", str(model), "--vary", "prices.day_ahead=30,5,40,50", "--out", str(tmp_path / "out")]
    assert main(["sweep", str(GIVEN_PRICES), *flags]) == 3
    printed = capsys.readouterr()
    assert "prices.day_ahead=5" in printed.err
    assert (printed.out, list(tmp_path.iterdir())) == ("", [model])


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["markets.DE.sigma_gw"], "no key or no values"),
        (["markets.DE.sigma_gw=1:5"], "is not start:stop:count"),
        (["markets.DE.sigma_gw=1:5:0.5"], "not a step"),
        (["markets.DE.sigma_gw=1:5:1e12"], "from 2 to 2,500"),
        (["markets.DE.sigma_gw=1:1e999:3"], "finite ends"),
        (["markets.DE.sigma_gw=1:5:51", "markets.BE.sigma_gw=1:5:50"], "more than 2,500 points"),
        (["portfolio.investment.cost=1:5:201"], "more than 200 points"),
        (["markets.DE.sigma_gw=1,1.0"], "listed twice"),
        (["markets.DE.sigma_gw=1,-1"], "At markets.DE.sigma_gw=-1"),
        (["markets.DE.sigma=1,2"], "Did you mean 'sigma_gw'"),
        (["links.7.capacity_gw=1,2"], "no entry '7'"),
        (["model=price,prise"], "Did you mean 'price'"),
        (["model=price", "model=coupled"], "given twice"),
        (["portfolio.investment={cost: 1}", "portfolio.investment.cost=1,2"], "set the same value"),
        (["a=1", "b=1", "c=1"], "one or two keys"),
        (["portfolio.min_wind_gw=0,99"], "At portfolio.min_wind_gw=99"),
    ],
)
def test_bad_input_is_refused_before_any_solve(texts, message, monkeypatch, capsys):
    monkeypatch.setattr(ModelFile, "build", lambda *_: pytest.fail("A model was built."))
    assert main(["sweep", "paper", "--json", *(word for text in texts for word in ("--vary", text))]) == 2
    error = capsys.readouterr().err
    assert message in error
    assert "--set" not in error


def test_a_value_that_the_model_refuses_is_refused_anywhere_in_a_batch():
    with pytest.raises(InputError, match=r"At prices\.day_ahead=0.*without limit"):
        sweep(GIVEN_PRICES, {"prices.day_ahead": [30, 0, 40, 50, 60]})


def test_values_must_be_a_list():
    with pytest.raises(InputError, match="needs a list"):
        sweep("paper", {"model": "price"})


@pytest.mark.parametrize("second_key", [[], ["--vary", "name=$x_,=1+1"]])
def test_the_command_writes_a_table_and_plots_in_which_names_stay_text(tmp_path, monkeypatch, second_key):
    names = ["$x_$", "=1+1", "_low", "<b>"]
    scenario = {
        "name": "../x",
        "model": "exogenous",
        "markets": {name: {"demand_gw": 9, "wind_gw": 1, "sigma_gw": 1} for name in names},
        "prices": {"day_ahead": 30, "real_time": dict.fromkeys(names, 120)},
    }
    monkeypatch.chdir(tmp_path)
    Path("s.yaml").write_text(json.dumps(scenario))
    assert main(["sweep", "s.yaml", "--vary", 'markets."=1+1".sigma_gw=1:3:3', *second_key]) == 0
    (folder,) = Path("results").iterdir()
    table = pd.read_csv(folder / "sweep.csv")
    assert list(table.market[:4]) == ["$x_$", "'=1+1", "_low", "<b>"]
    assert len(table) == 4 * 3 * (2 if second_key else 1)
    assert {*names, 'markets."=1+1".sigma_gw (GW)', "Reserve (GW)"} <= set(svg_texts(folder / "sweep.svg"))
    assert (folder / "sweep.png").read_bytes().startswith(b"\x89PNG")


def test_json_writes_no_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    flags = [
        "--set",
        "portfolio.levels=[0, 500]",
        "--vary",
        "markets.East.wind_gw=5,25",
        "--frontier",
        "--json",
    ]
    assert main(["sweep", "illustrative", *flags]) == 0
    document = json.loads(capsys.readouterr().out)
    assert [point["frontier"]["portfolios"] for point in document["points"]] == [2**4, 2**4]
    assert not list(tmp_path.iterdir())


def test_text_values_and_mixed_risk_measures_are_plotted_apart(tmp_path):
    flags = ["--set", "portfolio.levels=[0, 500]", "--vary", "portfolio.risk=variance,tail_cost"]
    assert main(["sweep", "illustrative", *flags, "--out", str(tmp_path)]) == 0
    texts = svg_texts(tmp_path / "sweep.svg")
    assert {"variance", "tail_cost", "cheapest"} <= set(texts)
    assert not [text for text in texts if "k€²" in text]
