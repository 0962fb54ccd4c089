"""Read numbers with either decimal mark, and refuse those that could be read both ways."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from windfolio.errors import InputError
from windfolio.series.cures import option
from windfolio.series.grid import Column, Row
from windfolio.series.log import quoted
from windfolio.series.types import Request

MISSING_MARKS = frozenset(
    {"", "-", "--", "–", "—", ".", "..", "...", "…", "?"}
    | {"na", "n/a", "n.a.", "n/e", "nan", "nd", "mq", "null", "none", "<na>"}
)
# In any language: #DIV/0!, #WERT!, #¿NOMBRE?, #N/A, #NV, and LibreOffice's Err:502.
_SPREADSHEET_ERROR = re.compile(r"(?i)#[¡¿]?[\w/]+[!?]|#n/?[abdv]|err:\d{3}")
MISSING_NUMBERS = (-999.0, -999.9, -9999.0, -9999.9, -99999.0)
_SPACES = " \u00a0\u202f\u2009'’"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """What a number looks like with these two marks."""
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}{_SPACES}]\d{{3}})+"
    fraction = rf"(?:[{decimal}]\d*)?"
    size = rf"(?:\d+{fraction}|[{decimal}]\d+)(?:[eE][-+]?\d+)?|{grouped}{fraction}"
    return re.compile(rf"(?:€\s?)?[-+−]?(?:€\s?)?(?:{size})(?:\s?[%€])?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("−", "-", ",%€" + _SPACES), ",": str.maketrans("−,", "-.", ".%€" + _SPACES)}


def possible_marks(text: str) -> list[str]:
    """The decimal marks with which the text is a number."""
    return [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text)]


def is_number(text: str) -> bool:
    return text.isdecimal() or bool(possible_marks(text))


def is_percentage(text: str) -> bool:
    return text.endswith("%") and is_number(text)


def is_missing(text: str, extra_marks: Sequence[str] = ()) -> bool:
    return text.casefold() in MISSING_MARKS or text in extra_marks or bool(_SPREADSHEET_ERROR.fullmatch(text))


def decimal_mark(source: str, columns: Iterable[Column], point_is_decimal: bool, request: Request) -> str:
    """The mark shown by the first number that can be read only one way. All others must then agree."""
    if request.options.decimal:
        return request.options.decimal
    doubtful = ""
    for column in columns:
        for code, form in enumerate(column.forms):
            # No percentage has thousands.
            readings = [mark for mark in possible_marks(form) if mark in form or not is_percentage(form)]
            if "." not in form and "," not in form:
                continue
            if len(readings) == 1:
                return readings[0]
            if readings and not doubtful and ("," in form or not point_is_decimal):
                doubtful = column.cells[column.form_codes == code][0]
    if doubtful:
        as_decimal, as_thousands = doubtful.replace(",", "."), re.sub("[.,]", "", doubtful)
        raise InputError(
            f"{source}: {quoted(doubtful)} is ambiguous: it could be {as_decimal} or {as_thousands}, and no "
            "other number settles it.",
            f"Name the decimal mark with {request.shared_cure('decimal', ',', '.')}.",
        )
    return "."


def _floats(texts: list[str], decimal: str) -> NDArray[np.float64]:
    return np.array("\n".join(texts).translate(_TO_PYTHON[decimal]).split(), float)


def _values(column: Column, is_value: NDArray[np.bool_], decimal: str) -> NDArray[np.float64]:
    """Plain numbers are read faster as whole ones. Up to 15 digits, dividing those is just as exact."""
    texts, forms = column.cells[is_value].tolist(), filter(_PATTERNS[decimal].fullmatch, column.forms)
    if not all(re.fullmatch(rf"(?=.{{,15}}$)-?[01]+([{decimal}][01]+)?", form) for form in forms):
        return _floats(texts, decimal)
    divisors = np.array([10.0 ** len(form.partition(decimal)[2][:15]) for form in column.forms])
    whole = np.fromstring(" ".join(texts).encode().translate(None, decimal.encode()), np.int64, sep=" ")
    return whole / divisors[column.form_codes[is_value]]


def parse_numbers(
    source: str, column: Column, row_numbers: NDArray[np.intp], decimal: str, request: Request
) -> NDArray[np.float64]:
    """A column's values, with NaN for each missing one. 51% is read as 0.51."""
    marks, fits = request.options.missing, _PATTERNS[decimal].fullmatch

    def refusal(row: Row, complaint: str, cure: str) -> InputError:
        place = f"{source}, row {row_numbers[row]}, column {quoted(column.header)}"
        return InputError(f"{place}: {quoted(column.cells[row])} {complaint}.", cure)

    values, is_value = np.full(len(column.cells), np.nan), column.where_form(fits)
    values[is_value] = _values(column, is_value, decimal)
    for row in np.flatnonzero(~np.isfinite(values) & ~column.where_form(is_missing)):
        text = column.cells[row]
        if text in marks:
            values[row] = np.nan
        elif is_number(text) and not fits(text):
            raise refusal(
                row, f"does not fit the decimal mark {decimal!r}", "Use one mark in the whole file."
            )
        else:
            cure = f"Correct it, or if it marks a gap, add {option('missing', [text])}."
            raise refusal(row, "is not a number", cure)
    values[np.isin(values, [*MISSING_NUMBERS, *_floats(list(filter(fits, marks)), decimal)])] = np.nan
    has_sign = column.where_form(is_percentage)
    if has_sign.any():
        is_bare = ~has_sign & (np.abs(values) > 0)
        if is_bare.any():
            raise refusal(int(is_bare.argmax()), "has no % sign, unlike other rows", "Write all in one way.")
        values /= 100
    return values
