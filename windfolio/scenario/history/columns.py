"""The columns that a scenario's series name, each file read once."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from windfolio.errors import InputError, KeyPath
from windfolio.notices import Notice
from windfolio.scenario.history.frames import FRAME_NAME, Frame
from windfolio.scenario.history.saved_table import read_saved_table
from windfolio.scenario.problems import named_by
from windfolio.scenario.schema import ScenarioKeys
from windfolio.scenario.series_keys import Reading, Source, kind_of
from windfolio.series.steps import Steps

if TYPE_CHECKING:  # The reader needs pandas, which is slow to import.
    from windfolio.series.log import Log
    from windfolio.series.quantities import Doubt
    from windfolio.series.read import Written
    from windfolio.series.types import Request


@dataclass(frozen=True)
class Column:
    """Values by hour. Hours are counted from 1970 in UTC, and power is in MW."""

    steps: Steps
    is_factor: bool = False
    notices: tuple[Notice, ...] = ()
    credits: tuple[str, ...] = ()
    doubts: tuple["Doubt", ...] = ()
    unitless_peaks: tuple[tuple[str, float], ...] = ()
    """The header and the highest value of each term that is read as MW because nothing names its unit."""
    zone: str | None = None
    """The clock that its file shows, if the file or a key says so."""
    is_zone_stated: bool = False
    """True if the file itself says so."""
    read_zone: str = "UTC"
    """The zone in which its times were read, also where that is assumed."""
    unit: str | None = None
    """The unit of power that the file or a key names."""

    @property
    def is_zone_assumed(self) -> bool:
        """Whether its times were read in another file's zone, or as UTC for want of one."""
        return self.zone is None and any(notice.code == "zone_assumed" for notice in self.notices)


@dataclass(frozen=True)
class Term:
    """One of the columns that add up to the series at `path`."""

    path: KeyPath
    source: Source
    reading: Reading
    """The source's own settings, over those of `history` if it names no file."""

    @property
    def key(self) -> str:
        """Under which the scenario's memory holds its Column."""
        return repr((self.reading, self.path[-1], kind_of(self.path).content, self.source.column))


def _given_series(scenario: ScenarioKeys) -> dict[KeyPath, Any]:
    sections: dict[KeyPath, Any] = {}
    for name, market in scenario.markets.items():
        sections["markets", name, "series"] = market.series
        for cluster_name, cluster in (market.clusters or {}).items():
            sections["markets", name, "clusters", cluster_name, "series"] = cluster.series
    sections |= {("links", place, "series"): link.series for place, link in enumerate(scenario.links)}
    sections["series",] = scenario.series
    by_role = ((path, dict(section).items()) for path, section in sections.items() if section)
    return {(*path, role): given for path, roles in by_role for role, given in roles if given is not None}


def sources_of(scenario: ScenarioKeys) -> dict[KeyPath, list[Source]]:
    """Each series that is given, by its key, with the sources that add up to it."""
    sources = {}
    for path, given in _given_series(scenario).items():
        terms = given if isinstance(given, list) else [given]
        sources[path] = [Source(column=term) if isinstance(term, str) else term for term in terms]
    return sources


def series_key(scenario: ScenarioKeys) -> str:
    """All that `read_series` depends on."""
    return repr((scenario.history and scenario.history.settings(), _given_series(scenario)))


def read_terms(scenario: ScenarioKeys) -> list[tuple[Term, Column]]:
    """Each term with its column as the file has it. Only those that are not in memory are read."""
    terms = [_term(scenario, path, one) for path, sources in sources_of(scenario).items() for one in sources]
    columns = scenario._memory.columns
    columns |= _saved_columns([term for term in terms if term.key not in columns])
    if any(term.key not in columns for term in terms):
        columns |= _read(terms, columns)
    return [(term, columns[term.key]) for term in terms]


