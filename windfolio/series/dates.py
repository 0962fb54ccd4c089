"""Read dates and times of day from text."""

import datetime
import re
from collections.abc import Callable
from typing import NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfolio.errors import InputError
from windfolio.series.log import quoted
from windfolio.series.types import Request, words

# Raises an InputError that gives the place of a cell's text and what is wrong with it.
Refuse = Callable[[str, str], NoReturn]

FIRST_YEAR, LAST_YEAR = 1800, 2200
_MONTH_NAMES = (
    "january januar janvier", "february februar fevrier", "march marz mrz mars", "april avril", "may mai",
    "june juni juin", "july juli juillet", "august aout", "september septembre", "october oktober octobre",
    "november novembre", "december dezember decembre",
)  # fmt: skip
_OFFSET_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2}
_MONTH = r"[^\W\d_]{3,9}\.?"
_DATE = (
    r"(?:\d{4}|\d\d?)(?:-\d\d?-|/\d\d?/|\.\d\d?\.)(?:\d{4}|\d\d?)|\d{8}(?=[T ])"
    rf"|\d\d?\.?[ -]{_MONTH}[ -](?:\d{{4}}|\d\d)|{_MONTH} \d\d?,? \d{{4}}"
)
_CLOCK = r"(?:\d\d?[:h]\d\d(?::\d\d(?:[.,]\d+)?)?|(?<=T)\d\d(?:\d\d){0,2})(?: ?[AaPp][Mm])?"
_OFFSET = rf"(?:UTC|GMT)?[+-](?:0\d|1[0-4])(?::?[0-5]\d)?|{'|'.join(_OFFSET_HOURS)}"
# A range such as "00:00 - 01:00" is read as its start.
STAMP = re.compile(rf"({_DATE})(?:(?:T|,? +|_)({_CLOCK}) ?({_OFFSET})?)?(?: [-–] \d.*)?")
CLOCK = re.compile(rf"({_CLOCK})(?: ?[-–] ?{_CLOCK})?")


def parse_stamps(
    texts: list[str], refuse: Refuse, request: Request
) -> tuple[NDArray[np.datetime64], NDArray[np.timedelta64] | None]:
    """Each text's time as written, and its offset from UTC if the texts give one."""
    pieces = [match.groups("") for match in map(STAMP.fullmatch, texts) if match]
    if len(pieces) < len(texts):
        refuse(next(text for text in texts if not STAMP.fullmatch(text)), "is not a time. Correct it")
    date_texts, clock_texts, offset_texts = np.array(pieces, dtype=object).T
    codes, distinct = pd.factorize(date_texts)
    dates = _parse_dates(list(distinct), refuse, request)[codes]
    times = dates + parse_clocks(list(clock_texts), refuse)
    codes, distinct = pd.factorize(offset_texts)
    if list(distinct) == [""]:
        return times, None
    if "" in distinct:
        refuse(texts[list(offset_texts).index("")], "has no UTC offset, unlike other rows. Add it")
    return times, np.array([_offset_minutes(text) for text in distinct], dtype="m8[m]")[codes]


def parse_clocks(texts: list[str], refuse: Refuse) -> NDArray[np.timedelta64]:
    codes, distinct = pd.factorize(np.array(texts, dtype=object))
    return np.array([_clock_seconds(text, refuse) for text in distinct], dtype="m8[s]")[codes]


def _clock_seconds(text: str, refuse: Refuse) -> int:
    if not text:
        return 0
    if not (match := CLOCK.fullmatch(text)):
        refuse(text, "is not a time of day. Write it as 13:30")
    clock = match[1].lower()
    hour, minute, second = [*map(float, re.findall(r"\d\d?(?:\.\d+)?", clock.replace(",", "."))), 0, 0][:3]
    if clock.endswith("m") and hour <= 12:
        hour = hour % 12 + (12 if clock.endswith("pm") else 0)
    seconds = round(3600 * hour + 60 * minute + second)
    if minute >= 60 or second >= 61 or seconds > 24 * 3600:
        refuse(text, "is not a time of day. Correct it")
    return seconds


def _offset_minutes(text: str) -> int:
    if text in _OFFSET_HOURS:
        return 60 * _OFFSET_HOURS[text]
    hours, minutes = [*map(int, re.findall(r"\d\d", text)), 0][:2]
    return (60 * hours + minutes) * (-1 if "-" in text else 1)


def _parse_dates(texts: list[str], refuse: Refuse, request: Request) -> NDArray[np.datetime64]:
    """Read all dates in the one order of day, month and year that fits them all."""
    chosen = request.options.date_order
    orders = (chosen,) if chosen else ("dmy", "mdy", "ymd")
    readings = {order: [_date(text, order) for text in texts] for order in orders}
    fitting = {order: dates for order, dates in readings.items() if None not in dates}
    if not fitting:
        nearest = min(readings.values(), key=lambda dates: dates.count(None))
        like = f"in the order {chosen}" if chosen else "in the order of the other rows"
        refuse(texts[nearest.index(None)], f"is not a date {like}. Correct it, or write all as 2015-01-31")
    first, *others = fitting.values()
    for other in others:
        for text, one, another in zip(texts, first, other, strict=True):
            if one != another:
                advice = request.flags("date-order", " or ".join(fitting))
                refuse(text, f"is ambiguous: it could be {one} or {another}. Add {advice}")
    return np.array(first, dtype="M8[s]")


def _date(text: str, order: str) -> datetime.date | None:
    fields = [text[:4], text[4:6], text[6:]] if text.isdigit() else words(text)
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
        date = datetime.date(full_year, _month_number(month), int(day))
    except ValueError:
        return None
    return date if FIRST_YEAR <= date.year <= LAST_YEAR else None


def _month_number(text: str) -> int:
    if text.isdigit():
        return int(text)
    (number,) = (n for n, names in enumerate(_MONTH_NAMES, start=1) if f" {text}" in f" {names}")
    return number


def calendar_dates(
    year: NDArray[np.int64], month: NDArray[np.int64], day: NDArray[np.int64]
) -> NDArray[np.datetime64]:
    """Dates from their three numbers, with NaT where the calendar has no such day."""
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    dates = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    exists = (dates.astype("M8[M]") == months) & (month >= 1) & (month <= 12)
    exists &= (year >= FIRST_YEAR) & (year <= LAST_YEAR)
    return np.where(exists, dates.astype("M8[s]"), np.datetime64("NaT", "s"))


def parse_compact_stamps(source: str, texts: list[str], refuse: Refuse) -> NDArray[np.datetime64]:
    """Read times such as 2018011223, with any of hours, minutes and seconds."""
    texts = [text.removesuffix(".0") for text in texts]
    for text in texts:
        if not (text.isdecimal() and len(text) == len(texts[0]) and len(text) in (8, 10, 12, 14)):
            raise InputError(
                f"{source}: the time {quoted(text)} is a bare number, and programs count from different "
                "days. Format the column as dates, such as 2015-01-31 13:30."
            )
    digits = np.array(list(map(int, texts)), dtype=np.int64) * 10 ** (14 - len(texts[0]))
    month, day, hour, minute, second = (digits // 10**power % 100 for power in (8, 6, 4, 2, 0))
    dates = calendar_dates(digits // 10**10, month, day)
    wrong = np.isnat(dates) | (hour > 24) | (minute > 59) | (second > 59)
    if wrong.any():
        refuse(texts[wrong.argmax()], "is not a time in the form YYYYMMDDHH. Write it as 2015-01-31 13:30")
    return dates + (3600 * hour + 60 * minute + second).astype("m8[s]")
