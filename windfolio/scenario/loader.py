"""From a file, a bundled name or a mapping, and all that it extends, to a validated scenario."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from windfolio.errors import InputError, KeyPath
from windfolio.files.text import read_text
from windfolio.scenario.bundled import bundled_scenarios
from windfolio.scenario.document import Document, faults_located, path_in, plain, with_absolute_paths
from windfolio.scenario.forms import check_cluster_order_kept, check_format
from windfolio.scenario.futures import check_futures
from windfolio.scenario.limits import MAX_EXTENDS_CHAIN, MAX_FILE_BYTES
from windfolio.scenario.problems import listed, named_by, nearest, shown
from windfolio.scenario.scenario import Loaded, Scenario, is_cost_stale, scenario_from
from windfolio.scenario.schema import UNNAMED
from windfolio.scenario.yaml_reader import parse_yaml


def load_scenario(
    source: str | os.PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Load and check a scenario, or raise `InputError`.

    Paths in a mapping or an override are relative to the working directory.

    Args:
        source: A YAML file's path, a bundled scenario's name, or a mapping of keys.
        overrides: The new value of each dotted key. None removes the key.

    Examples:
        >>> windfolio.load_scenario("paper", {"markets.DE.sigma_gw": 4}).markets["DE"].sigma_gw
        4.0
    """
    return _load(source, overrides or {}, check_data=True)


def load_keys(
    source: str | os.PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """A scenario whose history is not yet read or checked, so that a faulty one can be looked at."""
    return _load(source, overrides or {}, check_data=False)


def _load(source: object, overrides: Mapping[str, Any], check_data: bool) -> Scenario:
    if isinstance(source, Mapping):
        path, top = None, Document(UNNAMED, source)
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"A scenario is a path, a bundled name or a mapping, not {type(source).__name__}.")
    else:
        path = find_scenario(source, Path())
        top = _read_document(path, os.fspath(source))
    with faults_located([top], top.data):
        top.data = plain(top.data)
    layers = _chain_of(top, path)
    data: dict[str, Any] = {}
    is_stale = False
    for depth, layer in enumerate(layers, start=1):
        layer.data = with_absolute_paths(layer.data, layer.folder)
        inherited, data = data, _merged(data, layer, layer.data)
        is_stale = is_cost_stale(is_stale, inherited, data, [layer])
        with faults_located(layers[:depth], data):
            check_cluster_order_kept(inherited, data)
    name = path.stem.strip() if path else UNNAMED
    return scenario_from(
        data, layers, overrides, Loaded(name, is_stale), check_data, check_futures if check_data else None
    )


def find_scenario(source: str | os.PathLike[str], folder: Path) -> Path:
    """A bare bundled name always means the bundled scenario; write ./NAME for a file of that name."""
    bundled = bundled_scenarios()
    if isinstance(source, str) and source in bundled:
        return bundled[source]
    path = path_in(folder, os.fspath(source))
    if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
        return path
    if str(source) in bundled:
        return bundled[str(source)]
    if os.path.exists(path):  # noqa: PTH110
        return path
    try:
        neighbours = [entry.name for entry in path.parent.glob("*.y*ml")]
    except (OSError, ValueError):
        neighbours = []
    match = nearest(path.name, [*bundled, *neighbours])
    guess = f"Did you mean '{match}'? " if match else ""
    cure = f"{guess}Give a YAML file, or one of: {listed(bundled)}."
    raise InputError("no such file.", cure, file=str(path))


def _read_document(path: Path, label: str) -> Document:
    document = parse_yaml(read_text(path, MAX_FILE_BYTES), label)
    if not isinstance(document.data, dict):
        found = "is empty" if document.data is None else f"holds {shown(document.data)}"
        raise document.error(
            (), f"{found}.", "A scenario is a YAML mapping, with a key `markets` or `extends`."
        )
    document.folder = path.parent
    return document


def _chain_of(top: Document, top_path: Path | None) -> list[Document]:
    """`top` and all that it extends, base first."""
    chain = [top]
    visited = {top_path.resolve()} if top_path else set()
    while True:
        child = chain[-1]
        with faults_located([child], child.data):
            check_format(child.data.get("format"))
        parent = child.data.pop("extends", None)
        if parent is None:
            return chain[::-1]
        if not isinstance(parent, str) or not parent:
            raise child.error(("extends",), f"must be one bundled name or path, not {shown(parent)}.")
        if len(chain) > MAX_EXTENDS_CHAIN:
            raise child.error(("extends",), f"more than {MAX_EXTENDS_CHAIN} files in a chain.", "Merge some.")
        try:
            path = find_scenario(parent, child.folder)
        except InputError as error:
            raise child.placed(named_by(("extends",), error)) from None
        if path.resolve() in visited:
            cycle = " -> ".join([*(document.label for document in chain), str(path)])
            raise child.error(("extends",), f"forms a cycle ({cycle}).", "Remove one `extends`.")
        visited.add(path.resolve())
        chain.append(_read_document(path, str(path)))
        chain[-1].data.pop("name", None)


def _merged(
    base: dict[str, Any], layer: Document, changes: dict[str, Any], path: KeyPath = ()
) -> dict[str, Any]:
    """Mappings merge, anything else replaces, and null removes."""
    result = dict(base)
    for name, value in changes.items():
        here, inherited = (*path, name), base.get(name)
        if isinstance(value, dict) and isinstance(inherited, dict):
            result[name] = _merged(inherited, layer, value, here)
        elif value is None and inherited is not None:
            # A key whose contents were commented out must not silently remove a whole market.
            if here in layer.blank_keys:
                raise layer.error(
                    here, "has no value.", "Write null to remove it, or delete the line to inherit."
                )
            del result[name]
        else:
            # A null with nothing to remove stays, so that validation can catch a misspelt name.
            result[name] = value
    return result
