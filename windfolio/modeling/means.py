"""Means over the hours: symbols that stand for them, and derivatives through them."""

from collections.abc import Callable, Sequence

import pyomo.core as pyo
from pyomo.core.expr import NegationExpression, ProductExpression, SumExpression

from windfolio.expressions.derivative import Gradient, Partials
from windfolio.expressions.fold import Expr, Holds


class Means:
    """Each mean is an entry of the variable `mean`, which stands for the mean of its `body`."""

    def __init__(self, symbols: pyo.Var, is_hourly: Callable[[Expr], bool]) -> None:
        self.symbols, self.is_hourly = symbols, is_hourly
        self._bodies: list[Expr] = []
        self._by_body: dict[int, Expr] = {}

    def varies(self, expression: Expr) -> bool:
        """Whether it differs from hour to hour."""
        return Holds(self.is_hourly, sealed=lambda node: False)(expression)

    def of(self, expression: Expr) -> Expr:
        if not self.varies(expression):
            return expression
        if id(expression) not in self._by_body:
            self._by_body[id(expression)] = self.symbols[len(self._bodies)]
            self._bodies.append(expression)
        return self._by_body[id(expression)]

    def is_mean(self, node: Expr) -> bool:
        return getattr(node, "is_variable_type", bool)() and node.parent_component() is self.symbols

    def body(self, mean: Expr) -> Expr:
        return self._bodies[mean.index()]

    def opened(self, expression: Expr) -> Expr:
        """One hour's expression whose mean is this one. A mean that is squared, say, stays a symbol."""
        if self.is_mean(expression):
            return self.body(expression)
        if isinstance(expression, SumExpression):
            return sum(map(self.opened, expression.args))
        if isinstance(expression, NegationExpression):
            return -self.opened(expression.args[0])
        if isinstance(expression, ProductExpression):
            left, right = expression.args
            opened = self.opened(left)
            return opened * right if self.varies(opened) else left * self.opened(right)
        return expression


class PlayersGradient(Gradient):
    """The derivatives of a mean objective, as a player sees them who takes some expressions as given.

    That in an hourly variable is times the number of hours, so that it is a condition of that one hour.
    """

    def __init__(self, variables: Sequence[Expr], means: Means, is_given: Callable[[Expr], bool]) -> None:
        super().__init__(variables)
        self._variables, self._means, self._is_given = variables, means, is_given

    def symbol(self, node: Expr) -> Partials:
        # Means take the places after the variables, until `total` puts in their own derivatives.
        return {len(self._variables) + node.index(): 1} if self._means.is_mean(node) else super().symbol(node)

    def named(self, node: Expr) -> Partials:
        return {} if self._is_given(node) else super().named(node)

    def total(self, expression: Expr) -> Partials:
        """The derivatives of the expression's mean."""
        means, count, result = self._means, len(self._variables), dict[int, Expr]()
        for place, partial in self(expression).items():
            if place < count:
                parts = {place: partial if means.is_hourly(self._variables[place]) else means.of(partial)}
            else:
                inner = self.total(means.body(means.symbols[place - count]))
                parts = {own: means.of(partial) * slope for own, slope in inner.items()}
            for own, part in parts.items():
                result[own] = result.get(own, 0) + part
        return result
