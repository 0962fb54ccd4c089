"""Spell a setting as the caller gives it: a Python argument, a command-line flag or a scenario's key."""

import json
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

Terms = Literal["arguments", "flags", "keys"]
Value = str | list[str] | None

_terms: ContextVar[Terms] = ContextVar("terms", default="arguments")


@contextmanager
def cures_as(terms: Terms) -> Iterator[None]:
    """Within this block, errors and warnings offer their cures in these terms."""
    token = _terms.set(terms)
    try:
        yield
    finally:
        _terms.reset(token)


def either(flag: str, argument: str) -> str:
    """For a setting that no scenario holds."""
    return flag if _terms.get() == "flags" else argument


def as_flag(name: str, value: Value = None) -> str:
    words = [value] if isinstance(value, str) else value or []
    if any(word.startswith("-") for word in words):
        return " ".join(f"--{name}={shlex.quote(word)}" for word in words)
    return shlex.join([f"--{name}", *words])


def reading_option(name: str, value: Value = None, files: str = "") -> str:
    """A field of `ReadOptions`, ready to paste. `files` says which of a command's files it is for."""
    if _terms.get() == "flags":
        return as_flag("-".join([*files.split(), *name.split("_")]), value)
    if _terms.get() == "keys":
        value = value[0] if isinstance(value, list) and len(value) == 1 else value
        return f"`{name}`" if value is None else f"`{name}: {json.dumps(value, ensure_ascii=False)}`"
    option = f"ReadOptions({name}={'...' if value is None else repr(value)})"
    return f"{files.replace(' ', '_')}=Source(..., {option})" if files else option
