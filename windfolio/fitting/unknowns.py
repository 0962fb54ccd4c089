"""Which numbers of a scenario a fit may change, within what bounds, and from what first guess."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic.fields import FieldInfo

from windfolio.arrays import Array
from windfolio.errors import InputError, KeyPath, argument, dotted
from windfolio.scenario import Scenario
from windfolio.scenario.hours import Hours, MarketHours
from windfolio.scenario.overrides import resolve_keys, with_value
from windfolio.scenario.problems import shown, suggestion
from windfolio.scenario.schema import Market, RealTimeCurve, Scale
from windfolio.scenario.section import Section

# A slope of 0 can leave the flows undetermined. Its floor is this share of the slope that would explain all
# of a price's spread.
_FLOOR = 1e-3
# A link that is never full has no effect on the prices, so a search could not bring it down. It starts tight.
_LINK_START = 0.3
_NEAR_A_BOUND = 0.01
_DEVIATIONS_IN_A_MEDIAN = 1.4826
_RESERVES_TRIED = np.linspace(0.3, 0.95, 14)


@dataclass(frozen=True)
class Unknown:
    """A number that the fit may change, with the value that the scenario gives it."""

    path: KeyPath
    given: float
    unit: str
    size: float
    """A change that would matter."""
    lower: float = -math.inf
    upper: float = math.inf

    @property
    def key(self) -> str:
        return dotted(self.path)

    @property
    def is_link(self) -> bool:
        return self.path[0] == "links"


def _load_to_serve_gw(market: MarketHours) -> Array:
    """What the market's plants would make day ahead, with no reserve and no trade."""
    return market.demand_forecast_gw - market.wind_forecast_gw - market.must_run_gw


def _spread(values: Array) -> float:
    """The standard deviation without the extremes, or else some other size above 0."""
    trimmed = np.clip(values, *np.nanquantile(values, [0.05, 0.95]))
    return float(np.nanstd(trimmed)) or abs(float(np.nanmean(values))) or 1.0


def _link_size_gw(scenario: Scenario, hours: Hours, place: int) -> float:
    """The flow that would even out the usual swing of the smaller market."""
    link = scenario.links[place]
    ends = (hours.markets[link.from_market], hours.markets[link.to_market])
    swings_gw = [max(float(np.std(_load_to_serve_gw(end))), end.sigma_gw) for end in ends]
    # A neighbour has no load, and takes any flow.
    return min(filter(None, swings_gw), default=1.0)


def _limits(scenario: Scenario, hours: Hours) -> Iterator[Unknown]:
    """Each limit that a link gives as a number. One that a series gives, or that forces a flow, is kept."""
    for place, (link, by_hour) in enumerate(zip(scenario.links, hours.links, strict=True)):
        for role, opposite_gw in (
            ("capacity", by_hour.reverse_capacity_gw),
            ("reverse_capacity", by_hour.capacity_gw),
        ):
            given = getattr(link, f"{role}_gw")
            if given is not None and given >= 0 and getattr(link.series, role, None) is None:
                forced_gw, size = max(-float(opposite_gw.min()), 0.0), _link_size_gw(scenario, hours, place)
                yield Unknown(("links", place, f"{role}_gw"), given, "GW", size, forced_gw)


def unknowns_of(
    scenario: Scenario,
    hours: Hours,
    observed: Mapping[tuple[str, str], Array],
    links: bool,
    also: Iterable[str],
    options: Mapping[str, Any],
) -> list[Unknown]:
    """`observed` is by (stage, market), and `options` has the value of each option that the model reads."""
    unknowns = {unknown.path: unknown for unknown in _curves(scenario, hours, observed)}
    limits = {unknown.path: unknown for unknown in _limits(scenario, hours)}
    if links:
        unknowns |= limits
    for key in also:
        try:
            named = _all_named(scenario, resolve_keys(scenario.to_dict(), key), limits, options)
        except InputError as error:
            raise error.but(argument=argument("also")) from None
        unknowns |= {unknown.path: unknown for unknown in named if unknown.path not in unknowns}
    return list(unknowns.values())


