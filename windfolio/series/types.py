"""What goes into the reader and what comes out."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from windfolio.errors import InputError

Role = Literal["wind", "demand", "power", "price", "number"]


class NoTimeSeriesError(InputError):
    """The file holds no time series at all. In a zip or a workbook, such a part is skipped."""


@dataclass(frozen=True)
class ReadOptions:
    """Settles what a file leaves open. Each field is the command-line flag of the same name.

    `unit` overrules the file. `default_unit`, which has no flag of its own, holds only where it names none.
    """

    column: Sequence[str] = ()
    name_column: str | None = None
    time_column: str | None = None
    part: str | None = None
    unit: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    timezone: str | None = None
    missing: Sequence[str] = ()
    time_marks: Literal["start", "end"] | None = None
    default_unit: str | None = None
    where: Sequence[str] = ()


@dataclass(frozen=True)
class Request:
    """What is wanted from a set of files, and the prefix of the flags that apply to that set."""

    options: ReadOptions
    role: Role = "wind"
    flag_prefix: str = ""

    def flag(self, name: str) -> str:
        return f"--{self.flag_prefix}{name}"

    def flags(self, name: str, value: str) -> str:
        """Advice for a setting that is usually the same in all files."""
        narrow = f" ({self.flag(name)} for these files only)" if self.flag_prefix else ""
        return f"--{name} {value}{narrow}"


@dataclass(frozen=True)
class Series:
    """Values by time. The index is in UTC where the clock is known, and as written where it is not."""

    name: str
    source: str
    values: pd.Series
    unit: str | None = None
    zone: str | None = None
    # Clock changes that a series of unknown zone shows: it is in some local time.
    repeated_hours: tuple[pd.Timestamp, ...] = ()

    @property
    def times(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.values.index)


def tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).split())


def name_key(name: str) -> str:
    """Names are the same if they differ only in case or spacing. Station 00183 is 183, or 183.0, too."""
    whole = re.fullmatch(r"0*(\d+)(?:\.0)?", name.strip())
    return whole[1] if whole else tidy(name).casefold()


def plain_name(text: str) -> str:
    """A name as written, but without the .0 that a table program adds to a number."""
    return re.sub(r"^(\d+)\.0$", r"\1", tidy(text))


def words(header: str) -> list[str]:
    """A header's words in lower case, without accents."""
    bare = "".join(c for c in unicodedata.normalize("NFKD", header) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", bare.casefold())
