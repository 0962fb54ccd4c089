"""The nearest portfolio of whole turbines that keeps the limits."""

from collections.abc import Sequence

import numpy as np
from pyomo.common.tee import redirect_fd
from scipy.optimize import Bounds, LinearConstraint, milp

from windfolio.arrays import Array
from windfolio.errors import SolveError
from windfolio.frontier.optimiser.region import Region
from windfolio.frontier.portfolios import LIMITS, PortfolioSpace

_MOST_ROUNDS, _MOST_NODES = 200, 20_000
_INFEASIBLE = 2
_ROW_SIZE = 1000.0
"""Of a row's largest entry. HiGHS lets a row be missed by 1e-6, which is then a billionth of a turbine."""


def allowed(space: PortfolioSpace, turbines: Array) -> Array:
    """The nearest whole portfolio within the limits, or the error that names those which exclude all."""
    whole = nearest_allowed(space, turbines)
    if whole is None:
        raise space.nothing_left(lambda limits: nearest_allowed(space, turbines, limits=limits) is None)
    return whole


def nearest_allowed(
    space: PortfolioSpace, turbines: Array, total: int | None = None, limits: Sequence[str] = LIMITS
) -> Array | None:
    """Whole turbines within the named limits, with the given total if any. None if there are none."""
    bits = sum(1 << LIMITS.index(limit) for limit in limits)
    if limits == LIMITS:
        totals = space.settings.total_turbines if total is None else total
        turbines = Region.whole_range(space, totals).nearest(turbines)
    tried = [np.clip(np.rint(turbines), 0, space.most).astype(np.int64)]
    while space.broken_limits(space.of(tried[-1][:, None]))[0] & bits or total not in (None, tried[-1].sum()):
        whole = _closest(space, turbines, total, limits, tried)
        if whole is None:
            return None
        tried.append(whole)
    return tried[-1]


def _closest(
    space: PortfolioSpace, turbines: Array, total: int | None, limits: Sequence[str], tried: list[Array]
) -> Array | None:
    """An integer programme in the turbines added to `tried[0]`, those taken away, and a flag for each total.

    A quadratic budget also needs each cluster's squared change. That is bounded from below by its chords,
    which touch it at a ladder of changes and at the portfolios tried.
    """
    settings, first, count = space.settings, tried[0], len(turbines)
    totals = settings.total_turbines if total is None and "total_turbines" in limits else total
    choices = np.atleast_1d([] if totals is None else totals)
    added, removed, squared, flags = np.split(np.eye(3 * count + len(choices)), np.arange(1, 4) * count)
    change, rows = added - removed, []

    def at_most(row: Array, room: Array | float) -> None:
        size = _ROW_SIZE / (np.abs(row).max() or 1)
        rows.append(LinearConstraint(size * row, ub=size * room))

    if len(choices):
        rows.append(LinearConstraint(change.sum(0) - (choices - first.sum()) @ flags, 0, 0))
        rows.append(LinearConstraint(flags.sum(0), 1, 1))
    if "min_wind_gw" in limits and settings.min_wind_gw:
        at_most(-space.turbine_wind_gw @ change, space.wind_gw(first) - settings.min_wind_gw)
    if "budget" in limits and settings.budget is not None:
        spent = space.investment_gradient(first) @ change
        if space.cost_power == 2:
            spent = spent + space.turbine_cost @ squared
            ladder = [np.full(count, 4.0**k - 1) for k in range(int(space.most.max()).bit_length() // 2 + 1)]
            for size in ladder + [np.abs(whole - first).astype(float) for whole in tried[1:]]:
                chord = (2 * size + 1)[:, None] * (added + removed)
                rows.append(LinearConstraint(chord - squared, ub=size * (size + 1)))
        at_most(spent, settings.budget - space.investment(first))
    fraction = turbines - first
    # HiGHS now and then prints a line of its own, which would spoil a JSON document.
    with redirect_fd(1, synchronize=False):
        result = milp(
            (1 - fraction) @ added + (1 + fraction) @ removed,
            constraints=rows,
            integrality=1 - squared.sum(0),
            bounds=Bounds(
                0, np.concatenate([space.most - first, first, space.most**2.0, np.ones(len(choices))])
            ),
            options={"node_limit": _MOST_NODES, "mip_rel_gap": 0.5},
        )
    if result.status == _INFEASIBLE:
        return None
    if result.x is None or len(tried) > _MOST_ROUNDS:
        raise SolveError(
            f"{space.origin}: portfolio: the limits are so tight that no whole turbines were found "
            "within them, though there may be some. Relax one of them a little."
        )
    return first + np.rint(change @ result.x).astype(np.int64)
