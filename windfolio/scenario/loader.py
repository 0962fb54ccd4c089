"""From a file, a bundled name or a mapping to a validated scenario."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from windfolio.scenario.cluster_order import check_cluster_order_kept
from windfolio.scenario.csv_inputs import with_csv_contents
from windfolio.scenario.document import Document, mapping_at, plain
from windfolio.scenario.extends import chain_of, find_scenario, merged, read_document
from windfolio.scenario.messages import located_error, problem_of
from windfolio.scenario.overrides import apply_overrides
from windfolio.scenario.paths import make_paths_absolute
from windfolio.scenario.problems import KeyProblem, nearest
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
    for depth, layer in enumerate(layers, start=1):
        make_paths_absolute(_copied(layer).data, layer.folder)
        inherited, data = data, merged(data, layer, layer.data)
        with _faults_located(layers[:depth], data):
            check_cluster_order_kept(inherited, data)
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


@contextmanager
def _faults_located(layers: list[Document], data: dict[str, Any]) -> Iterator[None]:
    try:
        yield
    except ValidationError as failure:
        raise located_error(problem_of(failure), layers, data) from None
    except KeyProblem as problem:
        raise located_error(problem, layers, data) from None


def _finish(
    written: dict[str, Any], layers: list[Document], overrides: Mapping[str, Any], default_name: str
) -> Scenario:
    origin = layers[-1].label
    data, override_layers = apply_overrides(written, overrides, origin)
    if data.get("name") is None:
        data = {**data, "name": default_name}
    with _faults_located([*layers, *override_layers], data):
        check_cluster_order_kept(written, data)
        scenario = Scenario.model_validate(with_csv_contents(_without_null_options(data)))
    scenario._origin = origin
    return scenario


def _without_null_options(data: dict[str, Any]) -> dict[str, Any]:
    """Drop the nulls that had nothing to remove, unless one looks like a misspelt option that is set."""
    options = mapping_at(data, "options")
    kept = {name: value for name, value in options.items() if value is not None}
    for name in options:
        if name not in kept and (match := nearest(name, kept)):
            raise KeyProblem(f"there is no such option to remove. Did you mean '{match}'?", "options", name)
    return {**data, "options": kept} if options else data
