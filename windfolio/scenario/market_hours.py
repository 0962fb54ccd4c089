"""One market's figures in each hour: measured by its series or drawn from its Gaussian, and then scaled."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from windfolio.errors import KeyPath
from windfolio.notices import Notice
from windfolio.scenario import clusters as gaussians
from windfolio.scenario.clusters import MW_PER_GW
from windfolio.scenario.history.alignment import Aligned
from windfolio.scenario.problems import listed
from windfolio.scenario.schema import Cluster, Market, Scale
from windfolio.scenario.series_keys import SERIES, SeriesKind, kind_of
from windfolio.series.steps import Floats


@dataclass(frozen=True, eq=False)
class ClusterHours:
    """Of one new turbine."""

    wind_gw: Floats
    wind_forecast_gw: Floats
    fleet_turbines: float
    """How many turbines these figures come from, on average over the hours. 0 if that is not known."""


@dataclass(frozen=True, eq=False)
class MarketHours:
    """With the installed turbines, and times the market's `scale`.

    A neighbour has zeros for all power. A drawn market has all its error in `demand_gw`, and no `clusters`.
    """

    demand_gw: Floats
    demand_forecast_gw: Floats
    wind_gw: Floats
    wind_forecast_gw: Floats
    must_run_gw: Floats
    price_level: Floats
    sigma_gw: float
    """The standard deviation of `error_gw`: over the hours of a history, or the Gaussian's own."""
    day_ahead_price: Floats | None = None
    """Observed, with NaN in gaps."""
    real_time_price: Floats | None = None
    clusters: dict[str, ClusterHours] = field(default_factory=dict)
    drawn_from: Market | None = None
    """The market's keys, if its errors are drawn."""
    series: Mapping[str, Floats] = field(default_factory=dict)
    """Each of its series that is given or has a constant default, by role. Power is in GW, and not scaled."""

    @property
    def given_price(self) -> Floats | None:
        """A neighbour's, before the price level. None in any other market."""
        return self.series.get("given_price")

    @property
    def error_gw(self) -> Floats:
        """Δ, by how much demand less wind exceeds its forecast."""
        return (self.demand_gw - self.demand_forecast_gw) - (self.wind_gw - self.wind_forecast_gw)


def normal_draws(markets: Collection[str], hours: int, seed: int) -> dict[str, Floats]:
    """Scrambled Sobol points, one dimension for each market in the order of their names.

    Every market gets the same values, in the order of its own dimension. That moves no point out of its
    stratum, and a market with no links then has the equilibrium that it would have alone.
    """
    from scipy.special import ndtri
    from scipy.stats.qmc import Sobol

    def points(dimensions: int) -> Floats:
        sobol = Sobol(dimensions, bits=30, rng=np.random.default_rng(seed))
        # Half a step keeps a point at 0 from becoming infinite.
        return sobol.random_base2((hours - 1).bit_length())[:hours] + 2.0**-31

    values = ndtri(np.sort(points(1)[:, 0]))
    ranks = points(len(markets)).argsort(axis=0).argsort(axis=0)
    return {name: values[ranks[:, place]] for place, name in enumerate(sorted(markets))}


def drawn_market(market: Market, draws: Floats) -> MarketHours:
    """The same forecasts in every hour, with the error σ times each standard normal draw."""
    figures, ones = gaussians.forecast(market), np.ones(len(draws))
    series = {
        kind.role: kind.default * ones / _divisor(kind)
        for kind in SERIES
        if kind.owner == "market" and not isinstance(kind.default, str)
    }
    return MarketHours(
        demand_gw=figures.demand_gw + figures.sigma_gw * draws,
        demand_forecast_gw=figures.demand_gw * ones,
        wind_gw=figures.wind_gw * ones,
        wind_forecast_gw=figures.wind_gw * ones,
        must_run_gw=series["must_run"],
        price_level=series["price_level"],
        sigma_gw=figures.sigma_gw,
        drawn_from=market,
        series=series,
    )


def _first(*choices: Floats | None) -> Floats:
    """The first that is given."""
    return next(choice for choice in choices if choice is not None)


def _divisor(kind: SeriesKind) -> float:
    """From the unit of the table of series to that of the hours, where power is in GW."""
    return MW_PER_GW if kind.unit == "MW" else 1.0


def series_at(history: Aligned, path: KeyPath) -> Floats | None:
    """A series over the kept hours, with power in GW. If it is not given, its constant default, or None."""
    kind = kind_of(path)
    if path in history.values:
        return history.values[path][history.kept] / _divisor(kind)
    return (
        None if isinstance(kind.default, str) else np.full(history.kept.sum(), kind.default / _divisor(kind))
    )


