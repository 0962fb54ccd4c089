"""The columns that a scenario's series name, each file read once."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from windfolio.errors import InputError
from windfolio.scenario.limits import MAX_HOURS
from windfolio.scenario.problems import KeyPath, KeyProblem
from windfolio.scenario.schema import ScenarioKeys
from windfolio.scenario.series_keys import OBSERVED_PRICES, Reading, SeriesSection, Source

Floats = NDArray[np.float64]
Notices = tuple[tuple[str, str], ...]
"""(code, message)"""


@dataclass(frozen=True)
class Column:
    """Values by hour, with NaN in gaps. Hours are counted from 1970 in UTC, and power is in MW."""

    first_hour: int
    values: Floats
    is_factor: bool = False
    notices: Notices = ()
    credits: tuple[str, ...] = ()

    def at(self, hours: NDArray[np.int64]) -> Floats:
        places = hours - self.first_hour
        inside = (places >= 0) & (places < len(self.values))
        found = np.full(len(hours), np.nan)
        found[inside] = self.values[places[inside]]
        return found

    @property
    def hours_with_values(self) -> NDArray[np.int64]:
        return self.first_hour + np.flatnonzero(~np.isnan(self.values))


@dataclass(frozen=True)
class _Term:
    """One of the columns that add up to the series at `path`."""

    path: KeyPath
    source: Source
    reading: Reading
    content: Literal["power", "price", "number"]

    @property
    def key(self) -> str:
        return repr((self.reading, self.content, self.source.column))


def series_sections(scenario: ScenarioKeys) -> dict[KeyPath, SeriesSection]:
    sections: dict[KeyPath, SeriesSection | None] = {}
    for name, market in scenario.markets.items():
        sections["markets", name, "series"] = market.series
        for cluster_name, cluster in (market.clusters or {}).items():
            sections["markets", name, "clusters", cluster_name, "series"] = cluster.series
    return {path: section for path, section in sections.items() if section is not None}


def read_series(scenario: ScenarioKeys) -> dict[KeyPath, Column]:
    """Every series of the scenario by its key, over all the dates that its files have."""
    terms = {
        (*path, role): [_term(scenario, (*path, role), source) for source in sources]
        for path, section in series_sections(scenario).items()
        for role, sources in section.given()
    }
    columns = scenario._memory.columns
    # A column that is asked for as two things at once takes a second reading.
    while unread := [term for parts in terms.values() for term in parts if term.key not in columns]:
        columns |= _read([term for term in unread if term.reading == unread[0].reading])
    return {
        path: _added(path, [_adjusted(columns[term.key], term.source) for term in parts])
        for path, parts in terms.items()
    }


def _term(scenario: ScenarioKeys, path: KeyPath, source: Source) -> _Term:
    role = path[-1]
    content: Literal["power", "price", "number"] = (
        "price" if role in OBSERVED_PRICES else "number" if role == "price_level" else "power"
    )
    settings = source.settings()
    if source.file is None:
        shared = scenario.history.settings() if scenario.history else {}
        if "file" not in shared:
            cure = "Give `history: {file: PATH}`, or write the series as {file: PATH, column: NAME}."
            raise KeyProblem(f"names the column '{source.column}', but no file. {cure}", *path)
        if content != "power":
            shared.pop("unit", None)
        settings = shared | settings
    return _Term(path, source, Reading(**settings), content)


def _read(terms: list[_Term]) -> dict[str, Column]:
    from windfolio.series import ReadOptions, cures_as, read_hourly

    wanted = {term.source.column: term for term in reversed(terms)}
    terms = [term for term in terms if wanted[term.source.column] is term]
    settings: dict[str, Any] = {
        key: tuple(v) if isinstance(v, list) else v for key, v in terms[0].reading.settings().items()
    }
    file = settings.pop("file")
    try:
        with cures_as("keys"):
            found = read_hourly(file, {t.source.column: t.content for t in terms}, ReadOptions(**settings))
    except InputError as error:
        raise KeyProblem(str(error), *_blamed(terms, str(error))) from None
    index = found.frame.index
    first_hour = int(index[0].timestamp() // 3600) if len(index) else 0
    return {
        term.key: Column(
            first_hour,
            found.frame[term.source.column].to_numpy(dtype=float),
            found.units[term.source.column] == "factor",
            tuple((note.code, note.message) for note in found.warnings),
            tuple(found.credits),
        )
        for term in terms
    }


def _blamed(terms: list[_Term], message: str) -> KeyPath:
    """The series whose column the reader's message names first, or else the key that names the file."""
    named = [(message.find(repr(term.source.column)), term.path) for term in terms]
    named = [entry for entry in named if entry[0] >= 0]
    return min(named)[1] if named else terms[0].path if terms[0].source.file else ("history", "file")


def _adjusted(column: Column, source: Source) -> Column:
    values = column.values if source.scale is None else column.values * source.scale
    if source.hold_hours and len(values):
        values = np.append(values, np.full(source.hold_hours, np.nan))
        places = np.arange(len(values))
        last_known = np.maximum.accumulate(np.where(np.isnan(values), 0, places))
        values = np.where(places - last_known <= source.hold_hours, values[last_known], np.nan)
    first_hour = column.first_hour + (source.lag_hours or 0)
    return Column(first_hour, values, column.is_factor, column.notices, column.credits)


def _added(path: KeyPath, parts: list[Column]) -> Column:
    first = parts[0]
    if any(part.is_factor for part in parts) and (len(parts) > 1 or "clusters" not in path[2:3]):
        cure = "Only a cluster takes them, from one column. Give this series in MW."
        raise KeyProblem(f"holds capacity factors. {cure}", *path)
    if len(first.values) > MAX_HOURS:
        raise KeyProblem(
            f"spans {len(first.values):,} hours; the limit is {MAX_HOURS:,}. Cut the file.", *path
        )
    hours = first.first_hour + np.arange(len(first.values))
    return Column(
        first.first_hour,
        np.sum([part.at(hours) for part in parts], axis=0),
        first.is_factor,
        tuple(notice for part in parts for notice in part.notices),
        tuple(credit for part in parts for credit in part.credits),
    )
