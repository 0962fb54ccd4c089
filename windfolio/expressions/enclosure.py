"""Bounds on an expression over a box, by interval arithmetic that lets linear terms cancel.

Plain interval arithmetic (Moore, 1966) bounds x − x by the width of x. So each result also keeps its linear
terms, as affine arithmetic does, and the tighter of the two bounds is used.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from windfolio.expressions.fold import Expr, Fold

Interval = tuple[float, float]
EVERYTHING: Interval = (-math.inf, math.inf)
_RISING: dict[str, Callable[[float], float]] = {
    "exp": math.exp,
    "log": math.log,
    "log10": math.log10,
    "sqrt": math.sqrt,
    "tanh": math.tanh,
    "atan": math.atan,
}


def _add(a: Interval, b: Interval) -> Interval:
    return a[0] + b[0], a[1] + b[1]


def _multiply(a: Interval, b: Interval) -> Interval:
    if a[0] == a[1] and 0 < abs(a[0]) < math.inf:  # Most factors are plain numbers.
        return (a[0] * b[0], a[0] * b[1]) if a[0] > 0 else (a[0] * b[1], a[0] * b[0])
    # An infinite end is never reached, so zero times it is zero.
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return min(corners), max(corners)


def _magnitude(a: Interval) -> Interval:
    """The range of the absolute value."""
    return max(a[0], -a[1], 0.0), max(-a[0], a[1])


def _reciprocal(a: Interval) -> Interval:
    return (1 / a[1], 1 / a[0]) if a[0] > 0 or a[1] < 0 else EVERYTHING


def _power(base: Interval, exponent: Interval) -> Interval:
    power = exponent[0]
    if power != exponent[1] or (base[0] < 0 and not power.is_integer()):
        return EVERYTHING
    if power < 0:
        return _reciprocal(_power(base, (-power, -power)))
    low, high = _magnitude(base) if power % 2 == 0 else base
    return low**power, high**power


def _nonlinear(operation: str, ranges: list[Interval]) -> Interval:
    """The range of an operation that keeps no linear terms. It is everything where that is unknown."""
    try:
        if operation == "power":
            return _power(ranges[0], ranges[1])
        if operation in _RISING:
            return _RISING[operation](ranges[0][0]), _RISING[operation](ranges[0][1])
    except (ValueError, OverflowError):
        return EVERYTHING
    if operation == "abs":
        return _magnitude(ranges[0])
    if operation == "if":
        return min(ranges[1][0], ranges[2][0]), max(ranges[1][1], ranges[2][1])
    return (-1.0, 1.0) if operation in ("sin", "cos") else EVERYTHING


@dataclass(slots=True)
class Enclosure:
    """`rest` + the sum of coefficient × symbol, which lies in `range`."""

    terms: dict[int, Interval]
    rest: Interval
    range: Interval

    def scaled(self, factor: Interval) -> "Enclosure":
        terms = {symbol: _multiply(factor, coefficient) for symbol, coefficient in self.terms.items()}
        return Enclosure(terms, _multiply(factor, self.rest), _multiply(factor, self.range))


def _opaque(interval: Interval) -> Enclosure:
    """An enclosure of which only the range is known."""
    return Enclosure({}, interval, interval)


class Enclose(Fold[Enclosure]):
    """Bound expressions while each symbol stays in `range_of(symbol)`.

    `range_of` may also bound a named expression, or give None to have it opened. With `follow_growth`, a
    product keeps the linear terms of an unbounded factor, which shows how a sum behaves far out.
    """

    def __init__(self, range_of: Callable[[Expr], Interval | None], follow_growth: bool = False) -> None:
        super().__init__()
        self._range_of = range_of
        self._follow_growth = follow_growth
        self._ranges: dict[int, Interval] = {}

    def number(self, value: float) -> Enclosure:
        return _opaque((value, value))

    def symbol(self, node: Expr) -> Enclosure:
        return self._term(node, self._range_of(node) or EVERYTHING)

    def named(self, node: Expr) -> Enclosure:
        interval = self._range_of(node)
        return self(node.expr) if interval is None else self._term(node, interval)

    def _term(self, node: Expr, interval: Interval) -> Enclosure:
        if interval[0] == interval[1]:
            return _opaque(interval)
        self._ranges[id(node)] = interval
        return Enclosure({id(node): (1.0, 1.0)}, (0.0, 0.0), interval)

    def combine(self, operation: str, node: Expr, children: list[Enclosure]) -> Enclosure:
        if operation == "sum":
            return self.total(children)
        if operation == "negation":
            return children[0].scaled((-1.0, -1.0))
        if operation == "product":
            return self._product(children[0], children[1])
        if operation == "division":
            return self._product(children[0], _opaque(_reciprocal(children[1].range)))
        return _opaque(_nonlinear(operation, [child.range for child in children]))

    def total(self, parts: list[Enclosure]) -> Enclosure:
        """The sum, in which the terms of one symbol are collected before they are bounded."""
        terms: dict[int, Interval] = {}
        rest = plain = (0.0, 0.0)
        for part in parts:
            rest, plain = _add(rest, part.rest), _add(plain, part.range)
            for symbol, coefficient in part.terms.items():
                terms[symbol] = _add(terms[symbol], coefficient) if symbol in terms else coefficient
        collected = rest
        for symbol, coefficient in terms.items():
            collected = _add(collected, _multiply(coefficient, self._ranges[symbol]))
        return Enclosure(terms, rest, (max(plain[0], collected[0]), min(plain[1], collected[1])))

    def _product(self, left: Enclosure, right: Enclosure) -> Enclosure:
        """A product stays linear if one factor is a number."""
        for factor, other in ((left, right), (right, left)):
            low, high = factor.range
            grows = self._follow_growth and math.isinf(other.range[1] - other.range[0])
            if low == high or (grows and math.isfinite(high - low)):
                return other.scaled(factor.range)
        return _opaque(_multiply(left.range, right.range))
