"""The Pyomo model that a model file fills in."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from typing import Any

import pyomo.core as pyo
from pyomo.mpec import Complementarity

from windfolio.errors import InputError
from windfolio.expressions.derivative import Gradient
from windfolio.expressions.fold import Expr
from windfolio.modeling.declarations import Player, Regime, Sales, ScenarioMismatchError, Settlement
from windfolio.modeling.expectation import Expectation
from windfolio.modeling.gaussian import GaussianMoments
from windfolio.scenario import Scenario
from windfolio.scenario.clusters import forecast
from windfolio.solvers.conditions import on_own_bounds

values_hidden: ContextVar[bool] = ContextVar("values_hidden", default=False)
"""While set, a new game's forecasts and prices have no value, so a model file that reads one fails there."""


def given_parameter(*index: pyo.Set, values: float | dict[str, float]) -> pyo.Param:
    return pyo.Param(*index, mutable=True, **({} if values_hidden.get() else {"initialize": values}))


class Game(pyo.ConcreteModel):
    """A ConcreteModel that already holds what every market design shares.

    Indexed by `markets`: the mutable parameters `demand_gw`, `wind_gw` and `sigma_gw`, the variable
    `reserve`, the day-ahead `purchase`, and `shortfall`, the random real-time purchase (Δ − r)₊.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(name=scenario.name)
        self.scenario = scenario
        self.markets = pyo.Set(initialize=list(scenario.markets))
        forecasts = {name: forecast(market) for name, market in scenario.markets.items()}
        for figure in ("demand_gw", "wind_gw", "sigma_gw"):
            values = {name: getattr(entry, figure) for name, entry in forecasts.items()}
            self.add_component(figure, given_parameter(self.markets, values=values))
        self.reserve = pyo.Var(self.markets, bounds=(0, None), initialize=0.0)
        self.shortfall = pyo.Var(self.markets)
        self.purchase = pyo.Expression(
            self.markets, rule=lambda m, i: m.demand_gw[i] - m.wind_gw[i] + m.reserve[i]
        )
        self.kkt = Complementarity(pyo.Any)

        self._moments = GaussianMoments(self)
        self._expectation = Expectation(self.shortfall, self._moments)
        self._players: list[Player] = []
        self._suppliers: dict[str, Player] = {}
        self._functions: dict[str, tuple[Expr, Expr]] = {}
        self._known_options: list[str] = []
        self._price_series: list[tuple[Expr, float | list[float]]] = []
        self._trade_variables: list[pyo.Var] = []
        self._last_steps: list[Callable[[], object]] = []
        self._regime: Regime | None = None
        self._settlement: Settlement | None = None
        self._kappa = {(link.from_market, link.to_market): link.capacity_gw for link in scenario.links}

    def kappa(self, seller: str, buyer: str) -> float:
        """κ in GW: a link's capacity in its direction, minus that the other way, and 0 with no link."""
        return self._kappa.get((seller, buyer), 0.0) - self._kappa.get((buyer, seller), 0.0)

    def option(self, name: str, default: Any, choices: Sequence[Any] | None = None) -> Any:
        """The scenario's `options.NAME`, which must be of the same kind as `default` unless that is None."""
        self._known_options.append(name)
        value = self.scenario.options.get(name, default)
        if choices is not None and value not in choices:
            wanted = "one of " + ", ".join(map(str, choices))
        elif default is not None and _kind(value) != _kind(default):
            wanted = _kind(default)
        else:
            return value
        raise ScenarioMismatchError(f"{self.scenario.origin}: options.{name}: is {value!r}. Give {wanted}.")

    def expect(self, expression: Expr) -> Expr:
        """The mean of a polynomial in the shortfalls, written with the Gaussian moments."""
        return self._expectation.mean(self._expectation(expression))

    def condition(self, variable: Expr, function: Expr) -> None:
        """Pair `variable`, within its own bounds, with `function`: lower ≤ variable ≤ upper ⟂ function."""
        _require_variable(variable)
        if variable.name in self._functions:
            raise InputError(
                f"the variable {variable.name} is paired twice. Give it one player or condition."
            )
        if any(self._expectation(function)):
            raise InputError(
                f"the condition of {variable.name} holds a random shortfall. Put it in expect()."
            )
        self._functions[variable.name] = variable, function
        self.kkt[variable.name] = on_own_bounds(variable, function).as_complements()

    def player(self, name: str, cost: Expr, variables: Iterable[Expr], derive: bool = True) -> None:
        """Declare that `name` minimises the mean of `cost` over `variables`, taking all others as given.

        Its KKT conditions are derived here, unless `derive` is False and the model file writes them.
        """
        if any(player.name == name for player in self._players):
            raise InputError(f"the player '{name}' is declared twice. Keep one declaration.")
        own = [entry for item in _listed(variables) for entry in _listed(item)]
        for variable in own:
            _require_variable(variable)
        self._players.append(Player(name, cost, self.expect(cost), own, derive))
        for variable, marginal_cost in self._marginal_costs(self._players[-1]):
            self.condition(variable, marginal_cost)

    def _marginal_costs(self, player: Player) -> Iterator[tuple[Expr, Expr]]:
        partials = Gradient(player.variables, self._moments.derivative)(player.expected_cost)
        for place, variable in enumerate(player.variables if player.derived else []):
            if place not in partials:
                raise InputError(
                    f"the cost of {player.name} does not depend on {variable}. Put it in the cost."
                )
            yield variable, partials[place]

    def supplier(
        self, market: str, cost: Expr, also_decides: Iterable[Expr] = (), derive: bool = True
    ) -> None:
        """The player who picks the market's reserve. Its cost, in k€ for one period, also gives the risk."""
        self.player(f"supplier {market}", cost, [self.reserve[market], *_listed(also_decides)], derive)
        self._suppliers[market] = self._players[-1]

    def settle(
        self,
        *,
        day_ahead_price: Expr,
        real_time_price: Mapping[str, Expr],
        day_ahead_generation: Mapping[str, Expr] | None = None,
        net_export: Mapping[str, Expr] | None = None,
        sales: Sales | None = None,
        desired_sales: Sales | None = None,
        day_ahead_trade: Callable[[str, str], Expr] | None = None,
        producer_profit: Mapping[str, Expr] | None = None,
    ) -> None:
        """Say what the results report. Real-time entries may hold shortfalls; profit defaults to Eq. 2."""
        if net_export is None and sales is not None:
            net_export = {market: sales.net_export(market) for market in self.markets}
        for by_market in (real_time_price, day_ahead_generation, net_export, producer_profit):
            for market in self.markets if by_market is not None else ():
                self._expectation(by_market[market])  # type: ignore[index]  # Fails now, at the caller's line.
        self._settlement = Settlement(
            day_ahead_price,
            real_time_price,
            day_ahead_generation,
            net_export,
            sales,
            desired_sales,
            day_ahead_trade,
            producer_profit,
        )

    def _finish(self) -> None:
        """Check that the model is complete, and take in what changed after a declaration."""
        for market in self.markets:
            if market not in self._suppliers:
                raise InputError(
                    f"{self.reserve[market].name} has no supplier. Call m.supplier({market!r}, cost)."
                )
            reserve = self.reserve[market]
            # A bound that holds a parameter may turn negative in another portfolio.
            if reserve.fixed or not isinstance(reserve.lower, int | float) or reserve.lower < 0:
                self._moments.allow_negative_reserve(market)
        if self._settlement is None:
            raise InputError(
                "the prices are not declared. Call m.settle(day_ahead_price=, real_time_price=)."
            )
        for step in self._last_steps:
            step()
        self._expectation = Expectation(self.shortfall, self._moments)
        for player in self._players:
            player.expected_cost = self.expect(player.random_cost)
            self._functions |= {pair[0].name: pair for pair in self._marginal_costs(player)}
        for name, (variable, function) in self._functions.items():
            self.kkt[name].set_value(on_own_bounds(variable, function).as_complements())


def _require_variable(variable: Any) -> None:
    if not getattr(variable, "is_variable_type", bool)() or variable.is_indexed():
        raise InputError(f"{variable} is not a single Pyomo variable, so nothing can be paired with it.")


def _listed(item: Any) -> list[Any]:
    """A Pyomo variable's entries, or the items of a plain collection."""
    if hasattr(item, "is_indexed"):
        return list(item.values()) if item.is_indexed() else [item]
    return list(item)


def _kind(value: Any) -> str:
    if isinstance(value, bool):
        return "true or false"
    if isinstance(value, int | float):
        return "a number" if math.isfinite(value) else "infinite"
    name = type(value).__name__
    return {"str": "text", "list": "a list", "dict": "a mapping"}.get(name, name)
