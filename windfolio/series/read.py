"""From files to series: sorted, with one value for each time and no gaps left in them."""

import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import pandas as pd

from windfolio.errors import InputError
from windfolio.notices import Notice
from windfolio.series import clocks
from windfolio.series.grid import Grid
from windfolio.series.joining import joined, without_repeats
from windfolio.series.layout import Layout
from windfolio.series.log import Dropped, Log, listed, quoted
from windfolio.series.months import with_months_as_dates
from windfolio.series.publishers import DWD, Publisher, recognise, without_mez
from windfolio.series.rows import wanted_rows
from windfolio.series.sources import FileOrFrame, Opener, Part, source_name
from windfolio.series.stamps import Stamps, read_stamps
from windfolio.series.table import Table, find_table, unread_shape
from windfolio.series.types import NoTimeSeriesError, ReadOptions, Request, Role, Series, UndatedError
from windfolio.series.zones import day_hours, follows_clock_changes

Files = FileOrFrame | Sequence[FileOrFrame]
Dated = dict[tuple[ReadOptions, str | None], tuple[Table, Stamps]]


class ColumnError(InputError):
    """The fault is in what one `request` asks for, and not in the file as a whole."""

    request: Request | None = None


@dataclass(frozen=True)
class SeriesSet:
    """What `read_series` found. Values are in the files' own units."""

    series: list[Series]
    clock: str
    dropped: list[Dropped]
    warnings: list[Notice]

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame({series.name: series.values for series in self.series})


@dataclass(frozen=True)
class Written:
    """A series with its times as written, and all that its file says of them."""

    series: Series
    zone: str | None
    mark_ends: bool
    publisher: Publisher | None
    metadata: str
    request: Request


def read_series(files: Files, role: Role = "wind", options: ReadOptions | None = None) -> SeriesSet:
    """Read the wind or the demand series of some files, as `calibrate` does, in their own units.

    Args:
        files: A path or several: CSV, xlsx, parquet, gzip or zip.
        role: `wind` or `demand`, which picks the columns of a file that holds both.
        options: Settles what the files leave open.

    Examples:
        >>> from pathlib import Path
        >>> from windfolio.calibration import read_series
        >>> _ = Path("wind.csv").write_text("time;North [GW]\\n2021-01-01 00:00;1,5\\n2021-01-01 01:00;2\\n")
        >>> [(s.name, s.unit, s.values.tolist()) for s in read_series("wind.csv").series]
        [('North', 'GW', [1.5, 2.0])]
    """
    log = Log()
    return SeriesSet(
        *read_whole(files, Request(options or ReadOptions(), role), log), log.dropped, log.warnings
    )


def read_whole(files: Files, request: Request, log: Log) -> tuple[list[Series], str]:
    """The series of one request with their pieces joined, and the name of the clock that they share."""
    pieces, clock = clocks.on_one_clock(read_files([(files, request)], log)[0], log, request.options.timezone)
    return joined(pieces, request, log), clock


def read_files(wanted: Sequence[tuple[Files, Request]], log: Log) -> list[list[Series]]:
    """The series for each request. Pieces of one series are `joined` later, once they share a clock."""
    # A file that serves several requests is unpacked and split only once.
    readers: dict[tuple[str | int, str | None], tuple[FileOrFrame, list[int]]] = {}
    for position, (files, request) in enumerate(wanted):
        paths = list(files) if isinstance(files, Sequence) and not isinstance(files, str) else [files]
        if not paths:
            raise InputError(f"No {request.role} file is given.", "Name at least one.")
        for path in paths:
            if not isinstance(path, str | os.PathLike | pd.DataFrame | pd.Series):
                cause = f"The {request.files or request.role} is given as {type(path).__name__}."
                raise InputError(cause, "Give a path, or a pandas table with times in its index.")
            name = os.fspath(path) if isinstance(path, str | os.PathLike) else id(path)
            readers.setdefault((name, request.options.part), (path, []))[1].append(position)
    found: list[list[Written]] = [[] for _ in wanted]
    for path, positions in readers.values():
        requests = [wanted[position][1] for position in positions]
        for position, pieces in zip(positions, read_file(path, requests, log), strict=True):
            found[position] += pieces
    everything = [written for pieces in found for written in pieces]
    lent_zone = zone_to_lend({(w.zone, w.publisher is not None) for w in everything if w.zone})
    needed = {w.request.options.timezone for w in everything if not w.zone}
    return [[on_its_clock(written, lent_zone, log, needed) for written in pieces] for pieces in found]


def read_file(path: FileOrFrame, requests: Sequence[Request], log: Log) -> list[list[Written]]:
    """What each request finds in one file, which is parsed once. They must agree on its `part`."""
    opener = Opener(log, requests[0].options.part)
    found: list[list[Written]] = [[] for _ in requests]
    skipped, was_read = [], False
    for part in opener.parts(path, requests[0].files if len(requests) == 1 else ""):
        dated: Dated = {}
        try:
            for pieces, request in zip(found, requests, strict=True):
                pieces += _with_values(read_part(part, request, log, dated), log)
                was_read = True
        except NoTimeSeriesError as error:
            if not part.is_one_of_many:
                raise
            skipped.append(error)
            log.warn("skipped", f"{part.grid.source} is skipped: no time series was found in it.")
    if skipped and not was_read:
        raise skipped[0]
    for pieces, request in zip(found, requests, strict=True):
        # Observed prices may be all gaps.
        if not pieces and not (request.role == "price" and was_read):
            under = f" under {listed(request.options.column)}" if request.options.column else ""
            what = f"time series with values{under}"
            if not was_read:
                raise opener.nothing_found(source_name(path), what, request.files)
            cause = f"{source_name(path)}: found no {what}."
            raise ColumnError(cause, "Check the file.").but(request=request)
    return found


