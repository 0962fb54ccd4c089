"""Put together each row's time from the columns that hold it."""

import re
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfolio.errors import InputError
from windfolio.series import dates, zones
from windfolio.series.clocks import settled_zone, stated_zone, zones_in_header
from windfolio.series.grid import Column
from windfolio.series.log import Log, listed, quoted
from windfolio.series.numbers import is_number
from windfolio.series.publishers import Publisher
from windfolio.series.table import Table
from windfolio.series.types import Request, UndatedError
from windfolio.series.vocabulary import CALENDAR_PARTS, is_headed, phrase, says

_QUALIFIERS = (
    r"\b(delivery|settlement|trading|opr|local|number|end|ending|beginning|of day|utc|gmt|[cepm][es]t)\b"
)
_ZONE_HEADERS = "(time ?zone|tz|zeitzone)( .*)?"
_OFFSET_HEADERS = "(utc|gmt|tz|time ?zone) offset( hours?| h)?|offset (from |to )?(utc|gmt)"
_COUNT = re.compile(r"(\d{1,4})(?:[.,]0| ?[ABab*X])?")
_ENDS_IN_NOTES = re.compile(
    r"(?i)(hour|interval|period)[ -]end(ing|ed)|end of (the|each) (hour|interval|period)"
)
_DAY_MINUTES = 24 * 60
_SHORTEST_DAY_HOURS = 23
_PERIODS_A_DAY = (1, 24, 48, 96, 144, 288, _DAY_MINUTES)
# The half hours of a day on which the clocks go back, and the five-minute steps of an hour.
_MOST_SHORT_COUNTS, _MOST_PERIODS_AN_HOUR = 50, 12
# With no zone named, these show on which days clocks change.
_USUAL_ZONES = ("Europe/Brussels", "America/New_York", "Australia/Sydney", "Pacific/Auckland")

Times = NDArray[np.datetime64]


@dataclass(frozen=True)
class Stamps:
    """Each row's time, the zone that the file gives for it, and the columns that so are no series."""

    times: pd.DatetimeIndex
    zone: str | None
    columns: list[Column]
    mark_ends: bool
    shown_zone: str | None


def read_stamps(table: Table, publisher: Publisher | None, request: Request, log: Log) -> Stamps:
    """Each row's time: its date, then its time of day, and then its offset from UTC or its zone."""
    parts = _counted_parts(table)
    zone_columns = [c for c in table.of_kind("text") if is_headed(c.header, _ZONE_HEADERS)]
    offsets = [c for c in table.of_kind("text", "number", "clock") if is_headed(c.header, _OFFSET_HEADERS)]
    used = [*table.of_kind("stamp", "clock"), *parts.values(), *zone_columns, *offsets]
    # For each row: its offset from UTC, and whatever else follows its time.
    marks = remarks = np.full(len(table.row_numbers), "", object)

    # `clock` is the column that gives the time of day, and `deciding` all those that give the time.
    clock = None
    if {"year", "month", "day"} <= parts.keys() and not (request.options.time_column or _timed(table)):
        times, deciding = _calendar_dates(table, parts), list(parts.values())
    else:
        candidates = table.of_kind("stamp") or _compact_stamps(table)
        clock = _time_column(table, candidates, publisher, request)
        used, deciding = [*used, clock, *candidates], [clock]
        if clock in table.of_kind("stamp"):
            refuse = _refuser(table, clock)
            day_texts, clock_texts, marks, remarks = dates.split_stamps(clock, refuse)
            times = dates.parse_dates(day_texts, refuse, request) + dates.parse_clocks(clock_texts, refuse)
        else:
            times = dates.parse_compact_stamps(table.source, clock.texts)[clock.codes]

    # Bare dates take their time of day from a column of times, or else from counted hours or periods.
    own_clock = _clock_column(table) if _are_days(times) else None
    counts_hours = _are_days(times) and own_clock is None
    if own_clock:
        clock, times = own_clock, times + _read_clock(table, own_clock)
        deciding.append(own_clock)
    elif counts_hours:
        deciding += parts.values()

    if not marks.any():
        marks = _offsets_beside(table, offsets, zone_columns)
    # One remark of each form is enough to learn the zones that follow the times.
    one_of_each = np.unique(deciding[0].form_codes, return_index=True)[1]
    beside = [*set(marks), *remarks[one_of_each], *(text for column in zone_columns for text in column.texts)]
    stated = stated_zone(table, deciding, beside, used)
    if counts_hours and parts.keys() & {"hour", "period"}:
        local = zones.LOCAL_ZONE.get(stated or "", stated) or request.options.timezone
        # Counted hours and periods are turned into their starts as they are read.
        times, clock = _counted_times(table, parts, times, local, request, log), None
    mark_ends = clock is not None and _marks_ends(table, clock, times, publisher, request, log)

    if marks.any():
        index, zone = _by_offsets(table, times, marks, stated)
        return Stamps(
            index, zone, used, mark_ends, zones.zone_showing(index, times) if zone == "UTC" else zone
        )
    index = pd.DatetimeIndex(times)
    if stated:
        has_values = np.any(
            [c.where_form(is_number) for c in table.of_kind("number") if c not in used], axis=0
        )
        stated = settled_zone(stated, index[has_values] if has_values.any() else index, table, request, log)
    stated = stated or (publisher.zone if publisher else None)
    return Stamps(index, stated, used, mark_ends, stated)


