"""What may be built: the figures of any new turbines, the limits that rule some out, and grids of levels."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import TypeAlias

import numpy as np

from windfolio.arrays import Array, spread
from windfolio.errors import InputError, SolveError
from windfolio.scenario import Scenario
from windfolio.scenario.clusters import sigma_gw, wind_error_gw, wind_gw
from windfolio.scenario.hours import Hours
from windfolio.scenario.schema import Portfolio

Turbines: TypeAlias = tuple[int, ...]
"""The new turbines of one portfolio, where it serves as a key."""
LIMITS = ("budget", "min_wind_gw", "total_turbines")
MAX_EQUILIBRIA = 2_000_000_000
_ROUNDING = 1e-12
_LARGEST_TABLE = 1024
"""Of a grid's lookup tables, so that they stay in the processor's cache."""


def bits_of(limits: Iterable[str]) -> int:
    """A set of limits as one number, with a bit for each of LIMITS."""
    return sum(1 << LIMITS.index(limit) for limit in limits)


@dataclass(frozen=True)
class Portfolios:
    """A batch. `wind_gw` and `sigma_gw` are those of the investor's markets, with the installed turbines."""

    numbers: Array
    wind_gw: Array
    sigma_gw: Array
    investment: Array
    total_turbines: Array
    turbines_of: Callable[[Array], Array]
    """From numbers to turbines, which an enumeration needs for only a few of its millions."""

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def turbines(self) -> Array:
        """New turbines, as (clusters, portfolios)."""
        return self.turbines_of(self.numbers)

    def take(self, rows: Array | slice) -> "Portfolios":
        columns = (self.numbers, self.wind_gw, self.sigma_gw, self.investment, self.total_turbines)
        numbers, wind, sigma, investment, total = (column[rows] for column in columns)
        return Portfolios(numbers, wind, sigma, investment, total, self.turbines_of)


def portfolio_settings(scenario: Scenario) -> Portfolio:
    """The scenario's `portfolio`, or an error if it has none."""
    if scenario.portfolio is None:
        cure = "Give its market, levels and investment."
        raise InputError(
            "is missing, and a frontier needs it.", cure, key=["portfolio"], file=scenario.origin
        )
    return scenario.portfolio


