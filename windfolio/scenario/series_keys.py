"""The keys that say where a scenario's hours come from."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag

from windfolio.scenario.limits import MAX_CLUSTERS, MAX_HOURS
from windfolio.scenario.section import Section, key
from windfolio.scenario.values import Date, Marks, Name, Number, Text, Whole

OBSERVED_PRICES = ("day_ahead_price", "real_time_price")
_SERIES = "series"


class Reading(Section):
    """A file, and what settles the questions that it leaves open."""

    file: Text | None = key("path", "", "A CSV, xlsx, parquet, gzip or zip file.", default=None, min_length=1)
    part: Text | None = key("text", "", "The sheet, or the files of a zip; `*` is any text.", default=None)
    unit: Text | None = key(
        "text", "", "Such as `GW`, `MWh`, `factor` or `percent`.", "the file's, else MW", default=None
    )
    timezone: Text | None = key("text", "", "Of times that name none, such as `Europe/Paris`.", default=None)
    time_column: Text | None = key("text", "", "The column of times, if there are several.", default=None)
    time_marks: Literal["start", "end"] | None = key("", "", "Which end of its step a time is.", default=None)
    date_order: Literal["dmy", "mdy", "ymd"] | None = key("", "", "For dates like 01/02/03.", default=None)
    decimal: Literal[".", ","] | None = key("", "", "The decimal mark.", default=None)
    missing: Marks | None = key("text, or a list", "", "Further marks of a gap, such as `-1`.", default=None)
    name_column: Text | None = key("text", "", "In a long table, the column of places.", default=None)
    where: Marks | None = key("text, or a list", "", "The rows to keep, such as `Area=FR`.", default=None)

    def settings(self) -> dict[str, Any]:
        """The keys above that are given."""
        return self.model_dump(include=set(Reading.model_fields), exclude_none=True)


class History(Reading):
    first_day: Date | None = key("date", "", "The first day, in UTC.", alias="from", default=None)
    last_day: Date | None = key("date", "", "The last day, in UTC.", alias="to", default=None)


class Source(Reading):
    column: Name = key("text", "", "The column's header.")
    hold_hours: Whole | None = key(
        "whole number",
        "hours",
        "Keep the last value so long into a gap: 72 bridges a weekend.",
        "`0`",
        default=None,
        ge=0,
        le=8784,
    )
    scale: Number | None = key("number", "", "Multiplies the values.", "`1`", default=None)
    lag_hours: Whole | None = key(
        "whole number",
        "hours",
        "Take the value of so many hours earlier: 24 makes a naive forecast.",
        "`0`",
        default=None,
        ge=0,
        le=8784,
    )


def _form(value: Any) -> str:
    return "[list]" if isinstance(value, list) else "[map]" if isinstance(value, dict | Source) else "[text]"


def _one_form(value: Any) -> str:
    return "[map]" if _form(value) == "[map]" else "[text]"


_Column = Annotated[Name, Tag("[text]")]
_Mapping = Annotated[Source, Tag("[map]")]
_Terms = list[Annotated[_Column | _Mapping, Discriminator(_one_form)]]
Sources = Annotated[
    _Column | _Mapping | Annotated[_Terms, Field(min_length=1, max_length=MAX_CLUSTERS), Tag("[list]")],
    Discriminator(_form),
]


class SeriesSection(Section):
    def given(self) -> Iterator[tuple[str, list[Source]]]:
        """Each series that is given, with the terms that add up to it."""
        for role, sources in self:
            if sources is not None:
                terms = sources if isinstance(sources, list) else [sources]
                yield role, [Source(column=term) if isinstance(term, str) else term for term in terms]


class MarketSeries(SeriesSection):
    demand: Sources | None = key(_SERIES, "MW", "Actual demand.", "its forecast", default=None)
    demand_forecast: Sources | None = key(_SERIES, "MW", "Its day-ahead forecast.", "no error", default=None)
    wind: Sources | None = key(
        _SERIES, "MW", "Output of the whole installed fleet.", "the clusters' sum", default=None
    )
    wind_forecast: Sources | None = key(_SERIES, "MW", "Its day-ahead forecast.", "no error", default=None)
    must_run: Sources | None = key(_SERIES, "MW", "Other output that ignores the price.", "`0`", default=None)
    price_level: Sources | None = key(
        _SERIES, "", "Multiplies the day-ahead curve: a fuel price, say.", "`1`", default=None
    )
    day_ahead_price: Sources | None = key(_SERIES, "€/MWh", "Observed; for fits and backtests.", default=None)
    real_time_price: Sources | None = key(_SERIES, "€/MWh", "Observed; for fits.", default=None)


class ClusterSeries(SeriesSection):
    wind: Sources = key(_SERIES, "MW", "Output of its `turbines`, or capacity factors.")
    wind_forecast: Sources | None = key(
        _SERIES, "MW", "Its day-ahead forecast.", "the market's relative error", default=None
    )


class Sampling(Section):
    dumped_only_if_given = ("hours",)

    hours: Whole = key("whole number", "hours", "A power of two is best.", default=4096, ge=2, le=MAX_HOURS)
    seed: Whole = key("whole number", "", "Scrambles the Sobol points.", default=0, ge=0)
