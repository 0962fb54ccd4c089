"""Units as headers and flags spell them, and how the unit of a column is decided."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from windfolio.errors import InputError
from windfolio.series.cures import option
from windfolio.series.grid import Column
from windfolio.series.log import Log, listed, quoted
from windfolio.series.numbers import is_percentage
from windfolio.series.types import Request, words

Quantity = Literal["power", "energy", "factor", "speed"]
_SPEED_WORDS = {"speed", "windspeed"}


@dataclass(frozen=True)
class Unit:
    """`scale` converts to MW, MWh, a share of capacity or m/s."""

    quantity: Quantity
    scale: float


UNITS = {
    "W": Unit("power", 1e-6),
    "kW": Unit("power", 1e-3),
    "MW": Unit("power", 1.0),
    "GW": Unit("power", 1e3),
    "MWh/d": Unit("power", 1 / 24),
    "GWh/d": Unit("power", 1e3 / 24),
    "Wh": Unit("energy", 1e-6),
    "kWh": Unit("energy", 1e-3),
    "MWh": Unit("energy", 1.0),
    "GWh": Unit("energy", 1e3),
    "TWh": Unit("energy", 1e6),
    "factor": Unit("factor", 1.0),
    "percent": Unit("factor", 0.01),
    "m/s": Unit("speed", 1.0),
    "km/h": Unit("speed", 1 / 3.6),
    "knots": Unit("speed", 1852 / 3600),
    "mph": Unit("speed", 0.44704),
}
_SPELLINGS = {name.casefold(): name for name in UNITS} | {
    **dict.fromkeys(("cf", "pu", "p.u.", "capacity factor", "capacity_factor", "capacity-factor"), "factor"),
    **dict.fromkeys(("mps", "m s-1", "ms-1", "m_s"), "m/s"),
    **dict.fromkeys(("kmh", "kph"), "km/h"),
    **dict.fromkeys(("kn", "kt", "kts"), "knots"),
    "%": "percent",
    **dict.fromkeys(("mwh/h", "maw", "megawatts"), "MW"),
    "megawatthours": "MWh",
    "m/sec": "m/s",
    "mwh/day": "MWh/d",
    "gwh/day": "GWh/d",
}
# Without brackets these are as likely a name or its end: Zone W, KN for Saint Kitts.
_ONLY_IN_BRACKETS = {"w", "wh", "kn", "kt", "pu", "maw"}
_BARE = "|".join(map(re.escape, sorted(set(_SPELLINGS) - _ONLY_IN_BRACKETS, key=len, reverse=True)))
_BRACKETED = re.compile(r"[\[(]\s*(?:in |en )?([^\[\]()]*?)\s*[\])]", re.IGNORECASE)
_INSIDE = re.compile(rf"(?:^|(?:[\s_,/-]+(?:in|en))?[\s_,/-]+)({_BARE})(?=$|[\s_])", re.IGNORECASE)
_MENTIONED = re.compile(
    r"(?<![^\W_])(?:[kMGT]Wh?(?:/[a-z]+)?|(?:kilo|giga)watts?|m/s|km/h|knots|mph|per ?cent)(?![^\W_])"
    r"|\bin %|% of\b|[\[(]%[\])]"
    # Joules, and multiples such as (x1000 MW).
    r"|(?<=[\[(])(?:[MGTP]J|(?:[x×*] ?1[0,. ]+|'?000s? ?|10(?:\^\d)? ?|thousands? )MWh?)",
    re.IGNORECASE,
)
_CURRENCIES = "GBP|USD|DKK|SEK|NOK|CHF|PLN|CZK|HUF|RON|BGN|HRK|RSD|UAH|AUD|NZD|CAD|JPY|CNY|INR|BRL|MXN|ZAR"
EURO = re.compile("(?i)€|eur")
_SIGNS = "[$£¥₺₹₽₴₩₪]"
CURRENCY = re.compile(
    rf"(?<![^\W_])(?:{_CURRENCIES}|TRY|kr|zł|dollars?|pounds?)(?![^\W_])|{_SIGNS}", re.IGNORECASE
)
# Any short word before /MWh is a currency, unless it says euro or price.
_OTHER_IN_HEADER = re.compile(
    r"(?i)(?<![^\W\d_])(?!(?:e|euro?|prix|pris|cost)\W*/)[^\W\d_]{1,4}\.?(?= ?/ ?MWh)"
    r"|(?<=[\[(])(?:[MG]Wh?|[^/()\[\]]{1,6}/(?:therm|mmbtu|[MG]J|t|bbl))(?=[\])])"
)
CURRENCY_CODE = re.compile(rf"(?i)(?<![^\W_])(?:{_CURRENCIES})(?![^\W_])")
_OTHER_PRICE_UNIT = re.compile(
    r"(?i:[\w€$£]{0,8}(?: ?/ ?| per )[kG]Wh|(?:k€|kEUR|ct|cents?|[øö]re|kr|zł) ?/ ?MWh)"
    rf"|(?<![^\W_])(?:{_CURRENCIES}|TRY)(?![^\W_])|{_SIGNS}"
)
_BARE_OTHER_UNIT = re.compile(
    rf"(?<![^\W_])(?:[kG]Wh|k€|kEUR|ct|cents?|[øö]re|pence)(?![^\W_])|{CURRENCY.pattern}", re.IGNORECASE
)


def unit_named(text: str) -> str | None:
    """The unit that a whole cell spells, with or without brackets."""
    bracketed = _BRACKETED.fullmatch(text)
    return _SPELLINGS.get((bracketed[1] if bracketed else text).casefold())


def checked_unit(text: str, place: str) -> str:
    if (unit := unit_named(text)) is None:
        raise InputError(f"{place}: unknown unit {text!r}.", f"Use one of {', '.join(UNITS)}.")
    return unit


def split_header(header: str) -> tuple[str, str | None]:
    """Split 'North [GW]' or 'North_gw' into a name and a unit."""
    for match in (*_BRACKETED.finditer(header), *_INSIDE.finditer(header)):
        if unit := _SPELLINGS.get(match[1].casefold()):
            return " ".join(f"{header[: match.start()]}{header[match.end() :]}".split()).strip("_"), unit
    joined_on = re.search(r"(?<=[a-z])(kWh?|[MG]Wh?)$", header)  # As in ConsumptionkWh.
    return header, joined_on[1] if joined_on else None


def other_money_mentioned(text: str, is_header: bool) -> str | None:
    """A unit of price other than €/MWh. In a price's own header, a bare `kWh` or `dkk` is one too."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z]{3}|kWh)", " ", text)
    found = _OTHER_PRICE_UNIT.search(text) or (_BARE_OTHER_UNIT.search(text) if is_header else None)
    if not found and is_header and not EURO.search(text):
        found = _OTHER_IN_HEADER.search(text)
    return found[0] if found else None


