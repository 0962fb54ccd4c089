"""One layer of a scenario (a file, a mapping or an override), which knows where each key was written."""

import datetime
import math
import os
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from windfolio.errors import InputError
from windfolio.scenario.limits import MAX_NESTING
from windfolio.scenario.problems import KeyPath, KeyProblem
from windfolio.scenario.section import Section


@dataclass
class Document:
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

    def error(self, path: KeyPath, message: str, line: int | None = None) -> InputError:
        known = (self.lines[path[:end]] for end in range(len(path), 0, -1) if path[:end] in self.lines)
        line = line or next(known, None)
        return InputError(message, key=path, file=self.label, line=line, argument=self.argument)


def value_at(data: Any, *path: str) -> Any:
    """The value under nested mappings, or None where there is none."""
    for part in path:
        data = data.get(part) if isinstance(data, dict) else None
    return data


def mapping_at(data: Any, *path: str) -> dict[str, Any]:
    value = value_at(data, *path)
    return value if isinstance(value, dict) else {}


def plain(value: Any, path: KeyPath = ()) -> Any:
    """Copy Python values (tuples, arrays, paths, parts of a scenario) into what a YAML file would give."""
    if len(path) > MAX_NESTING:
        raise KeyProblem(f"is nested more than {MAX_NESTING} levels deep. Flatten it.", *path[:3])
    if isinstance(value, float) and not math.isfinite(value):
        raise KeyProblem(f"must be a finite number, not {value}.", *path)
    if value is None or type(value) in (str, int, float, bool):
        return value
    if isinstance(value, Section):
        return value.model_dump(by_alias=True, exclude_none=True)
    if isinstance(value, Mapping):
        copy: dict[str, Any] = {}
        for given, entry in value.items():
            name = unicodedata.normalize("NFC", str(given))
            if name in copy:
                raise KeyProblem("is given twice. Keep one.", *path, name)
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
    raise KeyProblem(f"must be a number, text, list or mapping, not a {type(value).__name__}.", *path)