def _curves(scenario: Scenario, hours: Hours, observed: Mapping[tuple[str, str], Array]) -> Iterator[Unknown]:
    """The numbers of each curve whose price was observed."""
    for (stage, name), prices in observed.items():
        curve, market = getattr(scenario.markets[name], stage), hours.markets[name]
        if curve is None:
            continue
        if stage == "day_ahead":
            price_size, power_size = (
                _spread(prices / market.price_level),
                _spread(_load_to_serve_gw(market)),
            )
        else:
            price_size, power_size = _spread(prices), market.sigma_gw or 1.0
        slope_size = price_size / power_size
        for key, unit, size, lower in (
            ("intercept", "€/MWh", price_size, -math.inf),
            ("slope", "€/MWh per GW", slope_size, _FLOOR * slope_size),
            ("surplus_intercept", "€/MWh", price_size, -math.inf),
            ("surplus_slope", "€/MWh per GW", slope_size, 0.0),
        ):
            # A curve keeps its form: a surplus that earns nothing, as in the paper, is not given a price.
            if key in curve.model_fields_set:
                yield Unknown(("markets", name, stage, key), getattr(curve, key), unit, size, lower)


def _all_named(
    scenario: Scenario,
    paths: Sequence[KeyPath],
    limits: Mapping[KeyPath, Unknown],
    options: Mapping[str, Any],
) -> list[Unknown]:
    """Those of a key's paths that can be fitted. A `*` may also name some that cannot, but not only such."""
    named, refusals = [], []
    for path in paths:
        try:
            named.append(limits.get(path) or _named(scenario, path, options))
        except InputError as error:
            refusals.append(error.but(key=path))
    if not named:
        raise refusals[0]
    return named


def _named(scenario: Scenario, path: KeyPath, options: Mapping[str, Any]) -> Unknown:
    """Any number of the scenario, within the bounds that the schema gives it."""
    if path[0] == "links" and path[-1] in ("capacity_gw", "reverse_capacity_gw"):
        cure = "Give it a value of at least 0 to start from, and no series."
        raise InputError("is not a limit that can be fitted.", cure)
    if path[0] not in ("markets", "links", "options"):
        raise InputError("does not change the prices.", "Name a number under markets, links or options.")
    value: Any = scenario
    fields: dict[Any, FieldInfo] = {}
    for step in path:
        if isinstance(value, Section):
            fields = dict(zip(value.file_keys(), type(value).model_fields.values(), strict=True))
            entries: dict[Any, Any] = dict(zip(fields, dict(value).values(), strict=True))
        elif value is scenario.options:
            fields, entries = {}, {**options, **value}
        elif isinstance(value, list):
            fields, entries = {}, dict(enumerate(value))
        else:
            fields, entries = {}, value if isinstance(value, dict) else {}
        if step not in entries:
            raise InputError(f"there is no '{step}' here.", suggestion(step, map(str, entries)))
        if step == "scale" and isinstance(value, Market):
            if value.is_neighbour and path[-1] != "price_level":
                raise InputError("is of a neighbour, which has only a price.", "Name another market.")
            entries[step] = value.scale or Scale()
        value = entries[step]
        if value is None:
            raise InputError("has no value to start from.", "Give it one in the scenario.")
    field = fields.get(path[-1])
    if isinstance(value, bool) or not isinstance(value, float if field else int | float):
        raise InputError(f"holds {shown(value)}, and only a number that may have decimals can be fitted.")
    size = abs(value) or 1.0
    if field is None:
        return Unknown(path, float(value), "", size)
    rules = {
        name: getattr(r, name) for r in field.metadata for name in ("gt", "ge", "le") if hasattr(r, name)
    }
    lower = rules["gt"] + _FLOOR * size if "gt" in rules else rules.get("ge", -math.inf)
    if path[-1] == "slope":
        lower = _FLOOR * size
    notes: Any = field.json_schema_extra
    return Unknown(path, value, notes["unit"], size, lower, rules.get("le", math.inf))


