"""Slow but sure methods for the shared variables: for a start in a flat region, and a solution on a kink."""

import logging
from dataclasses import replace

import numpy as np

from windfolio.arrays import Array
from windfolio.expressions.compiled import Values, row_count, stacked
from windfolio.solvers.averaged.failure import Cause, UnsolvedError
from windfolio.solvers.averaged.problem import AveragedProblem
from windfolio.solvers.averaged.shared import (
    FAR,
    FARTHEST,
    FINAL_STEP,
    FIRST_RADIUS,
    MOST_FAILED_PASSES,
    SHORTEST_STEP,
    Pass,
    SharedPoint,
)
from windfolio.solvers.averaged.tangent import Tangent
from windfolio.solvers.residual import ACCEPTED_ERROR, TARGET_ERROR

_log = logging.getLogger(__name__)
# Bisection gains a digit in three passes, and coupled variables each need their own.
_MOST_PASSES = 400
# A reach triples while F keeps its sign. After an overshoot it halves, and regains its pace over seven steps,
# so that it does not leap back and forth over one steep place.
_FULL_GROWTH, _GROWTH_AFTER_OVERSHOOT, _RECOVERY = 3.0, 0.5, 0.4
# The pull of each proximal round, as a share of the size of F's terms. Weaker ones would magnify rounding.
_PULLS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, *[1e-6] * 15)


def proximal_rounds(one_pass: Pass, values: Values) -> Values:
    """Rockafellar's proximal point method, for rows that the shared variables do not determine.

    A row's multiplier, say, leaps from one end of its range to the other as a shared variable passes some
    value, and the solution may need it in between. Each round pulls such variables towards where they are,
    which turns the leap into a ramp. The pull is gone once they no longer move.
    """
    problem, pulled = one_pass.problem, replace(one_pass, problem=one_pass.problem.pulled)
    reach, stages, rows = None, problem.rows.stages, row_count(values)
    for pull in _PULLS:
        _log.info("proximal round with a pull of %g", pull)
        start = pulled(problem.pulled_values(values, pull))
        values = bracket(pulled, start, reach)[: len(values)]
        moved = np.abs(stacked(values, problem.shared, 1)[:, 0] - start.x)
        # The next round's solution lies within this round's ramp.
        reach = np.clip(moved, pull * start.sizes / 100, pull * start.sizes)
        if all(stage.of_values(values).is_solved(stacked(values, stage.own, rows)).all() for stage in stages):
            return values
    raise UnsolvedError.at(problem, values)


def bracket(one_pass: Pass, point: SharedPoint, reach: Array | None = None) -> Values:
    """Newton steps in which each variable has a reach of its own, as in Riedmiller and Braun's Rprop.

    A reach grows while its F keeps its sign, and halves when that turns. So a variable crosses a flat region
    in a few steps, and then closes in on a steep one as bisection does.
    """
    reach = FIRST_RADIUS * point.sizes if reach is None else reach
    problem, growth = one_pass.problem, np.full(len(point.x), _FULL_GROWTH)
    tangent, failures = Tangent(problem, point.values), 0
    far, has_turned = FAR * point.sizes, np.zeros(len(point.x), dtype=bool)
    for _ in range(_MOST_PASSES):
        errors = point.errors(tangent.slopes(tangent.jacobian))
        _log.info("means, bracketing: at %s, error %.3g", point.x, errors.max())
        step, unmet = point.newton_step(tangent.jacobian, reach), errors > ACCEPTED_ERROR
        if errors.max() <= TARGET_ERROR or (not unmet.any() and point.length(step) <= FINAL_STEP):
            return point.values
        _refuse(problem, ~np.isfinite(point.function), "undefined")
        _refuse(problem, unmet & (np.abs(point.x) > FARTHEST), "runaway")
        _refuse(problem, unmet & (reach < SHORTEST_STEP * point.sizes), "jump")
        try:
            trial = one_pass(point.stepped(tangent, tangent.jacobian, reach)[1])
            _refuse(problem, ~np.isfinite(trial.function), "undefined")
        except UnsolvedError:
            _refuse(problem, ~has_turned & (np.abs(point.x + step) > far), "runaway")
            failures += 1
            if failures == MOST_FAILED_PASSES:
                raise
            reach = np.minimum(reach, point.length(step) * point.sizes) / 4
            continue
        was_falling, now_rising = step * point.function < 0, step * trial.function > 0
        overshot = was_falling & now_rising & (np.abs(trial.function) > np.abs(point.function) / 4) & unmet
        has_turned |= now_rising
        growth = np.where(overshot, _GROWTH_AFTER_OVERSHOOT, np.minimum(growth + _RECOVERY, _FULL_GROWTH))
        reach = np.maximum(reach * ~overshot, growth * np.abs(step))
        point, tangent = trial, Tangent(problem, trial.values)
    _refuse(problem, point.errors(tangent.slopes(tangent.jacobian)) > ACCEPTED_ERROR, "stalled")
    return point.values


def _refuse(problem: AveragedProblem, failing: Array, cause: Cause) -> None:
    """Raise UnsolvedError if any of the shared conditions are `failing`."""
    if failing.any():
        raise UnsolvedError(np.array(problem.shared)[failing].tolist(), None, cause)
