"""The figures of an outcome, as expectations written on the model's own expressions."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.gaussian.compiled import CompiledGame
from windfolio.expressions.compiled import Values, row_count
from windfolio.expressions.fold import Expr, Holds, is_zero
from windfolio.modeling.declarations import Route, Sales
from windfolio.modeling.game import cost_curves
from windfolio.risk.gaussian import Exposure

Figures = dict[str, Array]
"""By name, each an array (markets or pairs, rows)."""


class Ledger:
    """Evaluates the named figures, or all of them. Those that the design lacks are left out.

    `zonal_price`, the day-ahead price by market, is always there. So is `day_ahead_price`, their mean
    weighted by demand.
    """

    def __init__(self, compiled: CompiledGame, names: Iterable[str] | None = None) -> None:
        self._compiled, self._game, self._settlement = compiled, compiled.game, compiled.settlement
        self._declared, self.pairs = compiled.declared, list(self._settlement.pairs)
        by_market, by_pair = self._market_rules(), self._pair_rules()
        self.market_figures, self.pair_figures = list(by_market), list(by_pair)
        prices = [self._game.expect(price) for price in self._settlement.day_ahead_price.values()]
        expressions = {"day_ahead_price": prices[:1]}
        if self._settlement.is_zonal:
            expressions = {"zonal_price": prices, "demand_gw": list(self._game.demand_gw.values())}
        for name in [*by_market, *by_pair] if names is None else names:
            if name in by_market:
                expressions[name] = [by_market[name](market) for market in compiled.markets]
            elif name in by_pair:
                expressions[name] = [by_pair[name](*pair) for pair in self.pairs]
        self._names = list(expressions)
        self._ends = np.cumsum([len(some) for some in expressions.values()])[:-1]
        self._figures = compiled.compile(one for some in expressions.values() for one in some)
        self.inputs = self._figures.inputs

    def __call__(self, values: Values) -> Figures:
        figures = self._figures(values)
        figures = np.broadcast_to(figures, (len(figures), row_count(values)))
        named = dict(zip(self._names, np.split(figures, self._ends), strict=True))
        if not self._settlement.is_zonal:
            shape = len(self._compiled.markets), figures.shape[1]
            return named | {"zonal_price": np.broadcast_to(named["day_ahead_price"], shape)}
        weights = np.where(named["demand_gw"].sum(axis=0) > 0, named["demand_gw"], 1.0)
        return named | {"day_ahead_price": np.average(named["zonal_price"], 0, weights, keepdims=True)}

    def _market_rules(self) -> dict[str, Callable[[str], Expr]]:
        m, settlement, declared = self._game, self._settlement, self._declared
        generation, net_export = settlement.day_ahead_generation, settlement.net_export
        rules: dict[str, Callable[[str], Expr]] = {
            "demand_gw": lambda i: m.demand_gw[i],
            "wind_gw": lambda i: m.wind_gw[i],
            "sigma_gw": lambda i: m.sigma_gw[i],
            "reserve_gw": lambda i: m.reserve[i],
            "day_ahead_purchase_gw": lambda i: m.purchase[i],
            "real_time_purchase_gw": lambda i: m.expect(m.shortfall[i]),
            "real_time_price": lambda i: m.expect(settlement.real_time_price[i]),
            "price_without_shortfall": lambda i: declared.expectation.mean(
                declared.expectation.by_power(settlement.real_time_price[i], i).get(0, {})
            ),
            "shortfall_probability": lambda i: declared.moments.moment(i, 0),
            "expected_cost": lambda i: declared.suppliers[i].expected_cost,
        }
        if generation is not None:
            rules["day_ahead_generation_gw"] = lambda i: generation[i]
            rules["day_ahead_net_export_gw"] = lambda i: generation[i] - m.purchase[i]
        if net_export is not None:
            rules["real_time_generation_gw"] = lambda i: m.expect(m.shortfall[i] + net_export[i])
            rules["real_time_net_export_gw"] = lambda i: m.expect(net_export[i])
        profit = settlement.producer_profit
        if profit is not None:
            rules["producer_profit"] = lambda i: m.expect(profit[i])
        elif generation is not None and net_export is not None:
            rules["producer_profit"] = lambda i: self._profit(
                i, generation[i], m.shortfall[i] + net_export[i]
            )
        return rules

    def _profit(self, i: str, day_ahead_gw: Expr, real_time_gw: Expr) -> Expr:
        """Eq. 2: sales abroad earn the buyer's price, and the rest of the output earns the home price."""
        m, sales, price = self._game, self._settlement.sales, self._settlement.real_time_price
        (af, bf), (a0, b0) = cost_curves(m, "day_ahead"), cost_curves(m, "real_time")
        mean_of_product = self._declared.expectation.mean_of_product
        day_ahead = day_ahead_gw * (
            m.expect(self._settlement.day_ahead_price[i]) - af[i] - bf[i] * day_ahead_gw / 2
        )
        abroad = {k: sales[i, k] for k in m.markets if not is_zero(sales[i, k])} if sales else {}
        revenue = mean_of_product(real_time_gw - sum(abroad.values()), price[i])
        revenue += sum(mean_of_product(sold, price[k]) for k, sold in abroad.items())
        return day_ahead + revenue - mean_of_product(real_time_gw, a0[i] + b0[i] * real_time_gw / 2)

    def _pair_rules(self) -> dict[str, Callable[[str, str], Expr]]:
        m, settlement = self._game, self._settlement
        sales, price = settlement.sales, settlement.real_time_price
        if sales is None:
            return {}

        def flows(x: Sales, net: str, prefix: str) -> dict[str, Callable[[str, str], Expr]]:
            return {
                net: lambda i, k: m.expect(x[i, k]) - m.expect(x[k, i]),
                f"{prefix}forward_gw": lambda i, k: m.expect(x[i, k]),
                f"{prefix}reverse_gw": lambda i, k: m.expect(x[k, i]),
            }

        rules = flows(sales, "real_time_gw", "")
        mean_of_product, zonal = self._declared.expectation.mean_of_product, settlement.day_ahead_price
        rules["congestion_rent"] = lambda i, k: mean_of_product(
            price[k] - price[i], sales[i, k] - sales[k, i]
        )
        if settlement.desired_sales is not None:
            rules |= flows(settlement.desired_sales, "desired_gw", "desired_")
        flow = settlement.day_ahead_trade
        if flow is not None:
            rules["day_ahead_gw"] = lambda i, k: m.expect(flow[i, k])
            rules["day_ahead_congestion_rent"] = lambda i, k: (
                mean_of_product(zonal[k] - zonal[i], flow[i, k]) if settlement.is_zonal else 0
            )

        def given_for_links(rent: Mapping[Route, Expr], default: Callable[[str, str], Expr]) -> Callable:
            return lambda i, k: m.expect(rent[i, k]) if (i, k) in rent else default(i, k)

        for name, rent in settlement.rents.items():
            rules[name] = given_for_links(rent, rules.get(name, lambda i, k: 0))
        return rules


