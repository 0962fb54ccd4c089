"""The pairs of markets whose trades are reported, and the day-ahead flows between them."""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

from windfolio.errors import InputError
from windfolio.expressions.fold import Expr
from windfolio.modeling.arguments import is_indexed, require_expression
from windfolio.modeling.declarations import Route, Sales
from windfolio.scenario import Scenario


class NoSales:
    """For a design that trades only day ahead."""

    def __init__(self) -> None:
        self.routes: list[Route] = []

    def __getitem__(self, route: Route) -> Expr:
        return 0

    def exports(self, market: str) -> Expr:
        return 0

    def net_export(self, market: str) -> Expr:
        return 0


def trading_pairs(scenario: Scenario, sales: Sales | None, desired: Sales | None) -> tuple[Route, ...]:
    """Links in their own direction, then the other pairs that may trade."""
    if sales is None:
        return ()
    links = [(link.from_market, link.to_market) for link in scenario.links]
    unlinked = set(map(frozenset, [*sales.routes, *(desired.routes if desired else [])]))
    unlinked -= set(map(frozenset, links))
    return (*links, *(pair for pair in combinations(scenario.markets, 2) if frozenset(pair) in unlinked))


def day_ahead_flows(
    trade: Any, pairs: Sequence[Route], kappa: Callable[[str, str], float]
) -> dict[Route, Expr]:
    """Each pair's net flow, from a function of seller and buyer, or from what is indexed by them."""
    if not is_indexed(trade) and (hasattr(trade, "is_indexed") or not callable(trade)):
        raise InputError("day_ahead_trade must be a function of seller and buyer, or be indexed by them.")
    flows = {}
    for there in pairs:
        back = there[::-1]
        if not is_indexed(trade):
            flows[there] = trade(*there)
        elif there in trade or back in trade or not kappa(*there):
            sold, bought = (trade[route] if route in trade else 0 for route in (there, back))  # noqa: SIM401
            flows[there] = sold - bought
        else:
            raise InputError(f"day_ahead_trade has no entry for the link {there}. Give one for each link.")
        require_expression(flows[there], f"day_ahead_trade of {there}")
    return flows
