"""Delimited text and worksheets as columns of text, before any of it is interpreted."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfolio.errors import InputError

Row = int | np.integer

MAX_CELLS = 30_000_000
_DELIMITERS = "\t;|,"  # The comma comes last, since it may be a decimal mark.
_LINES_SNIFFED = 400


@dataclass(frozen=True)
class Column:
    """Cells stored as codes into their distinct texts, so that each text is parsed once."""

    header: str
    texts: list[str]
    codes: NDArray[np.intp]

    @classmethod
    def of(cls, cells: Sequence[str]) -> Self:
        codes, texts = pd.factorize(np.array(cells, dtype=object))
        return cls("", list(map(str.strip, texts)), codes)

    def cell(self, row: Row) -> str:
        return self.texts[self.codes[row]]

    def where(self, test: Callable[[str], object]) -> NDArray[np.bool_]:
        return np.fromiter(map(bool, map(test, self.texts)), bool, len(self.texts))[self.codes]

    def take(self, rows: NDArray[np.intp], header: str) -> "Column":
        codes, used = pd.factorize(self.codes[rows])
        return Column(header, [self.texts[code] for code in used], codes)


@dataclass(frozen=True)
class Grid:
    source: str
    columns: list[Column]
    widths: NDArray[np.intp]
    # True where commas separate the fields, or numbers were typed cells: 1.234 is then not 1234.
    point_is_decimal: bool

    def row(self, row: Row) -> list[str]:
        return [column.cell(row) for column in self.columns]


def grid_of_rows(source: str, rows: Sequence[Sequence[str]], point_is_decimal: bool) -> Grid:
    widths = np.fromiter(map(len, rows), np.intp, len(rows))
    check_cell_count(source, len(rows) * int(widths.max(initial=0)))
    columns = [Column.of(cells) for cells in itertools.zip_longest(*rows, fillvalue="")]
    return Grid(source, columns, widths, point_is_decimal)


def check_cell_count(source: str, cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"{source}: more than {MAX_CELLS:,} cells. Split it into files by year or by name.")


def grid_of_text(source: str, text: str) -> Grid:
    lines = io.StringIO(text, newline=None)
    delimiter = _delimiter(list(itertools.islice(lines, _LINES_SNIFFED)))
    check_cell_count(source, text.count(delimiter) + text.count("\n"))
    lines.seek(0)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows: list[tuple[str, ...]] = []
    try:
        rows.extend(map(tuple, reader))
    except csv.Error as error:
        raise InputError(f"{source}, row {len(rows) + 1}: {error}. Is a quote left open?") from None
    if reader.line_num != len(rows):
        _check_no_rows_are_swallowed(source, rows, delimiter)
    return grid_of_rows(source, rows, point_is_decimal=delimiter == ",")


def _delimiter(lines: list[str]) -> str:
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\n?', lines[0])):
        return declared[1]
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in lines if re.search(r"\d", line)]
    counts = {mark: sum(mark in line for line in unquoted) for mark in _DELIMITERS}
    return next(mark for mark in _DELIMITERS if counts[mark] >= 0.6 * max(counts.values()))


def _check_no_rows_are_swallowed(source: str, rows: list[tuple[str, ...]], delimiter: str) -> None:
    """An open quote turns the lines after it into one cell, which could pass for a footer."""
    for number, row in enumerate(rows, start=1):
        if any(cell.count("\n") > 1 and re.search(rf"{re.escape(delimiter)}\s*-?\d", cell) for cell in row):
            raise InputError(f"{source}, row {number}: a quote is left open. Close it or remove it.")
