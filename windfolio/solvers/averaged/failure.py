"""Which conditions of a problem with many rows were not met, where, and why."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from windfolio.arrays import Array
from windfolio.errors import SolveError
from windfolio.expressions.compiled import Values, row_count, stacked
from windfolio.solvers.averaged.problem import AveragedProblem
from windfolio.solvers.residual import signed_residual
from windfolio.solvers.stage import System

Cause = Literal["undefined", "jump", "runaway", "stalled", "whole"]
"""
undefined  F is not a finite number
jump       F leaps over zero, so no value of the variable meets it
runaway    F keeps its sign however far the variable goes
stalled    none of these was seen
whole      a program failed on all rows as one model, so its last point says nothing of any one row
"""

# Four scans of 1,000 steps narrow a range to 1e-12 of itself. A continuous F hardly moves over that.
_SCANS, _STEPS_IN_A_SCAN, _LEAST_JUMP = 4, 1000, 1e-6


class UnsolvedError(SolveError):
    """The conditions at `positions` could not be met in `row`, or on their means if that is None."""

    def __init__(self, positions: Sequence[int], row: int | None, cause: Cause = "stalled") -> None:
        super().__init__(f"The conditions at {list(positions)} are not met.", code=cause)
        self.positions, self.row = positions, row

    @classmethod
    def at(cls, problem: AveragedProblem, values: Values) -> "UnsolvedError":
        """The first stage and row that `values` do not solve, or else the shared conditions."""
        for stage in problem.rows.stages:
            system, x = stage.of_values(values), stacked(values, stage.own, row_count(values))
            with np.errstate(all="ignore"):
                solved = system.is_solved(x)
                if not solved.all():
                    row = int(solved.argmin())
                    return cls(stage.own, row, _cause(system.take(slice(row, row + 1)), x[:, [row]]))
        return cls(problem.shared, None)


def _cause(system: System, x: Array) -> Cause:
    """Why one row is not solved at `x`."""
    function = system.evaluate(x)[0]
    if not np.isfinite(function).all():
        return "undefined"
    worst = int(np.abs(signed_residual(x, function, system.lower, system.upper)).argmax())
    return "jump" if _jumps(system, x, worst) else "stalled"


def _jumps(system: System, x: Array, place: int) -> bool:
    """Whether one F has a jump as its own variable moves. Each scan looks closer at its steepest step."""
    here = x[place, 0]
    reach = 10 * max(1.0, abs(here))
    first, last = np.clip([here - reach, here + reach], system.lower[place, 0], system.upper[place, 0])
    points = np.repeat(x, _STEPS_IN_A_SCAN + 1, axis=1)
    for _ in range(_SCANS):
        points[place] = np.linspace(first, last, _STEPS_IN_A_SCAN + 1)
        function = system.evaluate(points)[0][place]
        changes = np.abs(np.diff(function))
        steepest = int(changes.argmax())
        first, last = points[place, steepest : steepest + 2]
    return bool(changes[steepest] > max(_LEAST_JUMP * np.abs(function).max(), 10 * np.median(changes)))
