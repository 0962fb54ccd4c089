"""The keys that say where a scenario's hours come from, with the table of every kind of series."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag, create_model

from windfolio.errors import KeyPath
from windfolio.scenario.limits import MAX_CLUSTERS, MAX_HOURS
from windfolio.scenario.section import (
    REQUIRED,
    Date,
    File,
    Kind,
    Marks,
    Name,
    Number,
    Section,
    Text,
    Whole,
    key,
)

_HOURS_OF_A_LEAP_YEAR = 8784


@dataclass(frozen=True)
class SeriesKind:
    """One row of the table from which the schema, the reading, the saving and the docs take all series."""

    owner: Literal["market", "cluster", "link", "scenario"]
    role: str
    """Its key in the owner's `series`."""
    content: Literal["power", "capacity", "price", "number"]
    """How its files are read. This gives its unit. A `capacity` holds until its next value."""
    meaning: str
    default: float | str = "none"
    """A constant that stands in for it. Or, in words, the rule by which `scenario.hours` makes it."""
    gaps: Literal["drop", "keep", "refuse"] = "drop"
    """Whether an hour without a value is dropped, is kept with NaN, or is an error."""
    sign: Literal["any", "not negative", "positive"] = "any"

    @property
    def unit(self) -> str:
        return {"power": "MW", "capacity": "MW", "price": "€/MWh", "number": ""}[self.content]


# fmt: off
SERIES = (
    SeriesKind("market", "demand", "power", "Actual demand.", "its forecast", sign="not negative"),
    SeriesKind("market", "demand_forecast", "power", "Its day-ahead forecast.", "no error",
               sign="not negative"),
    SeriesKind("market", "wind", "power", "Output of the whole installed fleet.", "the clusters' sum",
               sign="not negative"),
    SeriesKind("market", "wind_forecast", "power", "Its day-ahead forecast.", "no error",
               sign="not negative"),
    SeriesKind("market", "must_run", "power", "Other output that ignores the price.", 0),
    SeriesKind("market", "price_level", "number", "Multiplies the day-ahead curve: a fuel price, say.", 1,
               sign="positive"),
    SeriesKind("market", "given_price", "price", "Makes the market a neighbour, known by this price alone."),
    SeriesKind("market", "day_ahead_price", "price", "Observed; for fits and backtests.", gaps="keep"),
    SeriesKind("market", "real_time_price", "price", "Observed; for fits.", gaps="keep"),
    SeriesKind("cluster", "wind", "power", "Output of its `turbines`, or capacity factors.", "required",
               sign="not negative"),
    SeriesKind("cluster", "wind_forecast", "power", "Its day-ahead forecast.", "the market's relative error",
               sign="not negative"),
    SeriesKind("cluster", "installed", "capacity", "The capacity behind its series, in place of `turbines`.",
               gaps="refuse", sign="positive"),
    SeriesKind("link", "capacity", "power", "The limit from `from` to `to`.", "`capacity_gw`", gaps="refuse"),
    SeriesKind("link", "reverse_capacity", "power", "The limit the other way.", "`reverse_capacity_gw`",
               gaps="refuse"),
    SeriesKind("scenario", "series", "number", "Your own, for a model file to read."),
)
# fmt: on
_KINDS = {(kind.owner, kind.role): kind for kind in SERIES}


def kind_of(path: KeyPath) -> SeriesKind:
    """The row of the series at this key."""
    match path:
        case ("series", _):
            return _KINDS["scenario", "series"]
        case ("links", *_):
            return _KINDS["link", str(path[-1])]
    return _KINDS["cluster" if path[2] == "clusters" else "market", str(path[-1])]


class Reading(Section):
    """A file, and what settles the questions that it leaves open."""

    file: File | None = key("A CSV, xlsx, parquet, gzip or zip file.")
    part: Text | None = key("The sheet, or the files of a zip; `*` is any text.")
    unit: Text | None = key("Such as `GW`, `MWh`, `factor` or `percent`.", absent="the file's, else MW")
    timezone: Text | None = key("Of times that name none, such as `Europe/Paris`.")
    time_column: Text | None = key("The column of times, if there are several.")
    time_marks: Literal["start", "end"] | None = key("Which end of its step a time is.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = key("For dates like 01/02/03.")
    decimal: Literal[".", ","] | None = key("The decimal mark.")
    missing: Marks | None = key("Further marks of a gap, such as `-1`.")
    name_column: Text | None = key("In a long table, the column of places.")
    where: Marks | None = key("The rows to keep, such as `Area=FR`.")

    def settings(self) -> dict[str, Any]:
        """The keys above that are given."""
        return {name: value for name, value in self if name in Reading.model_fields and value is not None}


class History(Reading):
    first_day: Date | None = key("The first day, in UTC.", alias="from")
    last_day: Date | None = key("The last day, in UTC.", alias="to")


def _hours_key(meaning: str) -> Any:
    return key(meaning, "hours", "`0`", ge=0, le=_HOURS_OF_A_LEAP_YEAR)


class Source(Reading):
    column: Name = key("The column's header.", default=REQUIRED)
    hold_hours: Whole | None = _hours_key("Keep the last value so long into a gap: 72 bridges a weekend.")
    scale: Number | None = key("Multiplies the values.", absent="`1`")
    lag_hours: Whole | None = _hours_key(
        "Take the value of so many hours earlier: 24 makes a naive forecast."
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
    Kind("series"),
]


class SeriesSection(Section):
    """The `series` of one owner, with an attribute for each of its roles."""

    if TYPE_CHECKING:

        def __getattr__(self, role: str) -> Sources | None: ...


def _section_of(owner: str) -> type[SeriesSection]:
    fields: dict[str, Any] = {}
    for kind in SERIES:
        if kind.owner == owner:
            absent = kind.default if isinstance(kind.default, str) else f"`{kind.default}`"
            default = REQUIRED if kind.default == "required" else None
            fields[kind.role] = (
                Sources | None,
                key(kind.meaning, kind.unit, absent, default=default),
            )
    return create_model(f"{owner.title()}Series", __base__=SeriesSection, __module__=__name__, **fields)


if TYPE_CHECKING:
    MarketSeries = SeriesSection
    ClusterSeries = SeriesSection
    LinkSeries = SeriesSection
else:
    MarketSeries, ClusterSeries, LinkSeries = map(_section_of, ("market", "cluster", "link"))


class Sampling(Section):
    dumped_only_if_given = ("hours",)

    hours: Whole = key("A power of two is best.", "hours", default=4096, ge=2, le=MAX_HOURS)
    seed: Whole = key("Scrambles the Sobol points.", default=0, ge=0)
