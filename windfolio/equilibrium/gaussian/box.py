"""Ranges of a game's symbols, and of the Gaussian moments that follow from them."""

import math

import numpy as np

from windfolio.equilibrium.gaussian.compiled import CompiledGame
from windfolio.expressions.compiled import Values
from windfolio.expressions.enclosure import Enclose, Interval
from windfolio.expressions.fold import Expr
from windfolio.modeling.expectation import DENSITY
from windfolio.risk.gaussian import exact_tail


def _moment(reserve_gw: float, sigma_gw: float, order: int) -> float:
    if math.isinf(reserve_gw):
        return 0.0 if reserve_gw > 0 else 1.0 if order == 0 else math.inf
    if order == 0:
        return 0.5 * math.erfc(reserve_gw / (sigma_gw * math.sqrt(2)))
    tail = exact_tail(np.array([reserve_gw / sigma_gw]), order)
    return float(tail.probability[0] * tail.moments[order][0]) * sigma_gw**order


def _bell(z: float) -> float:
    return math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)


class Box:
    """Each symbol ranges over its values in a batch, unless `widened` gives it a range by position."""

    def __init__(self, compiled: CompiledGame, values: Values) -> None:
        self._compiled, self._values = compiled, values
        self._spans: dict[int, Interval] = {}
        self._moment_ranges: dict[tuple[Interval, Interval, int], Interval] = {}

    def span(self, position: int) -> Interval:
        if position not in self._spans:
            column = self._values[position]
            self._spans[position] = float(column.min()), float(column.max())
        return self._spans[position]

    def enclose(self, widened: dict[int, Interval], follow_growth: bool = False) -> Enclose:
        game, problem = self._compiled.game, self._compiled.problem

        def range_of(node: Expr) -> Interval | None:
            if problem.knows(node):
                position = problem.position(node)
                return widened.get(position) or self.span(position)
            market, order = self._compiled.declared.moments.meaning(node) or (None, 0)
            if market is None:
                return None
            reserve, sigma = range_of(game.reserve[market]), range_of(game.sigma_gw[market])
            assert reserve is not None and sigma is not None
            if (reserve, sigma, order) not in self._moment_ranges:
                self._moment_ranges[reserve, sigma, order] = _moment_range(reserve, sigma, order)
            return self._moment_ranges[reserve, sigma, order]

        return Enclose(range_of, follow_growth)


def _moment_range(reserve: Interval, sigma: Interval, order: int) -> Interval:
    if order == DENSITY:
        nearest, farthest = max(reserve[0], -reserve[1], 0.0), max(-reserve[0], reserve[1])
        return _bell(farthest / sigma[0]) / sigma[1], _bell(nearest / sigma[1]) / sigma[0]
    # A moment falls with the reserve and is monotone in sigma, so its extremes lie at corners.
    return (
        min(_moment(reserve[1], end, order) for end in set(sigma)),
        max(_moment(reserve[0], end, order) for end in set(sigma)),
    )
