"""What a scenario gives a game with hours, as Pyomo parameters.

Numbers stay parameters so that scenarios which differ only in them, such as futures, share one compiled game.
A parameter is added when the model file first asks for it. So a key that the model would ignore is known by
its parameter being absent from the model's expressions, and is refused.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.modeling import unique_component_name

from windfolio.arrays import Array
from windfolio.errors import InputError, KeyPath, ScenarioMismatchError
from windfolio.expressions.fold import Expr, Uses
from windfolio.modeling.base import BaseGame
from windfolio.modeling.declarations import Route
from windfolio.scenario import Scenario
from windfolio.scenario.hours import hours_of
from windfolio.scenario.schema import Curve, RealTimeCurve

_WIDTHS_IN_A_SIGMA = 10
_NO_CURVE = Curve.model_construct(intercept=0.0, slope=0.0)
_NO_REAL_TIME_CURVE = RealTimeCurve.model_construct(
    intercept=0.0, slope=0.0, over_day_ahead=True, width_gw=1.0
)
"""A neighbour that does not trade in real time keeps its day-ahead price, whatever the width."""
_SCALED = {
    "demand": ("demand_gw", "m.demand_gw"),
    "wind": ("installed_wind_gw", "m.wind_gw"),
    "must_run": ("must_run_gw", "m.must_run_gw"),
    "price_level": ("price_level", "m.price_level"),
}
"""For each key under `scale`: the parameter that it multiplies, and what a model file calls that."""


class RoundedCurve(RealTimeCurve):
    width_gw: float


@dataclass(frozen=True)
class Contract:
    """The `share` of the new turbines' output that is sold at a fixed `price`, in €/MWh."""

    price: Expr
    share: Expr


def ignored_key(scenario: Scenario, key: KeyPath, source: str) -> ScenarioMismatchError:
    return ScenarioMismatchError(
        "the model file would ignore this key.",
        f"Use {source} in it, as the bundled `network` does (`new` makes a fresh copy). Or remove the key.",
        key=key,
        file=scenario.origin,
    )


