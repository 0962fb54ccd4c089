"""Portfolios under the designs with one mean period, where turbines act only through the wind and its σ."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from windfolio.arrays import Array, spread
from windfolio.equilibrium.base import UnsolvedRowError
from windfolio.equilibrium.gaussian.assumptions import NEEDED_FIGURES, Assumptions, risk_notices, tail_notices
from windfolio.equilibrium.gaussian.compiled import (
    MOST_REBUILDS,
    CompiledGame,
    refuse_frozen_prices,
    refuse_if_rebuilt_differs,
)
from windfolio.equilibrium.gaussian.ledger import Figures, Ledger, SupplierExposure
from windfolio.equilibrium.gaussian.search import EquilibriumSearch, Found
from windfolio.equilibrium.gaussian.uniqueness import Prover
from windfolio.errors import InputError
from windfolio.expressions.compiled import Values, take_rows
from windfolio.frontier.evaluator import MOST_CHECKED_PORTFOLIOS, Block, Confirmation, Evaluator, compared
from windfolio.frontier.landscape import Landscape, Slopes
from windfolio.frontier.points import point_of, trade_of
from windfolio.frontier.portfolios import Portfolios, checked_space
from windfolio.frontier.result import FrontierPoint, PointMarket
from windfolio.notices import Notice
from windfolio.risk.cross_entropy import CrossEntropy, estimate_and_error
from windfolio.risk.gaussian import CLOSED_FORMS, exact_tail, one_period_risk
from windfolio.risk.measures import MEASURES
from windfolio.scenario import Scenario
from windfolio.scenario.gaussian_designs import unused_key_notices
from windfolio.solvers.registry import Solver, make_solver

# Enough rows to amortise each NumPy call, and few enough to stay in the processor's cache.
_ROWS_IN_A_BLOCK = 8192
_MOST_VALUES_IN_A_BLOCK = 1 << 20
# Each of these chunks is about a tenth of a second of work.
_BLOCKS_IN_A_CHUNK, _SAMPLED_ROWS_IN_A_CHUNK, _SINGLE_ROWS_IN_A_CHUNK = 8, 1024, 32
_MOST_CHECKED_PERIODS = 3
_LEAST_TRADE_GW = 1e-8
_RELATIVE_STEP, _TURBINE_STEP = 1e-5, 1e-3
"""For central differences: small beside the curvature, and large beside what a solver leaves undone."""


class _Solved(NamedTuple):
    found: Found
    expected_cost: Array
    risk: Array
    risk_standard_error: Array | None


def with_turbines_built(scenario: Scenario, new_turbines: dict[str, int]) -> Scenario:
    """The scenario in which a portfolio's new turbines are installed."""
    assert scenario.portfolio is not None
    name = scenario.portfolio.markets[0]
    clusters = {
        cluster_name: cluster.model_copy(update={"turbines": cluster.turbines + new_turbines[cluster_name]})
        for cluster_name, cluster in (scenario.markets[name].clusters or {}).items()
    }
    market = scenario.markets[name].model_copy(update={"clusters": clusters})
    return scenario.model_copy(update={"markets": {**scenario.markets, name: market}})


def _keep_freed_memory() -> None:
    """Until it has freed a big array, glibc returns memory to the system, at the cost of page faults."""
    np.empty(30 << 20, dtype=np.uint8)


