"""The correlation matrix of a market's forecast errors: what makes one, and how a file gives it."""

import re
from collections.abc import Collection

import numpy as np

from windfolio.errors import InputError
from windfolio.scenario.problems import listed, suggestion

_LABEL = re.compile(r"(wind|demand)\s*:\s*(.+)", re.IGNORECASE)
ROUNDING = 1e-8


def error_labels(clusters: Collection[str]) -> list[str]:
    """The matrix's rows and columns, in order."""
    return [f"{kind}:{name}" for kind in ("wind", "demand") for name in clusters]


def check_correlation_matrix(matrix: list[list[float]], clusters: Collection[str]) -> None:
    """Refuse a matrix that is not symmetric and positive semidefinite, with ones on its diagonal."""
    labels = error_labels(clusters)
    size = len(labels)
    needed = f"It must be {size} by {size}: the wind errors in cluster order, then the demand errors."
    if len(matrix) != size:
        raise InputError(f"wrong size: it has {len(matrix)} rows.", needed)
    for i, row in enumerate(matrix):
        if len(row) != size:
            raise InputError(f"wrong size: row {labels[i]} has {len(row)} entries.", needed, key=[i])
        if abs(row[i] - 1) > ROUNDING:
            message = f"the diagonal must be 1, but {labels[i]} has {row[i]}."
            raise InputError(message, "Give correlations, not covariances.", key=[i, i])
        for j in range(i):
            entry = f"({labels[i]}, {labels[j]}) is {row[j]}"
            if abs(row[j] - matrix[j][i]) > ROUNDING:
                mirror = f"({labels[j]}, {labels[i]}) is {matrix[j][i]}"
                raise InputError(f"not symmetric: {entry}, but {mirror}.", "Make them equal.", key=[i, j])
            if abs(row[j]) > 1 + ROUNDING:
                message = f"not positive semidefinite: {entry}."
                raise InputError(message, "A correlation lies from -1 to 1.", key=[i, j])
    eigenvalues, eigenvectors = np.linalg.eigh(np.array(matrix))
    if eigenvalues[0] < -ROUNDING:
        involved = sorted(np.argsort(-np.abs(eigenvectors[:, 0]))[:3])
        raise InputError(
            f"not positive semidefinite: its least eigenvalue is {eigenvalues[0]:.3g}, so a variance could "
            "be negative.",
            f"Check the entries among {', '.join(labels[i] for i in involved)}, and give all digits if they "
            "were rounded.",
        )


def _positions(source: str, side: str, texts: dict[int, str], labels: list[str]) -> list[int]:
    """Where each label is among the rows or the columns."""
    found: dict[str, int] = {}
    for position, text in texts.items():
        match = _LABEL.fullmatch(text)
        label = f"{match[1].lower()}:{match[2]}" if match else text
        alike = [label] if label in labels else [own for own in labels if own.casefold() == label.casefold()]
        place = f"{source}, {side} {position + 1}"
        if len(alike) != 1:
            raise InputError(f"unknown label {text!r}.", suggestion(label, labels), file=place)
        if found.setdefault(alike[0], position) != position:
            raise InputError(f"the label '{alike[0]}' is given twice.", "Keep one.", file=place)
    if absent := [label for label in labels if label not in found]:
        raise InputError(f"wrong size: no {side} for {listed(absent)}.", "Add what is missing.", file=source)
    return [found[label] for label in labels]


def read_correlation(file: str, clusters: Collection[str]) -> list[list[float]]:
    """The matrix of a file whose rows and columns are labelled wind:NAME and demand:NAME, in any order."""
    from windfolio.series.numbers import decimal_mark, is_number, parse_numbers
    from windfolio.series.sources import read_grid
    from windfolio.series.types import ReadOptions, Request, tidy

    if not clusters:
        raise InputError("needs clusters.", "Add them, or remove this key.")
    grid, labels, request = read_grid(file), error_labels(clusters), Request(ReadOptions())
    source = grid.source
    is_label = np.array([column.where_form(_LABEL.fullmatch) for column in grid.columns], ndmin=2).T
    is_heading = is_label.sum(axis=1) > 1
    if not is_heading.any():
        raise InputError("has no row of labels.", f"Label rows and columns {listed(labels)}.", file=source)
    top = int(is_heading.argmax())
    # Notes can be passed over, because a row that is missed is reported below.
    has_number = np.array([column.where_form(is_number) for column in grid.columns]).T
    has_number[: top + 1] = False
    rows = np.flatnonzero(has_number.any(axis=1))
    side = int(is_label[rows].sum(axis=0).argmax())
    headers = [tidy(cell) for cell in grid.row(top)]
    if is_label[top, side]:
        headers.insert(0, "")  # R leaves out the corner.
    with_numbers = np.flatnonzero(has_number.any(axis=0))
    named = {i: h for i, h in enumerate(headers) if _LABEL.fullmatch(h) or (h and i in with_numbers)}
    across = _positions(source, "column", named, labels)
    is_long = has_number[:, max(*across, side) + 1 :].any(axis=1)
    if is_long.any() or max(across) >= len(grid.columns):
        cure = "Give each label one number. With decimal commas, separate cells with semicolons."
        raise InputError("wrong size.", cure, file=f"{source}, row {is_long.argmax() + 1}")
    down = np.array(_positions(source, "row", {int(row): tidy(grid.row(row)[side]) for row in rows}, labels))
    columns = [grid.columns[i].take(down, headers[i]) for i in across]
    decimal = decimal_mark(source, columns, True, request)
    matrix = np.array([parse_numbers(source, c, down + 1, decimal, request) for c in columns]).T
    for i, j in np.argwhere(np.isnan(matrix)):
        place = f"{source}, row {down[i] + 1}, column '{labels[j]}'"
        raise InputError("the value is missing.", "Fill it in.", file=place)
    try:
        check_correlation_matrix(matrix.tolist(), clusters)
    except InputError as error:
        raise error.but(file=file, key=()) from None
    return list(matrix.tolist())
