"""What the formats of RTE, DWD, SMARD and AEMO mean without saying it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from windfolio.series.table import Table
from windfolio.series.types import Series, name_key
from windfolio.series.vocabulary import is_headed


@dataclass(frozen=True, eq=False)
class Publisher:
    """A format, known by its headers. All are patterns of a header's `phrase`."""

    headers: tuple[str, ...]
    zone: str
    credit: str
    name_column: str | None = None
    time_column: str | None = None
    value_columns: Mapping[str, str] = field(default_factory=dict)
    value_unit: str | None = None
    price_unit: str | None = None
    marks_ends: bool = False
    # Every day has 24 hours: the skipped hour is filled in and the repeated one is given once.
    has_even_days: bool = False
    # Headers carry remarks after the unit, which are no part of the name.
    name_ends_at_unit: bool = False


ECO2MIX = Publisher(
    ("perimetre|code insee region", "date", "heures?"),
    zone="Europe/Paris",
    credit="RTE, éCO2mix",
    name_column="perimetre|region",
    time_column="date",
    value_columns={"wind": "eolien( mw)?", "demand": "consommation( mw)?"},
    value_unit="MW",
    has_even_days=True,
)
DWD = Publisher(
    ("stations id", "mess datum"),
    zone="UTC",
    credit="Deutscher Wetterdienst",
    name_column="stations id",
    value_columns={"wind": "f|ff|ff 10|fm"},
    value_unit="m/s",
    marks_ends=True,
)
SMARD = Publisher(
    ("datum von", "datum bis"), "Europe/Berlin", "Bundesnetzagentur, SMARD.de", name_ends_at_unit=True
)
OTHER_SMARD = replace(
    SMARD, headers=(".*(auflosungen|(original|calculated) resolutions)",), name_ends_at_unit=False
)
AEMO = Publisher(
    ("settlementdate", "region(id)?", "totaldemand|rrp"),
    zone="UTC+10:00",
    credit="AEMO",
    name_column="region(id)?",
    time_column="settlementdate",
    value_columns={"demand": "totaldemand"},
    value_unit="MW",
    price_unit="AUD",
    marks_ends=True,
)
_DWD_PERIOD = re.compile(r"^ *(\d+); *(\d{8}); *(\d{8})?;[^;]*; *(?:F|FF|FF_10) *;.*\b(MEZ|UTC)\b", re.M)


def recognise(table: Table) -> Publisher | None:
    for publisher in (ECO2MIX, DWD, SMARD, OTHER_SMARD, AEMO):
        if all(any(is_headed(c.header, own) for c in table.columns) for own in publisher.headers):
            return publisher
    return None


def without_mez(series: Series, metadata: str) -> tuple[Series, int]:
    """A DWD station's series in UTC, and how many of its times the metadata put in MEZ, which is UTC+1."""
    days, is_mez = series.times.normalize(), np.zeros(len(series.times), bool)
    for station, first, last, clock in sorted(_DWD_PERIOD.findall(metadata)):
        if name_key(station) == name_key(series.name):
            written = 10_000 * days.year + 100 * days.month + days.day
            is_mez[(written >= int(first)) & (written <= int(last or 10**8))] = clock == "MEZ"
    times = series.times - pd.to_timedelta(is_mez.astype(int), unit="h")
    is_doubled = is_mez & times.isin(times[~is_mez])  # The hour in which the station changed its clock.
    return replace(series, values=series.values.set_axis(times)[~is_doubled]), int(is_mez.sum())
