"""Portfolios under a design with hours, one at a time: each is a batch of hours already."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from windfolio.arrays import Array, spread
from windfolio.equilibrium.assumptions import EXPLANATIONS
from windfolio.equilibrium.hourly.assumptions import breached
from windfolio.equilibrium.hourly.certificate import confirmed_residual
from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.equilibrium.hourly.outcome import mean_day_ahead_price
from windfolio.equilibrium.hourly.risk import (
    FEWEST_TAIL_BLOCKS,
    LEAST_BLOCKS,
    block_totals,
    is_short,
    risk_of,
    risk_over,
)
from windfolio.equilibrium.hourly.search import HourlySearch
from windfolio.equilibrium.hourly.solution import Solution
from windfolio.errors import InputError, SolveError
from windfolio.frontier.evaluator import MOST_CHECKED_PORTFOLIOS, Block, Confirmation, Evaluator, compared
from windfolio.frontier.optimiser.landscape import Landscape, Slopes
from windfolio.frontier.points import points_of
from windfolio.frontier.portfolios import Portfolios, checked_space, portfolio_settings
from windfolio.frontier.result import FrontierPoint
from windfolio.notices import Notice
from windfolio.risk.measures import MEASURES

_HOURS_IN_A_CHUNK = 100_000
_CROSS_CHECKED_VALUES = 10_000
"""Hours times hourly variables, over the portfolios that a second solver checks, which are at least one."""
_WIDE_STEP = 0.02
_NEARLY_ALL = 0.98


class HoursEvaluator(Evaluator):
    block_size = 1

    def __init__(self, compiled: CompiledHours, solver: str) -> None:
        self.compiled, self.scenario, self.model_file = compiled, compiled.scenario, compiled.model_file
        self.settings, self._hours = portfolio_settings(self.scenario), len(compiled.hours)
        market = compiled.hours.markets[self.settings.market]
        self.space = checked_space(self.scenario, self._hours, None if market.drawn_from else market)
        self._blocks = self._hours // self.scenario.risk_hours
        self._refuse_unusable_risk()
        self._search = HourlySearch(compiled, solver)
        self.solver = self._search.solver
        self.chunk_size = max(1, _HOURS_IN_A_CHUNK // self._hours) if solver == "newton" else 1

    def _refuse_unusable_risk(self) -> None:
        settings, origin = self.settings, self.scenario.origin
        if settings.estimator != "closed_form":
            raise InputError(
                f"{origin}: portfolio.estimator: '{settings.estimator}' samples a Gaussian's tail, but this "
                "design takes its risk on the hours themselves. Remove the key."
            )
        if MEASURES[settings.risk].samples == "costs" and self._blocks < LEAST_BLOCKS:
            raise InputError(
                f"{origin}: portfolio.risk_hours: is {self.scenario.risk_hours:,}, and a risk needs at least "
                f"{LEAST_BLOCKS} such blocks, but there are {self._hours:,} hours. Lower it, or add hours."
            )

    @cached_property
    def _newton(self) -> HourlySearch:
        return self._search if self.solver.name == "newton" else HourlySearch(self.compiled, "newton")

    @cached_property
    def common_start(self) -> Solution | None:
        """The middle portfolio's equilibrium. One start for all keeps results independent of the chunking."""
        # The limits may exclude the middle portfolio, so its having no equilibrium is no error yet.
        with suppress(SolveError):
            is_grid = self.settings.levels is not None
            return self._newton.solve(self.space.middle().turbines[:, 0] if is_grid else self.space.fewest)
        return None

    def _solutions(self, portfolios: Portfolios) -> list[Solution]:
        return [
            self._search.solve(turbines, start=self.common_start, case=self.space.name(turbines))
            for turbines in portfolios.turbines.T
        ]

    def bills(self, solution: Solution) -> Array:
        return solution.figures("investor_bill", market=self.settings.market)["investor_bill"]

    def cost_and_risk(self, solution: Solution) -> Array:
        settings, periods, turbines = self.settings, self.scenario.period_count, solution.new_turbines
        assert turbines is not None
        investment = float(self.space.investment(turbines))
        cost = periods * self.bills(solution).mean() + investment
        risk = risk_of(
            solution,
            settings.market,
            settings.risk,
            settings.tail_level,
            periods,
            "investor_bill",
            None,
            investment,
        )
        if np.isfinite(cost) and np.isnan(risk) and MEASURES[settings.risk].samples != "costs":
            raise SolveError(
                f"With {self.space.name(turbines)}, {settings.market} is short in no hour, so the risk "
                f"'{settings.risk}' is undefined. Use the portfolio.risk 'variance' or 'tail_cost'."
            )
        if not np.isfinite(cost + risk):
            raise self.not_finite(turbines)
        return np.array([cost, risk])

    def solve(self, portfolios: Portfolios) -> Block:
        solutions = self._solutions(portfolios)
        cost, risk = np.array([self.cost_and_risk(solution) for solution in solutions]).T
        tables = [solution.figures("reserve_gw", "day_ahead_price", "demand_gw") for solution in solutions]
        place, searched = self.compiled.markets.index(self.settings.market), self._search.players
        flags = _breached(solutions) | {
            "restarted": np.array([solution.restarts for solution in solutions]),
            "searched": np.full(len(solutions), not all(player.is_linear for player in searched)),
        }
        reserve_gw = np.array([table["reserve_gw"][place, 0] for table in tables]) + 0.0
        return Block(cost, risk, reserve_gw, np.array(list(map(mean_day_ahead_price, tables))), flags)

    def describe(self, portfolios: Portfolios) -> list[FrontierPoint]:
        compiled, points = self.compiled, list[FrontierPoint]()
        for one in self.blocks(portfolios):
            (solution,) = self._solutions(one)
            table = solution.figures(*compiled.declared.figures)
            by_hour = table | {
                "zonal_price": table["day_ahead_price"],
                "shortfall_probability": is_short(table["imbalance_gw"]),
                "expected_cost": table["bill"],
                "day_ahead_gw": table["day_ahead_flow_gw"],
                "real_time_gw": table["total_flow_gw"] - table["day_ahead_flow_gw"],
            }
            means = {name: figures.mean(axis=1, keepdims=True) + 0.0 for name, figures in by_hour.items()}
            means["day_ahead_price"] = np.array([[mean_day_ahead_price(table)]])
            means["reserve_gw"] = table["reserve_gw"][:, :1] + 0.0
            results = dict(zip(("expected_cost", "risk"), self.cost_and_risk(solution)[:, None], strict=True))
            own = {
                name: solution.values[p].mean(keepdims=True) for name, p in compiled.own_variables().items()
            }
            places = (compiled.markets, compiled.links)
            points += points_of(self.space, one, results, means, *places, _breached([solution]), own)
        return points

    def landscape(self) -> Landscape:
        return _Landscape(self, self._newton)

    def confirm(self, efficient: Portfolios, cross_check: bool) -> Confirmation:
        residual = 0.0
        for one in self.blocks(efficient.take(spread(len(efficient), MOST_CHECKED_PORTFOLIOS))):
            (solution,) = self._solutions(one)
            residual = max(residual, confirmed_residual(solution, self.space.name(one.turbines[:, 0])))
        return self._cross_check(efficient, residual) if cross_check else Confirmation(residual)

    def _cross_check(self, efficient: Portfolios, residual: float) -> Confirmation:
        """The second solver takes every hour from the model's own start, but begins at the reserves found.

        So where the two agree, it needs one pass over the hours.
        """
        compiled, shared = self.compiled, self.compiled.problem.shared
        affordable = _CROSS_CHECKED_VALUES // (self._hours * max(shared.start, 1))
        count = min(max(affordable, 1), MOST_CHECKED_PORTFOLIOS)
        places = spread(len(efficient), count) if count > 1 else np.array([len(efficient) // 2])
        search, first, second = HourlySearch(compiled, self.second_solver), [], []
        for solution in self._solutions(efficient.take(places)):
            assert solution.new_turbines is not None
            values = compiled.values(solution.new_turbines)
            values[shared.start : shared.stop] = solution.values[shared.start : shared.stop]
            try:
                second.append(search.solve_from(values, solution.new_turbines))
            except SolveError:
                return self.unconfirmed(residual, solution.new_turbines)
            first.append(solution)

        def by_hour(solutions: list[Solution], position: int) -> Array:
            return np.array([np.broadcast_to(s.values[position], self._hours) for s in solutions])

        names = enumerate(compiled.variable_names())
        variables = {name: (by_hour(first, place), by_hour(second, place)) for place, name in names}
        return compared(residual, search.solver, len(first), map(self._answer, (first, second)), variables)

    def _answer(self, solutions: list[Solution]) -> tuple[Array, Array, Array]:
        cost, risk = np.array([self.cost_and_risk(solution) for solution in solutions]).T
        return np.array([s.figures("reserve_gw")["reserve_gw"][:, 0] for s in solutions]), cost, risk

    def probe(self) -> Array:
        problem, values = self.compiled.problem, self.compiled.values(self.space.most)
        count = len(problem.conditions)
        # Away from zero, so that no term vanishes.
        values[:count] = [column + 0.1 for column in values[:count]]
        bills = self.bills(Solution(self.compiled, values))
        return np.append(problem.functions(values, range(count)).mean(axis=1), bills.mean())

    def notices(self) -> list[Notice]:
        found = [*self.compiled.declared.notices, *self.compiled.hours.notices]
        in_tail = self._blocks * (1 - self.settings.tail_level)
        if self.settings.risk == "tail_cost" and round(in_tail, 9) < FEWEST_TAIL_BLOCKS:
            cause = (
                f"The tail holds only {in_tail:.3g} of the {self._blocks:,} blocks of hours, so `tail_cost` "
                "rests on very few events."
            )
            cure = "Lower portfolio.tail_level or portfolio.risk_hours, or add hours."
            found.append(Notice("few_tail_blocks", cause, cure))
        span = self.compiled.hours.span
        if self.settings.periods is None and self._hours < _NEARLY_ALL * span:
            cause = f"The turbines' whole cost is set against the {self._hours:,} hours that are kept."
            cure = f"If it is for all {span:,}, set portfolio.periods to {span}."
            found.append(Notice("fewer_periods", cause, cure))
        if self.settings.periods is None and self.scenario.dates_changed_after_cost:
            cause = (
                "The history was changed after the turbines' cost was given, and that whole cost is now set "
                f"against {self._hours:,} hours."
            )
            cure = "Set portfolio.periods to the hours that the cost is for."
            found.append(Notice("periods_changed", cause, cure))
        return found

    def result_keys(self) -> dict[str, Any]:
        share = self.settings.demand_share
        return {
            "hours": self._hours,
            "risk_hours": self.scenario.risk_hours,
            "demand_share": share,
            "tail_cost_counts_investment": True,
        }


def _breached(solutions: list[Solution]) -> dict[str, Array]:
    found = [breached(solution) for solution in solutions]
    return {code: np.array([code in codes for codes in found]) for code in EXPLANATIONS}


class _Landscape:
    """Each solve starts from the one before it, so every search needs a landscape of its own."""

    batch_size = 1

    def __init__(self, evaluator: HoursEvaluator, search: HourlySearch) -> None:
        self._evaluator, self._search, self.space = evaluator, search, evaluator.space
        self._last, self.evaluations = evaluator.common_start, 0

    def _solve(self, turbines: Array) -> Solution:
        self.evaluations += 1
        self._last = self._search.solve(turbines, start=self._last, case=self.space.name(turbines))
        return self._last

    def cost_and_risk(self, turbines: Array) -> Array:
        return np.column_stack([self._evaluator.cost_and_risk(self._solve(column)) for column in turbines.T])

    def slopes(self, turbines: Array) -> Slopes:
        evaluator, solution = self._evaluator, self._solve(turbines)
        settings, periods, risk_hours = (
            self.space.settings,
            evaluator.scenario.period_count,
            evaluator.scenario.risk_hours,
        )
        figures, by_hour = evaluator.cost_and_risk(solution), solution.turbine_slopes(["investor_bill"])
        of_cost = periods * by_hour["investor_bill"].mean(axis=1) + self.space.cost_slopes(turbines)
        if MEASURES[settings.risk].samples != "costs":
            return Slopes(figures, np.array([of_cost, self._wide_risk_slopes(solution, turbines)]))
        totals = block_totals(
            evaluator.bills(solution) + self.space.investment(turbines) / periods, risk_hours
        )
        of_hours = by_hour["investor_bill"] + self.space.cost_slopes(turbines)[:, None] / periods
        of_totals = block_totals(of_hours, risk_hours)
        if settings.risk == "tail_cost":
            equally = np.full(len(totals), 1 / len(totals))
            gradients = np.vstack([of_cost, of_totals.T])
            return Slopes(np.append(figures[0], totals), gradients, equally, settings.tail_level)
        ends = np.array([totals + of_totals / 2, totals - of_totals / 2])
        above, below = risk_over(periods, ends, risk_hours, settings.risk, settings.tail_level)
        of_risk = above - below
        return Slopes(figures, np.array([of_cost, of_risk]))

    def _wide_risk_slopes(self, solution: Solution, turbines: Array) -> Array:
        """A risk given a shortfall jumps as each hour turns short. Steps over many jumps find its trend."""
        space, slopes = self.space, []
        wind_step_gw = _WIDE_STEP * space.sigma_gw(turbines[:, None])[0]
        for unit, most, wind_gw in zip(np.eye(len(turbines)), space.most, space.turbine_wind_gw, strict=True):
            step = min(_WIDE_STEP * max(most, 1), wind_step_gw / wind_gw if wind_gw > 0 else np.inf)
            ends = np.maximum(turbines - step * unit, 0), turbines + step * unit
            below, above = (
                self._evaluator.cost_and_risk(solution.nudged(new_turbines=end))[1] for end in ends
            )
            slopes.append((above - below) / (ends[1] - ends[0]).sum())
        return np.array(slopes)
