"""Which numbers of a scenario a fit may change, and within what bounds."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from windfolio.arrays import Array
from windfolio.errors import InputError, argument
from windfolio.scenario import Scenario
from windfolio.scenario.hours import Hours, MarketHours
from windfolio.scenario.overrides import label, resolve_key, with_value
from windfolio.scenario.problems import KeyPath, KeyProblem, dotted, shown, suggestion
from windfolio.scenario.section import Section

# A slope must be above 0. Its floor is this share of the slope that would explain all of a price's spread.
_FLOOR = 1e-3


@dataclass(frozen=True)
class Unknown:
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


def load_to_serve_gw(market: MarketHours) -> Array:
    """What the market's plants would make day ahead, with no reserve and no trade."""
    return market.demand_forecast_gw - market.wind_forecast_gw - market.must_run_gw


def usual_spread(values: Array) -> float:
    """The standard deviation without the extremes, or else some other size above 0."""
    trimmed = np.clip(values, *np.nanquantile(values, [0.05, 0.95]))
    return float(np.nanstd(trimmed)) or abs(float(np.nanmean(values))) or 1.0


def link_size_gw(scenario: Scenario, hours: Hours, place: int) -> float:
    """The flow that would even out the usual swing of the smaller market."""
    link = scenario.links[place]
    ends = (hours.markets[link.from_market], hours.markets[link.to_market])
    return min(max(float(np.std(load_to_serve_gw(end))), end.sigma_gw) for end in ends) or 1.0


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
    for place, link in enumerate(scenario.links if links else []):
        path = ("links", place, "capacity_gw")
        unknowns[path] = Unknown(path, link.capacity_gw, "GW", link_size_gw(scenario, hours, place), 0.0)
    for key in also:
        unknown = _named(scenario, key, options)
        unknowns.setdefault(unknown.path, unknown)
    return list(unknowns.values())


def _curves(scenario: Scenario, hours: Hours, observed: Mapping[tuple[str, str], Array]) -> Iterator[Unknown]:
    for (stage, name), prices in observed.items():
        curve, market = getattr(scenario.markets[name], stage), hours.markets[name]
        if curve is None:
            continue
        if stage == "day_ahead":
            price_size, power_size = (
                usual_spread(prices / market.price_level),
                usual_spread(load_to_serve_gw(market)),
            )
        else:
            price_size, power_size = usual_spread(prices), market.sigma_gw or 1.0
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


def _named(scenario: Scenario, key: str, options: Mapping[str, Any]) -> Unknown:
    def refusal(message: str) -> InputError:
        return InputError(f"{argument('also')}: {key}: {message}")

    try:
        path = resolve_key(scenario.to_dict(), key)
    except KeyProblem as problem:
        raise refusal(str(problem)) from None
    except InputError as error:
        raise InputError(str(error).replace(label(), argument("also"), 1)) from None
    if path[0] not in ("markets", "links", "options"):
        raise refusal("does not change the prices. Name a number under markets, links or options.")
    value: Any = scenario
    field = None
    for step in path:
        if isinstance(value, Section):
            fields = dict(zip(value.file_keys(), type(value).model_fields.items(), strict=True))
            entries = {name: getattr(value, attribute) for name, (attribute, _) in fields.items()}
            field = fields[str(step)][1] if step in fields else None
        else:
            entries = dict(enumerate(value)) if isinstance(value, list) else value  # type: ignore[arg-type]
            entries, field = {**options, **entries} if value is scenario.options else entries, None
        if not isinstance(entries, dict) or step not in entries:
            known = map(str, entries) if isinstance(entries, dict) else ()
            raise refusal(f"there is no '{step}' here. {suggestion(step, known)}")
        value = entries[step]
    if value is None:
        raise refusal("has no value to start from. Give it one in the scenario.")
    if isinstance(value, bool) or not isinstance(value, float if field else int | float):
        raise refusal(f"holds {shown(value)}, and only a number that may have decimals can be fitted.")
    size = abs(value) or 1.0
    if field is None:
        return Unknown(path, float(value), "", size)
    rules = {
        name: getattr(r, name) for r in field.metadata for name in ("gt", "ge", "le") if hasattr(r, name)
    }
    lower = rules["gt"] + _FLOOR * size if "gt" in rules else rules.get("ge", -math.inf)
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

    def scenario_at(self, point: Array, digits: int = 15) -> Scenario:
        data = self._data
        for unknown, value in zip(self.unknowns, self.values(point, digits), strict=True):
            data = with_value(data, unknown.path, value)
        changed = {str(unknown.path[0]) for unknown in self.unknowns}
        return self._scenario.with_overrides({key: data[key] for key in changed})