class Coordinates:
    """What the optimiser moves: each unknown over its size, within plain bounds.

    A surplus may not earn more than a shortfall costs. Where both intercepts are unknown, the shortfall's is
    therefore counted from the surplus's.
    """

    def __init__(self, scenario: Scenario, unknowns: Sequence[Unknown]) -> None:
        self._scenario, self._data, self.unknowns = scenario, scenario.to_dict(), list(unknowns)
        self.to_values = np.diag([unknown.size for unknown in unknowns])
        places = {unknown.path: place for place, unknown in enumerate(unknowns)}
        bounded = list(unknowns)
        for name, market in scenario.markets.items():
            short, surplus = (
                places.get(("markets", name, "real_time", key)) for key in ("intercept", "surplus_intercept")
            )
            if short is not None and surplus is not None:
                self.to_values[short, surplus] = unknowns[surplus].size
                bounded[short] = replace(unknowns[short], lower=0.0)
            elif short is not None and market.real_time:
                bounded[short] = replace(unknowns[short], lower=market.real_time.surplus_intercept)
            elif surplus is not None and market.real_time:
                bounded[surplus] = replace(unknowns[surplus], upper=market.real_time.intercept)
        self.lower = np.array([unknown.lower / unknown.size for unknown in bounded])
        self.upper = np.array([unknown.upper / unknown.size for unknown in bounded])

    def point(self, values: Mapping[KeyPath, float]) -> Array:
        """The nearest allowed point to these values, with the scenario's own for those not named."""
        wanted = [values.get(unknown.path, unknown.given) for unknown in self.unknowns]
        return np.clip(np.linalg.solve(self.to_values, wanted), self.lower, self.upper)

    def values(self, point: Array, digits: int = 15) -> list[float]:
        return [float(f"{value:.{digits}g}") for value in self.to_values @ point]

    def onto_bounds(self, point: Array, newton_step: Array) -> Array:
        """The optimiser stays inside the bounds. A number close to one, and pulled past it, belongs on it."""
        wanted = np.clip(point + newton_step, self.lower, self.upper)
        is_pulled_past = wanted != point + newton_step
        return np.where(is_pulled_past & (np.abs(wanted - point) < _NEAR_A_BOUND), wanted, point)

    def scenario_at(self, point: Array, digits: int = 15) -> Scenario:
        data = self._data
        for unknown, value in zip(self.unknowns, self.values(point, digits), strict=True):
            data = with_value(data, unknown.path, value)
        changed = {str(unknown.path[0]) for unknown in self.unknowns}
        return self._scenario.with_overrides({key: data[key] for key in changed})


def first_guess(
    scenario: Scenario, hours: Hours, observed: Mapping[tuple[str, str], Array], unknowns: Sequence[Unknown]
) -> tuple[dict[KeyPath, float], Array]:
    """Lines through each market's prices, as if it traded with no other, and tight links.

    It also gives each observed price's noise: the usual size of what its line leaves unexplained.
    """
    values = {unknown.path: _LINK_START * unknown.size for unknown in unknowns if unknown.is_link}
    noises = []
    for (stage, name), prices in observed.items():
        market, curve = hours.markets[name], scenario.markets[name].real_time
        if stage == "real_time" and curve:
            free = [str(one.path[-1]) for one in unknowns if one.path[:3] == ("markets", name, stage)]
            numbers, left = _real_time(curve, market, prices, free)
        elif market.given_price is not None:
            numbers, left = {}, (prices - market.price_level * market.given_price)[~np.isnan(prices)]
        else:
            line = {"intercept": market.price_level, "slope": market.price_level * _load_to_serve_gw(market)}
            numbers, left = _regression(line, prices)
        values |= {("markets", name, stage, key): value for key, value in numbers.items()}
        noise = _DEVIATIONS_IN_A_MEDIAN * np.median(np.abs(left - np.median(left)))
        noises.append(max(noise, 0.02 * _spread(prices), 1e-3 * np.nanmedian(np.abs(prices))) or 1.0)
    return values, np.array(noises)


def _regression(terms: Mapping[str, Array], prices: Array) -> tuple[dict[str, float], Array]:
    """The terms' weights, and the residuals. Spikes are left out, as the fit pays them little heed."""
    known = ~np.isnan(prices)
    columns = np.column_stack(list(terms.values()))[known]
    low, high = np.quantile(prices[known], [0.1, 0.9])
    is_usual = np.abs(prices[known] - (low + high) / 2) <= 2 * (high - low) + 1e-9
    weights = np.linalg.lstsq(columns[is_usual], prices[known][is_usual])[0]
    return dict(zip(terms, weights.tolist(), strict=True)), prices[known] - columns @ weights


def _real_time(
    curve: RealTimeCurve, market: MarketHours, prices: Array, free: Collection[str]
) -> tuple[dict[str, float], Array]:
    """Two lines that break at the reserve, which is not known yet, so several are tried."""
    if curve.over_day_ahead:
        day_ahead = prices * np.nan if market.day_ahead_price is None else market.day_ahead_price
        prices = prices - np.where(np.isnan(day_ahead), np.nanmean(prices), day_ahead)
    tries = []
    for reserve in np.unique(np.maximum(np.quantile(market.error_gw, _RESERVES_TRIED), 0)):
        imbalance = market.error_gw - reserve
        terms = {
            "intercept": 1.0 * (imbalance > 0),
            "slope": np.maximum(imbalance, 0),
            "surplus_intercept": 1.0 * (imbalance <= 0),
            "surplus_slope": np.minimum(imbalance, 0),
        }
        tries.append(_regression({key: term for key, term in terms.items() if key in free}, prices))
    return min(tries, key=lambda found: np.abs(found[1]).sum())
