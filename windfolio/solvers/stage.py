"""One group of conditions that have to be solved together, and its numbers for a batch of rows.

problem.py explains how Problem, Stage and System fit together.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from windfolio.arrays import Array
from windfolio.expressions.compiled import Graph, Kernel, Values, columns_of, row_count, take_rows
from windfolio.expressions.derivative import Gradient, KnownDerivative, Partials
from windfolio.expressions.fold import Expr, Uses
from windfolio.solvers.conditions import Condition
from windfolio.solvers.linear import JacobianPattern, take_columns
from windfolio.solvers.residual import ACCEPTED_ERROR, STEEPEST_ACCEPTED_SLOPE, scaled_error

# A batch that has no solution must fail soon, not after a slow run for every row.
_MOST_FAILED_ROWS = 3


@dataclass(eq=False)
class Stage:
    """`own` and `context` are positions in the problem's values: what is solved for, and what is given."""

    conditions: list[Condition]
    own: list[int]
    context: list[int]
    symbols: list[Expr]
    graph: Graph
    uses: Uses
    known: KnownDerivative

    @cached_property
    def jacobian(self) -> list[Partials]:
        """For each F, its derivatives in the stage's own variables."""
        gradient = Gradient([condition.variable for condition in self.conditions], self.known)
        return [gradient(condition.function) for condition in self.conditions]

    @cached_property
    def pattern(self) -> JacobianPattern:
        """Where the Jacobian has entries."""
        rows = np.repeat(np.arange(len(self.own)), [len(row) for row in self.jacobian])
        columns = np.array([column for row in self.jacobian for column in row], dtype=int)
        line_of_node = {self.graph(entry): line for line, entry in enumerate(self.distinct_entries)}
        sources = [line_of_node[self.graph(entry)] for row in self.jacobian for entry in row.values()]
        return JacobianPattern(len(self.own), rows, columns, np.array(sources, dtype=int), self.flat)

    @cached_property
    def distinct_entries(self) -> list[Expr]:
        """The Jacobian's entries, with equal ones listed once."""
        return list({self.graph(entry): entry for row in self.jacobian for entry in row.values()}.values())

    @cached_property
    def flat(self) -> list[int]:
        """The places of the variables whose F does not move with them, as in a linear program."""
        return [
            place
            for place, condition in enumerate(self.conditions)
            if condition.is_pulled or place not in self.jacobian[place]
        ]

    @property
    def name(self) -> str:
        """What the log calls it."""
        others = f" and {len(self.own) - 1} more" if len(self.own) > 1 else ""
        return self.conditions[0].variable.name + others

    @cached_property
    def constant_jacobian(self) -> Array | None:
        """The Jacobian's distinct entries, if they are the same everywhere."""
        entries = self.distinct_entries
        return None if any(map(self.uses, entries)) else self.graph.kernel(entries)([])

    @cached_property
    def kernels(self) -> tuple[Kernel, Kernel]:
        """The terms that hold only context, and from those F and the Jacobian's entries, unless constant."""
        entries = self.distinct_entries if self.constant_jacobian is None else []
        outputs = [*(condition.function for condition in self.conditions), *entries]
        return self.graph.kernels_before_and_after(outputs, [c.variable for c in self.conditions])

    @cached_property
    def _bounds(self) -> Kernel:
        return self.graph.kernel(bound for condition in self.conditions for bound in condition.bounds())

    def of_values(self, values: Values) -> "System":
        """The system that this stage is at these values of its context."""
        bounds = self._bounds(values)
        terms = [np.reshape(term, -1) for term in self.kernels[0].columns(values)[0]]
        rows = row_count([values[position] for position in self.context])
        return System(self, values, np.arange(rows), terms, bounds[0::2], bounds[1::2])


