"""Find the header and the rows of data among a grid's titles, footers and empty rows.

In a table with times, the rows of data are those that have a time. In one without, every row counts as a
period, so none is dropped in doubt.
"""

import difflib
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from windfolio.errors import InputError
from windfolio.series.dates import CLOCK, STAMP
from windfolio.series.grid import Column, Grid, Row
from windfolio.series.log import Log, listed, quoted
from windfolio.series.numbers import is_missing, is_number
from windfolio.series.types import NoTimeSeriesError, Request, name_key, tidy
from windfolio.series.units import split_header, unit_named
from windfolio.series.vocabulary import CALENDAR_PARTS, is_headed, says

Kind = Literal["stamp", "clock", "number", "text", "empty"]
"""A stamp is a date, with or without a time of day. A clock is a time of day alone."""

COLUMNS_LISTED = 40
TITLE_ROWS_SEARCHED = 200
_FORMS_SAMPLED = 300
_LEAST_DATES_ACROSS = 5
_TIME_OF_DAY = re.compile(
    r"(?i)(?:(?:h|he|hr|hour|stunde|heure|hora)[\W_]*)?(\d\d?)(?:[AB]|[:h].*| ?- ?\d\d)?"
)
_SUMMARY = re.compile(r"(grand |sub)?(total|sum|summe|somme|gesamt|mean|average|moyenne|mittelwert)\b", re.I)
_UNIT = re.compile(r"(?i).*/ ?[kMG]Wh.?|\W*(eur|€)\W*")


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

    def place(self, wrong: NDArray[np.bool_], column: Column | None = None) -> str:
        """For a message: the file, the first `wrong` row, and the column."""
        place = f"{self.source}, row {self.row_numbers[wrong.argmax()]}"
        return f"{place}, column {quoted(column.header)}" if column else place

    def named(self, header: str, name: str, request: Request) -> Column:
        """The column that the option `name` asks for: by its header, or by that without unit or remarks."""
        shortenings = (
            str,
            lambda whole: split_header(whole)[0],
            lambda whole: re.split(r" - | ?\[", whole)[0],
        )
        # The exact spelling comes first, and then any case; the whole header first, and then its start.
        for spell, shorten in product((tidy, name_key), shortenings):
            found = [c for c in self.columns if spell(shorten(c.header)) == spell(header)]
            found = [c for c in found if c not in self.of_kind("empty")] or found[:1]
            if len(found) == 1:
                return found[0]
            if len({column.header for column in found}) == 1:
                raise InputError(
                    f"{self.source}: {len(found)} columns are named {quoted(header)}.", "Rename one."
                )
        headers = [column.header for column in self.columns if column.header]
        likely = [c.header for c in found] or difflib.get_close_matches(header, headers, 1)
        raise InputError(
            f"{self.source}: {request.cure(name)} names {quoted(header)}, but the columns are "
            f"{listed(headers, COLUMNS_LISTED)}.",
            f"Did you mean {quoted(likely[0])}?" if likely else "",
        )

    def keep(self, wanted: NDArray[np.bool_]) -> "Table":
        """The table with only the wanted rows."""
        rows = np.flatnonzero(wanted)
        columns = [column.take(rows, column.header) for column in self.columns]
        return replace(self, columns=columns, row_numbers=self.row_numbers[rows])


def find_table(grid: Grid, request: Request, log: Log) -> Table:
    """The table whose rows each have a time."""
    kinds = [kind_of(column, request.options.missing) for column in grid.columns]
    anchor = _time_position(grid, kinds, request)
    has_time = grid.columns[anchor].where_form(STAMP.fullmatch if kinds[anchor] == "stamp" else is_number)
    numeric = [i for i, kind in enumerate(kinds) if kind == "number" and i != anchor]
    counts = np.sum([has_time & grid.columns[i].where_form(is_number) for i in numeric], axis=0)
    if not np.any(counts):
        raise NoTimeSeriesError(f"{grid.source}: no row has both a time and a number.", "Check the file.")
    first = int(np.flatnonzero(counts)[0])
    above = [int(row) for row in np.flatnonzero(grid.is_filled[:first] & ~has_time[:first])]
    heading, headers = _headers(grid, above, anchor, numeric)
    has_time[: heading[-1] + 1] = False
    rows = np.flatnonzero(has_time)

    others = np.flatnonzero(grid.is_filled & ~has_time)
    others = others[others > heading[-1]]
    heading_cells = [grid.row(row) for row in heading]
    footers = [row for row in others if grid.row(row) not in heading_cells]
    for row in footers:
        _check_holds_no_data(grid, row, anchor, numeric, is_inside=row < rows[-1])
    if len(others):
        example = f"row {others[0] + 1}, {quoted(grid.row_text(others[0]))}"
        log.drop(grid.source, "footers and other rows with no time", len(others), example)
    titles = [grid.row_text(row) for row in np.flatnonzero(grid.is_filled[: heading[0]])]
    log.drop(grid.source, "title rows", len(titles), quoted(titles[0]) if titles else "")
    log.drop(grid.source, "empty rows", np.count_nonzero(~grid.is_filled))
    return table_of(grid, headers, rows, [*titles, *map(grid.row_text, footers)], request, log)


