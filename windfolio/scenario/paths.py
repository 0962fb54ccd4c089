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


def _file_keys(data: dict[str, Any]) -> Iterator[tuple[str, ...]]:
    model = data.get("model")
    if isinstance(model, str) and (model.endswith(".py") or "/" in model or "\\" in model):
        yield ("model",)
    yield from (("markets", market, "error_correlation") for market in mapping_at(data, "markets"))
    yield from ((*key, "file") for key in price_keys(data))


def make_paths_absolute(data: dict[str, Any], folder: Path) -> None:
    for *parents, last in _file_keys(data):
        text = value_at(data, *parents, last)
        if isinstance(text, str) and text and "\0" not in text:
            mapping_at(data, *parents)[last] = os.path.realpath(path_in(folder, text))
