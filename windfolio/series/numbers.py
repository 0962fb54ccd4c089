"""Read numbers with either decimal mark, and refuse those that could be read both ways."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from windfolio.errors import InputError
from windfolio.files.numbers import possible_marks, read_number
from windfolio.series.grid import Column
from windfolio.series.log import quoted
from windfolio.series.types import Request

MISSING_MARKS = frozenset(
    {"", "-", "--", "–", "—", ".", "..", "?", "na", "n/a", "n.a.", "n/e", "nan", "nd", "null", "none"}
    | {"#n/a", "#nv", "#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!"}
)
MISSING_NUMBERS = (-999.0, -999.9, -9999.0, -9999.9, -99999.0)


def is_percentage(text: str) -> bool:
    return text.endswith("%")


def _digits(text: str) -> str:
    return text[:-1].rstrip() if is_percentage(text) else text


def is_number(text: str) -> bool:
    return text.isdecimal() or bool(possible_marks(_digits(text)))


def is_missing(text: str, extra_marks: Sequence[str] = ()) -> bool:
    return text.casefold() in MISSING_MARKS or text in extra_marks


def decimal_mark(source: str, columns: Iterable[Column], point_is_decimal: bool, request: Request) -> str:
    """The mark shown by the first number that can be read only one way. All others must then agree."""
    if request.options.decimal:
        return request.options.decimal
    doubtful = ""
    for text in (text for column in columns for text in column.texts if "." in text or "," in text):
        # No percentage has thousands.
        readings = [mark for mark in possible_marks(_digits(text)) if mark in text or not is_percentage(text)]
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
    """A column's values, with NaN for each missing one. 51% is read as 0.51."""
    marks = request.options.missing

    def place(code: int) -> str:
        return f"{source}, row {row_numbers[column.codes == code][0]}, column {quoted(column.header)}"

    values = np.full(len(column.texts), np.nan)
    for code, text in enumerate(column.texts):
        if (value := read_number(_digits(text), decimal)) is not None:
            values[code] = value
        elif not is_missing(text, marks):
            if is_number(text) and decimal not in possible_marks(_digits(text)):
                raise InputError(
                    f"{place(code)}: {quoted(text)} does not fit the decimal mark {decimal!r}. Use one mark "
                    f"in the whole file, or name it with {request.flags('decimal', 'MARK')}."
                )
            raise InputError(
                f"{place(code)}: {quoted(text)} is not a number. Correct it, or if it marks a gap, "
                f"add --missing={quoted(text)}."
            )
    marked = [value for mark in marks if (value := read_number(_digits(mark), decimal)) is not None]
    values[np.isin(values, [*MISSING_NUMBERS, *marked])] = np.nan
    if (has_sign := np.fromiter(map(is_percentage, column.texts), bool, len(values))).any():
        if (is_bare := ~has_sign & (np.abs(values) > 0)).any():
            code = int(is_bare.argmax())
            raise InputError(
                f"{place(code)}: {quoted(column.texts[code])} has no % sign, unlike other rows. "
                "Write or format the whole column in one way."
            )
        values /= 100
    return values[column.codes]
