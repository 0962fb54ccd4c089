"""The record of what a reading left out, assumed or doubts."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import SupportsInt

_NAMES_SHOWN = 8
_CHARACTERS_SHOWN = 60


@dataclass(frozen=True)
class Note:
    """An assumption or a doubt that the user should read before trusting the numbers."""

    code: str
    message: str


@dataclass(frozen=True)
class Dropped:
    """`count` things of the kind `what`, from the file or series `source`, were not used."""

    source: str
    what: str
    count: int
    example: str = ""


@dataclass
class Log:
    warnings: list[Note] = field(default_factory=list)
    dropped: list[Dropped] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)
    # The names that columns would have had as series, for all columns of numbers.
    column_names: list[str] = field(default_factory=list)

    def warn(self, code: str, message: str) -> None:
        if Note(code, message) not in self.warnings:
            self.warnings.append(Note(code, message))

    def drop(self, source: str, what: str, count: SupportsInt, example: str = "") -> None:
        entry = Dropped(source, what, int(count), example)
        # A file that holds both wind and demand is read twice, but loses its footer once.
        if entry.count and entry not in self.dropped:
            self.dropped.append(entry)


def summarise_dropped(dropped: Iterable[Dropped]) -> list[str]:
    """One line for each kind of thing dropped, however many files there were."""
    by_kind = defaultdict(list)
    for entry in dropped:
        by_kind[entry.what].append(entry)
    lines = []
    for what, entries in by_kind.items():
        first, others = entries[0], len({entry.source for entry in entries}) - 1
        where = PurePath(first.source).name + (f": {first.example}" if first.example else "")
        more = f"; and in {others} more" if others else ""
        lines.append(f"{what}: {sum(entry.count for entry in entries):,} ({where}{more})")
    return lines


def quoted(text: str) -> str:
    return repr(text if len(text) <= _CHARACTERS_SHOWN else text[:_CHARACTERS_SHOWN] + "...")


def listed(names: Iterable[str], most: int = _NAMES_SHOWN) -> str:
    """The first few names, for a message."""
    everything = list(names)
    shown = ", ".join(quoted(name) for name in everything[:most])
    hidden = len(everything) - most
    return f"{shown} and {hidden} more" if hidden > 0 else shown
