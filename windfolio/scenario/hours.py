"""The hours on which a scenario is solved: those of its history, or drawn from its Gaussians."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from windfolio.errors import InputError, KeyPath, ScenarioMismatchError, dotted, under
from windfolio.notices import Notice
from windfolio.scenario import clusters as gaussians
from windfolio.scenario.clusters import MW_PER_GW
from windfolio.scenario.consistency import CROSSING_CURE, check_price_step
from windfolio.scenario.history.alignment import Aligned, aligned, history_key
from windfolio.scenario.history.plausibility import time_label
from windfolio.scenario.limits import LEAST_SIGMA_GW
from windfolio.scenario.problems import listed, suggestion
from windfolio.scenario.schema import Cluster, Market, Scale, ScenarioKeys
from windfolio.scenario.series_keys import SERIES, Sampling, kind_of
from windfolio.series.steps import Floats

_LIMITS = ("capacity", "reverse_capacity")
CALENDAR = {"hour_of_day": "hour", "weekday": "day_of_week", "month": "month"}
"""The parts of the calendar, with the names that pandas has for them."""


@dataclass(frozen=True, eq=False)
class ClusterHours:
    """Of one new turbine."""

    wind_gw: Floats
    wind_forecast_gw: Floats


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


@dataclass(frozen=True, eq=False)
class LinkHours:
    """In each hour, the flow from `from` to `to` lies between −`reverse_capacity_gw` and `capacity_gw`."""

    capacity_gw: Floats
    reverse_capacity_gw: Floats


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
    links: tuple[LinkHours, ...] = ()
    """In the scenario's order."""
    series: Mapping[str, Floats] = field(default_factory=dict)
    """The modeler's own, by name."""

    def __len__(self) -> int:
        return len(next(iter(self.markets.values())).demand_gw)

    def label(self, hour: int) -> str:
        """The hour at this position, as a message names it."""
        return f"drawn hour {hour + 1}" if self.times is None else time_label(self.times[hour])

    def calendar(self, part: str, timezone: str = "UTC") -> Floats:
        """Each hour's `hour_of_day` (0 to 23), `weekday` (Monday is 0) or `month` (1 to 12), in that zone."""
        import pandas as pd

        from windfolio.series.zones import checked_zone

        if part not in CALENDAR:
            raise InputError(f"the calendar has no '{part}'.", suggestion(part, CALENDAR))
        if self.times is None:
            raise InputError(f"drawn hours have no {part}.", "Give the scenario a history.")
        local = pd.DatetimeIndex(self.times, tz="UTC").tz_convert(checked_zone(timezone))
        return np.asarray(getattr(local, CALENDAR[part]), dtype=float)

    def new_wind(self, market: str, turbines: ArrayLike) -> tuple[Floats, Floats]:
        """(w′, e′) of new turbines, counted in cluster order: the forecast gains w′, and Δ loses e′."""
        hours, counts = self.markets[market], np.asarray(turbines, dtype=float)
        if hours.drawn_from is not None:
            before = gaussians.forecast(hours.drawn_from)
            after = gaussians.forecast(hours.drawn_from, counts.tolist())
            error_gw = hours.error_gw * (1 - after.sigma_gw / before.sigma_gw)
            return np.full(len(self), after.wind_gw - before.wind_gw), error_gw
        forecast_gw, wind_gw = np.zeros(len(self)), np.zeros(len(self))
        for count, cluster in zip(counts, hours.clusters.values(), strict=True):
            if count:
                forecast_gw += count * cluster.wind_forecast_gw
                wind_gw += count * cluster.wind_gw
        return forecast_gw, wind_gw - forecast_gw


def hours_of(scenario: ScenarioKeys) -> Hours:
    """The scenario's hours. Copies of it that differ only in numbers share all the arrays that they can."""
    figures = {
        name: {key: value for key, value in market if key not in ("day_ahead", "real_time", "scale")}
        for name, market in scenario.markets.items()
    }
    key = repr((history_key(scenario), scenario.sampling, figures))
    try:
        hours = scenario._memory.recall(key, lambda: _unscaled_hours(scenario))
        markets = {name: _scaled(hours.markets[name], keys.scale) for name, keys in scenario.markets.items()}
        for name, market in scenario.markets.items():
            with under("markets", name):
                _check_real_time(market, markets[name])
        links = link_hours(scenario, len(hours))
    except InputError as error:
        raise ScenarioMismatchError(error.cause, error.cure, key=error.key, file=scenario.origin) from None
    return replace(hours, markets=markets, links=links, notices=(*hours.notices, *_keys_set_aside(scenario)))


def _scaled(hours: MarketHours, scale: Scale | None) -> MarketHours:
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


