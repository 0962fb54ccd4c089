"""A walk over a Pyomo expression that visits each shared part once."""

import operator
from collections.abc import Callable
from functools import cache, reduce
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
from pyomo.core import expr as pyomo_expr

from windfolio.errors import InputError

Expr: TypeAlias = Any
"""A Pyomo expression, variable or parameter, or a plain number."""
T = TypeVar("T")

_NUMBERS = (float, int, np.number)
FUNCTIONS = (
    *("exp", "log", "log10", "sqrt", "abs"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
_OPERATIONS = (
    (pyomo_expr.SumExpression, "sum"),
    (pyomo_expr.ProductExpression, "product"),
    (pyomo_expr.DivisionExpression, "division"),
    (pyomo_expr.PowExpression, "power"),
    (pyomo_expr.NegationExpression, "negation"),
    (pyomo_expr.Expr_ifExpression, "if"),
)
_COMPOUND_TESTS = (
    pyomo_expr.EqualityExpression,
    pyomo_expr.RangedExpression,
    pyomo_expr.AndExpression,
    pyomo_expr.OrExpression,
)


def is_number(node: Expr) -> bool:
    return isinstance(node, _NUMBERS)


def is_variable(node: Expr) -> bool:
    return not is_number(node) and node.is_variable_type()


def is_kink(node: Expr) -> bool:
    """Whether this is an abs or an Expr_if that may hold a variable."""
    kinds = pyomo_expr.AbsExpression, pyomo_expr.Expr_ifExpression
    return isinstance(node, kinds) and node.is_potentially_variable()


def is_zero(node: Expr) -> bool:
    return is_number(node) and node == 0


@cache
def _arithmetic_of(node_class: type) -> str | None:
    """The name of the operation, where the class of a node is enough to tell it."""
    return next((name for base, name in _OPERATIONS if issubclass(node_class, base)), None)


def _other_operation(node: Expr) -> str:
    """The name of a comparison or a function, or an InputError if no fold can take it."""
    if isinstance(node, pyomo_expr.InequalityExpression):
        return "<" if node.strict else "<="
    if isinstance(node, pyomo_expr.UnaryFunctionExpression) and node.getname() in FUNCTIONS:
        return str(node.getname())
    raise InputError(
        f"the operation '{node.getname()}' cannot be compiled.",
        "Write it with + - * / **, abs, exp, log, sqrt, sin and the like, or Expr_if on a comparison.",
    )


def _on_inequalities(test: Expr, then: Expr, otherwise: Expr) -> Expr:
    """An Expr_if on `==`, a range, `&` or `|`, as nested ones whose tests are the parts of that."""
    parts, inequality = test.args, pyomo_expr.InequalityExpression
    if isinstance(test, pyomo_expr.EqualityExpression):
        parts = [inequality(parts, False), inequality(parts[::-1], False)]
    elif isinstance(test, pyomo_expr.RangedExpression):
        parts = [inequality(parts[:2], test.strict[0]), inequality(parts[1:], test.strict[1])]
    if isinstance(test, pyomo_expr.OrExpression):
        return reduce(lambda rest, part: pyomo_expr.Expr_if(part, then, rest), parts, otherwise)
    return reduce(lambda rest, part: pyomo_expr.Expr_if(part, rest, otherwise), parts, then)


class Fold(Generic[T]):
    """Compute one value for each node from its children's values.

    Pyomo's own visitors walk a shared subexpression once for each use, which is too slow for many markets.
    """

    def __init__(self) -> None:
        self._results: dict[int, T] = {}
        self._visited: list[Expr] = []  # Kept, so that no other node can get the id of one of them.

    def __call__(self, node: Expr) -> T:
        if id(node) in self._results:
            return self._results[id(node)]
        if isinstance(node, _NUMBERS):
            return self.number(float(node))
        try:
            operation = _arithmetic_of(node.__class__)
            if operation == "if" and isinstance(node.args[0], _COMPOUND_TESTS):
                result = self(_on_inequalities(*node.args))
            elif operation is not None:
                result = self.combine(operation, node, [self(child) for child in node.args])
            elif not node.is_expression_type():
                result = self.number(float(node())) if node.is_constant() else self.symbol(node)
            elif node.is_named_expression_type():
                result = self.named(node)
            else:
                result = self.combine(_other_operation(node), node, [self(child) for child in node.args])
        except RecursionError:
            raise InputError(
                "an expression, or its derivative, is nested hundreds of levels deep or holds itself.",
                "Give a part of it a variable of its own, defined in a condition.",
            ) from None
        self._results[id(node)] = result
        self._visited.append(node)
        return result

    def number(self, value: float) -> T:
        """The value of a constant."""
        raise NotImplementedError

    def symbol(self, node: Expr) -> T:
        """The value of a variable or a mutable parameter."""
        raise NotImplementedError

    def named(self, node: Expr) -> T:
        """The value of a Pyomo Expression component, which by default is that of its body."""
        return self(node.expr)

    def combine(self, operation: str, node: Expr, children: list[T]) -> T:
        """The value of an operation, from those of its arguments."""
        raise NotImplementedError


class Uses(Fold[frozenset[int]]):
    """The positions of the symbols that an expression holds."""

    def __init__(self, position: Callable[[Expr], int]) -> None:
        super().__init__()
        self._position = position

    def number(self, value: float) -> frozenset[int]:
        return frozenset()

    def symbol(self, node: Expr) -> frozenset[int]:
        return frozenset([self._position(node)])

    def combine(self, operation: str, node: Expr, children: list[frozenset[int]]) -> frozenset[int]:
        largest = max(children, key=len, default=frozenset[int]())
        return largest if all(child <= largest for child in children) else largest.union(*children)


def _choice(test: Expr, then: Expr, otherwise: Expr) -> Expr:
    """Pyomo keeps an Expr_if whose test is already decided, and then takes it for a variable."""
    if isinstance(test, bool | np.bool_):
        return then if test else otherwise
    return pyomo_expr.Expr_if(test, then, otherwise)


_OPERATORS: dict[str, Callable[..., Any]] = {
    "sum": lambda *terms: sum(terms),
    "product": operator.mul,
    "division": operator.truediv,
    "power": operator.pow,
    "negation": operator.neg,
    "<": operator.lt,
    "<=": operator.le,
}
NUMPY_OPERATIONS = {**_OPERATORS, **{name: getattr(np, name) for name in FUNCTIONS}, "if": np.where}
PYOMO_OPERATIONS: dict[str, Callable[..., Expr]] = {
    **_OPERATORS,
    **{name: getattr(pyomo_expr, name, abs) for name in FUNCTIONS},
    "if": _choice,
}
"""What builds each operation from its arguments. On plain numbers, these give plain numbers."""


class Substituted(Fold[Expr]):
    """A copy of an expression, with `replacement(symbol)` in place of each variable and parameter."""

    def __init__(self, replacement: Callable[[Expr], Expr]) -> None:
        super().__init__()
        self._replacement = replacement

    def number(self, value: float) -> Expr:
        return value

    def symbol(self, node: Expr) -> Expr:
        return self._replacement(node)

    def combine(self, operation: str, node: Expr, children: list[Expr]) -> Expr:
        return PYOMO_OPERATIONS[operation](*children)


class Holds(Fold[bool]):
    """Whether an expression has a part that passes `test`. Named parts that are `sealed` are not opened."""

    def __init__(self, test: Callable[[Expr], bool], sealed: Callable[[Expr], object]) -> None:
        super().__init__()
        self._test, self._sealed = test, sealed

    def number(self, value: float) -> bool:
        return False

    def symbol(self, node: Expr) -> bool:
        return self._test(node)

    def named(self, node: Expr) -> bool:
        return self._test(node) or (not self._sealed(node) and self(node.expr))

    def combine(self, operation: str, node: Expr, children: list[bool]) -> bool:
        return any(children) or self._test(node)
