"""What a second solver's answer on some efficient portfolios says about the frontier."""

from collections.abc import Mapping

import numpy as np

from windfolio.arrays import Array
from windfolio.frontier.evaluator import Confirmation
from windfolio.frontier.result import CountedNotice, CrossCheck
from windfolio.solvers.averaged.methods import Method
from windfolio.solvers.registry import Solver

MOST_CHECKED_PORTFOLIOS = 25
AGREEMENT = 1e-6
Answer = tuple[Array, Array, Array]
"""Reserves, costs and risks."""


def other_solver(name: str) -> str:
    return "newton" if name.startswith("ipopt") else "ipopt"


def failed(residual: float, solver: str, portfolio: str) -> Confirmation:
    message = f"{solver} failed on {portfolio}, so no second solver confirms the frontier."
    return Confirmation(residual, None, [CountedNotice(code="cross_check_failed", message=message)])


def compared(
    residual: float,
    solver: Solver | Method,
    portfolios: int,
    first: Answer,
    second: Answer,
    variables: Mapping[str, tuple[Array, Array]] | None = None,
) -> Confirmation:
    """`variables` has both solvers' values of those that move a reported figure, by name."""
    gaps = {name: _relative_difference(*both, least_size=1.0) for name, both in (variables or {}).items()}
    check = CrossCheck(
        solver=solver.name,
        engine=solver.engine(),
        portfolios=portfolios,
        largest_reserve_difference_gw=np.abs(first[0] - second[0]).max(),
        largest_relative_cost_difference=_relative_difference(first[1], second[1]),
        largest_relative_risk_difference=_relative_difference(first[2], second[2]),
        largest_relative_variable_difference=max(gaps.values(), default=None),
    )
    gaps |= {"the cost": check.largest_relative_cost_difference}
    widest = max(gaps, key=gaps.__getitem__)
    if check.largest_reserve_difference_gw > AGREEMENT:
        gap = f"up to {check.largest_reserve_difference_gw:.3g} GW away"
    elif gaps[widest] > AGREEMENT:
        gap = f"that differ by up to {100 * gaps[widest]:.3g}% in {widest}"
    else:
        return Confirmation(residual, check, [])
    message = (
        f"{solver.name} finds other equilibria {gap}. The game has several, and the frontier depends on "
        "which is played."
    )
    return Confirmation(residual, check, [CountedNotice(code="solvers_disagree", message=message)])


def _relative_difference(first: Array, second: Array, least_size: float = 0.0) -> float:
    size = max(np.abs(first).max(), np.abs(second).max(), least_size)
    return float(np.abs(first - second).max() / size) if size else 0.0
