"""Symbolic derivatives of Pyomo expressions, by the chain rule from the leaves up (forward mode)."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

from pyomo.core.expr import Expr_if, cos, cosh, log, sin, sinh, sqrt

from windfolio.expressions.fold import Expr, Fold, is_zero

KnownDerivative = Callable[[Expr], tuple[Expr, Expr] | None]
"""For a named expression of one variable: that variable and the derivative in it. Otherwise None."""
Partials = dict[int, Expr]
"""Derivatives by the variable's place. Those that are zero everywhere are left out."""

# The derivative of f at `inner`, where `node` is f(inner).
_OUTER: dict[str, Callable[[Expr, Expr], Expr]] = {
    "exp": lambda node, inner: node,
    "log": lambda node, inner: 1 / inner,
    "log10": lambda node, inner: 1 / (math.log(10) * inner),
    "sqrt": lambda node, inner: 0.5 / node,
    "abs": lambda node, inner: Expr_if(inner >= 0, 1, -1),
    "sin": lambda node, inner: cos(inner),
    "cos": lambda node, inner: -sin(inner),
    "tan": lambda node, inner: 1 + node**2,
    "asin": lambda node, inner: 1 / sqrt(1 - inner**2),
    "acos": lambda node, inner: -1 / sqrt(1 - inner**2),
    "sinh": lambda node, inner: cosh(inner),
    "cosh": lambda node, inner: sinh(inner),
    "asinh": lambda node, inner: 1 / sqrt(inner**2 + 1),
    "acosh": lambda node, inner: 1 / sqrt(inner**2 - 1),
    "atanh": lambda node, inner: 1 / (1 - inner**2),
    "tanh": lambda node, inner: 1 - node**2,
    "atan": lambda node, inner: 1 / (1 + inner**2),
    "negation": lambda node, inner: -1,
}


def no_known_derivative(node: Expr) -> None:
    """The `KnownDerivative` that opens every named expression."""
    return


def _scaled(partials: Partials, factor: Expr) -> Partials:
    """Each derivative times `factor`."""
    return {} if is_zero(factor) else {place: factor * partial for place, partial in partials.items()}


def _total(parts: Sequence[Partials]) -> Partials:
    """The derivatives of a sum, from those of its terms."""
    terms = defaultdict(list)
    for partials in parts:
        for place, partial in partials.items():
            terms[place].append(partial)
    sums = {place: some[0] if len(some) == 1 else sum(some) for place, some in terms.items()}
    return {place: partial for place, partial in sums.items() if not is_zero(partial)}


class Gradient(Fold[Partials]):
    """Differentiate in each of some variables.

    Unlike Pyomo's `differentiate`, this takes known derivatives of named expressions. The shortfall moments
    then stay whole, so the conditions read like the paper's and do not differentiate a numerical fit.
    """

    def __init__(self, variables: Sequence[Expr], known: KnownDerivative = no_known_derivative) -> None:
        super().__init__()
        self._places = {id(variable): place for place, variable in enumerate(variables)}
        self._known = known

    def number(self, value: float) -> Partials:
        return {}

    def symbol(self, node: Expr) -> Partials:
        return {self._places[id(node)]: 1} if id(node) in self._places else {}

    def named(self, node: Expr) -> Partials:
        known = self._known(node)
        return self(node.expr) if known is None else _scaled(self(known[0]), known[1])

    def combine(self, operation: str, node: Expr, children: list[Partials]) -> Partials:
        if operation in ("<", "<=") or not any(children):
            return {}
        if operation == "sum":
            return _total(children)
        if operation == "if":
            _, then, otherwise = children
            return {p: Expr_if(node.args[0], then.get(p, 0), otherwise.get(p, 0)) for p in then | otherwise}
        if operation in _OUTER:
            return _scaled(children[0], _OUTER[operation](node, node.args[0]))
        (left, right), (d_left, d_right) = node.args, children
        if operation == "product":
            return _total([_scaled(d_left, right), _scaled(d_right, left)])
        if operation == "division":
            return _scaled(_total([d_left, _scaled(d_right, -node)]), 1 / right)
        # What is left is a power. Its logarithm is taken only if the exponent varies.
        in_base = _scaled(d_left, right * left ** (right - 1)) if d_left else {}
        return _total([in_base, _scaled(d_right, node * log(left))]) if d_right else in_base