@dataclass(frozen=True)
class System:
    """A stage with its context filled in, for the rows of `values` at `row_numbers`.

    Arrays are (variables, rows). `terms` are the parts of F and its Jacobian that hold only context.
    """

    stage: Stage
    values: Values
    row_numbers: Array
    terms: Values
    lower: Array
    upper: Array

    @property
    def rows(self) -> int:
        return len(self.row_numbers)

    @cached_property
    def has_upper(self) -> bool:
        return bool(np.isfinite(self.upper).any())

    def given(self) -> dict[int, Array]:
        """The context, by position."""
        context = take_rows([self.values[position] for position in self.stage.context], self.row_numbers)
        return dict(zip(self.stage.context, context, strict=True))

    def take(self, rows: Array | slice) -> "System":
        """The system of some of the rows."""
        numbers, lower, upper = (
            take_columns(one, rows) for one in (self.row_numbers, self.lower, self.upper)
        )
        return System(self.stage, self.values, numbers, take_rows(self.terms, rows), lower, upper)

    def clip(self, x: Array) -> Array:
        """The nearest point within the bounds."""
        above = np.maximum(x, self.lower)
        return np.minimum(above, self.upper, out=above) if self.has_upper else above

    def for_each_row(self, start: Array) -> Array:
        """A new array with the start of every row, within its bounds."""
        return np.broadcast_to(self.clip(start), (len(start), max(self.rows, start.shape[1]))).copy()

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """F and the Jacobian's entries."""
        outputs = self.stage.kernels[1]([*columns_of(x), *self.terms])
        rows = max(x.shape[1], self.rows)
        if outputs.shape[1] < rows:
            outputs = np.repeat(outputs, rows, axis=1)
        constant = self.stage.constant_jacobian
        return outputs[: len(x)], outputs[len(x) :] if constant is None else constant

    def scaled(self, x: Array) -> tuple[Array, Array]:
        """F, with 0 where it is undefined, and what an NLP should divide it by to have it in units of x."""
        function, jacobian = self.evaluate(x)
        function = np.nan_to_num(function, posinf=0.0, neginf=0.0)
        # Far out in a flat tail the slope says nothing of the scale, so F itself sets a floor.
        scale = np.maximum(self.stage.pattern.slopes(jacobian), 1e-3 * np.abs(function))
        return function, np.where(scale == 0, 1.0, scale)

    def error(self, x: Array, steepest: float = 1.0, function: Array | None = None) -> Array:
        """Each row's `scaled_error`. `function` stands in for the compiled F."""
        compiled, jacobian = self.evaluate(x)
        function = compiled if function is None else function
        return scaled_error(
            x, function, self.stage.pattern.slopes(jacobian), self.lower, self.upper, steepest
        )

    def is_solved(self, x: Array, function: Array | None = None) -> Array:
        """Whether each row is accepted as solved."""
        return self.error(x, STEEPEST_ACCEPTED_SLOPE, function) <= ACCEPTED_ERROR

    def flat_ones_at_bounds(self, x: Array) -> Array:
        """Each variable whose F is zero and has no slope goes to its nearer bound, where it is solved."""
        function, jacobian = self.evaluate(x)
        nearer = np.where(x - self.lower <= self.upper - x, self.lower, self.upper)
        is_flat = (function == 0) & (self.stage.pattern.slopes(jacobian) == 0)
        return np.where(is_flat & np.isfinite(nearer), nearer, x)

    def moved_inside(self, x: Array) -> Array:
        """A start clear of the bounds, where a function may be singular."""
        margin = np.minimum(1.0, (self.upper - self.lower) / 2)
        return np.minimum(np.maximum(x, self.lower + margin), self.upper - margin)


class Solver(Protocol):
    """What `solve_stages` needs of a method."""

    name: str
    last_failure: str
    """The words with which an external program crashed on the last row, if it did."""
    rescued_rows: int
    """Rows that went to a fallback solver."""

    def engine(self, rescued_rows: int | None = None) -> str:
        """What actually ran. `rescued_rows` is the count over all processes, if there are several."""

    def solve_stage(self, system: System, start: Array, local: bool) -> tuple[Array, Array]:
        """Each row's last point and whether it is solved. `local` asks for the solution near the start."""


def solve_one_by_one(
    solver: Solver, system: System, start: Array, x: Array, solved: Array, local: bool
) -> int:
    """Give each unsolved row to a slow solver, and mend `x` and `solved` in place. Returns how many."""
    tried = failures = 0
    for row in np.flatnonzero(~solved):
        one = slice(row, row + 1)
        x[:, one], solved[one] = solver.solve_stage(system.take(one), take_columns(start, one), local)
        tried, failures = tried + 1, failures + (not solved[row])
        if failures == _MOST_FAILED_ROWS:
            break
    return tried
