"""Refuse what a model file wrote and Pyomo accepted, but the solvers would never see."""

from collections.abc import Sequence

import pyomo.core as pyo

from windfolio.expressions.fold import Expr
from windfolio.modeling.arguments import Relation, is_active, is_relation
from windfolio.solvers.conditions import ComponentError

_OF_ONE_ENTRY = {"lb", "ub", "lower", "upper", "bounds", "value", "fixed"}


def retire_constraints(given: Sequence[Relation]) -> None:
    """The Constraints that players were given. Their multipliers' conditions stand for them from here on."""
    held = [(relation, constraint) for _, relation, constraint in given if constraint is not None]
    for relation, constraint in held:
        if constraint.expr is not relation or not is_active(constraint):
            raise ComponentError(
                constraint,
                f"{constraint.name} is changed or deactivated after it was passed in subject_to. Do that "
                "before you declare the player.",
            )
    for _, constraint in held:
        constraint.deactivate()


def refuse_idle_attributes(model: pyo.Block, given: Sequence[Relation], expressions: Sequence[Expr]) -> None:
    """A relation is in use if a player was `given` it, or an Expr_if in `expressions` tests it."""
    for name, value in vars(model).items():
        if not is_relation(value) or any(value is relation for _, relation, _ in given):
            continue
        if not any(str(value) in str(expression) for expression in expressions):
            raise ComponentError(
                value,
                f"m.{name} is a bare relation, which the solvers would ignore. Pass it in subject_to= of a "
                "player, or pair a variable in m.condition().",
            )
    for variable in model.component_objects(pyo.Var):
        if variable.is_indexed() and (names := sorted(_OF_ONE_ENTRY & vars(variable).keys())):
            raise ComponentError(
                variable,
                f"{variable.name}.{names[0]} is set on the whole indexed variable, where Pyomo ignores it. "
                "Use setlb(), setub() or fix().",
            )
