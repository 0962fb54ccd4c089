"""Rules that tie several keys of a scenario together."""

import math
from collections.abc import Collection

from windfolio.errors import InputError, KeyPath, dotted, under
from windfolio.scenario.correlation import check_correlation_matrix
from windfolio.scenario.history.columns import sources_of
from windfolio.scenario.limits import MAX_FUTURES
from windfolio.scenario.problems import listed, missing, suggestion
from windfolio.scenario.schema import (
    YEARS,
    Cluster,
    Investment,
    Link,
    Market,
    Portfolio,
    ScenarioKeys,
)
from windfolio.scenario.series_keys import kind_of

CROSSING_CURE = "Each is the most that may flow its own way, so both are usually positive. Correct one."
_OTHER_RISKS = "Choose variance or tail_cost."
_CAPEX_KEYS = ("capex_per_kw", "opex_per_kw_year", "lifetime_years", "discount_rate")
_PROBABILITY_ROUNDING = 2e-6
"""Thirds may be written to six decimals."""
_TOTALS = ("demand_gw", "wind_gw", "sigma_gw")
_NOT_FOR_SERIES = "does not apply to series, which hold the errors themselves."
_STATISTICS = ("turbine_mean_mw", "turbine_std_mw", "demand_gw", "demand_std_gw")


def check(scenario: ScenarioKeys) -> None:
    """Raise an InputError at the first key that breaks a rule. No file is read."""
    for name, market in scenario.markets.items():
        with under("markets", name):
            _check_market(market)
    if all(market.is_neighbour for market in scenario.markets.values()):
        raise InputError("are all neighbours.", "Add a market with a demand.", key=["markets"])
    _check_history(scenario)
    _check_links(scenario)
    _check_prices(scenario)
    if scenario.portfolio:
        with under("portfolio"):
            _check_portfolio(scenario, scenario.portfolio)
        _check_ratings(scenario, scenario.portfolio)
    with under("futures"):
        _check_futures(scenario)


def _check_market(market: Market) -> None:
    if market.is_neighbour:
        _check_neighbour(market)
    for name, cluster in (market.clusters or {}).items():
        with under("clusters", name):
            _check_cluster(cluster, market)
    _check_totals(market)
    _check_curves(market)
    series = market.series
    if series and not market.is_neighbour and series.demand is None and series.demand_forecast is None:
        cure = "Name the column of the market's demand, or make it a neighbour with `given_price`."
        raise missing(cure, "series", "demand")
    if market.error_correlation is not None:
        _check_error_correlation(market)


def _check_neighbour(market: Market) -> None:
    keys: list[KeyPath] = [("series", role) for role, given in market.series or () if given is not None]
    keys = [key for key in keys if kind_of(("markets", "", *key)).content == "power"]
    keys += [(key,) for key in (*_TOTALS, "clusters") if getattr(market, key) is not None]
    if keys:
        cause = (
            "cannot be given in a neighbour: a market with a `given_price` has no demand, wind or supplier."
        )
        raise InputError(cause, "Remove one of the two.", key=keys[0])
    if market.day_ahead and "intercept" in market.day_ahead.model_fields_set:
        cause = "cannot be given in a neighbour, whose `given_price` takes its place."
        raise InputError(cause, "Remove it.", key=["day_ahead", "intercept"])
    if market.real_time and market.real_time.width_gw is None:
        cure = "A neighbour has no forecast error to take it from: give one, such as 0.1."
        raise missing(cure, "real_time", "width_gw")


def _check_curves(market: Market) -> None:
    for key in ("intercept", "slope"):
        if market.day_ahead and not market.is_neighbour and key not in market.day_ahead.model_fields_set:
            raise missing("Add this key, with a value.", "day_ahead", key)
    for stage, curve in (("day_ahead", market.day_ahead), ("real_time", market.real_time)):
        # The paper's designs divide by the slopes.
        if curve and curve.slope == 0 and market.has_statistics:
            raise InputError("must be greater than 0, not 0.", key=[stage, "slope"])
    if market.real_time and "surplus_intercept" in market.real_time.model_fields_set:
        check_price_step(market)


def _check_cluster(cluster: Cluster, market: Market) -> None:
    if cluster.series and not market.series:
        raise InputError(
            "needs `series` in its market too.", "Add them, with at least `demand`.", key=["series"]
        )
    if market.series and not cluster.series:
        raise missing(
            "Every cluster of a market with series needs it: add `series: {wind: COLUMN}`.", "series"
        )
    if cluster.series and cluster.series.installed is not None and cluster.turbine_mw is None:
        raise missing("`installed` needs it: give one new turbine's rating in MW.", "turbine_mw")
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
    """Refuse a real-time curve that steps down as a surplus turns into a shortfall."""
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
    if not sources_of(scenario):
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
        with under("links", position):
            _check_limits(link)


def _check_limits(link: Link) -> None:
    """Those that are numbers. `scenario.hours` checks those of each hour."""
    by_hour = {role for role, given in link.series or () if given is not None}
    forward, reverse = link.capacity_gw, link.reverse_capacity_gw
    if forward is None and "capacity" not in by_hour:
        raise missing("Give it, or the limit by hour as `series: {capacity: COLUMN}`.", "capacity_gw")
    if forward is None or by_hour:
        return
    if reverse is None and forward < 0:
        cure = "To force a flow the other way, give reverse_capacity_gw too."
        raise InputError(f"must be at least 0, not {forward:g}.", cure, key=["capacity_gw"])
    if reverse is not None and forward + reverse < 0:
        cause = f"the limits cross: the flow must be at least {-reverse:g} GW and at most {forward:g} GW."
        raise InputError(cause, CROSSING_CURE, key=["reverse_capacity_gw" if reverse < 0 else "capacity_gw"])


