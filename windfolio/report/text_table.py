"""Tables of finished text, which the terminal, the report and a notebook each only have to draw."""

from collections.abc import Collection, Mapping, Sequence
from types import SimpleNamespace
from typing import NamedTuple

from numpy.typing import ArrayLike

from windfolio.wording import MoneyScale, money_scale, number

MOST_ROWS = 30
HOURLY_MONEY = "k€/h"


class Quantity(NamedTuple):
    label: str
    unit: str
    decimals: int | None = None
    """None for a figure of any size, which gets four significant digits in a table."""

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


DAY_AHEAD_PRICE = Quantity("Day-ahead price", "€/MWh", 2)
MARKET_QUANTITIES = {
    "reserve_gw": Quantity("Reserve", "GW", 3),
    "shortfall_probability": Quantity("Shortfall probability", ""),
    "day_ahead_price": DAY_AHEAD_PRICE,
    "real_time_price": Quantity("Real-time price", "€/MWh", 2),
    "real_time_net_export_gw": Quantity("Real-time net export", "GW", 3),
    "expected_cost": Quantity("Supplier cost", HOURLY_MONEY, 2),
    "producer_profit": Quantity("Producer profit", HOURLY_MONEY, 2),
    "demand_gw": Quantity("Demand", "GW", 3),
    "wind_gw": Quantity("Wind", "GW", 3),
    "sigma_gw": Quantity("Forecast error σ", "GW", 3),
    "day_ahead_purchase_gw": Quantity("Day-ahead purchase", "GW", 3),
    "day_ahead_generation_gw": Quantity("Day-ahead generation", "GW", 3),
    "day_ahead_net_export_gw": Quantity("Day-ahead net export", "GW", 3),
    "real_time_purchase_gw": Quantity("Real-time purchase", "GW", 3),
    "real_time_generation_gw": Quantity("Real-time generation", "GW", 3),
}
FLOW_QUANTITIES = {
    "capacity_gw": Quantity("Capacity", "GW", 3),
    "reverse_capacity_gw": Quantity("Capacity back", "GW", 3),
    "day_ahead_gw": Quantity("Day ahead", "GW", 3),
    "real_time_gw": Quantity("Real time", "GW", 3),
    "desired_gw": Quantity("Desired", "GW", 3),
}
CONGESTION_QUANTITIES = {
    "day_ahead_congested_share": Quantity("Full day ahead", "%", 1),
    "real_time_congested_share": Quantity("Full in real time", "%", 1),
    "day_ahead_congestion_rent": Quantity("Day-ahead rent", HOURLY_MONEY, 2),
    "congestion_rent": Quantity("Real-time rent", HOURLY_MONEY, 2),
}
WIND_QUANTITIES = {
    "wind_capture_price": Quantity("Capture price", "€/MWh", 2),
    "wind_value_factor": Quantity("Value factor", "", 3),
    "wind_forecast_error_cost": Quantity("Cost of forecast errors", "€/MWh", 2),
}


class TextTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1
    """The first few hold words, and the rest numbers."""
    note: str = ""

    def cut(self, most_rows: int = MOST_ROWS) -> "TextTable":
        title = self.title + some_of(most_rows, len(self.rows))
        return self._replace(title=title, rows=self.rows[:most_rows])


Summary = list[str | TextTable]
"""Paragraphs and tables, in the order of reading."""


class Column(NamedTuple):
    quantity: Quantity
    values: Sequence[float | None]
    signed: bool = False

    @property
    def cells(self) -> list[str]:
        texts = [number(value, self.quantity.decimals, digits=4) for value in self.values]
        return [f"+{text}" if self.signed and _reads_as_positive(text) else text for text in texts]

    @property
    def texts(self) -> list[str]:
        """The cells with their unit."""
        unit = self.quantity.unit if self.quantity.unit == "%" else f" {self.quantity.unit}"
        return [f"{cell}{unit}".strip() for cell in self.cells]


def _reads_as_positive(text: str) -> bool:
    return text[0].isdigit() and text.strip("0.") != ""


def some_of(shown: int, total: int) -> str:
    return f" ({shown} of {total:,}; the results files have all)" if shown < total else ""


def money_column(label: str, k_eur: ArrayLike, scale: MoneyScale, signed: bool = False) -> Column:
    return Column(Quantity(label, *scale), scale.convert(k_eur).tolist(), signed)


def columns_of(records: Sequence[object], quantities: Mapping[str, Quantity]) -> list[Column]:
    """A column for each figure that some record has."""
    columns = []
    for field, quantity in quantities.items():
        values = [getattr(record, field, None) for record in records]
        if known := [value for value in values if value is not None]:
            if quantity.unit == HOURLY_MONEY:
                # At least a k€, so that rounding errors around zero are not shown as cents.
                scale = money_scale([*known, 1.0], digits=4)
                quantity = Quantity(quantity.label, f"{scale.unit}/h", scale.decimals)
                values = [None if value is None else float(scale.convert(value)) for value in values]
            elif quantity.unit == "%":
                values = [None if value is None else 100 * value for value in values]
            columns.append(Column(quantity, values))
    return columns


def market_columns(
    markets: Mapping[str, object], quantities: Mapping[str, Quantity], neighbours: Collection[str]
) -> list[Column]:
    """A neighbour has only prices and exports. Its other figures are 0 for programs, and gaps for people."""
    kept = [field for field in quantities if field.endswith(("_price", "_net_export_gw"))]
    records = [
        SimpleNamespace(**{field: getattr(market, field, None) for field in kept})
        if name in neighbours
        else market
        for name, market in markets.items()
    ]
    return columns_of(records, quantities)


def figures_across(
    title: str, headings: list[str], names: Sequence[Sequence[str]], columns: Sequence[Column], note: str = ""
) -> TextTable:
    """A row for each record, which starts with its names."""
    cells = [column.cells for column in columns]
    rows = [[*own, *(column[row] for column in cells)] for row, own in enumerate(names)]
    header = [*headings, *(column.quantity.heading for column in columns)]
    return TextTable(title, header, rows, len(headings), note)


def figures_down(title: str, names: Sequence[str], columns: Sequence[Column], note: str = "") -> TextTable:
    """A column for each record, which suits a few records with many figures."""
    rows = [[column.quantity.label, column.quantity.unit, *column.cells] for column in columns]
    return TextTable(title, ["", "Unit", *names], rows, 2, note)


def findings_text(title: str, findings: Mapping[str, str]) -> str:
    return title + "".join(f"\n  {label}: {text}" for label, text in findings.items())
