"""Rules that tie several keys of a scenario together."""

from collections.abc import Collection
from typing import Any

from windfolio.errors import InputError, KeyPath, dotted, under
from windfolio.scenario.correlation import check_correlation_matrix
from windfolio.scenario.document import mapping_at, value_at
from windfolio.scenario.problems import listed, missing, shown, suggestion
from windfolio.scenario.schema import FORMAT, Cluster, Market, Portfolio, ScenarioKeys

_TOTALS = ("demand_gw", "wind_gw", "sigma_gw")
_NOT_FOR_SERIES = "does not apply to series, which hold the errors themselves."
_STATISTICS = ("turbine_mean_mw", "turbine_std_mw", "demand_gw", "demand_std_gw")


def check(scenario: ScenarioKeys) -> None:
    for name, market in scenario.markets.items():
        with under("markets", name):
            _check_market(market)
    _check_history(scenario)
    _check_links(scenario)
    _check_prices(scenario)
    if scenario.portfolio:
        with under("portfolio"):
            _check_portfolio(scenario, scenario.portfolio)


def check_format(given: Any) -> None:
    if given is None or given == FORMAT:
        return
    if isinstance(given, int | float) and given > FORMAT:
        raise InputError(
            f"format {given} is newer than this version reads.", "Upgrade Windfolio.", key=["format"]
        )
    raise InputError(f"must be the number {FORMAT}, not {shown(given)}.", key=["format"])


def with_history_defaults(data: dict[str, Any]) -> dict[str, Any]:
    """A scenario with series has a history, even if each series names its own file."""
    if all(value_at(market, "series") is None for market in mapping_at(data, "markets").values()):
        return data
    if data.get("history") is None:
        data = {**data, "history": {}}
    if isinstance(portfolio := data.get("portfolio"), dict) and portfolio.get("risk") is None:
        data = {**data, "portfolio": {**portfolio, "risk": "variance"}}
    return data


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
        raise InputError(
            f"has {len(levels)} lists for {len(clusters)} clusters.", cure, key=["portfolio", "levels"]
        )
    return {**data, "portfolio": {**portfolio, "levels": dict(zip(clusters, levels, strict=True))}}


def check_cluster_order_kept(before: dict[str, Any], after: dict[str, Any]) -> None:
    """Refuse a change that swaps clusters under an inherited matrix, whose size would still look right."""
    for market in mapping_at(after, "markets"):
        old, new = (list(mapping_at(data, "markets", market, "clusters")) for data in (before, after))
        if old == new or len(old) != len(new):
            continue
        in_cluster_order: list[tuple[str, ...]] = [("markets", market, "error_correlation")]
        if value_at(after, "portfolio", "market") == market:
            in_cluster_order.append(("portfolio", "levels"))
        for path in in_cluster_order:
            rows = value_at(after, *path)
            is_inherited = rows is value_at(before, *path)
            if is_inherited and isinstance(rows, list) and rows and isinstance(rows[0], list):
                message = f"was written for the clusters {listed(old)}, which are now {listed(new)}."
                raise InputError(message, "Give it again where the clusters are changed.", key=path)


def _check_market(market: Market) -> None:
    clusters = market.clusters or {}
    for name, cluster in clusters.items():
        with under("clusters", name):
            _check_cluster(cluster, market)
    _check_totals(market)
    if market.series and market.series.demand is None and market.series.demand_forecast is None:
        raise missing("Name the column of the market's demand.", "series", "demand")
    if market.real_time and "surplus_intercept" in market.real_time.model_fields_set:
        check_price_step(market)
    if market.error_correlation is not None:
        _check_error_correlation(market)


