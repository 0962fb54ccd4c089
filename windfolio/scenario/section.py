"""What the schema is built from: a section of keys, and the kinds of value that a key takes."""

import datetime
import math
import numbers
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    model_serializer,
    model_validator,
)

from windfolio.errors import InputError, under
from windfolio.scenario.limits import MAX_COUNT, MAX_LEVELS, MAX_NAME_LENGTH, MAX_SERIES_LENGTH
from windfolio.scenario.problems import shown, suggestion

T = TypeVar("T")
REQUIRED = ...
"""The default of a key that must be given."""


@dataclass(frozen=True)
class Kind:
    """Marks a type with the words by which the docs describe its values."""

    words: str


def key(meaning: str, unit: str = "", absent: str = "", kind: str = "", **rules: Any) -> Any:
    """Declare a key, which is None if it is not given and has no `default`.

    `absent` words its default where the value alone would not tell, and `kind` its values where the type
    would not. The `rules` are those of pydantic's Field.
    """
    if "default_factory" not in rules:
        rules.setdefault("default", None)
    return Field(
        description=meaning, json_schema_extra={"kind": kind, "unit": unit, "absent": absent}, **rules
    )


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)
    dumped_only_if_given: ClassVar[tuple[str, ...]] = ()
    """Optional keys that have a default. A scenario that does not use them is written without them."""

    @classmethod
    def file_keys(cls) -> list[str]:
        """The keys as a file spells them: `from`, where the attribute is `from_market`."""
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_and_drop_null_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = cls.file_keys()
        for given in data:
            if given not in known:
                raise ValueError(InputError("unknown key.", suggestion(given, known), key=[given]))
        return {given: value for given, value in data.items() if value is not None}

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, dump: Any) -> Any:
        unused = set(self.dumped_only_if_given) - self.model_fields_set
        return {name: value for name, value in dump(self).items() if name not in unused}


def _rule(check: Callable[[Any], T]) -> Callable[[Any], T]:
    """`check` for pydantic, which says at which key a fault lies only if it comes in a ValueError."""

    def validator(value: Any) -> T:
        try:
            return check(value)
        except InputError as error:
            raise ValueError(error) from None

    return validator


def _first(check: Callable[[Any], Any]) -> BeforeValidator:
    """A check before pydantic's own, such as a key's bounds."""
    return BeforeValidator(_rule(check))


def _only(check: Callable[[Any], Any]) -> PlainValidator:
    return PlainValidator(_rule(check))


def _number_cure(value: Any) -> str:
    if not isinstance(value, str):
        return ""
    if re.fullmatch(r"[-+]?[\d. ]*\d,[\d,.]+([eE][-+]?\d+)?", value):
        return "Use a decimal point, not a decimal comma, and no thousands marks; put a list in [brackets]."
    return "Write it like 1250.5 or 1e3, with no quotes, spaces or unit."


def number(value: Any) -> float:
    """A finite number. This check and those below take a key's value, and return it or refuse it."""
    if isinstance(value, bool) or not isinstance(value, float | numbers.Real):
        raise InputError(f"must be a number, not {shown(value)}.", _number_cure(value))
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise InputError(f"must be a finite number, not {result}.")
    return result


def non_negative(value: Any) -> float:
    if number(value) < 0:
        raise InputError(f"must be at least 0, not {shown(value)}.")
    return number(value)


def whole(value: Any) -> int:
    if not number(value).is_integer():
        raise InputError(f"must be a whole number, not {shown(value)}.")
    return int(value)


def count(value: Any) -> int:
    if not 0 <= whole(value) <= MAX_COUNT:
        raise InputError(f"must be from 0 to {MAX_COUNT:,}, not {shown(value)}.")
    return whole(value)


def text(value: Any) -> str:
    """Text. A whole number passes too, as YAML cannot tell the name 12 from the number."""
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"must be text, not {shown(value)}.", "Put it in quotes.")
    return str(value)


def _file(value: Any) -> str:
    if not text(value):
        raise InputError("must not be empty.")
    return value if isinstance(value, str) else text(value)  # A DataFrame is a kind of str here.


def name(value: Any) -> str:
    """The name of a market, cluster, column or choice."""
    # Editors differ on whether an accent is its own character; names must match either way.
    result = unicodedata.normalize("NFC", text(value))
    if not result.strip() or len(result) > MAX_NAME_LENGTH:
        raise InputError(f"a name must have 1 to {MAX_NAME_LENGTH} characters.")
    if result != result.strip() or any(unicodedata.category(c) in ("Cc", "Cs") for c in result):
        raise InputError(f"the name {shown(result)} has a control character or an outer space.", "Remove it.")
    return result


def date(value: Any) -> str:
    """A day, as year-month-day."""
    try:
        if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value):
            return datetime.date.fromisoformat(value).isoformat()
    except ValueError:
        raise InputError(f"there is no such day as {value}.", "Write it as year-month-day.") from None
    raise InputError(f"must be a date such as 2019-12-31, with no time of day, not {shown(value)}.")


def flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"must be true or false, not {shown(value)}.")
    return value


def _marks(value: Any) -> list[str]:
    marks = value if isinstance(value, list) else [value]
    return _list_of(lambda mark: str(mark) if isinstance(mark, float) else text(mark), marks, MAX_LEVELS)


def _at(key: str | int, check: Callable[[Any], T], value: Any) -> T:
    with under(key):
        return check(value)


def _list_of(check: Callable[[Any], T], value: Any, longest: int) -> list[T]:
    if not isinstance(value, list):
        raise InputError(f"must be a list in [brackets], not {shown(value)}.")
    if not 1 <= len(value) <= longest:
        raise InputError(f"must have 1 to {longest:,} entries, not {len(value):,}.")
    return [_at(position, check, entry) for position, entry in enumerate(value)]


def _one_or_by_name(check: Callable[[Any], Any]) -> PlainValidator:
    def either(value: Any) -> Any:
        if isinstance(value, dict):
            return {_at(key, name, key): _at(key, check, entry) for key, entry in value.items()}
        return check(value)

    return _only(either)


def _distinct(check: Callable[[Any], T], value: Any) -> list[T]:
    entries = _list_of(check, value, MAX_LEVELS)
    seen: set[T] = set()
    for position, entry in enumerate(entries):
        if entry in seen:
            raise InputError(f"{entry} is listed twice.", "Remove the repeat.", key=[position])
        seen.add(entry)
    return entries


def _distinct_counts(value: Any) -> list[int]:
    return _distinct(count, value)


def _percent_cure(value: float) -> str:
    return f"Write {value:g}% as {value / 100:g}." if value <= 100 else ""


def _year(value: Any) -> int:
    if not 1000 <= whole(value) <= 9999:
        raise InputError(f"must be a calendar year such as 2019, not {shown(value)}.")
    return whole(value)


def _rate(value: Any) -> float:
    if non_negative(value) >= 1:
        raise InputError(f"must be below 1, not {shown(value)}.", _percent_cure(value))
    return number(value)


def _names(value: Any) -> str | list[str]:
    return _distinct(name, value) if isinstance(value, list) else name(value)


def _share(value: Any) -> float:
    if non_negative(value) > 1:
        raise InputError(f"must be at most 1, not {shown(value)}.", _percent_cure(value))
    return number(value)


def _totals(value: Any) -> list[int]:
    return _distinct_counts(value) if isinstance(value, list) else [count(value)]


def _series(value: Any) -> float | list[float]:
    return _list_of(number, value, MAX_SERIES_LENGTH) if isinstance(value, list) else number(value)


def _concentration(value: Any) -> str | float:
    if value == "optimal":
        return value
    # Text with a comma gets the advice on decimal commas.
    if (isinstance(value, str) and "," not in value) or not 0.5 <= number(value) <= 1:
        raise InputError(f"must be 'optimal' or a number from 0.5 to 1, not {shown(value)}.")
    return number(value)


Number = Annotated[float, _first(number), Kind("number")]
Whole = Annotated[int, _first(whole), Kind("whole number")]
Count = Annotated[int, _first(count), Kind("whole number")]
Text = Annotated[str, _first(text), Kind("text")]
Name = Annotated[str, _first(name), Kind("text")]
Date = Annotated[str, _first(date), Kind("date")]
Flag = Annotated[bool, _first(flag), Kind("`true`, `false`")]
Marks = Annotated[list[str], _first(_marks), Kind("text, or a list")]
Series = Annotated[float | list[float], _only(_series), Kind("number, list or CSV column")]
File = Annotated[str, _only(_file), PlainSerializer(lambda file: file, Any), Kind("path")]
Names = Annotated[str | list[str], _only(_names), Kind("market name, or a list")]
Shares = Annotated[
    float | dict[str, float], _one_or_by_name(_share), Kind("number from 0 to 1, or one by market")
]
Share = Annotated[float, _first(_share), Kind("number from 0 to 1")]
Rate = Annotated[float, _first(_rate), Kind("number ≥ 0, < 1")]
Years = Annotated[list[int], _first(lambda value: _distinct(_year, value))]
Totals = Annotated[list[int], _only(_totals), Kind("whole number, or a list")]
Concentration = Annotated[str | float, _only(_concentration), Kind("`optimal`, or a number from 0.5 to 1")]
Counts = Annotated[int | dict[str, int], _one_or_by_name(count), Kind("whole number, or one by cluster")]
Costs = Annotated[
    float | dict[str, float], _one_or_by_name(non_negative), Kind("number ≥ 0, or one by cluster")
]
Levels = Annotated[
    list[int] | dict[str, list[int]],
    _one_or_by_name(_distinct_counts),
    Kind("list of whole numbers, or one by cluster"),
]
