"""Replace the files of prices and correlations that a scenario names with their contents."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from functools import cache
from typing import Any

from windfolio.errors import InputError
from windfolio.scenario.correlation import check_correlation_matrix
from windfolio.scenario.document import mapping_at, value_at
from windfolio.scenario.limits import MAX_SERIES_LENGTH
from windfolio.scenario.overrides import with_value
from windfolio.scenario.paths import price_keys
from windfolio.scenario.problems import KeyProblem, shown, suggestion

Key = tuple[str, ...]


def with_csv_contents(data: dict[str, Any], notices: list[tuple[str, str]]) -> dict[str, Any]:
    """The data with its files read in. What was assumed on the way is added to `notices`."""
    given = {key: value_at(data, *key) for key in price_keys(data)}
    sources = {key: source for key, source in given.items() if isinstance(source, dict)}
    has_lists = any(isinstance(source, list) for source in given.values())
    for key, values in _price_series(sources, has_lists, notices).items() if sources else ():
        data = with_value(data, key, values)
    for market in mapping_at(data, "markets"):
        key = ("markets", market, "error_correlation")
        if isinstance(file := value_at(data, *key), str):
            data = with_value(
                data, key, _matrix(file, list(mapping_at(data, "markets", market, "clusters")), key)
            )
    return data


@contextmanager
def _reading(key: Key) -> Iterator[None]:
    """The reader is imported only now, as it needs pandas and most scenarios name no file."""
    from windfolio.series.cures import cures_as

    try:
        with cures_as("keys"):
            yield
    except InputError as error:
        raise KeyProblem(str(error), *key) from None


def _price_series(
    sources: dict[Key, dict[str, Any]], has_lists: bool, notices: list[tuple[str, str]]
) -> dict[Key, list[float]]:
    from windfolio.series.log import Log
    from windfolio.series.prices import UnpairedError, paired, read_prices
    from windfolio.series.sources import parts_of
    from windfolio.series.types import ReadOptions, Request

    known = ["file", *(field.name for field in fields(ReadOptions) if field.name != "default_unit"), "gaps"]
    open_once, series = cache(parts_of), {}  # The markets' prices are usually columns of one file.
    for key, source in sources.items():
        settings = {name: value for name, value in source.items() if value is not None}
        for name, value in settings.items():
            if name not in known:
                raise KeyProblem(f"unknown key. {suggestion(name, known)}", *key, name)
            if isinstance(value, dict) or (isinstance(value, list) and name not in ("missing", "where")):
                raise KeyProblem(f"must be text, not {shown(value)}.", *key, name)
        if not isinstance(file := settings.pop("file", None), str) or not file:
            raise KeyProblem(f"must be the path of a CSV file, not {shown(file)}.", *key, "file")
        if (gaps := settings.pop("gaps", "drop")) != "drop":
            raise KeyProblem(f"can only be `drop`, not {shown(gaps)}.", *key, "gaps")
        texts: dict[str, Any] = {name: v if isinstance(v, list) else str(v) for name, v in settings.items()}
        with _reading(key):
            options = ReadOptions(**texts)
            series[key] = read_prices(open_once(file, options.part), Request(options, "price"))
    log, drop_gaps = Log(), any(source.get("gaps") for source in sources.values())
    with _reading(next(iter(sources))):
        try:
            values = paired(series, drop_gaps, has_lists, log)
        except UnpairedError as error:
            raise KeyProblem(str(error), *error.key) from None
    notices += [(note.code, note.message) for note in log.warnings]
    for key, prices in values.items():
        if len(prices) > MAX_SERIES_LENGTH:
            limit = f"Give at most {MAX_SERIES_LENGTH:,}."
            raise KeyProblem(f"{sources[key]['file']}: has {len(prices):,} periods. {limit}", *key)
    return values


def _matrix(file: str, clusters: list[str], key: Key) -> list[list[float]]:
    from windfolio.scenario.csv_correlation import read_correlation
    from windfolio.series.sources import read_grid

    if not clusters:
        raise KeyProblem("needs clusters. Add them, or remove this key.", *key)
    with _reading(key):
        matrix = read_correlation(read_grid(file), clusters)
    try:
        check_correlation_matrix(matrix, clusters)
    except KeyProblem as problem:
        raise KeyProblem(f"{file}: {problem}", *key) from None
    return matrix
