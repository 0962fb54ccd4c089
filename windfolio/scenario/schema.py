"""The keys of a scenario. Validation and the key table of docs/scenario.md both come from here."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Discriminator, Field, PrivateAttr, Tag

from windfolio.errors import InputError
from windfolio.notices import Notice
from windfolio.scenario.limits import LEAST_SIGMA_GW, MAX_CLUSTERS, MAX_MARKETS, MAX_POINTS
from windfolio.scenario.section import (
    REQUIRED,
    Concentration,
    Costs,
    Count,
    Counts,
    Date,
    Flag,
    Levels,
    Name,
    Names,
    Number,
    Rate,
    Section,
    Series,
    Share,
    Shares,
    Text,
    Totals,
    Whole,
    Years,
    key,
)
from windfolio.scenario.series_keys import (
    ClusterSeries,
    History,
    LinkSeries,
    MarketSeries,
    Sampling,
    Sources,
)

FORMAT = 1
DEFAULT_PERIODS = 365
HOURS_IN_A_YEAR = 8760
YEARS = "years"
"""The axis of the futures that lists calendar years."""
DEFAULT_RISK_HOURS = 168
UNNAMED = "scenario"
_SLOPE = "Rise of the marginal cost with output. It may be 0 only in a market that has only series."
_MOST_RECALLED = 32
"""Two for each set of hours, so that some years of futures are each aligned once."""
T = TypeVar("T")


class Curve(Section):
    intercept: Number = key("Marginal cost at zero output.", "€/MWh", default=REQUIRED)
    slope: Number = key(_SLOPE, "€/MWh per GW", default=REQUIRED, ge=0)


class DayAheadCurve(Curve):
    """A neighbour's has no intercept, and needs no slope."""

    dumped_only_if_given = ("intercept", "slope")

    intercept: Number = key(
        "Marginal cost at zero output.", "€/MWh", "required, but not of a neighbour", default=0.0
    )
    slope: Number = key(_SLOPE, "€/MWh per GW", "required; `0` for a neighbour", default=0.0, ge=0)


class RealTimeCurve(Curve):
    """The price of a shortfall. The further keys are for designs that go hour by hour."""

    dumped_only_if_given = ("surplus_intercept", "surplus_slope", "over_day_ahead")

    surplus_intercept: Number = key("The price of a small surplus.", "€/MWh", default=0.0)
    surplus_slope: Number = key("Its fall with the surplus.", "€/MWh per GW", default=0.0, ge=0)
    over_day_ahead: Flag = key("Add the hour's day-ahead price.", default=False)
    width_gw: Number | None = key("Rounds the price's step at zero imbalance.", "GW", "σ/10", gt=0)


def _statistic(unit: str, meaning: str) -> Any:
    return key(meaning, unit, "required without `series`", ge=0)


class Cluster(Section):
    turbine_mean_mw: Number | None = _statistic("MW", "Mean output of one turbine.")
    turbine_std_mw: Number | None = _statistic("MW", "Standard deviation of one turbine's forecast error.")
    demand_gw: Number | None = _statistic("GW", "Forecast demand.")
    demand_std_gw: Number | None = _statistic("GW", "Standard deviation of the demand forecast error.")
    correlation: Number = key("Between its wind and demand errors.", default=0.0, ge=-1, le=1)
    turbines: Count = key("Already installed.", "turbines", default=0, ge=0)
    concentration: Concentration = key(
        "θ: the error of g turbines is g^θ times that of one. `optimal` applies Theorem 9.", default="optimal"
    )
    turbine_mw: Number | None = key("One turbine's rating, for capacity factors and for reports.", "MW", gt=0)
    series: ClusterSeries | None = key("Its wind in each hour of the history.")

    @property
    def has_statistics(self) -> bool:
        """Whether it has the four figures that the paper's Gaussians are made of."""
        return self.turbine_mean_mw is not None


class Scale(Section):
    demand: Number = key("Multiplies the demand and its forecast.", default=1.0, ge=0)
    wind: Number = key("Multiplies the installed fleet's output and its forecast.", default=1.0, ge=0)
    must_run: Number = key("Multiplies the must-run output.", default=1.0, ge=0)
    price_level: Number = key("Multiplies the price level.", default=1.0, gt=0)


