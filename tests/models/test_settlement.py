"""Costs, profits and rents against a simulation of the settlement that shares no code with the models."""

import numpy as np
import pytest

from tests.support import gross, reference
from windfolio import solve_equilibrium

DRAWS = 200_000


def curves(scenario, stage):
    pairs = [getattr(market, stage) for market in scenario.markets.values()]
    return np.array([[c.intercept] for c in pairs]), np.array([[c.slope] for c in pairs])


def capacities(scenario):
    names, kappa = list(scenario.markets), np.zeros((len(scenario.markets),) * 2)
    for link in scenario.links:
        kappa[names.index(link.from_market), names.index(link.to_market)] = link.capacity_gw
    return kappa - kappa.T


def producers_response(scenario, u, fixed_regime=False):
    """Eq. 8 for every draw, by projected Gauss-Seidel."""
    (a0, b0), cap = curves(scenario, "real_time"), np.abs(capacities(scenario))
    x = np.zeros((len(u), *u.shape))
    calm = producers_response(scenario, 0 * u[:, :1])[:, :, 0] if fixed_regime else None
    for _ in range(40):
        for i, k in zip(*np.nonzero(cap), strict=True):
            price = a0[k] + b0[k] * (u[k] + x[k].sum(axis=0) - x[:, k].sum(axis=0))
            loss = a0[i] + b0[i] * x[i].sum(axis=0) + b0[k] * x[i, k] - price
            x[i, k] -= loss / (b0[i] + 2 * b0[k])
            if not fixed_regime:
                x[i, k] = x[i, k].clip(0, cap[i, k])
            elif calm[i, k] in (0, cap[i, k]):
                x[i, k] = calm[i, k]
    return x


def draw_shortfalls(scenario, found, draws):
    reserve = np.array([[market.reserve_gw] for market in found.markets.values()])
    sigma = np.array([[market.sigma_gw] for market in scenario.markets.values()])
    return reserve, np.maximum(
        sigma * np.random.default_rng(1).standard_normal((len(sigma), draws)) - reserve, 0
    )


def assert_is_mean(value, sample):
    assert abs(value - sample.mean()) <= 4 * sample.std() / len(sample) ** 0.5 + 1e-9 * abs(value) + 1e-9


@pytest.mark.parametrize("case", ["price", "quantity", "quantity calm", "simultaneous", "coupled"])
def test_costs_profits_and_rents(case):
    """The quantity game assumes one regime. With calm errors it holds, so producers are left free."""
    design, _, calm = case.partition(" ")
    sigmas = {f"markets.{name}.sigma_gw": sigma for name, sigma in zip("ABC", (0.6, 0.7, 0.2), strict=True)}
    scenario = reference("moderate_price", model=design, **(sigmas if calm else {}))
    found, names = solve_equilibrium(scenario, "newton"), list(scenario.markets)
    (af, bf), (a0, b0) = curves(scenario, "day_ahead"), curves(scenario, "real_time")
    reserve, u = draw_shortfalls(scenario, found, DRAWS)
    q = np.array([[market.demand_gw - market.wind_gw] for market in scenario.markets.values()]) + reserve
    pf = (q.sum() + (af / bf).sum()) / (1 / bf).sum()
    s = (pf - af) / bf

    sales = gross(found)
    x = np.array([[[sales.get(f"{i}>{k}", 0.0)] for k in names] for i in names])
    if design == "quantity":
        x = producers_response(scenario, u, fixed_regime=not calm)
    net_export = x.sum(axis=1) - x.sum(axis=0)
    if design == "price":
        net_export = capacities(scenario).sum(axis=1, keepdims=True) - (s - q)
    if design == "coupled":
        net_export = ((u.sum(axis=0) + (a0 / b0).sum()) / (1 / b0).sum() - a0) / b0 - u
    output = u + net_export
    p = a0 + b0 * output
    profit = s * pf - af * s - bf * s**2 / 2 - a0 * output - b0 * output**2 / 2
    profit += (x * p[None]).sum(axis=1) + (output - x.sum(axis=1)) * p

    for i, market in enumerate(found.markets.values()):
        assert (market.day_ahead_purchase_gw, market.day_ahead_generation_gw) == pytest.approx(
            (q[i, 0], s[i, 0])
        )
        assert_is_mean(market.expected_cost, q[i] * pf + u[i] * p[i])
        assert_is_mean(market.producer_profit, profit[i])
        assert_is_mean(market.real_time_price, p[i])
        assert_is_mean(market.real_time_generation_gw, output[i])
        assert_is_mean(market.shortfall_probability, 1.0 * (u[i] > 0))
        assert_is_mean(market.risk["variance"], (u[i] * p[i] - np.mean(u[i] * p[i])) ** 2)
    assert len(found.trades) == (0 if design == "coupled" else 3)
    for trade in found.trades:
        i, k = names.index(trade.from_market), names.index(trade.to_market)
        assert_is_mean(trade.congestion_rent, (p[k] - p[i]) * (x[i, k] - x[k, i]))
        if design == "price":
            assert trade.day_ahead_gw == pytest.approx(trade.capacity_gw - trade.real_time_gw)


def test_costs_at_given_prices():
    scenario = reference("paper_exogenous")
    found = solve_equilibrium(scenario, "newton")
    reserve, u = draw_shortfalls(scenario, found, DRAWS)
    for i, (name, market) in enumerate(scenario.markets.items()):
        purchase = market.demand_gw - market.wind_gw + reserve[i]
        assert_is_mean(
            found.markets[name].expected_cost, 30 * purchase + scenario.prices.real_time[name] * u[i]
        )
        assert found.markets[name].producer_profit is None


def test_the_regime_probability_is_the_share_of_draws_that_keep_the_regime():
    scenario = reference("moderate_quantity")
    found, cap = solve_equilibrium(scenario, "newton"), np.abs(capacities(scenario))[:, :, None]
    _, u = draw_shortfalls(scenario, found, 40_000)

    def regime(x):
        return (x > 1e-9) * 1 + (x >= cap - 1e-9)

    kept = (
        regime(producers_response(scenario, u)) == regime(producers_response(scenario, 0 * u[:, :1]))
    ).all((0, 1))
    assert found.regime_probability == pytest.approx(kept.mean(), abs=0.01)
