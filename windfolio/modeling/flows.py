"""What a model's own expressions say about each link: its limits, its rent, and what drives its flow.

An edited model may give a link other bounds, losses or physics, so none of this is taken from the scenario.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from pyomo.core.expr import NegationExpression, ProductExpression, SumExpression

from windfolio.expressions.derivative import Gradient
from windfolio.expressions.fold import Expr, Substituted, Uses, is_number, is_zero
from windfolio.modeling.declarations import Route
from windfolio.solvers.conditions import Condition


class Flows:
    """The flows of one stage, day ahead or in real time, in terms of the variables that have a condition.

    Args:
        conditions: All of the game's.
        is_given: Whether a named expression is a price, which is no part of a market's balance.
        flow: What is traded on each link in this stage.
        price: This stage's, by market.
    """

    def __init__(
        self,
        conditions: Sequence[Condition],
        is_given: Callable[[Expr], bool],
        flow: Mapping[Route, Expr],
        price: Mapping[str, Expr],
    ) -> None:
        self._conditions = {id(condition.variable): condition for condition in conditions}
        self._is_given, self._flow, self._price, self._symbols = is_given, flow, price, Uses(id)
        self._links_using = Counter(key for entry in flow.values() for key in self._variables(entry))

    def _variables(self, expression: Expr) -> frozenset[int]:
        return frozenset(key for key in self._symbols(expression) if key in self._conditions)

    def bounds(self, flow: Expr) -> tuple[Expr, Expr]:
        """The least and the most that its variables' bounds allow a flow, which may be infinite.

        Both are infinite unless the flow is linear in its variables, as one variable for each direction is.
        """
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

    def follows_prices(self, link: Route, flow: Expr) -> bool:
        """Whether only the prices at its ends drive a flow, and no multiplier, as of a loop's physics."""
        own = self._variables(flow)
        expected = own.union(*(self._variables(self._price[market]) for market in link))
        return bool(own) and all(self._variables(self._conditions[k].function) <= expected for k in own)

    def rent(self, link: Route, generation: Mapping[str, Expr] | None) -> Expr:
        """What arrives times its price, less what is sent times its price.

        Both amounts are the link's own terms in each market's generation, so losses count. Where there are no
        such terms, all that is sent arrives.
        """
        own = self._variables(self._flow[link])
        if generation is not None and all(self._links_using[key] == 1 for key in own):
            sent = {market: self._terms_in(generation[market], own) for market in link}
            if not any(terms is None or is_zero(terms) for terms in sent.values()):
                return -sum(terms * self._price[market] for market, terms in sent.items())
        start, end = link
        return self._flow[link] * (self._price[end] - self._price[start])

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
