"""Read a Pyomo model as pairs of a variable and its function: lower ≤ x ≤ upper ⟂ F."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import EqualityExpression, InequalityExpression, RangedExpression
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.mpec import Complementarity, complements
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from windfolio.errors import InputError
from windfolio.expressions.fold import Expr, is_number, is_variable

# Any other would be ignored in silence.
_ACCEPTED = (
    *(pyo.Var, pyo.Param, pyo.Expression, Complementarity, pyo.Block),
    *(pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.BuildAction, pyo.BuildCheck),
    *(pyo.Suffix, pyo.ExternalFunction),  # Neither changes the conditions by being there.
)
_CURES = {
    pyo.Constraint: "Pass it in subject_to= of the player whom it limits. If it clears a market, pair it "
    "with its price in m.condition().",
    pyo.Objective: "Pass its expression to m.supplier() or m.player().",
}


class ComponentError(InputError):
    """A fault in one component of a model. A caller who knows where that was declared can add the line."""

    def __init__(self, component: Any, cause: str, cure: str = "") -> None:
        super().__init__(cause, cure)
        self.component = component


def refuse_other_components(model: pyo.Block, also_accepted: Collection[type] = ()) -> None:
    """Deactivated components are passed over, as Pyomo's solvers do."""
    for component in model.component_objects(active=True):
        kind = component.ctype
        if kind in _ACCEPTED or kind in also_accepted:
            continue
        if kind in _CURES and not any(entry.active for entry in component.values()):
            continue
        cause = f"{component.name} is a Pyomo {kind.__name__}, which the solvers would ignore."
        cure = "A model may hold Var, Param, Set, Expression, Complementarity and Block components."
        raise ComponentError(component, cause, _CURES.get(kind, cure))


def fault_in(symbol: Any) -> str | None:
    """What is wrong with the numbers of one variable or mutable parameter."""
    value = symbol.value if symbol.is_variable_type() else symbol(exception=False)
    if value is None and (not symbol.is_variable_type() or symbol.fixed):
        return f"{symbol.name} has no value. Give it one."
    if value is not None and not isinstance(value, Real):
        return f"the value of {symbol.name} is {value!r}. Give it a number."
    if isinstance(value, float) and math.isnan(value):
        return f"the value of {symbol.name} is NaN. Give it a number."
    if not symbol.is_variable_type() or symbol.fixed:
        return None
    if not symbol.is_continuous():
        return (
            f"the variable {symbol.name} is not continuous, and whole numbers meet no KKT condition. "
            "Fix it, and solve for each of its values."
        )
    try:
        lower, upper = symbol.bounds
    except (ValueError, TypeError, ArithmeticError):
        return f"a bound of {symbol.name} is not a number. Give a number, or None for no bound."
    if lower is not None and upper is not None and lower > upper:
        return f"the lower bound of {symbol.name} is above its upper bound. Correct one of them."
    return None


def mutable_parameters(model: pyo.Block) -> list[Expr]:
    """Every entry of every mutable Param."""
    return [
        entry for param in model.component_objects(pyo.Param) if param.mutable for entry in param.values()
    ]


def refuse_faults(symbols: Collection[Any]) -> None:
    """Raise the first fault in any of these variables and parameters."""
    for symbol in symbols:
        fault = fault_in(symbol)
        if fault:
            raise ComponentError(symbol, fault)


_FORMS = (
    "Write complements(x >= lower, F >= 0), complements(x <= upper, F <= 0), "
    "complements(inequality(lower, x, upper), F) or complements(F == 0, x), with x a single variable."
)


@dataclass(frozen=True, eq=False)
class Condition:
    """F is zero between the bounds, may be positive at the lower one and negative at the upper one."""

    variable: Expr
    function: Expr
    lower: Expr | None
    upper: Expr | None
    is_pulled: bool = field(default=False, kw_only=True)
    """Whether the slope of F in its own variable is only that of a proximal term."""

    def bounds(self) -> tuple[Expr, Expr]:
        """Both bounds, infinite where there is none."""
        return -math.inf if self.lower is None else self.lower, math.inf if self.upper is None else self.upper

    def as_complements(self) -> Expr:
        """The same, as an entry of a Pyomo Complementarity."""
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
    """Pair a variable, within its bounds and its domain, with a function."""
    return Condition(variable, function, _compilable(variable.lower), _compilable(variable.upper))


def _compilable(bound: Expr | None) -> Expr | None:
    """Pyomo joins a bound and a domain, such as NonNegativeReals, by a max or min that nothing compiles."""
    if not isinstance(bound, MaxExpression | MinExpression):
        return bound
    own, of_domain = bound.args
    is_tighter = own >= of_domain if isinstance(bound, MaxExpression) else own <= of_domain
    return pyo.Expr_if(is_tighter, own, of_domain)


