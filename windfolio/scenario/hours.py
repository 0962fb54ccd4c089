"""The hours on which a scenario is solved: those of its history, or drawn from its Gaussians."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from windfolio.errors import InputError, KeyPath, ScenarioMismatchError, under
from windfolio.notices import Notice
from windfolio.scenario import clusters as gaussians
from windfolio.scenario.clusters import MW_PER_GW
from windfolio.scenario.consistency import check_price_step
from windfolio.scenario.history.alignment import Aligned, aligned, time_label
from windfolio.scenario.history.keys import Sampling, kind_of
from windfolio.scenario.limits import LEAST_SIGMA_GW
from windfolio.scenario.problems import listed
from windfolio.scenario.schema import Market, ScenarioKeys
from windfolio.series.steps import Floats


@dataclass(frozen=True, eq=False)
class ClusterHours:
    """Of one turbine."""

    wind_gw: Floats
    wind_forecast_gw: Floats


@dataclass(frozen=True, eq=False)
class MarketHours:
    """With the installed turbines. A drawn market has all its error in `demand_gw`, and no `clusters`."""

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

    @property
    def error_gw(self) -> Floats:
        """Δ, by how much demand less wind exceeds its forecast."""
        return (self.demand_gw - self.demand_forecast_gw) - (self.wind_gw - self.wind_forecast_gw)


@dataclass(frozen=True, eq=False)
class Hours:
    """The kept hours in order of time. The arrays are shared between scenarios, and so are read-only."""

    times: NDArray[np.datetime64] | None
    """The start of each hour in UTC, or None if all are drawn."""
    markets: dict[str, MarketHours]
    notices: tuple[Notice, ...] = ()
    credits: tuple[str, ...] = ()
    """The publishers whose formats were recognised."""
    span: int = 0
    """How many hours the history's dates cover, with those that were dropped. 0 if all are drawn."""

    def __len__(self) -> int:
        return len(next(iter(self.markets.values())).demand_gw)

    def label(self, hour: int) -> str:
        """The hour at this position, as a message names it."""
        return f"drawn hour {hour + 1}" if self.times is None else time_label(self.times[hour])

    def new_wind(self, market: str, turbines: ArrayLike) -> tuple[Floats, Floats]:
        """(w′, e′) of new turbines, counted in cluster order: the forecast gains w′, and Δ loses e′."""
        hours, counts = self.markets[market], np.asarray(turbines, dtype=float)
        if hours.drawn_from is not None:
            built = gaussians.forecast(hours.drawn_from, counts.tolist())
            return built.wind_gw - hours.wind_forecast_gw, hours.error_gw * (
                1 - built.sigma_gw / hours.sigma_gw
            )
        forecast_gw, wind_gw = np.zeros(len(self)), np.zeros(len(self))
        for count, cluster in zip(counts, hours.clusters.values(), strict=True):
            if count:
                forecast_gw += count * cluster.wind_forecast_gw
                wind_gw += count * cluster.wind_gw
        return forecast_gw, wind_gw - forecast_gw


def hours_of(scenario: ScenarioKeys) -> Hours:
    """The scenario's hours. Copies of it that differ only in curves, links or options get the same object."""
    figures = {
        name: {key: value for key, value in market if key not in ("day_ahead", "real_time")}
        for name, market in scenario.markets.items()
    }
    key = repr(("hours", scenario.history, scenario.sampling, figures))
    try:
        hours = scenario._memory.recall(key, lambda: _hours(scenario))
        for name, market in scenario.markets.items():
            with under("markets", name):
                _check_real_time(market, hours.markets[name])
    except InputError as error:
        raise ScenarioMismatchError(error.cause, error.cure, key=error.key, file=scenario.origin) from None
    return hours


def _check_real_time(market: Market, hours: MarketHours) -> None:
    check_price_step(market)
    if (
        market.series
        and market.real_time
        and not market.real_time.width_gw
        and hours.sigma_gw < LEAST_SIGMA_GW
    ):
        raise InputError(
            "has no default, as the market's series have no forecast error.",
            "Give it, or give forecasts. Where none are published, {column: NAME, lag_hours: 24} takes "
            "the day before as the forecast.",
            key=("real_time", "width_gw"),
        )


