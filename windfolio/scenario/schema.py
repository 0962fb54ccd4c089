"""The keys of a scenario. Validation and the key table of docs/scenario.md both come from here."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Discriminator, Field, PrivateAttr, Tag

from windfolio.errors import InputError
from windfolio.notices import Notice
from windfolio.scenario.history.keys import (
    ClusterSeries,
    History,
    LinkSeries,
    MarketSeries,
    Sampling,
    Sources,
)
from windfolio.scenario.limits import LEAST_SIGMA_GW, MAX_CLUSTERS, MAX_MARKETS, MAX_POINTS
from windfolio.scenario.section import (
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
    Shares,
    Text,
    Totals,
    Whole,
    Years,
    key,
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
    intercept: Number = key("number", "€/MWh", "Marginal cost at zero output.")
    slope: Number = key("number", "€/MWh per GW", _SLOPE, ge=0)


class DayAheadCurve(Curve):
    """A neighbour's has no intercept, and needs no slope."""

    dumped_only_if_given = ("intercept", "slope")

    intercept: Number = key(
        "number", "€/MWh", "Marginal cost at zero output.", "required, but not of a neighbour", default=0.0
    )
    slope: Number = key("number", "€/MWh per GW", _SLOPE, "required; `0` for a neighbour", default=0.0, ge=0)


class RealTimeCurve(Curve):
    """The price of a shortfall. The further keys are for designs that go hour by hour."""

    dumped_only_if_given = ("surplus_intercept", "surplus_slope", "over_day_ahead")

    surplus_intercept: Number = key("number", "€/MWh", "The price of a small surplus.", default=0.0)
    surplus_slope: Number = key("number", "€/MWh per GW", "Its fall with the surplus.", default=0.0, ge=0)
    over_day_ahead: Flag = key("`true`, `false`", "", "Add the hour's day-ahead price.", default=False)
    width_gw: Number | None = key(
        "number", "GW", "Rounds the price's step at zero imbalance.", "σ/10", default=None, gt=0
    )


def _statistic(unit: str, meaning: str) -> Any:
    return key("number", unit, meaning, "required without `series`", default=None, ge=0)


class Cluster(Section):
    turbine_mean_mw: Number | None = _statistic("MW", "Mean output of one turbine.")
    turbine_std_mw: Number | None = _statistic("MW", "Standard deviation of one turbine's forecast error.")
    demand_gw: Number | None = _statistic("GW", "Forecast demand.")
    demand_std_gw: Number | None = _statistic("GW", "Standard deviation of the demand forecast error.")
    correlation: Number = key("number", "", "Between its wind and demand errors.", default=0.0, ge=-1, le=1)
    turbines: Count = key("whole number", "turbines", "Already installed.", default=0, ge=0)
    concentration: Concentration = key(
        "`optimal`, or a number from 0.5 to 1",
        "",
        "θ: the error of g turbines is g^θ times that of one. `optimal` applies Theorem 9.",
        default="optimal",
    )
    turbine_mw: Number | None = key(
        "number", "MW", "One turbine's rating, for capacity factors and for reports.", default=None, gt=0
    )
    series: ClusterSeries | None = key("mapping", "", "Its wind in each hour of the history.", default=None)

    @property
    def has_statistics(self) -> bool:
        """Whether it has the four figures that the paper's Gaussians are made of."""
        return self.turbine_mean_mw is not None


class Scale(Section):
    demand: Number = key("number", "", "Multiplies the demand and its forecast.", default=1.0, ge=0)
    wind: Number = key(
        "number", "", "Multiplies the installed fleet's output and its forecast.", default=1.0, ge=0
    )
    must_run: Number = key("number", "", "Multiplies the must-run output.", default=1.0, ge=0)
    price_level: Number = key("number", "", "Multiplies the price level.", default=1.0, gt=0)


