"""The limits, for real numbers of turbines."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, minimize

from windfolio.arrays import Array
from windfolio.frontier.portfolios import PortfolioSpace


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
            margin = np.append(
                settings.budget - space.investment(turbines), -space.investment_gradient(turbines)
            )
            rows.append(margin / (space.investment_gradient(space.most).max() or 1))
        if settings.min_wind_gw is not None:
            margin = np.append(space.wind_gw(turbines) - settings.min_wind_gw, space.turbine_wind_gw)
            rows.append(margin / (np.abs(space.turbine_wind_gw).max() or 1))
        if self.totals is not None:
            for sign, total in zip((1, -1), self.totals, strict=True):
                rows.append(sign * np.append(turbines.sum() - total, np.ones(len(turbines))))
        return np.reshape(rows, (-1, 1 + len(turbines)))

    def nearest(self, turbines: Array) -> Array:
        """To within about a turbine, if the region is not empty."""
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
