"""Read months and years as the dates of their first days, in a table that has no whole dates."""

import re
from dataclasses import replace

import numpy as np

from windfolio.series.dates import FIRST_YEAR, LAST_YEAR, month_number
from windfolio.series.grid import Column, Grid
from windfolio.series.table import TITLE_ROWS_SEARCHED
from windfolio.series.vocabulary import CALENDAR_PARTS, is_headed, says

_YEAR, _NUMBER, _NAME = r"(?P<year>\d{4})", r"(?P<month>\d\d?)", r"(?P<month>[^\W\d_]{3,9})\.?"
_PLAIN_MONTHS = (
    rf"{_YEAR}(?:[-/]|[ -]?[Mm]){_NUMBER}",
    rf"{_NUMBER}[-/]{_YEAR}",
    rf"{_NAME},?[ /-]?{_YEAR}",
    rf"{_YEAR}[ /-]{_NAME}",
)
# These could be numbers, so they count only under a header that speaks of time.
_NUMERIC_MONTHS = (rf"{_YEAR}\.?(?P<month>\d\d)", rf"(?P<month>\d\d)\.{_YEAR}")
# A spreadsheet shows a month as Mar-21. That is the 21st of March if the next row is in March too.
_SHORT_MONTH = rf"{_NAME}[ -](?P<year>\d\d)"
_FIRST_SHORT_YEAR_OF_1900S = 69


def with_months_as_dates(grid: Grid) -> Grid | None:
    """The grid with its months or years written as dates, or None if they are not what times its rows."""
    finer_parts = "|".join(CALENDAR_PARTS[part] for part in ("day", "hour")) + "|week|day of .*"
    if _headed(grid, finer_parts):
        return None
    for column in grid.columns:
        is_time = any(
            says(text, "time") or is_headed(text, f"(year ?)?({CALENDAR_PARTS['month']})|period|yyyymm")
            for text in column.cells[:TITLE_ROWS_SEARCHED]
        )
        for pattern in (*_PLAIN_MONTHS, _SHORT_MONTH, *(_NUMERIC_MONTHS if is_time else ())):
            if 2 * column.where_form(re.compile(pattern).fullmatch).sum() >= grid.is_filled.sum() / 2:
                dates = _dates(column.cells, pattern)
                if dates and not (pattern == _SHORT_MONTH and _are_days(dates)):
                    return _with_dates(grid, column, dates)
    years, months = _headed(grid, CALENDAR_PARTS["year"]), _headed(grid, CALENDAR_PARTS["month"])
    if not years:
        return None
    texts = years.cells + " " + (months.cells if months else "1")
    dates = _dates(texts, rf"{_YEAR}(?:\.0)? (?P<month>\w+)(?:\.0?)?")
    return _with_dates(grid, years, dates) if dates else None


def _headed(grid: Grid, pattern: str) -> Column | None:
    """The first column with such a header, wherever the header's row is."""
    for column in grid.columns:
        if any(is_headed(text, pattern) for text in column.cells[:TITLE_ROWS_SEARCHED]):
            return column
    return None


def _dates(texts: np.ndarray, pattern: str) -> dict[int, str]:
    """By row, the date of each text that is a month."""
    dates = {}
    for row, text in enumerate(texts):
        match = re.fullmatch(pattern, text)
        month = month_number(match["month"]) if match else 0
        if match and 1 <= month <= 12:
            year = int(match["year"])
            if len(match["year"]) == 2:
                year += 1900 if year >= _FIRST_SHORT_YEAR_OF_1900S else 2000
            if FIRST_YEAR <= year <= LAST_YEAR:
                dates[row] = f"{year}-{month:02}-01"
    return dates


def _are_days(dates: dict[int, str]) -> bool:
    months = np.array([date[5:7] for date in dict.fromkeys(dates.values())])
    return len(months) < 2 or bool((months[1:] == months[:-1]).any())


def _with_dates(grid: Grid, column: Column, dates: dict[int, str]) -> Grid:
    cells = column.cells.copy()
    cells[list(dates)] = list(dates.values())
    return replace(grid, columns=[Column.of(cells) if own is column else own for own in grid.columns])
