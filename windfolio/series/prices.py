"""Series of given prices, with one value for each period, and their pairing by time or by position."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from windfolio.errors import InputError, under
from windfolio.series import clocks
from windfolio.series.cures import option
from windfolio.series.dates import AmbiguousDatesError
from windfolio.series.grid import Column
from windfolio.series.joining import without_repeats
from windfolio.series.layout import check_price_unit, counts_rows
from windfolio.series.log import Log, listed, quoted
from windfolio.series.numbers import decimal_mark, parse_numbers
from windfolio.series.read import ColumnError, Written, read_part, repeats_cure
from windfolio.series.resolution import HOUR_S
from windfolio.series.rows import wanted_rows
from windfolio.series.sources import Part
from windfolio.series.table import COLUMNS_LISTED, Table, find_undated_table
from windfolio.series.types import NoTimeSeriesError, ReadOptions, Request, UndatedError

Key = tuple[str, ...]
Sources = Mapping[Key, tuple[Sequence[Part], ReadOptions]]
"""By its key in the scenario, each series' tables and the options for reading them."""

BY_POSITION = "none"  # As a `time_column`.
_SUB_HOURLY_ROWS_A_DAY = (48, 96, 144, 288)
# With no zone to place it by, the second pass of a repeated hour is told from the first by this.
_SECOND_PASS = np.timedelta64(1, "s")


@dataclass(frozen=True)
class Prices:
    """In €/MWh, by the start of each period or, with no dates, by position. Gaps are NaN."""

    source: str
    values: pd.Series
    zone: str | None = None
    was_sorted: bool = False
    """True if the file's rows are not in order of time."""

    @property
    def is_dated(self) -> bool:
        return isinstance(self.values.index, pd.DatetimeIndex)


def read_prices(
    sources: Sources, list_lengths: Sequence[int], drop_gaps: bool, log: Log
) -> dict[Key, list[float]]:
    """Each series' prices for the same periods: paired by time if that can be done, and else by position.

    The first release knew only `file` and `column`, and always paired by position. So that its scenarios
    still open, that is the way out for files with no other key, with a warning that says what is amiss.
    `list_lengths` are those of the scenario's prices that are written as lists.
    """
    try:
        series = _read_each(sources)
        values = _paired_by_time(series, drop_gaps)
    except ColumnError:
        raise  # The rows of several places, or another currency, were never a series of prices.
    except InputError as error:
        by_position = None if drop_gaps else _as_they_stand(sources, list_lengths)
        if by_position is None:
            raise
        cause = f"The prices are paired row by row, as their times cannot be used: {error.cause}"
        cure = f"{error.cure} If row by row is meant, {option('time_column', BY_POSITION)} says so."
        log.warn("prices_by_position", cause, cure)
        return by_position
    resorted = [PurePath(prices.source).name for prices in series.values() if prices.was_sorted]
    if resorted and (list_lengths or not all(prices.is_dated for prices in series.values())):
        by_position = _as_they_stand(sources, list_lengths)
        order = "as they stand" if by_position else "in order of time"
        cause = f"The rows of {listed(resorted)} are not in order of time, and other prices have no dates."
        log.warn("prices_by_position", f"{cause} They are paired with those {order}.", "Check that order.")
        return by_position or values
    return values


def _read_each(sources: Sources) -> dict[Key, Prices]:
    series = {}
    for key, (parts, options) in sources.items():
        with under(*key):
            series[key] = _read_one(parts, Request(options, "price"))
    return series


def _as_they_stand(sources: Sources, list_lengths: Sequence[int]) -> dict[Key, list[float]] | None:
    """The prices in the order of their rows, if no key speaks of times and all are whole and equally long."""
    if any(replace(options, column=()) != ReadOptions() for _, options in sources.values()):
        return None
    undated = {key: (parts, replace(own, time_column=BY_POSITION)) for key, (parts, own) in sources.items()}
    try:
        values = {key: prices.values.tolist() for key, prices in _read_each(undated).items()}
    except InputError:
        return None
    return values if len({*map(len, values.values()), *list_lengths}) == 1 else None


