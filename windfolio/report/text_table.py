"""Tables of finished text, which the terminal, the report and a notebook each only have to draw."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from numpy.typing import ArrayLike

from windfolio.report.money import MoneyScale, money_scale
from windfolio.report.wording import HOURLY_MONEY, Quantity, number

MOST_ROWS = 30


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
        return ["+" * (self.signed and text[0].isdigit() and text.strip("0.") != "") + text for text in texts]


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
