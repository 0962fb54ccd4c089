"""Put together each row's time from the columns that hold it."""

import re
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfolio.errors import InputError
from windfolio.series.dates import (
    Refuse,
    calendar_dates,
    parse_clocks,
    parse_compact_stamps,
    parse_stamps,
)
from windfolio.series.grid import Column
from windfolio.series.log import Log, listed, quoted
from windfolio.series.table import TIME_WORDS, YEAR_HEADERS, Table
from windfolio.series.types import Request, words

_PART_HEADERS = {
    "year": YEAR_HEADERS,
    "month": {"month", "monat", "mois"},
    "day": {"day", "tag", "jour"},
    "hour": {"hour", "hours", "stunde", "heure", "heures", "hour ending", "hour of day"},
    "minute": {"minute", "minutes"},
    "period": {"period", "periode", "settlement period"},
}
_END_WORDS = {"end", "ending", "ended", "endtime", "ende", "until", "bis", "fin"}
_START_WORDS = {"start", "starting", "begin", "beginning", "from", "von", "anfang", "beginn", "debut"}
_DAY_MINUTES = 24 * 60


@dataclass(frozen=True)
class Stamps:
    """Each row's time, which is UTC if `is_utc`, and the columns that hold times and so are no series."""

    times: pd.DatetimeIndex
    is_utc: bool
    columns: list[Column]
    mark_ends: bool


def read_stamps(table: Table, request: Request, log: Log) -> Stamps:
    parts = {
        part: column
        for column in table.of_kind("number")
        for part, headers in _PART_HEADERS.items()
        if " ".join(words(column.header)) in headers
    }
    compact = [column for column in table.of_kind("number") if TIME_WORDS.intersection(words(column.header))]
    candidates = table.of_kind("stamp") or compact
    used = [*table.of_kind("stamp", "clock"), *parts.values()]
    offsets, clock = None, None
    if {"year", "month", "day"} <= parts.keys() and not _has_time_of_day(table, request):
        year, month, day = (_whole_numbers(table, parts[part]) for part in ("year", "month", "day"))
        times = calendar_dates(year, month, day)
        if np.isnat(times).any():
            row = table.row_numbers[np.isnat(times).argmax()]
            raise InputError(f"{table.source}, row {row}: year, month and day make no date. Correct them.")
    else:
        column = clock = _time_column(table, candidates, request)
        used += [column] if table.of_kind("stamp") else [column, *compact]
        if any(column is stamps for stamps in table.of_kind("stamp")):
            times, offsets = parse_stamps(column.texts, _refuser(table, column), request)
        else:
            times = parse_compact_stamps(table.source, column.texts, _refuser(table, column))
        times, offsets = times[column.codes], None if offsets is None else offsets[column.codes]
    if (times == times.astype("M8[D]")).all():
        if own_clock := _clock_column(table):
            times, clock = times + _read_clock(table, own_clock), own_clock
        elif "hour" in parts or "period" in parts:
            # Counted hours and periods are turned into their starts as they are read.
            times, clock = times + _counted_time(table, parts, times, log), None
    mark_ends = clock is not None and _marks_ends(table, clock, times, request, log)
    if offsets is not None:
        return Stamps(pd.DatetimeIndex(times - offsets), True, used, mark_ends)
    deciding = used if len(candidates) < 2 else [_time_column(table, candidates, request)]
    is_utc = any(_says_utc(column.header) for column in deciding)
    return Stamps(pd.DatetimeIndex(times), is_utc, used, mark_ends)


def _says_end(header: str) -> bool:
    """True for 'Interval End', 'endTime' and 'Valid to (UTC)', but not for 'From - to'."""
    found = words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))
    ends_with_to = words(re.split(r"[(\[]", header)[0])[-1:] == ["to"]
    return (ends_with_to or bool(_END_WORDS.intersection(found))) and not _START_WORDS.intersection(found)


def _marks_ends(
    table: Table, clock: Column, times: NDArray[np.datetime64], request: Request, log: Log
) -> bool:
    if request.options.time_marks:
        return request.options.time_marks == "end"
    if not _says_end(clock.header):
        return False
    if (times == times.astype("M8[D]")).all():
        raise InputError(
            f"{table.source}: a date under {quoted(clock.header)} could be its value's day, or the midnight "
            f"after it. Add {request.flag('time-marks')} start for the first, or end for the second."
        )
    log.warn("times_are_ends", f"Times under {quoted(clock.header)} are read as the ends of their steps.")
    return True


