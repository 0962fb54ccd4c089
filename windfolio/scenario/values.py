"""The kinds of value that scenario keys take, each refusing wrong input in plain words."""

import datetime
import math
import numbers
import re
import unicodedata
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, PlainValidator

from windfolio.scenario.limits import MAX_COUNT, MAX_LEVELS, MAX_NAME_LENGTH, MAX_SERIES_LENGTH
from windfolio.scenario.problems import KeyProblem, shown, under

T = TypeVar("T")


def _number_cure(value: Any) -> str:
    if not isinstance(value, str):
        return ""
    if re.fullmatch(r"[-+]?[\d. ]*\d,[\d,.]+([eE][-+]?\d+)?", value):
        return " Use a decimal point, not a decimal comma, and no thousands marks; put a list in [brackets]."
    return " Write it like 1250.5 or 1e3, with no quotes, spaces or unit."


def number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, float | numbers.Real):
        raise KeyProblem(f"must be a number, not {shown(value)}.{_number_cure(value)}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise KeyProblem(f"must be a finite number, not {result}.")
    return result


def non_negative(value: Any) -> float:
    if (result := number(value)) < 0:
        raise KeyProblem(f"must be at least 0, not {shown(value)}.")
    return result


def whole(value: Any) -> int:
    if not number(value).is_integer():
        raise KeyProblem(f"must be a whole number, not {shown(value)}.")
    return int(value)


def count(value: Any) -> int:
    if not 0 <= (result := whole(value)) <= MAX_COUNT:
        raise KeyProblem(f"must be from 0 to {MAX_COUNT:,}, not {shown(value)}.")
    return result


def text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise KeyProblem(f"must be text, not {shown(value)}. Put it in quotes.")
    return str(value)


def name(value: Any) -> str:
    # Editors differ on whether an accent is its own character; names must match either way.
    result = unicodedata.normalize("NFC", text(value))
    if not result.strip() or len(result) > MAX_NAME_LENGTH:
        raise KeyProblem(f"a name must have 1 to {MAX_NAME_LENGTH} characters.")
    if result != result.strip() or any(unicodedata.category(c) in ("Cc", "Cs") for c in result):
        raise KeyProblem(f"the name {shown(result)} has a control character or an outer space. Remove it.")
    return result


def date(value: Any) -> str:
    try:
        if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value):
            return datetime.date.fromisoformat(value).isoformat()
    except ValueError:
        raise KeyProblem(f"there is no such day as {value}. Write it as year-month-day.") from None
    raise KeyProblem(f"must be a date such as 2019-12-31, with no time of day, not {shown(value)}.")


def flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise KeyProblem(f"must be true or false, not {shown(value)}.")
    return value


def _marks(value: Any) -> list[str]:
    marks = value if isinstance(value, list) else [value]
    return _list_of(lambda mark: str(mark) if isinstance(mark, float) else text(mark), marks, MAX_LEVELS)


def _at(key: str | int, check: Callable[[Any], T], value: Any) -> T:
    with under(key):
        return check(value)


def _list_of(check: Callable[[Any], T], value: Any, longest: int) -> list[T]:
    if not isinstance(value, list):
        raise KeyProblem(f"must be a list in [brackets], not {shown(value)}.")
    if not 1 <= len(value) <= longest:
        raise KeyProblem(f"must have 1 to {longest:,} entries, not {len(value):,}.")
    return [_at(position, check, entry) for position, entry in enumerate(value)]


def _one_or_by_name(check: Callable[[Any], T], value: Any) -> T | dict[str, T]:
    if isinstance(value, dict):
        return {_at(key, name, key): _at(key, check, entry) for key, entry in value.items()}
    return check(value)


def _distinct_counts(value: Any) -> list[int]:
    counts = _list_of(count, value, MAX_LEVELS)
    seen: set[int] = set()
    for position, entry in enumerate(counts):
        if entry in seen:
            raise KeyProblem(f"{entry} is listed twice. Remove the repeat.", position)
        seen.add(entry)
    return counts


def _totals(value: Any) -> list[int]:
    return _distinct_counts(value) if isinstance(value, list) else [count(value)]


def _series(value: Any) -> float | list[float]:
    return _list_of(number, value, MAX_SERIES_LENGTH) if isinstance(value, list) else number(value)


def _concentration(value: Any) -> str | float:
    if value == "optimal":
        return value
    if isinstance(value, str) and "," not in value:
        raise KeyProblem(f"must be 'optimal' or a number from 0.5 to 1, not {shown(value)}.")
    if not 0.5 <= (result := number(value)) <= 1:
        raise KeyProblem(f"must be 'optimal' or a number from 0.5 to 1, not {shown(value)}.")
    return result


Number = Annotated[float, BeforeValidator(number)]
Whole = Annotated[int, BeforeValidator(whole)]
Count = Annotated[int, BeforeValidator(count)]
Text = Annotated[str, BeforeValidator(text)]
Name = Annotated[str, BeforeValidator(name)]
Date = Annotated[str, BeforeValidator(date)]
Flag = Annotated[bool, BeforeValidator(flag)]
Marks = Annotated[list[str], BeforeValidator(_marks)]
Counts = Annotated[int | dict[str, int], PlainValidator(lambda value: _one_or_by_name(count, value))]
Series = Annotated[float | list[float], PlainValidator(_series)]
Totals = Annotated[list[int], PlainValidator(_totals)]
Concentration = Annotated[str | float, PlainValidator(_concentration)]
Levels = Annotated[
    list[int] | dict[str, list[int]], PlainValidator(lambda value: _one_or_by_name(_distinct_counts, value))
]
Costs = Annotated[
    float | dict[str, float], PlainValidator(lambda value: _one_or_by_name(non_negative, value))
]
