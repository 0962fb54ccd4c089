"""The shared variables at one point: how far they are from a solution, and their Newton step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from windfolio.arrays import Array
from windfolio.expressions.compiled import Values, row_count, stacked, take_rows
from windfolio.solvers.averaged.failure import UnsolvedError
from windfolio.solvers.averaged.problem import AveragedProblem
from windfolio.solvers.averaged.tangent import Tangent, moved, sample_of
from windfolio.solvers.problem import solve_stages
from windfolio.solvers.residual import ACCEPTED_ERROR, STEEPEST_ACCEPTED_SLOPE, TARGET_ERROR, scaled_error
from windfolio.solvers.stage import Solver

# These lengths are shares of each variable's size.
FIRST_RADIUS, FINAL_STEP, SHORTEST_STEP = 2.0, 1e-10, 1e-15
# A variable this large has run away. Rows that fail once it has grown `FAR` times over fail by rounding.
FARTHEST, FAR = 1e15, 1e3
# Each failure shortens the step fourfold. A row that still fails has some other fault.
MOST_FAILED_PASSES = 4
# The Jacobian's steepest direction over its flattest.
_FLAT = 1e3
# A smaller share of a derivative may be rounding, where a row is close to singular.
_ROUNDING = 1e-6
# Short enough to be straight, and long enough not to magnify the residual of a solution.
_SHORT_WAY = 1e-2


@dataclass(frozen=True)
class SharedPoint:
    """The shared variables, their F and their bounds, with the rows as in `values`."""

    values: Values
    x: Array
    function: Array
    lower: Array
    upper: Array

    @classmethod
    def at(cls, problem: AveragedProblem, values: Values, held: Sequence[int] = ()) -> "SharedPoint":
        x, is_held = stacked(values, problem.shared, 1)[:, 0], np.isin(problem.shared, held)
        lower, upper = (np.where(is_held, x, bound[:, 0]) for bound in problem.bounds(values, problem.shared))
        return cls(values, x, problem.means(values), lower, upper)

    @property
    def sizes(self) -> Array:
        """What steps are measured against."""
        return np.maximum(1.0, np.abs(self.x))

    def errors(self, slopes: Array) -> Array:
        """Each condition's residual, judged as that of any other. `slopes` are those of a `Tangent`."""
        table = np.array([self.x, self.function, slopes, self.lower, self.upper])
        x, function, slopes, lower, upper = table[:, None]
        return scaled_error(x, function, slopes, lower, upper, STEEPEST_ACCEPTED_SLOPE)

    def error(self, slopes: Array) -> float:
        return float(self.errors(slopes).max())

    def is_solved(self, problem: AveragedProblem) -> bool:
        """Whether the point is accepted. It may lack the last of the problem's shared variables.

        A sample of the rows gives only a part of each slope, and so a stricter test, which costs little and
        which most points pass. The others are judged by the slopes of all rows.
        """
        rows = row_count(self.values)
        for some in (sample_of(rows), np.arange(rows)):
            tangent = Tangent(problem, take_rows(self.values, some))
            slopes = tangent.slopes(tangent.jacobian)[: len(self.x)] * len(some) / rows
            if self.error(slopes) <= ACCEPTED_ERROR:
                return True
        return False

    def is_nearly_flat(self, jacobian: Array) -> bool:
        """Whether F hardly moves in some direction of the variables that are off their bounds."""
        free = (self.lower < self.x) & (self.x < self.upper)
        return free.sum() > 1 and not np.linalg.cond(np.nan_to_num(jacobian[np.ix_(free, free)])) < _FLAT

    def reach(self, radius: float) -> Array:
        """How far each variable may move in a trust region, which holds back only those that have a bound."""
        return np.where(np.isfinite(self.lower) | np.isfinite(self.upper), radius * self.sizes, np.inf)

    def length(self, step: Array) -> float:
        """The largest move in a step, as a share of its variable's size."""
        return float(np.abs(step / self.sizes).max())

    def newton_step(self, jacobian: Array, reach: Array | float = np.inf) -> Array:
        """The solution of the linearised conditions, if each variable may move by its `reach` at most."""
        least, most = np.maximum(self.lower - self.x, -reach), np.minimum(self.upper - self.x, reach)
        return _solve_linear(jacobian, self.function, least, np.maximum(least, most))

    def stepped(
        self, tangent: Tangent, estimate: Array, reach: Array | float = np.inf
    ) -> tuple[Array, Values, Array]:
        """The Newton step, the values after it with the rows moved along the tangent, and a better estimate.

        Finding the rows' moves also shows what the step does to F. Where the `estimate` of the Jacobian had
        that wrong, it is put right by the least change (Broyden's rule, for all steps so far), and the step
        is corrected. As in GMRES, a few corrections serve, however many shared variables there are.
        """
        step, values, corrections, changes = np.zeros_like(self.x), self.values, [], []
        for _ in range(len(step) + 1):
            wanted = self.newton_step(estimate, reach)
            correction, step = wanted - step, wanted
            moves, change = tangent.response(correction)
            values, size = moved(values, moves), self.length(correction)
            surprise = np.abs(change - estimate @ correction)
            if not (surprise > _ROUNDING * np.abs(estimate) @ np.abs(correction)).any():
                break
            corrections.append(correction / size)
            changes.append(change / size)
            tried = np.transpose(corrections)
            estimate = estimate + (np.transpose(changes) - estimate @ tried) @ np.linalg.pinv(
                tried, _ROUNDING
            )
            # The next correction would be a tenth of this, and a Newton step errs by about its square anyway.
            if size <= 3 * max(self.length(step) ** 2, TARGET_ERROR):
                break
        # A step that leads to a bound lands on it exactly.
        ends = [step <= self.lower - self.x, step >= self.upper - self.x]
        x = np.select(ends, [self.lower, self.upper], self.x + step)
        shared = tangent.problem.shared
        return step, [*values[: shared.start], *x[:, None], *values[shared.stop :]], estimate

    def extrapolated(self, tangent: Tangent, values: Values) -> Values:
        """From this solution, the start along its tangent for the parameters in `values`.

        A Newton step would read F at the far end, past any bend on the way, and do worse than no step at all.
        So F is read a short way along, and the response is scaled up.
        """
        problem, count = tangent.problem, tangent.problem.shared.stop
        with np.errstate(invalid="ignore"):
            nearby = [_between(old, new, _SHORT_WAY) for old, new in zip(self.values, values, strict=True)]
        nearby = tangent.rows_nudged(problem, nearby)
        pairs = zip(self.values[:count], nearby, strict=False)
        values = [*(_between(old, near, 1 / _SHORT_WAY) for old, near in pairs), *values[count:]]
        if not problem.shared:
            return values
        function = _between(
            self.function, tangent.shared_functions(problem, nearby).mean(axis=1), 1 / _SHORT_WAY
        )
        return replace(self, values=values, function=function).stepped(tangent, tangent.estimate)[1]


