"""Read dates and times of day from text."""

import datetime
import re
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfolio.errors import InputError
from windfolio.series.grid import Column
from windfolio.series.log import quoted
from windfolio.series.types import Request, UndatedError, words
from windfolio.series.zones import OFFSET

# Given a cell's text, what is wrong with it and the cure, it raises an InputError that names the place.
Refuse = Callable[[str, str, str], NoReturn]

FIRST_YEAR, LAST_YEAR = 1800, 2200
_MONTH_NAMES = (
    "january januar janvier enero gennaio", "february februar fevrier febrero", "march marz mrz mars",
    "april avril abril", "may mai maggio", "june juni juin giugno", "july juli juillet luglio",
    "august aout agosto", "september septembre settembre", "october oktober octobre ottobre",
    "november novembre", "december dezember decembre diciembre",
)  # fmt: skip
_MONTH = r"[^\W\d_]{3,9}\.?"
_DATE = (
    r"(?:\d{4}|\d\d?)(?:-\d\d?-|/\d\d?/|\. ?\d\d?\. ?)(?:\d{4}|\d\d?)|\d{8}(?=[T ])"
    rf"|\d\d?\.?[ /-]?{_MONTH}[ /-]?(?:\d{{4}}|\d\d)|{_MONTH} \d\d?,? \d{{4}}"
)
_HALF_DAY = r"\s?[AaPp]\.?[Mm]\.?"
_CLOCK = rf"\d\d?[AB]?[:h]\d\d(?::\d\d(?:[.,]\d+)?)?(?:{_HALF_DAY})?|\d\d?{_HALF_DAY}"
# These marks of the repeated hour say no more than the order of the rows does.
_PASS = r"(?: ?(?:[ABab*X]|DST))?"
# A range such as "00:00 - 01:00" is read as its start. The groups are date, time, offset and all the rest.
STAMP = re.compile(
    rf"(?:[^\W\d_]{{2,10}}\.?,? )??({_DATE})"
    rf"(?:(?:T|,?\s+|_|:)({_CLOCK}|\d\d\.\d\d(?:\.\d\d)?|\d\d(?:\d\d){{0,2}}){_PASS}(?: ?\(?({OFFSET})\)?)?)?"
    r"((?:\s[-–]\s|[-–/])\d.*| ?[(\[].*[)\]]| [A-Z]\w+/\w+)?"
)
CLOCK = re.compile(rf"({_CLOCK}|\d\d(?=\s?[-–])){_PASS}(?:\s?[-–]\s?(?:{_CLOCK}|\d\d){_PASS})?")
_MOST_OFFSETS = 6


class AmbiguousDatesError(InputError):
    """The dates fit several `orders` of day, month and year."""

    orders: Sequence[Any] = ()


def split_stamps(column: Column, refuse: Refuse) -> list[NDArray[np.object_]]:
    """Each cell's date, time of day, offset from UTC and remainder, as text."""
    pieces = [np.full(len(column.cells), "", object) for _ in range(STAMP.groups)]
    for code, form in enumerate(column.forms):
        rows = np.flatnonzero(column.form_codes == code)
        cells, match = column.cells[rows].tolist(), STAMP.fullmatch(form)
        if not match:
            refuse(cells[0], "is not a time", "Correct it.")
        for group, piece in enumerate(pieces, start=1):
            start, end = match.span(group)
            if end > start:
                piece[rows] = np.fromiter(map(itemgetter(slice(start, end)), cells), object, len(cells))
    # In 00:00-01:00, 01:00-02:00 and so on, what looks like an offset is the end of a range.
    if len(set(pieces[2])) > _MOST_OFFSETS and all(mark.startswith("-") for mark in set(pieces[2])):
        pieces[2][:] = ""
    return pieces


def parse_clocks(texts: NDArray[np.object_], refuse: Refuse) -> NDArray[np.timedelta64]:
    """The time since midnight for each text. An empty one is midnight."""
    codes, distinct = pd.factorize(texts)
    return np.array([_clock_seconds(text, refuse) for text in distinct], dtype="m8[s]")[codes]


def _clock_seconds(text: str, refuse: Refuse) -> int:
    if not text:
        return 0
    match = CLOCK.fullmatch(text)
    clock = (match[1] if match else text).lower()
    hour, minute, second = [*map(int, re.findall(r"\d\d?", clock)), 0, 0][:3]
    second += bool(re.search(r":\d\d[.,][5-9]", clock))  # A fraction of a second is rounded.
    if "m" in clock and hour <= 12:
        hour = hour % 12 + (12 if "p" in clock else 0)
    seconds = 3600 * hour + 60 * minute + second
    if minute >= 60 or second >= 61 or seconds > 24 * 3600:
        refuse(text, "is not a time of day", "Correct it.")
    return seconds


