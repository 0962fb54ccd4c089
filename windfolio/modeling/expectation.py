"""Means and covariances of expressions that are polynomials in the markets' shortfalls and surpluses.

The markets' errors are independent, so such a mean is a sum of products of the moments L_k = E[u^k] of each
shortfall u = (Δ − r)₊. Those follow from the normal tail by a recurrence, as Pyomo expressions.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import reduce

import pyomo.core as pyo

from windfolio.errors import InputError
from windfolio.expressions.fold import Expr, Fold, is_number, is_zero

DENSITY = -1
"""Stands in for an order, to mean the density of Δ at r."""

# Pyomo has no erf. exp(−z²/2)·P(z)/Q(z) is the normal tail within 1e-12, relative, for 0 ≤ z ≤ 37.
_P = (
    0.5,
    0.681289050741655,
    0.4539372327969158,
    0.18696037305500193,
    0.050986905488782173,
    0.009214900031590482,
    0.0010316995806063064,
    5.659286515341202e-05,
)
_Q = (
    1.0,
    2.1604626622394587,
    2.131674269186109,
    1.2604809126281005,
    0.49145491812766756,
    0.1303913030703937,
    0.0232401862792119,
    0.002586087339516018,
    0.0001418572759360298,
)


def _tail_ratio(z: Expr) -> Expr:
    top, bottom = (reduce(lambda total, c: total * z + c, reversed(series)) for series in (_P, _Q))
    return top / bottom


class GaussianMoments:
    """Adds `shortfall_moment[market, k]` and `error_density[market]` to a model, as they are asked for."""

    def __init__(self, model: pyo.ConcreteModel) -> None:
        self._reserve, self._sigma = model.reserve, model.sigma_gw
        self._moments, self._densities = pyo.Expression(pyo.Any), pyo.Expression(pyo.Any)
        model.shortfall_moment, model.error_density = self._moments, self._densities
        self._meaning: dict[int, tuple[str, int]] = {}
        self._probabilities: dict[str, tuple[Expr, Expr]] = {}
        for market in model.markets:
            z = self._reserve[market] / self._sigma[market]
            bell = pyo.exp(-0.5 * z**2)
            self._probabilities[market] = z, bell
            self._densities[market] = bell / (math.sqrt(2 * math.pi) * self._sigma[market])
            self._meaning[id(self._densities[market])] = market, DENSITY
            self._define(market, 0, bell * _tail_ratio(z))

    def _define(self, market: str, order: int, expression: Expr) -> None:
        self._moments[market, order] = expression
        self._meaning[id(self._moments[market, order])] = market, order

    def moment(self, market: str, order: int) -> Expr:
        """L_order. An order of −k gives E[v^k] for the surplus, as v^k = (r − Δ)^k − (−u)^k."""
        if order < 0:
            return self._moment_of_margin(market, -order) - (-1) ** -order * self.moment(market, -order)
        if (market, order) not in self._moments:
            below = self._densities[market] if order == 1 else (order - 1) * self.moment(market, order - 2)
            value = self._sigma[market] ** 2 * below - self._reserve[market] * self.moment(market, order - 1)
            self._define(market, order, value)
        return self._moments[market, order]

    def _moment_of_margin(self, market: str, order: int) -> Expr:
        """E[(r − Δ)^order], in which only even powers of Δ count."""
        r, sigma = self._reserve[market], self._sigma[market]
        return sum(
            math.comb(order, j) * math.prod(range(1, j, 2)) * sigma**j * r ** (order - j)
            for j in range(0, order + 1, 2)
        )

    def meaning(self, node: Expr) -> tuple[str, int] | None:
        """(market, order) if the node is one of the moments or densities."""
        return self._meaning.get(id(node))

    def derivative(self, node: Expr) -> tuple[Expr, Expr] | None:
        """Eq. 19 and 20: dL_k/dr = −k·L_(k−1), and dL_0/dr is minus the density."""
        market, order = self.meaning(node) or ("", DENSITY)
        if order == DENSITY:
            return None
        slope = -self._densities[market] if order == 0 else -order * self.moment(market, order - 1)
        return self._reserve[market], slope

    def allow_negative_reserve(self, market: str) -> None:
        z, bell = self._probabilities[market]
        self._define(market, 0, pyo.Expr_if(z >= 0, bell * _tail_ratio(z), 1 - bell * _tail_ratio(-z)))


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
            raise InputError("an expression holds NaN.", "Look for a missing value among the numbers in it.")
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
