"""Each recipe for `network`, as the page prints it, against bisection or SciPy's optimisers."""

import re

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML
from scipy.optimize import linprog, minimize

from tests.equilibrium.hourly import two_markets as two
from tests.equilibrium.hourly.two_markets import DEMAND_GW, ERROR_GW, HOURS, Market, linear_supply
from tests.support import ROOT
from windfolio import load_scenario, solve_equilibrium, trace_frontier

PAGE = (ROOT / "docs" / "cookbook.md").read_text(encoding="utf-8")
SECTIONS = PAGE.partition("\n## With one average hour")[0].split("\n### ")[1:]
RECIPES = {section.partition("\n")[0]: section for section in SECTIONS}


def dotted(keys, above=""):
    for key, value in keys.items():
        if above.count(".") < 3 and key in ("markets", "A", "clusters"):
            yield from dotted(value, f"{above}{key}.")
        else:
            yield above + key, value


def recipe(folder, title, columns=None, names=(("FR", "A"), ("DE", "B")), **overrides):
    """The two markets with this recipe's edits and keys, and with further columns in their file."""
    section, text = RECIPES[title], (ROOT / "models" / "network.py").read_text(encoding="utf-8")
    for old, new in names:
        section = section.replace(old, new)
    for diff in re.findall(r"```diff\n(.*?)```", section, re.DOTALL):
        old, new = ("".join(line[1:] for line in diff.splitlines(True) if line[0] == sign) for sign in "-+")
        assert text.count(old) == 1
        text = text.replace(old, new)
    (folder / "model.py").write_text(text, encoding="utf-8")
    scenario = two.scenario(folder, str(folder / "model.py"))
    pd.read_csv(folder / "hours.csv").assign(**columns or {}).to_csv(folder / "hours.csv", index=False)
    keys = YAML(typ="safe").load("".join(re.findall(r"```yaml\n(.*?)```", section, re.DOTALL))) or {}
    return load_scenario(scenario, dict(dotted(keys)) | overrides)


def table(found, figure):
    return found.hours_frame()[[f"{figure}[{name}]" for name in found.markets]].to_numpy().T


def reserves_of(found):
    return np.array([market.reserve_gw for market in found.markets.values()])


def assert_is_equilibrium(found, pf, p, reserves=None, hours=slice(None), tolerance=1e-5):
    """`pf` and `p` were computed apart, at the reserves that were found."""
    reserves = reserves_of(found) if reserves is None else reserves
    assert table(found, "day_ahead_price") == pytest.approx(pf, abs=tolerance)
    assert table(found, "real_time_price") == pytest.approx(p, abs=tolerance)
    assert np.minimum(reserves, (pf - p)[:, hours].mean(axis=1)) == pytest.approx(0, abs=tolerance)
    assert reserves.max() > 0.1


def test_every_recipe_has_its_test():
    assert len(RECIPES) == 7
    assert {"test_" + re.sub(r"\W", "_", title.lower()) for title in RECIPES} <= globals().keys()


def test_a_carbon_price(tmp_path):
    carbon = np.linspace(20, 115, HOURS)
    found = solve_equilibrium(recipe(tmp_path, "A carbon price", {"carbon_eur_per_tonne": carbon}))
    market = Market(day_ahead=lambda s: linear_supply(s) + np.outer([0.2, 0.8], carbon))
    assert_is_equilibrium(found, *market.hours(reserves_of(found))[:2])


def test_a_merit_order_of_plants(tmp_path):
    scenario = recipe(tmp_path, "A merit order of plants")
    found, plants = solve_equilibrium(scenario), np.array(list(scenario.options["plants"].values()))
    reserves, pf = reserves_of(found)[:, None], table(found, "day_ahead_price")
    balance = np.c_[np.repeat(np.eye(2), 4, axis=1), [-1, 1]]
    bounds = [*((0, gw) for gw in plants[..., 0].ravel()), (-1, 1)]

    def dispatch(demand):
        return linprog([*plants[..., 1].ravel(), 0], A_eq=balance, b_eq=demand, bounds=bounds)

    cleared = [dispatch(demand) for demand in (DEMAND_GW + reserves).T]
    duals = np.array([one.eqlin.marginals for one in cleared]).T
    # A reserve may end where one hour is just between two plants. Any price between theirs then clears it.
    is_between = np.abs(duals - pf) > 2e-3
    assert is_between.any(axis=0).sum() <= 2
    for market, hour in np.argwhere(is_between):
        demand = DEMAND_GW[:, hour] + reserves[:, 0]
        low, high = (dispatch(demand + step).eqlin.marginals[market] for step in (-1e-5, 1e-5))
        assert low <= pf[market, hour] <= high
    flow = np.array([one.x[-1] for one in cleared])
    _, p = two.clear(two.rounded_step, ERROR_GW - reserves - two.sent(flow))
    assert_is_equilibrium(found, np.where(is_between, pf, duals), p, tolerance=2e-3)


def test_curtailment_at_negative_prices(tmp_path):
    keys = {f"markets.A.series.{role}": None for role in ("wind", "wind_forecast")}
    keys |= {"markets.A.day_ahead.intercept": -42, "markets.A.scale.wind": 10}
    found = solve_equilibrium(recipe(tmp_path, "Curtailment at negative prices", **keys))
    wind = np.array([10 * two.FLEET_FORECAST_GW, np.zeros(HOURS)])

    def price(s):
        return np.clip(0, *(linear_supply(s + more) - [[47], [0]] for more in (0, wind)))

    assert_is_equilibrium(found, *Market(day_ahead=price, turbines=1000).hours(reserves_of(found))[:2])
    prices = table(found, "day_ahead_price")[0]
    assert (np.abs(prices) < 1e-8).any() and (prices < -1).any()


