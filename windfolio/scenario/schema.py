"""The keys of a scenario. Validation and the key table of docs/scenario.md both come from here."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import PrivateAttr, model_validator

from windfolio.scenario import consistency
from windfolio.scenario.limits import LEAST_SIGMA_GW, MAX_CLUSTERS, MAX_MARKETS
from windfolio.scenario.section import Section, key
from windfolio.scenario.values import (
    Concentration,
    Costs,
    Count,
    Levels,
    Name,
    Number,
    Series,
    Text,
    Totals,
    Whole,
)

FORMAT = 1
DEFAULT_PERIODS = 365
UNNAMED = "scenario"


class Curve(Section):
    intercept: Number = key("number", "€/MWh", "Marginal cost at zero output.")
    slope: Number = key("number", "€/MWh per GW", "Rise of the marginal cost with output.", gt=0)


class Cluster(Section):
    turbine_mean_mw: Number = key("number", "MW", "Mean output of one turbine.", ge=0)
    turbine_std_mw: Number = key("number", "MW", "Standard deviation of one turbine's forecast error.", ge=0)
    demand_gw: Number = key("number", "GW", "Forecast demand.", ge=0)
    demand_std_gw: Number = key("number", "GW", "Standard deviation of the demand forecast error.", ge=0)
    correlation: Number = key("number", "", "Between its wind and demand errors.", default=0.0, ge=-1, le=1)
    turbines: Count = key("whole number", "turbines", "Already installed.", default=0, ge=0)
    concentration: Concentration = key(
        "`optimal`, or a number from 0.5 to 1",
        "",
        "θ: the error of g turbines is g^θ times that of one. `optimal` applies Theorem 9.",
        default="optimal",
    )


class Market(Section):
    day_ahead: Curve | None = key(
        "mapping", "", "Day-ahead cost curve; `exogenous` needs none.", default=None
    )
    real_time: Curve | None = key(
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

    @model_validator(mode="after")
    def _check(self) -> Self:
        consistency.check_market(self)
        return self


class Link(Section):
    from_market: Name = key("market name", "", "The market that exports the capacity.", alias="from")
    to_market: Name = key("market name", "", "The market that imports it.", alias="to")
    capacity_gw: Number = key("number", "GW", "κ from `from` to `to`; the other way it is −κ.", ge=0)


class Prices(Section):
    day_ahead: Series = key("number, list or CSV column", "€/MWh", "The day-ahead price.")
    real_time: dict[Name, Series] = key(
        "number, list or CSV column, by market", "€/MWh", "The real-time price of every market."
    )


class Investment(Section):
    cost: Costs = key("number ≥ 0, or one by cluster", "k€ per turbine", "Cost over all periods together.")
    form: Literal["linear", "quadratic"] = key(
        "choice", "", "For n new turbines, a cluster costs cost·n or cost·n².", default="linear"
    )


class Portfolio(Section):
    market: Name = key("market name", "", "Where turbines are built. It must have `clusters`.")
    levels: Levels = key(
        "list of whole numbers, or one by cluster", "turbines", "Counts of new turbines to try in a cluster."
    )
    periods: Count | None = key(
        "whole number",
        "hours",
        "Delivery periods.",
        f"series length, else {DEFAULT_PERIODS}",
        default=None,
        ge=1,
    )
    investment: Investment = key("mapping", "", "What new turbines cost.")
    risk: Literal["paper", "conditional_variance", "variance", "tail_cost"] = key(
        "choice", "", "The frontier's risk measure; `paper` is Eq. 18.", default="paper"
    )
    tail_level: Number = key("number", "", "Confidence level of `tail_cost`.", default=0.99, gt=0, lt=1)
    budget: Number | None = key("number", "k€", "Most that may be invested.", default=None, ge=0)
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

    def levels_of(self, cluster: str) -> list[int]:
        return list(self.levels[cluster] if isinstance(self.levels, dict) else self.levels)

    def cost_of(self, cluster: str) -> float:
        """In k€ per turbine."""
        cost = self.investment.cost
        return cost[cluster] if isinstance(cost, dict) else cost


class Scenario(Section):
    """A validated scenario, with `extends` applied and CSV files read in."""

    format: Whole = key("whole number", "", "Version of this file format.", default=FORMAT)
    name: Name = key("text", "", "Names the results. Not inherited.", "the file's stem", default=UNNAMED)
    description: Text = key("text", "", "Free text.", default="")
    model: Text = key(
        "name or path", "", "A bundled market design, or a model file.", default="price", min_length=1
    )
    options: dict[str, Any] = key("mapping", "", "The model file's own settings.", default_factory=dict)
    markets: dict[Name, Market] = key(
        "mapping by name", "", "The markets.", min_length=1, max_length=MAX_MARKETS
    )
    links: list[Link] = key("list", "", "At most one for each pair of markets.", default_factory=list)
    prices: Prices | None = key("mapping", "", "Given prices, for `exogenous`.", default=None)
    portfolio: Portfolio | None = key("mapping", "", "The portfolios of the frontier.", default=None)

    _origin: str = PrivateAttr(default=UNNAMED)

    @model_validator(mode="before")
    @classmethod
    def _prepare(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        consistency.check_format(data.get("format"), FORMAT)
        return consistency.with_levels_by_name(data)

    @model_validator(mode="after")
    def _check(self) -> Self:
        consistency.check_links(self)
        consistency.check_prices(self)
        consistency.check_portfolio(self)
        return self

    def __eq__(self, other: object) -> bool:
        # Pydantic would compare the origin too.
        return isinstance(other, Scenario) and self.__dict__ == other.__dict__

    @property
    def origin(self) -> str:
        """The file as the user named it, for messages."""
        return self._origin

    @property
    def series_length(self) -> int | None:
        """The length of the price series, or None if all prices are single numbers."""
        return next(iter(consistency.series_lengths(self).values()), None)

    @property
    def period_count(self) -> int:
        return (self.portfolio.periods if self.portfolio else None) or self.series_length or DEFAULT_PERIODS

    def with_overrides(self, overrides: Mapping[str, Any]) -> "Scenario":
        """A revalidated copy with some dotted keys set, or removed where the value is None."""
        from windfolio.scenario.loader import override_scenario

        return override_scenario(self, overrides)

    def to_dict(self) -> dict[str, Any]:
        """Plain data from which `load_scenario` makes an equal scenario."""
        return self.model_dump(by_alias=True, exclude_none=True)

    def to_yaml(self) -> str:
        from windfolio.scenario.yaml_writer import dump_yaml

        return dump_yaml(self.to_dict())