def link_hours(scenario: ScenarioKeys, count: int) -> tuple[LinkHours, ...]:
    """Each link's limits in the `count` hours that are kept. Limits that cross are refused."""
    history = aligned(scenario) if any(link.series for link in scenario.links) else None
    links = []
    for place, link in enumerate(scenario.links):
        forward_key, reverse_key = (("links", place, "series", role) for role in _LIMITS)
        forward, reverse = (_kept(history, key) if history else None for key in (forward_key, reverse_key))
        is_reverse_by_hour = reverse is not None
        if forward is None:
            forward = np.broadcast_to(link.capacity_gw or 0.0, count)
        if reverse is None:
            number = link.reverse_capacity_gw
            reverse = forward if number is None else np.broadcast_to(number, count)
        crossed = np.flatnonzero(forward + reverse < 0)
        if history and len(crossed):
            at = crossed[0]
            cause = (
                f"the limits cross at {time_label(history.times[history.kept][at])}: the flow must be at "
                f"least {-reverse[at] * MW_PER_GW + 0:g} MW and at most {forward[at] * MW_PER_GW:g} MW."
            )
            blames_reverse = is_reverse_by_hour and (reverse[at] < 0 or forward_key not in history.values)
            raise InputError(cause, CROSSING_CURE, key=reverse_key if blames_reverse else forward_key)
        links.append(LinkHours(forward, reverse))
    return tuple(links)


def overruled_keys(scenario: ScenarioKeys) -> Iterator[KeyPath]:
    """The numbers that are given although a series takes their place."""
    for place, link in enumerate(scenario.links):
        for role in _LIMITS:
            if getattr(link.series, role, None) is not None and getattr(link, f"{role}_gw") is not None:
                yield "links", place, f"{role}_gw"
    for name, market in scenario.markets.items():
        for cluster_name, cluster in (market.clusters or {}).items():
            if cluster.turbines and cluster.series and cluster.series.installed is not None:
                yield "markets", name, "clusters", cluster_name, "turbines"


def _keys_set_aside(scenario: ScenarioKeys) -> Iterator[Notice]:
    if overruled := [dotted(key) for key in overruled_keys(scenario)]:
        cause = f"A series takes the place of these numbers, which play no part: {listed(overruled)}."
        yield Notice("number_overruled", cause, "Remove them, or the series.")
    drawn = {name: market.scale for name, market in scenario.markets.items() if market.series is None}
    if scaled := [name for name, scale in drawn.items() if scale and (scale.demand, scale.wind) != (1, 1)]:
        cause = (
            f"Without series, `scale` multiplies a market's forecasts but not its error: {listed(scaled)}."
        )
        yield Notice("error_not_scaled", cause, "Change its Gaussian too, if the error should grow.")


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


def _unscaled_hours(scenario: ScenarioKeys) -> Hours:
    history, sampling = aligned(scenario) if scenario.history else None, scenario.sampling or Sampling()
    drawn = [name for name, market in scenario.markets.items() if market.series is None]
    count = int(history.kept.sum()) if history else sampling.hours
    draws = _normal_draws(drawn, count, sampling.seed) if drawn else {}
    markets = {
        name: _measured(name, market, history) if history and market.series else _drawn(market, draws[name])
        for name, market in scenario.markets.items()
    }
    own = {name: _first(_kept(history, ("series", name))) for name in scenario.series or () if history}
    clusters = [cluster for market in markets.values() for cluster in market.clusters.values()]
    for arrays in (own, *map(vars, markets.values()), *map(vars, clusters)):
        for value in arrays.values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
    if history is None:
        return Hours(None, markets)
    times, notices = history.times[history.kept], (*history.notices, *_assumptions(scenario.markets))
    return Hours(times.astype("datetime64[s]"), markets, notices, history.credits, history.span, series=own)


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
    zeros = np.zeros(history.kept.sum())
    roles = [kind.role for kind in SERIES if kind.owner == "market"]
    found = {role: _kept(history, ("markets", name, "series", role)) for role in roles}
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
            cluster: ClusterHours(f.wind_gw, _first(f.forecast_gw, f.wind_gw * forecast_over_actual))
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
        installed_gw, rating_mw = _kept(history, (*path, "installed")), cluster.turbine_mw or np.nan
        turbines = cluster.turbines if installed_gw is None else installed_gw * MW_PER_GW / rating_mw

        def of_one(role: str) -> Floats | None:
            values = _kept(history, (*path, role))
            if values is None:
                return None
            return values * rating_mw if (*path, role) in history.factors else values / turbines

        return _Fleet(turbines, _first(of_one("wind")), of_one("wind_forecast"))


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
