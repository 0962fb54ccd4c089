"""Decide which of a table's columns hold the wanted values, and what each series is called."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

import numpy as np
import pandas as pd

from windfolio.errors import InputError
from windfolio.series.grid import Column
from windfolio.series.log import Log, listed, quoted
from windfolio.series.numbers import decimal_mark, is_missing, parse_numbers
from windfolio.series.publishers import Publisher
from windfolio.series.rows import check_names, name_columns
from windfolio.series.stamps import Stamps
from windfolio.series.table import COLUMNS_LISTED, Table, are_times_of_day
from windfolio.series.types import NoTimeSeriesError, Request, Series, name_key, plain_name
from windfolio.series.unit_evidence import UnitEvidence, check_price_unit
from windfolio.series.units import EURO, split_header, unit_named
from windfolio.series.vocabulary import KINDS, PATTERNS, distinctions, is_headed, is_nameless, odd_one, says

_COUNTRY_CODE = re.compile("[A-Z]{2}")
_UNIT_HEADERS = "units?|einheit|unite"
# A capacity changes in few of its steps, and a measurement in most.
_RARE_CHANGES, _FREQUENT_CHANGES = 0.02, 0.5


def counts_rows(column: Column) -> bool:
    ends = column.cells[[0, -1]]
    is_count = all(map(str.isdecimal, column.forms)) and int(ends[1]) - int(ends[0]) == len(column.cells) - 1
    return is_count and int(ends[0]) <= 1 and bool((np.diff(column.cells.astype(int)) == 1).all())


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
        table, request = self.table, self.request
        check_names(table, self._names, request)
        chosen = self._value_columns()
        self.log.column_names += map(self._name_of, self._numeric)
        if request.role in ("wind", "demand"):
            unused = [
                c.header for c in self._spare(table.columns, self._units, *chosen) if c.header or any(c.forms)
            ]
            self.log.drop(table.source, f"columns not read as {request.role}", len(unused), listed(unused))
        decimal = decimal_mark(table.source, [*chosen, *self._numeric], table.point_is_decimal, request)
        numbers = {c: parse_numbers(table.source, c, table.row_numbers, decimal, request) for c in chosen}
        self._check_none_is_a_capacity(numbers)
        headers = " ".join(c.header for c in (*self.stamps.columns, *chosen) if not self._is_country(c))
        nearby = {
            "the title or footer": table.notes,
            "a header": headers,
            "the file or sheet name": self.stem,
        }
        for column in chosen:
            evidence = UnitEvidence(table.source, column, self._header_unit(column), nearby)
            values = pd.Series(numbers[column], index=self.stamps.times)
            if request.role == "price":
                check_price_unit(
                    table, column, request, self.publisher.price_unit if self.publisher else None
                )
            for place, rows in self._rows_by_name(column).items():
                row_units = set(self._units.cells[rows]) - {""} if self._units else set()
                unit = (
                    None
                    if request.role in ("price", "number")
                    else evidence.unit(row_units, request, self.log)
                )
                name, stem, whole = self._naming(place, column, chosen)
                yield Series(
                    name,
                    table.source,
                    values.iloc[rows],
                    unit,
                    shown_zone=self.stamps.shown_zone,
                    files=request.files,
                    stem=stem,
                    place=whole,
                )

    @cached_property
    def _names(self) -> list[Column]:
        return name_columns(self.table, self.stamps, self.publisher, self.request)

    @cached_property
    def _units(self) -> Column | None:
        for column in self.table.of_kind("text"):
            holds_units = is_headed(column.header, f".*({_UNIT_HEADERS}).*") and all(
                map(unit_named, column.texts)
            )
            if column not in self._names and (holds_units or is_headed(column.header, _UNIT_HEADERS)):
                return column
        return None

    @cached_property
    def _numeric(self) -> list[Column]:
        columns = [column for column in self._spare(self.table.of_kind("number", "empty")) if column.header]
        counters = [
            c for c in columns if is_headed(c.header, "id|index|no|nr|row|unnamed 0|") and counts_rows(c)
        ]
        return [column for column in columns if column not in counters or len(column.cells) < 3]

    @cached_property
    def _has_both_roles(self) -> bool:
        return all(any(says(c.header, role) for c in self.table.columns) for role in ("wind", "demand"))

    def _spare(self, columns: list[Column], *taken: Column | None) -> list[Column]:
        return [column for column in columns if column not in (*self.stamps.columns, *self._names, *taken)]

    def _value_columns(self) -> list[Column]:
        table, request = self.table, self.request
        if request.options.column:
            if request.role not in ("wind", "demand"):
                self._check_is_no_day_a_row([column.header for column in table.columns])
            return list(
                dict.fromkeys(table.named(header, "column", request) for header in request.options.column)
            )
        if not self._numeric:
            raise NoTimeSeriesError(
                f"{table.source}: has times, but no named column of numbers. Check the file."
            )
        published = self.publisher.value_columns.get(request.role) if self.publisher else None
        chosen = [column for column in self._numeric if is_headed(column.header, published)]
        if not chosen and (published or (request.role == "price" and len(self._numeric) > 1)):
            self._ask("")
        chosen = chosen or self._plain_siblings()
        if (
            request.role in PATTERNS
            and len(chosen) == 1
            and not says(chosen[0].header, request.role)
            and says(chosen[0].header, "other quantity", "wind", "demand")
        ):
            message = (
                f"{quoted(chosen[0].header)} is read as {request.role}, though its name suggests otherwise."
            )
            self.log.warn("doubtful_column", message)
        key, count_of_key = Counter(name_key(self._name_of(c)) for c in chosen).most_common(1)[0]
        if count_of_key > 1:
            headers = listed(c.header for c in chosen if name_key(self._name_of(c)) == key)
            raise InputError(f"{table.source}: the columns {headers} count as one name. Rename all but one.")
        return chosen

    def _plain_siblings(self) -> list[Column]:
        """The columns that are plainly the wanted quantity in different places. In doubt, this asks."""
        role, columns = self.request.role, self._numeric
        own = [column for column in columns if says(column.header, role)]
        if own and len(own) < len(columns):
            rest_is_known = all(
                says(c.header, *KINDS) for c in self._spare(columns, *own) if self._is_filled(c)
            )
            is_plain = rest_is_known or all(is_nameless(self._name_of(column), role) for column in own)
            if not (is_plain and (self._names or self._has_both_roles)) or max(map(self._merit, own)) < 0:
                self._ask("")
            columns = own
        actual = [c for c in columns if says(c.header, "actual") and not says(c.header, "forecast")]
        forecasts = [column for column in columns if says(column.header, "forecast")]
        if actual and forecasts and len(actual) + len(forecasts) == len(columns):
            columns = forecasts if "forecast" in self.request.files else actual
        kept = [
            c
            for c in columns
            if self._is_filled(c) and name_key(self._name_of(c)) not in self.request.excluded
        ]
        names = [self._name_of(column) for column in kept]
        if len(set(map(name_key, names))) == len(names) and (odd := odd_one(names)):
            self._ask(f" {quoted(odd)} may be no series like the others.")
        nameless = [c for c in kept if is_nameless(self._name_of(c), role) and not self._is_country(c)]
        if 0 < len(nameless) < len(kept):
            self._ask("")
        if len(kept) > 1 and self._names and not self._are_shores(kept):
            self._ask("")
        self._check_is_no_day_a_row(names)
        return kept if kept and self._names else columns

    def _check_is_no_day_a_row(self, headers: list[str]) -> None:
        times, named = self.stamps.times, set(map(name_key, self.request.options.column))
        is_chosen = named and named <= set(map(name_key, headers))
        if are_times_of_day(headers) and (times == times.normalize()).all() and not is_chosen:
            raise InputError(
                f"{self.table.source}: the hours run across the columns: it has a row for each day and a "
                "column for each time of day. Give a row for each time, or if the columns are places, list "
                f"them with {self.request.cure('column')}."
            )

    def _is_filled(self, column: Column) -> bool:
        return not all(map(is_missing, column.forms))

    def _are_shores(self, columns: list[Column]) -> bool:
        return set(distinctions([self._name_of(column) for column in columns])) == {"onshore", "offshore"}

    def _merit(self, column: Column) -> int:
        """How likely a column is to be the wanted one. Below 0, it says that it is something else."""
        header, role = column.header, self.request.role
        others = {"capacity", "other quantity", "wind", "demand"} - {role}
        is_wrong = says(header, *others) or says(header, "forecast") != ("forecast" in self.request.files)
        if role == "price":
            return 2 * bool(EURO.search(header)) + bool(re.search("(?i)pri[cx]|preis", header))
        is_wrong = is_wrong or len(column.texts) == 1 < len(column.cells)
        return (
            4 * says(header, role)
            + 2 * says(header, "actual")
            + says(header, "plain")
            - says(header, "total")
            - 8 * is_wrong
        )

    def _ask(self, reason: str, suspects: tuple[Column, ...] = ()) -> NoReturn:
        merits = {column: self._merit(column) for column in self._numeric if column not in suspects}
        best = [column for column, merit in merits.items() if merit == max(merits.values())]
        names = [self._name_of(column) for column in best]
        are_siblings = not odd_one(names) and (reason or max(merits.values()) >= 4)
        is_one = self.request.role == "price" or not (self._are_shores(best) if self._names else are_siblings)
        spelled = Counter(map(self._name_of, self._numeric))
        example = [
            name if name and spelled[name] == 1 else c.header for name, c in zip(names, best, strict=True)
        ]
        cure = f"Choose, as in {self.request.cure('column', example)}"
        if is_one and len(best) > 1:
            cure = f"Choose with {self.request.cure('column')}"
        raise InputError(
            f"{self.table.source}: which columns hold the {self.request.files or self.request.role}?{reason} "
            f"They are {listed((self._name_of(c) or c.header for c in self._numeric), COLUMNS_LISTED)}. "
            f"{cure}."
        )

    def _check_none_is_a_capacity(self, numbers: dict[Column, np.ndarray]) -> None:
        if self.request.options.column or len(numbers) < 2 or len(self.stamps.times) < 1 / _RARE_CHANGES:
            return
        present = {column: values[~np.isnan(values)] for column, values in numbers.items()}
        changes = {c: np.mean(np.diff(v) != 0) for c, v in present.items() if len(v) > 1 and v.min() >= 0}
        steady = [c for c, share in changes.items() if 0 < share < _RARE_CHANGES and present[c].min() > 0]
        steady = [column for column in steady if name_key(self._name_of(column)) not in self.request.excluded]
        if steady and max(changes.values()) > _FREQUENT_CHANGES:
            self._ask(f" {quoted(steady[0].header)} hardly ever changes, as a capacity does.", tuple(steady))

    def _name_of(self, column: Column) -> str:
        if self.publisher and self.publisher.name_ends_at_unit:
            return column.header.partition(" [")[0]
        return self._name_and_unit(column)[0]

    def _name_and_unit(self, column: Column) -> tuple[str, str | None]:
        return (column.header, None) if self._is_country(column) else split_header(column.header)

    def _header_unit(self, column: Column) -> str | None:
        if self.publisher and any(
            is_headed(column.header, own) for own in self.publisher.value_columns.values()
        ):
            return self.publisher.value_unit
        return self._name_and_unit(column)[1]

    def _is_country(self, column: Column) -> bool:
        """Among other country codes, MW is Malawi and CF no capacity factor."""
        return bool(_COUNTRY_CODE.fullmatch(column.header)) and self._has_country_codes

    @cached_property
    def _has_country_codes(self) -> bool:
        return sum(bool(_COUNTRY_CODE.fullmatch(c.header)) for c in self.table.of_kind("number")) > 1

    def _naming(self, place: str, column: Column, chosen: list[Column]) -> tuple[str, str | None, str | None]:
        """A series' name, and its `stem` and `place` as `Series` means them."""
        name, role = self._name_of(column), self.request.role
        if place and len(chosen) == 1:
            return place, None, None
        if place:
            are_parts = role == "wind" and not odd_one([self._name_of(c) for c in chosen], KINDS[:4])
            return f"{place} - {name}", None, place if are_parts and says(name, role) else None
        if (
            self._has_both_roles and role in PATTERNS
        ):  # In "North wind" beside "North load", the name is North.
            name = re.sub(rf"(?i)^({PATTERNS[role]})[ _:-]+|[ _:-]+({PATTERNS[role]})$", "", name)
        name = self.stem if (len(chosen) == 1 and is_nameless(name, role)) or not name else name
        return plain_name(name), self.stem if len(chosen) == 1 else None, None

    def _rows_by_name(self, values: Column) -> dict[str, np.ndarray | slice]:
        if not self._names:
            return {"": slice(None)}
        is_unnamed = np.all([~column.where_form(bool) for column in self._names], axis=0)
        if (lost := is_unnamed & ~values.where_form(is_missing)).any():
            place = f"{self.table.source}, row {self.table.row_numbers[lost.argmax()]}"
            raise InputError(
                f"{place}: the column {quoted(self._names[0].header)} is empty. Fill in the name."
            )
        names = [np.array(list(map(plain_name, c.texts)), object)[c.codes] for c in self._names]
        codes, distinct = pd.factorize(sum((" " + more for more in names[1:]), names[0]))
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        return {name.strip(): rows for name, rows in zip(distinct, groups, strict=True) if name.strip()}
