"""The Pyomo model that a model file fills in, with Gaussian forecast errors."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextvars import ContextVar
from typing import Any

import pyomo.core as pyo

from windfolio.errors import InputError
from windfolio.expressions.derivative import Gradient
from windfolio.expressions.fold import Expr
from windfolio.modeling.arguments import by_link, by_market, is_indexed, require_expression
from windfolio.modeling.base import BaseGame
from windfolio.modeling.declarations import GaussianDeclaration, Regime, Route, Sales, Settlement
from windfolio.modeling.expectation import Expectation
from windfolio.modeling.gaussian import GaussianMoments
from windfolio.modeling.routes import NoSales, day_ahead_flows, trading_pairs
from windfolio.scenario import Scenario
from windfolio.scenario.clusters import forecast
from windfolio.scenario.gaussian_designs import require_gaussians
from windfolio.solvers.conditions import ComponentError

values_hidden: ContextVar[bool] = ContextVar("values_hidden", default=False)
"""While set, a new game's forecasts and prices have no value, so a model file that reads one fails there."""


def given_parameter(*index: pyo.Set, values: float | dict[str, float]) -> pyo.Param:
    return pyo.Param(*index, mutable=True, **({} if values_hidden.get() else {"initialize": values}))


class Game(BaseGame):
    """A ConcreteModel that already holds what the paper's market designs share.

    Indexed by `markets`: the mutable parameters `demand_gw`, `wind_gw` and `sigma_gw`, the variable
    `reserve`, the day-ahead `purchase`, and the random `shortfall` (Δ − r)₊ and `surplus` (r − Δ)₊.

    Args:
        scenario: What `build` was called with.

    Example:
        >>> from windfolio.modeling import Game, given_prices
        >>> m = Game(windfolio.load_scenario("illustrative"))
        >>> pf, p = given_prices(m)
        >>> for i in m.markets:
        ...     m.supplier(i, cost=m.purchase[i] * pf + m.shortfall[i] * p[i])
        >>> m.settle(day_ahead_price=pf, real_time_price=p)
    """

    declaration: GaussianDeclaration

    def __init__(self, scenario: Scenario) -> None:
        require_gaussians(scenario)
        super().__init__(scenario)
        forecasts = {name: forecast(market) for name, market in scenario.markets.items()}
        for figure in ("demand_gw", "wind_gw", "sigma_gw"):
            values = {name: getattr(entry, figure) for name, entry in forecasts.items()}
            self.add_component(figure, given_parameter(self.markets, values=values))
        self.shortfall = pyo.Var(self.markets)
        self.purchase = pyo.Expression(
            self.markets, rule=lambda m, i: m.demand_gw[i] - m.wind_gw[i] + m.reserve[i]
        )
        self._random_symbols = {id(symbol): (market, 1) for market, symbol in self.shortfall.items()}
        self._moments = GaussianMoments(self)
        self._expectation = Expectation(self._random_symbols, self._moments)
        self._price_series: list[tuple[Expr, float | list[float]]] = []
        self._regime: Regime | None = None
        self._settlement: Settlement | None = None

    def __getattr__(self, name: str) -> Any:
        # Made on first use, so that a model file may still give the name to a component of its own.
        if name != "surplus":
            return super().__getattr__(name)
        self.surplus = pyo.Var(self.markets)
        self._random_symbols |= {id(symbol): (market, -1) for market, symbol in self.surplus.items()}
        return self.surplus

    def expect(self, expression: Expr) -> Expr:
        """The mean of `expression`, a polynomial in the shortfalls and surpluses, in closed form."""
        require_expression(expression, "what expect() is given")
        return self._expectation.mean(self._expectation(expression))

    def _gradient(self, variables: Sequence[Expr]) -> Gradient:
        return Gradient(variables, self._moments.derivative)

    def _require_certain(self, variable: Expr, function: Expr) -> None:
        if any(self._expectation(function)):
            raise InputError(
                f"the condition of {variable.name} holds a random shortfall or surplus, but a variable has "
                "one value for all outcomes. If it is to hold on average, put it in m.expect()."
            )

    def settle(
        self,
        *,
        day_ahead_price: Expr | Mapping[str, Expr],
        real_time_price: Mapping[str, Expr],
        day_ahead_generation: Mapping[str, Expr] | None = None,
        net_export: Mapping[str, Expr] | None = None,
        sales: Sales | None = None,
        desired_sales: Sales | None = None,
        day_ahead_trade: Callable[[str, str], Expr] | Mapping[Route, Expr] | None = None,
        producer_profit: Mapping[str, Expr] | None = None,
        day_ahead_congestion_rent: Mapping[Route, Expr] | None = None,
        congestion_rent: Mapping[Route, Expr] | None = None,
        ignore_warnings: Iterable[str] = (),
    ) -> None:
        """Say what the results report. Real-time entries may be random.

        Args:
            day_ahead_price: One price, or one by market.
            real_time_price: By market.
            day_ahead_generation: By market, in GW.
            net_export: In real time, by market. By default that of `sales`.
            sales: The real-time `Trades`, or what `anticipate` made of them.
            desired_sales: Trades that producers would like, if those differ.
            day_ahead_trade: The net flow on a link: a function of seller and buyer, or indexed by them.
            producer_profit: By market. By default Eq. 2, on the scenario's linear curves.
            day_ahead_congestion_rent: By link, in k€. By default the day-ahead trade times the price gap.
            congestion_rent: The same for the real-time trade.
            ignore_warnings: The codes of the warnings that do not apply to this model.
        """
        self._ignore_warnings(ignore_warnings)

        def checked(values: Any, what: str) -> Any:
            entries = None if values is None else by_market(values, self.markets, what)
            for entry in (entries or {}).values():
                self._expectation(entry)
            return entries

        is_zonal = is_indexed(day_ahead_price)
        prices = day_ahead_price if is_zonal else dict.fromkeys(self.markets, day_ahead_price)
        generation = checked(day_ahead_generation, "day_ahead_generation")
        if any(any(self._expectation(entry)) for entry in (generation or {}).values()):
            raise InputError("day_ahead_generation holds a shortfall or surplus, which is not known by then.")
        for what, given in (("sales", sales), ("desired_sales", desired_sales)):
            if given is not None and not isinstance(given, Sales):
                raise InputError(f"{what} must be made by Trades() or anticipate().")
        if net_export is None and sales is not None:
            net_export = {market: sales.net_export(market) for market in self.markets}
        given_rents = {
            "day_ahead_congestion_rent": day_ahead_congestion_rent,
            "congestion_rent": congestion_rent,
        }
        rents = {
            name: by_link(rent, self._kappa, name) for name, rent in given_rents.items() if rent is not None
        }
        if sales is None and (day_ahead_trade is not None or rents):
            sales = NoSales()
        pairs = trading_pairs(self.scenario, sales, desired_sales)
        flows = None if day_ahead_trade is None else day_ahead_flows(day_ahead_trade, pairs, self.kappa)
        for flow in (flows or {}).values():
            self.expect(flow)
        self._settlement = Settlement(
            day_ahead_price=checked(prices, "day_ahead_price"),
            is_zonal=is_zonal,
            real_time_price=checked({} if real_time_price is None else real_time_price, "real_time_price"),
            day_ahead_generation=generation,
            net_export=checked(net_export, "net_export"),
            pairs=pairs,
            sales=sales,
            desired_sales=desired_sales,
            day_ahead_trade=flows,
            producer_profit=checked(producer_profit, "producer_profit"),
            rents=rents,
        )

    def finish(self) -> None:
        for market, reserve in self.reserve.items():
            # A bound that holds a parameter may turn negative in another portfolio.
            if reserve.fixed or not isinstance(reserve.lower, int | float) or reserve.lower < 0:
                self._moments.allow_negative_reserve(market)
        # Last, as it forgets what it knew of named expressions that have changed since.
        self._last_steps.append(self._expect_afresh)
        super().finish()

    def _expect_afresh(self) -> None:
        self._expectation = Expectation(self._random_symbols, self._moments)

    def _declare(self) -> GaussianDeclaration:
        if self._settlement is None:
            raise ComponentError(
                self.markets,
                "the prices are not declared. Call m.settle(day_ahead_price=, real_time_price=).",
            )
        return GaussianDeclaration(
            **vars(super()._declare()),
            settlement=self._settlement,
            moments=self._moments,
            expectation=self._expectation,
            price_series=tuple(self._price_series),
            regime=self._regime,
        )
