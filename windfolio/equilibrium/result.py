"""An equilibrium as users get it. The field names are the keys of the JSON document."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PrivateAttr

from windfolio.errors import InputError
from windfolio.notices import Notice as Notice
from windfolio.scenario import Scenario
from windfolio.shown import Plotted, Shown

if TYPE_CHECKING:
    import pandas as pd

Finding = Literal["proved", "local", "not proved"]
"""`proved` holds over the whole range that matters. `local` holds at the equilibrium, and proves nothing."""


class Record(Shown, BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, populate_by_name=True, defer_build=True)

    def to_dict(self) -> dict[str, Any]:
        """The JSON document, as plain Python data."""
        return self.model_dump(mode="json", by_alias=True)


@dataclass(frozen=True)
class Inputs:
    """What a result was computed from, kept so that it is saved with exactly that."""

    scenario: Scenario
    model_text: str
    modules: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    """The texts of the modules beside the model file that it imports, by their paths from its folder."""


class Result(Plotted, Record):
    _inputs: Inputs | None = PrivateAttr(default=None)

    def with_inputs(self, inputs: Inputs) -> Self:
        """The result, now knowing the `inputs` that it came from. Every solve does this itself."""
        self._inputs = inputs
        return self

    def __eq__(self, other: object) -> bool:
        # Pydantic would compare the inputs too, whose model path changes when results are saved.
        if type(other) is not type(self):
            return False
        mine, theirs = dict(self.__dict__), dict(other.__dict__)
        return _same_hours(mine.pop("by_hour", {}), theirs.pop("by_hour", {})) and mine == theirs


def _same_hours(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """Whether two tables of hours are equal. A copy that holds only the means has no table to differ in."""
    if not first or not second:
        return True
    return first.keys() == second.keys() and all(
        np.array_equal(column, second[name], equal_nan=column.dtype.kind == "f")
        for name, column in first.items()
    )


class WindValue(Record):
    """What a fleet's output is worth, in a design with hours. None if it has no output."""

    wind_capture_price: float | None = None
    """The mean day-ahead price, weighted by output."""
    wind_value_factor: float | None = None
    """The capture price over the plain mean."""
    wind_forecast_error_cost: float | None = None
    """In € for each MWh of output: what selling the forecast day ahead earns less than a perfect one."""


class MarketOutcome(WindValue):
    """Real-time figures are expectations, money is k€ for one period, and None means the design has none."""

    neighbour: bool = False
    """Whether the market is known only by its price. Its demand, wind, reserve and cost are then 0."""
    demand_gw: float
    wind_gw: float
    sigma_gw: float
    reserve_gw: float
    day_ahead_purchase_gw: float
    real_time_purchase_gw: float
    day_ahead_price: float | None = None
    """None only in results that were saved before markets had their own."""
    real_time_price: float | None
    """None for a neighbour that does not trade in real time."""
    shortfall_probability: float
    expected_cost: float
    day_ahead_generation_gw: float | None = None
    real_time_generation_gw: float | None = None
    day_ahead_net_export_gw: float | None = None
    real_time_net_export_gw: float | None = None
    producer_profit: float | None = None
    risk: dict[str, float]
    """Each risk measure, for one period, or for the equilibrium's `risk_span_hours`."""
    clusters: dict[str, WindValue] | None = None


class Trade(Record):
    """Net figures are positive from `from` to `to`. Gross sales go `forward` that way and `reverse` back."""

    model_config = ConfigDict(alias_generator=lambda name: name.removesuffix("_market"))

    from_market: str
    to_market: str
    capacity_gw: float
    reverse_capacity_gw: float | None = None
    """The limit from `to` to `from`, in a design with hours. Both are means of the model's bounds."""
    real_time_gw: float
    forward_gw: float
    reverse_gw: float
    day_ahead_gw: float | None = None
    desired_gw: float | None = None
    desired_forward_gw: float | None = None
    desired_reverse_gw: float | None = None
    congestion_rent: float
    """On the real-time trade."""
    day_ahead_congestion_rent: float | None = None
    day_ahead_congested_share: float | None = None
    """The share of hours in which the link is full."""
    real_time_congested_share: float | None = None


