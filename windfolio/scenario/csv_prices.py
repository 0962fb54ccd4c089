"""Read one price series from a CSV file. Every row under the heading is a period; none is dropped."""

import re
from collections import Counter
from statistics import median_low

from windfolio.errors import InputError
from windfolio.scenario.csv_numbers import Cell, is_number, read_numbers
from windfolio.scenario.csv_table import Row, Table
from windfolio.scenario.limits import MAX_SERIES_LENGTH
from windfolio.scenario.problems import listed, shown, suggestion

_SUMMARY = re.compile(r"(grand |sub)?(total|sum|summe|somme|gesamt|mean|average|moyenne|mittelwert)\b", re.I)
_GAP_MARK = re.compile(r"[-?.#]*(n[/.]?[ade]\.?|nan|null|none|missing)?", re.I)
_OTHER_UNIT = re.compile(r"(?<![^\W_])(?:[kG]Wh|k€|kEUR|ct|cents?)(?![^\W_])", re.I)
_PER_OTHER_UNIT = re.compile(r"[\w€$£]{0,8}(?: ?/ ?| per )[kG]Wh|(?:k€|kEUR|ct|cents?) ?/ ?MWh", re.I)
_CLOCK_MINUTES = re.compile(r"(?<![\d:+])\d\d?:(\d\d)")
_DATE = re.compile(r"\b\d{1,4}([-./])\d\d?\1\d{1,4}")
_SUB_HOURLY_ROWS_A_DAY = (48, 96, 144, 288)
_MOST_TITLE_ROWS = 100


def _folded(text: str) -> str:
    return " ".join(text.split()).casefold()


def _has_number(row: Row) -> bool:
    return any(map(is_number, row.cells))


def _possible_headings(table: Table) -> list[Row]:
    """The rows from the first that is as wide as the data, down to the first that holds a number."""
    widths = Counter(row.width for row in table.rows if _has_number(row))
    width = max(widths, key=lambda width: (widths[width], width), default=1)
    headings = []
    for row in table.rows[:_MOST_TITLE_ROWS]:
        if row.width >= width or (row.width and not _has_number(row)):
            headings.append(row)
        if row.width >= width and _has_number(row):
            break
    return headings or [next(row for row in table.rows if row.width)]


def _likeliest_heading(headings: list[Row]) -> Row:
    """The first of the widest rows, which passes over titles but never over a first row with a gap."""
    wordy = [row for row in headings if not _has_number(row)] or headings
    # Over a lone column, only a # or an empty line marks a title.
    for position in range(len(wordy) - 1, 0, -1):
        above, row = wordy[position - 1 : position + 1]
        is_title = above.cell(0).startswith("#") or row.line > above.line + 1
        if above.width == 1 and is_title and not _GAP_MARK.fullmatch(row.cell(0)):
            wordy = wordy[position:]
            break
    return max(wordy, key=lambda row: row.width)


def _named_column(table: Table, column: str) -> tuple[Row, int]:
    headings = _possible_headings(table)
    likeliest = _likeliest_heading(headings)
    for spelling in (str, _folded):
        for row in (likeliest, *(row for row in headings if not _has_number(row))):
            positions = [i for i, cell in enumerate(row.cells) if spelling(cell) == spelling(column)]
            if len(positions) > 1:
                raise table.error(row, f"{len(positions)} columns are named '{column}'. Rename all but one.")
            if positions:
                return row, positions[0]
    raise table.error(likeliest, f"no column '{column}'. {suggestion(column, filter(None, likeliest.cells))}")


def _counts_rows(texts: list[str]) -> bool:
    return any(texts == [str(n) for n in range(start, start + len(texts))] for start in (0, 1))


def _only_numeric_column(table: Table) -> tuple[Row, int]:
    heading = _likeliest_heading(_possible_headings(table))
    if _has_number(heading):
        raise table.error(heading, "holds a number, so it may be no heading. Add one, and name its `column`.")
    rows = [row for row in table.rows if row.line > heading.line and row.width]
    numeric = [i for i, name in enumerate(heading.cells) if name and any(is_number(r.cell(i)) for r in rows)]
    if not numeric:
        raise table.error(heading, "no column of plain numbers follows. Give prices without units.")
    if _GAP_MARK.fullmatch(heading.cells[numeric[0]]):
        raise table.error(
            heading, "looks like a missing value, not a heading. Fill it in, and add a heading."
        )
    # Beside an empty or unreadable price column, the hour would be the only numeric one.
    only_hours = heading.width > 1 and _counts_rows([row.cell(numeric[0]) for row in rows])
    if len(numeric) > 1 or only_hours:
        names = listed(filter(None, heading.cells))
        raise table.error(
            heading, f"cannot tell which column holds the prices. Set `column` to one of: {names}."
        )
    return heading, numeric[0]


