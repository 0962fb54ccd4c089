"""The hours on which a scenario is solved: those of its history, or drawn from its Gaussians."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from windfolio.errors import InputError, KeyPath, ScenarioMismatchError, dotted, under
from windfolio.notices import Notice
from windfolio.scenario import clusters as gaussians
from windfolio.scenario.clusters import MW_PER_GW
from windfolio.scenario.consistency import CROSSING_CURE, check_price_step
from windfolio.scenario.history.alignment import aligned, history_key
from windfolio.scenario.history.plausibility import time_label
from windfolio.scenario.limits import LEAST_SIGMA_GW
from windfolio.scenario.market_hours import MarketHours as MarketHours
from windfolio.scenario.market_hours import (
    assumptions,
    drawn_market,
    measured_market,
    normal_draws,
    scaled_market,
    series_at,
)
from windfolio.scenario.problems import listed, suggestion
from windfolio.scenario.schema import Market, ScenarioKeys
from windfolio.scenario.series_keys import Sampling
from windfolio.scenario.slips import link_slips
from windfolio.series.steps import Floats

_LIMITS = ("capacity", "reverse_capacity")
CALENDAR = {"hour_of_day": "hour", "weekday": "day_of_week", "month": "month"}
"""The parts of the calendar, with the names that pandas has for them."""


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
        markets = {
            name: scaled_market(hours.markets[name], keys.scale) for name, keys in scenario.markets.items()
        }
        for name, market in scenario.markets.items():
            with under("markets", name):
                _check_real_time(market, markets[name])
        links = link_hours(scenario, len(hours))
    except InputError as error:
        raise ScenarioMismatchError(error.cause, error.cure, key=error.key, file=scenario.origin) from None
    notices = (*hours.notices, *_keys_set_aside(scenario), *link_slips(scenario, markets))
    return replace(hours, markets=markets, links=links, notices=notices)


def link_hours(scenario: ScenarioKeys, count: int) -> tuple[LinkHours, ...]:
    """Each link's limits in the `count` hours that are kept. Limits that cross are refused."""
    history = aligned(scenario) if scenario.history and any(link.series for link in scenario.links) else None
    links = []
    for place, link in enumerate(scenario.links):
        forward_key, reverse_key = (("links", place, "series", role) for role in _LIMITS)
        forward, reverse = (
            series_at(history, key) if history else None for key in (forward_key, reverse_key)
        )
        is_reverse_by_hour = reverse is not None
        if forward is None:
            forward = np.broadcast_to(link.capacity_gw or 0.0, count)
        if reverse is None:
            number = link.reverse_capacity_gw
            reverse = forward if number is None else np.broadcast_to(number, count)
        crossed = np.flatnonzero(forward < -reverse)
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
    draws = normal_draws(drawn, count, sampling.seed) if drawn else {}
    markets = {
        name: measured_market(name, market, history)
        if history and market.series
        else drawn_market(market, draws[name])
        for name, market in scenario.markets.items()
    }
    own = {name: history.values["series", name][history.kept] for name in scenario.series or () if history}
    clusters = [cluster for market in markets.values() for cluster in market.clusters.values()]
    for arrays in (own, *map(vars, markets.values()), *map(vars, clusters)):
        for value in arrays.values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
    if history is None:
        return Hours(None, markets)
    times, notices = history.times[history.kept], (*history.notices, *assumptions(scenario.markets))
    return Hours(times.astype("datetime64[s]"), markets, notices, history.credits, history.span, series=own)
