"""A frontier as users get it. The field names are the keys of the JSON document."""

from typing import TYPE_CHECKING, Any, Literal

from pydantic import ConfigDict, Field

from windfolio.equilibrium.result import Record, Result
from windfolio.notices import Notice

if TYPE_CHECKING:
    import pandas as pd


class PointMarket(Record):
    reserve_gw: float
    real_time_price: float | None
    """None for a neighbour that does not trade in real time."""
    shortfall_probability: float
    expected_cost: float
    real_time_net_export_gw: float | None = None
    day_ahead_price: float | None = None


class PointTrade(Record):
    model_config = ConfigDict(alias_generator=lambda name: name.removesuffix("_market"))

    from_market: str
    to_market: str
    real_time_gw: float
    day_ahead_gw: float | None = None
    """In the same direction, so it may be negative."""


class TurbineEffect(Record):
    """What one more turbine changes, with its investment and the markets' reaction, whatever the limits."""

    expected_cost: float
    risk: float


class Returns(Record):
    """What a portfolio's new turbines earn. Money is in k€, and all but `npv` is for a year of 8,760 hours.

    Years are equal and in real terms, and there is no tax or debt. A future's income is the investor's bill
    with nothing built, less its bill with these turbines.
    """

    capacity_mw: float
    energy_gwh: float
    """The expected actual output."""
    capture_price: float | None
    """The day-ahead price weighted by their output, with their own effect on it. None without output."""
    yearly_income: float
    yearly_cost: float
    """The opex, and the capex as an annuity."""
    lcoe: float | None
    """The yearly cost over the energy, in €/MWh."""
    npv: float
    irr: float | None
    """The discount rate at which the NPV is 0. None if there is none."""
    p50_profit: float | None
    p90_profit: float | None
    """The highest profit that is reached with a probability of at least 0.9. None without futures."""
    capex: float
    """What is paid at the start."""
    worst_profit: float | None = None
    """That of the worst future."""
    loss_probability: float | None = None
    """That of the futures whose profit is below 0."""


class Future(Record):
    """What a year of operation may look like: one choice from each axis of the scenario's `futures`."""

    choices: dict[str, str]
    probability: float


class Contract(Record):
    """The `share` of the new turbines' output that is sold at a fixed `price`, in €/MWh."""

    price: float
    share: float


class ClusterFigures(Record):
    """One new turbine, at the prices that hold with nothing built. Figures are expected over the futures."""

    market: str
    turbine_mw: float | None
    capacity_factor: float | None
    """None without `turbine_mw`."""
    capture_price: float | None
    """The day-ahead price weighted by its output. This and the rest are in €/MWh of output."""
    imbalance_cost: float | None
    """What selling its forecast day ahead earns less than a perfect forecast would."""
    contract_premium: float | None = None
    """What the contract adds to the capture price."""
    lcoe: float | None
    """What it costs. None if the cost is quadratic."""


class FrontierPoint(Record):
    """`expected_cost` is in k€ for all periods, with the investment. The equilibrium is one mean period's.

    With futures, each figure of the equilibrium is its mean over them, weighted by their probabilities.
    """

    turbines: dict[str, int]
    """New turbines."""
    expected_cost: float
    risk: float
    risk_standard_error: float | None = None
    investment: float
    wind_gw: float
    sigma_gw: float
    concentration: dict[str, float | None]
    """θ, which is undefined for fewer than two turbines."""
    day_ahead_price: float
    markets: dict[str, PointMarket]
    trades: list[PointTrade]
    warnings: list[str]
    variables: dict[str, float] = Field(default_factory=dict)
    """Those that the model file adds."""
    one_more_turbine: dict[str, TurbineEffect] | None = None
    """By cluster. Only the picks have it."""
    cost_by_future: list[float] | None = None
    """With the investment, in the order of the frontier's `futures`."""
    returns: Returns | None = None
    """Only with `capex_per_kw`, and only if something is built."""
    profit_swing_by_axis: dict[str, float] | None = None
    """For each axis of the futures, the mean profit under its best choice less that under its worst, in k€
    over the periods. The axis that moves the profit most comes first. None if nothing is built.
    """


class ConcentrationLevel(Record):
    turbines: int
    """Installed plus new."""
    concentration: float | None
    clipped: Literal["at 1", "at 0.5"] | None = None


class ConcentrationCurve(Record):
    """Theorem 9 for one cluster: the counts for which its θ lies in [0.5, 1]. None if there are none."""

    fewest_turbines: float | None
    most_turbines: float | None
    curve: list[tuple[float, float]]
    """(count, θ) over that range."""
    applied: bool
    """False if the scenario fixes this cluster's θ."""
    levels: list[ConcentrationLevel]
    """The θ used at each of the scenario's levels."""