def _compact_stamps(table: Table) -> list[Column]:
    """The columns of numbers that may be times, such as 2018011223."""
    columns = [column for column in table.of_kind("number") if says(column.header, "time")]
    return [column for column in columns if len(column.forms[0]) >= len("YYYYMMDD")] or columns


def _calendar_dates(table: Table, parts: dict[str, Column]) -> Times:
    days = dates.calendar_dates(*(_whole_numbers(table, parts[part]) for part in ("year", "month", "day")))
    if np.isnat(days).any():
        raise InputError(f"{table.place(np.isnat(days))}: year, month and day make no date.", "Correct them.")
    return days


def _offsets_beside(table: Table, offsets: list[Column], zone_columns: list[Column]) -> NDArray[np.object_]:
    """Each row's offset from UTC: from a column of them, as +01:00 or in hours, or from one of zones."""
    if not offsets:
        if not zone_columns or len(zone_columns[0].texts) == 1:  # One name is the whole table's zone.
            return np.full(len(table.row_numbers), "", object)
        return np.where(zone_columns[0].where(re.compile(zones.OFFSET).fullmatch), zone_columns[0].cells, "")
    column = offsets[0]
    marks = []
    for text in column.texts:
        match = re.fullmatch(r"(?:UTC|GMT)?([-+]?)(0?\d|1[0-4])(?:\.0|:?([0-5]\d))?", text.replace("−", "-"))
        if not match:
            _refuser(table, column)(text, "is no offset from UTC", "Write it as +01:00.")
        marks.append(f"{match[1] or '+'}{int(match[2]):02}:{match[3] or '00'}")
    return np.array(marks, object)[column.codes]


def _by_offsets(
    table: Table, times: Times, marks: NDArray[np.object_], stated: str | None
) -> tuple[pd.DatetimeIndex, str]:
    """Times in UTC. Rows with no mark, if only the repeated hour has one, are on the clock that it names."""
    codes, distinct = pd.factorize(marks)
    offsets = np.array([zones.offset_minutes(mark) if mark else 0 for mark in distinct], "m8[m]")
    marked = pd.DatetimeIndex(times - offsets[codes], tz="UTC")
    if "" not in distinct:
        return marked, "UTC"
    zone = zones.LOCAL_ZONE.get(stated or "", stated)
    if zone is None or {zones.LOCAL_ZONE.get(mark) for mark in distinct if mark} & {None}:
        raise InputError(
            f"{table.place(marks == '')}: the time has no UTC offset, unlike other rows.", "Add it."
        )
    in_summer = np.full(len(times), not zones.SUMMER_HOURS.keys() & set(distinct))
    local = pd.DatetimeIndex(times).tz_localize(zone, ambiguous=in_summer, nonexistent="NaT")
    return pd.DatetimeIndex(local.tz_convert("UTC").where(marks == "", marked)), zone


