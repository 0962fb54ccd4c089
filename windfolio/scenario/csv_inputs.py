"""Replace the files of prices and correlations that a scenario names with their contents.

The reader is imported only where it is used, as it needs pandas and most scenarios name no file.
"""

from dataclasses import fields
from functools import cache
from typing import Any

from windfolio.errors import InputError, KeyPath
from windfolio.notices import Notice
from windfolio.scenario.correlation import read_correlation
from windfolio.scenario.document import mapping_at, value_at
from windfolio.scenario.history.columns import reading_for
from windfolio.scenario.limits import MAX_SERIES_LENGTH
from windfolio.scenario.overrides import with_value
from windfolio.scenario.problems import shown, suggestion


def with_csv_contents(data: dict[str, Any]) -> tuple[dict[str, Any], tuple[Notice, ...]]:
    """The data with its files read in, and what was assumed on the way."""
    for market in mapping_at(data, "markets"):
        key = ("markets", market, "error_correlation")
        file = value_at(data, *key)
        if isinstance(file, str):
            with reading_for(key):
                matrix = read_correlation(file, mapping_at(data, "markets", market, "clusters"))
            data = with_value(data, key, matrix)
    given: dict[Any, Any] = {("prices", "day_ahead"): value_at(data, "prices", "day_ahead")}
    given |= {
        ("prices", "real_time", name): price
        for name, price in mapping_at(data, "prices", "real_time").items()
    }
    return (
        _with_prices(data, given) if any(isinstance(price, dict) for price in given.values()) else (data, ())
    )


def _with_prices(data: dict[str, Any], given: dict[Any, Any]) -> tuple[dict[str, Any], tuple[Notice, ...]]:
    from windfolio.series.log import Log
    from windfolio.series.prices import read_prices
    from windfolio.series.sources import parts_of
    from windfolio.series.types import ReadOptions

    sources = {key: source for key, source in given.items() if isinstance(source, dict)}
    known = ["file", *(field.name for field in fields(ReadOptions) if field.name != "default_unit"), "gaps"]
    open_once, opened = cache(parts_of), {}  # The markets' prices are usually columns of one file.
    for key, source in sources.items():
        settings = _settings(key, source, known)
        with reading_for(key):
            options = ReadOptions(**settings)
            opened[key] = open_once(source["file"], options.part), options
    log, drop_gaps = Log(), any(source.get("gaps") for source in sources.values())
    with reading_for(next(iter(sources))):
        list_lengths = [len(price) for price in given.values() if isinstance(price, list)]
        values = read_prices(opened, list_lengths, drop_gaps, log)
    for key, prices in values.items():
        if len(prices) > MAX_SERIES_LENGTH:
            cause = f"{sources[key]['file']}: has {len(prices):,} periods."
            raise InputError(cause, f"Give at most {MAX_SERIES_LENGTH:,}.", key=key)
        data = with_value(data, key, prices)
    return data, tuple(log.warnings)


def _settings(key: KeyPath, source: dict[str, Any], known: list[str]) -> dict[str, Any]:
    """The reader's options among the keys of a price's source."""
    settings = {name: value for name, value in source.items() if value is not None}
    for name, value in settings.items():
        if name not in known:
            raise InputError("unknown key.", suggestion(name, known), key=[*key, name])
        if isinstance(value, dict) or (isinstance(value, list) and name not in ("missing", "where")):
            raise InputError(f"must be text, not {shown(value)}.", key=[*key, name])
    file, gaps = settings.pop("file", None), settings.pop("gaps", "drop")
    if not isinstance(file, str) or not file:
        raise InputError(f"must be the path of a CSV file, not {shown(file)}.", key=[*key, "file"])
    if gaps != "drop":
        raise InputError(f"can only be `drop`, not {shown(gaps)}.", key=[*key, "gaps"])
    return {name: value if isinstance(value, list) else str(value) for name, value in settings.items()}