def _read_one(parts: Sequence[Part], request: Request) -> Prices:
    """One series from a file's tables. If they are several, they must be dated pieces of it."""
    log = Log()
    pieces = [] if request.options.time_column == BY_POSITION else [_dated(p, request, log) for p in parts]
    dated = [_by_period(written, log) for written in pieces if written]
    prices = None
    if len(dated) == 1:
        prices = dated[0]
    elif len({piece.zone for piece in dated}) == 1:
        values = pd.concat([piece.values for piece in dated]).sort_index()
        prices = Prices(dated[0].source, values, dated[0].zone)
    elif len(parts) == 1:
        prices = _by_position(find_undated_table(parts[0].grid, request, log), request)
    if prices is None or prices.values.index.has_duplicates:
        stems, cure = [part.stem for part in parts], request.cure("part")
        raise InputError(
            f"{listed(stems)} are not pieces of one series of prices.", f"Choose one with {cure}."
        )
    for notice in log.warnings:
        if notice.code == "short_rows":
            raise InputError(notice.cause, "Fill in the missing ones, or delete the rows.")
    return prices


def _dated(part: Part, request: Request, log: Log) -> Written | None:
    """None if the rows have no dates, or share them."""
    try:
        written, *others = read_part(part, request, log, {})
    except (NoTimeSeriesError, UndatedError):
        return None
    except AmbiguousDatesError as error:
        # A few days of prices can fit two orders. They follow each other in only one.
        readings = (replace(request, options=replace(request.options, date_order=o)) for o in error.orders)
        dated = filter(None, (_dated(part, reading, log) for reading in readings))
        return min(dated, key=lambda written: np.ptp(written.series.times), default=None)
    if others:
        names = listed(other.series.name for other in (written, *others))
        raise InputError(
            f"{part.grid.source}: holds the prices of {names}.", f"Keep one with {request.cure('where')}."
        )
    times = written.series.times
    return None if (times == times.normalize()).all() and times.has_duplicates else written


def _by_period(written: Written, log: Log) -> Prices:
    """The prices by hour, or by their own longer periods. A repeated hour counts twice."""
    series, zone = written.series, written.zone or written.request.options.timezone
    if zone:
        series = clocks.placed(series, zone, written.mark_ends, log)
        if lost := next((entry for entry in log.dropped if entry.what in clocks.UNPLACED), None):
            raise InputError(
                f"{series.source}: read as {zone}, it has {lost.what} ({lost.example}).",
                "Correct the rows or the zone, or pair the prices by position with "
                f"{written.request.cure('time_column', BY_POSITION)}.",
            )
    else:
        # The hour that the clocks skip may have an empty row, and the one that they repeat counts twice.
        values = series.values.iloc[::-1] if series.times[0] > series.times[-1] else series.values
        times = pd.DatetimeIndex(values.index)
        if written.mark_ends:
            times = clocks.at_starts(replace(series, values=values)).times
        may_change = clocks.could_be_clock_change(times.floor("h"))
        is_skipped = may_change & values.isna().to_numpy() & (times.month == 3) & (times.hour > 0)
        values = values.set_axis(times + _SECOND_PASS * (may_change & times.duplicated()))[~is_skipped]
        series = replace(series, values=values)
    gaps = series.times[series.values.isna()]
    series = without_repeats(
        replace(series, values=series.values.dropna()), repeats_cure(written.request), log
    )
    means = _hourly_means(series.values)
    gaps = gaps.floor("h").unique()
    if len(gaps):
        means = means.drop(gaps, errors="ignore").reindex(means.index.union(gaps))
    first_passes = written.series.times.unique()
    return Prices(series.source, means, zone, not first_passes.is_monotonic_increasing)


def _hourly_means(values: pd.Series) -> pd.Series:
    """Each price holds until the next, or to the end of its hour. Longer periods stay as they are."""
    times = pd.DatetimeIndex(values.index)
    is_second_pass = clocks.could_be_clock_change(times.floor("h")) & (times.second == 1)
    hours = times.floor("h") + _SECOND_PASS * is_second_pass
    if not hours.has_duplicates:
        return values
    by_hour = pd.Series((times - hours).total_seconds(), hours)
    weights = by_hour.groupby(level=0).shift(-1).fillna(HOUR_S).to_numpy() - by_hour
    return (weights * values.to_numpy()).groupby(level=0).sum() / weights.groupby(level=0).sum()


