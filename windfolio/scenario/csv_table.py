"""Split a CSV file into rows of cells, whatever its separator."""

import csv
import io
import re
import unicodedata
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from windfolio.errors import InputError
from windfolio.files.text import read_text
from windfolio.scenario.csv_numbers import is_number
from windfolio.scenario.limits import MAX_CSV_LINES, MAX_FILE_BYTES

ONE_COLUMN = "\x1f"  # As a separator: decoded text never holds this control character.
_SAMPLE_LINES = 200


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def width(self) -> int:
        """The count of cells, without the empty ones that a spreadsheet pads rows with."""
        return max((position + 1 for position, cell in enumerate(self.cells) if cell), default=0)

    def cell(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""


@dataclass
class Table:
    label: str
    separator: str
    rows: list[Row]

    def error(self, row: Row, message: str) -> InputError:
        return InputError(f"{self.label}, line {row.line}: {message}")


def _score(lines: list[str], separator: str) -> tuple[int, int]:
    """How many lines the separator splits into cells with a number among them, and how many it splits."""
    rows = [re.sub(r'"([^"]*)"', _unquoted, line).split(separator) for line in lines]
    if separator == ONE_COLUMN:
        return sum(is_number(cells[0]) for cells in rows), 0
    split = [cells for cells in rows if len(cells) > 1]
    return sum(any(map(is_number, cells)) for cells in split), len(split)


def _unquoted(quoted: re.Match[str]) -> str:
    return "0" if is_number(quoted[1]) else "text"


def _separator(text: str) -> str:
    lines = list(islice(filter(None, (line.strip() for line in io.StringIO(text))), _SAMPLE_LINES))
    scores = {separator: _score(lines, separator) for separator in (";", "\t", "|", ",", ONE_COLUMN)}
    # The comma is also a decimal mark, so it loses a tie on lines with numbers.
    has_numbers = any(numeric for numeric, _ in scores.values())
    separator = max(scores, key=lambda separator: scores[separator][0 if has_numbers else 1])
    # A lone column of 30,5 differs from two columns only by its heading, which has no comma.
    first = next((position for position, line in enumerate(lines) if is_number(line)), 0)
    if separator == "," and first and "," not in lines[first - 1]:
        return ONE_COLUMN
    return separator


def read_table(path: Path) -> Table:
    text = unicodedata.normalize("NFC", read_text(path, MAX_FILE_BYTES))
    if text.count("\n") > MAX_CSV_LINES:
        raise InputError(f"{path}: has more than {MAX_CSV_LINES:,} lines. Give a shorter file.")
    declared = re.match(r'"?sep=([^"\n])"?.*', text, re.IGNORECASE)
    text = text[declared.end() :] if declared else text
    table = Table(str(path), declared[1] if declared else _separator(text), [])
    reader = csv.reader(io.StringIO(text), delimiter=table.separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            row = Row(line, [cell.strip() for cell in cells])
            if reader.line_num > line and _swallows_rows(row, table.separator):
                raise table.error(row, "a quote opens here and runs over other rows. Close it, or remove it.")
            table.rows.append(row)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: not valid CSV ({error}). Check its quotes.") from None
    if not any(row.width for row in table.rows):
        raise InputError(f"{path}: is empty. Give a heading row and values.")
    return table


def _swallows_rows(row: Row, separator: str) -> bool:
    """Tell a stray quote from a note or heading that is wrapped inside its cell."""
    later_lines = (line for cell in row.cells for line in cell.split("\n")[1:])
    return any(is_number(piece) for line in later_lines for piece in line.split(separator))
