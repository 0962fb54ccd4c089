"""Decide a column's unit from its cells, its header, the flags and the text around it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from windfolio.errors import InputError
from windfolio.series.grid import Column
from windfolio.series.log import Log, listed, quoted
from windfolio.series.numbers import is_number, is_percentage
from windfolio.series.types import Request, words
from windfolio.series.units import UNITS, checked_unit, other_units_mentioned

_SPEED_WORDS = {"speed", "windspeed"}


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
        return any(is_percentage(text) and is_number(text) for text in self.column.texts)

    def _stated(self, row_units: set[str], request: Request, log: Log) -> str | None:
        options, flag = request.options, request.flag("unit")
        if len(row_units) > 1:
            raise InputError(f"{self.source}: one series is in {listed(sorted(row_units))}. Use one unit.")
        if options.unit:
            unit = checked_unit(options.unit, flag)
            if (written := self.header_unit) not in (None, unit):
                log.warn("unit_overridden", f"A file says {written}, but {flag} says {unit}, which is used.")
            return unit
        written = checked_unit(min(row_units), self.source) if row_units else self.header_unit
        default = checked_unit(options.default_unit, "--unit") if options.default_unit else None
        if written and default not in (None, written):
            log.warn(
                "unit_kept",
                f"A file says {written}, which is used, though the wider setting is {default}. "
                f"{flag} overrules the file.",
            )
        return written or default

    def _implied(self, request: Request, log: Log) -> str | None:
        flag = request.flag("unit")
        for where, text in self.nearby.items():
            if mentioned := other_units_mentioned(text):
                raise InputError(
                    f"{self.source}: the unit of the column {quoted(self.column.header)} is unclear: {where} "
                    f"mentions {listed(mentioned)}. Put a unit in each header, as in 'North [GW]', or give "
                    f"{flag} for all. Units are {', '.join(UNITS)}."
                )
        if _SPEED_WORDS.intersection(words(self.column.header)):
            log.warn("speed_unit", f"Speeds with no unit are read as m/s. Name another with {flag}.")
            return "m/s"
        return None