def _are_days(times: Times) -> bool:
    return bool((times == times.astype("M8[D]")).all())


def _says_end(header: str) -> bool:
    """True for 'Interval End', 'endTime' and 'Valid to (UTC)', but not for 'From - to'."""
    return (says(header, "end") or says(re.split(r"[(\[]", header)[0], "end")) and not says(header, "start")


def _marks_ends(
    table: Table, clock: Column, times: Times, publisher: Publisher | None, request: Request, log: Log
) -> bool:
    """Whether each time is the end of its step, as the settings, the publisher, a header or a note say."""
    if request.options.time_marks:
        return request.options.time_marks == "end"
    if _are_days(times):
        if _says_end(clock.header):
            raise InputError(
                f"{table.source}: a date under {quoted(clock.header)} could be its value's day, or the "
                "midnight after it.",
                f"Add {request.cure('time_marks', 'start')} for the first, or "
                f"{request.cure('time_marks', 'end')} for the second.",
            )
        return False
    if publisher and publisher.marks_ends:
        return True
    # Days that run from 01:00 to 24:00 count ends, whatever the header says.
    midnights = clock.cells[times == times.astype("M8[D]")]
    runs_to_24 = len(times) >= _SHORTEST_DAY_HOURS and {"24:00" in text for text in midnights} == {True}
    is_said = _ENDS_IN_NOTES.search(table.notes) and not says(clock.header, "start")
    ends = bool(_says_end(clock.header) or runs_to_24 or is_said)
    if ends:
        log.warn("times_are_ends", f"Times under {quoted(clock.header)} are read as the ends of their steps.")
    return ends


def _timed(table: Table) -> list[Column]:
    """The columns of dates that have times of day as well."""

    def has_time(text: str) -> bool:
        match = dates.STAMP.fullmatch(text)
        return match is not None and (match[2] or "").strip("0:.") not in ("", "12:00:00 AM")

    return [column for column in table.of_kind("stamp") if any(map(has_time, column.texts))]


def _time_column(
    table: Table, candidates: list[Column], publisher: Publisher | None, request: Request
) -> Column:
    """The column of times that the user names, or else the one that is plainly the best."""
    if request.options.time_column:
        return table.named(request.options.time_column, "time_column", request)
    if not candidates:
        raise UndatedError(f"{table.source}: found no whole dates.", "Write them as 2015-01-31 13:30.")
    timed = _timed(table) if len(candidates) > 1 else []

    def merit(column: Column) -> tuple[bool, ...]:
        """What speaks for a column, with the weightiest reason first."""
        in_utc = zones_in_header(column.header) in ({"UTC"}, {"GMT"})
        has_offset = bool((match := dates.STAMP.fullmatch(column.cells[0])) and match[3])
        return (
            is_headed(column.header, publisher.time_column if publisher else None),
            column in timed and not says(column.header, "issue time"),
            not _says_end(column.header),
            in_utc or has_offset,
            in_utc,
            "local" not in phrase(column.header),
        )

    first, *others = (column for column in candidates if merit(column) == max(map(merit, candidates)))
    if others:
        headers, cure = listed(c.header for c in (first, *others)), request.cure("time_column")
        raise InputError(f"{table.source}: times are in {headers}.", f"Choose one with {cure}.")
    return first


def _clock_column(table: Table) -> Column | None:
    """The column of times of day, if there is one. Of a start and an end, it is the start."""
    clocks = [c for c in table.of_kind("clock") if not _says_end(c.header)] or table.of_kind("clock")
    if len(clocks) > 1:
        headers = listed(column.header for column in clocks)
        raise InputError(f"{table.source}: times of day are in {headers}.", "Keep only one of them.")
    return clocks[0] if clocks else None


def _read_clock(table: Table, column: Column) -> NDArray[np.timedelta64]:
    refuse = _refuser(table, column)
    wrong = ~column.where_form(dates.CLOCK.fullmatch)
    if wrong.any():
        refuse(column.cells[wrong][0], "is not a time of day", "Write it as 13:30.")
    return dates.parse_clocks(column.cells, refuse)


