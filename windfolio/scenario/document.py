"""The layers of a scenario as plain data: their paths, and which of them is to blame for a fault."""

import datetime
import math
import os
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from windfolio.errors import InputError, KeyPath, under
from windfolio.scenario.history.frames import FRAME_NAME, Frame, with_frame_as_file
from windfolio.scenario.limits import MAX_NESTING
from windfolio.scenario.problems import MISSING, missing, shown, suggestion
from windfolio.scenario.section import Section

_PYDANTIC_MARKS = ("[key]", "[text]", "[map]", "[list]")
_BOUNDS = {"gt": "greater than", "ge": "at least", "lt": "less than", "le": "at most"}


@dataclass
class Document:
    """A file, a mapping or an override. A scenario is a stack of these, with the base at the bottom."""

    label: str
    data: Any = None
    folder: Path = field(default_factory=Path)
    lines: dict[KeyPath, int] = field(default_factory=dict)
    blank_keys: set[KeyPath] = field(default_factory=set)
    argument: str = ""

    def depth_of(self, path: KeyPath) -> int:
        """How many leading parts of `path` this document holds."""
        node = self.data
        for depth, part in enumerate(path):
            in_list = isinstance(node, list) and isinstance(part, int) and part < len(node)
            if not in_list and not (isinstance(node, dict) and part in node):
                return depth
            node = node[part]
        return len(path)

    def placed(self, error: InputError) -> InputError:
        """The error with this document's name, and the line of its key or of the nearest key above."""
        above = (error.key[:end] for end in range(len(error.key), 0, -1))
        line = error.line or next((self.lines[path] for path in above if path in self.lines), None)
        return error.but(file=self.label, line=line, argument=self.argument)

    def error(self, key: KeyPath, cause: str, cure: str = "", line: int | None = None) -> InputError:
        return self.placed(InputError(cause, cure, key=key, line=line))


def value_at(data: Any, *path: str | int) -> Any:
    """The value under nested mappings and lists, or None where there is none."""
    for part in path:
        if isinstance(data, list) and isinstance(part, int):
            data = data[part] if part < len(data) else None
        else:
            data = data.get(part) if isinstance(data, dict) else None
    return data


def mapping_at(data: Any, *path: str | int) -> dict[str, Any]:
    """The mapping under `path`, or an empty one where there is anything else."""
    value = value_at(data, *path)
    return value if isinstance(value, dict) else {}


def plain(value: Any, path: KeyPath = ()) -> Any:
    """Copy Python values (tuples, arrays, paths, parts of a scenario) into what a YAML file would give."""
    if len(path) > MAX_NESTING:
        raise InputError(f"is nested more than {MAX_NESTING} levels deep.", "Flatten it.", key=path[:3])
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"must be a finite number, not {value}.", key=path)
    if value is None or type(value) in (str, int, float, bool):
        return value
    with under(*path):
        value = with_frame_as_file(value, _key_that_is_set(path))
    if isinstance(value, Frame):
        return value
    if isinstance(value, Section):
        return value.model_dump(by_alias=True, exclude_none=True)
    if isinstance(value, Mapping):
        copy: dict[str, Any] = {}
        for given, entry in value.items():
            name = unicodedata.normalize("NFC", str(given))
            if name in copy:
                raise InputError("is given twice.", "Keep one.", key=[*path, name])
            copy[name] = plain(entry, (*path, name))
        return copy
    if isinstance(value, list | tuple | range):
        return [plain(entry, (*path, position)) for position, entry in enumerate(value)]
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    if hasattr(value, "tolist"):
        return plain(value.tolist(), path)
    if isinstance(value, os.PathLike | str):
        return str(value)
    raise InputError(f"must be a number, text, list or mapping, not a {type(value).__name__}.", key=path)


def path_in(folder: Path, text: str) -> Path:
    """Join, taking `~` as the home folder and backslashes as a scenario written on Windows means them."""
    return folder / os.path.expanduser(text.replace("\\", "/"))  # noqa: PTH111 (Path's raises on ~nobody)


