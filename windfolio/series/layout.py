"""Decide which of a table's columns hold the wanted values, and what each series is called.

A *wide* table has a column for each series. A *long* one has a column of names, and a row for each name and
time. Columns are *siblings* if they hold one quantity in several places, as "North" and "South" do, but
"North" and "North forecast" do not. Siblings are all read; among other columns, the user chooses.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import PurePath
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
from windfolio.series.units import (
    CURRENCY_CODE,
    EURO,
    UnitEvidence,
    other_money_mentioned,
    split_header,
    unit_named,
)
from windfolio.series.vocabulary import (
    KINDS,
    OTHER_KINDS,
    PATTERNS,
    are_shores,
    is_headed,
    is_nameless,
    odd_one,
    says,
)

_EURO_PER_MWH = re.compile(r"(?i)(eur|€).*mwh")
_TEXTS_SEARCHED = 1000
_COUNTRY_CODE = re.compile("[A-Z]{2}")
_COUNTER_HEADERS = "id|index|no|nr|row|unnamed 0|"
_UNIT_HEADERS = "units?|einheit|unite"
# A capacity changes in few of its steps, and a measurement in most.
_RARE_CHANGES, _FREQUENT_CHANGES = 0.02, 0.5
# What a header's words add to a column's merit. Each counts for more than all those below it together.
_SAYS_OTHERWISE, _SAYS_ROLE, _SAYS_ACTUAL = -8, 4, 2


def counts_rows(column: Column) -> bool:
    """True for a column that numbers the rows, from 0 or from 1."""
    if not all(map(str.isdecimal, column.forms)):
        return False
    first, last = int(column.cells[0]), int(column.cells[-1])
    if first > 1 or last - first != len(column.cells) - 1:
        return False
    return bool((np.diff(column.cells.astype(int)) == 1).all())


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
            spare = self._spare(table.columns, self._units, *chosen)
            unused = [column.header for column in spare if column.header or any(column.forms)]
            self.log.drop(table.source, f"columns not read as {request.role}", len(unused), listed(unused))
        decimal = decimal_mark(table.source, [*chosen, *self._numeric], table.point_is_decimal, request)
        numbers = {c: parse_numbers(table.source, c, table.row_numbers, decimal, request) for c in chosen}
        self._check_none_is_a_capacity(numbers)
        for column in chosen:
            values = pd.Series(numbers[column], index=self.stamps.times)
            evidence = self._unit_evidence(column, chosen)
            if request.role == "price":
                check_price_unit(
                    table, column, request, self.publisher.price_unit if self.publisher else None
                )
            for place, rows in self._rows_by_name(column).items():
                unit = "EUR/MWh" if request.role == "price" and EURO.search(column.header) else None
                if request.role not in ("price", "number"):
                    row_units = set(self._units.cells[rows]) - {""} if self._units else set()
                    unit = evidence.unit(row_units, request, self.log)
                series = Series("", table.source, values.iloc[rows], unit, files=request.files)
                yield self._named(replace(series, shown_zone=self.stamps.shown_zone), place, column, chosen)

    def _unit_evidence(self, column: Column, chosen: list[Column]) -> UnitEvidence:
        """All that the table says of a column's unit."""
        unit = self._name_and_unit(column)[1]
        if self.publisher and any(
            is_headed(column.header, own) for own in self.publisher.value_columns.values()
        ):
            unit = self.publisher.value_unit
        headers = " ".join(c.header for c in (*self.stamps.columns, *chosen) if not self._is_country(c))
        nearby = {
            "the title or footer": self.table.notes,
            "a header": headers,
            "the file or sheet name": self.stem,
        }
        return UnitEvidence(self.table.source, column, unit, nearby)

    @cached_property
    def _names(self) -> list[Column]:
        """A long table's columns of names."""
        return name_columns(self.table, self.stamps, self.publisher, self.request)

    @cached_property
    def _units(self) -> Column | None:
        """The column that gives each row's unit."""
        for column in self.table.of_kind("text"):
            speaks_of_units = is_headed(column.header, f".*({_UNIT_HEADERS}).*")
            holds_units = speaks_of_units and all(map(unit_named, column.texts))
            if column not in self._names and (holds_units or is_headed(column.header, _UNIT_HEADERS)):
                return column
        return None

    @cached_property
    def _numeric(self) -> list[Column]:
        """The columns that could hold values: not times, names or the rows' numbers."""
        columns = [column for column in self._spare(self.table.of_kind("number", "empty")) if column.header]
        if len(self.stamps.times) < 3:
            return columns  # Too few rows to tell a count from values.
        return [c for c in columns if not (is_headed(c.header, _COUNTER_HEADERS) and counts_rows(c))]

    @cached_property
    def _has_both_roles(self) -> bool:
        return all(any(says(c.header, role) for c in self.table.columns) for role in ("wind", "demand"))

    def _spare(self, columns: list[Column], *taken: Column | None) -> list[Column]:
        """Those of the columns that hold neither times nor names, and are not `taken`."""
        return [column for column in columns if column not in (*self.stamps.columns, *self._names, *taken)]

    def _value_columns(self) -> list[Column]:
        """The columns that the user names, or else the publisher's own, or else the plain siblings."""
        table, request = self.table, self.request
        if request.options.column:
            try:
                return list(dict.fromkeys(table.named(h, "column", request) for h in request.options.column))
            except InputError:
                self._check_is_no_day_a_row([column.header for column in table.columns])
                raise
        if not self._numeric:
            raise NoTimeSeriesError(
                f"{table.source}: has times, but no named column of numbers.", "Check the file."
            )
        published = self.publisher.value_columns.get(request.role) if self.publisher else None
        chosen = [column for column in self._numeric if is_headed(column.header, published)]
        if not chosen and (published or (request.role == "price" and len(self._numeric) > 1)):
            self._ask()
        chosen = chosen or self._siblings(self._of_the_role())
        header, role = chosen[0].header, request.role
        is_lone_stranger = len(chosen) == 1 and role in PATTERNS and not says(header, role)
        if is_lone_stranger and says(header, "other quantity", "wind", "demand"):
            self.log.warn(
                "doubtful_column", f"{quoted(header)} is read as {role}, though its name suggests otherwise."
            )
        key, count = Counter(name_key(self._name_of(column)) for column in chosen).most_common(1)[0]
        if count > 1:
            headers = listed(c.header for c in chosen if name_key(self._name_of(c)) == key)
            raise InputError(
                f"{table.source}: the columns {headers} count as one name.", "Rename all but one."
            )
        return chosen

    def _of_the_role(self) -> list[Column]:
        """The numeric columns, less those whose headers plainly say that they are something else."""
        role, columns = self.request.role, self._numeric
        own = [column for column in columns if says(column.header, role)]
        if 0 < len(own) < len(columns):
            # Beside "Wind", a column "South" could be more wind, but "Solar" could not.
            rest = filter(self._is_filled, self._spare(columns, *own))
            rest_is_known = all(says(column.header, *KINDS) for column in rest)
            is_plain = rest_is_known or all(is_nameless(self._name_of(column), role) for column in own)
            holds_several_quantities = self._names or self._has_both_roles
            if not (is_plain and holds_several_quantities) or max(map(self._merit, own)) < 0:
                self._ask()
            columns = own
        forecasts = [column for column in columns if says(column.header, "forecast")]
        actuals = [column for column in columns if says(column.header, "actual") and column not in forecasts]
        if actuals and forecasts and len(actuals) + len(forecasts) == len(columns):
            return forecasts if "forecast" in self.request.files else actuals
        return columns

    def _siblings(self, columns: list[Column]) -> list[Column]:
        """The columns, if they are one quantity in different places. In doubt, this asks."""
        used = [column for column in columns if self._is_filled(column) and not self._is_excluded(column)]
        names = [self._name_of(column) for column in used]
        odd = odd_one(names)
        if odd and len(set(map(name_key, names))) == len(names):
            self._ask(f" {quoted(odd)} may be no series like the others.")
        nameless = [
            c for c in used if is_nameless(self._name_of(c), self.request.role) and not self._is_country(c)
        ]
        if 0 < len(nameless) < len(used):
            self._ask()
        # A long table has its places in the rows, so its columns are different quantities.
        if self._names and len(used) > 1 and not are_shores(names):
            self._ask()
        self._check_is_no_day_a_row(names)
        return used if used and self._names else columns

    def _check_is_no_day_a_row(self, headers: list[str]) -> None:
        """Refuse the table whose 24 columns would otherwise pass for 24 places."""
        times = self.stamps.times
        if are_times_of_day(headers) and (times == times.normalize()).all():
            raise InputError(
                f"{self.table.source}: the hours run across the columns: it has a row for each day and a "
                "column for each time of day.",
                "Give a row for each time, or if the columns are places, list them with "
                f"{self.request.cure('column')}.",
            )

    def _is_filled(self, column: Column) -> bool:
        return not all(map(is_missing, column.forms))

    def _is_excluded(self, column: Column) -> bool:
        return name_key(self._name_of(column)) in self.request.excluded

    def _merit(self, column: Column) -> int:
        """How likely a column is to be the wanted one. Below 0, it says that it is something else."""
        header, role = column.header, self.request.role
        if role == "price":
            return 2 * bool(EURO.search(header)) + bool(re.search("(?i)pri[cx]|preis", header))
        others = {"capacity", "other quantity", "wind", "demand"} - {role}
        is_other = says(header, *others) or says(header, "forecast") != ("forecast" in self.request.files)
        is_constant = len(column.texts) == 1 and len(column.cells) > 1
        merit = _SAYS_ROLE * says(header, role) + _SAYS_ACTUAL * says(header, "actual")
        merit += says(header, "plain") - says(header, "total")
        return merit + _SAYS_OTHERWISE if is_other or is_constant else merit

    def _ask(self, reason: str = "", suspects: Collection[Column] = ()) -> NoReturn:
        """Refuse, and offer the columns of most merit if they can be read together."""
        request = self.request
        merits = {column: self._merit(column) for column in self._numeric if column not in suspects}
        best = [column for column, merit in merits.items() if merit == max(merits.values())]
        names = [self._name_of(column) for column in best]
        if self._names:
            go_together = are_shores(names)
        else:
            go_together = not odd_one(names) and (bool(reason) or max(merits.values()) >= _SAYS_ROLE)
        cure = f"Choose with {request.cure('column')}."
        if len(best) == 1 or (go_together and request.role != "price"):
            uses = Counter(map(self._name_of, self._numeric))
            headers = [
                name if name and uses[name] == 1 else c.header for name, c in zip(names, best, strict=True)
            ]
            cure = f"Choose, as in {request.cure('column', headers)}."
        every = listed((self._name_of(column) or column.header for column in self._numeric), COLUMNS_LISTED)
        question = f"which columns hold the {request.files or request.role}?"
        raise InputError(f"{self.table.source}: {question}{reason} They are {every}.", cure)

    def _check_none_is_a_capacity(self, numbers: dict[Column, np.ndarray]) -> None:
        """A column that hardly ever changes, beside one that mostly does, may be its installed capacity."""
        if self.request.options.column or len(numbers) < 2 or len(self.stamps.times) < 1 / _RARE_CHANGES:
            return
        present = {column: values[~np.isnan(values)] for column, values in numbers.items()}
        changes = {c: np.mean(np.diff(v) != 0) for c, v in present.items() if len(v) > 1 and v.min() >= 0}
        steady = [c for c, share in changes.items() if 0 < share < _RARE_CHANGES and present[c].min() > 0]
        steady = [column for column in steady if not self._is_excluded(column)]
        if steady and max(changes.values()) > _FREQUENT_CHANGES:
            self._ask(f" {quoted(steady[0].header)} hardly ever changes, as a capacity does.", steady)

    def _name_of(self, column: Column) -> str:
        """A column's header without its unit."""
        if self.publisher and self.publisher.name_ends_at_unit:
            return column.header.partition(" [")[0]
        return self._name_and_unit(column)[0]

    def _name_and_unit(self, column: Column) -> tuple[str, str | None]:
        return (column.header, None) if self._is_country(column) else split_header(column.header)

    def _is_country(self, column: Column) -> bool:
        """Among other country codes, MW is Malawi and CF no capacity factor."""
        return bool(_COUNTRY_CODE.fullmatch(column.header)) and self._has_country_codes

    @cached_property
    def _has_country_codes(self) -> bool:
        return sum(bool(_COUNTRY_CODE.fullmatch(c.header)) for c in self.table.of_kind("number")) > 1

    def _named(self, series: Series, place: str, column: Column, chosen: list[Column]) -> Series:
        """Name a series after its `place` in a long table, after its column, or after its file."""
        name, role, is_alone = self._name_of(column), self.request.role, len(chosen) == 1
        if place and is_alone:
            return replace(series, name=place)
        if place:
            # Onshore and offshore wind are parts of one place's wind, and may be added up.
            are_parts = not odd_one([self._name_of(other) for other in chosen], OTHER_KINDS)
            is_part = role == "wind" and says(name, role) and are_parts
            return replace(series, name=f"{place} - {name}", place=place if is_part else None)
        if self._has_both_roles and role in PATTERNS:
            # In "North wind" beside "North load", the name is North.
            name = re.sub(rf"(?i)^({PATTERNS[role]})[ _:-]+|[ _:-]+({PATTERNS[role]})$", "", name)
        if not name or (is_alone and is_nameless(name, role)):
            name = self.stem
        return replace(series, name=plain_name(name), stem=self.stem if is_alone else None)

    def _rows_by_name(self, values: Column) -> dict[str, np.ndarray | slice]:
        """The rows of each name in a long table. A wide table has all its rows under the empty name."""
        if not self._names:
            return {"": slice(None)}
        is_unnamed = np.all([~column.where_form(bool) for column in self._names], axis=0)
        lost = is_unnamed & ~values.where_form(is_missing)
        if lost.any():
            cause = f"{self.table.place(lost)}: the column {quoted(self._names[0].header)} is empty."
            raise InputError(cause, "Fill in the name.")
        names = [np.array(list(map(plain_name, c.texts)), object)[c.codes] for c in self._names]
        codes, distinct = pd.factorize(sum((" " + more for more in names[1:]), names[0]))
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        return {name.strip(): rows for name, rows in zip(distinct, groups, strict=True) if name.strip()}


