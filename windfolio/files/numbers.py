"""Numbers as spreadsheets write them: a decimal point or comma, and thousands marks."""

import math
import re

DECIMAL_MARKS = (".", ",")
_SPACES = " \u00a0\u202f\u2009'’"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}{_SPACES}]\d{{3}})+"
    fraction = rf"(?:[{decimal}]\d*)?"
    return re.compile(rf"[-+−]?(?:(?:\d+{fraction}|[{decimal}]\d+)(?:[eE][-+]?\d+)?|{grouped}{fraction})")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("−", "-", "," + _SPACES), ",": str.maketrans("−,", "-.", "." + _SPACES)}


def read_number(text: str, decimal: str) -> float | None:
    """The finite number that the text is with this decimal mark, if it is one."""
    if not _PATTERNS[decimal].fullmatch(text):
        return None
    value = float(text.translate(_TO_PYTHON[decimal]))
    return value if math.isfinite(value) else None


def possible_marks(text: str) -> list[str]:
    """The decimal marks with which the text has the form of a number."""
    return [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text)]