def _check_cluster(cluster: Cluster, market: Market) -> None:
    if cluster.series and not market.series:
        raise InputError(
            "needs `series` in its market too.", "Add them, with at least `demand`.", key=["series"]
        )
    if market.series and not cluster.series:
        raise missing(
            "Every cluster of a market with series needs it: add `series: {wind: COLUMN}`.", "series"
        )
    # A market's Gaussian is a sum over all its clusters, so one cluster's figures call for them all.
    every = (market.clusters or {}).values()
    if not cluster.series or any(getattr(c, name) is not None for c in every for name in _STATISTICS):
        for name in _STATISTICS:
            if getattr(cluster, name) is None:
                others = ", or remove such figures from all the market's clusters" if cluster.series else ""
                raise missing(f"Add this key, with a value{others}.", name)
    elif cluster.correlation != 0 or cluster.concentration != "optimal":
        name = "correlation" if cluster.correlation != 0 else "concentration"
        raise InputError(_NOT_FOR_SERIES, "Remove it.", key=[name])


def _check_totals(market: Market) -> None:
    given = [total for total in _TOTALS if getattr(market, total) is not None]
    if any(cluster.has_statistics for cluster in (market.clusters or {}).values()):
        if given:
            cure = "Change the clusters' own keys, or remove one of the two (null removes an inherited key)."
            raise InputError(
                "cannot be given beside clusters, from which it is computed.", cure, key=[given[0]]
            )
    elif (given or not market.series) and len(given) < len(_TOTALS):
        absent = next(total for total in _TOTALS if total not in given)
        raise missing("A market needs demand_gw, wind_gw and sigma_gw, or clusters, or series.", absent)


def check_price_step(market: Market) -> None:
    curve = market.real_time
    if curve and curve.surplus_intercept > curve.intercept:
        raise InputError(
            f"is {curve.surplus_intercept:g}, so a surplus would earn more than a shortfall costs.",
            f"Give at most the intercept, {curve.intercept:g}.",
            key=("real_time", "surplus_intercept"),
        )


def _check_history(scenario: ScenarioKeys) -> None:
    history = scenario.history
    if history is None:
        return
    with_series = [market.series is not None for market in scenario.markets.values()]
    if not any(with_series):
        raise InputError(
            "is not used: no market has `series`.", "Add them, or remove this key.", key=["history"]
        )
    if history.first_day and history.last_day and history.last_day < history.first_day:
        raise InputError(
            f"is before the first day, {history.first_day}.", "Swap them.", key=["history", "to"]
        )
    if scenario.sampling and all(with_series):
        raise InputError("is not used: every market has `series`.", "Remove it.", key=["sampling"])
    if scenario.sampling and "hours" in scenario.sampling.model_fields_set:
        raise InputError("is set by the history.", "Remove it.", key=["sampling", "hours"])


def _check_error_correlation(market: Market) -> None:
    assert market.error_correlation is not None
    if market.clusters is None:
        raise InputError("needs clusters.", "Add them, or remove this key.", key=["error_correlation"])
    if not all(cluster.has_statistics for cluster in market.clusters.values()):
        raise InputError(_NOT_FOR_SERIES, "Remove it.", key=["error_correlation"])
    for name, cluster in market.clusters.items():
        if cluster.concentration == "optimal":
            message = "error_correlation needs a fixed number here, not 'optimal' (the default)."
            raise InputError(message, "Give one from 0.5 to 1.", key=["clusters", name, "concentration"])
        if cluster.correlation != 0:
            message = "cannot be used with error_correlation, which replaces it."
            raise InputError(message, "Move it into the matrix.", key=["clusters", name, "correlation"])
    with under("error_correlation"):
        check_correlation_matrix(market.error_correlation, market.clusters)


def _check_known(name: str, known: Collection[str], kind: str, *path: str | int) -> None:
    if name not in known:
        raise InputError(f"unknown {kind} '{name}'.", suggestion(name, known), key=path)


def _check_names_all(given: Collection[str], known: Collection[str], kind: str, *path: str) -> None:
    for name in given:
        _check_known(name, known, kind, *path, name)
    if absent := [name for name in known if name not in given]:
        raise InputError(f"must name every {kind}.", f"Add {listed(absent)}.", key=path)


