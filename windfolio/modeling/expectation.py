"""Means and covariances of expressions that are polynomials in the markets' shortfalls and surpluses."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import reduce

from windfolio.errors import InputError
from windfolio.expressions.fold import Expr, Fold, is_number, is_zero
from windfolio.modeling.gaussian import GaussianMoments

Monomial = tuple[tuple[str, int], ...]
"""(market, power) pairs, sorted. Power k is the shortfall's k-th, and −k the surplus's. Empty is constant."""
Polynomial = dict[Monomial, Expr]
HIGHEST_POWER = 8


def _merged(left: Monomial, right: Monomial) -> Monomial | None:
    """The product. None stands for zero: no market has a shortfall and a surplus at once."""
    if not left or not right:
        return left or right
    powers = dict(left)
    for market, power in right:
        if powers.get(market, 0) * power < 0:
            return None
        powers[market] = powers.get(market, 0) + power
    return tuple(sorted(powers.items()))


def _collected(terms: Iterable[tuple[Monomial, Expr]]) -> Polynomial:
    parts = defaultdict(list)
    for monomial, coefficient in terms:
        parts[monomial].append(coefficient)
    return {monomial: some[0] if len(some) == 1 else sum(some) for monomial, some in parts.items()}


def _product(left: Polynomial, right: Polynomial) -> Polynomial:
    terms = ((a, _merged(a, b), x * y) for a, x in left.items() for b, y in right.items())
    # A term that vanishes stays as a random one, or its Pyomo node would be kept as certain.
    return _collected((a, 0) if merged is None else (merged, product) for a, merged, product in terms)


def _is_certain(polynomial: Polynomial) -> bool:
    return not any(polynomial)


class Expectation(Fold[Polynomial]):
    """Calling it expands an expression in the shortfalls. Parts that hold none are kept as they are."""

    def __init__(self, symbols: Mapping[int, tuple[str, int]], moments: GaussianMoments) -> None:
        """`symbols` has the (market, power) of each random symbol, by its id."""
        super().__init__()
        self._symbols = symbols
        self._moments = moments
        self._covariances: dict[tuple[Monomial, Monomial], Expr] = {}

    def is_random(self, symbol: Expr) -> bool:
        return id(symbol) in self._symbols

    def number(self, value: float) -> Polynomial:
        if math.isnan(value):
            raise InputError("an expression holds NaN. Look for a missing value among the numbers in it.")
        return {(): value}

    def symbol(self, node: Expr) -> Polynomial:
        return {(self._symbols[id(node)],): 1} if id(node) in self._symbols else {(): node}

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
            f"the operation '{operation}' cannot be applied to a random shortfall or surplus: only sums, "
            f"products and whole powers up to {HIGHEST_POWER} have a mean in closed form."
        )

    def _mean_of_monomial(self, monomial: Monomial | None) -> Expr:
        if monomial is None:
            return 0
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
        """The coefficients of the powers of one market's shortfall and, below zero, of its surplus."""
        coefficients: dict[int, Polynomial] = defaultdict(dict)
        for monomial, coefficient in self(expression).items():
            others = tuple(factor for factor in monomial if factor[0] != market)
            coefficients[dict(monomial).get(market, 0)][others] = coefficient
        return dict(coefficients)
