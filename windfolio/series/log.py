"""The record of what a reading left out, assumed or doubts."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import SupportsInt

from windfolio.notices import Notice

_NAMES_SHOWN = 8
_CHARACTERS_SHOWN = 60


@dataclass(frozen=True)
class Dropped:
    """`count` things of the kind `what`, from the file or series `source`, were not used."""

    source: str
    what: str
    count: int
    example: str = ""


@dataclass
class Log:
    """Collects, while files are read, what the user should know afterwards. Nothing is entered twice."""

    warnings: list[Notice] = field(default_factory=list)
    dropped: list[Dropped] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)
    # The names that columns would have had as series, for all columns of numbers.
    column_names: list[str] = field(default_factory=list)

    def warn(self, code: str, cause: str, cure: str = "") -> None:
        notice = Notice(code, cause, cure)
        if notice not in self.warnings:
            self.warnings.append(notice)

    def drop(self, source: str, what: str, count: SupportsInt, example: str = "") -> None:
        entry = Dropped(source, what, int(count), example)
        # A file that holds both wind and demand is read twice, but loses its footer once.
        if entry.count and entry not in self.dropped:
            self.dropped.append(entry)


def quoted(text: str) -> str:
    """A user's text for a message: in quotes, with control characters shown, and cut if it is long."""
    return repr(text if len(text) <= _CHARACTERS_SHOWN else text[:_CHARACTERS_SHOWN] + "...")


def listed(names: Iterable[str], most: int = _NAMES_SHOWN) -> str:
    """The first few names, for a message."""
    everything = list(names)
    shown = ", ".join(quoted(name) for name in everything[:most])
    hidden = len(everything) - most
    return f"{shown} and {hidden} more" if hidden > 0 else shown