class Market(Section):
    day_ahead: DayAheadCurve | None = key("Day-ahead cost curve; `exogenous` needs none.")
    real_time: RealTimeCurve | None = key("Real-time cost curve; `exogenous` needs none.")
    demand_gw: Number | None = key("Forecast demand.", "GW", "from `clusters`", ge=0)
    wind_gw: Number | None = key("Forecast wind.", "GW", "from `clusters`", ge=0)
    sigma_gw: Number | None = key(
        "Standard deviation of the net forecast error.", "GW", "from `clusters`", ge=LEAST_SIGMA_GW
    )
    clusters: dict[Name, Cluster] | None = key(
        "Regions, given in place of `demand_gw`, `wind_gw` and `sigma_gw`.",
        min_length=1,
        max_length=MAX_CLUSTERS,
    )
    error_correlation: list[list[Number]] | None = key(
        "Over the wind errors in cluster order, then the demand errors. Replaces each cluster's "
        "`correlation` and needs a fixed `concentration`.",
        kind="list of rows, or CSV path",
    )
    series: MarketSeries | None = key("Its figures in each hour of the history.")
    scale: Scale | None = key("Factors on its figures, in every hour.")

    @property
    def is_neighbour(self) -> bool:
        """Whether it is known by its price alone, and has no demand, wind or supplier."""
        return self.series is not None and self.series.given_price is not None

    @property
    def has_statistics(self) -> bool:
        """Whether it has a Gaussian error, from `sigma_gw` or from its clusters."""
        return self.sigma_gw is not None or any(c.has_statistics for c in (self.clusters or {}).values())


class Link(Section):
    from_market: Name = key(
        "The market that exports the capacity.", kind="market name", default=REQUIRED, alias="from"
    )
    to_market: Name = key("The market that imports it.", kind="market name", default=REQUIRED, alias="to")
    capacity_gw: Number | None = key(
        "κ: the most that may flow from `from` to `to`.", "GW", "required without `series.capacity`"
    )
    reverse_capacity_gw: Number | None = key(
        "The most that may flow the other way. A negative limit forces a flow.", "GW", "the same"
    )
    series: LinkSeries | None = key("Its limits by hour, in place of the numbers.")


class Prices(Section):
    day_ahead: Series = key("The day-ahead price.", "€/MWh", default=REQUIRED)
    real_time: dict[Name, Series] = key(
        "The real-time price of every market.",
        "€/MWh",
        kind="number, list or CSV column, by market",
        default=REQUIRED,
    )


class Investment(Section):
    cost: Costs | None = key(
        "Cost over all periods together.", "k€ per turbine", "required without `capex_per_kw`"
    )
    form: Literal["linear", "quadratic"] = key(
        "For n new turbines, a cluster costs cost·n or cost·n².", default="linear"
    )
    capex_per_kw: Costs | None = key("In place of `cost`: what is paid at the start.", "€/kW")
    opex_per_kw_year: Costs | None = key("What is paid in each year.", "€/kW", "`0`")
    lifetime_years: Whole | None = key("Of a turbine.", "years", "required with `capex_per_kw`", ge=1, le=200)
    discount_rate: Rate | None = key(
        "In real terms: 0.05 is 5% a year.", absent="required with `capex_per_kw`"
    )

    @property
    def annuity(self) -> float:
        """A: what a payment of 1 at the end of each year of the lifetime is worth at the start."""
        rate, lifetime = self.discount_rate or 0.0, self.lifetime_years or 0
        return sum((1 + rate) ** -year for year in range(1, lifetime + 1))


class Contract(Section):
    price: Number = key(
        "The fixed price, which takes the place of the day-ahead price.", "€/MWh", default=REQUIRED
    )
    share: Share = key("Of the new turbines' actual output.", default=1.0)


class Portfolio(Section):
    dumped_only_if_given = ("points", "demand_share")

    market: Names = key("Where turbines are built. Each must have `clusters`.", default=REQUIRED)
    levels: Levels | None = key(
        "Counts of new turbines to try in a cluster.", "turbines", "required without `max_turbines`"
    )
    max_turbines: Counts | None = key(
        "In place of `levels`: any count up to this, found by optimisation.", "turbines"
    )
    points: Whole = key("Of an optimised frontier.", default=25, ge=2, le=MAX_POINTS)
    periods: Count | None = key(
        "Delivery periods.",
        "hours",
        f"{HOURS_IN_A_YEAR:,} with `futures`; hours kept, or series length; else {DEFAULT_PERIODS}",
        ge=1,
    )
    investment: Investment = key("What new turbines cost.", default=REQUIRED)
    contract: Contract | None = key("Sells new output at a fixed price, as produced.")
    risk: Literal["paper", "conditional_variance", "variance", "tail_cost"] = key(
        "The frontier's risk measure; `paper` is Eq. 18.",
        absent="`variance` with a history, futures, a contract or several markets, else `paper`",
        default="paper",
    )
    risk_hours: Count | None = key(
        "Risk is taken on the bill's totals over blocks of this length.",
        "hours",
        f"{DEFAULT_RISK_HOURS} with a history, else 1",
        ge=1,
    )
    demand_share: Shares = key("The investor's share of a market's demand; 0 only sells.", default=1.0)
    tail_level: Number = key("Confidence level of `tail_cost`.", default=0.99, gt=0, lt=1)
    budget: Number | None = key("Most that may be invested: the `cost`, or the capex.", "k€", ge=0)
    min_wind_gw: Number | None = key("Least mean wind output of the market, installed plus new.", "GW", ge=0)
    total_turbines: Totals | None = key("Allowed totals of new turbines.", "turbines")
    estimator: Literal["closed_form", "cross_entropy"] = key(
        "How risk is computed; `cross_entropy` samples as in Appendix C.", default="closed_form"
    )
    samples: Whole = key("For `cross_entropy`.", default=20_000, ge=1000, le=1_000_000)
    seed: Whole = key("For `cross_entropy`.", default=0, ge=0)

    @property
    def markets(self) -> list[str]:
        """The markets in which turbines are built."""
        return [self.market] if isinstance(self.market, str) else list(self.market)

    def demand_share_of(self, market: str) -> float:
        """The investor's share of this market's demand."""
        return (
            self.demand_share.get(market, 0.0) if isinstance(self.demand_share, dict) else self.demand_share
        )

    @property
    def supplies_whole_markets(self) -> bool:
        """Whether the investor is the paper's supplier, with all the demand of each of its markets."""
        return all(self.demand_share_of(market) == 1 for market in self.markets)

    def levels_of(self, cluster: str) -> list[int]:
        """The counts to try. With `max_turbines`, the two ends of the range."""
        if self.levels is None:
            return sorted({0, self.max_turbines_of(cluster)})
        return list(self.levels[cluster] if isinstance(self.levels, dict) else self.levels)

    def max_turbines_of(self, cluster: str) -> int:
        """The most new turbines, from `max_turbines` or from `levels`."""
        most = self.max_turbines
        if most is None:
            return max(self.levels_of(cluster))
        return most[cluster] if isinstance(most, dict) else most

    def cost_of(self, cluster: str) -> float:
        """`investment.cost`, in k€ per turbine. `scenario.sites` has the cost whichever way it is given."""
        cost = self.investment.cost
        if cost is None:
            raise InputError("The cost is given as capex.", "Take it from `scenario.sites`.")
        return cost[cluster] if isinstance(cost, dict) else cost


