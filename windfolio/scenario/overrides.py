"""Change single keys of a scenario, named by dotted paths."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from windfolio.errors import InputError, KeyPath, argument
from windfolio.scenario.document import Document, mapping_at, plain, value_at, with_absolute_paths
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


def resolve_keys(data: dict[str, Any], key: str) -> list[KeyPath]:
    """The paths that a dotted key names in `data`, where `*` stands for every name or list position.

    An existing name with dots in it needs no quotes.
    """
    parts = split_key(key)
    paths = list(_paths(data, parts, ()))
    if parts[:2] == ["markets", "*"]:
        paths = [path for path in paths if not _is_no_key_of_a_neighbour(data, path)]
    if not paths:
        raise InputError(f"{key}: names nothing, as there is no entry where the * stands.", "Check the key.")
    return paths


def _is_no_key_of_a_neighbour(data: dict[str, Any], path: KeyPath) -> bool:
    market = mapping_at(data, *path[:2])
    lacks_the_curve = path[2:3] == ("real_time",) and len(path) > 3 and market.get("real_time") is None
    is_neighbour = value_at(market, "series", "given_price") is not None
    return is_neighbour and (lacks_the_curve or path[2:] == ("day_ahead", "intercept"))


def resolve_key(data: dict[str, Any], key: str) -> KeyPath:
    """The one path that a dotted key names."""
    path, *others = resolve_keys(data, key)
    if others:
        raise InputError(f"names {len(others) + 1} keys.", "Name one, with no *.")
    return path


def _paths(node: Any, parts: list[str], path: KeyPath) -> Iterator[KeyPath]:
    is_in_a_set = path[:1] == ("futures",) and path[3:] == ("set",)
    if not parts or is_in_a_set:
        yield (*path, ".".join(parts)) if parts else path  # There, a whole dotted key is one name.
        return
    known: dict[Any, Any] = node if isinstance(node, dict) else {}
    if isinstance(node, list):
        known = dict(enumerate(node))
    used = next((n for n in range(len(parts), 1, -1) if ".".join(parts[:n]) in known), 1)
    name = ".".join(parts[:used])
    steps: list[str | int] = [name]
    if name == "*" and name not in known:
        steps = [step for step, value in known.items() if value is not None]
    elif isinstance(node, list):
        steps = [_position(name, node, path)]
    for step in steps:
        yield from _paths(known.get(step), parts[used:], (*path, step))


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


def changes_of(data: dict[str, Any], key: str, given: Any) -> dict[KeyPath, Any]:
    """What one override does to `data`: the plain value at each path that its key names."""
    paths = resolve_keys(data, key)
    if paths[0][0] == "extends":
        raise InputError("cannot be overridden.", "Write it in the scenario file.", key=paths[0])
    if given is None:
        # With a *, remove the key wherever there is one.
        paths = [path for path in paths if Document("", data).depth_of(path) == len(path)] or paths
    return {path: with_absolute_paths(plain(given, path), Path(), path) for path in paths}


def _with_column_as_mapping(data: dict[str, Any], path: KeyPath) -> Any:
    """A series that is written as a bare column becomes a mapping, so that it can take further keys."""
    column = value_at(data, *path)
    is_series = "series" in path[:-1] and path[0] in ("series", "markets", "links")
    return with_value(data, path, {"column": column}) if is_series and isinstance(column, str) else data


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
            changes = changes_of(data, str(key), given)
        except InputError as error:
            raise layer.placed(error) from None
        layers.append(layer)
        for path, value in changes.items():
            layer.data = with_value(layer.data, path, value)
            entries_to_remove = {entry for entry in entries_to_remove if entry[: len(path)] != path}
            if value is None and isinstance(path[-1], int):
                entries_to_remove.add(path)
            else:
                data = with_value(_with_column_as_mapping(data, path[:-1]), path, value)
    for path in sorted(entries_to_remove, reverse=True):
        data = with_value(data, path, None)
    return data, layers
