"""Every combination of levels, by number, and the limits that rule some out."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from windfolio.errors import InputError
from windfolio.expressions.compiled import Array
from windfolio.scenario import Scenario
from windfolio.scenario.clusters import sigma_gw, wind_error_gw, wind_gw

MAX_EQUILIBRIA = 2_000_000_000
LIMITS = ("budget", "min_wind_gw", "total_turbines")
_LARGEST_TABLE = 1024
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Portfolios:
    numbers: Array
    wind_gw: Array
    sigma_gw: Array
    investment: Array
    new_turbines: Array

    def take(self, rows: Array) -> "Portfolios":
        return Portfolios(*(column[rows] for column in vars(self).values()))


class PortfolioSpace:
    """Portfolios are numbered in the order of the levels, with the last cluster changing fastest."""

    def __init__(self, scenario: Scenario) -> None:
        if scenario.portfolio is None:
            raise InputError(
                f"{scenario.origin}: portfolio: is missing, and a frontier needs it. "
                "Give its market, levels and investment."
            )
        self._origin, self.settings = scenario.origin, scenario.portfolio
        self._market = scenario.markets[self.settings.market]
        self.clusters = self._market.clusters or {}
        self._levels = [np.array(self.settings.levels_of(name), dtype=np.int64) for name in self.clusters]
        self.count = math.prod(map(len, self._levels))
        power = 2 if self.settings.investment.form == "quadratic" else 1
        self._by_level = [
            np.array(
                [
                    wind_gw(cluster, cluster.turbines + new),
                    self.settings.cost_of(name) * new.astype(float) ** power,
                    new,
                    wind_error_gw(cluster, cluster.turbines + new),
                ]
            )
            for (name, cluster), new in zip(self.clusters.items(), self._levels, strict=True)
        ]
        self._tables = self._merged_tables()

    def _merged_tables(self) -> list[Array]:
        """To save lookups, neighbours share a table of (wind, investment, count, each one's error)."""
        tables: list[Array] = []
        for table in self._by_level:
            if tables and tables[-1].shape[1] * table.shape[1] <= _LARGEST_TABLE:
                last = tables.pop()
                slow, fast = np.repeat(last, table.shape[1], axis=1), np.tile(table, last.shape[1])
                table = np.vstack([slow[:3] + fast[:3], slow[3:], fast[3:]])
            tables.append(table)
        return tables

    def refuse_too_many(self, period_rows: int) -> None:
        if self.count * period_rows > MAX_EQUILIBRIA:
            count = f"{self.count:,}" if self.count < 10**18 else f"about 10^{len(str(self.count)) - 1}"
            each = f", each with {period_rows:,} periods" if period_rows > 1 else ""
            raise InputError(
                f"{self._origin}: portfolio.levels: give {count} portfolios{each}; the limit is "
                f"{MAX_EQUILIBRIA:,} equilibria. Use fewer levels, or give some clusters only one."
            )

    def turbines(self, numbers: Array) -> Array:
        """New turbines, as (clusters, portfolios)."""
        columns = []
        for levels in reversed(self._levels):
            numbers, digits = np.divmod(numbers, len(levels))
            columns.append(levels[digits])
        return np.array(columns[::-1])

    def extreme_number(self, most: bool) -> int:
        """The portfolio with the most turbines in every cluster, or the fewest."""
        number = 0
        for levels in self._levels:
            number = number * len(levels) + int(levels.argmax() if most else levels.argmin())
        return number

    def name(self, number: int) -> str:
        counts = self.turbines(np.array([number]))[:, 0]
        return "the portfolio " + ", ".join(f"{c}={n}" for c, n in zip(self.clusters, counts, strict=True))

    def portfolios(self, numbers: Array) -> Portfolios:
        sums, errors, rest = np.zeros((3, len(numbers))), [], numbers
        for table in reversed(self._tables):
            higher = rest // table.shape[1]
            entries = table.take(rest - higher * table.shape[1], axis=1)
            sums += entries[:3]
            errors.append(entries[3:])
            rest = higher
        return Portfolios(numbers, sums[0], sigma_gw(self._market, np.vstack(errors[::-1])), sums[1], sums[2])

    def broken_limits(self, portfolios: Portfolios) -> Array:
        """For each portfolio, a bit for each of LIMITS that it breaks."""
        settings, broken = self.settings, np.zeros(len(portfolios.numbers), dtype=np.int64)
        if settings.budget is not None:
            broken += portfolios.investment > settings.budget * (1 + _ROUNDING)
        if settings.min_wind_gw is not None:
            broken += 2 * (portfolios.wind_gw < settings.min_wind_gw * (1 - _ROUNDING))
        if settings.total_turbines is not None:
            broken += 4 * ~np.isin(portfolios.new_turbines, settings.total_turbines)
        return broken

    def _reach(self, limit: str) -> str:
        least, most = (
            np.sum([extreme(table, axis=1) for table in self._by_level], axis=0)
            for extreme in (np.min, np.max)
        )
        return {
            "budget": f"The least investment is {least[1]:,.6g} k€",
            "min_wind_gw": f"The most wind is {most[0]:.6g} GW",
            "total_turbines": f"Totals run from {least[2]:.0f} to {most[2]:.0f}, in sums of the levels",
        }[limit]

    def refuse_unreachable_limits(self) -> None:
        """Refuse at once a budget or a wind target that even the best portfolio for it misses."""
        for bit, number in enumerate((self.extreme_number(most=False), self.extreme_number(most=True))):
            if self.broken_limits(self.portfolios(np.array([number])))[0] & (1 << bit):
                raise self._excluded_by((bit,))

    def nothing_left(self, counts_by_broken_limits: Array) -> InputError:
        """The error that names the fewest limits which, together, exclude every portfolio."""
        seen = np.flatnonzero(counts_by_broken_limits)
        subsets = (bits for size in (1, 2, 3) for bits in combinations(range(len(LIMITS)), size))
        return self._excluded_by(next(bits for bits in subsets if (seen & sum(1 << b for b in bits)).all()))

    def _excluded_by(self, bits: tuple[int, ...]) -> InputError:
        names = " and ".join(f"portfolio.{LIMITS[bit]}" for bit in bits)
        if len(bits) > 1:
            return InputError(
                f"{self._origin}: {names}: together exclude every portfolio. Relax one of them."
            )
        return InputError(
            f"{self._origin}: {names}: excludes every portfolio. {self._reach(LIMITS[bits[0]])}. "
            "Relax the limit, or change portfolio.levels."
        )
