"""A fit and a backtest as users get them. The field names are the keys of the JSON documents."""

from typing import TYPE_CHECKING, Any, Literal

from pydantic import ConfigDict, Field

from windfolio.equilibrium.result import Notice, Record, Result
from windfolio.errors import InputError
from windfolio.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd


class Period(Record):
    """Kept hours, and the days in UTC of the first and the last."""

    first_day: str
    last_day: str
    hours: int

    def __str__(self) -> str:
        return f"{self.hours:,} hours from {self.first_day} to {self.last_day}"


class FittedNumber(Record):
    """One number of the scenario, as the fit found it and as its search began."""

    value: float
    unit: str
    standard_error: float | None
    """From refits that each leave out a block of hours. None if the prices do not determine the number."""
    interval: tuple[float, float] | None
    """Meant to hold the truth 95% of the time, if the model is right. It also allows for slow drifts."""
    start: float
    at_bound: bool


class PriceFit(Record):
    """How a fitted price follows the observed one, in €/MWh, over the hours that have both."""

    hours: int
    mae: float
    correlation: float | None


class Fit(Result):
    """The numbers that make a design's prices match the observed ones. `fit` makes one.

    Examples:
        >>> found = windfolio.fit(windfolio.load_scenario("cwe", {"history.to": "2030-03-10"}))
        >>> found.numbers["markets.FR.day_ahead.slope"].unit
        '€/MWh per GW'
    """

    format: Literal[1] = 1
    scenario: str
    model: str
    hours: int
    period: Period
    numbers: dict[str, FittedNumber]
    """By dotted key."""
    assumed: list[str]
    """The curves and links that were kept as given."""
    indistinguishable: list[list[str]]
    """Groups of numbers that can stand in for each other."""
    blocks: int
    """Of consecutive hours, each left out in turn for the standard errors."""
    day_ahead: dict[str, PriceFit]
    real_time: dict[str, PriceFit]
    equilibria: int
    """How many the search solved."""
    warnings: list[Notice]

    @property
    def fitted_scenario(self) -> Scenario:
        """The scenario with the fitted numbers in it."""
        if self._inputs is None:
            raise InputError("This Fit does not know its scenario. Use one as `fit` returned it.")
        return self._inputs.scenario

    def to_frame(self) -> "pd.DataFrame":
        """One row for each fitted number."""
        import pandas as pd

        rows = {
            key: number.model_dump(exclude={"interval"})
            | dict(zip(("low", "high"), number.interval or (None, None), strict=True))
            for key, number in self.numbers.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("key")


class MarketTest(Record):
    """Prices are in €/MWh. Figures from `observed_hours` on use observed prices, or are None."""

    reserve_gw: float
    day_ahead_price: float
    wind_value_factor: float | None
    predicted_shortfall_probability: float
    """The share of hours with Δ > r over the scenario's own dates."""
    shortfall_probability: float
    observed_hours: int
    observed_day_ahead_price: float | None = None
    observed_absolute_price: float | None = None
    """The mean of its size. Where prices take both signs, a bias is measured against this."""
    observed_wind_value_factor: float | None = None
    bias: float | None = None
    """The mean of the model's price less the observed."""
    mae: float | None = None
    mae_at_observed_level: float | None = None
    baseline_mae: float | None = None
    baseline_neighbour: str | None = None
    """The neighbour whose price is the baseline. None if that is the mean for each hour of the week."""
    correlation: float | None = None


class LinkTest(Record):
    """The share of hours in which the two markets have one day-ahead price."""

    model_config = ConfigDict(alias_generator=lambda name: name.removesuffix("_market"))

    from_market: str
    to_market: str
    same_price_share: float
    observed_same_price_share: float | None


class PortfolioTest(Record):
    """Costs are in k€ for the scenario's `periods`, with the investment, however long the test is."""

    pick: str
    turbines: dict[str, int]
    predicted_cost: float
    replayed_cost: float
    cost_at_observed_prices: float | None
    predicted_risk: float
    replayed_risk: float | None
    """None if the test is too short to have a risk."""
    risk_at_observed_prices: float | None
    cost_with_price_effect: float | None = None
    """At the observed prices, moved by as much as the new turbines move the model's."""
    risk_with_price_effect: float | None = None
    investment: float | None = None
    miss_in_deviations: float | None = None
    """By how many predicted deviations the cost with price effect, or else the replayed one, is higher."""
    saving_miss_in_deviations: float | None = None
    """The same for what the turbines save against building nothing."""


class OrderKept(Record):
    """Whether the portfolios rank as predicted. None where a figure is missing."""

    replayed_cost: bool | None
    cost_at_observed_prices: bool | None
    replayed_risk: bool | None
    risk_at_observed_prices: bool | None


class Verdict(Record):
    """Sentences, most of which rest on the observed prices."""

    summary: str
    right: list[str]
    wrong: list[str]
    not_judged: list[str] = Field(default_factory=list)
    """What the test's hours are too few to tell."""


class Backtest(Result):
    """A design's prices and portfolios on other hours, beside what was observed. `backtest` makes one.

    Examples:
        >>> test = windfolio.backtest("cwe", "2030-04-15", "2030-05-05", portfolios=False)
        >>> test.hours, test.own_period.hours
        (504, 1008)
    """

    format: Literal[1] = 1
    scenario: str
    model: str
    hours: int
    period: Period
    own_period: Period
    """The scenario's own dates, which gave the reserves, the baseline and the predictions."""
    overlapping_hours: int
    """Those within the scenario's own dates, those of its futures, or those that it was fitted on."""
    verdict: Verdict
    neighbours: list[str] = Field(default_factory=list)
    """The markets whose prices the model was given for the test's hours. They are not among `markets`."""
    markets: dict[str, MarketTest]
    links: list[LinkTest]
    portfolios: list[PortfolioTest]
    order_kept: OrderKept | None = None
    periods: int | None = None
    risk_measure: str | None = None
    risk_unit: str | None = None
    futures: int | None = None
    """How many gave the portfolios and their predictions. The test then has no risk of its own."""
    warnings: list[Notice]
    by_hour: dict[str, Any] = Field(default_factory=dict, exclude=True, repr=False)
    """The columns of `hours_frame`. They are saved as CSV, not in the JSON document."""

    def to_frame(self) -> "pd.DataFrame":
        """One row for each market."""
        import pandas as pd

        rows = {name: market.to_dict() for name, market in self.markets.items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("market")

    def hours_frame(self) -> "pd.DataFrame":
        """Each market's model, observed and baseline price. The index is the hour in UTC, as is `time`."""
        import pandas as pd

        return pd.DataFrame(self.by_hour, index=pd.DatetimeIndex(self.by_hour["time"], tz="UTC"))