class PortfolioSpace:
    """Any real number of turbines in each cluster, as (clusters, portfolios).

    A design with hours gives those of each future, with its probability. The others go by the clusters'
    Gaussian figures, as does a market whose hours are drawn.
    """

    range_key = "max_turbines"

    def __init__(self, scenario: Scenario, hours: Iterable[tuple[float, Hours]] | None = None) -> None:
        self.origin, self.settings, self.sites = scenario.origin, portfolio_settings(scenario), scenario.sites
        self.clusters = {site.cluster: site.keys for site in self.sites}
        self.nothing = np.zeros(len(self.sites), dtype=np.int64)
        self.anchor = self.nothing
        """The portfolio from whose equilibrium the others start, under a design with hours."""
        self.fewest = np.array([min(site.levels) for site in self.sites])
        self.most = np.array([site.max_turbines for site in self.sites])
        self.turbine_cost = np.array([site.cost for site in self.sites], dtype=float)
        self.turbine_outlay = np.array(
            [s.cost if s.capex is None else s.capex for s in self.sites], dtype=float
        )
        """What a turbine takes of the budget: its capex, if that is given."""
        self.cost_power = 2 if self.settings.investment.form == "quadratic" else 1
        self.has_hours = hours is not None
        markets = {name: scenario.markets[name] for name in self.settings.markets}
        self._gaussian = {name: m for name, m in markets.items() if hours is None or m.series is None}
        self.gaussian_sites = [site for site in self.sites if site.market in self._gaussian]
        self.installed = np.zeros(len(self.sites))
        """The turbines that each cluster's figures come from."""
        self._wind_gw = np.zeros(1 + len(self.sites))
        """The mean forecast of the wind in the investor's markets, then of a turbine in each cluster."""
        self._error_covariance = np.zeros((1 + len(self.sites),) * 2)
        """Of the measured markets' error together, then of a turbine's in each cluster."""
        for probability, of_a_future in hours or ():
            self._add_measured(probability, of_a_future)
        for place, site in enumerate(self.sites):
            if site.market in self._gaussian:
                self.installed[place] = site.keys.turbines
                self._wind_gw[1 + place] = wind_gw(site.keys, 1)
                self._wind_gw[0] += 0 if self.has_hours else wind_gw(site.keys, site.keys.turbines)
        self.turbine_wind_gw = self._wind_gw[1:]

    def _add_measured(self, probability: float, hours: Hours) -> None:
        """Add one future's share of the mean wind, and of the errors' covariance."""
        forecasts, errors = np.zeros((2, 1 + len(self.sites), len(hours)))
        for name in self.settings.markets:
            forecasts[0] += hours.markets[name].wind_forecast_gw
            errors[0] += 0 if name in self._gaussian else hours.markets[name].error_gw
        for place, site in enumerate(self.sites, 1):
            if site.market not in self._gaussian:
                turbine = hours.markets[site.market].clusters[site.cluster]
                self.installed[place - 1] += probability * turbine.fleet_turbines
                forecasts[place], errors[place] = (
                    turbine.wind_forecast_gw,
                    turbine.wind_gw - turbine.wind_forecast_gw,
                )
        self._wind_gw += probability * forecasts.mean(axis=1)
        self._error_covariance += probability * np.cov(errors, bias=True)

    def of(self, turbines: Array) -> Portfolios:
        """These portfolios, numbered from 0."""
        return Portfolios(
            np.arange(turbines.shape[1]),
            self.wind_gw(turbines),
            self.sigma_gw(turbines),
            self.investment(turbines),
            turbines.sum(axis=0),
            lambda numbers: turbines[:, numbers],
        )

    def middle(self) -> Portfolios:
        return self.of(self.most[:, None] // 2)

    def spread(self, count: int) -> Array:
        """The turbines of up to `count` portfolios, from the least to the largest."""
        return np.unique(np.outer(self.most, np.linspace(0, 1, count)).round().astype(np.int64), axis=1)

    def name(self, turbines: Array) -> str:
        """One portfolio, as a message names it."""
        counts = zip(self.clusters, turbines, strict=True)
        return "the portfolio " + ", ".join(f"{cluster}={count:.10g}" for cluster, count in counts)

    def not_finite(self, turbines: Array) -> SolveError:
        cause = f"The cost or risk of {self.name(turbines)} is not a finite number."
        return SolveError(cause, "Check the model's cost.")

    def wind_gw(self, turbines: Array) -> Array:
        """The mean forecast in the investor's markets, with the installed turbines."""
        return self._wind_gw[0] + self.turbine_wind_gw @ turbines

    def investment(self, turbines: Array) -> Array:
        """What the new turbines cost over all the periods, in k€."""
        return self.turbine_cost @ turbines.astype(float) ** self.cost_power

    def cost_slopes(self, turbines: Array) -> Array:
        """The derivative of one portfolio's investment in each cluster's turbines."""
        return self.cost_power * self.turbine_cost * turbines ** (self.cost_power - 1)

    def outlay(self, turbines: Array) -> Array:
        """What counts against the budget."""
        return self.turbine_outlay @ turbines.astype(float) ** self.cost_power

    def outlay_slopes(self, turbines: Array) -> Array:
        return self.cost_power * self.turbine_outlay * turbines ** (self.cost_power - 1)

    def sigma_gw(self, turbines: Array) -> Array:
        """The deviation of the investor's markets' error together. A Gaussian one is independent."""
        variance = np.zeros(turbines.shape[1])
        if self._error_covariance.any():
            weights = np.vstack([np.ones(turbines.shape[1]), -turbines])
            variance = np.maximum(np.einsum("ij,ij->j", weights, self._error_covariance @ weights), 0)
        for name, market in self._gaussian.items():
            built = [(s.keys, new) for s, new in zip(self.sites, turbines, strict=True) if s.market == name]
            errors_gw = np.array([wind_error_gw(keys, keys.turbines + new) for keys, new in built])
            variance += sigma_gw(market, errors_gw) ** 2
        return np.sqrt(variance)

    def broken_limits(self, portfolios: Portfolios) -> Array:
        """For each portfolio, a bit for each of LIMITS that it breaks."""
        settings, broken = self.settings, np.zeros(len(portfolios), dtype=np.int64)
        if settings.budget is not None:
            has_capex = self.sites[0].capex is not None
            outlay = self.outlay(portfolios.turbines) if has_capex else portfolios.investment
            broken += bits_of(["budget"]) * (outlay > settings.budget * (1 + _ROUNDING))
        if settings.min_wind_gw is not None:
            broken += bits_of(["min_wind_gw"]) * (portfolios.wind_gw < settings.min_wind_gw * (1 - _ROUNDING))
        if settings.total_turbines is not None:
            broken += bits_of(["total_turbines"]) * ~np.isin(
                portfolios.total_turbines, settings.total_turbines
            )
        return broken

    def refuse_unreachable_limits(self) -> None:
        """Refuse at once a budget or a wind target that even the best portfolio for it misses."""
        ends = self.broken_limits(self.of(np.column_stack([self.fewest, self.most])))
        for limit, broken in zip(("budget", "min_wind_gw"), ends, strict=True):
            if broken & bits_of([limit]):
                raise self._excluded_by([limit])

    def nothing_left(self, exclude_all: Callable[[Sequence[str]], bool]) -> InputError:
        """The error that names the fewest limits which, together, exclude every portfolio."""
        subsets = (limits for size in (1, 2) for limits in combinations(LIMITS, size))
        return self._excluded_by(next(filter(exclude_all, subsets), LIMITS))

    def _excluded_by(self, limits: Sequence[str]) -> InputError:
        """The error for limits that leave no portfolio, with what can be reached."""
        least, budget = round(self._least_outlay(limits), 2), self.settings.budget or 0
        reach = {
            "budget": f"The least investment is {least:,.10g} k€",
            "min_wind_gw": f"The most wind is {self.wind_gw(self.most):.6g} GW",
            "total_turbines": f"Totals run from {self.fewest.sum()} to {self.most.sum()}"
            + (", in sums of the levels" if self.settings.levels is not None else ""),
        }
        unit = f" The budget is in k€, so it is {budget / 1000:,.6g} M€." if "budget" in limits else ""
        if len(limits) > 1:
            names = " and ".join(f"portfolio.{limit}" for limit in limits)
            if "budget" in limits and least > budget:
                unit += f" The other limits need at least {least:,.10g} k€."
            cause = f"{names}: together exclude every portfolio.{unit}"
            return InputError(cause, "Relax one of them.", file=self.origin)
        cause = f"excludes every portfolio. {reach[limits[0]]}.{unit}"
        cure = f"Relax the limit, or change portfolio.{self.range_key}."
        return InputError(cause, cure, key=["portfolio", limits[0]], file=self.origin)

    def _least_outlay(self, limits: Sequence[str]) -> float:
        """A lower bound within these limits: what each one lacks is made up at the lowest price for it."""
        lacking: list[Array | float] = [0.0]
        if "total_turbines" in limits and self.settings.total_turbines is not None:
            lacking.append(
                (np.min(self.settings.total_turbines) - self.fewest.sum()) * self.turbine_outlay.min()
            )
        if "min_wind_gw" in limits and self.settings.min_wind_gw is not None:
            blows = self.turbine_wind_gw > 0
            price = min(self.turbine_outlay[blows] / self.turbine_wind_gw[blows], default=0.0)
            lacking.append((self.settings.min_wind_gw - self.wind_gw(self.fewest)) * price)
        return float(self.outlay(self.fewest) + max(map(float, lacking)))


class Grid(PortfolioSpace):
    """Portfolios are numbered in the order of the levels, with the last cluster changing fastest."""

    range_key = "levels"

    def __init__(self, scenario: Scenario, hours: Iterable[tuple[float, Hours]] | None = None) -> None:
        super().__init__(scenario, hours)
        self._levels = [np.array(site.levels, dtype=np.int64) for site in self.sites]
        # Each cluster's middle level is the nearest to all its others.
        self.anchor = np.array([np.sort(levels)[(len(levels) - 1) // 2] for levels in self._levels])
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
            cause = f"give {count} portfolios{each}; the limit is {MAX_EQUILIBRIA:,} equilibria."
            cure = "Use fewer levels, or portfolio.max_turbines in their place."
            raise InputError(cause, cure, key=["portfolio", "levels"], file=self.origin)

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
        """Those with these numbers. The paper's designs solve millions, and so look their figures up."""
        if self.has_hours:
            return replace(self.of(self.turbines(numbers)), numbers=numbers, turbines_of=self.turbines)
        sums, errors, rest = np.zeros((3, len(numbers))), [], numbers
        for table in reversed(self._tables):
            higher = rest // table.shape[1]
            entries = table.take(rest - higher * table.shape[1], axis=1)
            sums += entries[:3]
            errors.append(entries[3:])
            rest = higher
        (market,) = self._gaussian.values()
        sigma = sigma_gw(market, np.vstack(errors[::-1]))
        return Portfolios(numbers, sums[0], sigma, sums[1], sums[2], self.turbines)


def checked_space(
    scenario: Scenario, periods: int, hours: Iterable[tuple[float, Hours]] | None = None
) -> PortfolioSpace:
    """A grid, if the scenario has levels. It refuses what can be refused before any solve."""
    has_levels = portfolio_settings(scenario).levels is not None
    space = (Grid if has_levels else PortfolioSpace)(scenario, hours)
    if isinstance(space, Grid):
        space.refuse_too_many(periods)
    space.refuse_unreachable_limits()
    return space
