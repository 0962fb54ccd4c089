"""A fault at one key of a scenario, and the phrases that its messages share."""

import difflib
import reprlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from windfolio.errors import KeyPath as KeyPath
from windfolio.errors import dotted as dotted

_MOST_LISTED = 15


class KeyProblem(ValueError):
    """A fault at `path`, which is relative to the value being checked. The loader adds file and line."""

    def __init__(self, message: str, *path: str | int) -> None:
        super().__init__(message)
        self.path: KeyPath = path


@contextmanager
def under(*path: str | int) -> Iterator[None]:
    """Faults raised in the block are at keys under `path`."""
    try:
        yield
    except KeyProblem as problem:
        raise KeyProblem(str(problem), *path, *problem.path) from None


def shown(value: Any) -> str:
    """Describe a value briefly, in a scenario file's terms."""
    if isinstance(value, dict):
        return "a mapping"
    if isinstance(value, list):
        return "a list"
    if isinstance(value, bool):
        return str(value).lower()
    return "an empty value" if value is None else reprlib.repr(value)


def listed(names: Iterable[str]) -> str:
    names = list(names)
    return ", ".join(names[:_MOST_LISTED]) + (", ..." if len(names) > _MOST_LISTED else "")


def nearest(word: Any, known: Iterable[str]) -> str | None:
    by_folded = {name.casefold(): name for name in known}
    typed = str(word).casefold()
    matches = difflib.get_close_matches(typed, by_folded, n=1)
    matches = matches or [name for name in by_folded if len(typed) > 2 and name.startswith(typed)]
    return by_folded[matches[0]] if matches else None


def suggestion(word: Any, known: Iterable[str]) -> str:
    """The cure for a word that is not among the known ones."""
    known = list(known)
    match = nearest(word, known)
    return (f"Did you mean '{match}'? " if match else "") + f"Choose from: {listed(known) or '(none)'}."