def check_price_unit(table: Table, column: Column, request: Request, published: str | None = None) -> None:
    """Prices are not converted, so a file that speaks of another unit than €/MWh is refused."""
    if unit := request.options.unit:
        if not re.fullmatch("(?i)(eur|€)/mwh", unit):
            raise InputError(
                f"{request.cure('unit', unit)}: prices must be in EUR/MWh.", "Convert them first."
            )
        return
    # The other headers are those of other series, but a title or a column of text may speak for this one.
    texts = [text for other in table.of_kind("text") for text in other.texts[:_TEXTS_SEARCHED]]
    nearby = "" if _EURO_PER_MWH.search(column.header) else table.notes
    other = other_money_mentioned(column.header, is_header=True) or published
    other = other or other_money_mentioned("\n".join([nearby, *texts]), is_header=False)
    if not other and not EURO.search("\n".join([column.header, table.notes, *texts])):
        other = next(iter(CURRENCY_CODE.findall(PurePath(table.source).name)), None)
    if other:
        cure = "Convert them (1 ct/kWh is 10 €/MWh), and put €/MWh in the column's header"
        in_euros = [c for c in table.of_kind("number") if c is not column and re.search("EUR|€", c.header)]
        if in_euros and not other_money_mentioned(in_euros[0].header, is_header=True):
            only = in_euros[0].header if len(in_euros) == 1 else None
            cure = f"Choose a column in euros with {request.cure('column', only)}"
        elif "kwh" not in other.casefold():
            cure = f"Convert them, or add {request.cure('unit', 'EUR/MWh')} to read them as they are"
        raise InputError(
            f"{table.source}, column {quoted(column.header)}: the file speaks of {quoted(other)}, but prices "
            "must be in €/MWh.",
            f"{cure}.",
        )
