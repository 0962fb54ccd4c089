"""The phrases that messages about a scenario's keys share."""

import difflib
import reprlib
from collections.abc import Iterable
from typing import Any

from windfolio.errors import InputError, KeyPath

MISSING = "missing_key"
_MOST_LISTED = 15


def missing(cure: str, *path: str | int) -> InputError:
    """The error for a key that must be given. The loader adds a hint if a name above it looks misspelt."""
    return InputError("is missing.", cure, key=path, code=MISSING)


def named_by(key: KeyPath, error: InputError) -> InputError:
    """A fault in a data file, as a fault of the key that names the file."""
    return InputError(error.but(key=(), cure=""), error.cure, key=key, code=error.code)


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
    """The known word of which this one is most likely a misspelling, if any."""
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
