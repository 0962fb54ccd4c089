"""Replace the CSV files that a scenario names with their contents."""

import unicodedata
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from windfolio.errors import InputError
from windfolio.scenario.correlation import check_correlation_matrix
from windfolio.scenario.csv_correlation import read_correlation
from windfolio.scenario.csv_prices import read_price_column
from windfolio.scenario.csv_table import Table, read_table
from windfolio.scenario.document import mapping_at, value_at
from windfolio.scenario.overrides import with_value
from windfolio.scenario.paths import price_keys
from windfolio.scenario.problems import KeyProblem, shown, suggestion

_COLUMN_KEYS = ("file", "column")


def with_csv_contents(data: dict[str, Any]) -> dict[str, Any]:
    # The markets' prices are usually columns of one file.
    read_once = cache(read_table)
    for key in price_keys(data):
        if isinstance(source := value_at(data, *key), dict):
            data = with_value(data, key, _price_series(source, key, read_once))
    for market in mapping_at(data, "markets"):
        key = ("markets", market, "error_correlation")
        if isinstance(file := value_at(data, *key), str):
            clusters = list(mapping_at(data, "markets", market, "clusters"))
            data = with_value(data, key, _matrix(Path(file), clusters, key))
    return data


def _price_series(source: dict[str, Any], key: tuple[str, ...], read: Callable[[Path], Table]) -> list[float]:
    for given in source:
        if given not in _COLUMN_KEYS:
            raise KeyProblem(f"unknown key. {suggestion(given, _COLUMN_KEYS)}", *key, given)
    file, column = source.get("file"), source.get("column")
    if not isinstance(file, str) or not file:
        raise KeyProblem(f"must be the path of a CSV file, not {shown(file)}.", *key, "file")
    column = None if column is None else unicodedata.normalize("NFC", str(column))
    try:
        return read_price_column(read(Path(file)), column)
    except InputError as error:
        raise KeyProblem(str(error), *key) from None


def _matrix(file: Path, clusters: list[str], key: tuple[str, ...]) -> list[list[float]]:
    if not clusters:
        raise KeyProblem("needs clusters. Add them, or remove this key.", *key)
    try:
        matrix = read_correlation(read_table(file), clusters)
        check_correlation_matrix(matrix, clusters)
    except InputError as error:
        raise KeyProblem(str(error), *key) from None
    except KeyProblem as problem:
        raise KeyProblem(f"{file}: {problem}", *key) from None
    return matrix