def read_part(part: Part, request: Request, log: Log, dated: Dated) -> list[Written]:
    """The series of one grid. `dated` remembers its tables and their times from one request to the next."""
    try:
        table, stamps = _dated_table(part.grid, request, log, dated)
    except InputError as error:
        shape = unread_shape(part.grid)
        if shape is None:
            raise
        kind = type(error) if isinstance(error, NoTimeSeriesError | UndatedError) else InputError
        raise kind(*shape) from None
    publisher = recognise(table)
    if publisher and publisher.credit not in log.credits:
        log.credits.append(publisher.credit)
    try:
        found = list(Layout(table, stamps, publisher, part.stem, request, log).series())
    except NoTimeSeriesError:
        raise
    except InputError as error:
        raise ColumnError(error.cause, error.cure).but(request=request) from None
    return [Written(s, stamps.zone, stamps.mark_ends, publisher, part.metadata, request) for s in found]


def _dated_table(grid: Grid, request: Request, log: Log, dated: Dated) -> tuple[Table, Stamps]:
    """The wanted rows of the grid's table, and their times. Months are tried only if there are no dates."""
    options = replace(request.options, column=())
    if (options, request.kind) in dated:
        return dated[options, request.kind]
    try:
        found = _table_and_stamps(grid, request, log)
    except (NoTimeSeriesError, UndatedError):
        # Prices by month have no hours to be paired by, and are taken by position.
        monthly = None if request.role == "price" else with_months_as_dates(grid)
        if monthly is None:
            raise
        whole_months = replace(request, options=replace(request.options, time_marks="start"))
        found = _table_and_stamps(monthly, whole_months, log)
    # Without a column of text, such as one of fuels, every request gets the same rows.
    for kind in [request.kind] if found[0].of_kind("text") else [None, "wind", "demand"]:
        dated[options, kind] = found
    return found


def _table_and_stamps(grid: Grid, request: Request, log: Log) -> tuple[Table, Stamps]:
    table = wanted_rows(find_table(grid, request, log), request, log)
    return table, read_stamps(table, recognise(table), request, log)


def _with_values(pieces: list[Written], log: Log) -> list[Written]:
    kept = []
    for written in pieces:
        series = written.series
        if series.values.isna().all():
            log.warn("empty_series", f"{series.source}: {quoted(series.name)} has no values and is left out.")
        else:
            kept.append(written)
    if kept:
        gaps = sum(written.series.values.isna().sum() for written in kept)
        log.drop(kept[0].series.source, f"empty or missing {kept[0].request.role} values", gaps)
    return kept


def zone_to_lend(stated: Collection[tuple[str, bool]]) -> str | None:
    """The zone for files that name none: the local one that all the others state.

    `stated` has each zone with whether only its publisher's format implies it. Such a file, like one in
    UTC, says nothing of the files that a user puts beside it.
    """
    if len(stated) != 1:
        return None
    ((zone, is_implied),) = stated
    return None if zone == "UTC" or is_implied else zone


def on_its_clock(
    written: Written, lent_zone: str | None, log: Log, needed: Collection[str | None] = ()
) -> Series:
    """The series in UTC if its zone is known or `lent_zone` fits it, and otherwise with its times as written.

    `needed` holds the `timezone` settings of the files that state no zone.
    """
    series, request, publisher = written.series, written.request, written.publisher
    given, name = request.options.timezone, PurePath(series.source).name
    zone = written.zone or given
    if publisher is DWD:
        # DWD knows no summer time, so such a zone is meant for the other files, if they need it.
        has_summer = given and (day_hours(pd.date_range("2021", "2022"), given) != 24).any()
        if given and not (given in needed and has_summer):
            zone = given
            log.warn(
                "zone_overruled", f"DWD's times are read as {given}, as set, and not by DWD's own account."
            )
        else:
            series, shifted = without_mez(series, written.metadata)
            if shifted:
                log.warn("dwd_mez", "Times that a station's metadata puts in MEZ are read as UTC+1.")
    valued = series.times[series.values.notna()]
    if zone is None and lent_zone and follows_clock_changes(valued, lent_zone) is not False:
        zone, cure = lent_zone, request.cure("timezone")
        log.warn(
            "zone_assumed", f"{name} names no time zone, so it takes the others', {zone}.", f"{cure} sets it."
        )
    series = replace(series, shown_zone=series.shown_zone if written.zone else zone)
    if publisher and publisher.has_even_days and series.times.tz is None:
        series = replace(series, zone=zone)
    else:
        series = clocks.placed(series, zone, written.mark_ends, log)
    return without_repeats(replace(series, values=series.values.dropna()), repeats_cure(request), log)


def repeats_cure(request: Request) -> str:
    return (
        f"If rows are of different places, name their column with {request.cure('name_column')} or keep some "
        f"with {request.cure('where')}; if the clocks change, name their zone with "
        f"{request.cure('timezone')}; otherwise delete the wrong row."
    )
