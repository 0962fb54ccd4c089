"""Each recipe, as the page prints it, against best responses that use nothing of the package."""

import re

import numpy as np
import pytest
from scipy.optimize import brentq, lsq_linear

from tests.models import best_response as br
from tests.models.best_response import AF, BF, NET_DEMAND, coupled_price, mean_bill, nash
from tests.support import ROOT
from windfolio import InputError, load_scenario, solve_equilibrium

PAGE = (ROOT / "docs" / "cookbook.md").read_text(encoding="utf-8")
HEADER, *SECTIONS = PAGE.partition("\n## With one average hour")[2].split("\n### ")
RECIPES = {section.partition("\n")[0]: section for section in SECTIONS}
NARROW = [("East", "West", 0.5), ("North", "West", 0.3), ("North", "East", 0.3)]


def recipe(folder, title, edit=("", ""), **overrides):
    code = "\n".join(re.findall(r"```python\n(.*?)```", HEADER + RECIPES[title], re.DOTALL))
    (folder / "model.py").write_text(code.replace(*edit), encoding="utf-8")
    return load_scenario("illustrative", {"model": str(folder / "model.py"), **overrides})


@pytest.fixture(params=["newton", "ipopt"])
def solve(request, tmp_path):
    return lambda *words, **keys: solve_equilibrium(recipe(tmp_path, *words, **keys), request.param)


def column(found, figure):
    return np.array([getattr(market, figure) for market in found.markets.values()])


def assert_agrees(found, reserves, cost):
    assert column(found, "reserve_gw") == pytest.approx(reserves[:3], abs=1e-5)
    costs = [cost(i, reserves, reserves) for i in range(3)]
    assert column(found, "expected_cost") == pytest.approx(costs, rel=1e-6)


def plain_bill(i, r, _, sell_back=0.0):
    return (NET_DEMAND + r)[i] * coupled_price((NET_DEMAND + r).sum()) + mean_bill(i, r[i], sell_back)


def test_every_recipe_has_its_test():
    tests = {"test_" + re.sub(r"\W", "_", title.lower()) for title in RECIPES}
    assert len(tests) == 7
    assert tests <= globals().keys()


def test_a_parameter_by_market(solve):
    def cost(i, r, before):
        return plain_bill(i, r, before) + [10, 0, 4][i] * r[i]

    found = solve("A parameter by market", options={"reserve_fee": {"West": 10, "North": 4}})
    assert_agrees(found, nash(cost), cost)


@pytest.mark.parametrize(("fee", "message"), [({"Wets": 1}, "Wets: is no market"), ("ten", "Give a number")])
def test_a_parameter_for_no_market_is_refused(tmp_path, fee, message):
    with pytest.raises(InputError, match=message):
        solve_equilibrium(recipe(tmp_path, "A parameter by market", options={"reserve_fee": fee}))


def test_a_constraint(solve):
    def least_cost_of_cutting(total):
        return br.least(lambda first: 10 * first**2 + 20 * (total - first) ** 2, total)

    def west(x, total):
        q = NET_DEMAND + x - [total, 0, 0]
        return q[0] * coupled_price(q.sum()) + mean_bill(0, x[0]) + least_cost_of_cutting(total).fun

    def cost(i, x, _):
        q = NET_DEMAND + x[:3] - [x[3], 0, 0]
        return west(x[:3], x[3]) if i in (0, 3) else q[i] * coupled_price(q.sum()) + mean_bill(i, x[i])

    found, x = solve("A constraint"), nash(cost, (15, 15, 15, 2))
    assert_agrees(found, x, cost)
    first, worth = least_cost_of_cutting(x[3]).x, (west(x[:3], 1.999) - west(x[:3], 2.001)) / 0.002
    wanted = {"cut[1]": first, "cut[2]": x[3] - first, "multiplier_supplier_West_total": worth}
    assert found.variables == pytest.approx(wanted, rel=1e-5)
    assert found.markets["West"].expected_cost == pytest.approx(3209.43, abs=0.005)
    assert found.certificate.held_variables == []


def test_a_risk_averse_supplier(solve):
    found = solve("A risk-averse supplier")
    r = nash(lambda i, r, before: plain_bill(i, r, before) + 0.002 * br.variance(i, r[i]))
    assert_agrees(found, r, plain_bill)
    west = found.markets["West"]
    assert west.risk["variance"] == pytest.approx(br.variance(0, r[0]), rel=1e-5)
    assert (round(west.expected_cost, 2), round(west.risk["variance"])) == (3439.65, 28550)
    assert found.warnings == []


