"""Change single keys of a scenario, named by dotted paths."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from windfolio.errors import InputError, KeyPath, argument
from windfolio.scenario.document import Document, plain, with_absolute_paths
from windfolio.scenario.yaml_reader import parse_yaml

_QUOTED = r""""[^"]+"|'[^']+'"""
_PART = re.compile(rf"({_QUOTED})(?=\.|$)|[^.]+")
_ASSIGNMENT = re.compile(rf"((?:(?<![^.])(?:{_QUOTED})|[^=])++)=(.*)", re.DOTALL)


def label() -> str:
    """What messages call the overrides."""
    return argument("overrides", "--set")


def split_key(key: str) -> list[str]:
    """Split at the dots that are outside quotes."""
    key = unicodedata.normalize("NFC", key)
    parts = list(_PART.finditer(key))
    if not parts or ".".join(part[0] for part in parts) != key:
        raise InputError(
            f"'{key}' is not a dotted key.", "Write it like markets.DE.sigma_gw.", argument=label()
        )
    return [part[0][1:-1] if part[1] else part[0] for part in parts]


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Turn texts such as `markets.DE.sigma_gw=4` into overrides. Values are YAML 1.2."""
    overrides: dict[str, Any] = {}
    for assignment in assignments:
        match = _ASSIGNMENT.fullmatch(assignment.strip())
        if match is None:
            raise InputError(
                f"'{assignment}' is not KEY=VALUE, as in markets.DE.sigma_gw=4.", argument=label()
            )
        key, text = match[1].strip(), match[2].strip()
        if not text or text.startswith("#"):
            raise InputError(
                f"{key}: has no value.", "Give one, or null to remove the key.", argument=label()
            )
        if key in overrides:
            raise InputError(f"{key}: is set twice.", "Keep one.", argument=label())
        try:
            overrides[key] = parse_yaml(text, label(), tuple(split_key(key))).data
        except InputError as error:
            raise error.but(file="", line=error.line if "\n" in text else None, argument=label()) from None
    return overrides


def _position(part: str, entries: list[Any], path: KeyPath) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", part) or int(part) >= len(entries):
        cure = f"Give a position from 0 to {len(entries) - 1}, or set" if entries else "Set"
        raise InputError(f"is a list with no entry '{part}'.", f"{cure} the whole value.", key=path)
    return int(part)


def resolve_key(data: dict[str, Any], key: str) -> KeyPath:
    """The path that a dotted key names in `data`. An existing name with dots in it needs no quotes."""
    parts = split_key(key)
    path: KeyPath = ()
    node: Any = data
    while parts:
        step: str | int
        if isinstance(node, list):
            used, step = 1, _position(parts[0], node, path)
            node = node[step]
        else:
            known = node if isinstance(node, dict) else {}
            used = next((n for n in range(len(parts), 1, -1) if ".".join(parts[:n]) in known), 1)
            step = ".".join(parts[:used])
            node = known.get(step)
        path, parts = (*path, step), parts[used:]
    return path


def with_value(node: Any, path: KeyPath, value: Any) -> Any:
    """A copy of `node` with `value` at `path`. It shares the parts that do not change."""
    if not path:
        return value
    step, rest = path[0], path[1:]
    if isinstance(node, list) and isinstance(step, int):
        entry = [] if value is None and not rest else [with_value(node[step], rest, value)]
        return [*node[:step], *entry, *node[step + 1 :]]
    copy = dict(node) if isinstance(node, dict) else {}
    if value is None and not rest and copy.get(step) is not None:
        del copy[step]
    else:
        # A null with nothing to remove stays, so that validation can catch a misspelt name.
        copy[step] = with_value(copy.get(step), rest, value)
    return copy


def apply_overrides(
    data: dict[str, Any], overrides: Mapping[str, Any], origin: str
) -> tuple[dict[str, Any], list[Document]]:
    """The changed data, and a layer for each override, by which messages can point to it."""
    layers = []
    # List entries go last, so that removing links.0 does not change which one links.1 means.
    entries_to_remove: set[KeyPath] = set()
    for key, given in overrides.items():
        layer = Document(origin, argument=label())
        try:
            path = resolve_key(data, str(key))
            if path[0] == "extends":
                raise InputError("cannot be overridden.", "Write it in the scenario file.", key=path)
            value = with_absolute_paths(plain(given, path), Path(), path)
        except InputError as error:
            raise layer.placed(error) from None
        layer.data = with_value({}, path, value)
        layers.append(layer)
        entries_to_remove = {entry for entry in entries_to_remove if entry[: len(path)] != path}
        if value is None and isinstance(path[-1], int):
            entries_to_remove.add(path)
        else:
            data = with_value(data, path, value)
    for path in sorted(entries_to_remove, reverse=True):
        data = with_value(data, path, None)
    return data, layers
