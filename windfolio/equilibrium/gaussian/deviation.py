"""What one player can gain by deviating alone: proved to be nothing, or searched for over its whole range.

The proof bounds the cost's Hessian by interval arithmetic, and shows it diagonally dominant (Gershgorin). The
search takes a grid along each variable in turn, and narrows down its lowest dips. `Limits` keeps the trials
within a player's constraints, and `Reactions` repeats the search with prices and flows solved again.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.gaussian.box import Box
from windfolio.equilibrium.gaussian.compiled import CompiledGame
from windfolio.equilibrium.tolerances import CONSTRAINT_SLACK, GAIN_TOLERANCE
from windfolio.expressions.compiled import Kernel, Values, row_count, take_rows
from windfolio.expressions.derivative import Gradient, Partials
from windfolio.expressions.enclosure import Interval
from windfolio.modeling.declarations import Player
from windfolio.solvers.problem import solve_stages
from windfolio.solvers.registry import NewtonSolver
from windfolio.solvers.stage import Stage

_NEAR_WIDTHS, _FAR_WIDTHS = 8.0, 1e6
"""Gaussian moments change shape within 8σ, so the grid is dense there. It then thins out to far beyond."""
_VALUES_AT_ONCE = 1 << 15
"""Trials that are costed in one go: few enough to stay in the processor's cache."""
_MOST_STEPS, _SOUGHT_SLACK = 40, 1e-11
"""A trial is moved onto the constraints until it is well within CONSTRAINT_SLACK of them."""
_LARGEST_EXCUSED_SLACK = 10 * CONSTRAINT_SLACK
MOST_REACTION_WORK = 1000
"""Periods, times the sum over the players' variables of the variables that are solved again."""


class Limits:
    """Brings a player's trial points within its constraints, by Gauss–Newton steps of least length.

    `positions` are those of the player's variables. Points are arrays (variables, trials).
    """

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
        """The points, moved onto the constraints that they break. One that meets them all stays."""
        points, trials = points.copy(), np.arange(points.shape[1])
        for _ in range(_MOST_STEPS):
            x = points[:, trials]
            slack, _, bounds, slopes = self._at(values, x, trials)
            excess, size = self._excess(x, slack, slopes)
            rounding = _SOUGHT_SLACK * size
            is_finite = np.isfinite(slopes.sum(axis=(0, 1)) + slack.sum(axis=0))
            broken = (excess > rounding).any(axis=0) & is_finite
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
        return np.where(excess <= CONSTRAINT_SLACK * size, np.abs(multiplier) * excess, np.inf).sum(axis=0)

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


@dataclass(frozen=True)
class Effort:
    """How hard a search looks: its grid, the dips that it narrows down, and how often it zooms in on each."""

    grid_points: int
    minima_refined: int
    zooms: int
    joint_samples: int
    zoom_points: int = 9


THOROUGH = Effort(grid_points=2048, minima_refined=4, zooms=12, joint_samples=4096)
QUICK = Effort(grid_points=128, minima_refined=2, zooms=7, joint_samples=256)


@dataclass(frozen=True)
class Response:
    """The best point that a search found, as (variables, rows), and what it saves in each row."""

    point: Array
    gain: Array
    is_better: Array


def _roomier(span: Interval, earlier: Interval) -> Interval:
    """A range that holds both, with as much room again on each side as `span` is wide."""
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
        own = {p: (float(lower[k].min()), float(upper[k].max())) for k, p in enumerate(self.positions)}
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
        """Whether each diagonal entry of the Hessian outweighs the rest of its row, all over the ranges."""
        enclose = box.enclose(ranges)
        for place, row in enumerate(self._hessian):
            spans = [enclose(row.get(other, 0)).range for other in range(len(self.positions))]
            coupling = sum(max(-low, high) for other, (low, high) in enumerate(spans) if other != place)
            if not spans[place][0] >= coupling:
                return False
        return self._is_smooth

    def best_response(self, values: Values, effort: Effort) -> Response:
        """The player's best deviation in each row, as far as a search finds it."""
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
            for _, place in product(range(sweeps), range(len(grids))):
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


# Every trial is a solve, so there are few rounds of many trials.
_EFFORT = replace(QUICK, grid_points=48, zooms=4, zoom_points=25)


class _WithReaction(Deviations):
    """A trial at which the reacting variables have no solution is no deviation."""

    def __init__(self, compiled: CompiledGame, player: Player, stages: list[Stage]) -> None:
        super().__init__(compiled, player)
        self.stages, self._solver = stages, NewtonSolver(with_fallback=False)

    def _inputs(self) -> list[int]:
        return list(range(len(self._compiled.problem.symbols)))

    def _answered(self, values: Values) -> tuple[Values, Array | bool]:
        return solve_stages(self.stages, values, self._solver)


class Reactions:
    """What players take as given that is nobody's choice, and what they could gain by foreseeing it."""

    def __init__(self, compiled: CompiledGame) -> None:
        self._compiled, problem, players = compiled, compiled.problem, compiled.declared.players
        owned = {
            problem.position(variable)
            for player in players
            for variable in (*player.variables, *(limit.multiplier for limit in player.limits))
        }
        self._nobodys = [p for p in range(len(compiled.declared.conditions)) if p not in owned]
        self._seen = {
            player: frozenset(p for part in player.parts for p in problem.uses(part)) & set(self._nobodys)
            for player in players
        }
        self.held = frozenset[int]().union(*self._seen.values())
        stages = problem.stages_among(self._nobodys) if self.held else []
        reacting = {player: self._stages_for(player, stages) for player in players}
        self._reacting = {player: found for player, found in reacting.items() if found}

    def _stages_for(self, player: Player, stages: list[Stage]) -> list[Stage]:
        """Those that the player's variables move, and that in turn move what it takes as given."""
        problem, moved = self._compiled.problem, []
        changed = {problem.position(variable) for variable in player.variables if not variable.fixed}
        for stage in stages:
            if not changed.isdisjoint(stage.context):
                moved.append(stage)
                changed.update(stage.own)
        return problem.stages_for(self._seen[player], among=moved)

    def largest_gain(self, values: Values, held_gain: float, search: bool) -> tuple[float | None, str | None]:
        """The gain and who has it. `held_gain` is that with no reaction. None if it is not searched for."""
        if not self._reacting:
            return held_gain, None
        work = sum(len(p.variables) * len(s.own) for p, stages in self._reacting.items() for s in stages)
        if not search or work * row_count(values) > MOST_REACTION_WORK:
            return None, None
        largest, name = held_gain, None
        for player, stages in self._reacting.items():
            response = _WithReaction(self._compiled, player, stages).best_response(values, _EFFORT)
            if not np.isfinite(response.gain).all():
                return None, None
            if response.gain.max() > largest:
                largest, name = float(response.gain.max()), player.name if response.is_better.any() else None
        return largest, name