def _check_links(scenario: ScenarioKeys) -> None:
    first_on_pair: dict[frozenset[str], int] = {}
    for position, link in enumerate(scenario.links):
        start, end = link.from_market, link.to_market
        for key, name in (("from", start), ("to", end)):
            if name not in scenario.markets:
                cure = (
                    f"{suggestion(name, scenario.markets)} If it was removed, give `links` again without it."
                )
                raise InputError(f"unknown market '{name}'.", cure, key=["links", position, key])
        if start == end:
            raise InputError(
                f"joins '{start}' to itself.", "Name two different markets.", key=["links", position]
            )
        first = first_on_pair.setdefault(frozenset((start, end)), position)
        if first != position:
            message = f"links.{first} already joins '{start}' and '{end}'."
            raise InputError(message, "Keep one link for each pair.", key=["links", position])


def series_lengths(scenario: ScenarioKeys) -> dict[KeyPath, int]:
    if scenario.prices is None:
        return {}
    prices: dict[KeyPath, float | list[float]] = {("prices", "day_ahead"): scenario.prices.day_ahead}
    prices |= {("prices", "real_time", name): price for name, price in scenario.prices.real_time.items()}
    return {path: len(price) for path, price in prices.items() if isinstance(price, list)}


def _check_prices(scenario: ScenarioKeys) -> None:
    if scenario.prices is None:
        return
    _check_names_all(scenario.prices.real_time, scenario.markets, "market", "prices", "real_time")
    lengths = series_lengths(scenario)
    for path, length in lengths.items():
        first = next(iter(lengths))
        if length != lengths[first]:
            cure = "Give all series the same length, or a single number for a constant price."
            raise InputError(
                f"has {length} values, but {dotted(first)} has {lengths[first]}.", cure, key=path
            )


def _check_portfolio(scenario: ScenarioKeys, portfolio: Portfolio) -> None:
    _check_known(portfolio.market, scenario.markets, "market", "market")
    market = scenario.markets[portfolio.market]
    if market.clusters is None:
        cure = "Give it clusters, name another market, or remove the portfolio."
        raise InputError(f"'{portfolio.market}' has no clusters to build in.", cure, key=["market"])
    _check_counts(portfolio)
    for path, value in (
        (("levels",), portfolio.levels),
        (("max_turbines",), portfolio.max_turbines),
        (("investment", "cost"), portfolio.investment.cost),
    ):
        if isinstance(value, dict):
            _check_names_all(value, market.clusters, "cluster", *path)
    length = next(iter(series_lengths(scenario).values()), None)
    if length is not None and portfolio.periods not in (None, length):
        message = f"is {portfolio.periods}, but the price series has {length} values."
        raise InputError(message, f"Set it to {length}, or to null.", key=["periods"])
    if portfolio.demand_share != 1 and market.series is None:
        cure = f"Give '{portfolio.market}' `series`, or remove this key."
        raise InputError(
            "needs a history, to tell the wind's errors from the demand's.", cure, key=["demand_share"]
        )
    if portfolio.demand_share != 1 and portfolio.risk in ("paper", "conditional_variance"):
        cause = (
            f"'{portfolio.risk}' is the risk of a whole market's supplier, so it needs a demand_share of 1."
        )
        raise InputError(cause, "Choose variance or tail_cost.", key=["risk"])


def _check_counts(portfolio: Portfolio) -> None:
    if portfolio.levels is None and portfolio.max_turbines is None:
        raise missing("Give the counts of turbines to try, or max_turbines.", "levels")
    if portfolio.levels is not None and portfolio.max_turbines is not None:
        cure = "Keep one of the two (`levels: null` removes an inherited key)."
        raise InputError("cannot be given beside levels.", cure, key=["max_turbines"])
    if portfolio.levels is not None and "points" in portfolio.model_fields_set:
        raise InputError(
            "needs max_turbines: with levels, every portfolio is tried.", "Remove it.", key=["points"]
        )
