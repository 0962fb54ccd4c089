"""What the formats of RTE, DWD and SMARD mean without saying it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from windfolio.series.table import Table
from windfolio.series.types import Role, words


@dataclass(frozen=True)
class Publisher:
    """A format, known by its headers, which are given here in lower case and without accents."""

    headers: frozenset[str]
    zone: str
    credit: str
    name_column: str | None = None
    value_columns: Mapping[Role, tuple[str, ...]] = field(default_factory=dict)
    value_unit: str | None = None
    # Every day has 24 hours: the skipped hour is filled in and the repeated one is given once.
    has_even_days: bool = False
    # Headers carry remarks after the unit, which are no part of the name.
    name_ends_at_unit: bool = False


ECO2MIX = Publisher(
    frozenset({"perimetre", "date", "heures"}),
    zone="Europe/Paris",
    credit="RTE, éCO2mix",
    name_column="perimetre",
    value_columns={"wind": ("eolien",), "demand": ("consommation",)},
    value_unit="MW",
    has_even_days=True,
)
DWD = Publisher(
    frozenset({"stations id", "mess datum"}),
    zone="UTC",
    credit="Deutscher Wetterdienst",
    name_column="stations id",
    value_columns={"wind": ("f", "ff", "ff 10", "fm")},
    value_unit="m/s",
)
SMARD = Publisher(
    frozenset({"datum von", "datum bis"}),
    zone="Europe/Berlin",
    credit="Bundesnetzagentur, SMARD.de",
    name_ends_at_unit=True,
)


def header_key(header: str) -> str:
    return " ".join(words(header))


def recognise(table: Table) -> Publisher | None:
    headers = {header_key(column.header) for column in table.columns}
    return next((publisher for publisher in (ECO2MIX, DWD, SMARD) if publisher.headers <= headers), None)
