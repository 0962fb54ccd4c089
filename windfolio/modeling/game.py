"""The Pyomo model that a model file fills in, with Gaussian forecast errors, and its shared pieces."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextvars import ContextVar
from itertools import combinations
from typing import Any

import numpy as np
import pyomo.core as pyo

from windfolio.errors import InputError
from windfolio.expressions.derivative import Gradient
from windfolio.expressions.fold import Expr
from windfolio.modeling.arguments import by_link, by_market, is_indexed, require_expression
from windfolio.modeling.base import BaseGame
from windfolio.modeling.declarations import (
    GaussianDeclaration,
    Regime,
    Route,
    Sales,
    Settlement,
)
from windfolio.modeling.expectation import Expectation, GaussianMoments
from windfolio.scenario import Scenario
from windfolio.scenario.clusters import forecast
from windfolio.scenario.gaussian_designs import require_gaussians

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

    Examples:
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
        """The mean over the forecast errors, in closed form.

        Args:
            expression: A polynomial in the shortfalls and surpluses, with powers up to 8.
        """
        require_expression(expression, "what expect() is given")
        return self._expectation.mean(self._expectation(expression))

    def _gradient(self, variables: Sequence[Expr]) -> Gradient:
        return Gradient(variables, self._moments.derivative)

    def _require_certain(self, function: Expr, what: str) -> None:
        if any(self._expectation(function)):
            raise InputError(
                f"{what} holds a random shortfall or surplus, but a variable has one value for all outcomes.",
                "If it is to hold on average, put it in m.expect().",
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
            raise self._not_settled()
        return GaussianDeclaration(
            **vars(super()._declare()),
            settlement=self._settlement,
            moments=self._moments,
            expectation=self._expectation,
            price_series=tuple(self._price_series),
            regime=self._regime,
        )


class NoSales:
    """For a design that trades only day ahead."""

    def __init__(self) -> None:
        self.routes: list[Route] = []

    def __getitem__(self, route: Route) -> Expr:
        return 0

    def exports(self, market: str) -> Expr:
        return 0

    def net_export(self, market: str) -> Expr:
        return 0


def trading_pairs(scenario: Scenario, sales: Sales | None, desired: Sales | None) -> tuple[Route, ...]:
    """Links in their own direction, then the other pairs that may trade."""
    if sales is None:
        return ()
    links = [(link.from_market, link.to_market) for link in scenario.links]
    unlinked = set(map(frozenset, [*sales.routes, *(desired.routes if desired else [])]))
    unlinked -= set(map(frozenset, links))
    return (*links, *(pair for pair in combinations(scenario.markets, 2) if frozenset(pair) in unlinked))


def day_ahead_flows(
    trade: Any, pairs: Sequence[Route], kappa: Callable[[str, str], float]
) -> dict[Route, Expr]:
    """Each pair's net flow, from a function of seller and buyer, or from what is indexed by them."""
    if not is_indexed(trade) and (hasattr(trade, "is_indexed") or not callable(trade)):
        raise InputError("day_ahead_trade must be a function of seller and buyer, or be indexed by them.")
    flows = {}
    for there in pairs:
        back = there[::-1]
        if not is_indexed(trade):
            flows[there] = trade(*there)
        elif there in trade or back in trade or not kappa(*there):
            sold, bought = (trade[route] if route in trade else 0 for route in (there, back))  # noqa: SIM401
            flows[there] = sold - bought
        else:
            raise InputError(f"day_ahead_trade has no entry for the link {there}.", "Give one for each link.")
        require_expression(flows[there], f"day_ahead_trade of {there}")
    return flows


ByMarket = dict[str, float]


def cost_curves(m: Game, stage: str) -> tuple[ByMarket, ByMarket]:
    """The intercepts and the slopes of the `day_ahead` or the `real_time` curves."""
    curves = {market: m._curve(market, stage) for market in m.markets}
    return {i: curve.intercept for i, curve in curves.items()}, {
        i: curve.slope for i, curve in curves.items()
    }


def real_time_curves(m: Game) -> tuple[ByMarket, ByMarket]:
    """The scenario's real-time curves, on which the marginal cost is a0 + b0·output.

    Args:
        m: The game.

    Returns:
        The intercepts a0, in €/MWh, and the slopes b0, in €/MWh per GW. Each is a dict by market.

    Examples:
        >>> from windfolio.modeling import Game, real_time_curves
        >>> m = Game(windfolio.load_scenario("illustrative"))
        >>> a0, b0 = real_time_curves(m)
        >>> a0["West"], b0["West"]
        (240.0, 9.0)
    """
    return cost_curves(m, "real_time")


def clear_day_ahead(m: Game) -> tuple[Expr, Expr]:
    """Clear one day-ahead market for all, with no limits on links, as in the paper's Lemma 1.

    Args:
        m: The game.

    Returns:
        The price at which generation meets all purchases, and each market's generation at that price.

    Examples:
        >>> from windfolio.modeling import Game, clear_day_ahead
        >>> m = Game(windfolio.load_scenario("illustrative"))
        >>> price, generation = clear_day_ahead(m)
        >>> round(price())  # With no reserves yet.
        59
    """
    af, bf = cost_curves(m, "day_ahead")
    offset_gw = sum(af[i] / bf[i] for i in m.markets)
    gw_per_price = sum(1 / bf[i] for i in m.markets)
    m.day_ahead_price = pyo.Expression(
        expr=(sum(m.purchase[i] for i in m.markets) + offset_gw) / gw_per_price
    )
    m.day_ahead_generation = pyo.Expression(m.markets, rule=lambda m, i: (m.day_ahead_price - af[i]) / bf[i])
    return m.day_ahead_price, m.day_ahead_generation


def given_prices(m: Game, positive_day_ahead: bool = True) -> tuple[Expr, Expr]:
    """The scenario's prices as parameters. With a series, the model is solved for each period in turn.

    Args:
        m: The game.
        positive_day_ahead: False allows a day-ahead price of 0 or less, which needs capped reserves.

    Returns:
        The day-ahead price, and the real-time prices by market.

    Examples:
        >>> from windfolio.modeling import Game, given_prices
        >>> m = Game(windfolio.load_scenario("illustrative"))
        >>> day_ahead, real_time = given_prices(m)
        >>> day_ahead(), real_time["West"]()
        (60.0, 220.0)
    """
    prices = m.scenario.prices
    if prices is None:
        raise m._mismatch(
            ["prices"], "is missing, and this model needs it.", "Give its day_ahead and real_time."
        )
    day_ahead = np.atleast_1d(prices.day_ahead)
    if positive_day_ahead and day_ahead.min() <= 0:
        first = int(np.argmax(day_ahead <= 0))
        where = f" in period {first + 1}" if len(day_ahead) > 1 else ""
        raise m._mismatch(
            ["prices", "day_ahead"],
            f"is {day_ahead[first]:g}{where}, at which a supplier would buy without limit.",
            "Use a price above 0. Or, in a copy of the model, cap the reserve and call "
            "given_prices(m, positive_day_ahead=False).",
        )
    real_time = {i: float(np.atleast_1d(prices.real_time[i])[0]) for i in m.markets}
    m.day_ahead_price = given_parameter(values=float(day_ahead[0]))
    m.real_time_price = given_parameter(m.markets, values=real_time)
    m._price_series.append((m.day_ahead_price, prices.day_ahead))
    m._price_series.extend((m.real_time_price[i], prices.real_time[i]) for i in m.markets)
    return m.day_ahead_price, m.real_time_price
