"""The cost and risk of portfolios under a design with hours, from their equilibria, and their slopes."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.hourly.risk import LEAST_BLOCKS, block_totals, risk_of
from windfolio.equilibrium.hourly.solution import Solution
from windfolio.errors import InputError, SolveError
from windfolio.frontier.futures import Futures, FutureSolver, hourly_bills
from windfolio.frontier.landscape import Slopes
from windfolio.frontier.portfolios import PortfolioSpace
from windfolio.risk.measures import MEASURES, tail_mean
from windfolio.scenario import Scenario

_SAME_COST = 1e-9
"""Relative. Futures whose costs are this close differ only by what the solver left undone."""
_WIDE_STEP = 0.02
"""Of a bound, or of the market's σ: wide enough for many hours to turn short."""


class Valuation:
    """The risk is taken over the futures if the scenario has any, and otherwise over its hours."""

    def __init__(self, scenario: Scenario, futures: Futures, space: PortfolioSpace) -> None:
        self.futures, self.space, self.settings = futures, space, space.settings
        self.measure = MEASURES[self.settings.risk]
        self.periods, self.risk_hours = scenario.frontier_periods, scenario.risk_hours
        estimator, hours = self.settings.estimator, futures.hour_counts[0]
        if estimator != "closed_form":
            cause = f"'{estimator}' samples a Gaussian's tail, but this design takes its risk on the hours."
            raise InputError(cause, "Remove the key.", key=["portfolio", "estimator"], file=space.origin)
        is_on_blocks = self.measure.samples == "costs" and not futures.are_given
        if is_on_blocks and hours // self.risk_hours < LEAST_BLOCKS:
            needs = f"a risk needs at least {LEAST_BLOCKS} such blocks, but there are {hours:,} hours."
            cause, cure = f"is {self.risk_hours:,}, and {needs}", "Lower it, or add hours."
            raise InputError(cause, cure, key=["portfolio", "risk_hours"], file=space.origin)

    def risk_over_hours(self, solution: Solution) -> float | None:
        """None with futures."""
        name, level, market = self.settings.risk, self.settings.tail_level, self.settings.markets[0]
        if self.futures.are_given or solution.new_turbines is None:
            return None
        if self.measure.samples == "costs":
            bills, investment = {"bill": hourly_bills(solution)}, self.space.investment(solution.new_turbines)
            return risk_of(solution, market, name, level, self.periods, "bill", bills, float(investment))
        risk = risk_of(solution, market, name, level, self.periods)
        if np.isnan(risk) and np.isfinite(hourly_bills(solution)).all():
            portfolio = self.space.name(solution.new_turbines)
            cause = f"With {portfolio}, {market} is short in no hour, so the risk '{name}' is undefined."
            raise SolveError(cause, "Use the portfolio.risk 'variance' or 'tail_cost'.")
        return risk

    def costs(self, turbines: Array, bills: Sequence[float]) -> Array:
        """In each future, from the mean hourly bills there."""
        return self.periods * np.array(bills) + self.space.investment(turbines)

    def cost_and_risk(self, turbines: Array, bills: Sequence[float], risk: float | None) -> Array:
        """`risk` is what `risk_over_hours` gave."""
        costs, probabilities = self.costs(turbines, bills), self.futures.probabilities
        cost = probabilities @ costs
        if np.ptp(bills) <= _SAME_COST * np.abs(bills).max():
            # As under a contract for everything. A variance of rounding errors would pose as a trade-off.
            costs, probabilities = np.array([cost]), np.ones(1)
        if risk is None:
            risk = float(self.measure.of(costs, probabilities, self.settings.tail_level))
        if not np.isfinite(cost + risk):
            raise self.space.not_finite(turbines)
        return np.array([cost, risk])


