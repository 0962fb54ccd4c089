"""A solved game, and how its figures move when its inputs do."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from windfolio.arrays import Array
from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.errors import InputError
from windfolio.expressions.compiled import Values
from windfolio.solvers.averaged.shared import SharedPoint
from windfolio.solvers.averaged.tangent import Tangent, moved

_NUDGE_GW = 1e-6


@dataclass(frozen=True, eq=False)
class Solution:
    compiled: CompiledHours
    values: Values
    new_turbines: Array | None = None
    deviation_gain: float = 0.0
    """The most, in k€ an hour, that a search found any player to save by deviating alone."""
    restarts: int = 0

    def figures(self, *names: str, market: str | None = None) -> dict[str, Array]:
        """Each as (markets or links, hours), or as (hours) for one market. `HourlyGame` has their names."""
        return self.compiled.figures(self.values, names, market)

    def investor_figures(self, *names: str) -> dict[str, Array]:
        """Each as (hours), summed over the portfolio's markets."""
        return self.compiled.investor_figures(self.values, names)

    def sigma_gw(self, market: str) -> float:
        """The deviation of a market's error: over a history, or that of the Gaussian which was drawn from."""
        installed, spread = self.compiled.hours.markets[market], self.figures("error_gw", market=market)
        correction = installed.sigma_gw / installed.error_gw.std() if installed.error_gw.std() else 1.0
        return float(spread["error_gw"].std() * correction)

    @cached_property
    def tangent(self) -> Tangent:
        return Tangent(self.compiled.problem, self.values)

    def nudged(
        self, *, new_turbines: ArrayLike | None = None, compiled: CompiledHours | None = None
    ) -> "Solution":
        """To first order, the solution for slightly other turbines, or for a slightly other scenario.

        Nothing is solved or checked: the result serves as a derivative, or as a start.
        """
        turbines = self.new_turbines if new_turbines is None else np.asarray(new_turbines, dtype=float)
        other = compiled or self.compiled
        values = self.tangent.rows_nudged(other.problem, self._with_numbers_of(other, turbines))
        if other.problem.shared:
            means = self.tangent.shared_functions(other.problem, values).mean(axis=1)
            point = replace(SharedPoint.at(other.problem, values), function=means)
            step = point.newton_step(self.tangent.jacobian) - self._step_left
            values = moved(values, self.tangent.response(step)[0])
        return Solution(other, values, turbines)

    def start_for(self, other: CompiledHours, turbines: Array | None) -> Values:
        """A start for other turbines or another scenario, which need not be close to these."""
        values = self._with_numbers_of(other, turbines)
        if other.problem is not self.compiled.problem:
            return values
        return self._shared_point.extrapolated(self.tangent, values)

    def _with_numbers_of(self, other: CompiledHours, turbines: Array | None) -> Values:
        """This solution's variables, with the parameters of another game of the same shape."""
        if other is not self.compiled and other.variable_names() != self.compiled.variable_names():
            raise InputError(
                "its variables change with a small change of a number.", file=str(other.model_file.path)
            )
        count = len(other.problem.conditions)
        return [*self.values[:count], *other.values(turbines)[count:]]

    @cached_property
    def _shared_point(self) -> SharedPoint:
        return SharedPoint.at(self.compiled.problem, self.values)

    @cached_property
    def _step_left(self) -> Array:
        """What the solver left undone, which must not count as a response."""
        return self._shared_point.newton_step(self.tangent.jacobian)

    def turbine_slopes(self, names: Iterable[str]) -> dict[str, Array]:
        """The derivatives of `investor_figures` in the new turbines, each as (sites, hours).

        Turbines act on an hour only through its w′ and e′ and through the shared variables, so the work does
        not grow with the number of clusters.
        """
        compiled, problem, names = self.compiled, self.compiled.problem, tuple(names)

        def figures(values: Values) -> Array:
            return np.array(list(compiled.investor_figures(values, names).values()))

        here, conditions_here = figures(self.values), problem.functions(self.values, problem.shared)
        slopes = np.zeros((len(names), len(compiled.scenario.sites), len(compiled.hours)))
        on_conditions = np.zeros((len(problem.shared), len(compiled.scenario.sites)))
        for market in compiled.portfolio_markets:
            sites, positions = compiled.sites_in(market), compiled.new_wind_positions(market)
            for position, by_cluster in zip(positions, self._wind_slopes(market), strict=True):
                values = list(self.values)
                values[position] = values[position] + _NUDGE_GW
                values = self.tangent.rows_nudged(problem, values)
                slopes[:, sites] += (figures(values) - here)[:, None] / _NUDGE_GW * by_cluster
                change = self.tangent.shared_functions(problem, values) - conditions_here
                on_conditions[:, sites] += change / _NUDGE_GW @ by_cluster.T / len(compiled.hours)
        point = self._shared_point
        free = np.flatnonzero((point.lower < point.x) & (point.x < point.upper))
        moves = -np.linalg.pinv(self.tangent.jacobian[np.ix_(free, free)]) @ on_conditions[free]
        for place, move in zip(free, moves, strict=True):
            size = _NUDGE_GW * max(1.0, abs(point.x[place]))
            there = moved(self.values, self.tangent.response(size * np.eye(len(point.x))[place])[0])
            slopes += ((figures(there) - here) / size)[:, None] * move[:, None]
        return dict(zip(names, slopes, strict=True))

    def _wind_slopes(self, market: str) -> tuple[Array, Array]:
        """Those of w′ and e′, as (clusters, hours)."""
        hours, sites = self.compiled.hours, self.compiled.sites_in(market)
        if clusters := hours.markets[market].clusters.values():
            forecast = np.array([cluster.wind_forecast_gw for cluster in clusters])
            return forecast, np.array([cluster.wind_gw for cluster in clusters]) - forecast
        # Drawn errors are not linear in the turbines, so their slopes are differences.
        turbines = np.zeros(len(sites)) if self.new_turbines is None else self.new_turbines[sites]
        step = 1e-3
        ahead = np.array([hours.new_wind(market, turbines + step * unit) for unit in np.eye(len(sites))])
        slopes = (ahead - np.array(hours.new_wind(market, turbines))) / step
        return slopes[:, 0], slopes[:, 1]