def _period_rows(table: Table, heading: Row) -> list[Row]:
    """The rows under the heading, without those that are only spacing or comments."""
    rows = [row for row in table.rows if row.line > heading.line and not row.cell(0).startswith("# ")]
    while rows and not rows[-1].width and (heading.width > 1 or not rows[-1].cells):
        rows.pop()
    filled = [row for row in rows if row.width]
    if heading.width == 1:
        # In a lone column an empty line is an empty cell, unless the whole file is double-spaced.
        double_spaced = len(filled) > 2 and filled == rows[1::2] and len(rows) == 2 * len(filled)
        return filled if double_spaced else rows
    # Without a date or other label in each row, `,,` could be a period whose prices are all missing.
    labelled = bool(filled) and any(cell and not is_number(cell) for cell in filled[0].cells)
    return filled if labelled else [row for row in rows if row.width or len(row.cells) > 1]


def _check_row(table: Table, heading: Row, width: int, row: Row) -> None:
    if len(row.cells) > width and row.width > width:
        cure = "Put decimal commas in quotes or separate cells with semicolons, and name every column."
        raise table.error(row, f"has {row.width} cells, but line {heading.line} names {width}. {cure}")
    if len(row.cells) < width:
        cure = "Fill in the missing ones, or delete the line if it holds no data."
        raise table.error(
            row, f"has {len(row.cells)} of the {width} cells that line {heading.line} names. {cure}"
        )


def _check_unit(table: Table, heading: Row, position: int) -> None:
    """Prices are not converted, so a file that speaks of another unit than €/MWh is refused."""
    own = heading.cell(position)
    places = [(heading, _PER_OTHER_UNIT.search(own) or _OTHER_UNIT.search(own))]
    if "mwh" not in own.casefold():
        # The other headings are those of other series.
        others = (row for row in table.rows if row is not heading)
        places += [(row, _PER_OTHER_UNIT.search("\n".join(row.cells))) for row in others]
    for row, unit in places:
        if unit:
            cure = "Convert them (1 ct/kWh is 10 €/MWh), and put €/MWh in the column's heading."
            raise table.error(row, f"mentions {shown(unit[0])}, but prices must be in €/MWh. {cure}")


def _check_whole_hours(table: Table, rows: list[Row]) -> None:
    """A period is an hour, so four rows an hour would count each hour's cost four times."""
    cure = "A period is one hour, so average the prices to one row for each."
    texts = [(row, "\n".join(row.cells)) for row in rows]
    clocks = [(row, match[1]) for row, text in texts if (match := _CLOCK_MINUTES.search(text))]
    for row, minutes in clocks:
        if minutes != clocks[0][1]:
            raise table.error(row, f"the times are not whole hours apart. {cure}")
    days = Counter(match[0] for _, text in texts if (match := _DATE.search(text)))
    if len(days) > 1 and (rows_a_day := median_low(days.values())) in _SUB_HOURLY_ROWS_A_DAY:
        raise table.error(rows[0], f"each day has {rows_a_day} rows. {cure}")


def read_price_column(table: Table, column: str | None) -> list[float]:
    heading, position = _only_numeric_column(table) if column is None else _named_column(table, column)
    rows = _period_rows(table, heading)
    if not 1 <= len(rows) <= MAX_SERIES_LENGTH:
        raise InputError(f"{table.label}: has {len(rows):,} rows of prices. Give 1 to {MAX_SERIES_LENGTH:,}.")
    _check_unit(table, heading, position)
    _check_whole_hours(table, rows)
    width = heading.width
    for row in rows:
        if row.cells:
            _check_row(table, heading, width, row)
        if _SUMMARY.match(row.cell(0)) and not _SUMMARY.match(rows[0].cell(0)):
            raise table.error(row, f"'{row.cell(0)}' looks like a summary, not a period. Delete the line.")
    cells = [Cell(row.line, heading.cells[position], row.cell(position)) for row in rows]
    return read_numbers(cells, table.label, table.separator, (cell for row in rows for cell in row.cells))