def parse_dates(cells: NDArray[np.object_], refuse: Refuse, request: Request) -> NDArray[np.datetime64]:
    """Read all dates in the one order of day, month and year that fits them all."""
    codes, distinct = pd.factorize(cells)
    texts = list(distinct)
    chosen = request.options.date_order
    orders: Sequence[str] = (chosen,) if chosen else ("dmy", "mdy", "ymd")
    orders = orders[:1] if all(text[:4].isdigit() for text in texts) else orders  # The year comes first.
    readings = {order: [_date(text, order) for text in texts] for order in orders}
    fitting = {order: dates for order, dates in readings.items() if None not in dates}
    if not fitting:
        nearest = min(readings.values(), key=lambda dates: dates.count(None))
        like = f"in the order {chosen}" if chosen else "in the order of the other rows"
        refuse(texts[nearest.index(None)], f"is not a date {like}", "Correct it, or write all as 2015-01-31.")
    first, *others = fitting.values()
    for other in others:
        for text, one, another in zip(texts, first, other, strict=True):
            if one != another:
                advice = request.shared_cure("date_order", *fitting)
                try:
                    refuse(text, f"is ambiguous: it could be {one} or {another}", f"Add {advice}.")
                except InputError as error:
                    raise AmbiguousDatesError(error.cause, error.cure).but(orders=list(fitting)) from None
    return np.array(first, dtype="M8[s]")[codes]


def _date(text: str, order: str) -> datetime.date | None:
    """The date in this order, unless a four-digit year or a month's name shows another; or else None."""
    fields = re.findall(r"\d+|[a-z]+", text.lower() if text.isascii() else " ".join(words(text)))
    if text.isdigit():
        fields = [text[:4], text[4:6], text[6:]]
    if len(fields) != 3:
        return None
    if len(fields[0]) == 4 and fields[0].isdigit():
        order = "ymd"
    elif not fields[0].isdigit():
        order = "mdy"
    elif not fields[1].isdigit():
        order = "dmy"
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    try:
        full_year = datetime.datetime.strptime(year, "%y").year if len(year) == 2 else int(year)
        date = datetime.date(full_year, month_number(month), int(day))
    except ValueError:
        return None
    return date if FIRST_YEAR <= date.year <= LAST_YEAR else None


def month_number(text: str) -> int:
    """From a month's number, or the start of its name. 0 if that is no month's, or that of several."""
    if text.isdecimal():
        return int(text)
    start = " " + " ".join(words(text))
    numbers = [number for number, names in enumerate(_MONTH_NAMES, start=1) if start in f" {names}"]
    return numbers[0] if len(numbers) == 1 else 0


def calendar_dates(
    year: NDArray[np.int64], month: NDArray[np.int64], day: NDArray[np.int64]
) -> NDArray[np.datetime64]:
    """Dates from their three numbers, with NaT where the calendar has no such day."""
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    dates = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    exists = (dates.astype("M8[M]") == months) & (month >= 1) & (month <= 12)
    exists &= (year >= FIRST_YEAR) & (year <= LAST_YEAR)
    return np.where(exists, dates.astype("M8[s]"), np.datetime64("NaT", "s"))


def parse_compact_stamps(source: str, texts: list[str]) -> NDArray[np.datetime64]:
    """Read times such as 2018011223, with any of hours, minutes and seconds."""
    texts = [text.removesuffix(".0") for text in texts]
    for text in texts:
        if not (text.isdecimal() and len(text) == len(texts[0]) and len(text) in (8, 10, 12, 14)):
            raise UndatedError(
                f"{source}: the time {quoted(text)} is a bare number, and programs count from different "
                "days.",
                "Format the column as dates, such as 2015-01-31 13:30.",
            )
    digits = np.array(list(map(int, texts)), dtype=np.int64) * 10 ** (14 - len(texts[0]))
    month, day, hour, minute, second = (digits // 10**power % 100 for power in (8, 6, 4, 2, 0))
    dates = calendar_dates(digits // 10**10, month, day)
    wrong = np.isnat(dates) | (hour > 24) | (minute > 59) | (second > 59)
    if wrong.any():
        raise UndatedError(
            f"{source}: {quoted(texts[wrong.argmax()])} is not a time in the form YYYYMMDDHH.",
            "Write it as 2015-01-31 13:30.",
        )
    return dates + (3600 * hour + 60 * minute + second).astype("m8[s]")
