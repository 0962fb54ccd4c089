"""Decide a column's unit from its cells, its header, the settings and the text around it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath

from windfolio.errors import InputError
from windfolio.series.cures import option
from windfolio.series.grid import Column
from windfolio.series.log import Log, listed, quoted
from windfolio.series.numbers import is_percentage
from windfolio.series.table import Table
from windfolio.series.types import Request, words
from windfolio.series.units import (
    CURRENCY_CODE,
    EURO,
    UNITS,
    checked_unit,
    other_money_mentioned,
    other_units_mentioned,
    unit_named,
)

_SPEED_WORDS = {"speed", "windspeed"}
_EURO_PER_MWH = re.compile(r"(?i)(eur|€).*mwh")
_TEXTS_SEARCHED = 1000


@dataclass(frozen=True)
class UnitEvidence:
    """`nearby` holds texts, by where they stand, that may speak of a unit but cannot settle it."""

    source: str
    column: Column
    header_unit: str | None
    nearby: Mapping[str, str]

    def unit(self, row_units: set[str], request: Request, log: Log) -> str | None:
        """The unit of rows whose `unit` column says `row_units`. None if nothing names one."""
        stated = self._stated(row_units, request, log)
        if self._has_percent_signs:
            if stated and UNITS[stated].quantity != "factor":
                raise InputError(
                    f"{self.source}: the column {quoted(self.column.header)} is said to be in {stated}, but "
                    "its cells are percentages. Correct the unit, or the cells' format."
                )
            return "factor"  # The signs have already been read as hundredths.
        return stated or self._implied(request, log)

    @cached_property
    def _has_percent_signs(self) -> bool:
        return any(map(is_percentage, self.column.forms))

    def _stated(self, row_units: set[str], request: Request, log: Log) -> str | None:
        options, cure = request.options, request.cure("unit")
        if len(row_units) > 1:
            raise InputError(f"{self.source}: one series is in {listed(sorted(row_units))}. Use one unit.")
        if options.unit:
            unit = checked_unit(options.unit, cure)
            if (written := self.header_unit) not in (None, unit):
                log.warn("unit_overridden", f"A file says {written}, but {cure} says {unit}, which is used.")
            return unit
        written = checked_unit(min(row_units), self.source) if row_units else self.header_unit
        default = checked_unit(options.default_unit, option("unit")) if options.default_unit else None
        if written and default not in (None, written):
            log.warn(
                "unit_kept",
                f"A file says {written}, which is used, though the wider setting is {default}. "
                f"{cure} overrules the file.",
            )
        return written or default

    def _implied(self, request: Request, log: Log) -> str | None:
        cure = request.cure("unit")
        for where, text in self.nearby.items():
            if mentioned := other_units_mentioned(text):
                example = request.cure("unit", unit_named(mentioned[0]) if len(mentioned) == 1 else None)
                raise InputError(
                    f"{self.source}: the unit of the column {quoted(self.column.header)} is unclear: {where} "
                    f"mentions {listed(mentioned)}. Put a unit in each header, as in 'North [GW]', or give "
                    f"it for all, as in {example}. Units are {', '.join(UNITS)}."
                )
        if _SPEED_WORDS.intersection(words(self.column.header)):
            log.warn("speed_unit", f"Speeds with no unit are read as m/s. Name another with {cure}.")
            return "m/s"
        return None


def check_price_unit(table: Table, column: Column, request: Request, published: str | None = None) -> None:
    """Prices are not converted, so a file that speaks of another unit than €/MWh is refused."""
    if unit := request.options.unit:
        if not re.fullmatch("(?i)(eur|€)/mwh", unit):
            raise InputError(f"{request.cure('unit', unit)}: prices must be in EUR/MWh. Convert them first.")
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
            f"must be in €/MWh. {cure}."
        )