def _counted_parts(table: Table) -> dict[str, Column]:
    """The columns that count years, months, days, hours, minutes or periods."""
    parts = {}
    for column in table.of_kind("number"):
        bare = re.sub(_QUALIFIERS, "", phrase(column.header)).strip()
        for part, pattern in CALENDAR_PARTS.items():
            # HE and SP are also places, but their values are no small counts.
            if re.fullmatch(pattern, bare) and (len(bare) > 2 or _holds_small_counts(column)):
                parts[part] = column
    return parts


def _holds_small_counts(column: Column) -> bool:
    are_short = all(re.fullmatch(r"\d\d?[ABX*]?", form) for form in column.forms)
    return are_short and len(column.texts) <= _MOST_SHORT_COUNTS


def _counted_times(
    table: Table, parts: dict[str, Column], days: Times, zone: str | None, request: Request, log: Log
) -> Times:
    """Times on the wall clock, from hours or periods that are counted from 0 or from 1."""
    column = parts.get("hour") or parts["period"]
    numbers = _whole_numbers(table, column)
    last = pd.Series(numbers).groupby(days).transform("max").to_numpy()
    per_day = 24
    if "hour" not in parts:
        usual = int(pd.Series(last).mode().max()) + int(numbers.min() == 0)
        per_day = next((n for n in _PERIODS_A_DAY if abs(usual - n) <= n / 24), 0)
        if not per_day:
            raise UndatedError(
                f"{table.source}: most days have {usual} periods.", "Give times of day instead."
            )
    says_ends = _says_end(column.header) or phrase(column.header) == "he"
    # Hours that start at 1 may only lack their first row, unless they run through a whole day.
    may_count_from_1 = says_ends or "hour" not in parts or numbers.max() >= _SHORTEST_DAY_HOURS
    first = 1 if may_count_from_1 and numbers.min() >= 1 else 0
    if first and per_day > 1:
        log.warn("periods", f"{quoted(column.header)} counts from 1, so 1 is read as starting at 00:00.")
    step = _DAY_MINUTES // per_day
    minutes = step * (numbers - first)
    if "minute" in parts:
        minutes += _whole_numbers(table, parts["minute"])
    elif "hour" in parts and "period" in parts:
        within = _whole_numbers(table, parts["period"])
        if within.max() <= _MOST_PERIODS_AN_HOUR:
            minutes += 60 // (within.max() - within.min() + 1) * (within - within.min())
    elapsed, day_minutes = minutes.astype("m8[m]"), step * (last - first + 1)
    times, is_placed = days + elapsed, minutes < _DAY_MINUTES
    # Where the count runs on through a clock change, it is the time since midnight and not the wall's.
    for candidate in [zone] if zone else _USUAL_ZONES:
        lengths = 60 * zones.day_hours(pd.DatetimeIndex(days), candidate)
        counted = (lengths != _DAY_MINUTES) & (lengths == day_minutes)
        if counted.any():
            midnights = pd.DatetimeIndex(days[counted]).tz_localize(candidate, nonexistent="shift_forward")
            times[counted] = (midnights + elapsed[counted]).tz_localize(None)
            is_placed |= counted
            break
    if not is_placed.all():
        cure = f"If the clocks change on that day, name their zone with {request.cure('timezone')}."
        _refuser(table, column)(column.cells[~is_placed][0], f"is past the {per_day} of a day", cure)
    return times


def _whole_numbers(table: Table, column: Column) -> NDArray[np.int64]:
    numbers = []
    for text in column.texts:
        if not (match := _COUNT.fullmatch(text)):
            _refuser(table, column)(text, "is not a whole number of the calendar", "Correct it.")
        numbers.append(int(match[1]))
    return np.array(numbers, dtype=np.int64)[column.codes]


def _refuser(table: Table, column: Column) -> dates.Refuse:
    """A function that refuses one of the column's texts, and says where it stands."""

    def refuse(text: str, complaint: str, cure: str) -> NoReturn:
        wrong = column.where(lambda cell: text in cell if text else not cell)
        raise InputError(f"{table.place(wrong, column)}: {quoted(text)} {complaint}.", cure)

    return refuse
