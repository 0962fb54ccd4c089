"""The limits on a portfolio: as a region of real numbers for SLSQP, and as the nearest whole turbines."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pyomo.common.tee import redirect_fd
from scipy.optimize import Bounds, LinearConstraint, milp, minimize

from windfolio.arrays import Array
from windfolio.errors import SolveError
from windfolio.frontier.portfolios import LIMITS, PortfolioSpace, bits_of

_MOST_ROUNDS, _MOST_NODES = 200, 20_000
"""These end the hunt within seconds where limits leave next to no room. Most need one round and one node."""
_ANY_NEAR_ONE = 0.5
"""The gap at which HiGHS may stop. The search goes on from the answer, so it need not be the nearest."""
_INFEASIBLE = 2
_ROW_SIZE = 1000.0
"""Of a row's largest entry. HiGHS lets a row be missed by 1e-6, which is then a billionth of a turbine."""


@dataclass(frozen=True)
class Region:
    """The real-valued portfolios within the budget, the wind target and these bounds."""

    space: PortfolioSpace
    lower: Array
    upper: Array
    totals: tuple[float, float] | None
    """The least and the most new turbines in all."""

    @classmethod
    def whole_range(cls, space: PortfolioSpace, totals: ArrayLike | None) -> "Region":
        """From the least of the allowed `totals` to the largest, if there are any."""
        span = None if totals is None else (float(np.min(totals)), float(np.max(totals)))
        return cls(space, space.fewest, space.most, span)

    def margins(self, turbines: Array) -> Array:
        """A row for each limit: its margin, which must not be negative, then the margin's gradient.

        Both are in turbines of the cluster that counts most.
        """
        space, settings, rows = self.space, self.space.settings, []
        if settings.budget is not None:
            margin = np.append(settings.budget - space.outlay(turbines), -space.outlay_slopes(turbines))
            rows.append(margin / (space.outlay_slopes(space.most).max() or 1))
        if settings.min_wind_gw is not None:
            margin = np.append(space.wind_gw(turbines) - settings.min_wind_gw, space.turbine_wind_gw)
            rows.append(margin / (np.abs(space.turbine_wind_gw).max() or 1))
        if self.totals is not None:
            for sign, total in zip((1, -1), self.totals, strict=True):
                rows.append(sign * np.append(turbines.sum() - total, np.ones(len(turbines))))
        return np.reshape(rows, (-1, 1 + len(turbines)))

    def nearest(self, turbines: Array) -> Array:
        """The nearest point of the region, to within about a turbine, if the region is not empty."""
        if (self.margins(turbines)[:, 0] > -1).all():
            return turbines
        unit = max(self.upper.max(), 1)
        found = minimize(
            lambda x: (x @ x / 2, x),
            np.zeros(len(turbines)),
            jac=True,
            method="SLSQP",
            bounds=Bounds((self.lower - turbines) / unit, (self.upper - turbines) / unit),
            constraints={
                "type": "ineq",
                "fun": lambda x: self.margins(turbines + unit * x)[:, 0] / unit,
                "jac": lambda x: self.margins(turbines + unit * x)[:, 1:],
            },
            options={"ftol": 1e-10},
        )
        return np.clip(turbines + unit * found.x, self.lower, self.upper)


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
    if limits == LIMITS:
        totals = space.settings.total_turbines if total is None else total
        turbines = Region.whole_range(space, totals).nearest(turbines)
    tried = [np.clip(np.rint(turbines), 0, space.most).astype(np.int64)]

    def is_allowed(whole: Array) -> bool:
        broken = space.broken_limits(space.of(whole[:, None]))[0]
        return not broken & bits_of(limits) and total in (None, whole.sum())

    while not is_allowed(tried[-1]):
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
    # Each of these matrices picks its own unknowns out of all.
    added, removed, squared, flags = np.split(np.eye(3 * count + len(choices)), np.arange(1, 4) * count)
    change, rows = added - removed, []

    def at_most(row: Array, room: Array | float) -> None:
        """Add the constraint row @ unknowns ≤ room."""
        size = _ROW_SIZE / (np.abs(row).max() or 1)
        rows.append(LinearConstraint(size * row, ub=size * room))

    if len(choices):
        # Exactly one flag is set, and the change reaches its total.
        rows.append(LinearConstraint(change.sum(0) - (choices - first.sum()) @ flags, 0, 0))
        rows.append(LinearConstraint(flags.sum(0), 1, 1))
    if "min_wind_gw" in limits and settings.min_wind_gw:
        at_most(-space.turbine_wind_gw @ change, space.wind_gw(first) - settings.min_wind_gw)
    if "budget" in limits and settings.budget is not None:
        spent = space.outlay_slopes(first) @ change
        if space.cost_power == 2:
            spent = spent + space.turbine_outlay @ squared
            # Changes of 0, 3, 15, 63 and so on, up to the bounds.
            ladder = [np.full(count, 4.0**k - 1) for k in range(int(space.most.max()).bit_length() // 2 + 1)]
            for size in ladder + [np.abs(whole - first).astype(float) for whole in tried[1:]]:
                chord = (2 * size + 1)[:, None] * (added + removed)
                rows.append(LinearConstraint(chord - squared, ub=size * (size + 1)))
        at_most(spent, settings.budget - space.outlay(first))
    fraction = turbines - first
    most = np.concatenate([space.most - first, first, space.most**2.0, np.ones(len(choices))])
    # HiGHS now and then prints a line of its own, which would spoil a JSON document.
    with redirect_fd(1, synchronize=False):
        result = milp(
            (1 - fraction) @ added + (1 + fraction) @ removed,
            constraints=rows,
            integrality=1 - squared.sum(0),
            bounds=Bounds(0, most),
            options={"node_limit": _MOST_NODES, "mip_rel_gap": _ANY_NEAR_ONE},
        )
    if result.status == _INFEASIBLE:
        return None
    if result.x is None or len(tried) > _MOST_ROUNDS:
        cause = "the limits are so tight that no whole turbines were found, though there may be some."
        raise SolveError(cause, "Relax one of them a little.", key=["portfolio"], file=space.origin)
    return first + np.rint(change @ result.x).astype(np.int64)
