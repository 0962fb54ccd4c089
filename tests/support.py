"""What several test files share: reference values, edited models, and the product as a subprocess."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from windfolio import load_scenario

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "tests" / "reference"
# The publishers' files may not be committed, so whoever has them names their folder.
DATA = Path(os.environ["WINDFOLIO_DATA"]).resolve() if os.environ.get("WINDFOLIO_DATA") else None
NO_DATA = "set WINDFOLIO_DATA to the folder of the published data files"
COST = "cost=q[i] * pf + u[i] * p[i]"
RESERVE_FEE = COST + ' + m.option("reserve_fee", 0.0) * m.reserve[i]'


def reference(name, **overrides):
    return load_scenario(REFERENCE / f"{name}.yaml", overrides)


def expected(name):
    return json.loads((REFERENCE / f"{name}.json").read_text())


def edited_model(folder, old, new, design="price", name="edited.py"):
    text = (ROOT / "models" / f"{design}.py").read_text(encoding="utf-8")
    assert text.count(old) == 1
    path = folder / name
    path.write_text(text.replace(old, new), encoding="utf-8")
    return str(path)


def model_with(folder, *lines):
    """A model on given prices, with these lines as its players."""
    body = [
        "m = Game(scenario)",
        "q, u, r = m.purchase, m.shortfall, m.reserve",
        "pf, p = given_prices(m)",
        *lines,
        "m.settle(day_ahead_price=pf, real_time_price=p)",
        "return m",
    ]
    header = (
        "import math\nimport pyomo.core as pyo\nfrom pyomo.mpec import Complementarity, complements\n"
        "from windfolio.modeling import Game, given_prices\ndef build(scenario):\n"
    )
    path = folder / "own.py"
    path.write_text(header + "".join(f"    {line}\n" for line in body))
    return str(path)


def newsvendor(model="exogenous", day_ahead=30.0, real_time=120.0, names=("A",), **keys):
    """Markets with a net demand of 8 GW and a sigma of 2 GW, at given prices."""
    markets = {name: {"demand_gw": 10, "wind_gw": 2, "sigma_gw": 2} for name in names}
    prices = {"day_ahead": day_ahead, "real_time": dict.fromkeys(names, real_time)}
    return load_scenario({"model": model, "markets": markets, "prices": prices, **keys})


def gross(equilibrium, prefix=""):
    """Gross sales keyed "seller>buyer", without those at zero."""
    sales = {}
    for trade in equilibrium.trades:
        sales[f"{trade.from_market}>{trade.to_market}"] = getattr(trade, f"{prefix}forward_gw")
        sales[f"{trade.to_market}>{trade.from_market}"] = getattr(trade, f"{prefix}reverse_gw")
    return {route: gw for route, gw in sales.items() if gw > 1e-7}


def assert_matches_reference(found, name):
    wanted = expected(name)
    assert found.residual <= 1e-8
    assert found.day_ahead_price == pytest.approx(wanted["day_ahead_price"], rel=1e-7)
    for market, figures in wanted["markets"].items():
        for key, value in figures.items():
            tolerance = {"abs": 1e-6} if key.endswith("_gw") else {"rel": 1e-7}
            assert getattr(found.markets[market], key) == pytest.approx(value, **tolerance), (market, key)
    for key, prefix in (("gross_trades", ""), ("gross_desired_trades", "desired_")):
        if key in wanted:
            assert gross(found, prefix) == pytest.approx(wanted[key], abs=1e-6)
    if risks := wanted.get("risk_of_first_market_one_period"):
        assert next(iter(found.markets.values())).risk == pytest.approx(risks, rel=1e-7)


def command(*words):
    return [sys.executable, str(ROOT / "solve.py"), *map(str, words)]


def run_program(*words, cwd, **options):
    return subprocess.run(
        command(*words), cwd=cwd, capture_output=True, encoding="utf-8", check=False, **options
    )
