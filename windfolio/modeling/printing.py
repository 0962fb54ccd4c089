"""A game's conditions as text, with named parts defined once."""

from collections.abc import Sequence

from pyomo.core.expr.visitor import _ToStringVisitor

from windfolio.expressions.fold import Expr, Fold, is_number
from windfolio.modeling.game import Game
from windfolio.solvers.conditions import Condition

_MOMENTS = (
    "shortfall_moment[i,k] = E[u^k], for the shortfall u = max(error - reserve[i], 0)\n"
    "  error_density[i] = the density of the forecast error at reserve[i]"
)


class _ByName(_ToStringVisitor):
    """Pyomo's printer, which would otherwise spell a named expression out at every use."""

    def visiting_potential_leaf(self, node: Expr) -> tuple[bool, str | None]:
        if is_number(node):
            return True, f"{node:.6g}"
        if hasattr(node, "is_named_expression_type") and node.is_named_expression_type():
            return True, node.name
        return super().visiting_potential_leaf(node)


def _text(expression: Expr) -> str:
    return _ByName(verbose=False, smap=None).dfs_postorder_stack(expression)


class _NamedParts(Fold[None]):
    def __init__(self, game: Game) -> None:
        super().__init__()
        self._moments = game.declaration.moments
        self.found: list[Expr] = []

    def number(self, value: float) -> None:
        return None

    def symbol(self, node: Expr) -> None:
        return None

    def named(self, node: Expr) -> None:
        if self._moments.meaning(node) is None:
            self(node.expr)
            self.found.append(node)

    def combine(self, operation: str, node: Expr, children: list[None]) -> None:
        return None


def describe_conditions(game: Game, conditions: Sequence[Condition]) -> str:
    lines, named = ["Conditions"], _NamedParts(game)
    for condition in conditions:
        named(condition.function)
        lower = "" if condition.lower is None else f"{_text(condition.lower)} <= "
        upper = "" if condition.upper is None else f" <= {_text(condition.upper)}"
        sense = {(True, False): " >= 0", (False, True): " <= 0", (False, False): " = 0"}
        relation = sense.get((bool(lower), bool(upper)), "")
        lines.append(f"  {lower}{condition.variable.name}{upper}  complements")
        lines.append(f"      {_text(condition.function)}{relation}")
    definitions = [f"  {part.name} = {_text(part.expr)}" for part in named.found]
    return "\n".join([*lines, "where", *definitions, f"  {_MOMENTS}"])
