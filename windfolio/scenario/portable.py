"""A scenario that needs none of the files that it was read from: to save, to send, or to compare."""

import hashlib
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from windfolio.errors import InputError, KeyPath, dotted
from windfolio.scenario.document import mapping_at, value_at
from windfolio.scenario.futures import Option, futures_with_other_hours
from windfolio.scenario.history.alignment import aligned, all_hours, hours_in_dates
from windfolio.scenario.history.columns import Column, columns_within, read_series, sources_of
from windfolio.scenario.history.saved_table import HISTORY_FILE as HISTORY_FILE
from windfolio.scenario.history.saved_table import header_for, table_name, table_text
from windfolio.scenario.overrides import with_value
from windfolio.scenario.scenario import STALE_COST, Scenario
from windfolio.scenario.schema import Memory
from windfolio.scenario.section import Section
from windfolio.scenario.series_keys import kind_of
from windfolio.series.steps import Floats, HourNumbers


@dataclass
class Table:
    name: str
    hours: HourNumbers
    columns: dict[str, Column] = field(default_factory=dict)

    def values(self) -> dict[str, Floats]:
        return {header: column.steps.at(self.hours) for header, column in self.columns.items()}


@dataclass(frozen=True)
class Portable:
    data: dict[str, Any]
    """The scenario's keys."""
    tables: list[Table]
    """The files that the keys name. There are several only if a future reads another `history.file`."""

    def files(self) -> dict[str, str]:
        """The text of each file."""
        return {table.name: table_text(table.hours, table.values()) for table in self.tables}


def portable(scenario: Scenario, *, all_dates: bool = False) -> Portable:
    """The tables hold the hours of the scenario and of its futures. With `all_dates`, all others too."""
    tables = _Tables()
    data = tables.add(scenario, all_hours(scenario) if all_dates and scenario.history else None)
    for future, chosen in futures_with_other_hours(scenario):
        keys = tables.add(future, removed_links=_removed_links(chosen))
        for option in chosen:
            if option.changes_hours and option.key[-1] == "set":
                mapping_at(data, *option.key[:-1])["set"] = _changes_to_reach(keys, option)
    _drop_idle_defaults(scenario, data)
    if scenario.dates_changed_after_cost and value_at(data, "portfolio", "periods") is None:
        data = with_value(data, STALE_COST, True)
    return Portable(data, list(tables.by_reading.values()))


class _Tables:
    """Gives every series a column. One that futures share has the same header in every table."""

    def __init__(self) -> None:
        self.by_reading: dict[str, Table] = {}
        self._headers: dict[tuple[KeyPath, str], str] = {}
        self._factors: dict[str, bool] = {}

    def add(
        self, scenario: Scenario, hours: HourNumbers | None = None, removed_links: Collection[int] = ()
    ) -> dict[str, Any]:
        """The scenario's keys, naming the tables. A link that a future removed keeps its place, as None."""
        data = scenario.to_dict()
        for place in sorted(removed_links):
            data["links"].insert(place, None)
        if scenario.history is None:
            return data
        hours = hours_in_dates(scenario) if hours is None else hours
        blank = Table(table_name(len(self.by_reading)), hours)
        table = self.by_reading.setdefault(repr(scenario.history.settings()), blank)
        table.hours = np.union1d(table.hours, hours)
        places = [place for place, link in enumerate(data["links"]) if link is not None]
        sources = sources_of(scenario)
        for own_path, column in read_series(scenario).items():
            path = ("links", places[int(own_path[1])], *own_path[2:]) if own_path[0] == "links" else own_path
            series = (path, repr(sources[own_path]))
            if series not in self._headers:
                self._headers[series] = header_for(
                    kind_of(path).role, _owner(data, path), self._headers.values()
                )
            header = self._headers[series]
            if self._factors.setdefault(header, column.is_factor) != column.is_factor:
                cause = "holds capacity factors in some futures and power in others, so it cannot be saved."
                raise InputError(cause, "Give the same in all.", key=path, file=scenario.origin)
            table.columns[header] = column
            entry = {"column": header, "unit": "factor"} if column.is_factor else header
            mapping_at(data, *path[:-1])[str(path[-1])] = entry
        dates = {key: day for key, day in data["history"].items() if key in ("from", "to")}
        data["history"] = {"file": table.name, **dates, "unit": "MW"}
        return data