class HoursLandscape:
    """Each solve starts from the one before it in its future, so every search needs its own landscape."""

    batch_size = 1

    def __init__(self, valuation: Valuation, solving: FutureSolver) -> None:
        self._valuation, self._solving, self._futures = valuation, solving, valuation.futures
        self.space, self.evaluations = valuation.space, 0
        self._last: dict[int, Solution] = {}

    def _solutions(self, turbines: Array) -> Iterator[Solution]:
        """One for each future. Those beyond what memory keeps start from the future before them."""
        futures, solving, solution = self._futures, self._solving, None
        self.evaluations += 1
        for place in range(len(futures)):
            search = solving.prepared(place).newton
            if place < futures.kept_count:
                solution = self._last.get(place) or solving.anchor(place)
                if solution is None or np.any(solution.new_turbines != turbines):
                    solution = solving.solve_with(search, place, turbines, solution)
                self._last[place] = solution
            else:
                has_same_hours = futures.first_alike[place] == futures.first_alike[place - 1]
                solution = solving.solve_with(search, place, turbines, solution if has_same_hours else None)
            yield solution

    def _cost_and_risk(self, turbines: Array, solutions: Iterable[Solution]) -> Array:
        bills, risk = [], None
        for solution in solutions:
            bills.append(hourly_bills(solution).mean())
            risk = self._valuation.risk_over_hours(solution)
        return self._valuation.cost_and_risk(turbines, bills, risk)

    def cost_and_risk(self, turbines: Array) -> Array:
        return np.column_stack([self._cost_and_risk(one, self._solutions(one)) for one in turbines.T])

    def _hourly_costs(self, solution: Solution, turbines: Array) -> Array:
        """The bill with its share of the investment, and then its slope in each cluster, as (rows, hours)."""
        slopes = solution.turbine_slopes(["investor_bill"])["investor_bill"]
        investment = np.append(self.space.investment(turbines), self.space.cost_slopes(turbines))
        return np.vstack([hourly_bills(solution), slopes]) + investment[:, None] / self._valuation.periods

    def slopes(self, turbines: Array) -> Slopes:
        """Here `cost` and `samples` have their values in row 0, and their slopes in the rows below."""
        measure, periods, level = (
            self._valuation.measure,
            self._valuation.periods,
            self.space.settings.tail_level,
        )
        if self._futures.are_given:
            means = [self._hourly_costs(one, turbines).mean(axis=1) for one in self._solutions(turbines)]
            samples, probabilities = periods * np.column_stack(means), self._futures.probabilities
            cost, repeats = samples @ probabilities, 1.0
        else:
            (solution,) = self._solutions(turbines)
            by_hour, risk_hours = self._hourly_costs(solution, turbines), self._valuation.risk_hours
            cost = periods * by_hour.mean(axis=1)
            if measure.samples != "costs":
                of_risk = self._wide_risk_slopes(solution, turbines)
                return Slopes(self._cost_and_risk(turbines, [solution]), np.array([cost[1:], of_risk]))
            samples = block_totals(by_hour, risk_hours)
            probabilities = np.full(samples.shape[1], 1 / samples.shape[1])
            repeats = periods / risk_hours if measure.adds_up else 1.0
        if not np.isfinite(samples).all():
            raise self.space.not_finite(turbines)
        if measure.of is tail_mean:
            figures = np.column_stack([cost, samples])
            return Slopes(figures[0], figures[1:].T, probabilities, level)
        # Any other measure gets a central difference over one turbine, which is exact for a variance.
        here, above, below = (
            repeats * measure.of(moved, probabilities, level)
            for moved in (samples[0], samples[0] + samples[1:] / 2, samples[0] - samples[1:] / 2)
        )
        return Slopes(np.array([cost[0], here]), np.array([cost[1:], above - below]))

    def _wide_risk_slopes(self, solution: Solution, turbines: Array) -> Array:
        """A risk given a shortfall jumps as each hour turns short. Steps over many jumps find its trend."""
        space, slopes = self.space, []
        wind_step_gw = _WIDE_STEP * space.sigma_gw(turbines[:, None])[0]
        for unit, most, wind_gw in zip(np.eye(len(turbines)), space.most, space.turbine_wind_gw, strict=True):
            step = min(_WIDE_STEP * max(most, 1), wind_step_gw / wind_gw if wind_gw > 0 else np.inf)
            ends = np.maximum(turbines - step * unit, 0), turbines + step * unit
            below, above = (self._cost_and_risk(end, [solution.nudged(new_turbines=end)])[1] for end in ends)
            slopes.append((above - below) / (ends[1] - ends[0]).sum())
        return np.array(slopes)
