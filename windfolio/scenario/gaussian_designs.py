"""What the paper's designs, which know one average hour and Gaussian errors, cannot take from a scenario."""

from collections.abc import Iterator

from windfolio.errors import KeyPath, ScenarioMismatchError, dotted
from windfolio.notices import Notice
from windfolio.scenario.problems import listed
from windfolio.scenario.schema import RealTimeCurve, ScenarioKeys
from windfolio.scenario.sites import sites_of


def require_gaussians(scenario: ScenarioKeys) -> None:
    """Refuse a market that has only series, and keys that ask for economics that these designs lack."""

    def refuse(path: KeyPath, cause: str, other_cure: str) -> ScenarioMismatchError:
        cure = f"Use `model: network`, which goes hour by hour, or {other_cure}."
        return ScenarioMismatchError(cause, cure, key=path, file=scenario.origin)

    for name, market in scenario.markets.items():
        if market.is_neighbour:
            raise refuse(("markets", name), "is a neighbour, and this design knows none.", "remove it")
        if not market.has_statistics:
            cause = "has only series, and this design needs one average hour with a Gaussian error."
            cure = "add demand_gw, wind_gw and sigma_gw, or clusters' figures as `calibrate` makes them"
            raise refuse(("markets", name), cause, cure)
    for path in _hourly_keys(scenario):
        other_cure = {"market": "name one market", "capex_per_kw": "give a `cost`"}.get(str(path[-1]))
        raise refuse(path, "this design cannot take it into account.", other_cure or "remove this key")
    for site in sites_of(scenario):
        if not site.keys.has_statistics:
            path = ("markets", site.market, "clusters", site.cluster)
            raise refuse(path, "has only series, so this design cannot use it.", "remove the portfolio")


def _hourly_keys(scenario: ScenarioKeys) -> Iterator[KeyPath]:
    for name, market in scenario.markets.items():
        for key in RealTimeCurve.dumped_only_if_given:
            if market.real_time and getattr(market.real_time, key):
                yield "markets", name, "real_time", key
        for key, factor in market.scale or ():
            if factor != 1:
                yield "markets", name, "scale", key
    yield from ((key,) for key in ("series", "futures") if getattr(scenario, key))
    for place, link in enumerate(scenario.links):
        if link.reverse_capacity_gw not in (None, link.capacity_gw):
            yield "links", place, "reverse_capacity_gw"
        if link.series and link.series.model_fields_set:
            yield "links", place, "series"
    portfolio = scenario.portfolio
    if portfolio:
        if len(portfolio.markets) > 1:
            yield "portfolio", "market"
        if not portfolio.supplies_whole_markets:
            yield "portfolio", "demand_share"
        if portfolio.contract:
            yield "portfolio", "contract"
        if portfolio.investment.capex_per_kw is not None:
            yield "portfolio", "investment", "capex_per_kw"
        if portfolio.risk_hours not in (None, 1):
            yield "portfolio", "risk_hours"


def unused_key_notices(scenario: ScenarioKeys) -> list[Notice]:
    """Warnings of the keys that only describe hours, and of what reading the prices assumed."""
    unused = [key for key in ("history", "sampling") if getattr(scenario, key)]
    for name, market in scenario.markets.items():
        given = {
            "series": market.series,
            "real_time.width_gw": market.real_time and market.real_time.width_gw,
        }
        unused += [f"{dotted(('markets', name))}.{key}" for key, value in given.items() if value]
    message = f"This design takes one average hour with Gaussian errors, and does not use {listed(unused)}."
    about_hours = [Notice("hourly_keys_unused", message, "`model: network` does.")] if unused else []
    return [*scenario._price_notices, *about_hours]
