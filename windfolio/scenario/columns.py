"""The columns that a scenario's series name, each file read once."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, reduce
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from windfolio.errors import InputError
from windfolio.scenario.problems import KeyPath, KeyProblem
from windfolio.scenario.saved_table import read_saved_table
from windfolio.scenario.schema import ScenarioKeys
from windfolio.scenario.series_keys import OBSERVED_PRICES, Reading, SeriesSection, Source
from windfolio.series.steps import Steps

if TYPE_CHECKING:  # The reader needs pandas, which is slow to import.
    from windfolio.series.log import Log
    from windfolio.series.quantities import Doubt
    from windfolio.series.read import Written
    from windfolio.series.types import Request, Role

Floats = NDArray[np.float64]
Notices = tuple[tuple[str, str], ...]
"""(code, message)"""


@dataclass(frozen=True)
class Column:
    """Values by hour. Hours are counted from 1970 in UTC, and power is in MW."""

    steps: Steps
    is_factor: bool = False
    notices: Notices = ()
    credits: tuple[str, ...] = ()
    doubts: tuple["Doubt", ...] = ()
    unitless_peaks: tuple[tuple[str, float], ...] = ()
    """The header and the highest value of each term that is read as MW because nothing names its unit."""
    zone: str | None = None
    """The clock that its file shows, if the file or a key says so."""
    is_zone_stated: bool = False
    """True if the file itself says so."""

    def at(self, hours: NDArray[np.int64]) -> Floats:
        """The values at these hours, with NaN in gaps."""
        return self.steps.at(hours)


@dataclass(frozen=True)
class _Term:
    """One of the columns that add up to the series at `path`."""

    path: KeyPath
    source: Source
    reading: Reading

    @property
    def role(self) -> str:
        return str(self.path[-1])

    @property
    def key(self) -> str:
        return repr((self.reading, self.role, self.source.column))


def _content(role: str) -> "Role":
    return "price" if role in OBSERVED_PRICES else "number" if role == "price_level" else "power"


def series_sections(scenario: ScenarioKeys) -> dict[KeyPath, SeriesSection]:
    sections: dict[KeyPath, SeriesSection | None] = {}
    for name, market in scenario.markets.items():
        sections["markets", name, "series"] = market.series
        for cluster_name, cluster in (market.clusters or {}).items():
            sections["markets", name, "clusters", cluster_name, "series"] = cluster.series
    return {path: section for path, section in sections.items() if section is not None}


def _terms(scenario: ScenarioKeys) -> dict[KeyPath, list[_Term]]:
    return {
        (*path, role): [_term(scenario, (*path, role), source) for source in sources]
        for path, section in series_sections(scenario).items()
        for role, sources in section.given()
    }


def read_series(scenario: ScenarioKeys) -> dict[KeyPath, Column]:
    """Every series of the scenario by its key, over all the dates that its files have."""
    by_path = _terms(scenario)
    columns, terms = scenario._memory.columns, [term for parts in by_path.values() for term in parts]
    columns |= _saved_columns([term for term in terms if term.key not in columns])
    if any(term.key not in columns for term in terms):
        columns |= _read(terms, columns)
    return {
        path: _added(path, [_adjusted(columns[term.key], term.source) for term in parts])
        for path, parts in by_path.items()
    }


def columns_within(scenario: ScenarioKeys, first: int, last: int) -> dict[str, Column]:
    """The part of the scenario's memory from which its series are made between these two hours."""
    terms = [term for parts in _terms(scenario).values() for term in parts]
    first -= max((term.source.lag_hours or 0) + (term.source.hold_hours or 0) for term in terms)
    columns = {term.key: scenario._memory.columns[term.key] for term in terms}
    return {key: replace(own, steps=_between(own.steps, first, last)) for key, own in columns.items()}


def _between(steps: Steps, first: int, last: int) -> Steps:
    starts, lengths, values = steps.runs()
    inside = (starts + lengths > first) & (starts <= last)
    return Steps.of(starts[inside], lengths[inside], values[inside])