@dataclass(frozen=True)
class Pass:
    """Calling it solves every row and takes the means, one step's work. `held` variables stay put."""

    problem: AveragedProblem
    solver: Solver
    held: Sequence[int] = ()

    def __call__(self, values: Values, warm: bool = True) -> SharedPoint:
        return SharedPoint.at(self.problem, self.solve_rows(values, warm), self.held)

    def solve_rows(self, values: Values, warm: bool) -> Values:
        """The rows' solution at these shared variables. `warm` says that `values` are close to it."""
        near = frozenset(range(self.problem.shared.start) if warm else ())
        values, solved = solve_stages(self.problem.rows.stages, values, self.solver, near)
        if not solved.all():
            raise UnsolvedError.at(self.problem, values)
        return values


def _between(first: Array, last: Array, share: float) -> Array:
    """The point at this share of the way. Equal ends give that end, even an infinite one."""
    return first if first is last else np.where(first == last, first, first + share * (last - first))


def _solve_linear(matrix: Array, offset: Array, lower: Array, upper: Array) -> Array:
    """lower ≤ x ≤ upper ⟂ offset + matrix·x, by Murty's pivoting, which ends for any P-matrix."""
    sizes = np.abs(matrix).max(axis=1)
    # Where F is flat, the small diagonal sends x to the bound that F points at.
    matrix = matrix + np.diag(np.where(sizes > 0, 1e-13 * sizes, 1e-100))
    side = np.where((lower == 0) & (offset > 0), -1, np.where((upper == 0) & (offset < 0), 1, 0))
    x = np.zeros(len(offset))
    for _ in range(20 + 10 * len(offset) ** 2):
        free = side == 0
        x = np.where(free, 0.0, np.where(side < 0, lower, upper))
        try:
            x[free] = np.linalg.solve(matrix[np.ix_(free, free)], -(offset + matrix @ x)[free])
        except np.linalg.LinAlgError:
            break
        pulled_in = (side * (offset + matrix @ x) > 0) & (lower < upper)
        wrong = np.flatnonzero((x < lower) | (x > upper) | pulled_in)
        if not len(wrong):
            break
        first = wrong[0]
        side[first] = 0 if side[first] else -1 if x[first] < lower[first] else 1
    return np.clip(x, lower, upper)
