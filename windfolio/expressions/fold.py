"""A walk over a Pyomo expression that visits each shared part once."""

import operator
from collections.abc import Callable, Mapping
from functools import cache, reduce
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
from pyomo.core import expr as pyomo_expr

from windfolio.errors import InputError

Expr: TypeAlias = Any
"""A Pyomo expression, variable or parameter, or a plain number."""
T = TypeVar("T")

FUNCTIONS = ("exp", "log", "log10", "sqrt", "abs", "sin", "cos", "tanh", "atan")
_OPERATIONS = (
    (pyomo_expr.SumExpression, "sum"),
    (pyomo_expr.ProductExpression, "product"),
    (pyomo_expr.DivisionExpression, "division"),
    (pyomo_expr.PowExpression, "power"),
    (pyomo_expr.NegationExpression, "negation"),
    (pyomo_expr.Expr_ifExpression, "if"),
    (pyomo_expr.InequalityExpression, "inequality"),
    (pyomo_expr.UnaryFunctionExpression, "function"),
)
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "sum": lambda *terms: reduce(operator.add, terms),
    "product": operator.mul,
    "division": operator.truediv,
    "power": operator.pow,
    "negation": operator.neg,
    "<": operator.lt,
    "<=": operator.le,
}
PYOMO_OPERATIONS: Mapping[str, Callable[..., Expr]] = {
    **{name: getattr(pyomo_expr, name, abs) for name in FUNCTIONS},
    "if": pyomo_expr.Expr_if,
}


def is_number(node: Expr) -> bool:
    return isinstance(node, (int, float, np.number))


def is_zero(node: Expr) -> bool:
    return is_number(node) and node == 0


@cache
def _operation_of_class(node_class: type) -> str | None:
    return next((name for base, name in _OPERATIONS if issubclass(node_class, base)), None)


def _operation(node: Expr) -> str:
    name = _operation_of_class(node.__class__)
    if name == "inequality":
        return "<" if node.strict else "<="
    if name == "function" and node.getname() in FUNCTIONS:
        return str(node.getname())
    if name is None or name == "function":
        raise InputError(
            f"the operation '{node.getname()}' cannot be compiled. "
            f"Write it with + - * / **, {', '.join(FUNCTIONS)} or Expr_if on one inequality."
        )
    return name


class Fold(Generic[T]):
    """Compute one value for each node from its children's values.

    Pyomo's own visitors walk a shared subexpression once for each use, which is too slow for many markets.
    """

    def __init__(self) -> None:
        # The node is kept beside its value so that its id cannot be reused.
        self._seen: dict[int, tuple[Expr, T]] = {}

    def __call__(self, node: Expr) -> T:
        if is_number(node):
            return self.number(float(node))
        seen = self._seen.get(id(node))
        if seen is not None:
            return seen[1]
        if not node.is_expression_type():
            result = self.number(float(node())) if node.is_constant() else self.symbol(node)
        elif node.is_named_expression_type():
            result = self.named(node)
        else:
            result = self.combine(_operation(node), node, [self(child) for child in node.args])
        self._seen[id(node)] = (node, result)
        return result

    def number(self, value: float) -> T:
        raise NotImplementedError

    def symbol(self, node: Expr) -> T:
        """The value of a variable or a mutable parameter."""
        raise NotImplementedError

    def named(self, node: Expr) -> T:
        return self(node.expr)

    def combine(self, operation: str, node: Expr, children: list[T]) -> T:
        raise NotImplementedError


class Translate(Fold[Any]):
    """Write an expression again with other symbols, and with another library's functions."""

    def __init__(self, symbol: Callable[[Expr], Any], functions: Mapping[str, Callable[..., Any]]) -> None:
        super().__init__()
        self._symbol = symbol
        self._operations = {**_ARITHMETIC, **functions}

    def number(self, value: float) -> Any:
        return value

    def symbol(self, node: Expr) -> Any:
        return self._symbol(node)

    def combine(self, operation: str, node: Expr, children: list[Any]) -> Any:
        return self._operations[operation](*children)


class Symbols(Fold[None]):
    """Collect, in `found`, the variables and mutable parameters of every expression it is called on."""

    def __init__(self) -> None:
        super().__init__()
        self.found: list[Expr] = []

    def number(self, value: float) -> None:
        return None

    def symbol(self, node: Expr) -> None:
        self.found.append(node)

    def combine(self, operation: str, node: Expr, children: list[None]) -> None:
        return None
