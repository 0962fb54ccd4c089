"""One group of conditions that have to be solved together, and its numbers for a batch of rows."""

from dataclasses import dataclass, field
from functools import cached_property

import casadi as ca
import numpy as np

from windfolio.expressions.compiled import Array, Kernel, Values, row_count, take_rows
from windfolio.expressions.fold import Expr
from windfolio.solvers.conditions import Condition
from windfolio.solvers.linear import JacobianPattern
from windfolio.solvers.residual import ACCEPTED_ERROR, STEEPEST_ACCEPTED_SLOPE, scaled_error


@dataclass(eq=False)
class Stage:
    """`own` and `context` are positions in the problem's values: what is solved for, and what is given."""

    conditions: list[Condition]
    own: list[int]
    context: list[int]
    context_symbols: list[Expr]
    casadi_own: ca.SX
    casadi_context: ca.SX
    casadi_functions: ca.SX
    casadi_bounds: ca.SX = field(repr=False)

    @cached_property
    def _casadi_jacobian(self) -> ca.SX:
        return ca.jacobian(self.casadi_functions, self.casadi_own)

    @cached_property
    def pattern(self) -> JacobianPattern:
        rows, columns = self._casadi_jacobian.sparsity().get_triplet()
        return JacobianPattern(len(self.own), np.array(rows, dtype=int), np.array(columns, dtype=int))

    @cached_property
    def constant_jacobian(self) -> Array | None:
        """The Jacobian's entries, if they are the same everywhere."""
        if ca.symvar(self._casadi_jacobian):
            return None
        return np.array(ca.evalf(self._casadi_jacobian).nonzeros(), dtype=float)[:, None]

    @cached_property
    def kernel(self) -> Kernel:
        """F, followed by the Jacobian's entries unless they are constant."""
        outputs = self.casadi_functions
        if self.constant_jacobian is None:
            outputs = ca.vertcat(outputs, *self._casadi_jacobian.nonzeros())
        return Kernel(ca.vertcat(self.casadi_own, self.casadi_context), outputs)

    @cached_property
    def _bounds_kernel(self) -> tuple[Kernel, list[int]]:
        used = {symbol.name() for symbol in ca.symvar(self.casadi_bounds)}
        places = [place for place, position in enumerate(self.context) if str(position) in used]
        symbols = ca.vertcat(ca.SX(0, 1), *(self.casadi_context[place] for place in places))
        return Kernel(symbols, self.casadi_bounds), places

    def of_values(self, values: Values) -> "System":
        context = [values[position] for position in self.context]
        kernel, places = self._bounds_kernel
        bounds = kernel([context[place] for place in places])
        return System(self, context, bounds[0::2], bounds[1::2])

    def of_row(self, values: Values, row: int) -> "System":
        return self.of_values(take_rows(values, slice(row, row + 1)))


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

    @property
    def rows(self) -> int:
        return row_count(self.context)

    def take(self, rows: Array | slice) -> "System":
        lower, upper = take_columns(self.lower, rows), take_columns(self.upper, rows)
        return System(self.stage, take_rows(self.context, rows), lower, upper)

    def clip(self, x: Array) -> Array:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """F and the Jacobian's entries."""
        outputs = self.stage.kernel([*x, *self.context])
        constant = self.stage.constant_jacobian
        return outputs[: len(x)], outputs[len(x) :] if constant is None else constant

    def error(self, x: Array, steepest: float = 1.0, function: Array | None = None) -> Array:
        evaluated, jacobian = self.evaluate(x)
        function = evaluated if function is None else function
        return scaled_error(
            x, function, self.stage.pattern.slopes(jacobian), self.lower, self.upper, steepest
        )

    def is_solved(self, x: Array, function: Array | None = None) -> Array:
        return self.error(x, STEEPEST_ACCEPTED_SLOPE, function) <= ACCEPTED_ERROR

    def moved_inside(self, x: Array) -> Array:
        """A start clear of the bounds, where a function may be singular."""
        margin = np.minimum(1.0, (self.upper - self.lower) / 2)
        return np.minimum(np.maximum(x, self.lower + margin), self.upper - margin)
