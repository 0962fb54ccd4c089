"""Turn a validation failure into a message with the file, the line, the key and the cure."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError

from windfolio.errors import InputError
from windfolio.scenario.document import Document, mapping_at
from windfolio.scenario.problems import KeyPath, KeyProblem, shown, suggestion

_PYDANTIC_MARKS = ("[key]", "[text]", "[map]", "[list]")
_BOUNDS = {
    "greater_than": ("gt", "greater than"),
    "greater_than_equal": ("ge", "at least"),
    "less_than": ("lt", "less than"),
    "less_than_equal": ("le", "at most"),
}


def _wording(error: Any) -> str:
    kind, given, context = error["type"], error["input"], error.get("ctx", {})
    if kind in _BOUNDS:
        bound, words = _BOUNDS[kind]
        return f"must be {words} {context[bound]:.10g}, not {shown(given)}."
    match kind:
        case "missing":
            return "is missing. Add this key, with a value."
        case "literal_error":
            choices = re.findall(r"'([^']+)'", context["expected"])
            return f"{shown(given)} is not a choice. {suggestion(given, choices)}"
        case "model_type" | "dict_type" if given is None:
            return "is empty, and there is nothing of that name to remove. Give its keys, or delete it."
        case "model_type" | "dict_type":
            return f"must be a mapping of `key: value` entries, not {shown(given)}."
        case "list_type":
            return f"must be a list, not {shown(given)}. Use [brackets], or start each entry with '- '."
        case "too_short" | "string_too_short":
            return "must not be empty."
        case "too_long":
            return f"has {len(given)} entries, and the limit is {context['max_length']}. Merge or drop some."
    return f"{shown(given)} is not allowed here."


def problem_of(failure: ValidationError) -> KeyProblem:
    """The first fault only: later ones are often its echoes."""
    error = failure.errors(include_url=False)[0]
    path = tuple(part for part in error["loc"] if part not in _PYDANTIC_MARKS)
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, KeyProblem):
        return KeyProblem(str(cause), *path, *cause.path)
    return KeyProblem(_wording(error), *path)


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


def _writer_of(path: KeyPath, layers: Sequence[Document], merged: Document) -> Document:
    """The topmost layer that gave the key, or else the nearest key above it."""
    present = path[: merged.depth_of(path)]
    return max(reversed(layers), key=lambda layer: layer.depth_of(present))


def located_error(problem: KeyProblem, layers: Sequence[Document], data: dict[str, Any]) -> InputError:
    """Place a fault of the merged `data` in the layer (base first, overrides last) that caused it."""
    message = str(problem)
    if message.startswith(("is missing", "is empty")):
        message += _new_name_hint(problem.path, layers)
    return _writer_of(problem.path, layers, Document("", data)).error(problem.path, message)


@contextmanager
def faults_located(layers: Sequence[Document], data: dict[str, Any]) -> Iterator[None]:
    try:
        yield
    except ValidationError as failure:
        raise located_error(problem_of(failure), layers, data) from None
    except KeyProblem as problem:
        raise located_error(problem, layers, data) from None
