"""What a model file declares, as the rest of the package reads it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Protocol

from windfolio.errors import ScenarioMismatchError
from windfolio.expressions.compiled import Array
from windfolio.expressions.fold import Expr
from windfolio.scenario import Scenario

Route = tuple[str, str]
"""(seller, buyer)"""


def refuse_unknown_options(scenario: Scenario, known: Sequence[str]) -> None:
    for name in scenario.options:
        if name not in known:
            near = get_close_matches(name, known, n=1)
            cure = (
                f"Did you mean '{near[0]}'?"
                if near
                else "Remove it, or read it in the model with m.option()."
            )
            raise ScenarioMismatchError(
                f"{scenario.origin}: options.{name}: the model has no such option "
                f"(it has: {', '.join(dict.fromkeys(known)) or 'none'}). {cure}"
            )


class Sales(Protocol):
    """Gross real-time sales between markets. A route that does not exist sells 0."""

    routes: list[Route]

    def __getitem__(self, route: Route) -> Expr: ...

    def exports(self, market: str) -> Expr: ...

    def net_export(self, market: str) -> Expr: ...


@dataclass(eq=False)
class Player:
    name: str
    random_cost: Expr
    expected_cost: Expr
    variables: list[Expr]
    derived: bool
    """False if the model file writes this player's conditions by hand."""


@dataclass(frozen=True)
class Regime:
    """The anticipated trades are right while margins + slopes @ shortfalls ≥ 0, in market order."""

    margins_gw: Array
    slopes: Array
    variables: list[Expr]
    """The trades at zero shortfall, which are unique."""


@dataclass(frozen=True)
class Settlement:
    day_ahead_price: Expr
    real_time_price: Mapping[str, Expr]
    day_ahead_generation: Mapping[str, Expr] | None
    net_export: Mapping[str, Expr] | None
    sales: Sales | None
    desired_sales: Sales | None
    day_ahead_trade: Callable[[str, str], Expr] | None
    producer_profit: Mapping[str, Expr] | None
