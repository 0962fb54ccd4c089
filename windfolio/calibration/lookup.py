"""Small tables that go with the time series: capacities, classes, power curves and coordinates."""

import re
from collections.abc import Mapping, Set
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfolio.errors import InputError
from windfolio.files.writing import csv_text_cell
from windfolio.series.grid import Column, Grid
from windfolio.series.log import Log, listed, quoted
from windfolio.series.numbers import decimal_mark, is_missing, is_number, parse_numbers
from windfolio.series.table import Table, table_of
from windfolio.series.types import ReadOptions, Request, name_key, plain_name, words
from windfolio.series.units import split_header, unit_named

NAME_WORDS = frozenset({"name", "station", "stations", "region", "site", "plant", "zone", "id"})
_HEADER_ROWS_SEARCHED = 50


@dataclass(frozen=True)
class Lookup:
    """A table's rows of data, and its columns by their meaning."""

    rows: Table
    columns: dict[str, Column]
    request: Request

    def names(self, meaning: str) -> list[str]:
        return [_unguarded(cell) for cell in self.columns[meaning].cells]

    def keys(self, meaning: str) -> list[str]:
        """Names, of which none may come twice."""
        names = self.names(meaning)
        again = pd.Index(map(name_key, names)).duplicated()
        if again.any():
            cause = f"{self.rows.place(again)}: {quoted(names[again.argmax()])} is listed twice."
            raise InputError(cause, "Keep one row.")
        return names

    def numbers(self, meaning: str) -> NDArray[np.float64]:
        """The column's values, of which none may be missing."""
        rows, column = self.rows, self.columns[meaning]
        wrong = ~column.where(is_number)
        if not wrong.any():
            decimal = decimal_mark(rows.source, self.columns.values(), rows.point_is_decimal, self.request)
            values = parse_numbers(rows.source, column, rows.row_numbers, decimal, self.request)
            wrong = np.isnan(values)  # Such as -999.
        if wrong.any():
            cause = f"{rows.place(wrong, column)}: {quoted(column.cells[wrong][0])} is not a number."
            raise InputError(cause, "Correct it.")
        return values

    def unit(self, meaning: str) -> str | None:
        return split_header(self.columns[meaning].header)[1]


def find_lookup(grid: Grid, wanted: Mapping[str, Set[str]], options: ReadOptions, log: Log) -> Lookup:
    """Find the header in which each meaning has one column: by that very name, or else by its words."""
    for row in range(min(len(grid.widths), _HEADER_ROWS_SEARCHED)):
        headers = grid.row(row)
        if positions := _positions(headers, wanted):
            break
    else:
        raise InputError(f"{grid.source}: found no header with the columns {listed(wanted)}.", "Add one.")
    below = grid.row(row + 1) if row + 1 < len(grid.widths) else []
    if any(below) and all(unit_named(cell) or is_missing(cell) for cell in below):
        headers = [f"{h} [{u}]" if unit_named(u) else h for h, u in zip(headers, below, strict=True)]
        row += 1
    request = Request(ReadOptions(decimal=options.decimal))
    rows = table_of(grid, headers, _data_rows(grid, row, list(positions.values()), log), [], request, Log())
    return Lookup(rows, {meaning: rows.columns[position] for meaning, position in positions.items()}, request)


def _data_rows(grid: Grid, header_row: int, positions: list[int], log: Log) -> NDArray[np.intp]:
    """The rows that have all wanted cells. A last row of totals is left out."""
    filled = np.sum([grid.columns[position].where(bool) for position in positions], axis=0)
    filled[: header_row + 1] = 0
    rows = np.flatnonzero(filled == len(positions))
    if len(rows) and "total" in map(str.casefold, grid.row(rows[-1])):
        rows = rows[:-1]
    if not len(rows):
        raise InputError(f"{grid.source}: has no complete rows under its header.", "Fill it in.")
    for row in np.setdiff1d(np.flatnonzero(filled), rows):
        text = quoted(grid.row_text(row))
        if row < rows[-1]:
            raise InputError(
                f"{grid.source}, row {row + 1}: {text} is incomplete.", "Fill it in or delete it."
            )
        log.drop(grid.source, "footers and incomplete last rows", 1, text)
    return rows


def _positions(headers: list[str], wanted: Mapping[str, Set[str]]) -> dict[str, int] | None:
    """Each meaning's column, or None unless each has exactly one."""
    positions: dict[str, int] = {}
    for meaning, synonyms in wanted.items():
        free = {i: words(header) for i, header in enumerate(headers) if i not in positions.values()}
        matches = [i for i, found in free.items() if found in ([meaning], [meaning, "id"])]
        matches = matches or [i for i, found in free.items() if {meaning, *synonyms}.intersection(found)]
        if len(matches) != 1:
            return None
        positions[meaning] = matches[0]
    return positions


def _unguarded(text: str) -> str:
    """Undo the apostrophe with which our own CSV files keep a name from running as a formula."""
    bare = re.sub("^'", "", text)
    return plain_name(bare if csv_text_cell(bare) == text else text)