class GivenHours(BaseGame):
    """The part of `HourlyGame` that reads the scenario."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._hours = hours_of(scenario)
        self._parameters: dict[str, pyo.Param] = {}
        self._series: list[tuple[Expr, Array]] = []
        self._hourly: dict[int, Any] = {}
        self._series_read: set[str] = set()
        self._neighbours = [name for name, market in scenario.markets.items() if market.is_neighbour]
        self.links = pyo.Set(
            initialize=[(link.from_market, link.to_market) for link in scenario.links], dimen=2
        )
        markets = self._hours.markets
        self._by_hour("demand_gw", {i: hours.demand_forecast_gw for i, hours in markets.items()})
        self._by_hour("must_run_gw", {i: hours.must_run_gw for i, hours in markets.items()})
        self._by_hour("price_level", {i: hours.price_level for i, hours in markets.items()})
        self._by_hour("installed_wind_gw", {i: hours.wind_forecast_gw for i, hours in markets.items()})
        self._by_hour("installed_error_gw", {i: hours.error_gw for i, hours in markets.items()})
        for name in ("new_wind_gw", "new_wind_error_gw"):
            self._by_hour(name, {i: np.zeros(1) for i in markets})

    def _parameter(self, name: str, index: Iterable[Any], numbers: Mapping[Any, float] | None = None) -> Expr:
        """The mutable Param of this name, which is added on first use."""
        if name not in self._parameters:
            start = {} if numbers is None else {"initialize": numbers}
            self._parameters[name] = pyo.Param(list(index), mutable=True, **start)
            self.add_component(unique_component_name(self, name), self._parameters[name])
        return self._parameters[name]

    def _by_hour(self, name: str, series: Mapping[Any, Array]) -> Expr:
        """It has no value until the game is finished, so a model file that reads one fails at that line."""
        if name not in self._parameters:
            parameter = self._parameter(name, series)
            self._hourly[id(parameter)] = parameter
            self._series += [(parameter[index], values) for index, values in series.items()]
        return self._parameters[name]

    @cached_property
    def neighbours(self) -> list[str]:
        """The markets that have a `given_price`. They have no demand, wind or supplier, and no reserve."""
        return list(self._neighbours)

    @cached_property
    def real_time_links(self) -> list[Route]:
        """The links that can trade in real time: all but those of a neighbour with no `real_time` curve."""
        closed = {name for name in self._neighbours if self.scenario.markets[name].real_time is None}
        return [link for link in self.links if closed.isdisjoint(link)]

    def given_price(self, market: str) -> Expr:
        """A neighbour's price in this hour, in €/MWh, before its `price_level`.

        Args:
            market: One of `neighbours`.
        """
        if market not in self._neighbours:
            raise InputError(f"{market} has no given price.", "Ask only for those of m.neighbours.")
        prices: dict[str, Any] = {name: self._hours.markets[name].given_price for name in self._neighbours}
        return self._by_hour("given_day_ahead_price", prices)[market]

    def flow_limits(self, link: Route) -> tuple[Expr, Expr]:
        """The least and the most that a link may carry in this hour, in GW, to serve as a variable's bounds.

        Args:
            link: One of `links`. A flow is positive from its first market to its second.

        Returns:
            Minus the reverse capacity, and the capacity.
        """
        if link not in self.links:
            raise InputError(f"{link} is no link.", "Give one of the (from, to) pairs of m.links.")
        limits = dict(zip(self.links, self._hours.links, strict=True))
        forward = self._by_hour("link_capacity_gw", {k: one.capacity_gw for k, one in limits.items()})
        reverse = self._by_hour(
            "link_reverse_capacity_gw", {k: one.reverse_capacity_gw for k, one in limits.items()}
        )
        return -reverse[link], forward[link]

    def series(self, name: str) -> Expr:
        """This hour's value of one of the scenario's own `series`, in the unit of its file.

        Args:
            name: Its key under `series`, at the top level of the scenario.
        """
        if name not in self._hours.series:
            near = get_close_matches(str(name), self._hours.series, n=1)
            cure = f"The scenario has '{near[0]}'." if near else "Give its column in the history's file."
            raise self._mismatch(["series", name], "is missing, and this model needs it.", cure)
        self._series_read.add(name)
        return self._by_hour("own_series", self._hours.series)[name]

    def hour_of_day(self, timezone: str = "UTC") -> Expr:
        """The hour at which this hour starts, from 0 to 23.

        Args:
            timezone: That of the clock, such as `Europe/Paris`.
        """
        return self._calendar("hour_of_day", timezone)

    def weekday(self, timezone: str = "UTC") -> Expr:
        """This hour's day of the week, from 0 for Monday to 6 for Sunday.

        Args:
            timezone: That of the clock, such as `Europe/Paris`.
        """
        return self._calendar("weekday", timezone)

    def month(self, timezone: str = "UTC") -> Expr:
        """This hour's month, from 1 to 12.

        Args:
            timezone: That of the clock, such as `Europe/Paris`.
        """
        return self._calendar("month", timezone)

    def _calendar(self, part: Any, timezone: str) -> Expr:
        if self._hours.times is None:
            cause = (
                f"is missing, and this model needs it: hours that are drawn have no {part.replace('_', ' ')}."
            )
            raise self._mismatch(["history"], cause, "Give a file of hours.")
        name = f"{part}_in_{timezone}".replace("/", "_")
        return self._by_hour(name, {timezone: self._hours.calendar(part, timezone)})[timezone]

    def curves(self) -> tuple[dict[str, Curve], dict[str, RoundedCurve]]:
        """The scenario's curves as plain numbers. Prefer `curve_parameters`, with which futures run faster.

        Returns:
            The day-ahead curves by market, and the real-time ones with the default `width_gw` filled in.
            Where a neighbour has no curve, it gets a flat one that adds nothing to its price.
        """
        day_ahead, real_time = {}, {}
        for name, market in self.scenario.markets.items():
            if market.is_neighbour:
                day_ahead[name], curve = (
                    market.day_ahead or _NO_CURVE,
                    market.real_time or _NO_REAL_TIME_CURVE,
                )
            else:
                day_ahead[name], curve = self._curve(name, "day_ahead"), self._curve(name, "real_time")
            width_gw = curve.width_gw or self._hours.markets[name].sigma_gw / _WIDTHS_IN_A_SIGMA
            keys: dict[str, Any] = dict(curve) | {"width_gw": width_gw}
            real_time[name] = RoundedCurve.model_construct(**keys)
        return day_ahead, real_time

    def curve_parameters(self) -> tuple[dict[str, Curve], dict[str, RoundedCurve]]:
        """The same as `curves`, with a Pyomo parameter in place of each number."""

        def as_parameters(stage: str, curves: dict[str, Any], keys: Iterable[str]) -> dict[str, Any]:
            numbers = {key: {i: getattr(curve, key) for i, curve in curves.items()} for key in keys}
            entries = {key: self._parameter(f"{stage}_{key}", curves, numbers[key]) for key in keys}
            return {
                i: curve.model_copy(update={k: entries[k][i] for k in keys}) for i, curve in curves.items()
            }

        day_ahead, real_time = self.curves()
        real_time_keys = ("intercept", "slope", "surplus_intercept", "surplus_slope", "width_gw")
        return (
            as_parameters("day_ahead", day_ahead, ("intercept", "slope")),
            as_parameters("real_time", real_time, real_time_keys),
        )

    @cached_property
    def demand_share(self) -> float:
        """The investor's share of demand, as a plain number. It must be the same in all of its markets."""
        return self._demand_shares()[0]

    def _demand_shares(self) -> list[float]:
        portfolio = self.scenario.portfolio
        return [portfolio.demand_share_of(market) for market in portfolio.markets] if portfolio else [1.0]

    def demand_share_of(self, market: str) -> Expr:
        """The share of a market's demand that the investor supplies, as a parameter.

        Args:
            market: The market's name.
        """
        portfolio = self.scenario.portfolio
        shares = {i: portfolio.demand_share_of(i) if portfolio else 1.0 for i in self.markets}
        return self._parameter("share_of_demand", shares, shares)[market]

    def contract(self) -> Contract:
        """The `price` and the `share` of `portfolio.contract`, as parameters. Both are 0 if there is none."""
        given = self.scenario.portfolio.contract if self.scenario.portfolio else None
        terms = {"price": given.price if given else 0.0, "share": given.share if given else 0.0}
        parameter = self._parameter("contract_terms", terms, terms)
        return Contract(parameter["price"], parameter["share"])

    def _refuse_ignored_keys(self, expressions: Iterable[Expr]) -> None:
        """`expressions` are all that the model file wrote."""
        needed = list(keys_that_need_a_parameter(self.scenario))
        used = frozenset().union(*map(Uses(id), expressions)) if needed else frozenset()
        for key, name, index, source in needed:
            if name not in self._parameters or id(self._parameters[name][index]) not in used:
                raise ignored_key(self.scenario, key, source)