def measured_market(name: str, market: Market, history: Aligned) -> MarketHours:
    """From its series. Where one is not given, the rule that the table of series names stands in."""
    zeros = np.zeros(history.kept.sum())
    roles = [kind.role for kind in SERIES if kind.owner == "market"]
    found = {role: series_at(history, ("markets", name, "series", role)) for role in roles}
    series = {role: values for role, values in found.items() if values is not None}
    fleets = {
        cluster: _Fleet.of(keys, ("markets", name, "clusters", cluster, "series"), history)
        for cluster, keys in (market.clusters or {}).items()
    }
    wind, wind_forecast = found["wind"], found["wind_forecast"]
    if wind is None and fleets:
        wind = sum((fleet.turbines * fleet.wind_gw for fleet in fleets.values()), zeros)
        if wind_forecast is None:
            wind_forecast = sum(
                (f.turbines * _first(f.forecast_gw, f.wind_gw) for f in fleets.values()), zeros
            )
    wind, wind_forecast = _first(wind, wind_forecast, zeros), _first(wind_forecast, wind, zeros)
    # A cluster with no forecast borrows the relative error of its market's.
    can_borrow = ("wind_forecast" in series) & (wind > 0)
    forecast_over_actual = np.divide(wind_forecast, wind, out=zeros + 1, where=can_borrow)
    demand = _first(found["demand"], found["demand_forecast"], zeros)
    demand_forecast = _first(found["demand_forecast"], demand)
    return MarketHours(
        demand_gw=demand,
        demand_forecast_gw=demand_forecast,
        wind_gw=wind,
        wind_forecast_gw=wind_forecast,
        must_run_gw=series["must_run"],
        price_level=series["price_level"],
        sigma_gw=float(np.std((demand - demand_forecast) - (wind - wind_forecast))),
        day_ahead_price=found["day_ahead_price"],
        real_time_price=found["real_time_price"],
        clusters={
            cluster: ClusterHours(
                f.wind_gw, _first(f.forecast_gw, f.wind_gw * forecast_over_actual), float(np.mean(f.turbines))
            )
            for cluster, f in fleets.items()
        },
        series=series,
    )


@dataclass(frozen=True)
class _Fleet:
    """The turbines that stand in a cluster, and the output of one of them."""

    turbines: float | Floats
    wind_gw: Floats
    forecast_gw: Floats | None

    @staticmethod
    def of(cluster: Cluster, path: KeyPath, history: Aligned) -> "_Fleet":
        installed_gw, rating_mw = series_at(history, (*path, "installed")), cluster.turbine_mw or np.nan
        turbines = cluster.turbines if installed_gw is None else installed_gw * MW_PER_GW / rating_mw

        def of_one(role: str) -> Floats | None:
            values = series_at(history, (*path, role))
            if values is None:
                return None
            return values * rating_mw if (*path, role) in history.factors else values / turbines

        return _Fleet(turbines, _first(of_one("wind")), of_one("wind_forecast"))


def assumptions(markets: Mapping[str, Market]) -> Iterator[Notice]:
    """What stands in for the series that are not given."""
    exact: list[str] = []
    borrowed: list[str] = []
    for name, market in markets.items():
        series = market.series
        if series is None:
            continue
        clusters = market.clusters or {}
        if (series.demand is None) != (series.demand_forecast is None):
            exact.append(f"{name}'s demand")
        has_wind, has_forecast = series.wind is not None, series.wind_forecast is not None
        if (has_wind and not has_forecast) or (has_forecast and not has_wind and not clusters):
            exact.append(f"{name}'s wind")
        unforecast = [c for c, keys in clusters.items() if keys.series and keys.series.wind_forecast is None]
        (borrowed if has_forecast else exact).extend(unforecast)
    if exact:
        yield Notice(
            "no_forecast_error",
            "Without both a series and its forecast, there is no forecast error, which understates real-time "
            f"costs and risk: {listed(exact)}.",
            "Give both; `lag_hours: 24` makes a naive forecast.",
        )
    if borrowed:
        yield Notice(
            "cluster_forecast_borrowed",
            "A cluster with no forecast takes its market's relative error in each hour, so such clusters' "
            f"errors never offset each other: {listed(borrowed)}.",
        )
    if drawn := [name for name, market in markets.items() if market.series is None]:
        yield Notice(
            "market_without_series",
            "A market with no series has the same forecasts in every hour, and errors that are drawn "
            f"independently of the weather: {listed(drawn)}.",
        )


def scaled_market(hours: MarketHours, scale: Scale | None) -> MarketHours:
    """Arrays whose factor is 1 stay shared, and so do the clusters: a new turbine is never scaled."""
    if scale is None:
        return hours
    factors = {
        "demand_gw": scale.demand,
        "demand_forecast_gw": scale.demand,
        "wind_gw": scale.wind,
        "wind_forecast_gw": scale.wind,
        "must_run_gw": scale.must_run,
        "price_level": scale.price_level,
    }
    changed: dict[str, Any] = {name: getattr(hours, name) * by for name, by in factors.items() if by != 1}
    if hours.drawn_from is None:
        scaled = replace(hours, **changed)
        return replace(scaled, sigma_gw=float(np.std(scaled.error_gw)))
    # A Gaussian does not say how much of its error is the demand's, so the error stays as it is.
    changed["demand_gw"] = hours.demand_forecast_gw * scale.demand + hours.error_gw
    return replace(hours, **changed)