def other_units_mentioned(text: str) -> list[str]:
    """The units in a text, apart from MW."""
    return sorted({unit for unit in _MENTIONED.findall(text) if unit.upper() != "MW"})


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
                    "its cells are percentages.",
                    "Correct the unit, or the cells' format.",
                )
            return "factor"  # The signs have already been read as hundredths.
        return stated or self._implied(request, log)

    @cached_property
    def _has_percent_signs(self) -> bool:
        return any(map(is_percentage, self.column.forms))

    def _stated(self, row_units: set[str], request: Request, log: Log) -> str | None:
        """A setting for these files comes first, then the file's own word, and then one for all files."""
        options, cure = request.options, request.cure("unit")
        if len(row_units) > 1:
            raise InputError(f"{self.source}: one series is in {listed(sorted(row_units))}.", "Use one unit.")
        if options.unit:
            unit = checked_unit(options.unit, cure)
            if self.header_unit not in (None, unit):
                cause = f"A file says {self.header_unit}, but {cure} says {unit}, which is used."
                log.warn("unit_overridden", cause)
            return unit
        written = checked_unit(min(row_units), self.source) if row_units else self.header_unit
        default = checked_unit(options.default_unit, option("unit")) if options.default_unit else None
        if written and default not in (None, written):
            log.warn(
                "unit_kept",
                f"A file says {written}, which is used, though the wider setting is {default}.",
                f"{cure} overrules the file.",
            )
        return written or default

    def _implied(self, request: Request, log: Log) -> str | None:
        """With no unit stated, any mention of one nearby is a doubt, which is refused."""
        cure = request.cure("unit")
        for where, text in self.nearby.items():
            if mentioned := other_units_mentioned(text):
                example = request.cure("unit", unit_named(mentioned[0]) if len(mentioned) == 1 else None)
                raise InputError(
                    f"{self.source}: the unit of the column {quoted(self.column.header)} is unclear: {where} "
                    f"mentions {listed(mentioned)}.",
                    f"Put a unit in each header, as in 'North [GW]', or give it for all, as in {example}. "
                    f"Units are {', '.join(UNITS)}.",
                )
        if _SPEED_WORDS.intersection(words(self.column.header)):
            log.warn("speed_unit", "Speeds with no unit are read as m/s.", f"Name another with {cure}.")
            return "m/s"
        return None
