"""Delimited text and worksheets as columns of text, before any of it is interpreted."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfolio.errors import InputError

Row = int | np.integer

MAX_CELLS = 30_000_000
_DELIMITERS = "\t;|,"  # The comma comes last, since it may be a decimal mark.
_NO_DELIMITER = "\x1f"  # Decoded text never holds this control character, nor the two below.
_CELL_END, _LEADING_ZERO = "\0", "\1"
_TO_FORM = bytes.maketrans(b"023456789\1", b"1111111110")
_LINE, _LINES_SNIFFED = re.compile(r".*\n|.+"), 400
# A delimiter wins over later ones if it is in nearly as many lines as the commonest.
_SHARE_OF_LINES = 0.6
_ONE_NUMBER = re.compile(r"[-+−]?\d[\d. ]*(,\d+)?\s*")


def _forms(text: str, separator: str, delimiter: str = "") -> tuple[NDArray[np.intp], list[str]]:
    """Each piece's place among the distinct forms, and those. A piece is a cell, or a row of them."""
    data = (separator + text).encode()
    for before in separator + delimiter + "-":
        data = data.replace(f"{before}0".encode(), (before + _LEADING_ZERO).encode())
    every_form = data.translate(_TO_FORM).decode().split(separator)[1:]
    codes, forms = pd.factorize(np.fromiter(every_form, object, len(every_form)), size_hint=1)
    return codes, list(forms)


@dataclass(frozen=True, eq=False)
class Column:
    """Cells of text, and their forms: the same with a 1 for each digit but a leading zero.

    A million numbers or times have a handful of forms, so patterns are matched against these alone.
    """

    header: str
    cells: NDArray[np.object_]
    forms: list[str]
    form_codes: NDArray[np.intp]

    @classmethod
    def of(cls, cells: NDArray[np.object_], header: str = "") -> Self:
        codes, forms = _forms(_CELL_END.join(cells.tolist()), _CELL_END)
        if any(form != form.strip() for form in forms):
            return cls.of(np.fromiter(map(str.strip, cells), object, len(cells)), header)
        return cls(header, cells, forms, codes)

    @cached_property
    def _distinct(self) -> tuple[NDArray[np.intp], list[str]]:
        codes, texts = pd.factorize(self.cells)
        return codes, list(texts)

    @property
    def texts(self) -> list[str]:
        """The distinct cells, which `codes` points into."""
        return self._distinct[1]

    @property
    def codes(self) -> NDArray[np.intp]:
        return self._distinct[0]

    def where(self, test: Callable[[str], object]) -> NDArray[np.bool_]:
        """The rows whose text passes the test."""
        return np.array([bool(test(text)) for text in self.texts], bool)[self.codes]

    def where_form(self, test: Callable[[str], object]) -> NDArray[np.bool_]:
        """The rows whose form passes the test. It is far quicker than `where`, but blind to digits."""
        return np.array([bool(test(form)) for form in self.forms], bool)[self.form_codes]

    def take(self, rows: NDArray[np.intp], header: str) -> "Column":
        codes, used = pd.factorize(self.form_codes[rows], size_hint=len(self.forms))
        return Column(header, self.cells[rows], [self.forms[code] for code in used], codes)


@dataclass(frozen=True)
class Grid:
    """A file's or a sheet's cells. `widths` has the number of cells that each row really had."""

    source: str
    columns: list[Column]
    widths: NDArray[np.intp]
    # True where commas separate the fields, or numbers were typed cells: 1.234 is then not 1234.
    point_is_decimal: bool

    def row(self, row: Row) -> list[str]:
        return [column.cells[row] for column in self.columns]

    def row_text(self, row: Row) -> str:
        return " ".join(filter(None, self.row(row)))

    @cached_property
    def is_filled(self) -> NDArray[np.bool_]:
        if not any(any(column.forms) for column in self.columns):
            return np.zeros(len(self.widths), bool)
        return np.any([column.where_form(bool) for column in self.columns], axis=0)


def grid_of_rows(source: str, rows: Iterable[Sequence[str]], point_is_decimal: bool) -> Grid:
    flat: list[str] = []
    lengths = []
    for row in rows:
        flat += row
        lengths.append(len(row))
    widths = np.array(lengths, np.intp)
    return Grid(source, list(map(Column.of, _by_column(source, flat, widths))), widths, point_is_decimal)


