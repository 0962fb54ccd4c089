"""Series of given prices, with one value for each period, and their pairing by time or by position."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from windfolio.errors import InputError
from windfolio.series import clocks
from windfolio.series.cures import option
from windfolio.series.dates import AmbiguousDatesError
from windfolio.series.grid import Column
from windfolio.series.joining import without_repeats
from windfolio.series.layout import check_price_unit, counts_rows
from windfolio.series.log import Log, listed, quoted
from windfolio.series.numbers import decimal_mark, parse_numbers
from windfolio.series.read import Written, read_part, repeats_cure
from windfolio.series.resolution import HOUR_S
from windfolio.series.rows import wanted_rows
from windfolio.series.sources import Part
from windfolio.series.table import COLUMNS_LISTED, Table, find_undated_table
from windfolio.series.types import NoTimeSeriesError, Request, UndatedError

Key = tuple[str, ...]

BY_POSITION = "none"  # As a `time_column`.
_SUB_HOURLY_ROWS_A_DAY = (48, 96, 144, 288)
# With no zone to place it by, the second pass of a repeated hour is told from the first by this.
_SECOND_PASS = np.timedelta64(1, "s")
_LARGEST_OFFSET = pd.Timedelta(hours=14)


@dataclass(frozen=True)
class Prices:
    """In €/MWh, by the start of each period or, with no dates, by position. Gaps are NaN."""

    source: str
    values: pd.Series
    zone: str | None = None
    # Each period's place among the file's rows, if those are not in order of time.
    row_order: np.ndarray | None = None

    @property
    def is_dated(self) -> bool:
        return isinstance(self.values.index, pd.DatetimeIndex)


def read_prices(parts: Sequence[Part], request: Request) -> Prices:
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
    rows = written.series
    if len(means) != len(rows.values) or rows.times[~rows.times.duplicated()].is_monotonic_increasing:
        return Prices(series.source, means, zone)
    return Prices(series.source, means, zone, np.argsort(rows.times, kind="stable"))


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


def paired(
    series: Mapping[Key, Prices], drop_gaps: bool, has_lists: bool, log: Log
) -> dict[Key, list[float]]:
    """Each series' prices for the same periods.

    Series whose dates overlap are paired by time. Where that leaves several groups, or series with no
    dates, or the scenario also `has_lists` of prices, those are paired by position, each in the order of
    its file's rows.
    """
    groups = _overlapping({key: prices for key, prices in series.items() if prices.is_dated})
    values = {key: prices.values.tolist() for key, prices in series.items() if not prices.is_dated}
    by_position = len(groups) > 1 or bool(values) or has_lists
    for group in groups:
        frame = _paired_by_time(group, drop_gaps, may_drop=len(groups) == 1 and not values)
        first = next(iter(group.values()))
        if by_position and first.row_order is not None and len(first.row_order) == len(frame):
            frame = frame.iloc[np.argsort(first.row_order)]
            log.warn(
                "prices_by_position",
                f"{PurePath(first.source).name} is not in order of time. Its rows are taken as they stand, "
                "and paired by position with the prices that do not share its dates.",
            )
        values |= {key: frame[position].tolist() for position, key in enumerate(group)}
    if len(groups) > 1:
        spans = [next(iter(group.values())) for group in groups]
        files = "; ".join(f"{PurePath(p.source).name} starts on {p.values.index[0]:%Y-%m-%d}" for p in spans)
        if len({len(values[key]) for group in groups for key in group}) > 1:
            cause = f"The prices share no dates, and differ in length: {files}."
            raise InputError(cause, "Give files of one period.", key=next(iter(groups[-1])))
        log.warn(
            "prices_by_position",
            f"The prices share no dates, so they are paired by position: {files}.",
            f"If that is meant, say so with {option('time_column', BY_POSITION)}.",
        )
    return values


def _overlapping(dated: Mapping[Key, Prices]) -> list[dict[Key, Prices]]:
    """The series in groups whose spans of time meet. One with no zone may lie hours either way."""
    spans = {}
    has_both = len({prices.zone is None for prices in dated.values()}) > 1
    for key, prices in dated.items():
        times = pd.DatetimeIndex(prices.values.index).tz_localize(None)
        margin = _LARGEST_OFFSET if has_both and prices.zone is None else pd.Timedelta(0)
        spans[key] = times[0] - margin, times[-1] + margin
    groups: list[set[Key]] = []
    for key in sorted(spans, key=spans.__getitem__):
        if not groups or spans[key][0] > max(spans[other][1] for other in groups[-1]):
            groups.append(set())
        groups[-1].add(key)
    return [{key: prices for key, prices in dated.items() if key in group} for group in groups]


def _paired_by_time(dated: Mapping[Key, Prices], drop_gaps: bool, may_drop: bool) -> pd.DataFrame:
    """A column for each series, in order of time. Dropping gaps would upset a pairing by position."""
    frame = pd.concat(_on_one_clock(dated), axis=1, sort=True, ignore_index=True)
    may_drop = may_drop and not frame.dropna().empty
    if frame.isna().any(axis=None) and not (drop_gaps and may_drop):
        worst = int(frame.isna().sum().argmax())
        key, gaps = list(dated)[worst], pd.DatetimeIndex(frame.index[frame[worst].isna()]).floor("min")
        cure = f"pair the series by position with {option('time_column', BY_POSITION)}"
        if may_drop:
            cure = f"add {option('gaps', 'drop')} to use only the periods that all series have"
        lacks = f"has no price for {len(gaps):,} of the {len(frame):,} periods, from {gaps[0]}"
        raise InputError(f"{dated[key].source} {lacks}.", f"Fill them in, or {cure}.", key=key)
    return frame.dropna()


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