class ConditionList(Complementarity):
    """A Complementarity component, indexed by variables' names, whose entries need not be read back."""

    def __init__(self) -> None:
        super().__init__(pyo.Any)
        self.conditions: dict[str, Condition] = {}

    def pair(self, condition: Condition) -> None:
        """Add a condition under the name of its variable."""
        self.conditions[condition.variable.name] = condition
        self[condition.variable.name] = condition.as_complements()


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
    """The condition that two halves state if the first holds the variable, or None if they state none."""
    lower, variable, upper = _sides(variable_side)
    has_variable_bound = not all(bound is None or _is_constant(bound) for bound in (lower, upper))
    if isinstance(variable, EqualityExpression) or has_variable_bound:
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


def readings_of(block: Complementarity) -> list[Condition]:
    """The ways to read a condition as a function and a bounded side, which need not be a variable."""
    if isinstance(block.parent_component(), ConditionList):
        return [block.parent_component().conditions[block.index()]]
    # Pyomo has no public way to the two sides: to_standard_form() drops one of an equation, and refuses
    # bounds that hold parameters.
    sides = getattr(block, "_args", ())
    if any(isinstance(side, bool) for side in sides) or not sides:
        return []
    return [pair for pair in (_pair(*sides), _pair(*sides[::-1])) if pair is not None]


def matched(choices: Sequence[Sequence[int]]) -> list[int | None]:
    """For each list, the place of a key that no other list is given, or None.

    Each list gets its first key that is left, unless a maximum matching (Hopcroft and Karp) serves more.
    """
    taken: set[int] = set()
    picks: list[int | None] = []
    for keys in choices:
        pick = next((place for place, key in enumerate(keys) if key not in taken), None)
        picks.append(pick)
        if pick is not None:
            taken.add(keys[pick])
    if None not in picks or not taken:
        return picks
    rows = [row for row, some in enumerate(choices) for _ in some]
    # Keys are numbered as they come, as ids have another order in each run.
    keys = list(dict.fromkeys(key for some in choices for key in some))
    numbers = {key: number for number, key in enumerate(keys)}
    columns = [numbers[key] for some in choices for key in some]
    graph = csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(choices), len(keys)))
    best = maximum_bipartite_matching(graph, perm_type="column")
    if np.count_nonzero(best >= 0) == len(taken):
        return picks
    return [None if key < 0 else some.index(keys[key]) for some, key in zip(choices, best, strict=True)]


def _misfit(condition: Condition) -> str | None:
    """Why a condition's bounds will not do for its variable."""
    variable = condition.variable
    lower, upper = (pyo.value(bound) for bound in condition.bounds())
    if not lower <= upper:
        return f"the bounds of {variable.name} in its condition are {lower} and {upper}. Correct them."
    if (variable.has_lb() and variable.lb > lower) or (variable.has_ub() and variable.ub < upper):
        return (
            f"the variable {variable.name} has a bound that its condition lacks. "
            "Put the same bounds in the condition, or take them off the variable."
        )
    return None


def read_conditions(model: pyo.Block) -> list[Condition]:
    """The model's conditions, each with a variable of its own. Those of fixed variables are left out."""
    refuse_other_components(model)
    refuse_faults([*mutable_parameters(model), *model.component_data_objects(pyo.Var)])
    blocks = list(model.component_data_objects(Complementarity, active=True))
    choices = []
    for block in blocks:
        readings = [reading for reading in readings_of(block) if is_variable(reading.variable)]
        if not readings:
            raise ComponentError(
                block, f"the condition {block.name} pairs no variable with a function.", _FORMS
            )
        if not isinstance(block.parent_component(), ConditionList):
            fitting = [c for c in readings if c.variable.fixed or not _misfit(c)]
            if not fitting:
                raise ComponentError(block, str(_misfit(readings[0])))
            readings = sorted(fitting, key=lambda reading: reading.variable.fixed)
        choices.append(readings)
    conditions = []
    picks = matched([[id(reading.variable) for reading in readings] for readings in choices])
    for block, readings, pick in zip(blocks, choices, picks, strict=True):
        if pick is None:
            raise ComponentError(
                block,
                f"the variable {readings[0].variable.name} is paired twice, the second time in {block.name}.",
                "Remove one of the two conditions.",
            )
        conditions.append(readings[pick])
    return [condition for condition in conditions if not condition.variable.fixed]