def _hours(scenario: ScenarioKeys) -> Hours:
    history, sampling = aligned(scenario) if scenario.history else None, scenario.sampling or Sampling()
    drawn = [name for name, market in scenario.markets.items() if market.series is None]
    count = int(history.kept.sum()) if history else sampling.hours
    draws = _normal_draws(drawn, count, sampling.seed) if drawn else {}
    markets = {
        name: _measured(name, market, history) if history and market.series else _drawn(market, draws[name])
        for name, market in scenario.markets.items()
    }
    for part in (*markets.values(), *(c for market in markets.values() for c in market.clusters.values())):
        for value in vars(part).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
    if history is None:
        return Hours(None, markets)
    notices = (*history.notices, *_assumptions(scenario.markets))
    return Hours(
        history.times[history.kept].astype("datetime64[s]"), markets, notices, history.credits, history.span
    )


def _normal_draws(markets: Collection[str], hours: int, seed: int) -> dict[str, Floats]:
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


def _drawn(market: Market, draws: Floats) -> MarketHours:
    figures, ones = gaussians.forecast(market), np.ones(len(draws))
    return MarketHours(
        demand_gw=figures.demand_gw + figures.sigma_gw * draws,
        demand_forecast_gw=figures.demand_gw * ones,
        wind_gw=figures.wind_gw * ones,
        wind_forecast_gw=figures.wind_gw * ones,
        must_run_gw=0 * ones,
        price_level=ones,
        sigma_gw=figures.sigma_gw,
        drawn_from=market,
    )


def _first(*choices: Floats | None) -> Floats:
    return next(choice for choice in choices if choice is not None)


def _kept(history: Aligned, path: KeyPath) -> Floats | None:
    """A series over the kept hours, with power in GW. If it is not given, its constant default, or None."""
    kind = kind_of(path)
    if path in history.values:
        return history.values[path][history.kept] / (MW_PER_GW if kind.unit == "MW" else 1)
    return None if isinstance(kind.default, str) else np.full(history.kept.sum(), float(kind.default))


def _measured(name: str, market: Market, history: Aligned) -> MarketHours:
    clusters, zeros = market.clusters or {}, np.zeros(history.kept.sum())

    def series(role: str, *owner: str) -> Floats | None:
        return _kept(history, ("markets", name, *owner, "series", role))

    def one_turbine(role: str, cluster: str) -> Floats | None:
        is_factor = ("markets", name, "clusters", cluster, "series", role) in history.factors
        turbines = 1 / (clusters[cluster].turbine_mw or 1) if is_factor else clusters[cluster].turbines
        values = series(role, "clusters", cluster)
        return None if values is None else values / turbines

    def fleet(by_cluster: Mapping[str, Floats]) -> Floats:
        return sum((clusters[c].turbines * values for c, values in by_cluster.items()), zeros)

    winds = {cluster: _first(one_turbine("wind", cluster)) for cluster in clusters}
    forecasts = {cluster: one_turbine("wind_forecast", cluster) for cluster in clusters}
    wind, wind_forecast = series("wind"), series("wind_forecast")
    if wind is None and clusters:
        wind = fleet(winds)
        wind_forecast = _first(wind_forecast, fleet({c: _first(forecasts[c], winds[c]) for c in clusters}))
    wind, wind_forecast = _first(wind, wind_forecast, zeros), _first(wind_forecast, wind, zeros)
    borrows = market.series is not None and market.series.wind_forecast is not None
    forecast_over_actual = np.divide(wind_forecast, wind, out=zeros + 1, where=borrows & (wind > 0))
    demand = _first(series("demand"), series("demand_forecast"))
    demand_forecast = _first(series("demand_forecast"), demand)
    return MarketHours(
        demand_gw=demand,
        demand_forecast_gw=demand_forecast,
        wind_gw=wind,
        wind_forecast_gw=wind_forecast,
        must_run_gw=_first(series("must_run")),
        price_level=_first(series("price_level")),
        sigma_gw=float(np.std((demand - demand_forecast) - (wind - wind_forecast))),
        day_ahead_price=series("day_ahead_price"),
        real_time_price=series("real_time_price"),
        clusters={
            c: ClusterHours(winds[c], _first(forecasts[c], winds[c] * forecast_over_actual)) for c in clusters
        },
    )


def _assumptions(markets: Mapping[str, Market]) -> Iterator[Notice]:
    """What stands in for the series that are not given."""
    exact: list[str] = []
    borrowed: list[str] = []
    for name, market in markets.items():
        if (series := market.series) is None:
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
