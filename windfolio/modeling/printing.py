"""A game's conditions as text, with named parts defined once."""

from collections.abc import Sequence

from windfolio.expressions.fold import Expr, Fold
from windfolio.modeling.game import Game
from windfolio.modeling.hourly import HourlyGame
from windfolio.solvers.conditions import Condition

_MOMENTS = (
    "shortfall_moment[i,k] = E[u^k], for the shortfall u = max(error - reserve[i], 0)\n"
    "  error_density[i] = the density of the forecast error at reserve[i]"
)


_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_INFIX = {"product": ("*", _PRODUCT), "division": ("/", _PRODUCT), "power": ("**", _POWER)}


class _Text(Fold[tuple[str, int]]):
    """Text, and how tightly it binds. Pyomo's printer would spell a named expression out at every use."""

    def number(self, value: float) -> tuple[str, int]:
        return f"{value:.6g}", _ATOM if value >= 0 else _PRODUCT

    def symbol(self, node: Expr) -> tuple[str, int]:
        return node.name, _ATOM

    named = symbol

    def combine(self, operation: str, node: Expr, children: list[tuple[str, int]]) -> tuple[str, int]:
        def text(place: int, at_least: int) -> str:
            words, binding = children[place]
            return words if binding >= at_least else f"({words})"

        texts = [words for words, _ in children]
        if operation == "sum":
            signed = (f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in texts[1:])
            return "".join([*(texts[:1] or "0"), *signed]), _SUM
        if operation == "negation" or (operation == "product" and texts[0] == "-1"):
            return "-" + text(-1, _POWER if texts[-1][0] == "-" else _PRODUCT), _PRODUCT
        if operation in _INFIX:
            sign, binding = _INFIX[operation]
            left = text(0, _ATOM if operation == "power" else binding)
            return left + sign + text(1, binding + 1), binding
        if operation in ("<", "<="):
            return f" {operation} ".join(texts), _SUM
        return f"{'Expr_if' if operation == 'if' else operation}({', '.join(texts)})", _ATOM


def _text(expression: Expr) -> str:
    return _Text()(expression)[0]


class _Definitions(Fold[None]):
    """Collects a line for each named part and each mean over hours, after those that it uses."""

    def __init__(self, game: Game | HourlyGame) -> None:
        super().__init__()
        self._game = game
        self.lines: list[str] = []

    def number(self, value: float) -> None:
        return None

    def symbol(self, node: Expr) -> None:
        if not isinstance(self._game, HourlyGame):
            return
        means = self._game.declaration.means
        if means.is_mean(node):
            self(means.body(node))
            self.lines.append(f"  {node.name} = the mean over all hours of {_text(means.body(node))}")
        elif node.is_parameter_type() and not means.is_hourly(node):
            self.lines.append(f"  {node.name} = {node.value:.6g}")

    def named(self, node: Expr) -> None:
        if isinstance(self._game, HourlyGame) or self._game.declaration.moments.meaning(node) is None:
            self(node.expr)
            self.lines.append(f"  {node.name} = {_text(node.expr)}")

    def combine(self, operation: str, node: Expr, children: list[None]) -> None:
        return None


def describe_conditions(game: Game | HourlyGame, conditions: Sequence[Condition]) -> str:
    """What `--show-conditions` prints."""
    lines, definitions = ["Conditions"], _Definitions(game)
    for condition in conditions:
        definitions(condition.function)
        lower = "" if condition.lower is None else f"{_text(condition.lower)} <= "
        upper = "" if condition.upper is None else f" <= {_text(condition.upper)}"
        sense = {(True, False): " >= 0", (False, True): " <= 0", (False, False): " = 0"}
        relation = sense.get((bool(lower), bool(upper)), "")
        is_hourly = isinstance(game, HourlyGame) and game.declaration.means.is_hourly(condition.variable)
        when = ", in each hour" if is_hourly else ""
        lines.append(f"  {lower}{condition.variable.name}{upper}  complements{when}")
        lines.append(f"      {_text(condition.function)}{relation}")
    lines += ["where", *definitions.lines]
    if isinstance(game, Game):
        lines.append(f"  {_MOMENTS}")
    return "\n".join(lines)
