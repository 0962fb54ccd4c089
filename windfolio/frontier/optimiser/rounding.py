"""The nearest portfolio of whole turbines that keeps the limits."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp

from windfolio.arrays import Array
from windfolio.errors import SolveError
from windfolio.frontier.portfolios import LIMITS, PortfolioSpace

_MOST_ROUNDS, _MOST_NODES = 200, 20_000
_INFEASIBLE = 2
# HiGHS lets a row be missed by 1e-6. With rows scaled to this, that is within the limits' own slack.
_ROW_SIZE = 1e7


def nearest_allowed(
    space: PortfolioSpace, turbines: Array, total: int | None = None, limits: Sequence[str] = LIMITS
) -> Array | None:
    """Whole turbines within the named limits, with the given total if any. None if there are none."""
    bits = sum(1 << LIMITS.index(limit) for limit in limits)

    def is_allowed(whole: Array) -> bool:
        return not space.broken_limits(space.of(whole[:, None]))[0] & bits and total in (None, whole.sum())

    whole = np.clip(np.rint(turbines), 0, space.most).astype(np.int64)
    tried: list[Array] = []
    while not is_allowed(whole):
        tried.append(whole)
        result = _closest(space, turbines, total, limits, tried)
        if result.status == _INFEASIBLE:
            return None
        if result.x is None or len(tried) > _MOST_ROUNDS:
            raise SolveError(
                f"{space.origin}: portfolio: the limits are so tight that no whole turbines were found "
                "within them, though there may be some. Relax one of them a little."
            )
        whole = np.rint(result.x[: len(whole)]).astype(np.int64)
    return whole


def _closest(
    space: PortfolioSpace, turbines: Array, total: int | None, limits: Sequence[str], tried: list[Array]
) -> OptimizeResult:
    """An integer programme in each cluster's count, distance and investment, and a flag for each total."""
    settings, count = space.settings, len(turbines)
    totals = [total] if total is not None else settings.total_turbines if "total_turbines" in limits else None
    choices = np.atleast_1d(totals) if totals is not None else np.empty(0)
    counts, distances, investments, flags = np.split(
        np.eye(3 * count + len(choices)), [count, 2 * count, 3 * count]
    )
    rows = [LinearConstraint(distances + side * counts, side * turbines) for side in (-1, 1)]
    if len(choices):
        rows += [
            LinearConstraint(counts.sum(0) - choices @ flags, 0, 0),
            LinearConstraint(flags.sum(0), 1, 1),
        ]
    if "min_wind_gw" in limits and settings.min_wind_gw:
        size = _ROW_SIZE / settings.min_wind_gw
        missing_gw = settings.min_wind_gw - space.installed_wind_gw
        rows.append(LinearConstraint(size * space.turbine_wind_gw @ counts, size * missing_gw))
    if "budget" in limits and settings.budget is not None:
        cost, power = space.turbine_cost * _ROW_SIZE / (settings.budget or 1), space.cost_power
        rows.append(LinearConstraint(investments.sum(0), ub=_ROW_SIZE if settings.budget else 0))
        # Each investment is convex, so its chords between neighbouring counts bound it, and touch it there.
        for n in (np.maximum(whole - below, 0).astype(float) for whole in tried for below in range(power)):
            slope = cost * ((n + 1) ** power - n**power)
            rows.append(LinearConstraint(investments - slope[:, None] * counts, cost * n**power - slope * n))
    upper = np.concatenate([space.most, np.full(2 * count, np.inf), np.ones(len(choices))])
    return milp(
        distances.sum(0),
        constraints=rows,
        integrality=counts.sum(0) + flags.sum(0),
        bounds=Bounds(0, upper),
        options={"node_limit": _MOST_NODES, "mip_rel_gap": 0.1},
    )
