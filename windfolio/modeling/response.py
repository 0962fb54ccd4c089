"""The producers' trades as an affine function of the shortfalls, for suppliers to anticipate (Prop. 7)."""

from collections.abc import Mapping

import numpy as np
import pyomo.core as pyo

from windfolio.arrays import Array
from windfolio.errors import InputError, SolveError
from windfolio.expressions.derivative import Gradient
from windfolio.expressions.fold import Expr, Uses
from windfolio.modeling.declarations import Regime, Route, Sales
from windfolio.modeling.game import Game
from windfolio.modeling.trades import Trades
from windfolio.solvers.conditions import Condition, on_own_bounds
from windfolio.solvers.problem import Problem, solve_stages
from windfolio.solvers.registry import make_solver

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

    Example:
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
        trades.exports(market), trades.net_export(market)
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
    sign = (1.0 * at_lower - at_upper) / np.diag(in_trades)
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
                f"the anticipated trades depend on {symbol.name}, so their regime could change with it. "
                "Let them depend on trades, shortfalls and plain numbers only."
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
            "the anticipated trades may not be unique, as their matrix is not positive definite. "
            "Make each marginal loss rise with its own trade."
        ) from None
    return in_trades, reduced[:, size:]
