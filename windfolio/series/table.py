"""Find the header and the rows of data among a grid's titles, footers and empty rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from windfolio.errors import InputError
from windfolio.series.dates import CLOCK, STAMP
from windfolio.series.grid import Column, Grid, Row
from windfolio.series.log import Log, listed, quoted
from windfolio.series.numbers import is_missing, is_number
from windfolio.series.types import NoTimeSeriesError, Request, name_key, tidy, words
from windfolio.series.units import unit_named

Kind = Literal["stamp", "clock", "number", "text", "empty"]

TIME_WORDS = frozenset({"date", "datum", "datetime", "time", "timestamp", "zeit", "zeitstempel", "horodate"})
YEAR_HEADERS = frozenset({"year", "yyyy", "jahr", "annee"})
_ROWS_SAMPLED = 300
_TITLE_ROWS_SEARCHED = 200


@dataclass(frozen=True)
class Table:
    """A grid's rows of data under their headers. `notes` is the text above and below them."""

    source: str
    columns: list[Column]
    kinds: list[Kind]
    row_numbers: NDArray[np.intp]
    notes: str
    point_is_decimal: bool

    def of_kind(self, *kinds: Kind) -> list[Column]:
        return [column for column, kind in zip(self.columns, self.kinds, strict=True) if kind in kinds]

    def named(self, header: str, flag: str) -> Column:
        for column in self.columns:
            if name_key(column.header) == name_key(header):
                return column
        headers = listed(column.header for column in self.columns)
        raise InputError(f"{self.source}: {flag} names {quoted(header)}, but the columns are {headers}.")

    def keep(self, wanted: NDArray[np.bool_]) -> "Table":
        rows = np.flatnonzero(wanted)
        columns = [column.take(rows, column.header) for column in self.columns]
        return replace(self, columns=columns, row_numbers=self.row_numbers[rows])


def find_table(grid: Grid, request: Request, log: Log) -> Table:
    marks = request.options.missing
    kinds = [_kind(column, marks) for column in grid.columns]
    anchor = _time_position(grid, kinds, request)
    is_stamp = STAMP.fullmatch if kinds[anchor] == "stamp" else is_number
    has_time = grid.columns[anchor].where(is_stamp)
    numeric = [i for i, kind in enumerate(kinds) if kind == "number" and i != anchor]
    is_filled = np.any([column.where(bool) for column in grid.columns], axis=0)

    def has_values(row: Row) -> bool:
        return any(is_number(grid.columns[i].cell(row)) for i in numeric)

    first = next((int(row) for row in np.flatnonzero(has_time) if has_values(row)), None)
    if first is None:
        raise NoTimeSeriesError(f"{grid.source}: no row has both a time and a number. Check the file.")
    above = [int(row) for row in np.flatnonzero(is_filled[:first] & ~has_time[:first])]
    header_row, headers, last_heading_row = _headers(grid, above, anchor, numeric)
    has_time[: last_heading_row + 1] = False
    rows = np.flatnonzero(has_time)

    titles = [_row_text(grid, row) for row in np.flatnonzero(is_filled[:header_row])]
    others = np.flatnonzero(is_filled & ~has_time)
    others = others[others > last_heading_row]
    headings = [grid.row(header_row), grid.row(last_heading_row)]
    footers = [row for row in others if grid.row(row) not in headings]
    for row in footers:
        _check_holds_no_data(grid, row, anchor, numeric, is_inside=row < rows[-1])
    log.drop(grid.source, "title rows", len(titles), quoted(titles[0]) if titles else "")
    if len(others):
        example = f"row {others[0] + 1}, {quoted(_row_text(grid, others[0]))}"
        log.drop(grid.source, "footers and other rows with no time", len(others), example)
    log.drop(grid.source, "empty rows", np.count_nonzero(~is_filled))

    columns = [column.take(rows, header) for column, header in zip(grid.columns, headers, strict=True)]
    _check_widths(grid, columns, rows, log)
    kinds = [_kind(column, marks) for column in columns]
    notes = " ".join([*titles, *(_row_text(grid, row) for row in footers)])
    return Table(grid.source, columns, kinds, rows + 1, notes, grid.point_is_decimal)


