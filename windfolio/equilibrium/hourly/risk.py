"""The samples of a risk, from hours. Weather lasts for days, so costs are summed over blocks of hours."""

import math
from collections.abc import Mapping

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.hourly.solution import Solution
from windfolio.risk.measures import MEASURES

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


def risk_over(periods: int, samples: Array, hours_each: int, measure: str, tail_level: float) -> Array:
    """From equally likely samples of `hours_each` hours. One that does not add up stays a sample's."""
    count, rule = samples.shape[-1], MEASURES[measure]
    risk = rule.of(samples, np.full(count, 1 / count), tail_level)
    return risk * periods / hours_each if rule.adds_up else risk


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

    kind = MEASURES[measure].samples
    if kind == "costs":
        hours_each, fewest = solution.compiled.scenario.risk_hours, LEAST_BLOCKS
        samples = block_totals(figure(bill) + investment / periods, hours_each)
    else:
        hours_each, fewest, imbalance_gw = 1, 1, figure("imbalance_gw")
        bought_gw = imbalance_gw if kind == "shortfall_costs" else solution.sigma_gw(market)
        samples = (bought_gw * figure("real_time_price"))[is_short(imbalance_gw)]
    if len(samples) < fewest:
        return math.nan
    return float(risk_over(periods, samples, hours_each, measure, tail_level))
