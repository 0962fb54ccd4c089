"""Small tables that go with the time series: capacities, classes, power curves and coordinates."""

import re
from collections.abc import Mapping, Set
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from windfolio.errors import InputError
from windfolio.files.writing import csv_text_cell
from windfolio.series.grid import Column, Grid
from windfolio.series.log import Log, listed, quoted
from windfolio.series.numbers import decimal_mark, is_missing, is_number, parse_numbers
from windfolio.series.types import ReadOptions, Request, name_key, plain_name, words
from windfolio.series.units import split_header, unit_named

NAME_WORDS = frozenset({"name", "station", "stations", "region", "site", "plant", "zone", "id"})
_HEADER_ROWS_SEARCHED = 50


@dataclass(frozen=True)
class Lookup:
    """Columns by their meaning."""

    source: str
    columns: dict[str, Column]
    row_numbers: NDArray[np.intp]
    point_is_decimal: bool
    request: Request

    def names(self, meaning: str) -> list[str]:
        return [_unguarded(cell) for cell in self.columns[meaning].cells]

    def keys(self, meaning: str) -> list[str]:
        """Names, of which none may come twice."""
        names, seen = self.names(meaning), set()
        for row, name in zip(self.row_numbers, names, strict=True):
            if name_key(name) in seen:
                raise InputError(
                    f"{self.source}, row {row}: {quoted(name)} is listed twice.", "Keep one row."
                )
            seen.add(name_key(name))
        return names

    def numbers(self, meaning: str) -> NDArray[np.float64]:
        column = self.columns[meaning]
        wrong = ~column.where(is_number)
        if wrong.any():
            place = f"{self.source}, row {self.row_numbers[wrong.argmax()]}, column {quoted(column.header)}"
            raise InputError(f"{place}: {quoted(column.cells[wrong][0])} is not a number.", "Correct it.")
        decimal = decimal_mark(self.source, self.columns.values(), self.point_is_decimal, self.request)
        values = parse_numbers(self.source, column, self.row_numbers, decimal, self.request)
        if np.isnan(values).any():
            row = self.row_numbers[np.isnan(values).argmax()]
            raise InputError(
                f"{self.source}, row {row}: {quoted(column.header)} has no value.", "Fill it in."
            )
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
    rows = _data_rows(grid, row, list(positions.values()), log)
    for column in grid.columns[max(i for i, header in enumerate(headers) if header) + 1 :]:
        if (extra := column.where(bool)[rows]).any():
            place = f"{grid.source}, row {rows[extra.argmax()] + 1}"
            raise InputError(f"{place}: more values than headers.", "Quote any that have commas in them.")
    columns = {meaning: grid.columns[i].take(rows, headers[i]) for meaning, i in positions.items()}
    request = Request(ReadOptions(decimal=options.decimal))
    return Lookup(grid.source, columns, rows + 1, grid.point_is_decimal, request)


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