def _kind(column: Column, marks: Sequence[str]) -> Kind:
    """What most of a column's cells are. Missing values have no say."""
    sample = column.codes[:: len(column.codes) // _ROWS_SAMPLED + 1]
    texts = [text for code in sample if not is_missing(text := column.texts[code], marks)]
    if len(texts) < _ROWS_SAMPLED // 10:
        texts += [text for text in column.texts[:_ROWS_SAMPLED] if not is_missing(text, marks)]
    counts = Counter(map(_cell_kind, texts))
    # Titles and footers are text too, so in a short file a third of the cells is enough.
    for kind in ("stamp", "clock", "number"):
        if counts[kind] and 3 * counts[kind] >= len(texts):
            return kind
    return "text" if texts else "empty"


def _cell_kind(text: str) -> Kind:
    if is_number(text):
        return "number"
    return "stamp" if STAMP.fullmatch(text) else "clock" if CLOCK.fullmatch(text) else "text"


def _is_time_header(text: str) -> bool:
    return bool(TIME_WORDS.intersection(words(text))) or " ".join(words(text)) in YEAR_HEADERS


def _time_position(grid: Grid, kinds: list[Kind], request: Request) -> int:
    """The column by which a row of data is told from other rows."""
    chosen = request.options.time_column

    def is_wanted_header(text: str) -> bool:
        return name_key(text) == name_key(chosen) if chosen else _is_time_header(text)

    for wanted in ("stamp", "number"):
        for position, column in enumerate(grid.columns):
            if kinds[position] == wanted and any(map(is_wanted_header, column.texts[:_TITLE_ROWS_SEARCHED])):
                return position
        if "stamp" in kinds:
            return kinds.index("stamp")
    if not any(any(column.texts) for column in grid.columns):
        raise NoTimeSeriesError(f"{grid.source}: the file is empty. Export it again.")
    raise NoTimeSeriesError(
        f"{grid.source}: found no column of times with rows of data under it. Separate columns by commas, "
        "semicolons or tabs, write times as 2015-01-31 13:30, or name them with "
        f"{request.flag('time-column')}."
    )


def _headers(grid: Grid, above: list[int], anchor: int, numeric: list[int]) -> tuple[int, list[str], int]:
    """The header's row, its names with any row of units joined on, and the last row of the two."""
    above = [row for row in above if any(grid.columns[i].cell(row) for i in numeric)]
    if not above:
        raise InputError(f"{grid.source}: there is no header row. Add one that names each column.")
    row = above[-1]
    cells = [tidy(cell) for cell in grid.row(row)]
    # Regions may be headed 1, 2, 3, but numbers below another full row are data with a bad time.
    is_numbers = all(is_number(cells[i]) or is_missing(cells[i]) for i in numeric) and any(
        is_number(cells[i]) for i in numeric
    )
    is_below_header = len(above) > 1 and all(grid.columns[i].cell(above[-2]) for i in numeric)
    if re.match(r"\d", cells[anchor]) or (
        is_numbers and is_below_header and not _is_time_header(cells[anchor])
    ):
        raise InputError(f"{grid.source}, row {row + 1}: {quoted(cells[anchor])} is not a time. Correct it.")
    is_unit_row = all(unit_named(cells[i]) or is_missing(cells[i].strip("[]()")) for i in numeric)
    if not (is_unit_row and is_below_header):
        return row, cells, row
    names = map(tidy, grid.row(above[-2]))
    units = map(unit_named, cells)
    return above[-2], [f"{n} [{unit}]" if unit else n for n, unit in zip(names, units, strict=True)], row


def _check_holds_no_data(grid: Grid, row: Row, anchor: int, numeric: list[int], is_inside: bool) -> None:
    """A row with no time may be dropped only if that can neither lose nor mislabel values."""
    cells, place = grid.row(row), f"{grid.source}, row {row + 1}"
    if any(is_number(cells[i]) for i in numeric):
        if is_inside or re.match(r"\d", cells[anchor]):
            raise InputError(
                f"{place}: {quoted(cells[anchor])} is not a time, but the row has values. "
                "Correct the time or delete the row."
            )
    elif is_inside and not any(is_missing(cells[i]) for i in numeric):
        raise InputError(
            f"{place}: {quoted(_row_text(grid, row))} looks like the header of another table. "
            "Put each table in a file of its own."
        )


def _check_widths(grid: Grid, columns: list[Column], rows: NDArray[np.intp], log: Log) -> None:
    width = max(position for position, column in enumerate(columns) if column.header) + 1
    for column in columns[width:]:
        if any(column.texts):
            row = rows[column.where(bool).argmax()]
            raise InputError(
                f"{grid.source}, row {row + 1}: more values than headers. If its numbers have commas in "
                "them, quote them or separate the columns by semicolons; otherwise name the last column."
            )
    if len(short := rows[grid.widths[rows] < width]):
        log.warn(
            "short_rows",
            f"{grid.source}: {len(short):,} rows, from row {short[0] + 1}, have fewer cells than the header. "
            "Their last columns are read as gaps.",
        )


def _row_text(grid: Grid, row: Row) -> str:
    return " ".join(filter(None, grid.row(row)))
