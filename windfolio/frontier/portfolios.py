"""What may be built: the figures of any number of new turbines, and the limits that rule some out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from windfolio.arrays import Array
from windfolio.errors import InputError
from windfolio.scenario import Scenario
from windfolio.scenario.clusters import sigma_gw, wind_error_gw, wind_gw
from windfolio.scenario.hours import MarketHours
from windfolio.scenario.schema import Portfolio

LIMITS = ("budget", "min_wind_gw", "total_turbines")
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Portfolios:
    """A batch. `wind_gw` and `sigma_gw` are the market's, with its installed turbines."""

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
    if scenario.portfolio is None:
        raise InputError(
            f"{scenario.origin}: portfolio: is missing, and a frontier needs it. "
            "Give its market, levels and investment."
        )
    return scenario.portfolio


class PortfolioSpace:
    """Any real number of turbines in each cluster, as (clusters, portfolios).

    `measured` has the market's series, if the design reads them in place of the clusters' Gaussian figures.
    """

    range_key = "max_turbines"

    def __init__(self, scenario: Scenario, measured: MarketHours | None = None) -> None:
        self.origin, self.settings, self.measured = scenario.origin, portfolio_settings(scenario), measured
        self.market = scenario.markets[self.settings.market]
        self.clusters = self.market.clusters or {}
        self.fewest = np.array([min(self.settings.levels_of(name)) for name in self.clusters])
        self.most = np.array([self.settings.max_turbines_of(name) for name in self.clusters])
        self.turbine_cost = np.array([self.settings.cost_of(name) for name in self.clusters], dtype=float)
        self.cost_power = 2 if self.settings.investment.form == "quadratic" else 1
        if measured is None:
            self.turbine_wind_gw = np.array([wind_gw(cluster, 1) for cluster in self.clusters.values()])
            self.installed_wind_gw = float(sum(wind_gw(c, c.turbines) for c in self.clusters.values()))
        else:
            self.turbine_wind_gw = np.array([c.wind_forecast_gw.mean() for c in measured.clusters.values()])
            self.installed_wind_gw = float(measured.wind_forecast_gw.mean())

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
        counts = zip(self.clusters, turbines, strict=True)
        return "the portfolio " + ", ".join(f"{cluster}={count:.10g}" for cluster, count in counts)

    def wind_gw(self, turbines: Array) -> Array:
        return self.installed_wind_gw + self.turbine_wind_gw @ turbines

    def investment(self, turbines: Array) -> Array:
        return self.turbine_cost @ turbines.astype(float) ** self.cost_power

    def investment_gradient(self, turbines: Array) -> Array:
        return self.cost_power * self.turbine_cost * turbines ** (self.cost_power - 1)

    def sigma_gw(self, turbines: Array) -> Array:
        if self.measured is None:
            built = zip(self.clusters.values(), turbines, strict=True)
            return sigma_gw(self.market, np.array([wind_error_gw(c, c.turbines + new) for c, new in built]))
        weights = np.vstack([np.ones(turbines.shape[1]), -turbines])
        return np.sqrt(np.maximum(np.einsum("ij,ij->j", weights, self._error_covariance @ weights), 0))

    @cached_property
    def _error_covariance(self) -> Array:
        """Of the market's error, then that of one turbine in each cluster."""
        assert self.measured is not None
        turbines = (c.wind_gw - c.wind_forecast_gw for c in self.measured.clusters.values())
        return np.cov([self.measured.error_gw, *turbines], bias=True)

    def broken_limits(self, portfolios: Portfolios) -> Array:
        """For each portfolio, a bit for each of LIMITS that it breaks."""
        settings, broken = self.settings, np.zeros(len(portfolios), dtype=np.int64)
        if settings.budget is not None:
            broken += portfolios.investment > settings.budget * (1 + _ROUNDING)
        if settings.min_wind_gw is not None:
            broken += 2 * (portfolios.wind_gw < settings.min_wind_gw * (1 - _ROUNDING))
        if settings.total_turbines is not None:
            broken += 4 * ~np.isin(portfolios.total_turbines, settings.total_turbines)
        return broken

    def refuse_unreachable_limits(self) -> None:
        """Refuse at once a budget or a wind target that even the best portfolio for it misses."""
        ends = self.broken_limits(self.of(np.column_stack([self.fewest, self.most])))
        for bit, broken in enumerate(ends):
            if broken & (1 << bit):
                raise self._excluded_by([LIMITS[bit]])

    def nothing_left(self, exclude_all: Callable[[Sequence[str]], bool]) -> InputError:
        """The error that names the fewest limits which, together, exclude every portfolio."""
        subsets = (limits for size in (1, 2) for limits in combinations(LIMITS, size))
        return self._excluded_by(next(filter(exclude_all, subsets), LIMITS))

    def _excluded_by(self, limits: Sequence[str]) -> InputError:
        names = " and ".join(f"portfolio.{limit}" for limit in limits)
        if len(limits) > 1:
            return InputError(f"{self.origin}: {names}: together exclude every portfolio. Relax one of them.")
        reach = {
            "budget": f"The least investment is {self.investment(self.fewest):,.6g} k€",
            "min_wind_gw": f"The most wind is {self.wind_gw(self.most):.6g} GW",
            "total_turbines": f"Totals run from {self.fewest.sum()} to {self.most.sum()}"
            + (", in sums of the levels" if self.settings.levels is not None else ""),
        }
        return InputError(
            f"{self.origin}: {names}: excludes every portfolio. {reach[limits[0]]}. "
            f"Relax the limit, or change portfolio.{self.range_key}."
        )
