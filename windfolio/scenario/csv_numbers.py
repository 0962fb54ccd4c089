"""Numbers in CSV cells, with a decimal point or a decimal comma."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from windfolio.errors import InputError
from windfolio.files.numbers import DECIMAL_MARKS, read_number
from windfolio.scenario.problems import shown

_MARK_NAMES = {".": "point", ",": "comma"}


class Cell(NamedTuple):
    line: int
    column: str
    text: str

    def error(self, label: str, message: str) -> InputError:
        return InputError(f"{label}, line {self.line}, column '{self.column}': {message}")


def _reading(text: str, decimal: str) -> float | None:
    return read_number(text.replace("€", "").strip(), decimal)


def is_number(text: str) -> bool:
    return _reading(text, ".") is not None or _reading(text, ",") is not None


def _evident_mark(text: str) -> str | None:
    """The decimal mark of a number that can be read in only one way."""
    if "." not in text and "," not in text:
        return None
    marks = [mark for mark in DECIMAL_MARKS if _reading(text, mark) is not None]
    return marks[0] if len(marks) == 1 else None


def _refuse_gaps(cells: Iterable[Cell], label: str) -> None:
    for cell in cells:
        if not is_number(cell.text):
            found = f"{shown(cell.text)} is not a number" if cell.text else "the value is missing"
            raise cell.error(label, f"{found}. Give a plain number, or delete the line if it is no data.")


def _decimal_mark(cells: Sequence[Cell], label: str, neighbours: Iterable[str], separator: str) -> str:
    witnesses: dict[str, Cell] = {}
    for cell in cells:
        if mark := _evident_mark(cell.text):
            witnesses.setdefault(mark, cell)
    if len(witnesses) == 2:
        (first_mark, first), (second_mark, second) = witnesses.items()
        message = f"{second.text} has a decimal {_MARK_NAMES[second_mark]}, but {first.text} on line "
        raise second.error(
            label, f"{message}{first.line} has a {_MARK_NAMES[first_mark]}. Use one throughout."
        )
    if witnesses:
        return next(iter(witnesses))
    unclear = [cell for cell in cells if "." in cell.text or "," in cell.text]
    if not unclear:
        return "."
    marks = {mark for text in neighbours if (mark := _evident_mark(text))}
    if separator == "," and not any("," in cell.text for cell in unclear):
        marks.add(".")
    if len(marks) == 1:
        return marks.pop()
    text = unclear[0].text
    readings = " or ".join(f"{_reading(text, mark):g}" for mark in DECIMAL_MARKS)
    cure = f"Remove thousands marks, or show that it is a decimal mark with a fourth digit ({text}0)."
    raise unclear[0].error(label, f"{text} could mean {readings}. {cure}")


def read_numbers(
    cells: Sequence[Cell], label: str, separator: str, neighbours: Iterable[str] = ()
) -> list[float]:
    """Read cells that share one decimal mark. The file's other cells settle it if these do not."""
    _refuse_gaps(cells, label)
    mark = _decimal_mark(cells, label, neighbours, separator)
    return [value for cell in cells if (value := _reading(cell.text, mark)) is not None]
