"""What a frontier asks of a design. `gaussian.py` answers for one mean period, and `hours.py` for hours."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from windfolio.arrays import Array
from windfolio.errors import SolveError
from windfolio.frontier.optimiser.landscape import Landscape
from windfolio.frontier.portfolios import Portfolios, PortfolioSpace
from windfolio.frontier.result import CountedNotice, CrossCheck, FrontierPoint
from windfolio.modeling.model_file import ModelFile
from windfolio.notices import Notice
from windfolio.scenario import Scenario
from windfolio.solvers.averaged.methods import Method
from windfolio.solvers.registry import Solver


@dataclass(frozen=True)
class Block:
    """Portfolios that were solved and certified. The reserve is the investor's market's."""

    expected_cost: Array
    risk: Array
    reserve_gw: Array
    day_ahead_price: Array
    flags: dict[str, Array]
    """Which portfolios have each warning code, and which were `searched` or `restarted`."""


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
    explanations: Mapping[str, str]
    """What each warning code of a portfolio means."""

    @abstractmethod
    def solve(self, portfolios: Portfolios) -> Block:
        """Or a SolveError that names the portfolio."""

    @abstractmethod
    def describe(self, portfolios: Portfolios) -> list[FrontierPoint]:
        """Each with its equilibrium."""

    @abstractmethod
    def landscape(self) -> Landscape:
        """For one search of the optimiser. It uses Newton's method and no sampling, whatever the settings."""

    @abstractmethod
    def confirm(self, efficient: Portfolios, cross_check: bool) -> "Confirmation":
        """Check a spread of these without the fast path."""

    @abstractmethod
    def probe(self) -> Array:
        """Some of the compiled model's numbers, which show a change in a file that the model reads."""

    @abstractmethod
    def notices(self) -> list[Notice]:
        """The warnings that hold for all portfolios."""

    def refuse_frozen_values(self) -> None:  # noqa: B027
        """Refuse a model file that copies values which differ between portfolios."""

    def result_keys(self) -> dict[str, Any]:
        """Keys of the Frontier that only this kind of design has."""
        return {}

    def blocks(self, portfolios: Portfolios) -> Iterator[Portfolios]:
        for start in range(0, len(portfolios), self.block_size):
            yield portfolios.take(slice(start, start + self.block_size))

    def not_finite(self, turbines: Array) -> SolveError:
        name = self.space.name(turbines)
        return SolveError(f"The cost or risk of {name} is not a finite number. Check the model's cost.")


@dataclass(frozen=True)
class Confirmation:
    residual: float
    cross_check: CrossCheck | None
    warnings: list[CountedNotice]
