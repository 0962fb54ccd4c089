"""From files to series: sorted, with one value for each time and no gaps left in them."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import pandas as pd

from windfolio.errors import InputError
from windfolio.series import clocks
from windfolio.series.joining import joined, without_repeats
from windfolio.series.layout import Layout
from windfolio.series.log import Dropped, Log, Note, listed, quoted
from windfolio.series.publishers import DWD, Publisher, recognise, without_mez
from windfolio.series.rows import wanted_rows
from windfolio.series.sources import FilePath, Opener, Part
from windfolio.series.stamps import Stamps, read_stamps
from windfolio.series.table import Table, find_table
from windfolio.series.types import NoTimeSeriesError, ReadOptions, Request, Role, Series
from windfolio.series.zones import day_hours, follows_clock_changes

Files = FilePath | Sequence[FilePath]


@dataclass(frozen=True)
class SeriesSet:
    """What `read_series` found. Values are in the files' own units."""

    series: list[Series]
    clock: str
    dropped: list[Dropped]
    warnings: list[Note]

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

    Example:
        >>> from pathlib import Path
        >>> from windfolio.calibration import read_series
        >>> _ = Path("wind.csv").write_text("time;North [GW]\\n2021-01-01 00:00;1,5\\n2021-01-01 01:00;2\\n")
        >>> [(s.name, s.unit, s.values.tolist()) for s in read_series("wind.csv").series]
        [('North', 'GW', [1.5, 2.0])]
    """
    log, options = Log(), options or ReadOptions()
    request = Request(options, role)
    pieces, clock = clocks.on_one_clock(read_files([(files, request)], log)[0], log, options.timezone)
    return SeriesSet(joined(pieces, request, log), clock, log.dropped, log.warnings)


def read_files(wanted: Sequence[tuple[Files, Request]], log: Log) -> list[list[Series]]:
    """The series for each request. Pieces of one series are `joined` later, once they share a clock."""
    # A file that serves several requests is unpacked and split only once.
    readers: dict[tuple[str, str | None], list[int]] = {}
    for position, (files, request) in enumerate(wanted):
        paths = list(files) if isinstance(files, Sequence) and not isinstance(files, str) else [files]
        if not paths:
            raise InputError(f"No {request.role} file is given. Name at least one.")
        for path in paths:
            readers.setdefault((os.fspath(path), request.options.part), []).append(position)
    found: list[list[Written]] = [[] for _ in wanted]
    for (path, pattern), positions in readers.items():
        counts_before, opener, was_read = [len(pieces) for pieces in found], Opener(log, pattern), False
        for part in opener.parts(path):
            dated: dict[Request, tuple[Table, Stamps]] = {}
            for position in positions:
                try:
                    found[position] += _with_values(read_part(part, wanted[position][1], log, dated), log)
                    was_read = True
                except NoTimeSeriesError:
                    if not part.is_one_of_many:
                        raise
                    log.warn("skipped", f"{part.grid.source} is skipped: no time series was found in it.")
        for position in positions:
            request = wanted[position][1]
            # Observed prices may be all gaps.
            if len(found[position]) == counts_before[position] and not (request.role == "price" and was_read):
                under = f" under {listed(request.options.column)}" if request.options.column else ""
                raise opener.nothing_found(path, f"time series with values{under}", request.files)
    everything = [written for pieces in found for written in pieces]
    stated = {(w.zone, w.publisher) for w in everything if w.zone}
    needed = {w.request.options.timezone for w in everything if not w.zone}
    return [[_placed(written, stated, needed, log) for written in pieces] for pieces in found]


def read_part(
    part: Part, request: Request, log: Log, dated: dict[Request, tuple[Table, Stamps]]
) -> Iterator[Written]:
    """`dated` remembers tables and their times, for requests that differ only in their columns."""
    role = request.role if request.role in ("wind", "demand") else "number"
    if (key := replace(request, options=replace(request.options, column=()), role=role)) not in dated:
        table = wanted_rows(find_table(part.grid, request, log), request, log)
        dated[key] = table, read_stamps(table, recognise(table), request, log)
    table, stamps = dated[key]
    if (publisher := recognise(table)) and publisher.credit not in log.credits:
        log.credits.append(publisher.credit)
    for series in Layout(table, stamps, publisher, part.stem, request, log).series():
        yield Written(series, stamps.zone, stamps.mark_ends, publisher, part.metadata, request)


def _with_values(pieces: Iterator[Written], log: Log) -> list[Written]:
    kept = []
    for written in pieces:
        if (series := written.series).values.isna().all():
            log.warn("empty_series", f"{series.source}: {quoted(series.name)} has no values and is left out.")
        else:
            kept.append(written)
    if kept:
        gaps = sum(written.series.values.isna().sum() for written in kept)
        log.drop(kept[0].series.source, f"empty or missing {kept[0].request.role} values", gaps)
    return kept


def _placed(
    written: Written, stated: set[tuple[str, Publisher | None]], needed: set[str | None], log: Log
) -> Series:
    """`stated` holds the zones that files give, and `needed` the settings of the files that give none."""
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
    if zone is None and len(stated) == 1:
        ((only, whose),) = stated
        valued = series.times[series.values.notna()]
        if only != "UTC" and whose is None and follows_clock_changes(valued, only) is not False:
            zone = only
            cure = request.cure("timezone")
            log.warn(
                "zone_assumed", f"{name} names no time zone, so it takes the others', {zone}. {cure} sets it."
            )
    if publisher and publisher.has_even_days and series.times.tz is None:
        series = replace(series, zone=zone)
    else:
        series = clocks.placed(series, zone, written.mark_ends, log)
    return without_repeats(replace(series, values=series.values.dropna()), repeats_advice(request), log)


def repeats_advice(request: Request) -> str:
    return (
        f"If rows are of different places, name their column with {request.cure('name_column')} or keep some "
        f"with {request.cure('where')}; if the clocks change, name their zone with "
        f"{request.cure('timezone')}; otherwise delete the wrong row."
    )
