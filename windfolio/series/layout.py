"""Decide which of a table's columns hold the wanted values, and what each series is called."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from windfolio.errors import InputError
from windfolio.series.grid import Column
from windfolio.series.log import Log, listed, quoted
from windfolio.series.numbers import decimal_mark, is_missing, parse_numbers
from windfolio.series.publishers import Publisher, header_key
from windfolio.series.stamps import Stamps
from windfolio.series.table import Table
from windfolio.series.types import NoTimeSeriesError, Request, Series, name_key, plain_name, words
from windfolio.series.unit_evidence import UnitEvidence
from windfolio.series.units import split_header

_ROLE_WORDS = {
    "wind": {"wind", "eolien", "speed", "windspeed"},
    "demand": {"demand", "load", "consumption", "consommation", "verbrauch", "netzlast"},
}
_PLAIN_WORDS = {"value", "power", "output", "generation", "production", "actual", "forecast", "mw", "gw"}
_NAME_WORDS = {"name", "region", "zone", "area", "cluster", "station", "stations", "site", "country", "plant"}
_NAME_HEADERS = _NAME_WORDS | {f"{word} {end}" for word in _NAME_WORDS for end in ("id", "name", "code")}
_COUNTRY_CODE = re.compile("[A-Z]{2}")
_UNIT_HEADERS = {"unit", "units", "einheit", "unite"}


def rows_for_role(table: Table, request: Request, log: Log) -> Table:
    """In a long table with a column that says `wind` or `demand`, keep the rows of the wanted one."""
    for column in table.of_kind("text"):
        if all(role_words.intersection(map(header_key, column.texts)) for role_words in _ROLE_WORDS.values()):
            wanted = column.where(lambda text: header_key(text) in _ROLE_WORDS[request.role])
            log.drop(table.source, f"rows that are not {request.role}", np.count_nonzero(~wanted))
            return table.keep(wanted)
    return table


@dataclass(frozen=True)
class Layout:
    """Cuts one table into series. `stem` names a series that has no name in the table."""

    table: Table
    stamps: Stamps
    publisher: Publisher | None
    stem: str
    request: Request
    log: Log

    def series(self) -> Iterator[Series]:
        """Each series in the order of the file, with its gaps and repeats still in it."""
        table = self.table
        names = self._name_column()
        units = next((c for c in table.of_kind("text") if header_key(c.header) in _UNIT_HEADERS), None)
        others = self._spare(table.columns, names, units)
        numeric = [c for c in self._spare(table.of_kind("number", "empty"), names) if c.header]
        chosen = self._value_columns(numeric, is_long=names is not None)
        unused = [c.header for c in self._spare(others, *chosen) if c.header or any(c.texts)]
        self.log.drop(table.source, f"columns not read as {self.request.role}", len(unused), listed(unused))
        decimal = decimal_mark(table.source, [*chosen, *numeric], table.point_is_decimal, self.request)
        headers = " ".join(c.header for c in (*self.stamps.columns, *chosen) if not self._is_country(c))
        nearby = {
            "the title or footer": table.notes,
            "a header": headers,
            "the file or sheet name": self.stem,
        }
        for column in chosen:
            evidence = UnitEvidence(table.source, column, self._header_unit(column), nearby)
            numbers = parse_numbers(table.source, column, table.row_numbers, decimal, self.request)
            values = pd.Series(numbers, index=self.stamps.times)
            for name, rows in self._rows_by_name(names, column, is_alone=len(chosen) == 1).items():
                row_units = {units.texts[code] for code in np.unique(units.codes[rows])} if units else set()
                unit = evidence.unit(row_units - {""}, self.request, self.log)
                yield Series(name, table.source, values.iloc[rows], unit)

    @cached_property
    def _has_both_roles(self) -> bool:
        in_headers = {word for column in self.table.columns for word in words(column.header)}
        return all(in_headers & role_words for role_words in _ROLE_WORDS.values())

    def _spare(self, columns: list[Column], *taken: Column | None) -> list[Column]:
        used = {id(column) for column in (*self.stamps.columns, *taken)}
        return [column for column in columns if id(column) not in used]

    def _name_column(self) -> Column | None:
        table, flag = self.table, self.request.flag("name-column")
        if self.request.options.name_column:
            return table.named(self.request.options.name_column, flag)
        if self.publisher:
            own = self.publisher.name_column
            return next((column for column in table.columns if header_key(column.header) == own), None)
        spare = self._spare(table.columns)
        labelled = [c for c in spare if header_key(c.header) in _NAME_HEADERS]
        is_long = self.stamps.times.nunique() < 0.75 * len(self.stamps.times)
        if is_long:
            texts = [c for c in self._spare(table.of_kind("text")) if self._tells_rows_apart(c)]
            candidates = [c for c in labelled if len(c.texts) > 1] or texts
            if len(candidates) > 1:
                headers = listed(column.header for column in candidates)
                raise InputError(f"{table.source}: names could be in {headers}. Choose one with {flag}.")
            return candidates[0] if candidates else None
        # Times do not repeat, so a column called "Region" holds names only if it is not a series itself.
        named = (c for c in labelled if len(c.texts) == 1 or any(c is t for t in table.of_kind("text")))
        return next(named, None)

    def _tells_rows_apart(self, column: Column) -> bool:
        pairs = pd.MultiIndex.from_arrays([self.stamps.times, column.codes])
        return len(column.texts) > 1 and pairs.duplicated().mean() < 0.25

    def _value_columns(self, numeric: list[Column], is_long: bool) -> list[Column]:
        source, role, flag = self.table.source, self.request.role, self.request.flag("column")
        if self.request.options.column:
            chosen = self._flagged_columns()
        elif self.publisher and self.publisher.value_columns:
            published = self.publisher.value_columns.get(role, ())
            chosen = [column for column in numeric if header_key(column.header) in published]
        else:
            own = [column for column in numeric if _ROLE_WORDS[role].intersection(words(column.header))]
            chosen = own if own and (is_long or self._has_both_roles) else numeric
            if 0 < len(own) < len(chosen):
                chosen = []  # Beside "Wind", the other columns are kinds of generation, not places.
        if not chosen and not numeric:
            raise NoTimeSeriesError(f"{source}: has times, but no named column of numbers. Check the file.")
        if not chosen or (is_long and len(chosen) > 1):
            headers = listed(self._name_of(column) or column.header for column in chosen or numeric)
            count = "one" if is_long else "one or more"
            raise InputError(f"{source}: which column holds {role}? Choose {count} of {headers} with {flag}.")
        key, count_of_key = Counter(name_key(self._name_of(c)) for c in chosen).most_common(1)[0]
        if count_of_key > 1:
            headers = listed(c.header for c in chosen if name_key(self._name_of(c)) == key)
            raise InputError(f"{source}: the columns {headers} count as one name. Rename all but one.")
        return chosen

    def _flagged_columns(self) -> list[Column]:
        chosen = []
        for wanted in self.request.options.column:
            keys = [(c, {name_key(c.header), name_key(self._name_of(c))}) for c in self.table.columns]
            matches = [column for column, names in keys if name_key(wanted) in names]
            chosen += matches or [self.table.named(wanted, self.request.flag("column"))]
        return chosen

    def _name_of(self, column: Column) -> str:
        if self.publisher and self.publisher.name_ends_at_unit:
            return column.header.partition(" [")[0]
        return self._name_and_unit(column)[0]

    def _name_and_unit(self, column: Column) -> tuple[str, str | None]:
        return (column.header, None) if self._is_country(column) else split_header(column.header)

    def _header_unit(self, column: Column) -> str | None:
        publisher = self.publisher
        if publisher and header_key(column.header) in publisher.value_columns.get(self.request.role, ()):
            return publisher.value_unit
        return self._name_and_unit(column)[1]

    def _is_country(self, column: Column) -> bool:
        """Among other country codes, MW is Malawi and CF no capacity factor."""
        return bool(_COUNTRY_CODE.fullmatch(column.header)) and self._has_country_codes

    @cached_property
    def _has_country_codes(self) -> bool:
        return sum(bool(_COUNTRY_CODE.fullmatch(c.header)) for c in self.table.of_kind("number")) > 1

    def _rows_by_name(self, names: Column | None, values: Column, is_alone: bool) -> dict[str, np.ndarray]:
        if names is None:
            name = self._name_of(values)
            if self._has_both_roles:  # In "North wind" beside "North load", the name is North.
                role_word = "|".join(_ROLE_WORDS[self.request.role])
                name = re.sub(rf"(?i)^({role_word})[ _:-]+|[ _:-]+({role_word})$", "", name)
            is_nameless = set(words(name)) <= _PLAIN_WORDS | _ROLE_WORDS[self.request.role]
            name = self.stem if (is_alone and is_nameless) or not name else name
            return {plain_name(name): np.arange(len(values.codes))}
        unnamed = names.where(lambda text: not text) & ~values.where(is_missing)
        if unnamed.any():
            place = f"{self.table.source}, row {self.table.row_numbers[unnamed.argmax()]}"
            raise InputError(f"{place}: the column {quoted(names.header)} is empty. Fill in the name.")
        codes, distinct = pd.factorize(np.array([plain_name(text) for text in names.texts], dtype=object))
        row_codes = codes[names.codes]
        groups = np.split(np.argsort(row_codes, kind="stable"), np.cumsum(np.bincount(row_codes))[:-1])
        return {name: rows for name, rows in zip(distinct, groups, strict=True) if name}
