"""Variables for the producers' real-time sales across borders."""

from itertools import permutations

import pyomo.core as pyo

from windfolio.expressions.fold import Expr
from windfolio.modeling.declarations import Route
from windfolio.modeling.game import Game

# With more routes than this, totals become variables of their own, which keeps the Jacobian sparse.
_MOST_ROUTES_SUMMED_INLINE = 30


class Trades:
    """Adds the variable `name[seller, buyer]` ≥ 0, in GW. `capped` keeps it to the links' capacity."""

    def __init__(self, m: Game, name: str, capped: bool) -> None:
        self._game, self._name = m, name
        self.routes: list[Route] = [
            route for route in permutations(m.markets, 2) if m.kappa(*route) or not capped
        ]
        self._sales = pyo.Var(
            self.routes, bounds=lambda m, i, k: (0, abs(m.kappa(i, k)) if capped else None), initialize=0.0
        )
        self._totals: dict[tuple[str, str], Expr] = {}
        self._definitions: list[tuple[Expr, Expr]] = []
        m.add_component(name, self._sales)
        m._trade_variables.append(self._sales)

    def __getitem__(self, route: Route) -> Expr:
        return self._sales[route] if route in self._sales else 0  # noqa: SIM401  (a Var's get() differs)

    def exports(self, market: str) -> Expr:
        """X_i: all that the market sells abroad."""
        return self._total("exports", market, import_sign=0)

    def net_export(self, market: str) -> Expr:
        """S_i: its sales abroad less its purchases from abroad."""
        return self._total("net_export", market, import_sign=-1)

    def _total(self, kind: str, market: str, import_sign: int) -> Expr:
        if (kind, market) not in self._totals:
            m, name = self._game, f"{self._name}_{kind}"
            total = sum(self[market, k] for k in m.markets)
            if import_sign:
                total = total + import_sign * sum(self[k, market] for k in m.markets)
            inline = len(self.routes) <= _MOST_ROUTES_SUMMED_INLINE
            if m.component(name) is None:
                m.add_component(name, pyo.Expression(pyo.Any) if inline else pyo.Var(pyo.Any, dense=False))
            totals = m.component(name)
            totals[market] = total if inline else 0.0
            if not inline:
                m._trade_variables.append(totals)
                m.condition(totals[market], totals[market] - total)
                self._definitions.append((totals[market], totals[market] - total))
            self._totals[kind, market] = totals[market]
        return self._totals[kind, market]

    def require_net_exports(self, net_export_gw: Expr) -> Expr:
        """Make each market's net export equal `net_export_gw[market]`, and return the multipliers μ."""
        m = self._game
        multiplier = pyo.Var(m.markets, initialize=0.0)
        m.add_component(f"{self._name}_multiplier", multiplier)
        m._trade_variables.append(multiplier)
        # Net exports sum to zero, so one equation is implied, and only differences of μ matter.
        first, *others = m.markets
        multiplier[first].fix(0.0)
        for market in others:
            m.condition(multiplier[market], net_export_gw[market] - self.net_export(market))
        return multiplier
