"""Every combination of levels, by number."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from windfolio.arrays import Array, spread
from windfolio.errors import InputError
from windfolio.frontier.portfolios import Portfolios, PortfolioSpace, portfolio_settings
from windfolio.scenario import Scenario
from windfolio.scenario.clusters import sigma_gw, wind_error_gw, wind_gw
from windfolio.scenario.hours import MarketHours

MAX_EQUILIBRIA = 2_000_000_000
_LARGEST_TABLE = 1024


class Grid(PortfolioSpace):
    """Portfolios are numbered in the order of the levels, with the last cluster changing fastest."""

    range_key = "levels"

    def __init__(self, scenario: Scenario, measured: MarketHours | None = None) -> None:
        super().__init__(scenario, measured)
        self._levels = [np.array(self.settings.levels_of(name), dtype=np.int64) for name in self.clusters]
        self.count = math.prod(map(len, self._levels))

    @cached_property
    def _tables(self) -> list[Array]:
        """To save lookups, neighbours share a table of (wind, investment, count, each one's error)."""
        tables: list[Array] = []
        for cluster, cost, new in zip(self.clusters.values(), self.turbine_cost, self._levels, strict=True):
            built, investment = cluster.turbines + new, cost * new.astype(float) ** self.cost_power
            table = np.array([wind_gw(cluster, built), investment, new, wind_error_gw(cluster, built)])
            if tables and tables[-1].shape[1] * table.shape[1] <= _LARGEST_TABLE:
                last = tables.pop()
                slow, fast = np.repeat(last, table.shape[1], axis=1), np.tile(table, last.shape[1])
                table = np.vstack([slow[:3] + fast[:3], slow[3:], fast[3:]])
            tables.append(table)
        return tables

    def refuse_too_many(self, periods: int) -> None:
        """`periods` are those that each portfolio is solved for."""
        if self.count * periods > MAX_EQUILIBRIA:
            count = f"{self.count:,}" if self.count < 10**18 else f"about 10^{len(str(self.count)) - 1}"
            each = f", each with {periods:,} periods" if periods > 1 else ""
            raise InputError(
                f"{self.origin}: portfolio.levels: give {count} portfolios{each}; the limit is "
                f"{MAX_EQUILIBRIA:,} equilibria. Use fewer levels, or portfolio.max_turbines in their place."
            )

    def turbines(self, numbers: Array) -> Array:
        """New turbines, as (clusters, portfolios)."""
        columns = []
        for levels in reversed(self._levels):
            numbers, digits = np.divmod(numbers, len(levels))
            columns.append(levels[digits])
        return np.array(columns[::-1])

    def middle(self) -> Portfolios:
        return self.portfolios(np.array([self.count // 2]))

    def spread(self, count: int) -> Array:
        return self.turbines(spread(self.count, count))

    def portfolios(self, numbers: Array) -> Portfolios:
        if self.measured is not None:
            return replace(self.of(self.turbines(numbers)), numbers=numbers, turbines_of=self.turbines)
        sums, errors, rest = np.zeros((3, len(numbers))), [], numbers
        for table in reversed(self._tables):
            higher = rest // table.shape[1]
            entries = table.take(rest - higher * table.shape[1], axis=1)
            sums += entries[:3]
            errors.append(entries[3:])
            rest = higher
        sigma = sigma_gw(self.market, np.vstack(errors[::-1]))
        return Portfolios(numbers, sums[0], sigma, sums[1], sums[2], self.turbines)


def checked_space(scenario: Scenario, periods: int, measured: MarketHours | None = None) -> PortfolioSpace:
    """A grid, if the scenario has levels. It refuses what can be refused before any solve."""
    has_levels = portfolio_settings(scenario).levels is not None
    space = (Grid if has_levels else PortfolioSpace)(scenario, measured)
    if isinstance(space, Grid):
        space.refuse_too_many(periods)
    space.refuse_unreachable_limits()
    return space
