"""Symbolic derivatives of Pyomo expressions."""

import math
from collections.abc import Callable

from pyomo.core.expr import Expr_if, cos, log, sin

from windfolio.expressions.fold import Expr, Fold, is_zero

KnownDerivative = Callable[[Expr], tuple[Expr, Expr] | None]
"""For a named expression of one variable: that variable and the derivative in it. Otherwise None."""

# The derivative of f at `inner`, where `node` is f(inner).
_OUTER: dict[str, Callable[[Expr, Expr], Expr]] = {
    "exp": lambda node, inner: node,
    "log": lambda node, inner: 1 / inner,
    "log10": lambda node, inner: 1 / (math.log(10) * inner),
    "sqrt": lambda node, inner: 0.5 / node,
    "abs": lambda node, inner: Expr_if(inner >= 0, 1, -1),
    "sin": lambda node, inner: cos(inner),
    "cos": lambda node, inner: -sin(inner),
    "tanh": lambda node, inner: 1 - node**2,
    "atan": lambda node, inner: 1 / (1 + inner**2),
    "negation": lambda node, inner: -1,
}


def _times(left: Expr, right: Expr) -> Expr:
    return 0 if is_zero(left) or is_zero(right) else left * right


class Derivative(Fold[Expr]):
    """Differentiate in one variable.

    Unlike Pyomo's `differentiate`, this takes known derivatives of named expressions. The shortfall moments
    then stay whole, so the conditions read like the paper's and do not differentiate a numerical fit.
    """

    def __init__(self, variable: Expr, known: KnownDerivative = lambda node: None) -> None:
        super().__init__()
        self._variable = variable
        self._known = known

    def number(self, value: float) -> Expr:
        return 0

    def symbol(self, node: Expr) -> Expr:
        return 1 if node is self._variable else 0

    def named(self, node: Expr) -> Expr:
        known = self._known(node)
        if known is None:
            return self(node.expr)
        return known[1] if known[0] is self._variable else 0

    def combine(self, operation: str, node: Expr, children: list[Expr]) -> Expr:
        if operation in ("<", "<=") or all(map(is_zero, children)):
            return 0
        if operation == "sum":
            return sum(child for child in children if not is_zero(child))
        if operation == "if":
            return Expr_if(node.args[0], children[1], children[2])
        if operation in _OUTER:
            return _OUTER[operation](node, node.args[0]) * children[0]
        (left, right), (d_left, d_right) = node.args, children
        if operation == "product":
            return _times(d_left, right) + _times(left, d_right)
        if operation == "division":
            return (d_left - _times(node, d_right)) / right
        in_base = _times(right * left ** (right - 1), d_left)
        return in_base if is_zero(d_right) else in_base + node * log(left) * d_right
