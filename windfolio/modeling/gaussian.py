"""The moments L_k = E[u^k] of each market's shortfall u = (Δ − r)₊, as Pyomo expressions."""

import math
from functools import reduce

import pyomo.core as pyo

from windfolio.expressions.fold import Expr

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
        self._moments = model.shortfall_moment = pyo.Expression(pyo.Any)
        self._densities = model.error_density = pyo.Expression(pyo.Any)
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