class GaussianEvaluator(Evaluator):
    """A row is one period of one portfolio. Without a price series, one period stands for all."""

    solver: Solver

    def __init__(self, compiled: CompiledGame, solver: str, may_sample: bool = True) -> None:
        _keep_freed_memory()
        self.compiled, self.scenario, self.model_file = compiled, compiled.scenario, compiled.model_file
        self._periods = compiled.period_rows
        self.space = checked_space(self.scenario, self._periods)
        self.solver, settings = make_solver(solver), self.space.settings
        if settings.risk not in CLOSED_FORMS:
            cause, cure = f"'{settings.risk}' is taken on hours.", "Use `model: network`."
            raise InputError(cause, cure, key=["portfolio", "risk"], file=self.scenario.origin)
        (self._market,) = settings.markets
        self.exposure = SupplierExposure(compiled, self._market)
        self._ledger = Ledger(compiled, NEEDED_FIGURES)
        self._assumptions = Assumptions(compiled, self._ledger.pairs)
        needed = [*self.exposure.inputs, *self._ledger.inputs]
        self._search = EquilibriumSearch(compiled, self.solver, thorough=False, needed=needed)
        sampled = may_sample and settings.estimator == "cross_entropy"
        self._sampler = CrossEntropy(settings.samples, settings.seed) if sampled else None
        width = sum(len(stage.own) + len(stage.pattern.rows) // 8 for stage in self._search.stages)
        rows = min(_ROWS_IN_A_BLOCK, _MOST_VALUES_IN_A_BLOCK // max(width, 1))
        self.block_size = max(1, rows // self._periods)
        self.chunk_size = _BLOCKS_IN_A_CHUNK * self.block_size
        if sampled or solver != "newton":
            rows = _SAMPLED_ROWS_IN_A_CHUNK if solver == "newton" else _SINGLE_ROWS_IN_A_CHUNK
            self.chunk_size = max(1, rows // self._periods)
        self._start = self._common_start()

    def _common_start(self) -> Values:
        """The middle portfolio's equilibrium. One start for all keeps results independent of the chunking."""
        start = self.compiled.initial_values()
        # The limits may exclude the middle portfolio, so its having no equilibrium is no error yet.
        with suppress(UnsolvedRowError):
            solved = self._search.find(self.values_of(self.space.middle(), start)).values
            count = len(self.compiled.problem.conditions)
            start[:count] = solved[:count]
        return start

    def values_of(self, portfolios: Portfolios, start: Values) -> Values:
        """The start, with a row for each period of each portfolio."""
        game, market = self.compiled.game, self._market
        cases = [(game.wind_gw[market], portfolios.wind_gw), (game.sigma_gw[market], portfolios.sigma_gw)]
        return self.compiled.with_cases(start, cases)

    def cost_and_risk(self, portfolios: Portfolios, search: EquilibriumSearch | None = None) -> _Solved:
        """Solve them together. Costs and variances add up over the periods, and a tail does not."""
        settings = self.space.settings
        try:
            found = (search or self._search).find(self.values_of(portfolios, self._start))
        except UnsolvedRowError as error:
            row, period = divmod(error.row, self._periods)
            when = f", period {period + 1}" if self._periods > 1 else ""
            raise error.about(self.space.name(portfolios.turbines[:, row]) + when) from None
        period_cost, exposure = self.exposure(found.values)
        period_risk = one_period_risk(
            settings.risk, exposure, settings.tail_level, self._sampler or exact_tail
        )
        expected_cost = self._sum_over_periods(period_cost) + portfolios.investment
        risk, error_of_risk = self._sum_over_periods(period_risk), None
        if not MEASURES[settings.risk].adds_up:
            risk = risk / self.scenario.period_count
        if self._sampler is not None:
            risk, error_of_risk = estimate_and_error(risk)
        finite = np.isfinite(expected_cost) & np.isfinite(risk)
        if not finite.all():
            raise self.space.not_finite(portfolios.turbines[:, np.argmin(finite)])
        return _Solved(found, expected_cost, risk, error_of_risk)

    def _by_portfolio(self, rows: Array) -> Array:
        """From (..., rows) to (..., portfolios, periods)."""
        return rows.reshape(*rows.shape[:-1], rows.shape[-1] // self._periods, self._periods)

    def _sum_over_periods(self, rows: Array) -> Array:
        return rows * self.scenario.period_count if self._periods == 1 else self._by_portfolio(rows).sum(-1)

    def _mean_over_periods(self, rows: Array) -> Array:
        return rows if self._periods == 1 else self._by_portfolio(rows).mean(-1)

    def _in_any_period(self, rows: Array) -> Array:
        return rows if self._periods == 1 else self._by_portfolio(rows).max(-1)

    def _breached(self, figures: Figures) -> dict[str, Array]:
        """Which portfolios have each warning code, in any period."""
        return {code: self._in_any_period(rows) for code, rows in self._assumptions.breached(figures).items()}

    def solve(self, portfolios: Portfolios) -> Block:
        rescued_before = self.solver.rescued_rows
        solved = self.cost_and_risk(portfolios)
        figures = self._ledger(solved.found.values)
        reserve_gw = figures["reserve_gw"][self.compiled.markets.index(self._market)]
        flags = self._breached(figures) | {
            "restarted": self._in_any_period(solved.found.restarts),
            "searched": np.full(len(portfolios), solved.found.searched),
        }
        reserve_gw, price = map(self._mean_over_periods, (reserve_gw, figures["day_ahead_price"][0]))
        rescued = self.solver.rescued_rows - rescued_before
        return Block(solved.expected_cost, solved.risk, reserve_gw, price, flags, rescued)

    @cached_property
    def _further_ledger(self) -> Ledger:
        return Ledger(self.compiled, ("shortfall_probability", "expected_cost"))

    @cached_property
    def _reported(self) -> list[int]:
        """The positions of the variables that a point of the frontier shows, or depends on."""
        inputs = [*self.exposure.inputs, *self._ledger.inputs, *self._further_ledger.inputs]
        return self.compiled.reported_variables(inputs)

    @cached_property
    def _full_search(self) -> EquilibriumSearch:
        """It also solves for what only the reported portfolios show."""
        if self.compiled.problem.stages_for(self._reported) == self._search.stages:
            return self._search
        return EquilibriumSearch(self.compiled, self.solver, thorough=False, needed=self._reported)

    def describe(self, portfolios: Portfolios) -> list[FrontierPoint]:
        """They are solved again together, so that even the last digit is the same for any chunking."""
        return [point for block in self.blocks(portfolios) for point in self._points(block)]

    def _points(self, block: Portfolios) -> Iterator[FrontierPoint]:
        """Those of one block, with the means over its periods."""
        found, cost, risk, error_of_risk = self.cost_and_risk(block, self._full_search)
        figures = self._ledger(found.values) | self._further_ledger(found.values)
        means = {name: self._mean_over_periods(rows) + 0.0 for name, rows in figures.items()}
        by_market = {name: means[name] for name in PointMarket.model_fields if name in means}
        by_market["day_ahead_price"] = means["zonal_price"]
        by_pair = {name: means[name] for name in ("real_time_gw", "day_ahead_gw") if name in means}
        variables = {
            name: self._mean_over_periods(np.broadcast_to(found.values[position], len(found.solved)))
            for name, position in self.compiled.own_variables.items()
        }
        breached = self._breached(figures)
        for row in range(len(block)):
            yield point_of(
                self.space,
                block.take(slice(row, row + 1)),
                expected_cost=cost[row],
                risk=risk[row],
                risk_standard_error=None if error_of_risk is None else error_of_risk[row],
                day_ahead_price=means["day_ahead_price"][0, row],
                markets={
                    market: {name: table[place, row] for name, table in by_market.items()}
                    for place, market in enumerate(self.compiled.markets)
                },
                trades=[
                    trade_of(pair, {name: table[place, row] for name, table in by_pair.items()})
                    for place, pair in enumerate(self._ledger.pairs)
                    if abs(by_pair["real_time_gw"][place, row]) > _LEAST_TRADE_GW
                ],
                variables={name: column[row] for name, column in variables.items()},
                warnings=[code for code, rows in breached.items() if rows[row]],
            )

    @cached_property
    def _exact(self) -> tuple["GaussianEvaluator", EquilibriumSearch]:
        """With Newton's method and no sampling. Trades that do not feed back into the cost are not solved."""
        is_exact = self.solver.name == "newton" and self._sampler is None
        exact = self if is_exact else GaussianEvaluator(self.compiled, "newton", may_sample=False)
        return exact, EquilibriumSearch(self.compiled, make_solver("newton"), False, self.exposure.inputs)

    def landscape(self) -> Landscape:
        return _Landscape(*self._exact)

    def probe(self) -> Array:
        return self.compiled.probe(self.compiled.initial_values())

    def notices(self) -> list[Notice]:
        about_risk, settings = risk_notices([self.exposure]), self.space.settings
        if settings.risk == "tail_cost":
            _, at_middle = self.exposure(self.values_of(self.space.middle(), self._start))
            about_risk += tail_notices({self._market: at_middle}, settings.tail_level)
        return [*self.compiled.declared.notices, *about_risk, *unused_key_notices(self.scenario)]

    def refuse_frozen_values(self) -> None:
        refuse_frozen_prices(self.compiled)
        turbines = self.space.most[:, None]
        if self.compiled.first_value_read is not None:
            turbines = np.hstack([turbines, self.space.spread(MOST_REBUILDS)])
        self._refuse_if_rebuilt_differs(self.space.of(turbines))

    def _refuse_if_rebuilt_differs(self, portfolios: Portfolios) -> None:
        """Build the model anew with each portfolio installed, and compare it with the compiled one."""

        def case(row: int) -> tuple[Scenario, Values]:
            one = portfolios.take(slice(row, row + 1))
            turbines = dict(zip(self.space.clusters, one.turbines[:, 0].tolist(), strict=True))
            first_period = take_rows(self.values_of(one, self._start), slice(0, 1))
            return with_turbines_built(self.scenario, turbines), first_period

        refuse_if_rebuilt_differs(self.compiled, map(case, range(len(portfolios))), "portfolio")

    def confirm(self, efficient: Portfolios, cross_check: bool) -> Confirmation:
        if self.compiled.first_value_read is not None:
            self._refuse_if_rebuilt_differs(efficient.take(spread(len(efficient), MOST_REBUILDS)))
        sample = efficient.take(spread(len(efficient), MOST_CHECKED_PORTFOLIOS))
        periods = spread(self._periods, _MOST_CHECKED_PERIODS)
        rows = (np.arange(len(sample))[:, None] * self._periods + periods).ravel()
        solved = take_rows(self.cost_and_risk(sample, self._full_search).found.values, rows)
        try:
            residual = self._full_search.confirmed_residual(solved)
        except UnsolvedRowError as error:
            raise error.about(self.space.name(sample.turbines[:, error.row // len(periods)])) from None
        if not cross_check:
            return Confirmation(residual)
        solver = make_solver(self.second_solver)
        checked = Prover(self._full_search, self._reported).worth_solving_again(solved)
        search = EquilibriumSearch(self.compiled, solver, False, [*self.exposure.inputs, *checked])
        try:
            again = search.find(take_rows(self.values_of(sample, self.compiled.initial_values()), rows))
        except UnsolvedRowError as error:
            return self.unconfirmed(residual, sample.turbines[:, error.row // len(periods)])
        variables = {self.compiled.problem.symbols[p].name: (solved[p], again.values[p]) for p in checked}
        answers = self._compared(solved), self._compared(again.values)
        return compared(residual, solver, len(sample), answers, variables)

    def _compared(self, values: Values) -> tuple[Array, Array, Array]:
        """The reserves, costs and risks on which two solvers are compared."""
        compiled, settings = self.compiled, self.space.settings
        cost, exposure = self.exposure(values)
        reserves = [
            np.broadcast_to(compiled.column(values, r), len(cost)) for r in compiled.game.reserve.values()
        ]
        return np.array(reserves), cost, one_period_risk(settings.risk, exposure, settings.tail_level)


class _Landscape:
    def __init__(self, evaluator: GaussianEvaluator, search: EquilibriumSearch) -> None:
        self._evaluator, self.space, self.batch_size = evaluator, evaluator.space, evaluator.block_size
        self._search, self.evaluations = search, 0

    def _cost_and_risk(self, portfolios: Portfolios) -> Array:
        solved = [self._evaluator.cost_and_risk(b, self._search) for b in self._evaluator.blocks(portfolios)]
        return np.hstack([[block.expected_cost, block.risk] for block in solved])

    def cost_and_risk(self, turbines: Array) -> Array:
        self.evaluations += turbines.shape[1]
        return self._cost_and_risk(self.space.of(turbines))

    def slopes(self, turbines: Array) -> Slopes:
        """One batch of five equilibria gives the slopes in the wind and in σ, for any number of clusters."""
        self.evaluations += 1
        space, count = self.space, len(turbines)
        below, above = np.maximum(turbines - _TURBINE_STEP, 0), turbines + _TURBINE_STEP
        diagonal, column = np.eye(count, dtype=bool), turbines[:, None]
        near = space.of(np.hstack([column, *(np.where(diagonal, end, column) for end in (below, above))]))
        sigma_gradient = (near.sigma_gw[1 + count :] - near.sigma_gw[1 : 1 + count]) / (above - below)

        # The portfolio itself, then with less and more wind, then with a lower and a higher σ.
        five = near.take(np.zeros(5, dtype=int))
        wind, sigma = five.wind_gw, five.sigma_gw
        wind[1:3] = np.maximum(wind[0] + _RELATIVE_STEP * max(wind[0], sigma[0], 1) * np.array([-1, 1]), 0)
        sigma[3:] *= 1 + _RELATIVE_STEP * np.array([-1, 1])
        figures = self._cost_and_risk(five)
        gradients = np.outer((figures[:, 2] - figures[:, 1]) / (wind[2] - wind[1]), space.turbine_wind_gw)
        gradients += np.outer((figures[:, 4] - figures[:, 3]) / (sigma[4] - sigma[3]), sigma_gradient)
        gradients[0] += space.cost_slopes(turbines)
        return Slopes(figures[:, 0], gradients)