def read_series(scenario: ScenarioKeys) -> dict[KeyPath, Column]:
    """Every series of the scenario by its key, over all the dates that its files have."""

    def read() -> dict[KeyPath, Column]:
        parts: dict[KeyPath, list[Column]] = {}
        for term, column in read_terms(scenario):
            parts.setdefault(term.path, []).append(_adjusted(column, term.source))
        return {path: _added(path, columns) for path, columns in parts.items()}

    return scenario._memory.recall(series_key(scenario), read)


def columns_within(scenarios: Iterable[ScenarioKeys], first: int, last: int) -> dict[str, Column]:
    """The part of the scenarios' memory from which their series are made between these two hours."""
    read = [pair for scenario in scenarios for pair in read_terms(scenario)]
    first -= max((term.source.lag_hours or 0) + (term.source.hold_hours or 0) for term, _ in read)
    return {term.key: replace(column, steps=column.steps.between(first, last)) for term, column in read}


def _saved_columns(terms: list[Term]) -> dict[str, Column]:
    """Those of the terms that are columns of a table that was saved with a scenario."""
    tables, columns = cache(read_saved_table), {}
    for term in terms:
        settings = term.reading.settings()
        file, unit = settings.pop("file"), settings.pop("unit", None)
        is_as_saved = not settings and unit in (
            ("MW", "factor") if kind_of(term.path).unit == "MW" else (None,)
        )
        if is_as_saved and term.source.column in (tables(file) or ()):
            steps = (tables(file) or {})[term.source.column]
            columns[term.key] = Column(steps, unit == "factor", zone="UTC", is_zone_stated=True)
    return columns


def _term(scenario: ScenarioKeys, path: KeyPath, source: Source) -> Term:
    settings = source.settings()
    if source.file is None:
        shared = scenario.history.settings() if scenario.history else {}
        if "file" not in shared:
            cure = "Give `history: {file: PATH}`, or write the series as {file: PATH, column: NAME}."
            raise InputError(f"names the column '{source.column}', but no file.", cure, key=path)
        if kind_of(path).unit != "MW":
            shared.pop("unit", None)
        settings = shared | settings
    return Term(path, source, Reading(**settings))


@dataclass(frozen=True)
class _Found:
    """A term's pieces, with their times as written."""

    request: "Request"
    pieces: list["Written"]
    file_log: "Log"


def _read(terms: list[Term], known: dict[str, Column]) -> dict[str, Column]:
    """Read the terms that are not `known`, and those whose zone was assumed: a new file may tell it."""
    from windfolio.series.hourly import hourly
    from windfolio.series.log import Log

    unread = [term for term in terms if term.key not in known or known[term.key].is_zone_assumed]
    found: dict[str, _Found] = {}
    for term in unread:
        if term.key not in found:
            found |= _read_file([other for other in unread if other.reading == term.reading])
    # Until its times are placed, a column tells only of its zone.
    columns = known | {key: _zone_only(own) for key, own in found.items()}
    zones = {zone for term in terms if (zone := columns[term.key].zone)}
    lent = {
        repr(term.reading): _lent_zone(term, terms, columns) for term in unread if not columns[term.key].zone
    }
    for term in {term.key: term for term in reversed(unread)}.values():
        own, log = found[term.key], Log()
        with reading_for(term.path):
            read = hourly(own.pieces, own.request, lent.get(repr(term.reading)), zones, log)
        peak = float(np.nanmax(read.steps.values, initial=0))
        columns[term.key] = replace(
            columns[term.key],
            steps=read.steps,
            is_factor=read.is_factor,
            notices=(*own.file_log.warnings, *log.warnings),
            credits=tuple(own.file_log.credits),
            doubts=read.doubts,
            unit=read.unit,
            read_zone=read.zone,
            unitless_peaks=((term.source.column, peak),) if read.is_unit_assumed else (),
        )
    return columns


@contextmanager
def reading_for(key: KeyPath) -> Iterator[None]:
    """Within this, the reader's faults are those of `key`, and its cures name a scenario's keys."""
    from windfolio.series.cures import cures_as

    try:
        with cures_as("keys"):
            yield
    except InputError as error:
        raise named_by(error.key or key, error) from None


