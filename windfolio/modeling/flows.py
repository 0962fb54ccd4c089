"""What a model's own expressions say about each link: its limits, its rent, and what drives its flow.

An edited model may give a link other bounds, losses or physics, so none of this is taken from the scenario.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from pyomo.core.expr import NegationExpression, ProductExpression, SumExpression

from windfolio.expressions.derivative import Gradient
from windfolio.expressions.fold import Expr, Holds, Substituted, Uses, is_number, is_zero
from windfolio.modeling.declarations import Route
from windfolio.solvers.conditions import Condition


class Flows:
    """The flows of one stage, day ahead or in real time, in terms of the variables that have a condition.

    Args:
        conditions: All of the game's.
        is_given: Whether a named expression is a price, which is no part of a market's balance.
        flow: What is traded on each link in this stage.
        price: This stage's, by market.
        all_prices: Those of both stages.
    """

    def __init__(
        self,
        conditions: Sequence[Condition],
        is_given: Callable[[Expr], bool],
        flow: Mapping[Route, Expr],
        price: Mapping[str, Expr],
        all_prices: Sequence[Expr],
    ) -> None:
        self._conditions = {id(condition.variable): condition for condition in conditions}
        self._is_given, self._flow, self._price, self._symbols = is_given, flow, price, Uses(id)
        # Every market's balance holds a named expression, such as its purchase, and so is no definition.
        prices = set(map(id, all_prices))
        is_of_a_market = Holds(
            lambda node: id(node) in prices or node.is_named_expression_type(), lambda _: True
        )
        self._definitions = {
            key: self._variables(condition.function) | {key}
            for key, condition in self._conditions.items()
            if key not in prices and not is_of_a_market(condition.function)
        }
        self._own = {link: self._tied_to(self._variables(entry)) for link, entry in flow.items()}
        self._links_using = Counter(key for own in self._own.values() for key in own)

    def _tied_to(self, own: frozenset[int]) -> frozenset[int]:
        """A flow's variables, with those that define them and those that they define, such as a loss."""
        own = own.union(*(self._definitions.get(key, ()) for key in own))
        return own.union(
            key for key, held in self._definitions.items() if len(held) > 1 and held - {key} <= own
        )

    def _variables(self, expression: Expr) -> frozenset[int]:
        return frozenset(key for key in self._symbols(expression) if key in self._conditions)

    def bounds(self, flow: Expr) -> tuple[Expr, Expr]:
        """The least and the most that its variables' bounds allow a flow, which may be infinite.

        Both are infinite unless the flow is linear in its variables, as one variable for each direction is.
        """
        flow = Substituted(self._defined_as)(flow)
        conditions = [c for key, c in self._conditions.items() if key in self._symbols(flow)]
        slopes = Gradient([condition.variable for condition in conditions])(flow)
        if not slopes or not all(map(is_number, slopes.values())):
            return -math.inf, math.inf
        at_least, at_most = {}, {}
        for place, condition in enumerate(conditions):
            lower, upper = condition.bounds() if place in slopes else (0, 0)
            key, rises = id(condition.variable), slopes.get(place, 0) > 0
            at_least[key], at_most[key] = (lower, upper) if rises else (upper, lower)
        return (
            Substituted(lambda symbol: at_least.get(id(symbol), symbol))(flow),
            Substituted(lambda symbol: at_most.get(id(symbol), symbol))(flow),
        )

    def _defined_as(self, symbol: Expr) -> Expr:
        """What a variable with no bounds equals, if its condition is a definition that is linear in it."""
        if id(symbol) not in self._definitions:
            return symbol
        condition = self._conditions[id(symbol)]
        slope = Gradient([symbol])(condition.function).get(0, 0)
        if condition.lower is not None or condition.upper is not None or not is_number(slope) or slope == 0:
            return symbol
        return Substituted(lambda other: 0 if other is symbol else other)(condition.function) * (-1 / slope)

    def follows_prices(self, link: Route, flow: Expr) -> bool:
        """Whether only the prices at its ends drive a flow, and no multiplier, as of a loop's physics."""
        own = self._variables(flow)
        expected = own.union(*(self._variables(self._price[market]) for market in link))
        return bool(own) and all(self._variables(self._conditions[k].function) <= expected for k in own)

    def rent(self, link: Route, generation: Mapping[str, Expr]) -> tuple[Expr, bool]:
        """What arrives times its price, less what is sent times its price, and whether that is certain.

        Both amounts are the link's own terms in each market's generation, so losses count. Where there are no
        such terms, all that is sent is taken to arrive, which is certain only if both ends show no losses.
        """
        own = self._own[link]
        if generation and all(self._links_using[key] == 1 for key in own):
            sent = {market: self._terms_in(generation[market], own) for market in link}
            if not any(terms is None or is_zero(terms) for terms in sent.values()):
                return -sum(terms * self._price[market] for market, terms in sent.items()), True
        start, end = link
        is_certain = not own or all(self._takes_whole(market, own, generation) for market in link)
        return self._flow[link] * (self._price[end] - self._price[start]), is_certain

    def _takes_whole(self, market: str, own: frozenset[int], generation: Mapping[str, Expr]) -> bool:
        """Whether these variables enter a market's balance, and are only ever added or subtracted there."""

        def is_scaled(node: Expr) -> bool:
            if not node.is_expression_type() or node.is_named_expression_type():
                return False
            is_whole = isinstance(node, SumExpression | NegationExpression) or (
                isinstance(node, ProductExpression) and is_number(node.args[0]) and abs(node.args[0]) == 1
            )
            return not is_whole and frozenset() < self._variables(node) <= own

        price = self._price[market]
        balances = [generation.get(market, 0), price]
        if id(price) in self._conditions:
            balances.append(self._conditions[id(price)].function)
        holds_scaled = Holds(is_scaled, sealed=lambda node: node is not price and self._is_given(node))
        enters = any(not own.isdisjoint(self._variables(balance)) for balance in balances)
        return enters and not any(map(holds_scaled, balances))

    def _terms_in(self, node: Expr, own: frozenset[int]) -> Expr | None:
        """The terms of a sum that hold these variables. None if one of them holds other variables too."""
        held = self._variables(node)
        if held.isdisjoint(own) or self._is_given(node):
            return 0
        if node.is_named_expression_type():
            return self._terms_in(node.expr, own)
        if isinstance(node, SumExpression | NegationExpression):
            parts: list[Expr] = [self._terms_in(argument, own) for argument in node.args]
            if any(part is None for part in parts):
                return None
            return sum(parts) if isinstance(node, SumExpression) else -sum(parts)
        if isinstance(node, ProductExpression) and not self._variables(node.args[0]):
            part = self._terms_in(node.args[1], own)
            return None if part is None else node.args[0] * part
        return node if held <= own else None
