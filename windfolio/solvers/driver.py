"""Solve a problem's stages in turn, for a batch of rows."""

from collections.abc import Sequence

import numpy as np

from windfolio.arrays import Array
from windfolio.expressions.compiled import Values, row_count, shared_if_equal
from windfolio.solvers.registry import Solver
from windfolio.solvers.stage import Stage


def solve_stages(
    stages: Sequence[Stage], values: Values, solver: Solver, near: frozenset[int] = frozenset()
) -> tuple[Values, Array]:
    """The values with the stages' variables solved for, and which rows are solved.

    A stage that is the same in every row is solved once. The variables' given values are the
    start. Stages with a variable in `near` stay near theirs.
    """
    values = list(values)
    solved = np.ones(row_count(values), dtype=bool)
    for stage in stages:
        system = stage.of_values(values)
        starts = [values[position] for position in stage.own]
        start = np.empty((len(starts), row_count(starts)))
        for place, column in enumerate(starts):
            start[place] = column
        x, stage_solved = solver.solve_stage(system, start, not near.isdisjoint(stage.own))
        for position, column in zip(stage.own, x, strict=True):
            values[position] = shared_if_equal(column)
        solved &= stage_solved
        if not solved.any():
            break
    return values, solved
