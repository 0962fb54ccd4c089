"""Solve a plain `pyomo.mpec` model, which has nothing to do with wind or games."""

from dataclasses import replace
from itertools import product

import numpy as np
import pyomo.core as pyo
from pyomo.mpec import Complementarity

from windfolio.errors import InputError, SolveError
from windfolio.expressions.compiled import Values
from windfolio.expressions.fold import Expr, Uses, is_variable
from windfolio.solvers.conditions import (
    Condition,
    matched,
    readings_of,
    refuse_faults,
    refuse_other_components,
)
from windfolio.solvers.problem import Problem, parts_of, solve_stages
from windfolio.solvers.registry import make_solver
from windfolio.solvers.residual import ACCEPTED_ERROR, STEEPEST_ACCEPTED_SLOPE, natural_residual

_LARGEST_RESIDUAL = ACCEPTED_ERROR * STEEPEST_ACCEPTED_SLOPE
# The default start, zero, is often where a function is undefined or has no slope.
_START_SHIFTS = (0.0, 1.0)


def solve_mcp(model: pyo.Block, solver: str = "newton") -> float:
    """Solve a mixed complementarity problem, and leave the solution in its variables.

    The variables' values are the start. The condition of a fixed variable is dropped.

    Args:
        model: A constructed Pyomo model of Complementarity components, in any form that Pyomo takes, and
            equality Constraints. It needs as many of those as it has variables.
        solver: `newton`, `ipopt`, `uno`, `path`, or an executable that reads NL files.

    Returns:
        The natural residual, recomputed from the model's own expressions. It is at most 1e-6.

    Raises:
        InputError: The model is no square complementarity problem.
        SolveError: No solution was found. The model is left as it was.

    Examples:
        >>> import pyomo.core as pyo
        >>> from pyomo.mpec import Complementarity, complements
        >>> m = pyo.ConcreteModel()
        >>> m.x = pyo.Var()
        >>> m.pair = Complementarity(expr=complements(m.x >= 0, m.x**2 + m.x >= 6))
        >>> windfolio.solve_mcp(m) < 1e-8, round(m.x.value, 6)
        (True, 2.0)
    """
    square, chosen = _SquareSystem(model), make_solver(solver)
    least = np.inf
    # Bounds that only the variables state guide the solver, but must not hold up the solution.
    for conditions, shift in product(square.variants(), _START_SHIFTS):
        problem = Problem(conditions, square.parameters)
        start = square.start(problem, shift)
        # Stage by stage is faster, but an early stage may settle on a point that leaves a later one none.
        splits = [problem.stages]
        if len(problem.stages) > 1:
            splits.append([problem.stage_of(list(range(len(conditions))))])
        for stages in splits:
            values, solved = solve_stages(stages, start, chosen)
            residual = square.residual(problem, values)
            least = min(least, residual)
            if residual == 0 or (solved.all() and residual <= _LARGEST_RESIDUAL):
                for variable in square.variables:
                    variable.set_value(float(values[problem.position(variable)][0]), skip_validation=True)
                return residual
    raise SolveError(
        f"{solver} found no solution: the least residual was {least:.3g}.",
        chosen.last_failure or "Try other starting values, or another solver.",
    )