class Certificate(Record):
    residual: float
    """The natural residual, evaluated by Pyomo on the model's own conditions."""
    largest_deviation_gain: float
    """The most, in k€, that a search found any player to save by deviating alone."""
    restarts: int
    uniqueness: Literal["proved", "not proved"]
    convexity: Finding
    diagonal_dominance: Finding
    p_matrix: Finding
    unique_variables: list[str] | None = None
    """Reported variables that are proved to be the same in every equilibrium. None if not looked into."""
    unproved_variables: list[str] | None = None
    """The other reported variables. `uniqueness` is proved only if there are none."""
    held_variables: list[str] | None = None
    """Those that a player takes as given and that belong to no player: multipliers, prices, flows."""
    largest_gain_with_reaction: float | None = None
    """The most, in k€, that a player saves by deviating once the held variables are solved again."""
    player_gaining_with_reaction: str | None = None
    not_proved: list[str] = Field(default_factory=list)
    """In sentences, for a design with hours."""


class PeriodSeries(Record):
    day_ahead_price: list[float]
    markets: dict[str, dict[str, list[float]]]


class MultiStart(Record):
    starts: int
    unsolved_starts: int
    equilibria: list["Equilibrium"]
    """The distinct equilibria found. The first is the one reported."""


class Equilibrium(Result):
    """What `solve_equilibrium` returns. Its attributes are the JSON keys of docs/interface.md.

    With a price series or hours, figures are means over them. `series` or `hours_frame` has each one.

    Examples:
        >>> equilibrium = windfolio.solve_equilibrium("illustrative", "newton")
        >>> round(equilibrium.markets["West"].reserve_gw, 3)
        1.018
    """

    format: Literal[1] = 1
    scenario: str
    model: str
    solver: str
    engine: str
    """What ran, such as which Ipopt."""
    residual: float
    day_ahead_price: float
    """Where markets have their own, the mean weighted by demand, which leaves neighbours out."""
    markets: dict[str, MarketOutcome]
    trades: list[Trade]
    regime_probability: float | None = None
    variables: dict[str, float]
    """Variables that the model file adds."""
    certificate: Certificate
    warnings: list[Notice]
    series: PeriodSeries | None = None
    multi_start: MultiStart | None = None
    hours: int | None = None
    risk_span_hours: dict[str, int] | None = None
    """In a design with hours, how many hours' bills each measure of a market's `risk` covers."""
    by_hour: dict[str, Any] = Field(default_factory=dict, exclude=True, repr=False)
    """The columns of `hours_frame`, as arrays. They are saved as CSV, not in the JSON document."""

    def to_frame(self) -> "pd.DataFrame":
        """One row for each market."""
        import pandas as pd

        left_out = {"risk", "clusters", *(() if self.hours else WindValue.model_fields)}
        if not any(outcome.neighbour for outcome in self.markets.values()):
            left_out.add("neighbour")
        rows = [
            {"day_ahead_price": self.day_ahead_price, **outcome.model_dump(exclude=left_out)}
            | ({"day_ahead_price": self.day_ahead_price} if outcome.day_ahead_price is None else {})
            | {f"risk_{measure}": value for measure, value in outcome.risk.items()}
            for outcome in self.markets.values()
        ]
        return pd.DataFrame(rows, index=pd.Index(list(self.markets), name="market"), dtype=float)

    def trades_frame(self) -> "pd.DataFrame":
        """One row for each link, and for each other pair of markets that trades."""
        import pandas as pd

        columns = [entry.alias or name for name, entry in Trade.model_fields.items()]
        return pd.DataFrame([trade.to_dict() for trade in self.trades], columns=columns)

    def hours_frame(self) -> "pd.DataFrame":
        """One row for each hour, by its `time` in UTC, or by its number (`hour`) where hours are drawn.

        Columns are named like `day_ahead_price[FR]` for a market and `total_flow_gw[FR,DE]` for a link.
        """
        import pandas as pd

        if self.hours and not self.by_hour:
            raise InputError(
                "This copy holds only the means.", "Solve its scenario with `solve_equilibrium`."
            )
        if not self.by_hour:
            raise InputError(f"The design '{self.model}' has no hours.", "Solve with `model: network`.")
        frame = pd.DataFrame(self.by_hour)
        return frame.set_index("time").tz_localize("UTC") if "time" in frame else frame.set_index("hour")
