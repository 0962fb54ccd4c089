"""Spell a setting, ready to paste, as its caller gives it: an argument, a flag or a scenario's key."""

import json
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

from windfolio.errors import argument

Value = str | list[str] | Mapping[str, str] | Literal[True] | None

_IN_SCENARIO = ContextVar("in_scenario", default=False)


@contextmanager
def cures_as(terms: Literal["keys"]) -> Iterator[None]:
    """Within this block, the reader's messages name a scenario's keys instead of flags or arguments.

    Args:
        terms: `keys`.
    """
    token = _IN_SCENARIO.set(terms == "keys")
    try:
        yield
    finally:
        _IN_SCENARIO.reset(token)


def setting(name: str, value: Value = None, flag: str | None = None) -> str:
    """An argument with its value, or the running command's flag for it. `flag` is its name, if another."""
    named = argument(name, flag and f"--{flag}")
    if not named.startswith("-"):
        return named if value is None else f"`{name}={value!r}`"
    if isinstance(value, Mapping):
        value = [f"{old}={new}" for old, new in value.items()]
    words = [value] if isinstance(value, str) else value if isinstance(value, list) else []
    # Names are always quoted, which shows where they end.
    is_name = not isinstance(value, str) or name.endswith(("column", "part"))
    spelled = [f"'{w}'" if is_name and shlex.quote(w) == w else shlex.quote(w) for w in words]
    if any(word.startswith("-") for word in words):
        return " ".join(f"{named}={shlex.quote(word)}" for word in words)
    return " ".join([named, *spelled])


def option(name: str, value: str | list[str] | None = None, files: str = "") -> str:
    """A field of `ReadOptions`. `files` says which of a command's files it is for, as `wind forecast`."""
    if _IN_SCENARIO.get():
        value = value[0] if isinstance(value, list) and len(value) == 1 else value
        return f"`{name}`" if value is None else f"`{name}: {json.dumps(value, ensure_ascii=False)}`"
    spelled = setting(name, value, "-".join([*files.split(), *name.split("_")]))
    if spelled.startswith("-"):
        return spelled
    whose = f" for `{files.replace(' ', '_')}`" if files else ""
    return f"`ReadOptions({name}={'...' if value is None else repr(value)})`{whose}"