def _saved_columns(terms: list[_Term]) -> dict[str, Column]:
    """Those of the terms that are columns of a table that was saved with a scenario."""
    tables, columns = cache(read_saved_table), {}
    for term in terms:
        settings = term.reading.settings()
        file, unit = settings.pop("file"), settings.pop("unit", None)
        is_as_saved = not settings and unit in (None, "MW", "factor")
        if is_as_saved and term.source.column in (tables(file) or ()):
            steps = (tables(file) or {})[term.source.column]
            columns[term.key] = Column(steps, unit == "factor", zone="UTC", is_zone_stated=True)
    return columns


def _term(scenario: ScenarioKeys, path: KeyPath, source: Source) -> _Term:
    settings = source.settings()
    if source.file is None:
        shared = scenario.history.settings() if scenario.history else {}
        if "file" not in shared:
            cure = "Give `history: {file: PATH}`, or write the series as {file: PATH, column: NAME}."
            raise KeyProblem(f"names the column '{source.column}', but no file. {cure}", *path)
        if _content(str(path[-1])) in ("price", "number"):
            shared.pop("unit", None)
        settings = shared | settings
    return _Term(path, source, Reading(**settings))


@dataclass(frozen=True)
class _Found:
    """A term's pieces, with their times as written."""

    request: "Request"
    pieces: list["Written"]
    file_log: "Log"


def _read(terms: list[_Term], known: dict[str, Column]) -> dict[str, Column]:
    """Read the terms that are not `known`, and those whose zone was assumed: a new file may tell it."""
    from windfolio.series.hourly import hourly
    from windfolio.series.log import Log

    unread = [term for term in terms if term.key not in known or known[term.key].zone is None]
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
        with _blaming(term.path):
            read = hourly(own.pieces, own.request, lent.get(repr(term.reading)), zones, log)
        peak = float(np.nanmax(read.steps.values, initial=0))
        columns[term.key] = replace(
            columns[term.key],
            steps=read.steps,
            is_factor=read.is_factor,
            notices=tuple((note.code, note.message) for note in (*own.file_log.warnings, *log.warnings)),
            credits=tuple(own.file_log.credits),
            doubts=read.doubts,
            unitless_peaks=((term.source.column, peak),) if read.is_unit_assumed else (),
        )
    return columns


@contextmanager
def _blaming(path: KeyPath) -> Iterator[None]:
    from windfolio.series.cures import cures_as

    try:
        with cures_as("keys"):
            yield
    except InputError as error:
        raise KeyProblem(str(error), *path) from None


def _read_file(terms: list[_Term]) -> dict[str, _Found]:
    """The terms, which share one file and its settings."""
    from windfolio.series.log import Log
    from windfolio.series.read import ColumnError, read_file
    from windfolio.series.types import ReadOptions, Request

    settings: dict[str, Any] = terms[0].reading.settings()
    file, log = settings.pop("file"), Log()
    with _blaming(terms[0].path if terms[0].source.file else ("history", "file")):
        requests = [
            Request(
                ReadOptions([term.source.column], **settings),
                _content(term.role),
                term.role.replace("_", " "),
            )
            for term in terms
        ]
        try:
            pieces = read_file(file, requests, log)
        except ColumnError as error:
            raise KeyProblem(str(error), *terms[requests.index(error.request)].path) from None
    return {
        term.key: _Found(request, own, log)
        for term, request, own in zip(terms, requests, pieces, strict=True)
    }


def _zone_only(found: _Found) -> Column:
    if not found.pieces:
        return Column(Steps.empty(), zone="UTC")
    first = found.pieces[0]
    zone = first.series.shown_zone or first.zone or found.request.options.timezone
    return Column(Steps.empty(), zone=zone, is_zone_stated=zone == first.zone and not first.publisher)


def _lent_zone(term: _Term, terms: list[_Term], columns: dict[str, Column]) -> str | None:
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
    if any(part.is_factor for part in parts) and (len(parts) > 1 or "clusters" not in path[2:3]):
        cure = "Only a cluster takes them, from one column. Give this series in MW."
        raise KeyProblem(f"holds capacity factors. {cure}", *path)
    return replace(
        parts[0],
        steps=reduce(Steps.plus, (part.steps for part in parts)),
        notices=tuple(notice for part in parts for notice in part.notices),
        credits=tuple(credit for part in parts for credit in part.credits),
        doubts=tuple(doubt for part in parts for doubt in part.doubts),
        unitless_peaks=tuple(peak for part in parts for peak in part.unitless_peaks),
    )
