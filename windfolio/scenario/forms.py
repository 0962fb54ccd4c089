"""A scenario's plain data before it is validated: its format, its short forms, and dependent defaults."""

from typing import Any

from windfolio.errors import InputError
from windfolio.scenario.document import mapping_at, value_at
from windfolio.scenario.problems import listed, shown
from windfolio.scenario.schema import FORMAT, YEARS


def in_full_form(data: dict[str, Any]) -> dict[str, Any]:
    """The data as the schema takes it."""
    check_format(data.get("format"))
    return _with_defaults(_with_futures_in_form(_with_levels_by_name(data)))


def check_format(given: Any) -> None:
    """Refuse a newer format, before any of its keys can be taken for a mistake."""
    if given is None or given == FORMAT:
        return
    if isinstance(given, int | float) and given > FORMAT:
        raise InputError(
            f"format {given} is newer than this version reads.", "Upgrade Windfolio.", key=["format"]
        )
    raise InputError(f"must be the number {FORMAT}, not {shown(given)}.", key=["format"])


def _with_defaults(data: dict[str, Any]) -> dict[str, Any]:
    """A scenario with series has a history, even if each series names its own file.

    The paper's risk is the default only for what the paper covers.
    """
    links = data.get("links")
    owners = [data, *mapping_at(data, "markets").values(), *(links if isinstance(links, list) else ())]
    has_series = any(one is not None for owner in owners for one in mapping_at(owner, "series").values())
    if has_series and data.get("history") is None:
        data = {**data, "history": {}}
    portfolio = mapping_at(data, "portfolio")
    is_beyond_the_paper = (
        has_series or data.get("futures") or portfolio.get("contract") or len(_portfolio_markets(data)) > 1
    )
    if portfolio and portfolio.get("risk") is None and is_beyond_the_paper:
        data = {**data, "portfolio": {**portfolio, "risk": "variance"}}
    return data


def _with_futures_in_form(data: dict[str, Any]) -> dict[str, Any]:
    """Tell a list of years from an axis of choices. `futures` with no axis left is no futures."""
    for axis, choices in mapping_at(data, "futures").items():
        key = ("futures", axis)
        if axis == YEARS and not isinstance(choices, list):
            raise InputError(f"must be a list, not {shown(choices)}.", "Write it like [2019, 2020].", key=key)
        if axis != YEARS and isinstance(choices, list):
            cure = "Name each choice, as in `low: {set: {KEY: VALUE}}`."
            raise InputError("must be a mapping of choices: only `years` is a list.", cure, key=key)
        for name in (name for name, choice in mapping_at(choices).items() if choice is None):
            raise InputError("is empty.", "Write {} for a choice that changes nothing.", key=[*key, name])
    return {**data, "futures": None} if data.get("futures") == {} else data


def _portfolio_markets(data: dict[str, Any]) -> list[str]:
    given = value_at(data, "portfolio", "market")
    return [str(market) for market in (given if isinstance(given, list) else [given])]


def _cluster_names(data: dict[str, Any], markets: list[str]) -> list[str]:
    return [name for market in markets for name in mapping_at(data, "markets", market, "clusters")]


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(row, list) for row in value)


def _with_levels_by_name(data: dict[str, Any]) -> dict[str, Any]:
    """Turn a list of level lists, in cluster order, into a mapping by cluster."""
    portfolio = mapping_at(data, "portfolio")
    levels, markets = portfolio.get("levels", []), _portfolio_markets(data)
    if not _is_table(levels):
        return data
    clusters = _cluster_names(data, markets)
    if len(set(clusters)) < len(clusters) or not all(_cluster_names(data, [market]) for market in markets):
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
    # Each key that is in cluster order, with the markets of its clusters before and after.
    ordered: dict[tuple[str, ...], tuple[list[str], list[str]]] = {
        ("markets", market, "error_correlation"): ([market], [market])
        for market in mapping_at(after, "markets")
    }
    ordered["portfolio", "levels"] = _portfolio_markets(before), _portfolio_markets(after)
    for path, (old_markets, new_markets) in ordered.items():
        old, new = _cluster_names(before, old_markets), _cluster_names(after, new_markets)
        rows = value_at(after, *path)
        is_other_market = len(new_markets) == 1 and new_markets != old_markets
        if (
            old != new
            and len(old) == len(new)
            and rows is value_at(before, *path)
            and _is_table(rows)
            and not is_other_market
        ):
            cause = f"was written for the clusters {listed(old)}, which are now {listed(new)}."
            raise InputError(cause, "Give it again where the clusters are changed.", key=path)
