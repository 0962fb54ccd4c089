"""The producers' real-time sales across borders, and their response to the shortfalls (Prop. 7)."""

from collections.abc import Mapping
from itertools import permutations

import numpy as np
import pyomo.core as pyo
from pyomo.common.modeling import unique_component_name

from windfolio.arrays import Array
from windfolio.errors import InputError, SolveError
from windfolio.expressions.derivative import Gradient
from windfolio.expressions.fold import Expr, Uses
from windfolio.modeling.declarations import Regime, Route, Sales
from windfolio.modeling.game import Game
from windfolio.solvers.conditions import Condition, on_own_bounds
from windfolio.solvers.problem import Problem, solve_stages
from windfolio.solvers.registry import make_solver

_MOST_ROUTES_SUMMED_INLINE = 30


class Trades:
    """The producers' real-time sales: adds the variable `name[seller, buyer]` ≥ 0, in GW, to a game.

    Index it by seller and buyer. `routes` lists the pairs that may trade, and any other pair sells 0.

    Args:
        m: The game.
        name: What the variable is called in the game.
        capped: Whether sales need a link, and keep to its capacity.

    Examples:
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


_ON_BOUND_GW = 1e-8
_NEGLIGIBLE_SLOPE = 1e-14


class _AffineSales:
    def __init__(self, m: Game, base: Trades, slopes: Array) -> None:
        self.routes = base.routes
        self._base, self._shortfalls = base, list(m.shortfall.values())
        self._sales = {
            route: self._affine(base[route], row) for route, row in zip(self.routes, slopes, strict=True)
        }
        self._out = {
            market: slopes[[i == market for i, _ in self.routes]].sum(axis=0) for market in m.markets
        }
        self._in = {market: slopes[[k == market for _, k in self.routes]].sum(axis=0) for market in m.markets}

    def _affine(self, base: Expr, slopes: Array) -> Expr:
        terms = zip(slopes.tolist(), self._shortfalls, strict=True)
        return base + sum(slope * shortfall for slope, shortfall in terms if abs(slope) > _NEGLIGIBLE_SLOPE)

    def __getitem__(self, route: Route) -> Expr:
        return self._sales.get(route, 0)

    def exports(self, market: str) -> Expr:
        return self._affine(self._base.exports(market), self._out[market])

    def net_export(self, market: str) -> Expr:
        return self._affine(self._base.net_export(market), self._out[market] - self._in[market])


def anticipate(m: Game, trades: Trades, marginal_loss: Mapping[Route, Expr]) -> Sales:
    """Pair each trade with its `marginal_loss` at zero shortfall, and return the trades at any shortfall.

    Trades on a bound are taken to stay there, and the others to keep their marginal loss at zero.

    Args:
        m: The game.
        trades: The producers' sales.
        marginal_loss: By route, what one more GW loses the seller. Linear in trades and shortfalls.

    Returns:
        The sales as random expressions. They are read as `Trades` are, and `settle` takes them as `sales`.

    Examples:
        >>> from windfolio.modeling import Game, Trades, anticipate
        >>> m = Game(windfolio.load_scenario("illustrative"))
        >>> x = Trades(m, "sale", capped=False)
        >>> loss = {(i, k): 2 * x[i, k] - 1 - m.shortfall[k] for i, k in x.routes}
        >>> print(anticipate(m, x, loss)["East", "West"])
        sale[East,West] + 0.5*shortfall[West]
    """
    if m._regime is not None:
        raise InputError("anticipate() is called twice. A model has one anticipated set of trades.")
    for market in m.markets:
        # All totals must exist before they are made variables.
        trades.exports(market)
        trades.net_export(market)
    for route in trades.routes:
        m.condition(trades[route], m._expectation(marginal_loss[route]).get((), 0))
    count, shortfalls = len(trades.routes), list(m.shortfall.values())
    if not count:
        return _AffineSales(m, trades, np.zeros((0, len(shortfalls))))

    conditions = [on_own_bounds(trades[route], marginal_loss[route]) for route in trades.routes]
    conditions += [on_own_bounds(variable, function) for variable, function in trades._lift_totals()]
    problem = _trade_problem(conditions, shortfalls)
    in_trades, in_shortfalls = _constant_jacobians(problem, count)
    values, solved = solve_stages(problem.stages, problem.initial_values(), make_solver("newton"))
    if not solved.all():
        raise SolveError("No equilibrium found: the producers' trades at zero shortfall were not solved.")
    x = np.concatenate(values[:count])
    parts = [part for c in conditions[:count] for part in (c.function, *c.bounds())]
    loss, lower, upper = problem.compile(parts)(values).reshape(count, 3).T

    at_lower, at_upper = x - lower <= _ON_BOUND_GW, upper - x <= _ON_BOUND_GW
    free = ~(at_lower | at_upper)
    slopes = np.zeros_like(in_shortfalls)
    slopes[free] = -np.linalg.solve(in_trades[np.ix_(free, free)], in_shortfalls[free])
    # The regime holds while free trades stay within their bounds, and the others stay pressed against theirs.
    sign = (at_lower.astype(float) - at_upper) / np.diag(in_trades)
    margins = np.concatenate([x - lower, upper - x, sign * loss])
    margin_slopes = np.vstack([slopes, -slopes, sign[:, None] * (in_trades @ slopes + in_shortfalls)])
    can_fail = np.isfinite(margins) & (margin_slopes.min(axis=1) < -_NEGLIGIBLE_SLOPE)
    m._regime = Regime(margins[can_fail], margin_slopes[can_fail], [c.variable for c in conditions])
    return _AffineSales(m, trades, slopes)


def _trade_problem(conditions: list[Condition], shortfalls: list[Expr]) -> Problem:
    allowed = {id(symbol) for symbol in (*shortfalls, *(condition.variable for condition in conditions))}

    def check(symbol: Expr) -> int:
        if id(symbol) not in allowed:
            raise InputError(
                f"the anticipated trades depend on {symbol.name}, so their regime could change with it.",
                "Let them depend on trades, shortfalls and plain numbers only.",
            )
        return 0

    uses = Uses(check)
    for condition in conditions:
        for part in (condition.function, *condition.bounds()):
            uses(part)
    return Problem(conditions, shortfalls)


def _constant_jacobians(problem: Problem, count: int) -> tuple[Array, Array]:
    """The marginal losses' derivatives in the trades and in the shortfalls, with totals eliminated."""
    gradient, size = Gradient(problem.symbols), len(problem.conditions)
    full = np.zeros((size, len(problem.symbols)))
    for row, condition in enumerate(problem.conditions):
        for column, entry in gradient(condition.function).items():
            if problem.uses(entry):
                raise InputError(
                    "anticipate() needs marginal losses that are linear in trades and shortfalls."
                )
            full[row, column] = pyo.value(entry)
    # Each total is defined as `total − sum = 0`, so its own block is the identity.
    reduced = full[:count] - full[:count, count:size] @ full[count:]
    in_trades = reduced[:, :count]
    try:
        np.linalg.cholesky(in_trades + in_trades.T)
    except np.linalg.LinAlgError:
        raise InputError(
            "the anticipated trades may not be unique, as their matrix is not positive definite.",
            "Make each marginal loss rise with its own trade.",
        ) from None
    return in_trades, reduced[:, size:]
