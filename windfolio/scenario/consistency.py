"""Rules that tie several keys of a scenario together."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from windfolio.scenario.correlation import check_correlation_matrix
from windfolio.scenario.problems import KeyPath, KeyProblem, dotted, listed, shown, suggestion

if TYPE_CHECKING:
    from windfolio.scenario.schema import Market, Scenario

_TOTALS = ("demand_gw", "wind_gw", "sigma_gw")


def check_format(given: Any, supported: int) -> None:
    if given is None or given == supported:
        return
    if isinstance(given, int | float) and given > supported:
        raise KeyProblem(f"format {given} is newer than this version reads. Upgrade Windfolio.", "format")
    raise KeyProblem(f"must be the number {supported}, not {shown(given)}.", "format")


def with_levels_by_name(data: dict[str, Any]) -> dict[str, Any]:
    """Turn a list of level lists, in cluster order, into a mapping by cluster."""
    portfolio, markets = data.get("portfolio"), data.get("markets")
    if not isinstance(portfolio, dict) or not isinstance(markets, dict):
        return data
    levels = portfolio.get("levels")
    if not (isinstance(levels, list) and levels and all(isinstance(entry, list) for entry in levels)):
        return data
    market = markets.get(str(portfolio.get("market")))
    clusters = market.get("clusters") if isinstance(market, dict) else None
    if not isinstance(clusters, dict):
        # The real fault is the market, which a later check names.
        return {**data, "portfolio": {**portfolio, "levels": levels[0]}}
    if len(levels) != len(clusters):
        cure = f"Give one list for each of {listed(clusters)}, or a single list for all."
        raise KeyProblem(
            f"has {len(levels)} lists for {len(clusters)} clusters. {cure}", "portfolio", "levels"
        )
    return {**data, "portfolio": {**portfolio, "levels": dict(zip(clusters, levels, strict=True))}}


def check_market(market: Market) -> None:
    for total in _TOTALS:
        given = getattr(market, total) is not None
        if market.clusters is None and not given:
            raise KeyProblem(
                "is missing. A market needs demand_gw, wind_gw and sigma_gw, or clusters.", total
            )
        if market.clusters is not None and given:
            cure = "Change the clusters' own keys, or remove one of the two (null removes an inherited key)."
            raise KeyProblem(f"cannot be given beside clusters, from which it is computed. {cure}", total)
    if market.error_correlation is None:
        return
    if market.clusters is None:
        raise KeyProblem("needs clusters. Add them, or remove this key.", "error_correlation")
    for name, cluster in market.clusters.items():
        if cluster.concentration == "optimal":
            message = "error_correlation needs a fixed number here, not 'optimal' (the default)."
            raise KeyProblem(f"{message} Give one from 0.5 to 1.", "clusters", name, "concentration")
        if cluster.correlation != 0:
            message = "cannot be used with error_correlation, which replaces it."
            raise KeyProblem(f"{message} Move it into the matrix.", "clusters", name, "correlation")
    check_correlation_matrix(market.error_correlation, market.clusters)


def _check_known(name: str, known: Collection[str], kind: str, *path: str | int) -> None:
    if name not in known:
        raise KeyProblem(f"unknown {kind} '{name}'. {suggestion(name, known)}", *path)


def _check_names_all(given: Collection[str], known: Collection[str], kind: str, *path: str) -> None:
    for name in given:
        _check_known(name, known, kind, *path, name)
    if missing := [name for name in known if name not in given]:
        raise KeyProblem(f"must name every {kind}. Add {listed(missing)}.", *path)


def check_links(scenario: Scenario) -> None:
    first_on_pair: dict[frozenset[str], int] = {}
    for position, link in enumerate(scenario.links):
        start, end = link.from_market, link.to_market
        for key, name in (("from", start), ("to", end)):
            if name not in scenario.markets:
                cure = (
                    f"{suggestion(name, scenario.markets)} If it was removed, give `links` again without it."
                )
                raise KeyProblem(f"unknown market '{name}'. {cure}", "links", position, key)
        if start == end:
            raise KeyProblem(f"joins '{start}' to itself. Name two different markets.", "links", position)
        first = first_on_pair.setdefault(frozenset((start, end)), position)
        if first != position:
            message = f"links.{first} already joins '{start}' and '{end}'. Keep one link for each pair."
            raise KeyProblem(message, "links", position)


def series_lengths(scenario: Scenario) -> dict[KeyPath, int]:
    if scenario.prices is None:
        return {}
    prices: dict[KeyPath, float | list[float]] = {("prices", "day_ahead"): scenario.prices.day_ahead}
    prices |= {("prices", "real_time", name): price for name, price in scenario.prices.real_time.items()}
    return {path: len(price) for path, price in prices.items() if isinstance(price, list)}


def check_prices(scenario: Scenario) -> None:
    if scenario.prices is None:
        return
    _check_names_all(scenario.prices.real_time, scenario.markets, "market", "prices", "real_time")
    lengths = series_lengths(scenario)
    for path, length in lengths.items():
        first = next(iter(lengths))
        if length != lengths[first]:
            cure = "Give all series the same length, or a single number for a constant price."
            raise KeyProblem(f"has {length} values, but {dotted(first)} has {lengths[first]}. {cure}", *path)


def check_portfolio(scenario: Scenario) -> None:
    portfolio = scenario.portfolio
    if portfolio is None:
        return
    _check_known(portfolio.market, scenario.markets, "market", "portfolio", "market")
    clusters = scenario.markets[portfolio.market].clusters
    if clusters is None:
        cure = "Give it clusters, name another market, or remove the portfolio."
        raise KeyProblem(f"'{portfolio.market}' has no clusters to build in. {cure}", "portfolio", "market")
    if isinstance(portfolio.levels, dict):
        _check_names_all(portfolio.levels, clusters, "cluster", "portfolio", "levels")
    if isinstance(portfolio.investment.cost, dict):
        _check_names_all(portfolio.investment.cost, clusters, "cluster", "portfolio", "investment", "cost")
    length = scenario.series_length
    if length is not None and portfolio.periods not in (None, length):
        message = f"is {portfolio.periods}, but the price series has {length} values."
        raise KeyProblem(f"{message} Set it to {length}, or to null.", "portfolio", "periods")
