"""What one player can gain by deviating alone: proved to be nothing, or searched for over its whole range."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.box import Box
from windfolio.equilibrium.compiled_game import CompiledGame
from windfolio.equilibrium.limits import Limits
from windfolio.expressions.compiled import Kernel, Values, row_count, take_rows
from windfolio.expressions.derivative import Gradient, Partials
from windfolio.expressions.enclosure import Interval
from windfolio.modeling.declarations import Player

GAIN_TOLERANCE = 1e-10
"""As a share of the player's cost. A smaller gain is rounding."""
_NEAR_WIDTHS, _FAR_WIDTHS = 8.0, 1e6
_VALUES_AT_ONCE = 1 << 15


@dataclass(frozen=True)
class Effort:
    grid_points: int
    minima_refined: int
    zooms: int
    joint_samples: int
    zoom_points: int = 9


THOROUGH = Effort(grid_points=2048, minima_refined=4, zooms=12, joint_samples=4096)
QUICK = Effort(grid_points=128, minima_refined=2, zooms=7, joint_samples=256)


@dataclass(frozen=True)
class Response:
    point: Array
    gain: Array
    is_better: Array


def _roomier(span: Interval, earlier: Interval) -> Interval:
    low, high = min(span[0], earlier[0]), max(span[1], earlier[1])
    room = span[1] - span[0]
    # A positive quantity, such as a sigma, has to stay positive.
    return max(low - room, low / 2) if low >= 0 else low - room, high + room


