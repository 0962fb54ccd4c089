"""The equilibrium, cost and risk of portfolios, a block at a time."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from windfolio.equilibrium.assumptions import NEEDED_FIGURES, Assumptions
from windfolio.equilibrium.compiled_game import CompiledGame
from windfolio.equilibrium.ledger import Ledger, SupplierExposure, Table
from windfolio.equilibrium.search import EquilibriumSearch, Found, UnsolvedRowError
from windfolio.errors import SolveError
from windfolio.expressions.compiled import Array, Values, take_rows
from windfolio.frontier.portfolios import Portfolios, PortfolioSpace
from windfolio.frontier.result import turbine_column
from windfolio.frontier.tally import FIGURES, NO_CUTOFF, Tally
from windfolio.risk.cross_entropy import CrossEntropy, estimate_and_error
from windfolio.risk.measures import one_period_risk
from windfolio.risk.tail import exact_tail
from windfolio.solvers.registry import make_solver

# Enough rows to amortise each NumPy call, and few enough to stay in the processor's cache.
_ROWS_IN_A_BLOCK = 8192
_MOST_VALUES_IN_A_BLOCK = 1 << 20


@dataclass(frozen=True)
class Block:
    portfolios: Portfolios
    found: Found
    table: Table
    expected_cost: Array
    risk: Array
    risk_standard_error: Array | None
    breached: dict[str, Array]

    def mean(self, figures: Array) -> Array:
        """Rows averaged over each portfolio's periods."""
        count = len(self.expected_cost)
        return (
            figures
            if figures.shape[-1] == count
            else figures.reshape(*figures.shape[:-1], count, -1).mean(-1)
        )


def _keep_freed_memory() -> None:
    """Until it has freed a big array, glibc returns memory to the system, at the cost of page faults."""
    np.empty(30 << 20, dtype=np.uint8)


