"""Bidding zones: their names, their borders, and the areas under which the platform has their data."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import pandas as pd
from entsoe.mappings import NEIGHBOURS, Area

from windfolio.errors import InputError, argument

GERMAN_SPLIT = pd.Timestamp("2018-10-01", tz="Europe/Berlin").tz_convert("UTC")
"""Until then, Germany, Luxembourg and Austria were the one bidding zone DE_AT_LU."""

# The platform has no prices for Germany or Ireland as countries.
_ZONE_OF_COUNTRY = {"DE": "DE_LU", "DE_AT_LU": "DE_LU", "IE": "IE_SEM"}
_COUNTRIES_OF_SEVERAL_ZONES = ("DK", "IT", "NO", "SE")


@dataclass(frozen=True)
class Zone:
    """`name` is the market's, as the user wrote it, and `area` is entsoe-py's name for the zone."""

    name: str
    area: str
    is_neighbour: bool = False

    def area_at(self, time: pd.Timestamp, of_price: bool) -> str:
        """Before the split, Germany has only the joint zone's figures, and Austria only its price."""
        is_joint = self.area == "DE_LU" or (self.area == "AT" and of_price)
        return "DE_AT_LU" if is_joint and time < GERMAN_SPLIT else self.area


def zones_named(markets: Sequence[str], neighbours: Sequence[str], start: pd.Timestamp) -> list[Zone]:
    """The markets and then the neighbours, checked against each other."""
    zones = [_zone(name, False) for name in markets] + [_zone(name, True) for name in neighbours]
    for one, other in combinations(zones, 2):
        if one.area == other.area:
            raise InputError(f"{one.name} and {other.name} are the same bidding zone.", "Name it once.")
        if one.area_at(start, True) == other.area_at(start, True):
            raise InputError(
                f"{one.name} and {other.name} were one bidding zone until October 2018.",
                f"Leave Austria out, or give {argument('first_day', '--from')} 2018-10-01 or later.",
            )
    linked = {zone for link in links_between(zones, start) for zone in link}
    for zone in zones:
        if zone.is_neighbour and zone not in linked:
            others = sorted({area for own in zones if not own.is_neighbour for area in _bordering(own.area)})
            raise InputError(
                f"The neighbour {zone.name} borders none of the markets, so its price would play no part.",
                f"Leave it out. They border {', '.join(others) or 'no zone'}.",
            )
    return zones


def links_between(zones: Sequence[Zone], start: pd.Timestamp) -> list[tuple[Zone, Zone]]:
    """The pairs that border each other. What two neighbours trade is in their prices already."""
    return [
        (one, other)
        for one, other in combinations(zones, 2)
        if not (one.is_neighbour and other.is_neighbour)
        and any(b in _bordering(a) for a in _areas(one, start) for b in _areas(other, start))
    ]


def _areas(zone: Zone, start: pd.Timestamp) -> set[str]:
    return {zone.area, zone.area_at(start, False)}


def _bordering(area: str) -> set[str]:
    """entsoe-py lists some borders from one side only."""
    return {*NEIGHBOURS.get(area, ()), *(other for other, own in NEIGHBOURS.items() if area in own)}


def _zone(text: str, is_neighbour: bool) -> Zone:
    """From entsoe-py's name in any spelling, such as DK_1, DK1 or dk-1, or from the zone's EIC code."""
    by_letters = {_letters(name): name for name in Area.__members__}
    by_code = {area.code: area.name for area in Area}
    area = by_letters.get(_letters(text)) or by_code.get(text)
    if area is None:
        near = [by_letters[match] for match in difflib.get_close_matches(_letters(text), by_letters, 3)]
        cure = f"Choose from: {', '.join(sorted(NEIGHBOURS.keys() - {'IE', 'IT', 'NIE'}))}."
        raise InputError(
            f"{text!r} is no bidding zone.", f"Did you mean {' or '.join(near)}? {cure}" if near else cure
        )
    if area in _COUNTRIES_OF_SEVERAL_ZONES:
        parts = sorted(name for name in NEIGHBOURS if name.startswith(f"{area}_"))
        raise InputError(f"{area} has several bidding zones.", f"Choose from: {', '.join(parts)}.")
    zone = _ZONE_OF_COUNTRY.get(area, area)
    if not _bordering(zone) and not re.search(r"\bBZN?\b", Area[zone].meaning):
        raise InputError(f"{area} is a control area or a region, and has no price.", "Name its bidding zone.")
    name = re.sub(r"\W+", "_", text.strip().upper()) if _letters(text) in by_letters else area
    return Zone(name, zone, is_neighbour)


def _letters(name: str) -> str:
    return re.sub(r"[-_ ]", "", name.upper())