def series_lengths(scenario: ScenarioKeys) -> dict[KeyPath, int]:
    """The length of each price that is given as a list, by its key."""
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
    market_of: dict[str, str] = {}
    for place, name in enumerate(portfolio.markets):
        key: KeyPath = ("market",) if isinstance(portfolio.market, str) else ("market", place)
        _check_known(name, scenario.markets, "market", *key)
        clusters = scenario.markets[name].clusters
        if clusters is None:
            cure = "Give it clusters, name another market, or remove the portfolio."
            raise InputError(f"'{name}' has no clusters to build in.", cure, key=key)
        for cluster in clusters:
            if market_of.setdefault(cluster, name) != name:
                cause = f"'{market_of[cluster]}' and '{name}' both have a cluster named '{cluster}'."
                cure = f"A portfolio tells its clusters by name: rename one, as to '{name} {cluster}'."
                raise InputError(cause, cure, key=key)
    _check_counts(portfolio)
    with under("investment"):
        _check_investment(portfolio.investment)
    for path, value in (
        (("levels",), portfolio.levels),
        (("max_turbines",), portfolio.max_turbines),
        (("investment", "cost"), portfolio.investment.cost),
        (("investment", "capex_per_kw"), portfolio.investment.capex_per_kw),
        (("investment", "opex_per_kw_year"), portfolio.investment.opex_per_kw_year),
    ):
        if isinstance(value, dict):
            _check_names_all(value, market_of, "cluster", *path)
    length = next(iter(series_lengths(scenario).values()), None)
    if length is not None and portfolio.periods not in (None, length):
        message = f"is {portfolio.periods}, but the price series has {length} values."
        raise InputError(message, f"Set it to {length}, or to null.", key=["periods"])
    _check_investor(scenario, portfolio)


def _check_investor(scenario: ScenarioKeys, portfolio: Portfolio) -> None:
    if isinstance(portfolio.demand_share, dict):
        _check_names_all(portfolio.demand_share, portfolio.markets, "market of the portfolio", "demand_share")
    for name in portfolio.markets:
        if portfolio.demand_share_of(name) != 1 and scenario.markets[name].series is None:
            cause = "needs a history, to tell the wind's errors from the demand's."
            raise InputError(cause, f"Give '{name}' `series`, or remove this key.", key=["demand_share"])
    if portfolio.risk in ("paper", "conditional_variance"):
        cause = f"'{portfolio.risk}' is the risk of one whole market's supplier, so it"
        if not portfolio.supplies_whole_markets:
            raise InputError(f"{cause} needs a demand_share of 1.", _OTHER_RISKS, key=["risk"])
        if len(portfolio.markets) > 1:
            raise InputError(f"{cause} cannot span several markets.", _OTHER_RISKS, key=["risk"])
        if portfolio.contract:
            raise InputError(f"{cause} knows no contract.", _OTHER_RISKS, key=["risk"])
        if scenario.futures:
            raise InputError(f"{cause} cannot be taken over futures.", _OTHER_RISKS, key=["risk"])


def _check_investment(investment: Investment) -> None:
    given = [key for key in _CAPEX_KEYS if getattr(investment, key) is not None]
    if investment.cost is not None:
        if given:
            cure = "Keep one of the two ways (`cost: null` removes an inherited key)."
            raise InputError("cannot be given beside cost.", cure, key=given[:1])
        return
    if not given:
        raise missing("Give it, or capex_per_kw with lifetime_years and discount_rate.", "cost")
    for key in _CAPEX_KEYS:
        if key not in given and key != "opex_per_kw_year":
            raise missing("Without a `cost`, give capex_per_kw, lifetime_years and discount_rate.", key)
    if investment.form != "linear":
        raise InputError("must be linear with capex_per_kw.", "Remove it, or give a `cost`.", key=["form"])


def _check_ratings(scenario: ScenarioKeys, portfolio: Portfolio) -> None:
    for market in portfolio.markets if portfolio.investment.capex_per_kw is not None else ():
        for name, cluster in (scenario.markets[market].clusters or {}).items():
            if cluster.turbine_mw is None:
                cure = "capex_per_kw needs it: give one turbine's rating in MW."
                raise missing(cure, "markets", market, "clusters", name, "turbine_mw")


def _check_futures(scenario: ScenarioKeys) -> None:
    """The axes themselves. futures.py checks what their choices do."""
    axes = scenario.futures or {}
    count = math.prod(map(len, axes.values()))
    if count > MAX_FUTURES:
        sizes = " × ".join(str(len(choices)) for choices in axes.values())
        cause = f"has {sizes} = {count:,} futures, and the limit is {MAX_FUTURES:,}."
        raise InputError(cause, "Give fewer axes or choices.")
    if YEARS in axes and scenario.history is None:
        raise InputError("needs a history.", "Give the markets `series`, or remove this key.", key=[YEARS])
    for axis, choices in axes.items():
        if isinstance(choices, list):
            continue
        given = {name: one.probability for name, one in choices.items() if one.probability is not None}
        for name in (name for name in choices if given and name not in given):
            raise missing("An axis gives all its probabilities, or none.", axis, name, "probability")
        total = math.fsum(given.values())
        if given and abs(total - 1) > _PROBABILITY_ROUNDING:
            cure = "Correct them, or remove them all to make the choices equally likely."
            raise InputError(f"its probabilities sum to {total:.7g}, not to 1.", cure, key=[axis])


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
