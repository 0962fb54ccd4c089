"""From a file, a bundled name or a mapping to a validated scenario."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from windfolio.scenario.csv_inputs import with_csv_contents
from windfolio.scenario.document import Document, mapping_at, plain, value_at
from windfolio.scenario.extends import chain_of, find_scenario, merged, read_document
from windfolio.scenario.messages import located_error, problem_of
from windfolio.scenario.overrides import LABEL, resolve_key, with_value
from windfolio.scenario.paths import make_paths_absolute
from windfolio.scenario.problems import KeyPath, KeyProblem, nearest
from windfolio.scenario.schema import UNNAMED, Scenario


def load_scenario(
    source: str | os.PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Load a scenario from a path, a bundled name or a mapping, or raise `InputError`.

    `overrides` maps dotted keys to values, as in `{"markets.DE.sigma_gw": 4}`; None removes a key.
    Paths in a mapping or an override are relative to the working directory.
    """
    if isinstance(source, Mapping):
        path, top = None, Document(UNNAMED, source)
    else:
        path = find_scenario(source, Path())
        top = read_document(path, os.fspath(source))
    layers = chain_of(_copied(top), path)
    data: dict[str, Any] = {}
    for layer in layers:
        make_paths_absolute(_copied(layer).data, layer.folder)
        data = merged(data, layer, layer.data)
    return _finish(data, layers, overrides or {}, path.stem.strip() if path else UNNAMED)


def override_scenario(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    data = scenario.to_dict()
    return _finish(data, [Document(scenario.origin, data)], overrides, scenario.name)


def _copied(document: Document) -> Document:
    """Give the document data of its own, with no part shared with the caller or between aliases."""
    try:
        document.data = plain(document.data)
    except KeyProblem as problem:
        raise document.error(problem.path, str(problem)) from None
    return document


def _finish(
    data: dict[str, Any], layers: list[Document], overrides: Mapping[str, Any], default_name: str
) -> Scenario:
    origin = layers[-1].label
    for key, value in overrides.items():
        layer = Document(f"{origin}, {LABEL}")
        try:
            data = _overridden(data, layer, str(key), value)
        except KeyProblem as problem:
            raise layer.error(problem.path, str(problem)) from None
        layers = [*layers, layer]
    if data.get("name") is None:
        data = {**data, "name": default_name}
    try:
        _check_order_of_clusters(data, layers)
        scenario = Scenario.model_validate(with_csv_contents(_without_null_options(data)))
    except ValidationError as failure:
        raise located_error(problem_of(failure), layers, data) from None
    except KeyProblem as problem:
        raise located_error(problem, layers, data) from None
    scenario._origin = origin
    return scenario


def _overridden(data: dict[str, Any], layer: Document, key: str, value: Any) -> dict[str, Any]:
    """Apply one override, and record it in `layer` for messages."""
    path = resolve_key(data, key)
    if path[0] == "extends":
        raise KeyProblem("cannot be overridden. Write it in the scenario file.", *path)
    layer.data = plain(value, path)
    for step in reversed(path):
        layer.data = {step: layer.data}
    make_paths_absolute(layer.data, Path())
    value = layer.data
    for step in path:
        value = value[step]
    return with_value(data, path, value)


def _without_null_options(data: dict[str, Any]) -> dict[str, Any]:
    """Drop the nulls that had nothing to remove, unless one looks like a misspelt option that is set."""
    options = mapping_at(data, "options")
    kept = {name: value for name, value in options.items() if value is not None}
    for name in options:
        if name not in kept and (match := nearest(name, kept)):
            raise KeyProblem(f"there is no such option to remove. Did you mean '{match}'?", "options", name)
    return {**data, "options": kept} if options else data


def _check_order_of_clusters(data: dict[str, Any], layers: list[Document]) -> None:
    """Refuse an inherited value in cluster order, if the clusters have been swapped since it was written."""
    for market in mapping_at(data, "markets"):
        by_position: list[tuple[str, ...]] = [("markets", market, "error_correlation")]
        if value_at(data, "portfolio", "market") == market:
            by_position.append(("portfolio", "levels"))
        for path in by_position:
            rows = value_at(data, *path)
            if isinstance(rows, list) and rows and isinstance(rows[0], list):
                _check_written_for(
                    list(mapping_at(data, "markets", market, "clusters")), market, path, layers
                )


def _check_written_for(clusters: list[str], market: str, path: KeyPath, layers: list[Document]) -> None:
    names: dict[str, Any] = {}
    names_when_written: list[str] = []
    for layer in layers:
        names |= mapping_at(layer.data, "markets", market, "clusters")
        if isinstance(value_at(layer.data, *map(str, path)), list):
            names_when_written = [] if layer is layers[-1] else [n for n in names if names[n] is not None]
    replaced = set(clusters) - set(names_when_written)
    if names_when_written and replaced and len(clusters) == len(names_when_written):
        message = f"is in the order of other clusters than the present ones ('{min(replaced)}' is new)."
        raise KeyProblem(f"{message} Give it again where the clusters are changed.", *path)