class Choice(Section):
    probability: Share | None = key("Of this choice.", absent="equal")
    changes: dict[str, Any] | None = key("The keys that it changes, as in `--set`.", alias="set")


Axis = Annotated[
    Annotated[Years, Tag("[list]")] | Annotated[dict[Name, Choice], Field(min_length=1), Tag("[map]")],
    Discriminator(lambda value: "[list]" if isinstance(value, list) else "[map]"),
]


class FittedOn(Section):
    first_day: Date = key("The first day of a fit's hours, in UTC.", default=REQUIRED, alias="from")
    last_day: Date = key("The last day, in UTC.", default=REQUIRED, alias="to")
    numbers: list[Text] = key(
        "The numbers that come from those days.", kind="list of keys", default_factory=list
    )
    uncertain: list[Text] | None = key("The slopes among them that a frontier warns of.", kind="list of keys")


@dataclass
class Memory:
    """What a scenario has read and computed, shared with its copies. What was read is pickled too."""

    columns: dict[str, Any] = field(default_factory=dict)
    recent: dict[str, Any] = field(default_factory=dict)

    def recall(self, key: str, make: Callable[[], T]) -> T:
        """`make()`, which must depend on nothing but `key`. Only the last few are kept."""
        value = self.recent.pop(key, None) or make()
        self.recent = dict([*self.recent.items(), (key, value)][-_MOST_RECALLED:])
        return value

    def __reduce__(self) -> tuple[Any, ...]:
        return Memory, (self.columns,)


class ScenarioKeys(Section):
    """A scenario's keys, each valid on its own. `Scenario` adds the rules that tie them together."""

    format: Whole = key("Version of this file format.", default=FORMAT)
    name: Name = key("Names the results. Not inherited.", absent="the file's stem", default=UNNAMED)
    description: Text = key("Free text.", default="")
    model: Text = key(
        "A bundled market design, or a model file.", kind="name or path", default="price", min_length=1
    )
    options: dict[str, Any] = key("The model file's own settings.", default_factory=dict)
    history: History | None = key("The file and the dates of the `series`.")
    fitted_on: list[FittedOn] | None = key(
        "Written by `fit`, so that a backtest on the same days gets a warning."
    )
    sampling: Sampling | None = key("Hours drawn from the Gaussians.")
    markets: dict[Name, Market] = key("The markets.", default=REQUIRED, min_length=1, max_length=MAX_MARKETS)
    links: list[Link] = key("At most one for each pair of markets.", default_factory=list)
    series: dict[Name, Sources] | None = key(
        'Series of your own, which a model file reads as `m.series("NAME")`.',
        "the file's",
        kind="series, by name",
    )
    prices: Prices | None = key("Given prices, for `exogenous`.")
    portfolio: Portfolio | None = key("The portfolios of the frontier.")
    futures: dict[Name, Axis] | None = key(
        "Each axis has its choices by name, but `years` is a list of calendar years.", kind="mapping by axis"
    )

    _origin: str = PrivateAttr(default=UNNAMED)
    _memory: Memory = PrivateAttr(default_factory=Memory)
    _is_cost_stale: bool = PrivateAttr(default=False)
    _price_notices: tuple[Notice, ...] = PrivateAttr(default=())

    @property
    def origin(self) -> str:
        """The file as the user named it, for messages."""
        return self._origin
