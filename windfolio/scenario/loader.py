"""From a file, a bundled name or a mapping to a validated scenario."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from windfolio.errors import InputError
from windfolio.scenario.cluster_order import check_cluster_order_kept
from windfolio.scenario.document import Document, plain
from windfolio.scenario.extends import chain_of, find_scenario, merged, read_document
from windfolio.scenario.messages import faults_located
from windfolio.scenario.paths import make_paths_absolute
from windfolio.scenario.problems import KeyProblem
from windfolio.scenario.scenario import Scenario, is_cost_stale, scenario_from
from windfolio.scenario.schema import UNNAMED


def load_scenario(
    source: str | os.PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Load and check a scenario, or raise `InputError`.

    Paths in a mapping or an override are relative to the working directory.

    Args:
        source: A YAML file's path, a bundled scenario's name, or a mapping of keys.
        overrides: The new value of each dotted key. None removes the key.

    Example:
        >>> windfolio.load_scenario("paper", {"markets.DE.sigma_gw": 4}).markets["DE"].sigma_gw
        4.0
    """
    if isinstance(source, Mapping):
        path, top = None, Document(UNNAMED, source)
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"A scenario is a path, a bundled name or a mapping, not {type(source).__name__}.")
    else:
        path = find_scenario(source, Path())
        top = read_document(path, os.fspath(source))
    layers = chain_of(_copied(top), path)
    data: dict[str, Any] = {}
    is_stale = False
    for depth, layer in enumerate(layers, start=1):
        make_paths_absolute(_copied(layer).data, layer.folder)
        inherited, data = data, merged(data, layer, layer.data)
        is_stale = is_cost_stale(is_stale, inherited, data, [layer])
        with faults_located(layers[:depth], data):
            check_cluster_order_kept(inherited, data)
    name = path.stem.strip() if path else UNNAMED
    return scenario_from(data, layers, overrides or {}, name, was_cost_stale=is_stale)


def _copied(document: Document) -> Document:
    """Give the document data of its own, with no part shared with the caller or between aliases."""
    try:
        document.data = plain(document.data)
    except KeyProblem as problem:
        raise document.error(problem.path, str(problem)) from None
    return document
