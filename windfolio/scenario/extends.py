"""Find and read scenario files, and merge each onto the one that it extends."""

import os
from pathlib import Path
from typing import Any

from windfolio.errors import InputError
from windfolio.files.text import read_text
from windfolio.scenario.bundled import bundled_scenarios
from windfolio.scenario.consistency import check_format
from windfolio.scenario.document import Document
from windfolio.scenario.limits import MAX_EXTENDS_CHAIN, MAX_FILE_BYTES
from windfolio.scenario.paths import path_in
from windfolio.scenario.problems import KeyPath, KeyProblem, listed, nearest, shown
from windfolio.scenario.yaml_reader import parse_yaml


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
    guess = f" Did you mean '{match}'?" if match else ""
    raise InputError(f"{path}: no such file.{guess} Give a YAML file, or one of: {listed(bundled)}.")


def read_document(path: Path, label: str) -> Document:
    document = parse_yaml(read_text(path, MAX_FILE_BYTES), label)
    if not isinstance(document.data, dict):
        found = "is empty" if document.data is None else f"holds {shown(document.data)}"
        raise document.error((), f"{found}. A scenario is a YAML mapping, with a key `markets` or `extends`.")
    document.folder = path.parent
    return document


def chain_of(top: Document, top_path: Path | None) -> list[Document]:
    """`top` and all that it extends, base first."""
    chain = [top]
    visited = {top_path.resolve()} if top_path else set()
    while True:
        child = chain[-1]
        try:
            check_format(child.data.get("format"))
        except KeyProblem as problem:
            raise child.error(problem.path, str(problem)) from None
        parent = child.data.pop("extends", None)
        if parent is None:
            return chain[::-1]
        if not isinstance(parent, str) or not parent:
            raise child.error(("extends",), f"must be one bundled name or path, not {shown(parent)}.")
        if len(chain) > MAX_EXTENDS_CHAIN:
            raise child.error(("extends",), f"more than {MAX_EXTENDS_CHAIN} files in a chain. Merge some.")
        try:
            path = find_scenario(parent, child.folder)
        except InputError as error:
            raise child.error(("extends",), str(error)) from None
        if path.resolve() in visited:
            cycle = " -> ".join([*(document.label for document in chain), str(path)])
            raise child.error(("extends",), f"forms a cycle ({cycle}). Remove one `extends`.")
        visited.add(path.resolve())
        chain.append(read_document(path, str(path)))
        chain[-1].data.pop("name", None)


def merged(
    base: dict[str, Any], layer: Document, changes: dict[str, Any], path: KeyPath = ()
) -> dict[str, Any]:
    """Mappings merge, anything else replaces, and null removes."""
    result = dict(base)
    for name, value in changes.items():
        here, inherited = (*path, name), base.get(name)
        if isinstance(value, dict) and isinstance(inherited, dict):
            result[name] = merged(inherited, layer, value, here)
        elif value is None and inherited is not None:
            # A key whose contents were commented out must not silently remove a whole market.
            if here in layer.blank_keys:
                raise layer.error(
                    here, "has no value. Write null to remove it, or delete the line to inherit."
                )
            del result[name]
        else:
            # A null with nothing to remove stays, so that validation can catch a misspelt name.
            result[name] = value
    return result
