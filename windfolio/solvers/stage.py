"""One group of conditions that have to be solved together, and its numbers for a batch of rows.

problem.py explains how Problem, Stage and System fit together.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from windfolio.arrays import Array
from windfolio.expressions.compiled import Graph, Kernel, Values, row_count, shared_if_equal, take_rows
from windfolio.expressions.derivative import Gradient, KnownDerivative, Partials
from windfolio.expressions.fold import Expr, Uses
from windfolio.solvers.conditions import Condition
from windfolio.solvers.linear import JacobianPattern
from windfolio.solvers.residual import ACCEPTED_ERROR, STEEPEST_ACCEPTED_SLOPE, scaled_error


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
        gradient = Gradient([condition.variable for condition in self.conditions], self.known)
        return [gradient(condition.function) for condition in self.conditions]

    @cached_property
    def pattern(self) -> JacobianPattern:
        rows = np.repeat(np.arange(len(self.own)), [len(row) for row in self.jacobian])
        columns = np.array([column for row in self.jacobian for column in row], dtype=int)
        return JacobianPattern(len(self.own), rows, columns, self.flat)

    @cached_property
    def flat(self) -> list[int]:
        """The places of the variables whose F does not move with them, as in a linear program."""
        return [
            place
            for place, condition in enumerate(self.conditions)
            if condition.is_pulled or place not in self.jacobian[place]
        ]

    @cached_property
    def constant_jacobian(self) -> Array | None:
        """The Jacobian's entries, if they are the same everywhere."""
        entries = [entry for row in self.jacobian for entry in row.values()]
        return None if any(map(self.uses, entries)) else Kernel(self.graph, entries)([])

    @cached_property
    def kernel(self) -> Kernel:
        """F, followed by the Jacobian's entries unless they are constant."""
        outputs = [condition.function for condition in self.conditions]
        if self.constant_jacobian is None:
            outputs += [entry for row in self.jacobian for entry in row.values()]
        return Kernel(self.graph, outputs)

    @cached_property
    def _bounds(self) -> Kernel:
        return Kernel(self.graph, (bound for condition in self.conditions for bound in condition.bounds()))

    def of_values(self, values: Values) -> "System":
        bounds = self._bounds(values)
        return System(self, [values[position] for position in self.context], bounds[0::2], bounds[1::2])


def take_columns(table: Array, rows: Array | slice) -> Array:
    """Some rows of an array whose last axis holds either every row or one value that all share."""
    if table.shape[-1] == 1:
        return table
    return table[..., rows] if isinstance(rows, slice) else table.take(rows, axis=-1)


@dataclass(frozen=True)
class System:
    """A stage with its context filled in. Arrays are (variables, rows)."""

    stage: Stage
    context: Values
    lower: Array
    upper: Array

    @cached_property
    def rows(self) -> int:
        return row_count(self.context)

    @cached_property
    def has_upper(self) -> bool:
        return bool(np.isfinite(self.upper).any())

    def given(self) -> dict[int, Array]:
        return dict(zip(self.stage.context, self.context, strict=True))

    def take(self, rows: Array | slice) -> "System":
        lower, upper = take_columns(self.lower, rows), take_columns(self.upper, rows)
        return System(self.stage, take_rows(self.context, rows), lower, upper)

    def clip(self, x: Array) -> Array:
        above = np.maximum(x, self.lower)
        return np.minimum(above, self.upper) if self.has_upper else above

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """F and the Jacobian's entries."""
        outputs = self.stage.kernel(
            self.given() | dict(zip(self.stage.own, map(shared_if_equal, x), strict=True))
        )
        if outputs.shape[1] < (rows := max(x.shape[1], self.rows)):
            outputs = np.repeat(outputs, rows, axis=1)
        constant = self.stage.constant_jacobian
        return outputs[: len(x)], outputs[len(x) :] if constant is None else constant

    def error(self, x: Array, steepest: float = 1.0, function: Array | None = None) -> Array:
        evaluated, jacobian = self.evaluate(x)
        slopes = self.stage.pattern.slopes(jacobian)
        return scaled_error(
            x, evaluated if function is None else function, slopes, self.lower, self.upper, steepest
        )

    def is_solved(self, x: Array, function: Array | None = None) -> Array:
        return self.error(x, STEEPEST_ACCEPTED_SLOPE, function) <= ACCEPTED_ERROR

    def flat_ones_at_bounds(self, x: Array) -> Array:
        """Each variable whose F is zero and has no slope goes to its nearer bound, where it is solved."""
        function, jacobian = self.evaluate(x)
        nearer = np.where(x - self.lower <= self.upper - x, self.lower, self.upper)
        return np.where(
            (function == 0) & (self.stage.pattern.slopes(jacobian) == 0) & np.isfinite(nearer), nearer, x
        )

    def moved_inside(self, x: Array) -> Array:
        """A start clear of the bounds, where a function may be singular."""
        margin = np.minimum(1.0, (self.upper - self.lower) / 2)
        return np.minimum(np.maximum(x, self.lower + margin), self.upper - margin)


class Solver(Protocol):
    name: str
    last_failure: str
    """The words with which an external program crashed on the last row, if it did."""
    rescued_rows: int
    """Rows that went to a fallback solver."""

    def engine(self, rescued_rows: int | None = None) -> str:
        """What actually ran. `rescued_rows` is the count over all processes, if there are several."""

    def solve_stage(self, system: System, start: Array, local: bool) -> tuple[Array, Array]:
        """Each row's last point and whether it is solved. `local` asks for the solution near the start."""