def _read_file(terms: list[Term]) -> dict[str, _Found]:
    """The terms, which share one file and its settings."""
    from windfolio.series.log import Log
    from windfolio.series.read import ColumnError, read_file
    from windfolio.series.types import ReadOptions, Request

    settings: dict[str, Any] = terms[0].reading.settings()
    file, log, requests = settings.pop("file"), Log(), []
    with reading_for(terms[0].path if terms[0].source.file else ("history", "file")):
        if FRAME_NAME.fullmatch(file) and not isinstance(file, Frame):
            cause = "stands for a DataFrame that was given in Python, and is no longer there."
            raise InputError(cause, "Give the DataFrame again, or a file.")
        for term in terms:
            options, label = ReadOptions([term.source.column], **settings), kind_of(term.path).role
            requests.append(Request(options, kind_of(term.path).content, label.replace("_", " ")))
        try:
            pieces = read_file(file.table if isinstance(file, Frame) else file, requests, log)
        except ColumnError as error:
            term = next(term for term, own in zip(terms, requests, strict=True) if own == error.request)
            if term.source.column.isdigit():
                hint = "A series names a column, and cannot be a number."
                if term.path[-1] == "installed":
                    hint += " Give a fixed fleet as `turbines`."
                error = error.but(cure=f"{error.cure} {hint}".strip())
            raise error.but(key=term.path) from None
    return {term.key: _Found(requests[place], pieces[place], log) for place, term in enumerate(terms)}


def _zone_only(found: _Found) -> Column:
    if not found.pieces:
        return Column(Steps.empty(), zone="UTC")
    first = found.pieces[0]
    zone = first.series.shown_zone or first.zone or found.request.options.timezone
    return Column(Steps.empty(), zone=zone, is_zone_stated=zone == first.zone and not first.publisher)


def _lent_zone(term: Term, terms: list[Term], columns: dict[str, Column]) -> str | None:
    """For a file that names no zone: that of its series' forecasts or actuals, or else as in `calibrate`."""
    from windfolio.series.read import zone_to_lend

    twins = {_twin(other.path) for other in terms if other.reading == term.reading}
    zoned = [(other, columns[other.key]) for other in terms if columns[other.key].zone]
    if of_twins := {(str(column.zone), False) for other, column in zoned if other.path in twins}:
        return zone_to_lend(of_twins)
    return zone_to_lend({(str(column.zone), not column.is_zone_stated) for _, column in zoned})


def _twin(path: KeyPath) -> KeyPath:
    """The key of a series' forecast, or of a forecast's series."""
    role = str(path[-1])
    return *path[:-1], role.removesuffix("_forecast") if role.endswith("_forecast") else f"{role}_forecast"


def _adjusted(column: Column, source: Source) -> Column:
    if source.scale is None and not source.hold_hours and not source.lag_hours:
        return column
    scale = 1.0 if source.scale is None else source.scale
    steps = column.steps.adjusted(scale, source.hold_hours or 0, source.lag_hours or 0)
    # Whoever scales a series has seen to its size.
    return replace(column, steps=steps, unitless_peaks=column.unitless_peaks if scale == 1 else ())


def _added(path: KeyPath, parts: list[Column]) -> Column:
    if any(part.is_factor for part in parts) and (len(parts) > 1 or kind_of(path).owner != "cluster"):
        cure = "Only a cluster takes them, from one column. Give this series in MW."
        raise InputError("holds capacity factors.", cure, key=path)
    return replace(
        parts[0],
        steps=reduce(Steps.plus, (part.steps for part in parts)),
        notices=tuple(notice for part in parts for notice in part.notices),
        credits=tuple(credit for part in parts for credit in part.credits),
        doubts=tuple(doubt for part in parts for doubt in part.doubts),
        unitless_peaks=tuple(peak for part in parts for peak in part.unitless_peaks),
    )