class Market(Section):
    day_ahead: DayAheadCurve | None = key(
        "mapping", "", "Day-ahead cost curve; `exogenous` needs none.", default=None
    )
    real_time: RealTimeCurve | None = key(
        "mapping", "", "Real-time cost curve; `exogenous` needs none.", default=None
    )
    demand_gw: Number | None = key("number", "GW", "Forecast demand.", "from `clusters`", default=None, ge=0)
    wind_gw: Number | None = key("number", "GW", "Forecast wind.", "from `clusters`", default=None, ge=0)
    sigma_gw: Number | None = key(
        "number",
        "GW",
        "Standard deviation of the net forecast error.",
        "from `clusters`",
        default=None,
        ge=LEAST_SIGMA_GW,
    )
    clusters: dict[Name, Cluster] | None = key(
        "mapping by name",
        "",
        "Regions, given in place of `demand_gw`, `wind_gw` and `sigma_gw`.",
        default=None,
        min_length=1,
        max_length=MAX_CLUSTERS,
    )
    error_correlation: list[list[Number]] | None = key(
        "list of rows, or CSV path",
        "",
        "Over the wind errors in cluster order, then the demand errors. Replaces each cluster's "
        "`correlation` and needs a fixed `concentration`.",
        default=None,
    )
    series: MarketSeries | None = key("mapping", "", "Its figures in each hour of the history.", default=None)
    scale: Scale | None = key("mapping", "", "Factors on its figures, in every hour.", default=None)

    @property
    def is_neighbour(self) -> bool:
        """Whether it is known by its price alone, and has no demand, wind or supplier."""
        return self.series is not None and self.series.given_price is not None

    @property
    def has_statistics(self) -> bool:
        """Whether it has a Gaussian error, from `sigma_gw` or from its clusters."""
        return self.sigma_gw is not None or any(c.has_statistics for c in (self.clusters or {}).values())


class Link(Section):
    from_market: Name = key("market name", "", "The market that exports the capacity.", alias="from")
    to_market: Name = key("market name", "", "The market that imports it.", alias="to")
    capacity_gw: Number | None = key(
        "number",
        "GW",
        "κ: the most that may flow from `from` to `to`.",
        "required without `series.capacity`",
        default=None,
    )
    reverse_capacity_gw: Number | None = key(
        "number",
        "GW",
        "The most that may flow the other way. A negative limit forces a flow.",
        "the same",
        default=None,
    )
    series: LinkSeries | None = key(
        "mapping", "", "Its limits by hour, in place of the numbers.", default=None
    )


class Prices(Section):
    day_ahead: Series = key("number, list or CSV column", "€/MWh", "The day-ahead price.")
    real_time: dict[Name, Series] = key(
        "number, list or CSV column, by market", "€/MWh", "The real-time price of every market."
    )


class Investment(Section):
    cost: Costs | None = key(
        "number ≥ 0, or one by cluster",
        "k€ per turbine",
        "Cost over all periods together.",
        "required without `capex_per_kw`",
        default=None,
    )
    form: Literal["linear", "quadratic"] = key(
        "choice", "", "For n new turbines, a cluster costs cost·n or cost·n².", default="linear"
    )
    capex_per_kw: Costs | None = key(
        "number ≥ 0, or one by cluster",
        "€/kW",
        "In place of `cost`: what is paid at the start.",
        default=None,
    )
    opex_per_kw_year: Costs | None = key(
        "number ≥ 0, or one by cluster", "€/kW", "What is paid in each year.", "`0`", default=None
    )
    lifetime_years: Whole | None = key(
        "whole number", "years", "Of a turbine.", "required with `capex_per_kw`", default=None, ge=1, le=200
    )
    discount_rate: Rate | None = key(
        "number ≥ 0, < 1",
        "",
        "In real terms: 0.05 is 5% a year.",
        "required with `capex_per_kw`",
        default=None,
    )

    @property
    def annuity(self) -> float:
        """A: what a payment of 1 at the end of each year of the lifetime is worth at the start."""
        rate, lifetime = self.discount_rate or 0.0, self.lifetime_years or 0
        return sum((1 + rate) ** -year for year in range(1, lifetime + 1))


class Contract(Section):
    price: Number = key("number", "€/MWh", "The fixed price, which takes the place of the day-ahead price.")
    share: Number = key("number", "", "Of the new turbines' actual output.", default=1.0, ge=0, le=1)