def test_selling_the_surplus_back(solve):
    def cost(i, r, before):
        return plain_bill(i, r, before, sell_back=40)

    found, r = solve("Selling the surplus back"), nash(cost)
    assert_agrees(found, r, cost)
    risk = found.markets["West"].risk
    wanted = br.variance(0, r[0], 40), br.tail_cost(0, r[0], 40)
    assert (risk["variance"], risk["tail_cost"]) == pytest.approx(wanted, rel=1e-5)
    assert (round(risk["variance"]), round(risk["tail_cost"], 1)) == (67759, 1343.9)


def test_a_capacity_limit(solve):
    capacity = np.array([45, 70, 9])

    def cleared(r):
        return brentq(
            lambda price: np.minimum((price - AF) / BF, capacity).sum() - (NET_DEMAND + r).sum(), 0, 1e3
        )

    def cost(i, r, before):
        price = cleared(before) + (r - before).sum() / (1 / BF).sum()
        return (NET_DEMAND + r)[i] * price + mean_bill(i, r[i])

    found = solve("A capacity limit", options={"capacity_gw": {"West": 45, "East": 70, "North": 9}})
    r = nash(cost, (8, 8, 3))
    assert_agrees(found, r, cost)

    def foreseeing(own):
        moved = np.array([r[0], own, r[2]])
        return cost(1, moved, moved)

    certificate = found.certificate
    assert (certificate.held_variables, certificate.player_gaining_with_reaction) == (["mu"], "supplier East")
    gain = foreseeing(r[1]) - br.least(foreseeing, 8).fun
    assert certificate.largest_gain_with_reaction == pytest.approx(gain, abs=1e-3)
    assert (round(gain, 2), round(certificate.largest_deviation_gain, 8)) == (11.19, 0)


def test_zonal_prices(solve):
    exports = np.array([[(name == a) - (name == b) for a, b, _ in NARROW] for name in br.MARKETS])
    limits = np.array([gw for *_, gw in NARROW])

    def dispatch(r):
        """The flows of least production cost, which is a sum of squares."""
        weights = np.sqrt(BF)
        wanted = -weights * (NET_DEMAND + r + AF / BF)
        flows = lsq_linear(weights[:, None] * exports, wanted, (-limits, limits), method="bvls").x
        return flows, AF + BF * (NET_DEMAND + r + exports @ flows)

    known = {}

    def cost(i, r, before):
        if before.tobytes() not in known:
            known[before.tobytes()] = dispatch(before)[1]
        return (NET_DEMAND + r)[i] * known[before.tobytes()][i] + mean_bill(i, r[i])

    found = solve("Zonal prices", links=[{"from": a, "to": b, "capacity_gw": gw} for a, b, gw in NARROW])
    r = nash(cost)
    assert_agrees(found, r, cost)
    flows, prices = dispatch(r)
    assert column(found, "day_ahead_price") == pytest.approx(prices, rel=1e-6)
    assert prices.round(3).tolist() == [62.186, 61.043, 56.336]
    assert found.day_ahead_price == pytest.approx(np.average(prices, weights=br.DEMAND), rel=1e-6)
    assert [trade.day_ahead_gw for trade in found.trades] == pytest.approx(flows)
    rents = [trade.day_ahead_congestion_rent for trade in found.trades]
    assert rents == pytest.approx(-(prices @ exports) * flows, abs=1e-4)

    def profit(i):
        error, weights = br.errors(r[i], br.SIGMA[i])
        return (prices[i] - AF[i]) ** 2 / (2 * BF[i]) + br.B0[i] / 2 * np.maximum(
            error - r[i], 0
        ) ** 2 @ weights

    assert column(found, "producer_profit") == pytest.approx(list(map(profit, range(3))), rel=1e-6)
    assert column(found, "producer_profit")[1:].round(2).tolist() == [1037.96, 141.78]


def test_one_markets_price_given_for_all_is_flagged(tmp_path):
    links = [{"from": a, "to": b, "capacity_gw": gw} for a, b, gw in NARROW]
    edit = ("day_ahead_price=m.price", "day_ahead_price=m.price['West']")
    found = solve_equilibrium(recipe(tmp_path, "Zonal prices", edit, links=links), "newton")
    assert [warning.code for warning in found.warnings] == ["one_price_for_all"]


def test_a_cournot_producer(solve):
    def cost(i, x, _):
        q, fringe = NET_DEMAND + x[:3], [0, 2]
        price = (q.sum() - x[3] + (AF / BF)[fringe].sum()) / (1 / BF)[fringe].sum()
        return x[3] * (AF[1] + BF[1] * x[3] / 2 - price) if i == 3 else q[i] * price + mean_bill(i, x[i])

    found, x = solve("A Cournot producer"), nash(cost, (15, 15, 15, 100))
    assert_agrees(found, x, cost)
    assert found.variables["output"] == pytest.approx(x[3], abs=1e-5)
