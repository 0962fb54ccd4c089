"""What a model file declares, as the rest of the package reads it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, Protocol, runtime_checkable

from windfolio.arrays import Array
from windfolio.errors import ScenarioMismatchError
from windfolio.expressions.fold import Expr
from windfolio.modeling.expectation import Expectation, GaussianMoments
from windfolio.notices import Notice
from windfolio.scenario import Scenario
from windfolio.solvers.conditions import Condition

Route = tuple[str, str]
"""(seller, buyer)"""
EXPLANATIONS = {
    "negative_purchase": "Wind exceeds demand, so a supplier sells day ahead; the paper assumes that it buys",
    "negative_generation": "Wind and net imports exceed demand, so the day-ahead price comes from "
    "extending the plants' cost line below zero output",
    "negative_real_time_generation": "Real-time imports exceed the mean shortfall, so plants there ramp down",
    "real_time_below_day_ahead": "The mean real-time price is below the day-ahead price",
    "shortfall_earns_money": "A small shortfall has a negative price, so `tail_cost` is no CVaR",
    "trade_against_price": "Power is traded from a dearer market to a cheaper one",
    "flow_beyond_capacity": "A flow is larger than the links can carry",
    "trades_do_not_balance": "The bilateral trades do not add up to a market's net export",
    "regime_unlikely": "Suppliers anticipate one trade regime, which shortfalls often overturn",
}
"""The warnings about a solution's economics, which a model may say do not apply to it."""


def refuse_unknown_options(scenario: Scenario, known: Collection[str]) -> None:
    for name in scenario.options:
        if name not in known:
            near = get_close_matches(name, known, n=1)
            otherwise = "Remove it, or read it in the model with m.option()."
            raise ScenarioMismatchError(
                f"the model has no such option (it has: {', '.join(dict.fromkeys(known)) or 'none'}).",
                f"Did you mean '{near[0]}'?" if near else otherwise,
                key=["options", name],
                file=scenario.origin,
            )


@runtime_checkable
class Sales(Protocol):
    """Gross real-time sales between markets. A route that does not exist sells 0."""

    routes: list[Route]

    def __getitem__(self, route: Route) -> Expr: ...

    def exports(self, market: str) -> Expr: ...

    def net_export(self, market: str) -> Expr: ...


@dataclass(frozen=True, eq=False)
class Limit:
    """A player's constraint: slack ≥ 0, or slack = 0."""

    slack: Expr
    is_equation: bool
    multiplier: Expr


@dataclass(frozen=True, eq=False)
class Player:
    """One who minimises the mean of an objective over its own variables."""

    name: str
    variables: tuple[Expr, ...]
    random_cost: Expr
    """Its bill, which results report."""
    random_objective: Expr
    expected_cost: Expr
    objective: Expr
    """The mean that it minimises. It is `expected_cost`, unless the model file gives another."""
    limits: tuple[Limit, ...]
    derived: bool
    """False if the model file writes this player's conditions by hand."""

    @property
    def parts(self) -> tuple[Expr, ...]:
        """Its whole problem: the objective, and the slack of each constraint."""
        return self.objective, *(limit.slack for limit in self.limits)


@dataclass(frozen=True)
class Regime:
    """The anticipated trades are right while margins + slopes @ shortfalls ≥ 0, in market order."""

    margins_gw: Array
    slopes: Array
    variables: list[Expr]
    """The trades at zero shortfall, which are unique."""


@dataclass(frozen=True, eq=False)
class Settlement:
    """What a game with one average hour passed to `settle`."""

    day_ahead_price: Mapping[str, Expr]
    is_zonal: bool
    """False if all markets were given one day-ahead price."""
    real_time_price: Mapping[str, Expr]
    day_ahead_generation: Mapping[str, Expr] | None
    net_export: Mapping[str, Expr] | None
    pairs: tuple[Route, ...]
    """The markets between which trades are reported."""
    sales: Sales | None
    desired_sales: Sales | None
    day_ahead_trade: Mapping[Route, Expr] | None
    producer_profit: Mapping[str, Expr] | None
    rents: Mapping[str, Mapping[Route, Expr]]
    """Those that the model gives, by the name of the figure and then by link."""


@dataclass(frozen=True, eq=False)
class Declaration:
    """All that a finished game hands over."""

    conditions: tuple[Condition, ...]
    """Derived and hand-written ones alike, without those of fixed variables."""
    players: tuple[Player, ...]
    suppliers: Mapping[str, Player]
    """By market."""
    known_options: Mapping[str, Any]
    """Each option that the model reads, with the value that it got."""
    unlisted_variables: tuple[Expr, ...]
    """Var components that shared pieces added, such as trades. Results leave them out of `variables`."""
    ignored_warnings: frozenset[str]
    """The codes of EXPLANATIONS that do not apply to this model."""
    notices: tuple[Notice, ...]
    """Warnings about the model file itself."""


@dataclass(frozen=True, eq=False)
class GaussianDeclaration(Declaration):
    settlement: Settlement
    moments: GaussianMoments
    expectation: Expectation
    price_series: tuple[tuple[Expr, float | list[float]], ...]
    """Each parameter that is a given price, with its value or its values by period."""
    regime: Regime | None