def _by_column(source: str, flat: list[str], widths: NDArray[np.intp]) -> NDArray[np.object_]:
    """The cells as an array with a row for each column. Short rows are padded."""
    width = int(widths.max(initial=0))
    check_cell_count(source, len(widths) * width)
    cells = np.fromiter(flat, object, len(flat))
    if (widths == width).all():
        return cells.reshape(len(widths), width).T
    padded = np.full((len(widths), width), "", object)
    padded[np.arange(width) < widths[:, None]] = cells
    return padded.T


def _grid_of_plain_text(source: str, text: str, delimiter: str) -> Grid | None:
    """The same grid several times faster, as rows too have few forms. None if a cell is quoted or padded."""
    text = text.removesuffix("\n")
    if not text or '"' in text or delimiter not in _DELIMITERS:
        return None
    codes, forms = _forms(text, "\n", delimiter)
    rows = [form.split(delimiter) if form else [] for form in forms]
    if max(map(len, forms)) > csv.field_size_limit() or any(c != c.strip() for row in rows for c in row):
        return None
    of_forms = grid_of_rows(source, rows, point_is_decimal=delimiter == ",")
    widths = of_forms.widths[codes]
    # An empty line is split into one empty cell.
    cells = _by_column(source, text.replace("\n", delimiter).split(delimiter), np.maximum(widths, 1))
    pairs = zip(of_forms.columns, cells, strict=False)
    columns = [Column("", own, column.forms, column.form_codes[codes]) for column, own in pairs]
    return replace(of_forms, columns=columns, widths=widths)


def check_cell_count(source: str, cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"{source}: more than {MAX_CELLS:,} cells.", "Split it into files by year or by name."
        )


def grid_of_text(source: str, text: str) -> Grid:
    """Split delimited text, whose delimiter is found from its first lines."""
    delimiter = _delimiter([line[0] for line in itertools.islice(_LINE.finditer(text), _LINES_SNIFFED)])
    check_cell_count(source, text.count(delimiter) + text.count("\n"))
    if grid := _grid_of_plain_text(source, text, delimiter):
        return grid
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        grid = grid_of_rows(source, reader, point_is_decimal=delimiter == ",")
    except csv.Error as error:
        raise InputError(f"{source}, row {reader.line_num}: {error}.", "Is a quote left open?") from None
    # An open quote turns the lines after it into one cell, which could pass for a footer.
    swallowed = re.compile(rf"\n(.*{re.escape(delimiter)})? *-?\d[\d.,]*({re.escape(delimiter)}|$)", re.M)
    for column in grid.columns if reader.line_num != len(grid.widths) else ():
        if (is_open := column.where_form(swallowed.search)).any():
            raise InputError(
                f"{source}, row {is_open.argmax() + 1}: a quote is left open.", "Close or remove it."
            )
    return grid


def _delimiter(lines: list[str]) -> str:
    """The delimiter that a spreadsheet's `sep=` line declares, or else the one in most lines of data."""
    if lines and (declared := re.match(r'(?i)"?sep=([^"\n])', lines[0])):
        return declared[1]
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in lines if re.search(r"\d", line)]
    counts = {mark: sum(mark in line for line in unquoted) for mark in _DELIMITERS}
    delimiter = next(mark for mark in _DELIMITERS if counts[mark] >= _SHARE_OF_LINES * max(counts.values()))
    # A bar that the header lacks is part of a name, as in BZN|BE.
    header, row = next(((a, b) for a, b in itertools.pairwise(lines) if "|" in b), ("", ""))
    if delimiter == "|" and "|" not in header and header.count(",") == row.count(",") > 0:
        delimiter = ","
    # A lone column of 30,5 differs from two columns only by its header, which has no comma.
    filled = [line for line in lines if line.strip()]
    numbers = [row for row, line in enumerate(filled) if _ONE_NUMBER.fullmatch(line)]
    is_alone = 2 * len(numbers) >= len(unquoted) > 0 and delimiter not in filled[max(numbers[0] - 1, 0)]
    return _NO_DELIMITER if is_alone else delimiter