def unread_shape(grid: Grid) -> tuple[str, str] | None:
    """For a grid that could not be read: the cause and the cure, if its shape is known to be at fault."""
    stamps = [column for column in grid.columns if kind_of(column) == "stamp"]
    stamps = [column for column in stamps if column.where_form(STAMP.fullmatch).sum() > 1]
    usual_forms = [column.forms[np.bincount(column.form_codes).argmax()] for column in stamps]
    if any(re.search(r"\d[:h]\d", form) for form in usual_forms):
        return None  # Its rows have whole times, so the fault is another.
    top = [grid.row(row) for row in range(min(len(grid.widths), TITLE_ROWS_SEARCHED))]
    for number, cells in enumerate(top, start=1):
        has_dates = sum(bool(STAMP.fullmatch(cell)) for cell in cells) >= _LEAST_DATES_ACROSS > len(stamps)
        if has_dates or are_times_of_day(cells):
            what = "dates" if has_dates else "hours"
            cause = f"{grid.source}: the {what} run across the columns (row {number})."
            return cause, "Give a row for each date and time."
    if stamps:
        return None
    counted = rf"({CALENDAR_PARTS['hour']}|period)( ending| beginning)?"
    headers = next((cells for cells in top if any(is_headed(cell, counted) for cell in cells)), [])
    has_hours = bool(headers) or "clock" in map(kind_of, grid.columns)
    if has_hours and not any(map(_is_time_header, headers)):
        cause = "the rows have an hour but no date, and a date in a title or in the file's name is not read"
        return f"{grid.source}: {cause}.", "Add a column of dates."
    return None


def are_times_of_day(headers: Sequence[str]) -> bool:
    """Whether the headers count through the hours of a day, as `1` to `24`, `H01` or `00:00` do."""
    matches = filter(None, map(_TIME_OF_DAY.fullmatch, headers))
    hours = {int(match[1]) for match in matches}
    return hours >= set(range(1, 24)) and max(hours) <= 25


def table_of(
    grid: Grid, headers: list[str], rows: NDArray[np.intp], notes: list[str], request: Request, log: Log
) -> Table:
    """The given rows of a grid under these headers. A row with too many or too few cells is reported."""
    columns = [column.take(rows, header) for column, header in zip(grid.columns, headers, strict=True)]
    kinds = [kind_of(column, request.options.missing) for column in columns]
    width = max(position for position, header in enumerate(headers) if header) + 1
    for column in columns[width:]:
        if any(column.forms):
            raise InputError(
                f"{grid.source}, row {rows[column.where_form(bool).argmax()] + 1}: more values than headers.",
                "If its numbers have commas in them, quote them or separate the columns by semicolons; "
                "otherwise name the last column.",
            )
    # A header may name columns that no row fills. A row that stops short of its neighbours has lost a cell.
    used = max((position + 1 for position, kind in enumerate(kinds) if kind == "number"), default=0)
    short = rows[(grid.widths[rows] < used) & grid.is_filled[rows]]
    if len(short):
        log.warn(
            "short_rows",
            f"{grid.source}: {len(short):,} rows, from row {short[0] + 1}, have fewer cells than the header, "
            "so their last columns are gaps.",
        )
    return Table(grid.source, columns, kinds, rows + 1, "\n".join(notes), grid.point_is_decimal)


def kind_of(column: Column, marks: Sequence[str] = ()) -> Kind:
    """What most of a column's cells are. Missing values have no say."""
    sizes, counts = np.bincount(column.form_codes), Counter[Kind]()
    for code in np.argsort(-sizes)[:_FORMS_SAMPLED]:
        form = column.forms[code]
        if is_number(form):
            counts["number"] += sizes[code]
        elif STAMP.fullmatch(form):
            counts["stamp"] += sizes[code]
        elif not is_missing(form, marks):
            counts["clock" if CLOCK.fullmatch(form) else "text"] += sizes[code]
    # Titles and footers are text too, so in a short file a third of the cells is enough.
    for kind in ("stamp", "clock", "number"):
        if counts[kind] and 3 * counts[kind] >= counts.total():
            return kind
    return "text" if counts.total() else "empty"