class _SquareSystem:
    """Pairs every condition with a variable. One that names none gets a new one, and an equation for that."""

    def __init__(self, model: pyo.Block) -> None:
        if not hasattr(model, "component_objects") or not model.is_constructed():
            raise InputError("`model` must be a ConcreteModel, or an AbstractModel's create_instance().")
        refuse_other_components(model, (pyo.Constraint, pyo.Objective))
        for objective in model.component_data_objects(pyo.Objective, active=True):
            if not pyo.is_fixed(objective.expr):
                raise InputError(
                    f"{objective.name} is an Objective, and a complementarity problem has none.",
                    "Write its KKT conditions, or deactivate it.",
                )
        self._equations = list(map(_function_of, model.component_data_objects(pyo.Constraint, active=True)))
        choices = []
        for block in model.component_data_objects(Complementarity, active=True):
            readings = readings_of(block)
            if not readings:
                raise InputError(f"the condition {block.name} must have exactly two finite bounds.")
            if not any(map(_is_open, readings)) and any(is_variable(c.variable) for c in readings):
                continue
            if readings[0].lower is None and readings[0].upper is None:
                self._equations.append(readings[0].function)
            else:
                choices.append(readings)
        self._stated = [readings[0] for readings in choices]
        self._stated += [Condition(0.0, function, None, None) for function in self._equations]
        self._symbols: dict[int, Expr] = {}
        self._uses = Uses(self._note)
        for c in self._stated:
            for part in (c.variable, c.function, *c.bounds()):
                self._uses(part)
        symbols = list(self._symbols.values())
        self.variables = [symbol for symbol in symbols if is_variable(symbol) and not symbol.fixed]
        self.parameters = [symbol for symbol in symbols if not is_variable(symbol) or symbol.fixed]
        refuse_faults(symbols)
        self._pair(choices)

    def _note(self, symbol: Expr) -> int:
        """Remember a symbol that a condition uses."""
        self._symbols[id(symbol)] = symbol
        return id(symbol)

    def _pair(self, choices: list[list[Condition]]) -> None:
        """Give each condition one of the variables that it names, and each equation one of those left."""
        candidates = [list(filter(_is_open, readings)) for readings in choices]
        picks = matched([[id(c.variable) for c in some] for some in candidates])
        self._added = pyo.ConcreteModel()
        self._added.side = pyo.VarList()
        self._conditions: list[Condition] = []
        self._sides: list[tuple[Expr, Expr]] = []
        for readings, some, pick in zip(choices, candidates, picks, strict=True):
            if pick is not None:
                self._conditions.append(some[pick])
                continue
            side = self._added.side.add()
            self._conditions.append(replace(readings[0], variable=side))
            self._sides.append((side, readings[0].variable))
        paired = {id(c.variable) for c in self._conditions}
        left = {id(variable): variable for variable in self.variables if id(variable) not in paired}
        equations = self._equations + [body - side for side, body in self._sides]
        if len(left) != len(equations):
            raise InputError(
                f"the model has {len(self.variables)} variables that are not fixed, and {len(self._stated)} "
                "conditions and equations.",
                "A complementarity problem needs as many of each.",
            )
        # In the model's order, as a set of ids has another order in each run.
        order = {key: place for place, key in enumerate(left)}
        held = [sorted(self._uses(equation) & left.keys(), key=order.__getitem__) for equation in equations]
        picks = matched(held)
        owners = [None if pick is None else left.pop(held[row][pick]) for row, pick in enumerate(picks)]
        for equation, owner in zip(equations, owners, strict=True):
            variable = left.popitem()[1] if owner is None else owner
            self._conditions.append(Condition(variable, equation, None, None))

    def variants(self) -> list[list[Condition]]:
        """The conditions within the variables' own bounds, and then as they are stated if that differs."""
        bounded = list(map(_within_own_bounds, self._conditions))
        return [bounded] if bounded == self._conditions else [bounded, self._conditions]

    def start(self, problem: Problem, shift: float) -> Values:
        """The variables' values plus `shift`, with each added variable at the side that it stands for."""
        values = problem.initial_values()
        for x in self.variables:
            position, bounds = problem.position(x), Condition(x, 0.0, *x.bounds).bounds()
            values[position] = np.clip(values[position] + shift, *bounds)
        for side, body in self._sides:
            value = problem.evaluate([body], values)[0]
            values[problem.position(side)] = np.where(np.isfinite(value), value, 0.0)
        return values

    def residual(self, problem: Problem, values: Values) -> float:
        """Of the conditions as the model states them, and of the variables' own bounds."""
        stated = [*self._stated, *(Condition(x, 0.0, x.lb, x.ub) for x in self.variables)]
        return float(natural_residual(*parts_of(stated, values, problem.evaluate))[0]) if stated else 0.0


def _is_open(reading: Condition) -> bool:
    """Whether this reading pairs a variable that is not fixed."""
    return is_variable(reading.variable) and not reading.variable.fixed


def _function_of(constraint: Expr) -> Expr:
    """The function that an equality Constraint sets to zero."""
    if not constraint.equality:
        raise InputError(
            f"{constraint.name} is an inequality Constraint, which no variable is paired with.",
            "Pair it with its multiplier in a Complementarity.",
        )
    return constraint.body - constraint.upper


def _within_own_bounds(condition: Condition) -> Condition:
    """The condition, with its variable's own bounds where those are tighter."""
    variable, (lower, upper) = condition.variable, map(pyo.value, condition.bounds())
    if variable.has_lb() and lower < variable.lb <= upper:
        condition = replace(condition, lower=variable.lb)
    if variable.has_ub() and lower <= variable.ub < upper:
        condition = replace(condition, upper=variable.ub)
    return condition
