"""Failures as data: what is wrong, at which key, and what the user can do about it.

The *cause* is a sentence that says what is wrong, and the *cure* one that says what to do. Code that wants
to add to an error, or to say it differently, reads and replaces these parts, and never the finished text.
"""

import copy
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self

KeyPath = tuple[str | int, ...]
"""The way to a key of a scenario, such as ("links", 0, "capacity_gw")."""

_FLAGS: ContextVar[frozenset[str]] = ContextVar("flags", default=frozenset())


def dotted(path: KeyPath) -> str:
    """Spell a key as `--set` takes it."""
    return ".".join(_quoted_if_needed(str(part)) for part in path)


def _quoted_if_needed(name: str) -> str:
    if "." not in name and not name.startswith(("'", '"')):
        return name
    return f"'{name}'" if '"' in name else f'"{name}"'


class WindfolioError(Exception):
    """A failure with a message meant for the user. The command line exits with its `exit_status`.

    The message is `context: file, line N, argument: key: cause cure`, less the parts that are not given.
    Each part is an attribute.

    Args:
        cause: What is wrong.
        cure: What to do about it.
        key: The path of the scenario's key that is at fault.
        file: The file that gave the key, or that is at fault itself.
        line: The line of that file, counted from 1.
        argument: The flag or Python argument that gave the key, or that is at fault itself.
        context: What was being done, such as the point of a sweep or the future that was being solved.
        code: A name for the kind of failure, where a caller needs to tell it from others.

    Examples:
        >>> try:
        ...     windfolio.load_scenario("paper", {"markets.DE.sigma": 4})
        ... except windfolio.WindfolioError as error:
        ...     error.key
        ('markets', 'DE', 'sigma')
    """

    exit_status = 1

    def __init__(
        self,
        cause: object = "",
        cure: str = "",
        *,
        key: Iterable[str | int] = (),
        file: str = "",
        line: int | None = None,
        argument: str = "",
        context: str = "",
        code: str = "",
    ) -> None:
        self.cause, self.cure, self.code = str(cause), cure, code
        self.key: KeyPath = tuple(key)
        self.file, self.line, self.argument, self.context = file, line, argument, context
        super().__init__(self._message())

    def _message(self) -> str:
        line = f"line {self.line}" if self.line else ""
        place = ", ".join(part for part in (self.file, line, self.argument) if part)
        sentences = f"{self.cause} {self.cure}".strip()
        return ": ".join(part for part in (self.context, place, dotted(self.key), sentences) if part)

    def but(self, **parts: Any) -> Self:
        """A copy of the same class with some parts replaced, as in `error.but(argument="--vary")`."""
        changed = copy.copy(self)
        for name, value in parts.items():
            if not hasattr(self, name):
                raise TypeError(f"An error has no part named {name!r}.")
            setattr(changed, name, value)
        changed.args = (changed._message(),)
        return changed

    def within(self, context: str) -> Self:
        """A copy that first says what was being done, before any context that it has already."""
        return self.but(context=f"{context}: {self.context}" if self.context else context)

    def __reduce__(self) -> tuple[Any, ...]:
        # The default calls the class with the finished message, which subclasses do not take.
        return _blank_error, (type(self), self.args), self.__dict__


def _blank_error(kind: type[WindfolioError], args: tuple[Any, ...]) -> WindfolioError:
    return kind.__new__(kind, *args)


class InputError(WindfolioError):
    """A scenario, model file, data file or argument is wrong. The message names the place and the cure."""

    exit_status = 2


class ScenarioMismatchError(InputError):
    """The scenario lacks what this model needs. It is at fault, not the model's line that noticed."""


class SolveError(WindfolioError):
    """No checked equilibrium was found, so there is no result."""

    exit_status = 3


@contextmanager
def under(*path: str | int) -> Iterator[None]:
    """The keys of the input errors that are raised in this block lie under `path`."""
    try:
        yield
    except InputError as error:
        raise error.but(key=(*path, *error.key)) from None


def argument(name: str, flag: str | None = None) -> str:
    """A Python argument as a message names it: by its flag if the running command has that flag.

    `flag` is needed only where it is not the name with dashes, as in `argument("folder", "--out")`.
    """
    flag = flag or "--" + name.replace("_", "-")
    return flag if flag in _FLAGS.get() else f"`{name}`"


@contextmanager
def naming_flags(names: Iterable[str]) -> Iterator[None]:
    """Within this, `argument` gives the flags of a command, which argparse stores under these names."""
    token = _FLAGS.set(frozenset("--" + name.replace("_", "-") for name in names))
    try:
        yield
    finally:
        _FLAGS.reset(token)
