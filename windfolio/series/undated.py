"""Find the table in a grid whose rows have no times. Each row counts, so none is dropped in doubt."""

import re

import numpy as np

from windfolio.errors import InputError
from windfolio.series.grid import Grid
from windfolio.series.log import Log, quoted
from windfolio.series.numbers import is_missing, is_number
from windfolio.series.table import TITLE_ROWS_SEARCHED, Table, table_of
from windfolio.series.types import Request, name_key, tidy

_SUMMARY = re.compile(r"(grand |sub)?(total|sum|summe|somme|gesamt|mean|average|moyenne|mittelwert)\b", re.I)
_UNIT = re.compile(r"(?i).*/ ?[kMG]Wh.?|\W*(eur|€)\W*")


def find_undated_table(grid: Grid, request: Request, log: Log) -> Table:
    if not grid.is_filled.any():
        raise InputError(f"{grid.source}: the file is empty. Give a header and values.")
    has_number = np.any([column.where_form(is_number) for column in grid.columns], axis=0)
    filled = np.sum([column.where_form(bool) for column in grid.columns], axis=0)
    is_comment = grid.columns[0].where_form(lambda form: form.startswith("# ")) & ~has_number
    top = _header_row(grid, has_number, filled, request)
    headers = [tidy(cell) for cell in grid.row(top)]
    rows = np.flatnonzero(~is_comment)
    rows = rows[rows > top]
    if len(rows) and not has_number[rows[0]] and any(map(_UNIT.fullmatch, units := grid.row(rows[0]))):
        headers, rows = (
            [f"{h} [{unit}]" if unit else h for h, unit in zip(headers, units, strict=True)],
            rows[1:],
        )
    is_lone = filled[top] == 1 and not has_number[rows[filled[rows] > 1]].any()
    notes = [grid.row_text(row) for row in range(top)]
    while len(rows) and _is_footer(grid, rows[-1], rows[0], is_lone, has_number):
        notes, rows = [*notes, grid.row_text(rows[-1])], rows[:-1]
    if not len(rows):
        raise InputError(f"{grid.source}: has no rows of numbers under its header. Fill it in.")
    is_full = grid.is_filled[rows]
    if is_lone:
        # In a lone column an empty line is an empty cell, unless the whole file is double-spaced.
        rows = rows[is_full] if len(rows) > 4 and is_full[1::2].all() and not is_full[::2].any() else rows
    else:
        # Without a label in each row, `,,` could be a period whose values are all missing.
        is_labelled = any(cell and not is_number(cell) for cell in grid.row(rows[is_full.argmax()]))
        rows = rows[is_full | ((grid.widths[rows] > 1) & (not is_labelled))]
    if (is_summary := grid.columns[0].where_form(_SUMMARY.match)[rows]).any() and not is_summary[0]:
        row = rows[is_summary.argmax()]
        raise InputError(f"{grid.source}, row {row + 1}: {quoted(grid.row(row)[0])} is a summary. Delete it.")
    return table_of(grid, headers, rows, notes, request, log)


def _header_row(grid: Grid, has_number: np.ndarray, filled: np.ndarray, request: Request) -> int:
    """The last of the widest rows of words above the numbers, or the row that holds the wanted header."""
    usual = np.bincount(filled[has_number], minlength=1).argmax()
    first = int(np.append(has_number & (filled >= usual), True).argmax())
    above = [row for row in range(min(first + 1, len(filled), TITLE_ROWS_SEARCHED)) if filled[row]]
    wanted = set(map(name_key, request.options.column))
    wordy = [row for row in above if not has_number[row] and not all(map(is_missing, grid.row(row)))]
    wordy = [
        row
        for row in wordy
        if not _UNIT.fullmatch(grid.row(row)[-1]) or row == wordy[0] or " " in grid.row(row)[-1]
    ]
    if named := [row for row in wordy or above if wanted & set(map(name_key, grid.row(row)))]:
        return named[-1]
    if not wordy:
        raise InputError(f"{grid.source}, row {above[0] + 1}: holds values, so it is no header. Add one.")
    # Over a lone column, only a # or an empty line marks a title: a second line of words may be a bad value.
    is_title = [
        grid.row(row)[0].startswith("#") or not filled[min(row + 1, len(filled) - 1)] for row in wordy[:-1]
    ]
    candidates = [row for row, title in zip(wordy, [*is_title, False], strict=True) if not title]
    return max(candidates, key=lambda row: filled[row])


def _is_footer(grid: Grid, row: int, first: int, is_lone: bool, has_number: np.ndarray) -> bool:
    cells = grid.row(row)
    if _SUMMARY.match(cells[0]):
        return not _SUMMARY.match(grid.row(first)[0])
    if not any(cells):
        return not (is_lone and grid.widths[row] == 1)  # A quoted empty cell is a gap.
    is_set_apart = not grid.is_filled[row - 1] or ":" in re.sub(r"\d:\d", "", cells[0])
    return not has_number[row] and is_set_apart and not all(map(is_missing, cells))
