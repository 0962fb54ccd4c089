"""Read the platform's XML documents as hourly means.

entsoe-py's own parsers do not serve here: they never read the currency, take the first quarter of an hour
for the whole of it, and keep a price past the end of what was asked for.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from windfolio.errors import InputError
from windfolio.series.log import quoted
from windfolio.series.resolution import LEAST_COVER

VALUE = "value"
"""The one column of a document that has no types of production."""

_MINUTE = pd.Timedelta(minutes=1)
_RESOLUTION = re.compile(r"P(T?)(\d+)([YMDH])")
_OFFSET_UNITS = {"TM": "minutes", "TH": "hours", "D": "days", "M": "months", "Y": "years"}
# The coupled day-ahead auction went from hours to quarters then. Earlier quarters are other auctions'.
_FIRST_QUARTERLY_AUCTION = pd.Timestamp("2025-10-01", tz="Europe/Brussels")
_DAY_AHEAD_CONTRACT, _VALUES_HOLD = "A01", "A03"


class UnreadableReply(ValueError):
    """The reply is no whole document of the platform's, as when it was cut off or is a page of HTML."""


@dataclass(frozen=True)
class Reply:
    """A document's time series, or else the `reason` that the platform gives for sending none."""

    series: list[Element]
    reason: str = ""


@dataclass(frozen=True)
class _Period:
    """Values that each hold from a start to an end, in minutes since the first hour that was asked for."""

    column: str
    rank: float
    """Where periods overlap, the one of the higher rank counts."""
    starts: list[int]
    ends: list[int]
    values: list[float]


def read_reply(text: str) -> Reply:
    """Parse a document. The platform's have no DOCTYPE, so none is allowed to define entities."""
    try:
        root = ElementTree.fromstring("" if "<!DOCTYPE" in text.upper() else text.strip())
    except ElementTree.ParseError:
        raise UnreadableReply from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if not root.tag.endswith("MarketDocument"):
        raise UnreadableReply
    return Reply(root.findall("TimeSeries"), " ".join(root.findtext("Reason/text", "").split()))


def hourly_means(series: Iterable[Element], hours: pd.DatetimeIndex) -> pd.DataFrame:
    """A column for each type of production, or else `VALUE`, with NaN in the hours that have no value.

    Values are laid out by the minute, so that any resolutions can follow each other. As everywhere in the
    package, an hour needs three quarters of its values.
    """
    try:
        periods = [period for one in series if _is_wanted(one) for period in _periods(one, hours[0])]
    except (ValueError, TypeError, KeyError, OverflowError, ZeroDivisionError):
        raise UnreadableReply from None
    minutes: dict[str, np.ndarray] = {}
    for period in sorted(periods, key=lambda period: period.rank):
        column = minutes.setdefault(period.column, np.full(60 * len(hours), np.nan))
        for start, end, value in zip(period.starts, period.ends, period.values, strict=True):
            column[max(start, 0) : max(end, 0)] = value
    means = {}
    for name, column in sorted(minutes.items()):
        by_hour = pd.DataFrame(column.reshape(-1, 60), hours)
        means[name] = by_hour.mean(axis=1).where(by_hour.count(axis=1) >= LEAST_COVER * 60)
    return pd.DataFrame(means, hours)


def _is_wanted(series: Element) -> bool:
    """Not what plants consume, nor the prices of an intraday auction or of a zone's second one."""
    is_consumption = (
        series.find("MktPSRType") is not None and series.find("outBiddingZone_Domain.mRID") is not None
    )
    contract = series.findtext("contract_MarketAgreement.type", _DAY_AHEAD_CONTRACT)
    auction = series.findtext("classificationSequence_AttributeInstanceComponent.position", "1")
    return not is_consumption and contract.strip() == _DAY_AHEAD_CONTRACT and auction.strip() == "1"


def _check_units(series: Element) -> None:
    expected = {
        "currency_Unit.name": "EUR",
        "price_Measure_Unit.name": "MWH",
        "quantity_Measure_Unit.name": "MAW",
    }
    for tag, unit in expected.items():
        found = series.findtext(tag, unit).strip()
        if found.upper() != unit:
            cause = (
                f"the values are in {quoted(found)}, and nothing is converted to {unit.replace('MAW', 'MW')}."
            )
            raise InputError(cause, "Leave the zone out, or choose dates on which it used that unit.")


def _periods(series: Element, first_hour: pd.Timestamp) -> Iterator[_Period]:
    _check_units(series)
    column = series.findtext("MktPSRType/psrType", VALUE).strip()
    is_price = series.find("Period/Point/price.amount") is not None
    for period in series.findall("Period"):
        start, end = (_time(period.findtext(f"timeInterval/{tag}", "")) for tag in ("start", "end"))
        points = {
            int(point.findtext("position", "")): float(text.replace(",", ""))
            for point in period.findall("Point")
            if (text := point.findtext("price.amount" if is_price else "quantity"))
        }
        positions = sorted(position for position, value in points.items() if np.isfinite(value))
        edges = _edges(start, end, period.findtext("resolution", ""), first_hour)
        positions = [position for position in positions if 1 <= position < len(edges)]
        starts, ends = [edges[p - 1] for p in positions], [edges[p] for p in positions]
        if positions and series.findtext("curveType", "").strip() == _VALUES_HOLD:
            ends = [*starts[1:], edges[-1]]  # A value that repeats is left out.
        step = edges[1] - edges[0] if len(edges) > 1 else 0
        prefers_hours = is_price and start < _FIRST_QUARTERLY_AUCTION
        yield _Period(column, step if prefers_hours else -step, starts, ends, [points[p] for p in positions])


def _edges(start: pd.Timestamp, end: pd.Timestamp, resolution: str, first_hour: pd.Timestamp) -> list[int]:
    """The minutes at which a period's steps begin, and that at which the last one ends."""
    match = _RESOLUTION.fullmatch(resolution.strip())
    if not match:
        raise ValueError(resolution)
    unit, count = _OFFSET_UNITS[match[1] + match[3]], int(match[2])
    first, last = (start - first_hour) // _MINUTE, (end - first_hour) // _MINUTE
    if unit in ("minutes", "hours"):
        return [*range(first, last, count * 60 if unit == "hours" else count), last]
    step: Any = {unit: count}
    begins = pd.date_range(start, end, freq=pd.DateOffset(**step))
    return [*((begins[begins < end] - first_hour) // _MINUTE), last]


def _time(text: str) -> pd.Timestamp:
    return pd.Timestamp(text.strip()).tz_convert("UTC")
