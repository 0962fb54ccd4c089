"""Read numbers with either decimal mark, and refuse those that could be read both ways."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from windfolio.calibration.log import quoted
from windfolio.calibration.series.grid import Column
from windfolio.calibration.series.types import Request
from windfolio.errors import InputError

MISSING_MARKS = frozenset(
    {"", "-", "--", "–", "—", ".", "..", "?", "na", "n/a", "n.a.", "n/e", "nan", "nd", "null", "none"}
    | {"#n/a", "#nv", "#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!"}
)
MISSING_NUMBERS = (-999.0, -999.9, -9999.0, -9999.9, -99999.0)
_SPACES = " \u00a0\u202f\u2009'’"


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}{_SPACES}]\d{{3}})+"
    fraction = rf"(?:[{decimal}]\d*)?"
    return re.compile(rf"[-+−]?(?:(?:\d+{fraction}|[{decimal}]\d+)(?:[eE][-+]?\d+)?|{grouped}{fraction})")


_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("−", "-", "," + _SPACES), ",": str.maketrans("−,", "-.", "." + _SPACES)}


def is_number(text: str) -> bool:
    return bool(text.isdecimal() or _PATTERNS["."].fullmatch(text) or _PATTERNS[","].fullmatch(text))


def is_missing(text: str, extra_marks: Sequence[str] = ()) -> bool:
    return text.casefold() in MISSING_MARKS or text in extra_marks


def decimal_mark(source: str, columns: Iterable[Column], point_is_decimal: bool, request: Request) -> str:
    """The mark shown by the first number that can be read only one way. All others must then agree."""
    if request.options.decimal:
        return request.options.decimal
    doubtful = ""
    for text in (text for column in columns for text in column.texts if "." in text or "," in text):
        readings = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text)]
        if len(readings) == 1:
            return readings[0]
        if readings and not doubtful and ("," in text or not point_is_decimal):
            doubtful = text
    if doubtful:
        as_decimal, as_thousands = doubtful.replace(",", "."), re.sub("[.,]", "", doubtful)
        advice = request.flags("decimal", "',' or '.'")
        raise InputError(
            f"{source}: {quoted(doubtful)} is ambiguous: it could be {as_decimal} or {as_thousands}, and no "
            f"other number settles it. Name the decimal mark with {advice}."
        )
    return "."


def parse_numbers(
    source: str, column: Column, row_numbers: NDArray[np.intp], decimal: str, request: Request
) -> NDArray[np.float64]:
    """A column's values, with NaN for each missing one."""
    pattern, to_python, marks = _PATTERNS[decimal], _TO_PYTHON[decimal], request.options.missing
    values = np.full(len(column.texts), np.nan)
    for code, text in enumerate(column.texts):
        if pattern.fullmatch(text) and math.isfinite(value := float(text.translate(to_python))):
            values[code] = value
        elif not is_missing(text, marks):
            place = f"{source}, row {row_numbers[column.codes == code][0]}, column {quoted(column.header)}"
            if is_number(text) and not pattern.fullmatch(text):
                raise InputError(
                    f"{place}: {quoted(text)} does not fit the decimal mark {decimal!r}. Use one mark in the "
                    f"whole file, or name it with {request.flags('decimal', 'MARK')}."
                )
            raise InputError(
                f"{place}: {quoted(text)} is not a number. Correct it, or if it marks a gap, "
                f"add --missing={quoted(text)}."
            )
    marked = [float(mark.translate(to_python)) for mark in marks if pattern.fullmatch(mark)]
    values[np.isin(values, [*MISSING_NUMBERS, *marked])] = np.nan
    return values[column.codes]