def _by_position(table: Table, request: Request) -> Prices:
    """The prices in the order of their rows, none of which may be empty."""
    if request.options.where:
        table = wanted_rows(table, request, Log())
    numeric = [column for column in table.of_kind("number") if column.header]
    headers = [column.header for column in table.columns if column.header]
    if request.options.column:
        column = table.named(request.options.column[0], "column", request)
    # Beside an empty or unreadable column of prices, the hour would be the only numeric one.
    elif len(numeric) == 1 and (len(headers) == 1 or not counts_rows(numeric[0])):
        column = numeric[0]
    else:
        raise InputError(
            f"{table.source}: which column holds the price? They are {listed(headers, COLUMNS_LISTED)}.",
            f"Choose with {request.cure('column')}.",
        )
    check_price_unit(table, column, request)
    for labels in table.of_kind("stamp", "clock"):
        _check_whole_hours(table, labels)
    decimal = decimal_mark(table.source, [column, *numeric], table.point_is_decimal, request)
    values = parse_numbers(table.source, column, table.row_numbers, decimal, request)
    if np.isnan(values).any():
        place = table.place(np.isnan(values), column)
        raise InputError(
            f"{place}: the price is missing.", "Fill it in, or delete the row if it is no period."
        )
    return Prices(table.source, pd.Series(values))


def _check_whole_hours(table: Table, labels: Column) -> None:
    """A period is an hour, so four rows an hour would count each hour's cost four times."""
    minutes = {match[1] for text in labels.texts if (match := re.search(r"(?<![\d:+])\d\d?:(\d\d)", text))}
    is_days = len(labels.texts) > 1 and not minutes
    if len(minutes) > 1 or (is_days and np.median(np.bincount(labels.codes)) in _SUB_HOURLY_ROWS_A_DAY):
        raise InputError(
            f"{table.source}: the rows under {quoted(labels.header)} are not whole hours apart. A period is "
            "one hour, so give each row its date and time, or average the prices to hours."
        )


def _paired_by_time(series: Mapping[Key, Prices], drop_gaps: bool) -> dict[Key, list[float]]:
    """The values of dated series for the same periods, in order of time, and the others' as they are."""
    dated = {key: prices for key, prices in series.items() if prices.is_dated}
    frame = pd.concat(_on_one_clock(dated), axis=1, sort=True, ignore_index=True) if dated else pd.DataFrame()
    # Dropping periods would upset the pairing with a series that has no dates.
    may_drop = len(dated) == len(series) and not frame.dropna().empty
    if frame.isna().any(axis=None) and not (drop_gaps and may_drop):
        worst = int(frame.isna().sum().argmax())
        key, gaps = list(dated)[worst], pd.DatetimeIndex(frame.index[frame[worst].isna()]).floor("min")
        cure = "Give files of the same periods."
        if may_drop:
            cure = (
                f"Fill them in, or add {option('gaps', 'drop')} to use only the periods that all series have."
            )
        lacks = f"has no price for {len(gaps):,} of the {len(frame):,} periods, from {gaps[0]}"
        raise InputError(f"{dated[key].source} {lacks}.", cure, key=key)
    shared = dict(zip(dated, frame.dropna().to_numpy().T, strict=True))
    return {key: shared.get(key, prices.values).tolist() for key, prices in series.items()}


def _on_one_clock(dated: Mapping[Key, Prices]) -> list[pd.Series]:
    """A series with no zone takes another's, if its times are exactly those that the other's clock shows."""
    zoned = [prices for prices in dated.values() if prices.zone]
    aligned = {key: prices.values for key, prices in dated.items()}
    for key, prices in dated.items() if zoned else ():
        if not prices.zone:
            times, zone = zoned[0].values.index, str(zoned[0].zone)
            shown = _as_shown(times, zone)
            if not shown.sort_values().equals(prices.values.index):
                zone = "UTC" if _as_shown(times, "UTC").equals(prices.values.index) else zone
                raise InputError(
                    f"{zoned[0].source} is in a known time zone, but {prices.source} names none, and its "
                    "times are others.",
                    f"Name its zone, as in {option('timezone', zone)}.",
                    key=key,
                )
            aligned[key] = prices.values.reindex(shown).set_axis(times)
    return list(aligned.values())


def _as_shown(times: pd.Index, zone: str) -> pd.DatetimeIndex:
    """The times as the zone's clock shows them."""
    shown = pd.DatetimeIndex(times).tz_convert(zone).tz_localize(None)
    return shown + _SECOND_PASS * shown.duplicated()