def _says_utc(header: str) -> bool:
    """True for 'Time (UTC)', but not for 'Time (UTC+1)'."""
    return bool({"utc", "gmt"}.intersection(words(header))) and not any(map(str.isdigit, header))


def _has_time_of_day(table: Table, request: Request) -> bool:
    clocks = (":" in text and "00:00:00" not in text for c in table.of_kind("stamp") for text in c.texts)
    return bool(request.options.time_column) or any(clocks)


def _time_column(table: Table, candidates: list[Column], request: Request) -> Column:
    flag = request.flag("time-column")
    if request.options.time_column:
        return table.named(request.options.time_column, flag)
    starts = _without_ends(candidates)
    starts = [column for column in starts if _says_utc(column.header)] or starts
    if len(starts) != 1:
        found = f"times are in {listed(c.header for c in starts)}" if starts else "found no whole dates"
        raise InputError(f"{table.source}: {found}. Name the column of times with {flag}.")
    return starts[0]


def _without_ends(columns: list[Column]) -> list[Column]:
    starts = [c for c in columns if not _says_end(c.header) and "to" not in words(c.header)]
    return starts or columns


def _clock_column(table: Table) -> Column | None:
    clocks = _without_ends(table.of_kind("clock"))
    if len(clocks) > 1:
        headers = listed(column.header for column in clocks)
        raise InputError(f"{table.source}: times of day are in {headers}. Keep only one of them.")
    return clocks[0] if clocks else None


def _read_clock(table: Table, column: Column) -> NDArray[np.timedelta64]:
    refuse = _refuser(table, column)
    if "" in column.texts:
        refuse("", "is no time of day. Fill it in or delete the row")
    return parse_clocks(column.texts, refuse)[column.codes]


def _counted_time(
    table: Table, parts: dict[str, Column], dates: NDArray[np.datetime64], log: Log
) -> NDArray[np.timedelta64]:
    if "hour" in parts:
        minutes = 60 * _slots(table, parts["hour"], 24, log)
        if "minute" in parts:
            minutes += _whole_numbers(table, parts["minute"])
    else:
        periods = _whole_numbers(table, parts["period"])
        per_day = int(pd.Series(periods).groupby(dates).max().mode().max()) + int(periods.min() == 0)
        if per_day not in (1, 24, 48, 96, 144, 288, _DAY_MINUTES):
            raise InputError(f"{table.source}: most days have {per_day} periods. Give times of day instead.")
        minutes = _DAY_MINUTES // per_day * _slots(table, parts["period"], per_day, log)
    return minutes.astype("m8[m]")


def _slots(table: Table, column: Column, per_day: int, log: Log) -> NDArray[np.int64]:
    """Hours or periods of the day, counted from 0 whether the file counts from 0 or from 1."""
    numbers = _whole_numbers(table, column)
    counts_from_one = _says_end(column.header) or (numbers.min() >= 1 and numbers.max() >= per_day)
    slots = numbers - 1 if counts_from_one else numbers
    if slots.max() >= per_day:
        _refuser(table, column)(
            column.cell(int(slots.argmax())),
            f"is past the {per_day} of a day. If the clocks change, give times such as 2015-10-25 02:00",
        )
    if counts_from_one and per_day > 1:
        log.warn("periods", f"{quoted(column.header)} counts from 1, so 1 is read as starting at 00:00.")
    return slots


def _whole_numbers(table: Table, column: Column) -> NDArray[np.int64]:
    texts = [text.removesuffix(".0").removesuffix(",0") for text in column.texts]
    for text, written in zip(texts, column.texts, strict=True):
        if not (text.isdecimal() and len(text) <= 4):
            _refuser(table, column)(written, "is not a whole number of the calendar. Correct it")
    return np.array(list(map(int, texts)), dtype=np.int64)[column.codes]


def _refuser(table: Table, column: Column) -> Refuse:
    def refuse(text: str, complaint: str) -> NoReturn:
        row = table.row_numbers[column.where(lambda cell: text in cell if text else not cell).argmax()]
        place = f"{table.source}, row {row}, column {quoted(column.header)}"
        raise InputError(f"{place}: {quoted(text)} {complaint}.")

    return refuse
