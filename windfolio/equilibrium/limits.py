"""Bring a player's trial points within its constraints, so that deviations are sought only among those."""

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.compiled_game import CompiledGame
from windfolio.expressions.compiled import Values
from windfolio.expressions.derivative import Gradient
from windfolio.modeling.declarations import Player

_MOST_STEPS = 40
_SOUGHT, _ACCEPTED = 1e-11, 1e-8
"""Distances from a constraint, as shares of the point's size. A solution itself is only this near."""
_LARGEST_EXCUSED_SLACK = 1e-7


class Limits:
    """`positions` are those of the player's variables. Points are arrays (variables, trials)."""

    def __init__(self, compiled: CompiledGame, player: Player, positions: list[int]) -> None:
        problem, limits = compiled.problem, player.limits
        gradient = Gradient([problem.symbols[p] for p in positions], compiled.declared.moments.derivative)
        slopes = [gradient(limit.slack).get(place, 0) for limit in limits for place in range(len(positions))]
        self.are_linear = all(problem.uses(slope).isdisjoint(positions) for slope in slopes)
        self._positions, self._is_equation = positions, np.array([[limit.is_equation] for limit in limits])
        bounds = [bound for p in positions for bound in problem.conditions[p].bounds()]
        self._kernel = compiled.compile(
            [*(limit.slack for limit in limits), *(limit.multiplier for limit in limits), *bounds, *slopes]
        )
        self.inputs = self._kernel.inputs

    def _at(self, values: Values, x: Array, trials: Array) -> tuple[Array, Array, Array, Array]:
        """Slacks, multipliers, bounds (lower and upper in turn), and slopes (limits, variables, trials)."""
        given = {p: values[p] if len(values[p]) == 1 else values[p][trials] for p in self.inputs}
        table = self._kernel(given | dict(zip(self._positions, x, strict=True)))
        table, count = np.broadcast_to(table, (len(table), len(trials))), len(self._is_equation)
        slack, multiplier, bounds, slopes = np.split(table, [count, 2 * count, 2 * count + 2 * len(x)])
        return slack, multiplier, bounds, slopes.reshape(count, len(x), -1)

    def _excess(self, x: Array, slack: Array, slopes: Array) -> tuple[Array, Array]:
        """By how much each constraint is broken, and the size of its terms."""
        size = np.nan_to_num(np.abs(slopes), posinf=0.0) * (1 + np.abs(x))
        return np.where(self._is_equation, np.abs(slack), np.maximum(-slack, 0)), size.sum(axis=1)

    def nearby(self, values: Values, points: Array) -> Array:
        """Newton steps of least length onto the broken constraints. A point that meets them all stays."""
        points, trials = points.copy(), np.arange(points.shape[1])
        for _ in range(_MOST_STEPS):
            x = points[:, trials]
            slack, _, bounds, slopes = self._at(values, x, trials)
            excess, size = self._excess(x, slack, slopes)
            rounding = _SOUGHT * size
            broken = (excess > rounding).any(axis=0) & np.isfinite(
                slopes.sum(axis=(0, 1)) + slack.sum(axis=0)
            )
            if not broken.any():
                break
            # One that is only just met is kept so, or two constraints would undo each other's steps.
            binding = (self._is_equation | (slack <= rounding))[:, broken]
            x, trials, lower, upper = x[:, broken], trials[broken], bounds[0::2, broken], bounds[1::2, broken]
            wanted, slopes = -slack[:, broken] * binding, slopes[..., broken] * binding[:, None]
            step = _shortest_step(slopes, wanted)
            blocked = ((x <= lower) & (step < 0)) | ((x >= upper) & (step > 0))
            if blocked.any():
                step = _shortest_step(slopes * ~blocked, wanted)
            points[:, trials] = np.clip(x + step, lower, upper)
            trials = trials[(points[:, trials] != x).any(axis=0)]
            if not len(trials):
                break
        return points

    def charge(self, values: Values, points: Array) -> Array:
        """Infinite outside the constraints. Within rounding of them, what that rounding could be worth."""
        slack, multiplier, _, slopes = self._at(values, points, np.arange(points.shape[1]))
        excess, size = self._excess(points, slack, slopes)
        return np.where(excess <= _ACCEPTED * size, np.abs(multiplier) * excess, np.inf).sum(axis=0)

    def worth_of_slack(self, values: Values, points: Array) -> Array:
        """What a solver's small residual leaves to be gained, at a constraint that binds."""
        slack, multiplier, _, _ = self._at(values, points, np.arange(points.shape[1]))
        return np.abs(multiplier * np.where(np.abs(slack) <= _LARGEST_EXCUSED_SLACK, slack, 0)).sum(axis=0)


def _shortest_step(slopes: Array, wanted: Array) -> Array:
    """For each trial, the shortest step with slopes @ step = wanted, or as nearly as can be."""
    lengths = np.maximum(np.sqrt(np.einsum("lvt,lvt->lt", slopes, slopes)), 1e-100)
    unit = slopes / lengths[:, None]
    gram = np.einsum("lvt,kvt->tlk", unit, unit) + 1e-12 * np.eye(len(slopes))
    weights = np.linalg.solve(gram, (wanted / lengths).T[:, :, None])[:, :, 0]
    return np.einsum("lvt,tl->vt", unit, weights)
