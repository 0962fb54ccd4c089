"""A sweep as users get it. The field names are the keys of the JSON document."""

from typing import TYPE_CHECKING, Any, Literal

from windfolio.equilibrium.result import Equilibrium, Notice, Record, Result, WindValue
from windfolio.frontier.result import FrontierPoint, Future, Optimisation, turbine_column

if TYPE_CHECKING:
    import pandas as pd

_NESTED_IN_A_PICK = {"turbines", "concentration", "markets", "trades", "warnings", "one_more_turbine"}
_NESTED_IN_A_PICK |= {"cost_by_future", "returns", "profit_swing_by_axis"}


def value_text(value: Any) -> str:
    """A varied value as tables and messages spell it."""
    if value is None:
        return "null"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


class FrontierSummary(Record):
    """What a sweep keeps of one point's frontier. The fields are those of `Frontier`."""

    market: str
    portfolios: int
    efficient: int
    risk_measure: str
    risk_unit: str
    picks: dict[str, FrontierPoint]
    warnings: list[Notice]
    periods: int | None = None
    baseline: FrontierPoint | None = None
    optimisation: Optimisation | None = None
    demand_share: float | dict[str, float] | None = None
    futures: list[Future] | None = None


class SweepPoint(Record):
    """One value of each varied key, and what was solved for them."""

    values: dict[str, Any]
    equilibrium: Equilibrium | None = None
    frontier: FrontierSummary | None = None

    def rows(self) -> list[dict[str, Any]]:
        """Its figures, for each market or else for each pick."""
        if self.frontier is not None:
            return [_pick_row(self.frontier, name) for name in self.frontier.picks]
        assert self.equilibrium is not None
        return [_market_row(self.equilibrium, name) for name in self.equilibrium.markets]

    def warnings(self) -> list[Notice]:
        outcome = self.frontier or self.equilibrium
        return outcome.warnings if outcome else []

    def key_cells(self) -> dict[str, Any]:
        return {
            key: value if isinstance(value, int | float) else value_text(value)
            for key, value in self.values.items()
        }


def _market_row(result: Equilibrium, name: str) -> dict[str, Any]:
    market = result.markets[name]
    left_out = {"risk", "clusters", *(() if result.hours else WindValue.model_fields)}
    return {
        "market": name,
        "day_ahead_price": result.day_ahead_price,
        **market.model_dump(exclude=left_out),
        **{f"risk_{measure}": value for measure, value in market.risk.items()},
        "residual": result.residual,
        "uniqueness": result.certificate.uniqueness,
        "warnings": " ".join(warning.code for warning in result.warnings),
    }


def _pick_row(summary: FrontierSummary, name: str) -> dict[str, Any]:
    pick = summary.picks[name]
    return {
        "pick": name,
        **{turbine_column(cluster): count for cluster, count in pick.turbines.items()},
        "new_turbines": sum(pick.turbines.values()),
        **pick.model_dump(exclude=_NESTED_IN_A_PICK),
        "saving": summary.baseline.expected_cost - pick.expected_cost if summary.baseline else None,
        **(pick.returns.to_dict() if pick.returns else {}),
        "reserve_gw": pick.markets[summary.market].reserve_gw,
        **summary.model_dump(include={"risk_measure", "risk_unit", "portfolios", "efficient"}),
        "warnings": " ".join(pick.warnings),
    }


class Sweep(Result):
    """What `sweep` returns. Each of `points` has `values`, and an `equilibrium` or a `frontier` summary.

    Examples:
        >>> result = windfolio.sweep("illustrative", {"markets.East.sigma_gw": [2, 4]})
        >>> [point.values for point in result.points]
        [{'markets.East.sigma_gw': 2}, {'markets.East.sigma_gw': 4}]
    """

    format: Literal[1] = 1
    scenario: str
    swept: Literal["equilibrium", "frontier"]
    keys: list[str]
    points: list[SweepPoint]
    """Every combination, with the last key changing fastest."""
    warnings: list[Notice]

    def to_frame(self) -> "pd.DataFrame":
        """A column for each key, and a row for each point and market, or each point and pick."""
        import pandas as pd

        return pd.DataFrame(point.key_cells() | row for point in self.points for row in point.rows())

    def trades_frame(self) -> "pd.DataFrame":
        """A row for each point and trade, in a sweep of the equilibrium."""
        import pandas as pd

        return pd.DataFrame(
            point.key_cells() | trade.to_dict()
            for point in self.points
            for trade in (point.equilibrium.trades if point.equilibrium else [])
        )
