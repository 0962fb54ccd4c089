"""What goes into the reader and what comes out."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from windfolio.errors import InputError
from windfolio.series.cures import option
from windfolio.series.zones import checked_zone

# Columns of wind and demand can be found by their headers. Those of the other roles are asked for by name.
# A `capacity` is power that holds until its next value, and a `number` has no unit, as a fuel's price here.
Role = Literal["wind", "demand", "power", "capacity", "price", "number"]
_CHOICES = {"decimal": (".", ","), "date_order": ("dmy", "mdy", "ymd"), "time_marks": ("start", "end")}


class NoTimeSeriesError(InputError):
    """The file holds no time series at all. In a zip or a workbook, such a part is skipped."""


class UndatedError(InputError):
    """The rows are counted or numbered, but have no dates."""


@dataclass(frozen=True)
class ReadOptions:
    """Settles what a file leaves open. Each field is also a command-line flag and a key of a scenario.

    Args:
        column: The headers of the columns of values.
        name_column: In a long table, the column that names the series. Join several with `+`.
        time_column: The column of times, where there are several.
        part: The sheet, or the files of a zip, to read. `*` matches anything.
        unit: The values' unit, such as `GW`, `MWh` or `factor`. It overrules the file.
        decimal: The decimal mark, `.` or `,`.
        date_order: `dmy`, `mdy` or `ymd`.
        timezone: The zone of times that name none, such as `Europe/Paris`, `UTC` or `UTC+1`.
        missing: Further marks of a gap.
        time_marks: `start` or `end`: which end of its step a time marks.
        default_unit: The unit where the file names none. It has no flag or key of its own.
        where: Keeps the rows that meet conditions such as `Area=FR`. Those on one column are alternatives.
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

    def __post_init__(self) -> None:
        for name in ("column", "missing", "where"):
            given = getattr(self, name) or ()
            object.__setattr__(self, name, (given,) if isinstance(given, str) else tuple(map(str, given)))
        for name, choices in _CHOICES.items():
            if (given := getattr(self, name)) not in (None, *choices):
                raise InputError(f"{option(name)} is {given!r}.", f"Give {' or '.join(map(repr, choices))}.")
        object.__setattr__(self, "timezone", checked_zone(self.timezone) if self.timezone else None)


@dataclass(frozen=True)
class Request:
    """What is wanted from a set of files. `files` names the set, as `wind forecast`, if there are several."""

    options: ReadOptions
    role: Role = "wind"
    files: str = ""
    # The `name_key`s of series that the caller will leave out, and that therefore raise no doubt.
    excluded: frozenset[str] = frozenset()

    @property
    def kind(self) -> str | None:
        """`wind` or `demand`, if one of them or its forecast is wanted."""
        return next((kind for kind in ("wind", "demand") if kind in (self.role, *self.files.split())), None)

    def zone_cure(self, likely: Sequence[str] = ()) -> str:
        """The setting for each zone that the evidence points to, or else how to write one."""
        if likely:
            return " or ".join(self.cure("timezone", zone) for zone in likely)
        return f"{self.cure('timezone')}, written as Continent/City or as UTC with its offset"

    def cure(self, name: str, value: str | list[str] | None = None) -> str:
        """The option `name` with this value, spelled as the user would give it for these files."""
        return option(name, value, self.files)

    def shared_cure(self, name: str, *values: str) -> str:
        """The choices for a setting that is usually the same in all files."""
        if not option(name).startswith("-") or not self.files:
            return " or ".join(self.cure(name, value) for value in values)
        return " or ".join(option(name, v) for v in values) + f" ({self.cure(name)} for these files only)"


@dataclass(frozen=True)
class Series:
    """Values by time. The index is in UTC where the clock is known, and as written where it is not."""

    name: str
    source: str
    values: pd.Series
    unit: str | None = None
    zone: str | None = None
    # The zone whose clock the file shows. It differs from `zone`, which is then UTC, if times carry offsets.
    shown_zone: str | None = None
    # Clock changes that a series of unknown zone shows: it is in some local time.
    repeated_hours: tuple[pd.Timestamp, ...] = ()
    files: str = ""
    # The name of its file, if it is the only series there and no column of names calls it otherwise.
    stem: str | None = None
    # The place of which it is one part, as onshore wind is.
    place: str | None = None

    @property
    def times(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.values.index)


def tidy(text: str) -> str:
    """With single spaces, and accents in one encoding."""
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
