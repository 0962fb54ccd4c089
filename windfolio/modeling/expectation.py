"""Means and covariances of expressions that are polynomials in the markets' independent shortfalls."""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import reduce

import pyomo.core as pyo

from windfolio.errors import InputError
from windfolio.expressions.fold import Expr, Fold, is_number, is_zero
from windfolio.modeling.gaussian import GaussianMoments

Monomial = tuple[tuple[str, int], ...]
"""(market, power) pairs, sorted. The empty monomial is the constant term."""
Polynomial = dict[Monomial, Expr]
HIGHEST_POWER = 8


def _merged(left: Monomial, right: Monomial) -> Monomial:
    if not left or not right:
        return left or right
    powers = dict(left)
    for market, power in right:
        powers[market] = powers.get(market, 0) + power
    return tuple(sorted(powers.items()))


def _collected(terms: Iterable[tuple[Monomial, Expr]]) -> Polynomial:
    parts = defaultdict(list)
    for monomial, coefficient in terms:
        parts[monomial].append(coefficient)
    return {monomial: some[0] if len(some) == 1 else sum(some) for monomial, some in parts.items()}


def _product(left: Polynomial, right: Polynomial) -> Polynomial:
    return _collected((_merged(a, b), x * y) for a, x in left.items() for b, y in right.items())


def _is_certain(polynomial: Polynomial) -> bool:
    return not any(polynomial)


class Expectation(Fold[Polynomial]):
    """Calling it expands an expression in the shortfalls. Parts that hold none are kept as they are."""

    def __init__(self, shortfall: pyo.Var, moments: GaussianMoments) -> None:
        super().__init__()
        self._markets = {id(symbol): market for market, symbol in shortfall.items()}
        self._moments = moments
        self._covariances: dict[tuple[Monomial, Monomial], Expr] = {}

    def number(self, value: float) -> Polynomial:
        return {(): value}

    def symbol(self, node: Expr) -> Polynomial:
        return {((self._markets[id(node)], 1),): 1} if id(node) in self._markets else {(): node}

    def named(self, node: Expr) -> Polynomial:
        if self._moments.meaning(node) is not None:
            return {(): node}
        body = self(node.expr)
        return {(): node} if _is_certain(body) else body

    def combine(self, operation: str, node: Expr, children: list[Polynomial]) -> Polynomial:
        if all(map(_is_certain, children)):
            return {(): node}
        if operation == "sum":
            return _collected(term for child in children for term in child.items())
        if operation == "negation":
            return {monomial: -coefficient for monomial, coefficient in children[0].items()}
        if operation == "product":
            return _product(*children)
        if operation == "division" and _is_certain(children[1]):
            return {monomial: coefficient / children[1][()] for monomial, coefficient in children[0].items()}
        if operation == "power" and _is_certain(children[1]):
            power = children[1][()]
            if is_number(power) and power in range(1, HIGHEST_POWER + 1):
                return reduce(_product, [children[0]] * int(power))
        raise InputError(
            f"the operation '{operation}' cannot be applied to a random shortfall. Use sums, products and "
            f"whole powers up to {HIGHEST_POWER}, or take the mean first with expect()."
        )

    def _mean_of_monomial(self, monomial: Monomial) -> Expr:
        return math.prod(self._moments.moment(market, power) for market, power in monomial)

    def mean(self, polynomial: Polynomial) -> Expr:
        return sum(c * self._mean_of_monomial(m) for m, c in polynomial.items() if not is_zero(c))

    def covariance(self, left: Polynomial, right: Polynomial) -> Expr:
        """Only monomials that share a market covary, which keeps this linear in the number of markets."""
        holding = defaultdict(list)
        for monomial in right:
            for market, _ in monomial:
                holding[market].append(monomial)
        return sum(
            left[a] * right[b] * self._covariance_of_monomials(a, b)
            for a in left
            for b in dict.fromkeys(b for market, _ in a for b in holding[market])
        )

    def _covariance_of_monomials(self, a: Monomial, b: Monomial) -> Expr:
        if (a, b) not in self._covariances:
            mean = self._mean_of_monomial
            self._covariances[a, b] = mean(_merged(a, b)) - mean(a) * mean(b)
        return self._covariances[a, b]

    def mean_of_product(self, left: Expr, right: Expr) -> Expr:
        a, b = self(left), self(right)
        return self.mean(a) * self.mean(b) + self.covariance(a, b)

    def by_power(self, expression: Expr, market: str) -> dict[int, Polynomial]:
        """The coefficients of the powers of one market's shortfall."""
        coefficients: dict[int, Polynomial] = defaultdict(dict)
        for monomial, coefficient in self(expression).items():
            others = tuple(factor for factor in monomial if factor[0] != market)
            coefficients[dict(monomial).get(market, 0)][others] = coefficient
        return dict(coefficients)