class SupplierExposure:
    """A supplier's expected cost, and how its cost depends on the shortfalls and surpluses."""

    def __init__(self, compiled: CompiledGame, market: str) -> None:
        m = compiled.game
        expectation, supplier = compiled.declared.expectation, compiled.declared.suppliers[market]
        powers = expectation.by_power(supplier.random_cost, market)
        meaning = compiled.declared.moments.meaning
        has_own_mean = Holds(lambda node: (meaning(node) or (None,))[0] == market, sealed=meaning)
        self.market, self.omits_means = market, any(powers) and has_own_mean(supplier.random_cost)
        if not any(powers):
            # The cost was written as a mean already, so what is random in it must be the real-time bill.
            bill = m.shortfall[market] * compiled.settlement.real_time_price[market]
            powers = expectation.by_power(bill + supplier.random_cost, market)
        orders = range(min(1, *powers), max(1, *powers) + 1)
        means = {k: expectation.mean(powers.get(k, {})) for k in orders if k}
        covariances = {(j, k): expectation.covariance(powers[j], powers[k]) for j in powers for k in powers}
        covariances = {pair: value for pair, value in covariances.items() if not is_zero(value)}
        self._powers, self._pairs = list(means), list(covariances)
        self._figures = compiled.compile(
            [
                supplier.expected_cost,
                m.reserve[market],
                m.sigma_gw[market],
                *means.values(),
                *covariances.values(),
            ]
        )
        self.inputs = self._figures.inputs

    def __call__(self, values: Values) -> tuple[Array, Exposure]:
        figures = self._figures(values)
        cost, reserve, sigma, *rest = np.broadcast_to(figures, (len(figures), row_count(values)))
        means = dict(zip(self._powers, rest, strict=False))
        return cost, Exposure(reserve, sigma, means, dict(zip(self._pairs, rest[len(means) :], strict=True)))