def test_losses(tmp_path):
    found = solve_equilibrium(recipe(tmp_path, "Losses"))
    assert_is_equilibrium(found, *Market(loss=0.02).hours(reserves_of(found))[:2])
    flow, pf = two.clear(linear_supply, DEMAND_GW + reserves_of(found)[:, None], 0.02)
    rent = -(two.sent(flow, 0.02) * pf).sum(axis=0).mean()
    assert (found.trades[0].day_ahead_congestion_rent, found.warnings) == (pytest.approx(rent), [])


def test_flow_based_limits(tmp_path):
    third = recipe(tmp_path, "Flow-based limits").to_dict()["markets"]["B"] | {"scale": {"demand": 0.9}}
    links = [{"from": a, "to": b, "capacity_gw": 2} for a, b in ("AB", "AC", "BC")]
    keys = {"markets.C": third, "links": links, "options.flow_cost": 0.1, "history.to": "2021-03-01"}
    found = solve_equilibrium(recipe(tmp_path, "Flow-based limits", **keys))
    exports, reserves = np.array([[1, 1, 0], [-1, 0, 1], [0, -1, -1]]), reserves_of(found)[:, None]
    load = np.array([0.5, -0.2, 0]) @ exports
    margins = {
        "type": "ineq",
        "fun": lambda f: [0.4 - load @ f, 0.3 + load @ f],
        "jac": lambda f: [-load, load],
    }
    (af, bf), (a0, b0), h = two.DAY_AHEAD[[0, 1, 1]].T, two.REAL_TIME[[0, 1, 1]].T, two.WIDTH_GW

    def day_ahead(s):
        return af * s + bf * s**2 / 2, af + bf * s

    def real_time(y):
        size = np.hypot(y, h)
        cost = a0 * (y + size) / 2 + b0 * (y**2 + y * size + h**2 * np.arcsinh(y / h)) / 4
        return cost, a0 * (1 + y / size) / 2 + b0 * (y + size) / 2

    def cheapest(plants, own_gw):
        """The exports of least cost within the branches' margins, and the prices."""

        def cost(flows):
            costs, prices = plants(own_gw + exports @ flows)
            return (costs.sum() + 0.05 * flows @ flows) / 100, (prices @ exports + 0.1 * flows) / 100

        best = minimize(cost, np.zeros(3), jac=True, bounds=[(-2, 2)] * 3, constraints=margins, tol=1e-15)
        return exports @ best.x, plants(own_gw + exports @ best.x)[1]

    demand, error = (np.array([a, b, 0.9 * b])[:, :24] for a, b in (DEMAND_GW, ERROR_GW))
    sold, pf = np.array([cheapest(day_ahead, gw) for gw in (demand + reserves).T]).transpose(1, 2, 0)
    p = np.array([cheapest(real_time, gw)[1] for gw in (error - reserves - sold).T]).T
    assert_is_equilibrium(found, pf, p, tolerance=2e-3)
    assert found.warnings == []
    assert all(mean > 0.1 for name, mean in found.variables.items() if name.startswith("shadow_price"))


def test_peak_and_off_peak_reserves(tmp_path):
    # The hours run from Monday to Thursday, so they are moved to end on a Saturday.
    times = pd.date_range("2021-03-03", periods=HOURS, freq="h", tz="UTC")
    found = solve_equilibrium(recipe(tmp_path, "Peak and off-peak reserves", {"time": times}))
    is_peak = (times.hour >= 7) & (times.hour < 19) & (times.day < 6)
    peak = np.array([found.variables[f"peak_reserve[{name}]"] for name in "AB"])
    pf, p, _ = Market().hours(np.where(is_peak, peak[:, None], reserves_of(found)[:, None]))
    assert_is_equilibrium(found, pf, p, peak, is_peak)
    assert_is_equilibrium(found, pf, p, hours=~is_peak)
    assert np.abs(peak - reserves_of(found)).max() > 0.05


def test_a_solar_cluster(tmp_path):
    forecast_mw = np.round(300 * np.maximum(0, -np.cos(np.arange(HOURS) * np.pi / 12)), 1)
    solar_mw = np.round(forecast_mw * np.linspace(0.7, 1.2, HOURS), 1)
    columns = {"solar": solar_mw, "solar_forecast": forecast_mw, "solar_installed": 500}
    levels = {"portfolio.levels": {"z": [0], "solar": [4000]}}
    (point,) = trace_frontier(
        recipe(tmp_path, "A solar cluster", columns, [("DE", "A")], **levels), cross_check=False
    ).frontier
    market = Market(turbines=100, fleet=(8 * forecast_mw / 1000, 8 * solar_mw / 1000))
    reserves = [point.markets[name].reserve_gw for name in "AB"]
    pf, p, bills = market.hours(reserves)
    assert (pf - p).mean(axis=1) == pytest.approx(0, abs=1e-5)
    assert point.expected_cost == pytest.approx(bills[0].sum() + 4.5 * 4000, rel=1e-7)