class Deviations:
    """One player's objective, within its bounds and constraints, with every other variable held fixed."""

    def __init__(self, compiled: CompiledGame, player: Player) -> None:
        self.player, self._compiled = player, compiled
        problem, game = compiled.problem, compiled.game
        self.variables = [variable for variable in player.variables if not variable.fixed]
        self.positions = [problem.position(variable) for variable in self.variables]
        self._bounds = compiled.compile(b for p in self.positions for b in problem.conditions[p].bounds())
        self._is_smooth = compiled.has_smooth_marginal_cost(player)
        self.limits = Limits(compiled, player, self.positions) if player.limits and self.positions else None
        self._convex_over: dict[int, Interval] = {}
        sigmas = {id(game.reserve[market]): game.sigma_gw[market] for market in compiled.markets}
        self._sigmas = [sigmas.get(id(variable)) for variable in self.variables]

    @cached_property
    def cost(self) -> Kernel:
        return self._compiled.compile([self.player.objective])

    @cached_property
    def _hessian(self) -> list[Partials]:
        gradient = Gradient(self.variables, self._compiled.declared.moments.derivative)
        return [gradient(self._compiled.problem.conditions[position].function) for position in self.positions]

    @cached_property
    def _hessian_symbols(self) -> frozenset[int]:
        uses = self._compiled.problem.uses
        return frozenset().union(*(uses(entry) for row in self._hessian for entry in row.values()))

    def bounds(self, values: Values) -> tuple[Array, Array]:
        both = self._bounds(values)
        return both[0::2], both[1::2]

    def width(self, values: Values, place: int) -> Array:
        """The distance over which the cost is expected to change shape."""
        sigma = self._sigmas[place]
        if sigma is None:
            return np.maximum(1.0, np.abs(values[self.positions[place]]))
        return self._compiled.column(values, sigma)

    def is_convex(self, values: Values, box: Box) -> bool:
        """Prop. 4 on the true second derivatives, for all rows at once: KKT points are best responses.

        With constraints, it is the Lagrangian that is convex, at the multipliers that were found.
        """
        if not self._is_smooth:
            return False
        lower, upper = self.bounds(values)
        own = dict(
            zip(self.positions, zip(lower.min(1).tolist(), upper.max(1).tolist(), strict=True), strict=True)
        )
        needed = {position: box.span(position) for position in self._hessian_symbols} | own
        proved = self._convex_over
        if proved and all(proved[p][0] <= low and high <= proved[p][1] for p, (low, high) in needed.items()):
            return True
        # A proof over a roomier box will serve the next batches too.
        roomy = {p: _roomier(span, proved.get(p, span)) for p, span in needed.items()} | own
        for ranges in [roomy] if roomy == needed else [roomy, needed]:
            if self.is_convex_over(box, ranges):
                self._convex_over = ranges
                return True
        return False

    def is_convex_over(self, box: Box, ranges: dict[int, Interval]) -> bool:
        enclose = box.enclose(ranges)
        for place, row in enumerate(self._hessian):
            spans = [enclose(row.get(other, 0)).range for other in range(len(self.positions))]
            coupling = sum(max(-low, high) for other, (low, high) in enumerate(spans) if other != place)
            if not spans[place][0] >= coupling:
                return False
        return self._is_smooth

    def best_response(self, values: Values, effort: Effort) -> Response:
        rows, stride = row_count(values), max(1, _VALUES_AT_ONCE // effort.grid_points)
        with np.errstate(all="ignore"):
            parts = [
                self._search(take_rows(values, slice(start, start + stride)), effort)
                for start in range(0, rows, stride)
            ]
        return Response(*(np.concatenate(pieces, axis=-1) for pieces in zip(*parts, strict=True)))

    def _search(self, values: Values, effort: Effort) -> tuple[Array, Array, Array]:
        rows = row_count(values)
        current = np.array([np.broadcast_to(values[position], rows) for position in self.positions])
        grids = self.grids(values, effort.grid_points)
        current_cost = self._costs(values, list(current[:, :, None]), react=False)[:, 0]
        best, least = current, current_cost
        starts, sweeps = [current], 1
        if len(grids) > 1:
            # Moving one variable at a time cannot leave a saddle, so joint moves are sampled too.
            random = np.random.default_rng(0)
            sample = [grid[:, random.integers(grid.shape[1], size=effort.joint_samples)] for grid in grids]
            cheapest = self._costs(values, sample).argmin(axis=1)
            starts, sweeps = [current, np.array([one[np.arange(rows), cheapest] for one in sample])], 3
        for start in starts:
            point = start.copy()
            for place in list(range(len(grids))) * sweeps:
                point[place], cost = self._along(values, point, place, grids[place], effort)
                best, least = np.where(cost < least, point, best), np.minimum(cost, least)
        # A cost can be near zero by chance, so its size is also read off elsewhere.
        elsewhere = self._costs(values, [grid[:, [grid.shape[1] // 2]] for grid in grids], react=False)[:, 0]
        size = np.maximum(np.abs(current_cost), np.nan_to_num(np.abs(elsewhere), posinf=0.0))
        gain = current_cost - least
        if self.limits is not None:
            best = self.limits.nearby(values, best)
            gain = np.maximum(gain - self.limits.worth_of_slack(values, current), 0)
        return best, gain, ~(np.isfinite(gain) & (gain <= GAIN_TOLERANCE * size))

    def grids(self, values: Values, points: int) -> list[Array]:
        """For each variable, sorted trial values (rows, points): dense near a bound, sparse far from it."""
        rows, (lowers, uppers) = row_count(values), self.bounds(values)
        near = np.linspace(0, _NEAR_WIDTHS, 3 * points // 4, endpoint=False)
        far = _NEAR_WIDTHS * (_FAR_WIDTHS / _NEAR_WIDTHS) ** np.linspace(0, 1, points // 4) ** 2
        grids = []
        for place, position in enumerate(self.positions):
            lower, upper, x, width = (
                np.broadcast_to(column, rows)[:, None]
                for column in (lowers[place], uppers[place], values[position], self.width(values, place))
            )
            offsets = width * np.concatenate([near, far])
            has_lower, has_upper = np.isfinite(lower).all(), np.isfinite(upper).all()
            if has_lower and has_upper:
                pieces = [lower + offsets, lower + (upper - lower) * np.linspace(0, 1, points + 1)[1:]]
            elif has_lower or has_upper:
                pieces = [lower + offsets if has_lower else upper - offsets]
            else:
                pieces = [x + offsets, x - offsets[:, 1:]]
            grids.append(np.sort(np.clip(np.hstack(pieces), lower, upper), axis=1))
        return grids

    def _costs(self, values: Values, own: list[Array], react: bool = True) -> Array:
        """The cost at trial points; each array of `own` is (rows, trials) or (rows, 1)."""
        rows, trials = own[0].shape[0], max(one.shape[1] for one in own)
        spread = list(values)
        for position in self._inputs():
            if len(values[position]) > 1:
                spread[position] = np.repeat(values[position], trials)
        points = np.array([np.broadcast_to(one, (rows, trials)).ravel() for one in own])
        if self.limits is not None:
            points = self.limits.nearby(spread, points)
        for position, column in zip(self.positions, points, strict=True):
            spread[position] = column
        spread, is_possible = self._answered(spread) if react else (spread, True)
        costs = self.cost(spread)[0] + (0.0 if self.limits is None else self.limits.charge(spread, points))
        costs = np.where(is_possible & ~np.isnan(costs), costs, np.inf)
        return np.broadcast_to(costs, rows * trials).reshape(rows, trials)

    def _inputs(self) -> list[int]:
        return self.cost.inputs if self.limits is None else [*self.cost.inputs, *self.limits.inputs]

    def _answered(self, values: Values) -> tuple[Values, Array | bool]:
        """The values once the rest of the game has reacted, and the trials in which it can."""
        return values, True

    def _along(
        self, values: Values, point: Array, place: int, grid: Array, effort: Effort
    ) -> tuple[Array, Array]:
        """The best value of one variable: the grid's lowest dips, each narrowed down."""

        def costs_at(trials: Array) -> Array:
            return self._costs(values, [trials if p == place else x[:, None] for p, x in enumerate(point)])

        costs = costs_at(grid)
        padded = np.pad(costs, ((0, 0), (1, 1)), constant_values=np.inf)
        dips = np.where((costs < padded[:, :-2]) & (costs <= padded[:, 2:]), costs, np.inf)
        chosen = np.argpartition(dips, effort.minima_refined, axis=1)[:, : effort.minima_refined]
        left = np.take_along_axis(grid, np.maximum(chosen - 1, 0), axis=1)[..., None]
        right = np.take_along_axis(grid, np.minimum(chosen + 1, grid.shape[1] - 1), axis=1)[..., None]
        tried, found, zoom = [grid], [costs], np.linspace(0, 1, effort.zoom_points)
        for _ in range(effort.zooms):
            trials = left + (right - left) * zoom
            tried.append(trials.reshape(len(grid), -1))
            found.append(costs_at(tried[-1]))
            lowest = found[-1].reshape(trials.shape).argmin(axis=2)[..., None]
            left = np.take_along_axis(trials, np.maximum(lowest - 1, 0), axis=2)
            right = np.take_along_axis(trials, np.minimum(lowest + 1, len(zoom) - 1), axis=2)
        all_costs = np.hstack(found)
        lowest = all_costs.argmin(axis=1)[:, None]
        return (
            np.take_along_axis(np.hstack(tried), lowest, axis=1)[:, 0],
            np.take_along_axis(all_costs, lowest, axis=1)[:, 0],
        )