def with_absolute_paths(value: Any, folder: Path, key: KeyPath = ()) -> Any:
    """A copy of the value of `key`, in which the paths of files no longer start from `folder`."""
    if isinstance(value, dict):
        return {name: with_absolute_paths(entry, folder, (*key, name)) for name, entry in value.items()}
    if isinstance(value, list):
        return [with_absolute_paths(entry, folder, (*key, place)) for place, entry in enumerate(value)]
    if isinstance(value, str) and value and "\0" not in value and _is_path(_key_that_is_set(key), value):
        return os.path.realpath(path_in(folder, value))
    return value


def _key_that_is_set(key: KeyPath) -> KeyPath:
    """A value in the `set` of a future is meant for the key that it sets."""
    match key:
        case ("futures", _, _, "set", str(override), *rest):
            return *override.split("."), *rest
    return key


def _is_path(key: KeyPath, text: str) -> bool:
    match key:
        case ("model",):
            return text.endswith(".py") or "/" in text or "\\" in text
        case ("history" | "prices" | "markets" | "links", *_, "file") | ("series", _, *_, "file"):
            return not FRAME_NAME.fullmatch(text)
        case ("markets", *_, "error_correlation"):
            return True
    return False


@contextmanager
def faults_located(layers: Sequence[Document], data: Any) -> Iterator[None]:
    """Blame a fault in the merged `data` on the topmost layer that gave its key, or a key above it."""
    try:
        yield
    except (InputError, ValidationError) as failure:
        error = failure if isinstance(failure, InputError) else _from_pydantic(failure)
        if error.code == MISSING:
            error = error.but(cure=error.cure + _new_name_hint(error.key, layers))
        present = error.key[: Document("", data).depth_of(error.key)]
        raise max(reversed(layers), key=lambda layer: layer.depth_of(present)).placed(error) from None


def _new_name_hint(path: KeyPath, layers: Sequence[Document]) -> str:
    """A misspelt market or cluster in an upper layer reads as a new, incomplete one."""
    for depth, kind in ((2, "market"), (4, "cluster")):
        if len(path) < depth or path[0] != "markets" or path[depth - 2] != f"{kind}s":
            continue
        *parent, name = (str(part) for part in path[:depth])
        inherited: dict[str, Any] = {}
        for layer in layers:
            names = mapping_at(layer.data, *parent)
            if name in names:
                break
            inherited |= names
        if inherited:
            return f" '{name}' is not an existing {kind}. {suggestion(name, inherited)}"
    return ""


def _from_pydantic(failure: ValidationError) -> InputError:
    """The first fault only, in a scenario file's terms. Later ones are often its echoes."""
    fault = failure.errors(include_url=False)[0]
    key = tuple(part for part in fault["loc"] if part not in _PYDANTIC_MARKS)
    given, context = fault["input"], fault.get("ctx", {})
    cause, cure = f"{shown(given)} is not allowed here.", ""
    for bound in _BOUNDS.keys() & context.keys():
        cause = f"must be {_BOUNDS[bound]} {context[bound]:.10g}, not {shown(given)}."
    match fault["type"]:
        case "value_error" if isinstance(ours := context["error"].args[0], InputError):
            return ours.but(key=key + ours.key)
        case "missing":
            return missing("Add this key, with a value.", *key)
        case "model_type" | "dict_type" if given is None:
            cause = "is empty, and there is nothing of that name to remove."
            return InputError(cause, "Give its keys, or delete it.", key=key, code=MISSING)
        case "model_type" | "dict_type":
            cause = f"must be a mapping of `key: value` entries, not {shown(given)}."
        case "literal_error":
            choices = re.findall(r"'([^']+)'", context["expected"])
            cause, cure = f"{shown(given)} is not a choice.", suggestion(given, choices)
        case "list_type":
            cause = f"must be a list, not {shown(given)}."
            cure = "Use [brackets], or start each entry with '- '."
        case "too_short" | "string_too_short":
            cause = "must not be empty."
        case "too_long":
            cause = f"has {len(given)} entries, and the limit is {context['max_length']}."
            cure = "Merge or drop some."
    return InputError(cause, cure, key=key)