class Evaluator:
    def __init__(self, compiled: CompiledGame, solver: str) -> None:
        _keep_freed_memory()
        self.compiled, self.space = compiled, PortfolioSpace(compiled.scenario)
        settings = self.space.settings
        self.exposure = SupplierExposure(compiled, settings.market)
        self.ledger = Ledger(compiled, NEEDED_FIGURES)
        self._assumptions = Assumptions(compiled, self.ledger.pairs)
        needed = [*self.exposure.inputs, *self.ledger.inputs]
        self.search = EquilibriumSearch(compiled, make_solver(solver), thorough=False, needed=needed)
        sampled = settings.estimator == "cross_entropy"
        self._sampler = CrossEntropy(settings.samples, settings.seed) if sampled else None
        width = sum(len(stage.own) + len(stage.pattern.rows) // 8 for stage in self.search.stages)
        rows = min(_ROWS_IN_A_BLOCK, _MOST_VALUES_IN_A_BLOCK // max(width, 1))
        self.block_size = max(1, rows // compiled.period_rows)
        self._start = self._common_start()

    def _common_start(self) -> Values:
        """The middle portfolio's equilibrium. One start for all keeps results independent of the chunking."""
        start = self.compiled.initial_values()
        # The limits may exclude the middle portfolio, so its having no equilibrium is no error yet.
        with suppress(UnsolvedRowError):
            middle = self.space.portfolios(np.array([self.space.count // 2]))
            solved = self.search.find(self.values_of(middle, start)).values
            count = len(self.compiled.problem.conditions)
            start[:count] = solved[:count]
        return start

    def values_of(self, portfolios: Portfolios, start: Values) -> Values:
        game, market = self.compiled.game, self.space.settings.market
        cases = [(game.wind_gw[market], portfolios.wind_gw), (game.sigma_gw[market], portfolios.sigma_gw)]
        return self.compiled.with_cases(start, cases)

    def solve(self, portfolios: Portfolios) -> Block:
        settings, periods = self.space.settings, self.compiled.period_rows
        try:
            found = self.search.find(self.values_of(portfolios, self._start))
        except UnsolvedRowError as error:
            number, period = divmod(error.row, periods)
            when = f", period {period + 1}" if periods > 1 else ""
            raise error.about(self.space.name(portfolios.numbers[number]) + when) from None
        period_cost, exposure = self.exposure(found.values)
        period_risk = one_period_risk(
            settings.risk, exposure, settings.tail_level, self._sampler or exact_tail
        )
        expected_cost = self._over_periods(period_cost) + portfolios.investment
        risk, error_of_risk = self._over_periods(period_risk), None
        if settings.risk == "tail_cost":
            risk = risk / self.compiled.scenario.period_count
        if self._sampler is not None:
            risk, error_of_risk = estimate_and_error(risk)
        if not (finite := np.isfinite(expected_cost) & np.isfinite(risk)).all():
            name = self.space.name(portfolios.numbers[np.argmin(finite)])
            raise SolveError(f"The cost or risk of {name} is not a finite number. Check the model's cost.")
        table = self.ledger(found.values)
        breached = {
            code: self._in_any_period(rows) for code, rows in self._assumptions.breached(table).items()
        }
        return Block(portfolios, found, table, expected_cost, risk, error_of_risk, breached)

    def _over_periods(self, figures: Array) -> Array:
        if self.compiled.period_rows == 1:
            return figures * self.compiled.scenario.period_count
        return figures.reshape(*figures.shape[:-1], -1, self.compiled.period_rows).sum(axis=-1)

    def _in_any_period(self, rows: Array) -> Array:
        periods = self.compiled.period_rows
        return rows if periods == 1 else rows.reshape(-1, periods).max(axis=1)

    def blocks(self, numbers: Array) -> Iterator[Portfolios]:
        for start in range(0, len(numbers), self.block_size):
            yield self.space.portfolios(numbers[start : start + self.block_size])

    def run_chunk(
        self, start: int, stop: int, sample_cutoff: int = NO_CUTOFF, as_csv: bool = False
    ) -> tuple[Tally, str]:
        """The tally of these portfolios and, if asked for, their lines of CSV."""
        tally, solved = Tally(), []
        place = self.compiled.markets.index(self.space.settings.market)
        rescued_before = self.search.solver.rescued_rows
        for portfolios in self.blocks(np.arange(start, stop)):
            broken = self.space.broken_limits(portfolios)
            tally.by_broken_limits += np.bincount(broken, minlength=len(tally.by_broken_limits))
            if broken.all():
                continue
            block = self.solve(portfolios.take(np.flatnonzero(broken == 0)) if broken.any() else portfolios)
            reserve, price = (
                block.mean(block.table["reserve_gw"][place]),
                block.mean(block.table["day_ahead_price"][0]),
            )
            solved.append([block.portfolios.numbers, block.expected_cost, block.risk, reserve, price])
            for name, rows in {
                **block.breached,
                "restarted": self._in_any_period(block.found.restarts),
            }.items():
                tally.counts[name] += int(np.count_nonzero(rows))
            tally.counts["searched"] += len(reserve) * block.found.searched
        tally.counts["rescued"] += self.search.solver.rescued_rows - rescued_before
        if not solved:
            return tally, ""
        figures = np.concatenate(solved, axis=1)
        tally.add_portfolios(figures, sample_cutoff)
        return tally, _csv_lines(self.columns(figures)) if as_csv else ""

    def columns(self, figures: Array) -> dict[str, Array]:
        """A table of portfolios, from the rows of a tally's array."""
        numbers = figures[0].astype(np.int64)
        portfolios, named = self.space.portfolios(numbers), dict(zip(FIGURES[1:], figures[1:], strict=True))
        turbines = zip(map(turbine_column, self.space.clusters), self.space.turbines(numbers), strict=True)
        inputs = {name: getattr(portfolios, name) for name in ("investment", "wind_gw", "sigma_gw")}
        return {**dict(turbines), **named, **inputs}

    def first_row(self, number: int) -> Values:
        portfolio = self.space.portfolios(np.array([number]))
        return take_rows(self.values_of(portfolio, self._start), slice(0, 1))


def _csv_lines(columns: dict[str, Array]) -> str:
    cells = [map(repr, column.tolist()) for column in columns.values()]
    return "\n".join(map(",".join, zip(*cells, strict=True))) + "\n"
