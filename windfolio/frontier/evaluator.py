"""What a frontier asks of a design. `gaussian.py` answers for one mean period, and `hours.py` for hours."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from windfolio.arrays import Array
from windfolio.frontier.landscape import Landscape
from windfolio.frontier.portfolios import Portfolios, PortfolioSpace, Turbines
from windfolio.frontier.result import CrossCheck, FrontierPoint
from windfolio.modeling.model_file import ModelFile
from windfolio.notices import Notice
from windfolio.scenario import Scenario
from windfolio.solvers.averaged.methods import Method
from windfolio.solvers.registry import Solver

MOST_CHECKED_PORTFOLIOS = 25
_AGREEMENT = 1e-6
"""Two solvers at one equilibrium differ by far less: in GW for reserves, and otherwise relative."""

Task: TypeAlias = Callable[[Any], Any]
"""Work for an evaluator. It can be pickled, and its answer does not depend on what that did before."""
Workers: TypeAlias = Callable[[Iterable[Task]], Iterator[Any]]
"""Runs tasks, here or elsewhere, and yields their answers in order."""


@dataclass(frozen=True)
class Block:
    """Portfolios that were solved and certified. The reserve is that of the investor's markets."""

    expected_cost: Array
    risk: Array
    reserve_gw: Array
    day_ahead_price: Array
    flags: dict[str, Array]
    """Which portfolios have each warning code, and which were `searched` or `restarted`."""
    rescued_rows: int
    """Those in which another method had to step in."""
    readings: Sequence[Any] = ()
    """Where a solve is costly: for each portfolio, all that `describe` needs of it, as plain data."""


@dataclass(frozen=True)
class Confirmation:
    """What Pyomo's own expressions, and a second solver, say of some efficient portfolios."""

    residual: float
    cross_check: CrossCheck | None = None
    warning: Notice | None = None


class Evaluator(ABC):
    """A portfolio's figures do not depend on what was solved before, so chunks and jobs change nothing."""

    scenario: Scenario
    model_file: ModelFile
    space: PortfolioSpace
    solver: Solver | Method
    block_size: int
    """How many portfolios `solve` should get at once."""
    chunk_size: int
    """How many are about a tenth of a second of work, or more."""
    future_count = 1
    """With more, each future of a chunk is a task of its own."""

    @abstractmethod
    def solve(self, portfolios: Portfolios) -> Block:
        """Their figures, or a SolveError that names the portfolio."""

    @abstractmethod
    def describe(self, portfolios: Portfolios) -> list[FrontierPoint]:
        """Each with its equilibrium."""

    @abstractmethod
    def landscape(self) -> Landscape:
        """For one search of the optimiser. It uses Newton's method and no sampling, whatever the settings."""

    @abstractmethod
    def confirm(self, efficient: Portfolios, cross_check: bool) -> Confirmation:
        """Check these, or a spread of them, without the fast path."""

    @abstractmethod
    def probe(self) -> Array:
        """Some of the compiled model's numbers, which show a change in a file that the model reads."""

    @abstractmethod
    def notices(self) -> list[Notice]:
        """The warnings that hold for all portfolios."""

    def refuse_frozen_values(self) -> None:  # noqa: B027
        """Refuse a model file that copies values which differ between portfolios."""

    def remember(self, readings: Iterable[Any]) -> None:  # noqa: B027
        """Take these readings of solved portfolios, in place of any earlier ones."""

    def solve_ahead(self, cases: Mapping[Turbines, Turbines | None], workers: Workers) -> None:  # noqa: B027
        """Have the workers solve these portfolios now, if solves are costly. An error waits to be met.

        Each is given with a solved portfolio very near it, or with None.
        """

    def exact_figures(self, turbines: Array) -> Array:
        """Cost and risk as (2, portfolios), with no sampling, so that small differences mean something."""
        return self.landscape().cost_and_risk(turbines)

    def with_earnings(self, point: FrontierPoint) -> FrontierPoint:
        """The point with what its turbines earn, where the design can tell."""
        return point

    def result_keys(self) -> dict[str, Any]:
        """Keys of the Frontier that only this kind of design has."""
        return {}

    def blocks(self, portfolios: Portfolios) -> Iterator[Portfolios]:
        """These portfolios, in batches of the size that `solve` takes best."""
        for start in range(0, len(portfolios), self.block_size):
            yield portfolios.take(slice(start, start + self.block_size))

    @property
    def second_solver(self) -> str:
        """The one that cross-checks."""
        return "newton" if self.solver.name.startswith("ipopt") else "ipopt"

    def unconfirmed(self, residual: float, turbines: Array) -> Confirmation:
        """For a portfolio that the second solver could not solve."""
        failure = f"{self.second_solver} failed on {self.space.name(turbines)}"
        message = f"{failure}, so no second solver confirms the frontier."
        return Confirmation(residual, warning=Notice("cross_check_failed", message))


def compared(
    residual: float,
    solver: Solver | Method,
    portfolios: int,
    answers: Iterable[tuple[Array, Array, Array]],
    variables: Mapping[str, tuple[Array, Array]],
    hours: int | None = None,
) -> Confirmation:
    """What it means that the second solver agrees, or does not.

    `answers` are the reserves, costs and risks of each of the two solvers. `variables` has both solvers'
    values of those that move a reported figure, by name.
    """
    reserves, costs, risks = zip(*answers, strict=True)
    gaps = {name: _relative_difference(both, least_size=1.0) for name, both in variables.items()}
    check = CrossCheck(
        solver=solver.name,
        engine=solver.engine(),
        portfolios=portfolios,
        hours=hours,
        largest_reserve_difference_gw=np.abs(reserves[0] - reserves[1]).max(),
        largest_relative_cost_difference=_relative_difference(costs),
        largest_relative_risk_difference=_relative_difference(risks),
        largest_relative_variable_difference=max(gaps.values(), default=None),
    )
    gaps["the cost"] = check.largest_relative_cost_difference
    widest = max(gaps, key=gaps.__getitem__)
    if check.largest_reserve_difference_gw > _AGREEMENT:
        gap = f"up to {check.largest_reserve_difference_gw:.3g} GW away"
    elif gaps[widest] > _AGREEMENT:
        gap = f"that differ by up to {100 * gaps[widest]:.3g}% in {widest}"
    else:
        return Confirmation(residual, check)
    message = (
        f"{solver.name} finds other equilibria {gap}. The game has several, and the frontier depends on "
        "which is played."
    )
    return Confirmation(residual, check, Notice("solvers_disagree", message))


def _relative_difference(both: tuple[Array, ...], least_size: float = 0.0) -> float:
    first, second = both
    size = max(np.abs(first).max(), np.abs(second).max(), least_size)
    return float(np.abs(first - second).max() / size) if size else 0.0