def _is_time_header(text: str) -> bool:
    return says(text, "time") or is_headed(text, CALENDAR_PARTS["year"])


def _time_position(grid: Grid, kinds: list[Kind], request: Request) -> int:
    """The column by which a row of data is told from other rows."""
    chosen = request.options.time_column

    def is_wanted_header(text: str) -> bool:
        return name_key(text) == name_key(chosen) if chosen else _is_time_header(text)

    for wanted in ("stamp", "number"):
        for position, column in enumerate(grid.columns):
            if kinds[position] == wanted and any(map(is_wanted_header, column.cells[:TITLE_ROWS_SEARCHED])):
                return position
        if "stamp" in kinds:
            return kinds.index("stamp")
    if not grid.is_filled.any():
        raise NoTimeSeriesError(f"{grid.source}: the file is empty.", "Export it again.")
    raise NoTimeSeriesError(
        f"{grid.source}: found no column of times with rows of data under it.",
        "Separate columns by commas, semicolons or tabs, write times as 2015-01-31 13:30, or name them with "
        f"{request.cure('time_column')}.",
    )


def _headers(grid: Grid, above: list[int], anchor: int, numeric: list[int]) -> tuple[list[int], list[str]]:
    """The rows of the header, and each column's name from all of them.

    `above` are the filled rows over the data. `anchor` is the position of the times, and `numeric` those of
    the numbers.
    """
    named = [row for row in above if any(grid.columns[i].cells[row] for i in numeric)]
    if not named:
        raise InputError(f"{grid.source}: there is no header row.", "Add one that names each column.")
    rows = [named.pop()]
    headers = [tidy(cell) for cell in grid.row(rows[0])]
    # Regions may be headed 1, 2, 3, but numbers below another full row are data with a bad time.
    is_numbers = all(is_number(headers[i]) or is_missing(headers[i]) for i in numeric)
    has_numbers = is_numbers and any(is_number(headers[i]) for i in numeric)
    is_under_header = bool(named) and all(grid.row(named[-1])[i] for i in numeric)
    is_data = has_numbers and is_under_header and not _is_time_header(headers[anchor])
    if is_data or re.match(r"\d", headers[anchor]):
        raise InputError(
            f"{grid.source}, row {rows[0] + 1}: {quoted(headers[anchor])} is not a time.", "Correct it."
        )
    for upper in reversed(named):
        joined = _under([tidy(cell) for cell in grid.row(upper)], headers, anchor, numeric)
        if joined is None:
            break
        rows, headers = [upper, *rows], joined
    # pandas puts the name of the times in a row of its own.
    last_name = grid.row(above[-1])[anchor]
    if above[-1] > rows[-1] and _is_time_header(last_name) and not _is_time_header(headers[anchor]):
        rows.append(above[-1])
        headers[anchor] = last_name
    return rows, headers


def _under(upper: list[str], lower: list[str], anchor: int, numeric: list[int]) -> list[str] | None:
    """The two rows as one header, if the lower cannot stand alone and the upper is no title."""
    are_units = all(unit_named(lower[i]) or is_missing(lower[i].strip("[]()")) for i in numeric)
    has_twins = len({lower[i] for i in numeric}) < len(numeric)
    if has_twins and not are_units and upper[numeric[0]]:  # A merged cell has its text in its first column.
        for left, i in pairwise(numeric):
            upper[i] = upper[i] or upper[left]
    shares_times = not upper[anchor] or _is_time_header(upper[anchor]) or says(upper[anchor], "start")
    lacks_times = not _is_time_header(lower[anchor]) or upper[anchor] in ("", lower[anchor])
    if not (all(upper[i] for i in numeric) and (are_units or has_twins or (shares_times and lacks_times))):
        return None
    return [_joined(top, bottom) for top, bottom in zip(upper, lower, strict=True)]


def _joined(top: str, bottom: str) -> str:
    """One header from the cells of two rows."""
    if unit := unit_named(bottom):
        return f"{top} [{unit}]"
    return " - ".join(dict.fromkeys(part for part in (top, bottom) if part.strip("[]()-")))


def _check_holds_no_data(grid: Grid, row: Row, anchor: int, numeric: list[int], is_inside: bool) -> None:
    """A row with no time may be dropped only if that can neither lose nor mislabel values."""
    cells, place = grid.row(row), f"{grid.source}, row {row + 1}"
    if cells[0].startswith("# "):
        return
    if any(is_number(cells[i]) for i in numeric):
        if is_inside or re.match(r"\d", cells[anchor]):
            raise InputError(
                f"{place}: {quoted(cells[anchor])} is not a time, but the row has values.",
                "Correct the time or delete the row.",
            )
    elif is_inside and not any(is_missing(cells[i]) for i in numeric):
        raise InputError(
            f"{place}: {quoted(grid.row_text(row))} looks like the header of another table.",
            "Put each table in a file of its own.",
        )