def keys_that_need_a_parameter(scenario: Scenario) -> Iterator[tuple[KeyPath, str, Any, str]]:
    """(key, parameter, its index, how a model file gets it), for keys that older models do not know."""
    for name, market in scenario.markets.items():
        if market.is_neighbour:
            yield (
                ("markets", name, "series", "given_price"),
                "given_day_ahead_price",
                name,
                "m.given_price()",
            )
        for key, factor in market.scale or ():
            if factor != 1 and (key == "price_level" or not market.is_neighbour):
                yield ("markets", name, "scale", key), _SCALED[key][0], name, _SCALED[key][1]
    for place, link in enumerate(scenario.links):
        pair = link.from_market, link.to_market
        if link.reverse_capacity_gw not in (None, link.capacity_gw):
            yield (
                ("links", place, "reverse_capacity_gw"),
                "link_reverse_capacity_gw",
                pair,
                "m.flow_limits()",
            )
        for key, series in link.series or ():
            if series is not None:
                yield ("links", place, "series", key), f"link_{key}_gw", pair, "m.flow_limits()"
    portfolio = scenario.portfolio
    if portfolio and portfolio.contract and portfolio.contract.share:
        yield ("portfolio", "contract"), "contract_terms", "price", "m.contract()"
    if portfolio and len(set(map(portfolio.demand_share_of, portfolio.markets))) > 1:
        for name in portfolio.markets:
            yield ("portfolio", "demand_share"), "share_of_demand", name, "m.demand_share_of()"


class _SeveralMarkets(list[str]):
    """A `portfolio.market` that is a list. Taken for one market's name, it would be unequal in silence."""

    refusal: ScenarioMismatchError

    def __eq__(self, other: object) -> bool:
        if isinstance(other, str):
            raise self.refusal
        return super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:  # type: ignore[override]
        raise self.refusal


def for_model_files(scenario: Scenario) -> Scenario:
    """The scenario as `build` gets it, which may expect the portfolio to have one market and one share."""
    portfolio = scenario.portfolio
    if portfolio is None:
        return scenario
    changes: dict[str, Any] = {}
    shares = set(map(portfolio.demand_share_of, portfolio.markets))
    if isinstance(portfolio.demand_share, dict) and len(shares) == 1:
        changes["demand_share"] = shares.pop()
    if isinstance(portfolio.market, list):
        changes["market"] = _SeveralMarkets(portfolio.market)
        changes["market"].refusal = ScenarioMismatchError(
            "is a list, but the model file takes it for one market's name.",
            "Use scenario.portfolio.markets in it, which is always a list. Or give one market.",
            key=["portfolio", "market"],
            file=scenario.origin,
        )
    return (
        scenario.model_copy(update={"portfolio": portfolio.model_copy(update=changes)})
        if changes
        else scenario
    )
