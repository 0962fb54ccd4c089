"""Variables for the producers' real-time sales across borders."""

from itertools import permutations

import pyomo.core as pyo
from pyomo.common.modeling import unique_component_name

from windfolio.expressions.fold import Expr
from windfolio.modeling.declarations import Route
from windfolio.modeling.game import Game

_MOST_ROUTES_SUMMED_INLINE = 30


class Trades:
    """Adds the variable `name[seller, buyer]` ≥ 0, in GW.

    Args:
        m: The game.
        name: What the variable is called in the game.
        capped: Whether sales need a link, and keep to its capacity.

    Example:
        >>> from windfolio.modeling import Game, Trades
        >>> m = Game(windfolio.load_scenario("illustrative"))
        >>> x = Trades(m, "sale", capped=True)
        >>> x["East", "West"].bounds
        (0, 4.0)
    """

    def __init__(self, m: Game, name: str, capped: bool) -> None:
        self._game, self._name = m, name
        self.routes: list[Route] = [
            route for route in permutations(m.markets, 2) if m.kappa(*route) or not capped
        ]
        self._sales = pyo.Var(
            self.routes, bounds=lambda m, i, k: (0, abs(m.kappa(i, k)) if capped else None), initialize=0.0
        )
        self._totals: dict[tuple[str, str], Expr] = {}
        m.add_component(name, self._sales)
        m._unlisted_variables.append(self._sales)
        m._last_steps.append(self._lift_totals)

    def __getitem__(self, route: Route) -> Expr:
        return self._sales[route] if route in self._sales else 0  # noqa: SIM401  (a Var's get() differs)

    def exports(self, market: str) -> Expr:
        """X_i: all that the market sells abroad."""
        return self._total("exports", market, less_imports=False)

    def net_export(self, market: str) -> Expr:
        """S_i: the market's sales abroad less its purchases from abroad."""
        return self._total("net_export", market, less_imports=True)

    def _total(self, kind: str, market: str, less_imports: bool) -> Expr:
        m, name = self._game, f"{self._name}_{kind}"
        if m.component(name) is None:
            m.add_component(name, pyo.Expression(pyo.Any))
        totals = m.component(name)
        if market not in totals:
            sold = sum(self[market, k] for k in m.markets)
            totals[market] = sold - sum(self[k, market] for k in m.markets) if less_imports else sold
            self._totals[kind, market] = totals[market]
        return totals[market]

    def _lift_totals(self) -> list[tuple[Expr, Expr]]:
        """With many routes, make each total a variable with an equation, which keeps the Jacobian sparse.

        A player holds other variables fixed, so totals stay sums if a player decides some of the sales.
        """
        m = self._game
        decided = any(v.parent_component() is self._sales for p in m._players.values() for v in p.variables)
        if decided or not self._totals or len(self.routes) <= _MOST_ROUTES_SUMMED_INLINE:
            return []
        lifted = pyo.Var(list(self._totals), initialize=0.0)
        m.add_component(unique_component_name(m, f"{self._name}_total"), lifted)
        m._unlisted_variables.append(lifted)
        definitions = [(lifted[key], lifted[key] - total.expr) for key, total in self._totals.items()]
        for total, (variable, function) in zip(self._totals.values(), definitions, strict=True):
            m.condition(variable, function)
            total.expr = variable
        self._totals = {}
        return definitions

    def require_net_exports(self, net_export_gw: Expr) -> Expr:
        """Make each market's net export equal `net_export_gw[market]`, and return the multipliers μ."""
        m = self._game
        multiplier = pyo.Var(m.markets, initialize=0.0)
        m.add_component(f"{self._name}_multiplier", multiplier)
        m._unlisted_variables.append(multiplier)
        # Net exports sum to zero, so one equation is implied, and only differences of μ matter.
        first, *others = m.markets
        multiplier[first].fix(0.0)
        for market in others:
            m.condition(multiplier[market], net_export_gw[market] - self.net_export(market))
        return multiplier