def _owner(data: dict[str, Any], path: KeyPath) -> list[str]:
    """The names that say whose series this is."""
    if path[0] == "links":
        return [value_at(data, *path[:2], end) for end in ("from", "to")]
    return [str(name) for name in (path[1:] if path[0] == "series" else path[1:-2:2])]


def _drop_idle_defaults(scenario: Scenario, data: dict[str, Any]) -> None:
    """Leave out the defaults that mean nothing with series, so that the file is easier to edit."""

    def drop(section: Section, keys: dict[str, Any], *names: str) -> None:
        for name in names:
            if keys[name] == type(section).model_fields[name].default:
                del keys[name]

    for name, market in scenario.markets.items():
        for cluster_name, cluster in (market.clusters or {}).items():
            if not cluster.has_statistics:
                keys = data["markets"][name]["clusters"][cluster_name]
                drop(cluster, keys, "correlation", "concentration", "turbines")
    if scenario.portfolio and not any(market.has_statistics for market in scenario.markets.values()):
        drop(scenario.portfolio, data["portfolio"], "estimator", "samples", "seed")


def _removed_links(chosen: Iterable[Option]) -> list[int]:
    entries = {path: option.changes[key] for option in chosen for path, key in option.paths.items()}
    if ("links",) in entries:
        return []
    return [int(path[1]) for path, value in entries.items() if path[:-1] == ("links",) and value is None]


def _changes_to_reach(keys: dict[str, Any], option: Option) -> dict[str, Any]:
    """The option's `set`, with the values that its keys have in the saved form of one of its futures."""
    outermost = [p for p in option.paths if not any(p[:depth] in option.paths for depth in range(1, len(p)))]
    return {dotted(path): value_at(keys, *path) for path in outermost}


def for_workers(scenario: Scenario) -> Scenario:
    """An equal scenario that is small to pickle: it has the hours that it and its futures need, no more."""
    copy = scenario.model_copy()
    if scenario.history:
        readers = [scenario, *(future for future, _ in futures_with_other_hours(scenario))]
        hours = np.concatenate([hours_in_dates(reader) for reader in readers])
        copy._memory = Memory(columns_within(readers, hours.min(), hours.max()))
    return copy


def contents(scenario: Scenario) -> dict[str, Any]:
    """The scenario's keys, with each series as a digest of its values. Where files lie plays no part."""
    data = scenario.to_dict()
    if scenario.history is None:
        return data
    history = aligned(scenario)
    kept_times = history.times[history.kept]
    data["history"] = {"hours": len(kept_times), "first": str(kept_times[0]), "last": str(kept_times[-1])}
    if scenario.futures:
        copy = portable(scenario)
        arrays = [array for table in copy.tables for array in (table.hours, *table.values().values())]
        data["futures"], data["history"]["of futures"] = copy.data["futures"], f"digest {_digest(*arrays)}"
    for path, values in history.values.items():
        section, kept = mapping_at(data, *path[:-1]), values[history.kept]
        if np.isnan(kept).all():
            del section[str(path[-1])]
            continue
        digest = _digest(kept_times.astype(np.int64), kept)
        section[str(path[-1])] = f"mean {np.nanmean(kept):.6g}, digest {digest}"
    return data


def _digest(*arrays: np.ndarray) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        # Gaps and zeros can each be written in several ways.
        digest.update((np.nan_to_num(array, nan=np.inf) + 0.0).tobytes())
    return digest.hexdigest()[:12]
