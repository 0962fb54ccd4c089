"""Read what a model file passes to a game, and refuse a slip while its line is still known.

That includes what Pyomo accepts, but the solvers would never see.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import EqualityExpression, InequalityExpression, RangedExpression
from pyomo.mpec import complements

from windfolio.errors import InputError
from windfolio.expressions.fold import Expr, is_number
from windfolio.solvers.conditions import ComponentError

Relations: TypeAlias = Iterable[Expr] | Mapping[Any, Expr]
Relation: TypeAlias = tuple[str, Expr, Any]
"""(label, relation, the Constraint that holds it or None)"""
_RELATIONS = (EqualityExpression, InequalityExpression, RangedExpression)
ComplementarityTuple = type(complements(None, None))
_LONGEST_QUOTED = 60


def listed(item: Any) -> list[Any]:
    """A Pyomo component's entries, or the items of a plain collection."""
    if hasattr(item, "is_indexed"):
        return list(item.values()) if item.is_indexed() else [item]
    return list(item)


def require_variable(variable: Any) -> None:
    if not getattr(variable, "is_variable_type", bool)() or variable.is_indexed():
        raise InputError(f"{variable} is not a single Pyomo variable, so nothing can be paired with it.")
    if variable.parent_block() is None:
        raise InputError("a variable is not part of the game.", "Assign it first, as in m.x = pyo.Var().")


def require_expression(value: Any, what: str, is_condition: bool = False) -> None:
    if isinstance(value, (*_RELATIONS, bool, np.bool_)):
        cure = _function_to_pass(value) if is_condition else "A player's constraints go in subject_to."
        raise InputError(f"{what} is a relation, where an expression is needed. {cure}")
    if getattr(value, "is_indexed", bool)():
        raise InputError(f"{what} is all of {value.name}.", "Pass one entry, or a sum of them.")
    if not is_number(value) and not getattr(value, "is_numeric_type", bool)():
        raise InputError(f"{what} is {type(value).__name__}, where a Pyomo expression or a number is needed.")


def _function_to_pass(relation: Any) -> str:
    if not isinstance(relation, EqualityExpression | InequalityExpression):
        return "Pass the function that is to be zero, and put the bounds on the variable."
    slack = "".join(str(slack) for _, slack, _ in slacks_of("", relation))
    text = f"`{slack}`" if 0 < len(slack) <= _LONGEST_QUOTED else "the difference of its sides"
    if isinstance(relation, EqualityExpression):
        return f"Pass {text}, which is held at zero if the variable has no bounds."
    return f"Pass {text}, which is held at or above zero if the variable has only a lower bound."


def by_market(values: Any, markets: Iterable[str], what: str) -> dict[str, Expr]:
    """One expression for each market, from anything that a market's name can index."""
    entries = {}
    for market in markets:
        try:
            entries[market] = values[market]
        except (LookupError, TypeError):
            raise InputError(
                f"{what} has no entry for {market}.",
                "Give one for each market, as in {i: ... for i in m.markets}.",
            ) from None
        require_expression(entries[market], f"{what} of {market}")
    return entries


def by_link(values: Any, links: Iterable[tuple[str, str]], what: str) -> dict[tuple[str, str], Expr]:
    """One expression for each link, from anything that its (from, to) pair can index."""
    entries = {}
    for link in links:
        try:
            entries[link] = values[link]
        except (LookupError, TypeError):
            raise InputError(
                f"{what} needs an entry for each link's (from, to) pair, such as {link}."
            ) from None
        require_expression(entries[link], f"{what} of {link}")
    return entries


def is_indexed(values: Any) -> bool:
    return isinstance(values, Mapping) or getattr(values, "is_indexed", bool)()


def is_relation(value: Any) -> bool:
    return isinstance(value, (*_RELATIONS, ComplementarityTuple))


def is_active(component: Any) -> bool:
    return component is None or (component.active and is_active(component.parent_block()))


def relations_of(subject_to: Relations) -> Iterator[Relation]:
    """Each relation of a `subject_to`: one alone, a list or a dict of them, or Pyomo Constraints."""
    alone = isinstance(subject_to, (*_RELATIONS, bool)) or hasattr(subject_to, "ctype")
    items: Any = [subject_to] if alone else subject_to
    for label, item in items.items() if isinstance(items, Mapping) else enumerate(items, start=1):
        if getattr(item, "ctype", None) is pyo.Constraint:
            if item.parent_block() is None:
                raise InputError(
                    "a Constraint is not part of the game.", "Assign it first, or pass its relation."
                )
            for constraint in filter(is_active, listed(item)):
                yield constraint.local_name.replace("[", "_").rstrip("]"), constraint.expr, constraint
        elif isinstance(item, _RELATIONS):
            yield str(label), item, None
        else:
            raise InputError(
                f"constraint {label} is {item}, not a relation on variables.", "Write it with <=, >= or ==."
            )


def slacks_of(label: str, relation: Expr) -> list[tuple[str, Expr, bool]]:
    """(label, slack, is_equation) for each side of a relation, written as slack ≥ 0 or slack = 0."""
    if isinstance(relation, EqualityExpression):
        return [(label, relation.args[0] - relation.args[1], True)]
    if np.any(relation.strict):
        raise InputError("a strict inequality has no least cost at its edge.", "Write <= or >=.")
    labels = [label] if len(relation.args) == 2 else [f"{label}_lower", f"{label}_upper"]
    return [
        (name, large - small, False)
        for name, small, large in zip(labels, relation.args, relation.args[1:], strict=False)
        if not (_is_absent(small, -math.inf) or _is_absent(large, math.inf))
    ]


def _is_absent(side: Expr, infinity: float) -> bool:
    return side is None or (is_number(side) and side == infinity)


_OF_ONE_ENTRY = {"lb", "ub", "lower", "upper", "bounds", "value", "fixed"}


def retire_constraints(given: Sequence[Relation]) -> None:
    """The Constraints that players were given. Their multipliers' conditions stand for them from here on."""
    held = [(relation, constraint) for _, relation, constraint in given if constraint is not None]
    for relation, constraint in held:
        if constraint.expr is not relation or not is_active(constraint):
            raise ComponentError(
                constraint,
                f"{constraint.name} is changed or deactivated after it was passed in subject_to.",
                "Do that before you declare the player.",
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
                f"m.{name} is a bare relation, which the solvers would ignore.",
                "Pass it in subject_to= of a player, or pair a variable in m.condition().",
            )
    for variable in model.component_objects(pyo.Var):
        names = sorted(_OF_ONE_ENTRY & vars(variable).keys())
        if variable.is_indexed() and names:
            raise ComponentError(
                variable,
                f"{variable.name}.{names[0]} is set on the whole indexed variable, where Pyomo ignores it.",
                "Use setlb(), setub() or fix().",
            )
