"""Read a correlation matrix whose rows and columns are labelled wind:NAME and demand:NAME."""

import re
from collections.abc import Collection

from windfolio.errors import InputError
from windfolio.scenario.correlation import error_labels
from windfolio.scenario.csv_numbers import Cell, is_number, read_numbers
from windfolio.scenario.csv_table import Row, Table
from windfolio.scenario.problems import listed, suggestion

_LABEL = re.compile(r"(wind|demand)\s*:\s*(.+)", re.IGNORECASE)


def _known_label(table: Table, row: Row, text: str, labels: list[str], seen: Collection[str]) -> str:
    match = _LABEL.fullmatch(text)
    label = f"{match[1].lower()}:{match[2]}" if match else text
    if label not in labels:
        alike = [known for known in labels if known.casefold() == label.casefold()]
        if len(alike) != 1:
            raise table.error(row, f"unknown label {text!r}. {suggestion(label, labels)}")
        label = alike[0]
    if label in seen:
        raise table.error(row, f"the label '{label}' is given twice. Keep one.")
    return label


def _heading(table: Table, labels: list[str]) -> Row:
    for row in table.rows:
        if sum(1 for cell in row.cells if _LABEL.fullmatch(cell)) > 1:
            return row
    raise InputError(f"{table.label}: has no row of labels. Label rows and columns {listed(labels)}.")


def _refuse_missing(table: Table, side: str, found: Collection[str], labels: list[str]) -> None:
    if missing := [label for label in labels if label not in found]:
        raise InputError(f"{table.label}: wrong size: no {side} for {listed(missing)}. Add what is missing.")


def _column_positions(table: Table, heading: Row, rows: list[Row], labels: list[str]) -> dict[str, int]:
    positions: dict[str, int] = {}
    for position, text in enumerate(heading.cells):
        if _LABEL.fullmatch(text) or (text and any(is_number(row.cell(position)) for row in rows)):
            positions[_known_label(table, heading, text, labels, positions)] = position
    _refuse_missing(table, "column", positions, labels)
    return positions


def read_correlation(table: Table, clusters: Collection[str]) -> list[list[float]]:
    """The matrix in the scenario's order, whatever the order of the file's rows and columns."""
    labels = error_labels(clusters)
    heading = _heading(table, labels)
    # Notes can be passed over, because a row that is missed is reported below.
    rows = [row for row in table.rows if row.line > heading.line and any(map(is_number, row.cells))]
    label_at = next((i for row in rows for i, cell in enumerate(row.cells) if _LABEL.fullmatch(cell)), None)
    if label_at is None:
        raise table.error(heading, f"no labelled rows follow. Start each row with one of {listed(labels)}.")
    if _LABEL.fullmatch(heading.cell(label_at)):
        # R leaves out the corner cell.
        heading = Row(heading.line, ["", *heading.cells])
    positions = _column_positions(table, heading, rows, labels)
    width = max(heading.width, label_at + 1)

    by_label: dict[str, Row] = {}
    for row in rows:
        by_label[_known_label(table, row, row.cell(label_at), labels, by_label)] = row
        if row.width > width:
            cure = "With decimal commas, separate cells with semicolons."
            raise table.error(row, f"wrong size: has {row.width} cells, not {width}. {cure}")
    _refuse_missing(table, "row", by_label, labels)

    cells = [Cell(by_label[i].line, j, by_label[i].cell(positions[j])) for i in labels for j in labels]
    entries = read_numbers(cells, table.label, table.separator)
    return [entries[start : start + len(labels)] for start in range(0, len(entries), len(labels))]
