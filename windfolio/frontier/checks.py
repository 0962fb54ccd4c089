"""Checks of the fast path: against a rebuilt model, against Pyomo's own evaluation, and by another solver."""

import numpy as np

from windfolio.equilibrium.reuse import MOST_REBUILDS, refuse_if_rebuilt_differs, spread
from windfolio.equilibrium.search import EquilibriumSearch, UnsolvedRowError
from windfolio.expressions.compiled import Array, Values, take_rows
from windfolio.frontier.evaluator import Evaluator
from windfolio.frontier.result import CountedNotice, CrossCheck
from windfolio.risk.measures import one_period_risk
from windfolio.scenario import Scenario
from windfolio.solvers.registry import make_solver

MOST_CHECKED_PORTFOLIOS = 25
AGREEMENT = 1e-6
_MOST_CHECKED_PERIODS = 3


def with_turbines_built(scenario: Scenario, new_turbines: dict[str, int]) -> Scenario:
    """The scenario in which a portfolio's new turbines are installed."""
    assert scenario.portfolio is not None
    name = scenario.portfolio.market
    clusters = {
        cluster_name: cluster.model_copy(update={"turbines": cluster.turbines + new_turbines[cluster_name]})
        for cluster_name, cluster in (scenario.markets[name].clusters or {}).items()
    }
    market = scenario.markets[name].model_copy(update={"clusters": clusters})
    return scenario.model_copy(update={"markets": {**scenario.markets, name: market}})


def refuse_frozen_forecasts(evaluator: Evaluator, efficient_numbers: Array | None = None) -> None:
    """Rebuild for the largest portfolio and, if the model reads values, a spread and the efficient ones."""
    compiled, space = evaluator.compiled, evaluator.space
    numbers = [space.extreme_number(most=True)] if efficient_numbers is None else []
    if compiled.first_value_read is not None:
        if efficient_numbers is None:
            numbers += spread(space.count, MOST_REBUILDS).tolist()
        else:
            numbers += efficient_numbers[spread(len(efficient_numbers), MOST_REBUILDS)].tolist()

    def case(number: int) -> tuple[Scenario, Values]:
        turbines = dict(zip(space.clusters, space.turbines(np.array([number]))[:, 0].tolist(), strict=True))
        return with_turbines_built(compiled.scenario, turbines), evaluator.first_row(number)

    refuse_if_rebuilt_differs(compiled, map(case, numbers), "portfolio")


class Sample:
    """A spread of the efficient portfolios and, with a price series, of their periods."""

    def __init__(self, evaluator: Evaluator, efficient_numbers: Array) -> None:
        self._evaluator, compiled = evaluator, evaluator.compiled
        self._numbers = efficient_numbers[spread(len(efficient_numbers), MOST_CHECKED_PORTFOLIOS)]
        periods = spread(compiled.period_rows, _MOST_CHECKED_PERIODS)
        rows = (np.arange(len(self._numbers))[:, None] * compiled.period_rows + periods).ravel()
        portfolios = evaluator.space.portfolios(self._numbers)
        self._unsolved = take_rows(evaluator.values_of(portfolios, compiled.initial_values()), rows)
        self._solved = take_rows(evaluator.solve(portfolios).found.values, rows)
        self._owners = np.repeat(self._numbers, len(periods))

    def pyomo_residual(self) -> float:
        try:
            return self._evaluator.search.confirmed_residual(self._solved)
        except UnsolvedRowError as error:
            raise error.about(self._evaluator.space.name(self._owners[error.row])) from None

    def cross_check(self) -> tuple[CrossCheck | None, list[CountedNotice]]:
        evaluator = self._evaluator
        solver = make_solver("newton" if evaluator.search.solver.name.startswith("ipopt") else "ipopt")
        search = EquilibriumSearch(
            evaluator.compiled, solver, thorough=False, needed=evaluator.exposure.inputs
        )
        try:
            again = search.find(self._unsolved).values
        except UnsolvedRowError as error:
            name = evaluator.space.name(self._owners[error.row])
            message = f"{solver.name} failed on {name}, so no second solver confirms the frontier."
            return None, [CountedNotice(code="cross_check_failed", message=message)]
        (reserves, cost, risk), (other_reserves, other_cost, other_risk) = map(
            self._figures, (self._solved, again)
        )
        check = CrossCheck(
            solver=solver.name,
            engine=solver.engine(),
            portfolios=len(self._numbers),
            largest_reserve_difference_gw=np.abs(reserves - other_reserves).max(),
            largest_relative_cost_difference=_relative_difference(cost, other_cost),
            largest_relative_risk_difference=_relative_difference(risk, other_risk),
        )
        if max(check.largest_reserve_difference_gw, check.largest_relative_cost_difference) <= AGREEMENT:
            return check, []
        message = (
            f"{solver.name} finds other equilibria up to {check.largest_reserve_difference_gw:.3g} "
            "GW away. The game has several, and the frontier depends on which is played."
        )
        return check, [CountedNotice(code="solvers_disagree", message=message)]

    def _figures(self, values: Values) -> tuple[Array, Array, Array]:
        compiled, settings = self._evaluator.compiled, self._evaluator.space.settings
        cost, exposure = self._evaluator.exposure(values)
        reserves = [
            np.broadcast_to(compiled.column(values, r), len(cost)) for r in compiled.game.reserve.values()
        ]
        return np.array(reserves), cost, one_period_risk(settings.risk, exposure, settings.tail_level)


def _relative_difference(first: Array, second: Array) -> float:
    size = max(np.abs(first).max(), np.abs(second).max())
    return float(np.abs(first - second).max() / size) if size else 0.0
