"""What is checked of an hourly equilibrium, and what is not."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize_scalar

from windfolio.arrays import Array
from windfolio.equilibrium.base import UnsolvedRowError, checked_residual, no_equilibrium
from windfolio.equilibrium.hourly.compiled import Evaluate
from windfolio.equilibrium.hourly.search import Deviations, HourlySearch, replaced
from windfolio.equilibrium.hourly.solution import Solution
from windfolio.equilibrium.result import Certificate
from windfolio.expressions.compiled import Values, row_count
from windfolio.expressions.fold import Expr, Holds
from windfolio.solvers.averaged.descent import DescentSolver
from windfolio.solvers.averaged.failure import UnsolvedError
from windfolio.solvers.averaged.methods import Method
from windfolio.solvers.averaged.shared import SharedPoint
from windfolio.solvers.problem import parts_of
from windfolio.solvers.residual import natural_residual

_REACTION_STEPS_IN_WIDTHS = np.array([-8, -2, -0.5, -0.05, 0, 0.05, 0.5, 2, 8])
_MOST_REACTION_WORK = 3_000_000
"""Hours times hourly variables times decisions."""


def confirmed_residual(solution: Solution, case: str | None = None) -> float:
    """The largest residual of any hour or mean, from the Pyomo expressions, or a SolveError."""
    compiled, values = solution.compiled, solution.values
    problem, evaluate, case = compiled.problem, Evaluate(compiled, values), case or compiled.scenario.origin

    def in_each_hour(expressions: Sequence[Expr], values: Values) -> Array:
        return np.array([np.broadcast_to(evaluate(one), row_count(values)) for one in expressions])

    try:
        by_stage = [checked_residual(problem.rows, [s], values, in_each_hour) for s in problem.rows.stages]
    except UnsolvedRowError as error:
        raise error.about(f"{case}, at {compiled.hours.label(error.row)}") from None
    largest = max(by_stage, default=0.0)
    declared = [c for c in compiled.declared.conditions if compiled.position(c.variable) in problem.shared]
    if declared:
        columns = parts_of(declared, values, in_each_hour)
        residual = float(natural_residual(*columns)[0])
        point = SharedPoint(values, *(column[:, 0] for column in columns))
        if not point.is_solved(problem):
            raise no_equilibrium(
                case, f"Pyomo finds a residual of {residual:.3g} in the conditions on the means."
            )
        largest = max(largest, residual)
    return largest


def certify(search: HourlySearch, solution: Solution, react: bool) -> Certificate:
    """`react` asks for the gain with reaction, which takes many solves."""
    compiled = solution.compiled
    not_proved = ["That this is the only equilibrium. Other starts can look for more."]
    searched = [player.player.name for player in search.players if not player.is_linear]
    if searched:
        not_proved.append(
            f"That no deviation pays for {', '.join(searched)}. "
            "A grid was searched, along one variable at a time."
        )
    gain, gainer = _gain_with_reaction(search, solution) if react else (None, None)
    if react and gain is None:
        not_proved.append(
            "What a player gains once prices and flows react. It is not computed for a game of this size, "
            "nor where players decide hour by hour."
        )
    return Certificate(
        residual=confirmed_residual(solution),
        largest_deviation_gain=solution.deviation_gain,
        restarts=solution.restarts,
        uniqueness="not proved",
        convexity="not proved" if searched else "proved",
        diagonal_dominance="not proved",
        p_matrix="not proved",
        unique_variables=[],
        unproved_variables=[condition.variable.name for condition in compiled.declared.conditions],
        held_variables=_held(solution),
        largest_gain_with_reaction=gain,
        player_gaining_with_reaction=gainer,
        not_proved=not_proved,
    )


def _held(solution: Solution) -> list[str]:
    """The prices and variables in the players' objectives that no player decides."""
    declared, found = solution.compiled.declared, dict[str, None]()
    decided = {id(variable) for player in declared.players for variable in player.variables}

    def note(node: Expr) -> bool:
        if declared.means.is_mean(node):
            visit(declared.means.body(node))
        elif declared.is_given(node) or (
            node.is_variable_type() and not node.fixed and id(node) not in decided
        ):
            found[node.name] = None
        return False

    visit = Holds(note, sealed=lambda node: False)
    for player in declared.players:
        for part in player.parts:
            visit(part)
    return sorted(found)


def _gain_with_reaction(search: HourlySearch, solution: Solution) -> tuple[float | None, str | None]:
    """The most that a player gains by changing one decision, once what nobody decides is solved again."""
    compiled = solution.compiled
    decisions = [(player, position) for player in search.players for position in player.positions]
    work = len(compiled.hours) * compiled.problem.shared.start * len(decisions)
    if work > _MOST_REACTION_WORK or len(decisions) > len(compiled.decisions):
        return None, None
    # A trial that Newton's method cannot solve is passed over, as Ipopt would take minutes on them.
    method = Method(compiled.problem, DescentSolver(with_fallback=False))
    gains = [(_best_gain(method, solution, *decision), decision[0].player.name) for decision in decisions]
    gain, name = max(gains, default=(0.0, None))
    return gain, name if gain > 0 else None


def _best_gain(method: Method, solution: Solution, player: Deviations, position: int) -> float:
    """What a player saves by one decision: on a coarse grid, whose best dip Brent's method narrows down."""
    compiled, values = solution.compiled, solution.values
    here, x = Evaluate(compiled, values), float(values[position][0])
    current = float(here(player.player.objective)[0])

    def loss(trial: float) -> float:
        moved = replaced(values, position, np.array([trial]))
        if trial == x or not player.is_allowed(Evaluate(compiled, moved, before=here))[0]:
            return 0.0
        try:
            there = Evaluate(compiled, method.solve(moved, True, compiled.decisions))
        except UnsolvedError:
            return 0.0
        return float(there(player.player.objective)[0]) - current if player.is_allowed(there)[0] else 0.0

    lower, upper = (float(bound[0, 0]) for bound in compiled.problem.bounds(values, [position]))
    grid = np.unique(np.clip(x + player.width(values, position) * _REACTION_STEPS_IN_WIDTHS, lower, upper))
    losses = [loss(trial) for trial in grid.tolist()]
    best = int(np.argmin(losses))
    if losses[best] < 0 and 0 < best < len(grid) - 1:
        refined = minimize_scalar(loss, bounds=grid[[best - 1, best + 1]], options={"maxiter": 8})
        losses.append(refined.fun)
    return max(0.0, -float(np.nanmin(losses)))