class FrontierCertificate(Record):
    """Every portfolio's point met its conditions, and was shown in one of two ways to be a best response."""

    proved_convex: int
    searched: int
    restarted: int
    residual: float
    """The largest that Pyomo itself finds, on a spread of the efficient portfolios."""


class CrossCheck(Record):
    """A spread of the efficient portfolios, solved again by another solver from the model's own start."""

    solver: str
    engine: str
    portfolios: int
    hours: int | None = None
    """For a design with hours, how many of them it solved for each portfolio, in one future."""
    largest_reserve_difference_gw: float
    largest_relative_cost_difference: float
    largest_relative_risk_difference: float
    largest_relative_variable_difference: float | None = None
    """In any variable that moves a reported figure, as a share of its size, or of 1 if that is less."""


class Optimisation(Record):
    """How an optimised frontier was found. Each point is the best of some local optima, not proved best."""

    optimiser: str
    optimality: Literal["local"] = "local"
    starts: int
    evaluations: int
    """Portfolios whose equilibria the search solved."""


class CountedNotice(Notice):
    portfolios: int | None = None
    efficient: int | None = None


class Frontier(Result):
    """The efficient portfolios, and how they were found. `trace_frontier` makes one.

    Costs are in k€ over all `periods`, and risks in `risk_unit`.

    Examples:
        >>> frontier = windfolio.trace_frontier("illustrative", cross_check=False)
        >>> frontier.picks["cheapest"].expected_cost < frontier.baseline.expected_cost
        True
    """

    format: Literal[1] = 1
    scenario: str
    model: str
    solver: str
    engine: str
    market: str
    """The investor's market, or the first of its `markets`."""
    markets: list[str] = Field(default_factory=list)
    """All the investor's markets. Empty in older results."""
    periods: int
    combinations: int
    """All portfolios that the levels allow. For an optimised frontier, the same as `portfolios`."""
    portfolios: int
    """Those within the limits, each of which was solved."""
    risk_measure: str
    risk_unit: str
    tail_level: float | None = None
    """Of `tail_cost`, and None for the other measures."""
    tail_cost_counts_investment: bool = False
    """True for a design with hours, except in older results."""
    risk_leaves_out: str | None = None
    """One sentence on what a risk without futures does not measure."""
    estimator: str
    frontier: list[FrontierPoint]
    """By rising cost."""
    picks: dict[str, FrontierPoint]
    """`cheapest`, `knee` and `safest`."""
    baseline: FrontierPoint | None = None
    """The portfolio that builds nothing, whatever the limits. None if unsolved, and in older results."""
    optimisation: Optimisation | None = None
    """None if the portfolios were enumerated."""
    hours: int | None = None
    """The hours solved for each portfolio, or the fewest of any future. None unless the design has hours."""
    risk_hours: int | None = None
    """None with futures too, whose risk is taken on whole years."""
    demand_share: float | dict[str, float] | None = None
    """If futures change it, its expected value."""
    contract: Contract | None = None
    contract_differs_by_future: bool = False
    """If so, `contract` is None."""
    futures: list[Future] | None = None
    """With the last axis changing fastest."""
    clusters: dict[str, ClusterFigures] = Field(default_factory=dict)
    """Every cluster that may be built in, for a design with hours."""
    concentration: dict[str, ConcentrationCurve]
    certificate: FrontierCertificate
    cross_check: CrossCheck | None
    warnings: list[CountedNotice]
    cloud: dict[str, list[Any]] = Field(default_factory=dict, exclude=True, repr=False)
    """The columns of `portfolios_frame`. They are saved as CSV, not in the JSON document."""

    def to_frame(self) -> "pd.DataFrame":
        """One row for each efficient portfolio."""
        import pandas as pd

        figures = {"expected_cost", "risk", "investment", "wind_gw", "sigma_gw", "day_ahead_price"}
        if self.estimator != "closed_form":
            figures.add("risk_standard_error")
        return pd.DataFrame(
            {turbine_column(cluster): count for cluster, count in point.turbines.items()}
            | point.model_dump(include=figures)
            | {"reserve_gw": point.markets[self.market].reserve_gw, "pick": ", ".join(self.picks_at(point))}
            | (point.returns.model_dump() if point.returns else {})
            for point in self.frontier
        )

    def portfolios_frame(self) -> "pd.DataFrame":
        """One row for each portfolio, or for a fixed sample of 20,000 if there are more."""
        import pandas as pd

        return pd.DataFrame(self.cloud)

    def picks_at(self, point: FrontierPoint) -> list[str]:
        """The names of the picks that are this point."""
        return [name for name, pick in self.picks.items() if pick.turbines == point.turbines]


def turbine_column(cluster: str) -> str:
    """The prefix keeps a cluster's name from clashing with another column, or running as a formula."""
    return f"turbines_{cluster}"