def find_undated_table(grid: Grid, request: Request, log: Log) -> Table:
    """The table whose rows have no times, such as a list of prices."""
    if not grid.is_filled.any():
        raise InputError(f"{grid.source}: the file is empty.", "Give a header and values.")
    has_number = np.any([column.where_form(is_number) for column in grid.columns], axis=0)
    filled = np.sum([column.where_form(bool) for column in grid.columns], axis=0)
    is_comment = grid.columns[0].where_form(lambda form: form.startswith("# ")) & ~has_number
    top = _header_row(grid, has_number, filled, request)
    headers = [tidy(cell) for cell in grid.row(top)]
    rows = np.flatnonzero(~is_comment)
    rows = rows[rows > top]
    if len(rows) and not has_number[rows[0]] and any(map(_UNIT.fullmatch, grid.row(rows[0]))):
        headers = [f"{h} [{unit}]" if unit else h for h, unit in zip(headers, grid.row(rows[0]), strict=True)]
        rows = rows[1:]
    is_lone = filled[top] == 1 and not has_number[rows[filled[rows] > 1]].any()
    notes = [grid.row_text(row) for row in range(top)]
    while len(rows) and _is_footer(grid, rows[-1], rows[0], is_lone, has_number):
        notes, rows = [*notes, grid.row_text(rows[-1])], rows[:-1]
    if not len(rows):
        raise InputError(f"{grid.source}: has no rows of numbers under its header.", "Fill it in.")
    is_full = grid.is_filled[rows]
    if is_lone:
        # In a lone column an empty line is an empty cell, unless the whole file is double-spaced.
        if len(rows) > 4 and is_full[1::2].all() and not is_full[::2].any():
            rows = rows[is_full]
    else:
        # Without a label in each row, `,,` could be a period whose values are all missing.
        is_labelled = any(cell and not is_number(cell) for cell in grid.row(rows[is_full.argmax()]))
        rows = rows[is_full | ((grid.widths[rows] > 1) & (not is_labelled))]
    is_summary = grid.columns[0].where_form(_SUMMARY.match)[rows]
    if is_summary.any() and not is_summary[0]:
        row = rows[is_summary.argmax()]
        raise InputError(
            f"{grid.source}, row {row + 1}: {quoted(grid.row(row)[0])} is a summary.", "Delete it."
        )
    return table_of(grid, headers, rows, notes, request, log)


def _header_row(grid: Grid, has_number: np.ndarray, filled: np.ndarray, request: Request) -> int:
    """The last of the widest rows of words above the numbers, or the row that holds the wanted header."""
    usual = np.bincount(filled[has_number], minlength=1).argmax()
    first = int(np.append(has_number & (filled >= usual), True).argmax())
    above = [row for row in range(min(first + 1, len(filled), TITLE_ROWS_SEARCHED)) if filled[row]]
    wanted = set(map(name_key, request.options.column))
    wordy = [row for row in above if not has_number[row] and not all(map(is_missing, grid.row(row)))]
    # A bare unit under other words is a row of units, and no header.
    are_units = {
        row for row in wordy[1:] if _UNIT.fullmatch(grid.row(row)[-1]) and " " not in grid.row(row)[-1]
    }
    wordy = [row for row in wordy if row not in are_units]
    if named := [row for row in wordy or above if wanted & set(map(name_key, grid.row(row)))]:
        return named[-1]
    if not wordy:
        raise InputError(f"{grid.source}, row {above[0] + 1}: holds values, so it is no header.", "Add one.")
    # Over a lone column, only a # or an empty line marks a title: a second line of words may be a bad value.
    is_title = [
        grid.row(row)[0].startswith("#") or not filled[min(row + 1, len(filled) - 1)] for row in wordy[:-1]
    ]
    candidates = [row for row, title in zip(wordy, [*is_title, False], strict=True) if not title]
    return max(candidates, key=lambda row: filled[row])


def _is_footer(grid: Grid, row: int, first: int, is_lone: bool, has_number: np.ndarray) -> bool:
    """Whether the last `row` of an undated table is a total, a blank or a remark, and so no period."""
    cells = grid.row(row)
    if _SUMMARY.match(cells[0]):
        return not _SUMMARY.match(grid.row(first)[0])
    if not any(cells):
        return not (is_lone and grid.widths[row] == 1)  # A quoted empty cell is a gap.
    is_set_apart = not grid.is_filled[row - 1] or ":" in re.sub(r"\d:\d", "", cells[0])
    return not has_number[row] and is_set_apart and not all(map(is_missing, cells))
