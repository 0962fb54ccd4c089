"""Which Pyomo components a model may hold, and which values they may have."""

import math
from collections.abc import Collection
from numbers import Real
from typing import Any

import pyomo.core as pyo
from pyomo.mpec import Complementarity

from windfolio.errors import InputError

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

    def __init__(self, component: Any, message: str) -> None:
        super().__init__(component, message)
        self.component, self.message = component, message

    def __str__(self) -> str:
        return self.message


def refuse_other_components(model: pyo.Block, also_accepted: Collection[type] = ()) -> None:
    """Deactivated components are passed over, as Pyomo's solvers do."""
    for component in model.component_objects(active=True):
        kind = component.ctype
        if kind in _ACCEPTED or kind in also_accepted:
            continue
        if kind in _CURES and not any(entry.active for entry in component.values()):
            continue
        cure = "A model may hold Var, Param, Set, Expression, Complementarity and Block components."
        raise ComponentError(
            component,
            f"{component.name} is a Pyomo {kind.__name__}, which the solvers would ignore. "
            + _CURES.get(kind, cure),
        )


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


def refuse_faults(symbols: Collection[Any]) -> None:
    for symbol in symbols:
        if fault := fault_in(symbol):
            raise ComponentError(symbol, fault)