class Portfolio(Section):
    dumped_only_if_given = ("points", "demand_share")

    market: Names = key("market name, or a list", "", "Where turbines are built. Each must have `clusters`.")
    levels: Levels | None = key(
        "list of whole numbers, or one by cluster",
        "turbines",
        "Counts of new turbines to try in a cluster.",
        "required without `max_turbines`",
        default=None,
    )
    max_turbines: Counts | None = key(
        "whole number, or one by cluster",
        "turbines",
        "In place of `levels`: any count up to this, found by optimisation.",
        default=None,
    )
    points: Whole = key("whole number", "", "Of an optimised frontier.", default=25, ge=2, le=MAX_POINTS)
    periods: Count | None = key(
        "whole number",
        "hours",
        "Delivery periods.",
        f"{HOURS_IN_A_YEAR:,} with `futures`; hours kept, or series length; else {DEFAULT_PERIODS}",
        default=None,
        ge=1,
    )
    investment: Investment = key("mapping", "", "What new turbines cost.")
    contract: Contract | None = key(
        "mapping", "", "Sells new output at a fixed price, as produced.", default=None
    )
    risk: Literal["paper", "conditional_variance", "variance", "tail_cost"] = key(
        "choice",
        "",
        "The frontier's risk measure; `paper` is Eq. 18.",
        "`variance` with a history, futures, a contract or several markets, else `paper`",
        default="paper",
    )
    risk_hours: Count | None = key(
        "whole number",
        "hours",
        "Risk is taken on the bill's totals over blocks of this length.",
        f"{DEFAULT_RISK_HOURS} with a history, else 1",
        default=None,
        ge=1,
    )
    demand_share: Shares = key(
        "number from 0 to 1, or one by market",
        "",
        "The investor's share of a market's demand; 0 only sells.",
        default=1.0,
    )
    tail_level: Number = key("number", "", "Confidence level of `tail_cost`.", default=0.99, gt=0, lt=1)
    budget: Number | None = key(
        "number", "k€", "Most that may be invested: the `cost`, or the capex.", default=None, ge=0
    )
    min_wind_gw: Number | None = key(
        "number", "GW", "Least mean wind output of the market, installed plus new.", default=None, ge=0
    )
    total_turbines: Totals | None = key(
        "whole number, or a list", "turbines", "Allowed totals of new turbines.", default=None
    )
    estimator: Literal["closed_form", "cross_entropy"] = key(
        "choice", "", "How risk is computed; `cross_entropy` samples as in Appendix C.", default="closed_form"
    )
    samples: Whole = key("whole number", "", "For `cross_entropy`.", default=20_000, ge=1000, le=1_000_000)
    seed: Whole = key("whole number", "", "For `cross_entropy`.", default=0, ge=0)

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
    probability: Number | None = key("number", "", "Of this choice.", "equal", default=None, ge=0, le=1)
    changes: dict[str, Any] | None = key(
        "mapping", "", "The keys that it changes, as in `--set`.", alias="set", default=None
    )


Axis = Annotated[
    Annotated[Years, Tag("[list]")] | Annotated[dict[Name, Choice], Field(min_length=1), Tag("[map]")],
    Discriminator(lambda value: "[list]" if isinstance(value, list) else "[map]"),
]


class FittedOn(Section):
    first_day: Date = key("date", "", "The first day of a fit's hours, in UTC.", alias="from")
    last_day: Date = key("date", "", "The last day, in UTC.", alias="to")
    numbers: list[Text] = key(
        "list of keys", "", "The numbers that come from those days.", default_factory=list
    )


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

    format: Whole = key("whole number", "", "Version of this file format.", default=FORMAT)
    name: Name = key("text", "", "Names the results. Not inherited.", "the file's stem", default=UNNAMED)
    description: Text = key("text", "", "Free text.", default="")
    model: Text = key(
        "name or path", "", "A bundled market design, or a model file.", default="price", min_length=1
    )
    options: dict[str, Any] = key("mapping", "", "The model file's own settings.", default_factory=dict)
    history: History | None = key("mapping", "", "The file and the dates of the `series`.", default=None)
    fitted_on: list[FittedOn] | None = key(
        "list", "", "Written by `fit`, so that a backtest on the same days gets a warning.", default=None
    )
    sampling: Sampling | None = key("mapping", "", "Hours drawn from the Gaussians.", default=None)
    markets: dict[Name, Market] = key(
        "mapping by name", "", "The markets.", min_length=1, max_length=MAX_MARKETS
    )
    links: list[Link] = key("list", "", "At most one for each pair of markets.", default_factory=list)
    series: dict[Name, Sources] | None = key(
        "series, by name",
        "the file's",
        'Series of your own, which a model file reads as `m.series("NAME")`.',
        default=None,
    )
    prices: Prices | None = key("mapping", "", "Given prices, for `exogenous`.", default=None)
    portfolio: Portfolio | None = key("mapping", "", "The portfolios of the frontier.", default=None)
    futures: dict[Name, Axis] | None = key(
        "mapping by axis",
        "",
        "Each axis has its choices by name, but `years` is a list of calendar years.",
        default=None,
    )

    _origin: str = PrivateAttr(default=UNNAMED)
    _memory: Memory = PrivateAttr(default_factory=Memory)
    _is_cost_stale: bool = PrivateAttr(default=False)
    _price_notices: tuple[Notice, ...] = PrivateAttr(default=())

    @property
    def origin(self) -> str:
        """The file as the user named it, for messages."""
        return self._origin
