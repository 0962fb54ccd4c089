"""The price game's frontier written by hand, for that game alone. It shares no equation with the package."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import root
from scipy.special import ndtr

from windfolio import Scenario
from windfolio.expressions.compiled import Array

_CHUNK = 8192
_TOLERANCE = 1e-10


class HandWrittenPriceGame:
    """For the `paper` risk, linear investment and optimal θ. Arrays are (markets, portfolios)."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.portfolio is not None
        self.settings, self.periods = scenario.portfolio, scenario.period_count
        names, markets = list(scenario.markets), list(scenario.markets.values())
        self.home = names.index(self.settings.markets[0])
        self.clusters: dict[str, Any] = markets[self.home].clusters or {}

        def column(numbers: list[float]) -> Array:
            return np.array(numbers)[:, None]

        af, self.bf, self.a0, self.b0 = (
            column([getattr(getattr(market, stage), part) for market in markets])
            for stage in ("day_ahead", "real_time")
            for part in ("intercept", "slope")
        )
        self.af, self.A, self.B = af, (af / self.bf).sum(), (1 / self.bf).sum()
        self.net_demand = column([(market.demand_gw or 0) - (market.wind_gw or 0) for market in markets])
        self.net_demand[self.home] = sum(c.demand_gw or 0.0 for c in self.clusters.values())
        self.sigma = column([market.sigma_gw or 0 for market in markets])
        self.kappa = np.zeros_like(af)
        for link in scenario.links:
            self.kappa[names.index(link.from_market)] += link.capacity_gw
            self.kappa[names.index(link.to_market)] -= link.capacity_gw
        self.count = int(np.prod([len(self.settings.levels_of(name)) for name in self.clusters]))

    def inputs(self, numbers: Array) -> tuple[Array, Array, Array]:
        """Net demand, sigma and investment."""
        wind, variance, investment = np.zeros((3, len(numbers)))
        for name, c in reversed(self.clusters.items()):
            new = np.array(self.settings.levels_of(name))
            g, s, v = c.turbines + new, c.turbine_std_mw / 1000, c.demand_std_gw
            e = np.clip(c.correlation * v, np.sqrt(g) * s, g * s)
            higher = numbers // len(new)
            digit, numbers = numbers - higher * len(new), higher
            wind += (g * c.turbine_mean_mw / 1000)[digit]
            variance += (e**2 - 2 * c.correlation * e * v + v**2)[digit]
            investment += (self.settings.cost_of(name) * new)[digit]
        net_demand, sigma = (np.repeat(column, len(wind), axis=1) for column in (self.net_demand, self.sigma))
        net_demand[self.home] -= wind
        sigma[self.home] = np.sqrt(variance)
        return net_demand, sigma, investment

    def state(self, r: Array, net_demand: Array, sigma: Array) -> tuple[Array, ...]:
        q = net_demand + r
        pf = (q.sum(axis=0) + self.A) / self.B
        pi = self.a0 + self.b0 * (self.kappa - (pf - self.af) / self.bf + q)
        z = r / sigma
        l0, pdf = ndtr(-z), np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)
        return q, pf, pi, l0, sigma * pdf - r * l0, pdf / sigma

    def conditions(self, r: Array, net_demand: Array, sigma: Array) -> tuple[Array, Array, Array]:
        """The marginal costs, and D and c of their Jacobian diag(D) + c·1ᵀ."""
        q, pf, pi, l0, l1, density = self.state(r, net_demand, sigma)
        marginal = pf + q / self.B - pi * l0 - self.b0 * (1 + 1 / (self.B * self.bf)) * l1
        c = (1 + self.b0 / self.bf * l0) / self.B
        return marginal, c + pi * density, c

    def newton(self, r: Array, net_demand: Array, sigma: Array) -> Array:
        """Undamped active-set steps, each solved in closed form by Sherman and Morrison."""
        for _ in range(50):
            marginal, d, c = self.conditions(r, net_demand, sigma)
            if np.abs(np.minimum(r, marginal)).max() <= _TOLERANCE:
                return r
            free = marginal < r * (d + c)
            direct, spill = np.where(free, -marginal / d, -r), np.where(free, c / d, 0.0)
            r = np.maximum(r + direct - spill * (direct.sum(axis=0) / (1 + spill.sum(axis=0))), 0)
        raise RuntimeError("the hand-written Newton method did not converge")

    def scipy_root(self, r: Array, net_demand: Array, sigma: Array) -> Array:
        """One portfolio, by SciPy's default root finder on the natural residual."""

        def residual(x: Array) -> Array:
            return np.minimum(x, self.conditions(x[:, None], net_demand, sigma)[0][:, 0])

        found = root(residual, r[:, 0], tol=1e-12).x
        if np.abs(residual(found)).max() > 1e-8:
            raise RuntimeError("SciPy did not converge")
        return found[:, None]

    def middle_equilibrium(self) -> Array:
        net_demand, sigma, _ = self.inputs(np.array([self.count // 2]))
        return self.newton(np.zeros_like(sigma), net_demand, sigma)

    def reserves(self) -> Iterator[tuple[Array, Array, Array, Array]]:
        """For each chunk: the equilibrium reserves, net demand, sigma and investment."""
        start = self.middle_equilibrium()
        for first in range(0, self.count, _CHUNK):
            net_demand, sigma, investment = self.inputs(np.arange(first, min(first + _CHUNK, self.count)))
            yield self.newton(start, net_demand, sigma), net_demand, sigma, investment

    def frontier(self) -> Array:
        """(cost, risk) of the efficient portfolios, by rising cost."""
        best, i = np.empty((2, 0)), self.home
        b0 = self.b0[i]
        for r, net_demand, sigma, investment in self.reserves():
            q, pf, pi, l0, l1, _ = self.state(r, net_demand, sigma)
            l2 = sigma[i] ** 2 * l0[i] - r[i] * l1[i]
            cost = self.periods * (q[i] * pf + pi[i] * l1[i] + b0 * l2) + investment
            risk = self.periods * sigma[i] ** 2 * (pi[i] ** 2 + (2 * pi[i] * b0 * l1[i] + b0**2 * l2) / l0[i])
            both = np.hstack([best, [cost, risk]])
            both = both[:, np.argsort(both[0])]
            least = np.minimum.accumulate(both[1])
            best = both[:, np.concatenate([[True], least[1:] < least[:-1]])]
        return best
