"""Read a Pyomo model as pairs of a variable and its function: lower ≤ x ≤ upper ⟂ F."""

import math
from dataclasses import dataclass

import pyomo.core as pyo
from pyomo.core.expr import EqualityExpression, InequalityExpression, RangedExpression
from pyomo.mpec import Complementarity, complements

from windfolio.errors import InputError
from windfolio.expressions.fold import Expr, is_number

_FORMS = (
    "Write complements(x >= lower, F >= 0), complements(x <= upper, F <= 0), "
    "complements(inequality(lower, x, upper), F) or complements(F == 0, x), with x a single variable."
)


class ComponentError(InputError):
    """A fault in one component of a model. A caller who knows where that was declared can add the line."""

    def __init__(self, component: object, message: str) -> None:
        super().__init__(message)
        self.component = component


@dataclass(frozen=True, eq=False)
class Condition:
    """F is zero between the bounds, may be positive at the lower one and negative at the upper one."""

    variable: Expr
    function: Expr
    lower: Expr | None
    upper: Expr | None

    def bounds(self) -> tuple[Expr, Expr]:
        return -math.inf if self.lower is None else self.lower, math.inf if self.upper is None else self.upper

    def as_complements(self) -> Expr:
        # The classes are used because `F >= 0` is a plain bool when F is a number.
        x, function = self.variable, self.function
        if self.lower is None and self.upper is None:
            return complements(EqualityExpression((function, 0)), x)
        if self.upper is None:
            return complements(x >= self.lower, InequalityExpression((0, function), False))
        if self.lower is None:
            return complements(x <= self.upper, InequalityExpression((function, 0), False))
        return complements(RangedExpression((self.lower, x, self.upper), (False, False)), function)


def on_own_bounds(variable: Expr, function: Expr) -> Condition:
    return Condition(variable, function, variable.lower, variable.upper)


class ConditionList(Complementarity):
    """A Complementarity component, indexed by variables' names, whose entries need not be read back."""

    def __init__(self) -> None:
        super().__init__(pyo.Any)
        self.conditions: dict[str, Condition] = {}

    def pair(self, condition: Condition) -> None:
        self.conditions[condition.variable.name] = condition
        self[condition.variable.name] = condition.as_complements()


def _is_variable(node: Expr) -> bool:
    return not is_number(node) and node.is_variable_type()


def _is_constant(node: Expr) -> bool:
    return is_number(node) or not node.is_potentially_variable()


def _sides(side: Expr) -> tuple[Expr | None, Expr, Expr | None]:
    """(lower, body, upper) of one half of a condition."""
    if isinstance(side, RangedExpression):
        return side.args
    if not isinstance(side, InequalityExpression):
        return None, side, None
    small, large = side.args
    if _is_constant(large) and not (is_number(small) and small == 0):
        return None, small, large
    return (small, large, None) if _is_constant(small) else (0, large - small, None)


def _pair(variable_side: Expr, function_side: Expr) -> Condition | None:
    lower, variable, upper = _sides(variable_side)
    if not _is_variable(variable) or not all(b is None or _is_constant(b) for b in (lower, upper)):
        return None
    bound_count = (lower is not None) + (upper is not None)
    if isinstance(function_side, EqualityExpression):
        left, right = function_side.args
        return Condition(variable, left - right, None, None) if bound_count == 0 else None
    least, body, most = _sides(function_side)
    if bound_count == 2 and least is None and most is None:
        return Condition(variable, body, lower, upper)
    if bound_count == 1 and (least is None) != (most is None):
        slack = body - least if most is None else most - body
        return Condition(variable, slack if upper is None else -slack, lower, upper)
    return None


def _check_variable(condition: Condition) -> None:
    variable = condition.variable
    if not variable.is_continuous():
        raise InputError(f"the variable {variable.name} is not continuous. Give it a real domain.")
    lower, upper = (pyo.value(bound) for bound in condition.bounds())
    if lower > upper:
        raise InputError(f"the lower bound of {variable.name} is above its upper bound. Correct one of them.")
    if (variable.has_lb() and variable.lb > lower) or (variable.has_ub() and variable.ub < upper):
        raise InputError(
            f"the variable {variable.name} has a bound that its condition lacks. "
            "Put the same bounds in the condition, or take them off the variable."
        )


def read_conditions(model: pyo.Block) -> list[Condition]:
    """The model's conditions. Those of fixed variables are left out."""
    for kind in (pyo.Constraint, pyo.Objective):
        for stray in model.component_data_objects(kind, active=True):
            raise InputError(
                f"{stray.name} is a Pyomo {kind.__name__}, which no variable is paired with. "
                "Declare a player for a cost, and pair a constraint with its multiplier in a condition."
            )
    conditions: dict[int, Condition] = {}
    for block in model.component_data_objects(Complementarity, active=True):
        if isinstance(owner := block.parent_component(), ConditionList):
            readings = [owner.conditions[block.index()]]
        else:
            first, second = block._args
            readings = [pair for pair in (_pair(first, second), _pair(second, first)) if pair is not None]
        if not readings:
            raise InputError(f"the condition {block.name} pairs no variable with a function. {_FORMS}")
        condition = next((c for c in readings if id(c.variable) not in conditions), None)
        if condition is None:
            raise InputError(
                f"the variable {readings[0].variable.name} is paired twice, the second time in {block.name}. "
                "Remove one of the two conditions."
            )
        conditions[id(condition.variable)] = condition
    free = [condition for condition in conditions.values() if not condition.variable.fixed]
    for condition in free:
        _check_variable(condition)
    return free
