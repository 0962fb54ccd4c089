"""Time zones, as files and users name them."""

import re
import zoneinfo

import numpy as np
import pandas as pd

from windfolio.errors import InputError
from windfolio.series.log import quoted

# A local clock, its winter offset in hours, and its names in winter, in summer, and all year.
_CLOCKS = (
    ("Europe/London", 0, "GMT", "BST", ""),
    ("Europe/Lisbon", 0, "WET", "WEST", ""),
    ("Europe/Brussels", 1, "CET MEZ", "CEST MESZ", ""),
    ("Europe/Helsinki", 2, "EET", "EEST", ""),
    ("America/New_York", -5, "EST", "EDT", "EPT"),
    ("America/Chicago", -6, "CST", "CDT", "CPT"),
    ("America/Denver", -7, "MST", "MDT", "MPT"),
    ("America/Los_Angeles", -8, "PST", "PDT", "PPT"),
    ("Australia/Sydney", 10, "AEST", "AEDT", ""),
    ("Pacific/Auckland", 12, "NZST", "NZDT", ""),
)
LOCAL_ZONE = {name: zone for zone, _, *names in _CLOCKS for name in " ".join(names).split()}
WINTER_HOURS = {name: hours for _, hours, names, _, _ in _CLOCKS for name in names.split()}
SUMMER_HOURS = {name: hours + 1 for _, hours, _, names, _ in _CLOCKS for name in names.split()}
_HOURS = {"Z": 0, "UTC": 0, **WINTER_HOURS, **SUMMER_HOURS}
_SIGNED = r"(?:UTC|GMT) ?[+-]\d\d?(?::?\d\d)?"
OFFSET = rf"{_SIGNED}|[+-]\d\d(?::?\d\d)?|{'|'.join(_HOURS)}"
_NAMED = re.compile(rf"(?<![A-Za-z])(?:{_SIGNED}|UTC|{'|'.join(LOCAL_ZONE)})(?![A-Za-z])")
_LOOSELY_SIGNED = re.compile(
    r"(UTC|GMT)[ _]*(?:(\+|(?i:plus))|[-−–]|(?i:minus))[ _]*(?=\d\d?(?::\d\d)? ?h?(?:$|[^\w ]))", re.M
)
_REGION = re.compile(r"\b(?:Europe|America|Australia|Asia|Africa|Pacific|Atlantic|US|Etc)/[\w+-]+")
_SPELLED_OUT = re.compile(
    r"(?i)\b(?:(?:central|eastern|western) european|eastern|central|mountain|pacific|greenwich mean)"
    r"(?: (?:standard|daylight|summer|prevailing))? time\b"
)


def offset_minutes(mark: str) -> int:
    if mark in _HOURS:
        return 60 * _HOURS[mark]
    hours, minutes = [*map(int, re.findall(r"\d\d|\d", mark)), 0][:2]
    return (60 * hours + minutes) * (-1 if "-" in mark else 1)


def fixed_zone(mark: str) -> str:
    """The zone that has this offset all year."""
    return _zone_of_offset(offset_minutes(mark))


def _zone_of_offset(minutes: int) -> str:
    hours, rest = divmod(abs(minutes), 60)
    return f"UTC{'-' if minutes < 0 else '+'}{hours:02}:{rest:02}" if minutes else "UTC"


def _exists(zone: str) -> bool:
    try:
        zoneinfo.ZoneInfo(zone)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return False
    return True


def checked_zone(zone: str) -> str:
    """A user's zone in the spelling that pandas takes."""
    if (
        re.fullmatch(rf"{_SIGNED}|UTC|MEZ|AEST", zone.upper())
        and abs(offset_minutes(zone.upper())) <= 14 * 60
    ):
        return fixed_zone(zone.upper())
    if not _exists(zone):
        raise InputError(
            f"Unknown time zone {quoted(zone)}.", "Use a name such as Europe/Paris, UTC or UTC+1."
        )
    return zone


def _abbreviation(spelled_out: re.Match[str]) -> str:
    letters = "".join(word[0] for word in spelled_out[0].upper().split())
    return letters if len(letters) > 2 else f"{letters[0]}PT"


def zones_named(text: str) -> set[str]:
    """The clocks that a text names: a region, an offset, or a winter time, which may stand for either."""
    if regions := set(filter(_exists, _REGION.findall(text))):
        return regions
    text = _LOOSELY_SIGNED.sub(lambda match: f"{match[1]}{'+' if match[2] else '-'}", text)
    names = set(_NAMED.findall(_SPELLED_OUT.sub(_abbreviation, text)))
    names -= set() if "WET" in names else {"WEST"}  # Alone, it is a point of the compass.
    local = {LOCAL_ZONE[name] for name in names if name in LOCAL_ZONE and name not in WINTER_HOURS}
    names = {name for name in names if LOCAL_ZONE.get(name) not in local}
    # In "CET (UTC+1)" the offset only explains the name.
    lettered = local | (names & WINTER_HOURS.keys())
    offsets = {name for name in names - lettered if name == "UTC" or not lettered}
    return lettered | {fixed_zone(name) for name in offsets if abs(offset_minutes(name)) <= 14 * 60}


def day_hours(days: pd.DatetimeIndex, zone: str) -> np.ndarray:
    """The length of each of these days on a local clock."""
    start, end = (
        midnights.tz_localize(zone, ambiguous=np.ones(len(days), bool), nonexistent="shift_forward")
        for midnights in (days, days + pd.Timedelta(days=1))
    )
    return np.asarray((end - start) / pd.Timedelta(hours=1))


def zones_changing_at(hour: pd.Timestamp) -> list[str]:
    """The local clocks that skip or repeat this hour."""
    return [zone for zone, *_ in _CLOCKS if hour.tz_localize(zone, "NaT", "NaT") is pd.NaT]


def zone_showing(times: pd.DatetimeIndex, shown: np.ndarray) -> str | None:
    """A zone whose clock shows `shown` at these times, if one is known."""
    minutes = np.unique((shown - times.tz_localize(None).to_numpy()) // np.timedelta64(1, "m"))
    if len(minutes) == 1:
        return _zone_of_offset(int(minutes[0]))
    fitting = (zone for zone, *_ in _CLOCKS if (times.tz_convert(zone).tz_localize(None) == shown).all())
    return next(fitting, None)


def follows_clock_changes(times: pd.DatetimeIndex, zone: str) -> bool | None:
    """Whether the days on which the zone's clocks change have fewer or more rows. None if nothing shows."""
    rows = times.normalize().value_counts().sort_index()
    hours = day_hours(pd.DatetimeIndex(rows.index), zone)
    usual = 24 * round((rows / hours).median()) if len(rows) else 0
    if ((hours != 24) & (24 * rows == hours * usual)).any():
        return True
    return False if ((hours != 24) & (rows == usual)).any() else None
