"""How each named solver takes on a problem with many rows."""

from collections.abc import Sequence

import numpy as np
import pyomo.core as pyo
from pyomo.mpec import Complementarity

from windfolio.errors import InputError, argument
from windfolio.expressions.compiled import Values, row_count
from windfolio.expressions.fold import Substituted
from windfolio.solvers.averaged.blocks import BlockNlpSolver
from windfolio.solvers.averaged.descent import DescentSolver
from windfolio.solvers.averaged.failure import UnsolvedError
from windfolio.solvers.averaged.problem import AveragedProblem
from windfolio.solvers.averaged.shared import Pass
from windfolio.solvers.averaged.solve import solve_averaged
from windfolio.solvers.averaged.tangent import Tangent
from windfolio.solvers.backends import CasadiBackend
from windfolio.solvers.conditions import Condition
from windfolio.solvers.nlp import Form
from windfolio.solvers.problem import Problem, solve_stages
from windfolio.solvers.registry import Solver, make_solver

# Pyomo writes the whole model out for each run of a program, which is slow beyond this.
MAX_EXPANDED_VARIABLES = 2_500


class Method:
    """`solver` solves the rows, and the shared variables take Newton steps."""

    def __init__(self, problem: AveragedProblem, solver: Solver) -> None:
        self._problem, self._solver, self.name = problem, solver, solver.name

    @property
    def last_failure(self) -> str:
        return self._solver.last_failure

    @property
    def rescued_rows(self) -> int:
        return self._solver.rescued_rows

    def engine(self, rescued_rows: int | None = None) -> str:
        return f"{self._solver.engine(rescued_rows)}; Newton steps on the means"

    def solve(
        self, values: Values, warm: bool = False, held: Sequence[int] = (), nearby: Tangent | None = None
    ) -> Values:
        """`warm` says that `values` are near the solution. The shared variables at `held` stay put."""
        return solve_averaged(Pass(self._problem, self._solver, held), values, warm, nearby)


class _AllAtOnce(Method):
    """`solver` gets every row and the shared conditions as one model."""

    def engine(self, rescued_rows: int | None = None) -> str:
        return self._solver.engine(rescued_rows)

    def solve(
        self, values: Values, warm: bool = False, held: Sequence[int] = (), nearby: Tangent | None = None
    ) -> Values:
        model = expand(self._problem, values)
        for position in held:
            model.x[position, 0].fix()
        whole = Problem.of_model(model)
        found, solved = solve_stages(whole.stages, whole.initial_values(), self._solver)
        for condition, column in zip(whole.conditions, found, strict=False):
            condition.variable.set_value(float(column[0]), skip_validation=True)
        values = collect(self._problem, model, values)
        if not solved.all():
            unmet = UnsolvedError.at(self._problem, values)
            raise (
                unmet
                if unmet.code in ("undefined", "jump")
                else UnsolvedError(unmet.positions, None, "whole")
            )
        return values


def make_method(name: str, problem: AveragedProblem, rows: int) -> Method:
    """The method for a solver's name, as `make_solver` takes it, and a problem with this many rows."""
    if name == "newton":
        return Method(problem, DescentSolver())
    solver, (program, _, form) = make_solver(name), name.partition(":")
    if program in ("ipopt", "uno"):
        chosen: Form = "product" if form == "product" else "penalty"
        return Method(problem, BlockNlpSolver(solver, CasadiBackend(program), chosen))
    size = problem.shared.start * rows + len(problem.shared)
    if size > MAX_EXPANDED_VARIABLES:
        raise InputError(
            f"'{name}' gets all hours as one model, of {size:,} variables; "
            f"the limit is {MAX_EXPANDED_VARIABLES:,}.",
            "Use fewer hours, or newton or ipopt.",
            argument=argument("solver"),
        )
    return _AllAtOnce(problem, solver)


def expand(problem: AveragedProblem, values: Values) -> pyo.ConcreteModel:
    """`x[position, row]` are the variables, which start at `values`. A shared one has only row 0."""
    rows, count = row_count(values), len(problem.conditions)
    table = [np.broadcast_to(column, rows).tolist() for column in values]
    indices = [(p, row) for p in range(count) for row in range(1 if p in problem.shared else rows)]
    model = pyo.ConcreteModel()
    model.x = pyo.Var(indices, initialize=lambda _, position, row: table[position][row])
    model.pairs = Complementarity(pyo.Any)

    def in_row(row: int) -> Substituted:
        entries = [model.x[position, 0 if position in problem.shared else row] for position in range(count)]
        entries += [column[row] for column in table[count:]]
        return Substituted(lambda symbol: entries[problem.rows.position(symbol)])

    copies = [in_row(row) for row in range(rows)]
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
