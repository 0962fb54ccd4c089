"""All rows written out as one ordinary `pyomo.mpec` model, for solvers that read NL files."""

import numpy as np
import pyomo.core as pyo
from pyomo.mpec import Complementarity

from windfolio.expressions.compiled import Values, row_count
from windfolio.expressions.fold import PYOMO_OPERATIONS, Expr, Fold
from windfolio.solvers.averaged.problem import AveragedProblem
from windfolio.solvers.conditions import Condition


class _Row(Fold[Expr]):
    """Copy expressions, with each symbol replaced by what it is in one row."""

    def __init__(self, problem: AveragedProblem, entries: list[Expr]) -> None:
        super().__init__()
        self._position, self._entries = problem.rows.position, entries

    def number(self, value: float) -> Expr:
        return value

    def symbol(self, node: Expr) -> Expr:
        return self._entries[self._position(node)]

    def combine(self, operation: str, node: Expr, children: list[Expr]) -> Expr:
        return PYOMO_OPERATIONS[operation](*children)


def expand(problem: AveragedProblem, values: Values) -> pyo.ConcreteModel:
    """`x[position, row]` are the variables, which start at `values`. A shared one has only row 0."""
    rows, count = row_count(values), len(problem.conditions)
    table = [np.broadcast_to(column, rows).tolist() for column in values]
    indices = [(p, row) for p in range(count) for row in range(1 if p in problem.shared else rows)]
    model = pyo.ConcreteModel()
    model.x = pyo.Var(indices, initialize=lambda _, position, row: table[position][row])
    model.pairs = Complementarity(pyo.Any)
    copies = [
        _Row(
            problem,
            [model.x[p, 0 if p in problem.shared else row] for p in range(count)]
            + [column[row] for column in table[count:]],
        )
        for row in range(rows)
    ]
    for position, row in indices:
        condition, copy = problem.conditions[position], copies[row]
        if position in problem.shared:
            function = sum(each(condition.function) for each in copies) / rows
        else:
            function = copy(condition.function)
        bounds = (None if bound is None else copy(bound) for bound in (condition.lower, condition.upper))
        model.pairs[position, row] = Condition(model.x[position, row], function, *bounds).as_complements()
    return model


def collect(problem: AveragedProblem, model: pyo.ConcreteModel, values: Values) -> Values:
    """`values`, with the variables as they stand in the model that `expand` made."""
    columns: list[list[float]] = [[] for _ in problem.conditions]
    for (position, _), variable in model.x.items():
        columns[position].append(variable.value)
    return [*(np.array(column, dtype=float) for column in columns), *values[len(columns) :]]
