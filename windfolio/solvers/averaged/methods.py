"""How each named solver takes on a problem with many rows."""

from collections.abc import Sequence

from windfolio.errors import InputError, argument
from windfolio.expressions.compiled import Values
from windfolio.solvers.averaged.blocks import BlockNlpSolver
from windfolio.solvers.averaged.descent import DescentSolver
from windfolio.solvers.averaged.expanded import collect, expand
from windfolio.solvers.averaged.failure import UnsolvedError
from windfolio.solvers.averaged.problem import AveragedProblem
from windfolio.solvers.averaged.solve import solve_averaged
from windfolio.solvers.backends import CasadiBackend
from windfolio.solvers.driver import solve_stages
from windfolio.solvers.problem import Problem
from windfolio.solvers.registry import Solver, make_solver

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

    def solve(self, values: Values, warm: bool = False, held: Sequence[int] = ()) -> Values:
        """`warm` says that `values` are near the solution. The shared variables at `held` stay put."""
        return solve_averaged(self._problem, values, self._solver, warm, held)


class _AllAtOnce(Method):
    """`solver` gets every row and the shared conditions as one model."""

    def engine(self, rescued_rows: int | None = None) -> str:
        return self._solver.engine(rescued_rows)

    def solve(self, values: Values, warm: bool = False, held: Sequence[int] = ()) -> Values:
        model = expand(self._problem, values)
        for position in held:
            model.x[position, 0].fix()
        whole = Problem.of_model(model)
        found, solved = solve_stages(whole.stages, whole.initial_values(), self._solver)
        for condition, column in zip(whole.conditions, found, strict=False):
            condition.variable.set_value(float(column[0]), skip_validation=True)
        values = collect(self._problem, model, values)
        if not solved.all():
            raise UnsolvedError.at(self._problem, values)
        return values


def make_method(name: str, problem: AveragedProblem, rows: int) -> Method:
    if name == "newton":
        return Method(problem, DescentSolver())
    solver, (program, _, form) = make_solver(name), name.partition(":")
    if program in ("ipopt", "uno"):
        blocks = BlockNlpSolver(
            solver,
            CasadiBackend(program),
            "product" if form == "product" else "penalty",
        )
        return Method(problem, blocks)
    if (size := problem.shared.start * rows + len(problem.shared)) > MAX_EXPANDED_VARIABLES:
        raise InputError(
            f"{argument('solver')}: '{name}' gets all hours as one model, of {size:,} variables; "
            f"the limit is {MAX_EXPANDED_VARIABLES:,}. Use fewer hours, or newton or ipopt."
        )
    return _AllAtOnce(problem, solver)
