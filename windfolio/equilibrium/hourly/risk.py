"""The four risk measures over hours. Weather lasts for days, so two of them take blocks of hours."""

import math
from collections.abc import Mapping

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.hourly.solution import Solution

LEAST_BLOCKS = 2
FEWEST_TAIL_BLOCKS = 5
"""A tail of fewer blocks gets a warning."""
_ROUNDING_GW = 1e-11


def is_short(imbalance_gw: Array) -> Array:
    """Δ > r. Series in whole MW often tie, which rounding must not decide."""
    return imbalance_gw > _ROUNDING_GW


def block_totals(bills: Array, risk_hours: int) -> Array:
    """Totals along the last axis. A last, incomplete block is left out."""
    blocks = bills.shape[-1] // risk_hours
    return bills[..., : blocks * risk_hours].reshape(*bills.shape[:-1], blocks, risk_hours).sum(axis=-1)


def tail_mean(totals: Array, tail_level: float) -> float:
    """CVaR: the mean of the highest 1 − `tail_level` of them, the last one weighted by its fraction."""
    count = (1 - tail_level) * len(totals)
    weights = np.clip(count - np.arange(len(totals)), 0, 1)
    return float(weights @ np.sort(totals)[::-1] / count)


def risk_of(
    solution: Solution,
    market: str,
    measure: str,
    tail_level: float,
    periods: int = 1,
    bill: str = "bill",
    figures: Mapping[str, Array] | None = None,
    investment: float = 0.0,
) -> float:
    """The risk of a `bill` or an `investor_bill` over `periods` hours; `tail_cost` is that of one block.

    It is NaN where the hours cannot tell: with fewer than two blocks, or with no shortfall to condition on.
    `figures` stand in for the solution's own, such as the same trades at other prices. `investment` is
    for all the periods, and each block of `tail_cost` bears its share.
    """

    def figure(name: str) -> Array:
        return (figures or solution.figures(name, market=market))[name]

    if measure in ("variance", "tail_cost"):
        risk_hours = solution.compiled.scenario.risk_hours
        totals = block_totals(figure(bill), risk_hours)
        if len(totals) < LEAST_BLOCKS:
            return math.nan
        return (
            periods / risk_hours * float(totals.var())
            if measure == "variance"
            else tail_mean(totals, tail_level) + investment * risk_hours / periods
        )
    imbalance, price = figure("imbalance_gw"), figure("real_time_price")
    short = is_short(imbalance)
    if not short.any():
        return math.nan
    if measure == "paper":  # Eq. 18
        return periods * solution.sigma_gw(market) ** 2 * float(np.mean(price[short] ** 2))
    return periods * float(np.var((imbalance * price)[short]))
