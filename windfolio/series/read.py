"""From files to series: sorted, with one value for each time and no gaps left in them."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from windfolio.errors import InputError
from windfolio.series import clocks
from windfolio.series.layout import Layout, rows_for_role
from windfolio.series.log import Dropped, Log, Note, listed, quoted
from windfolio.series.publishers import recognise
from windfolio.series.sources import FilePath, Opener, Part
from windfolio.series.stamps import read_stamps
from windfolio.series.table import find_table
from windfolio.series.types import (
    NoTimeSeriesError,
    ReadOptions,
    Request,
    Role,
    Series,
    name_key,
)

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


def read_series(files: Files, role: Role = "wind", options: ReadOptions | None = None) -> SeriesSet:
    """Read the wind or the demand series from CSV, xlsx, éCO2mix, DWD or zip files."""
    log, options = Log(), options or ReadOptions()
    request = Request(options, role)
    pieces, clock = clocks.on_one_clock(read_files([(files, request)], log)[0], log, options.timezone)
    return SeriesSet(joined(pieces, request, log), clock, log.dropped, log.warnings)


def _as_paths(files: Files) -> list[FilePath]:
    return list(files) if isinstance(files, Sequence) and not isinstance(files, str) else [files]


def read_files(wanted: Sequence[tuple[Files, Request]], log: Log) -> list[list[Series]]:
    """The series for each request. Pieces of one series are `joined` later, once they share a clock."""
    # A file that holds both wind and demand is unpacked and split only once.
    readers: dict[tuple[str, str | None], list[int]] = {}
    for position, (files, request) in enumerate(wanted):
        if request.options.timezone:
            clocks.check_zone(request.options.timezone)
        if not _as_paths(files):
            raise InputError(f"No {request.role} file is given. Name at least one.")
        for path in _as_paths(files):
            readers.setdefault((os.fspath(path), request.options.part), []).append(position)
    found: list[list[Series]] = [[] for _ in wanted]
    for (path, pattern), positions in readers.items():
        counts_before = [len(series) for series in found]
        for part in Opener(log, pattern).parts(path):
            for position in positions:
                try:
                    found[position] += _read_part(part, wanted[position][1], log)
                except NoTimeSeriesError:
                    if not part.is_one_of_many:
                        raise
                    log.warn("skipped", f"{part.grid.source} is skipped: no time series was found in it.")
        for position in positions:
            if len(found[position]) == counts_before[position]:
                matching = f" that matches {wanted[position][1].flag('part')}" if pattern else ""
                raise InputError(f"{path}: found no time series with values{matching}. Check the file.")
    return found


def _read_part(part: Part, request: Request, log: Log) -> Iterator[Series]:
    table = rows_for_role(find_table(part.grid, request, log), request, log)
    stamps, publisher = read_stamps(table, request, log), recognise(table)
    # A publisher's clock is a fact about the format, so the flag speaks only for the other files.
    zone = "UTC" if stamps.is_utc else publisher.zone if publisher else request.options.timezone
    if publisher and publisher.credit not in log.credits:
        log.credits.append(publisher.credit)
    gaps = 0
    for series in Layout(table, stamps, publisher, part.stem, request, log).series():
        if series.values.isna().all():
            log.warn("empty_series", f"{series.source}: {quoted(series.name)} has no values and is left out.")
            continue
        gaps += int(series.values.isna().sum())
        if publisher and publisher.has_even_days:
            series = replace(series, zone=zone)
        else:
            series = clocks.placed(series, zone, stamps.mark_ends, log)
        advice = (
            f"If rows are of different places, name their column with {request.flag('name-column')}; if the "
            f"clocks change, give {request.flags('timezone', 'ZONE')}; otherwise delete the wrong row."
        )
        yield _without_repeats(replace(series, values=series.values.dropna()), advice, log)
    log.drop(table.source, f"empty or missing {request.role} values", gaps)


def _without_repeats(series: Series, advice: str, log: Log) -> Series:
    values = series.values.sort_index(kind="stable")
    is_repeat, numbers = values.index.duplicated(), values.to_numpy()
    if (conflicts := np.flatnonzero(is_repeat & (numbers != np.roll(numbers, 1)))).size:
        at = conflicts[0]
        raise InputError(
            f"{series.source}: {quoted(series.name)} has two values at {values.index[at]}, "
            f"{numbers[at - 1]:g} and {numbers[at]:g}. {advice}"
        )
    log.drop(series.source, "values given twice", is_repeat.sum(), series.name)
    return replace(series, values=values[~is_repeat])


def joined(pieces: Sequence[Series], request: Request, log: Log) -> list[Series]:
    """Join series of one name, such as a region's years."""
    by_name: dict[str, list[Series]] = {}
    for piece in pieces:
        if len(piece.values):
            by_name.setdefault(name_key(piece.name), []).append(piece)
    whole = []
    for first, *rest in by_name.values():
        if other := next((p for p in rest if (p.unit or "MW") != (first.unit or "MW")), None):
            raise InputError(
                f"{quoted(first.name)} is in {first.unit or 'MW'} in {first.source}, but in "
                f"{other.unit or 'MW'} in {other.source}. Use one unit, or name it with "
                f"{request.flag('unit')}."
            )
        if rest:
            values = pd.concat([piece.values for piece in (first, *rest)])
            source, *others = dict.fromkeys(piece.source for piece in (first, *rest))
            if others:
                source += f" and {others[0]}" if len(others) == 1 else f" and {len(others)} more"
            advice = (
                f"Give only one of the files, or pick a zip's files or a sheet with {request.flag('part')}."
            )
            if len(spellings := dict.fromkeys(piece.name for piece in (first, *rest))) > 1:
                advice = f"{listed(spellings)} count as one name. Rename one, or delete the wrong values."
            first = _without_repeats(replace(first, values=values, source=source), advice, log)
        whole.append(first)
    return whole
