"""Read a correlation matrix whose rows and columns are labelled wind:NAME and demand:NAME."""

import re
from collections.abc import Collection

import numpy as np

from windfolio.errors import InputError
from windfolio.scenario.correlation import error_labels
from windfolio.scenario.problems import listed, suggestion
from windfolio.series.grid import Grid
from windfolio.series.numbers import decimal_mark, is_number, parse_numbers
from windfolio.series.types import ReadOptions, Request, tidy

_LABEL = re.compile(r"(wind|demand)\s*:\s*(.+)", re.IGNORECASE)


def _positions(grid: Grid, side: str, texts: dict[int, str], labels: list[str]) -> list[int]:
    """Where each label is among the rows or the columns."""
    found: dict[str, int] = {}
    for position, text in texts.items():
        label = f"{match[1].lower()}:{match[2]}" if (match := _LABEL.fullmatch(text)) else text
        alike = [label] if label in labels else [own for own in labels if own.casefold() == label.casefold()]
        place = f"{grid.source}, {side} {position + 1}"
        if len(alike) != 1:
            raise InputError(f"{place}: unknown label {text!r}. {suggestion(label, labels)}")
        if found.setdefault(alike[0], position) != position:
            raise InputError(f"{place}: the label '{alike[0]}' is given twice. Keep one.")
    if missing := [label for label in labels if label not in found]:
        raise InputError(f"{grid.source}: wrong size: no {side} for {listed(missing)}. Add what is missing.")
    return [found[label] for label in labels]


def read_correlation(grid: Grid, clusters: Collection[str]) -> list[list[float]]:
    """The matrix in the scenario's order, whatever the order of the file's rows and columns."""
    labels, request = error_labels(clusters), Request(ReadOptions())
    is_label = np.array([column.where_form(_LABEL.fullmatch) for column in grid.columns], ndmin=2).T
    if not (is_label.sum(axis=1) > 1).any():
        raise InputError(f"{grid.source}: has no row of labels. Label rows and columns {listed(labels)}.")
    top = int((is_label.sum(axis=1) > 1).argmax())
    # Notes can be passed over, because a row that is missed is reported below.
    has_number = np.array([column.where_form(is_number) for column in grid.columns]).T
    has_number[: top + 1] = False
    rows = np.flatnonzero(has_number.any(axis=1))
    side = int(is_label[rows].sum(axis=0).argmax())
    headers = [""] * bool(is_label[top, side]) + list(map(tidy, grid.row(top)))  # R leaves out the corner.
    named = {
        i: h for i, h in enumerate(headers) if _LABEL.fullmatch(h) or (h and has_number[:, i:][:, :1].any())
    }
    across = _positions(grid, "column", named, labels)
    if (is_long := has_number[:, max(*across, side) + 1 :].any(axis=1)).any() or max(across) >= len(
        grid.columns
    ):
        cure = "Give each label one number. With decimal commas, separate cells with semicolons."
        raise InputError(f"{grid.source}, row {is_long.argmax() + 1}: wrong size. {cure}")
    down = np.array(_positions(grid, "row", {int(row): tidy(grid.row(row)[side]) for row in rows}, labels))
    columns = [grid.columns[i].take(down, headers[i]) for i in across]
    decimal = decimal_mark(grid.source, columns, True, request)
    matrix = np.array([parse_numbers(grid.source, c, down + 1, decimal, request) for c in columns]).T
    for i, j in np.argwhere(np.isnan(matrix)):
        raise InputError(
            f"{grid.source}, row {down[i] + 1}, column '{labels[j]}': the value is missing. Fill it in."
        )
    return list(matrix.tolist())
