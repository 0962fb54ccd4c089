"""Units, as headers and flags spell them."""

import re
from dataclasses import dataclass
from typing import Literal

from windfolio.errors import InputError

Quantity = Literal["power", "energy", "factor", "speed"]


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
        raise InputError(f"{place}: unknown unit {text!r}. Use one of {', '.join(UNITS)}.")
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
