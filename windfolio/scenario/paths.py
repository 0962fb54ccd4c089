"""The keys that name files, which are relative to the file that holds them."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from windfolio.scenario.document import mapping_at, value_at


def path_in(folder: Path, text: str) -> Path:
    """Join, taking `~` as the home folder and backslashes as a scenario written on Windows means them."""
    return folder / os.path.expanduser(text.replace("\\", "/"))  # noqa: PTH111 (Path's raises on ~nobody)


def price_keys(data: dict[str, Any]) -> list[tuple[str, ...]]:
    by_market = mapping_at(data, "prices", "real_time")
    return [("prices", "day_ahead"), *(("prices", "real_time", market) for market in by_market)]


def _mappings_under(node: Any, depth: int = 2) -> Iterator[dict[str, Any]]:
    """A `series` section's mappings. An override gives a list's entry as a mapping by position."""
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        if isinstance(child, dict):
            yield child
        if depth > 1:
            yield from _mappings_under(child, depth - 1)


def _file_keys(data: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str]]:
    """Each key that may hold a path, with the mapping that it is in."""
    model = data.get("model")
    if isinstance(model, str) and (model.endswith(".py") or "/" in model or "\\" in model):
        yield data, "model"
    yield from ((mapping_at(data, *key), "file") for key in [("history",), *price_keys(data)])
    for market in mapping_at(data, "markets").values():
        yield mapping_at(market), "error_correlation"
        for owner in (market, *mapping_at(market, "clusters").values()):
            yield from ((source, "file") for source in _mappings_under(value_at(owner, "series")))


def make_paths_absolute(data: dict[str, Any], folder: Path) -> None:
    for mapping, key in _file_keys(data):
        text = mapping.get(key)
        if isinstance(text, str) and text and "\0" not in text:
            mapping[key] = os.path.realpath(path_in(folder, text))
