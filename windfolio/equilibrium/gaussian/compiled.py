"""A scenario's game, built once and compiled, ready to be solved for many forecasts and prices."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property

import numpy as np

from windfolio.arrays import Array, spread
from windfolio.equilibrium.base import Compiled
from windfolio.equilibrium.gaussian.kinks import Kinks
from windfolio.errors import InputError
from windfolio.expressions.compiled import Kernel, Values, take_rows
from windfolio.expressions.fold import Expr, Holds, is_kink
from windfolio.modeling.declarations import GaussianDeclaration, Player
from windfolio.modeling.game import Game
from windfolio.scenario import Scenario
from windfolio.scenario.clusters import forecast
from windfolio.solvers.problem import Problem, parameters_of

MOST_REBUILDS = 50
"""How often a model file that reads a parameter's value is built again, to see whether that matters."""


class CompiledGame(Compiled):
    """The game as a `Problem`, whose rows are portfolios, points of a sweep, or periods of a price series."""

    kind, other_kind = Game, "has hours, where a design with one average hour is needed."
    game: Game
    declared: GaussianDeclaration

    def _make_problem(self) -> Problem:
        self.settlement, conditions = self.declared.settlement, self.declared.conditions
        self.has_kink = Holds(is_kink, sealed=self.declared.moments.meaning)
        players = [p for p in self.declared.players if p.derived and not self.has_smooth_marginal_cost(p)]
        kinked = [variable for player in players for variable in player.variables]
        self.kinks = Kinks(conditions, kinked, self.has_kink) if kinked else None
        parameters = parameters_of(self.game)
        if self.kinks is not None:
            conditions, parameters = tuple(self.kinks.conditions), [*parameters, self.kinks.switch]
        self.problem = Problem(conditions, parameters, self.declared.moments.derivative)
        self.series: dict[int, Array] = {
            self.problem.position(parameter): np.array(prices, dtype=float)
            for parameter, prices in self.declared.price_series
            if isinstance(prices, list)
        }
        self.period_rows = max(map(len, self.series.values()), default=1)
        """How many rows one forecast takes: the length of the price series, if the model uses one."""
        return self.problem

    def _is_placeholder(self, variable: Expr) -> bool:
        return self.declared.expectation.is_random(variable)

    @cached_property
    def first_value_read(self) -> str | None:
        """Where the model file first takes the value of a forecast or a given price, if it ever does."""
        return self.model_file.first_value_read(self.scenario)

    @cached_property
    def own_variables(self) -> dict[str, int]:
        """The positions of the variables that the model file adds, by name."""
        unlisted = {id(component) for component in (self.game.reserve, *self.declared.unlisted_variables)}
        return {
            condition.variable.name: position
            for position, condition in enumerate(self.declared.conditions)
            if id(condition.variable.parent_component()) not in unlisted
        }

    def reported_variables(self, inputs: Iterable[int]) -> list[int]:
        """The positions of the reserves, the model's own variables, and the variables among some inputs."""
        reserves = map(self.problem.position, self.game.reserve.values())
        wanted = {*reserves, *self.own_variables.values(), *inputs}
        return [position for position in range(len(self.declared.conditions)) if position in wanted]

    def names_of(self, positions: Collection[int]) -> list[str]:
        """The variables' names, with one name for all the entries of an indexed one if none is left out."""
        entries = defaultdict(list)
        for position, condition in enumerate(self.declared.conditions):
            entries[id(condition.variable.parent_component())].append(position)
        names, symbols, chosen = [], self.problem.symbols, set(positions)
        for some in entries.values():
            if chosen.issuperset(some):
                names.append(symbols[some[0]].parent_component().name)
            else:
                names += [symbols[position].name for position in some if position in chosen]
        return names

    def initial_values(self) -> Values:
        """The scenario's own forecasts and the model's starting point, with a row for each period."""
        values = self.problem.initial_values()
        for position, prices in self.series.items():
            values[position] = prices
        return values

    def with_cases(self, values: Values, cases: Sequence[tuple[Expr, Array]]) -> Values:
        """`values`, which has a row for each period, repeated for each case of some parameters."""
        count, periods = len(cases[0][1]), self.period_rows
        values = [np.tile(column, count) if len(column) > 1 else column for column in values]
        for parameter, column in cases:
            values[self.problem.position(parameter)] = np.repeat(column, periods) if periods > 1 else column
        return values

    def values_for(self, scenarios: Sequence[Scenario]) -> Values:
        """A batch of scenarios that differ from this one only in their forecasts and given prices."""
        game, columns = self.game, []
        for market in self.markets:
            forecasts = [forecast(scenario.markets[market]) for scenario in scenarios]
            for figure in ("demand_gw", "wind_gw", "sigma_gw"):
                columns.append((game.component(figure)[market], [getattr(one, figure) for one in forecasts]))
        if self.declared.price_series and not self.series:
            given = [scenario.prices for scenario in scenarios if scenario.prices]
            columns.append((game.day_ahead_price, [prices.day_ahead for prices in given]))
            for market in self.markets:
                columns.append((game.real_time_price[market], [prices.real_time[market] for prices in given]))
        cases = [(symbol, np.array(column, dtype=float)) for symbol, column in columns]
        return self.with_cases(self.initial_values(), cases)

    def column(self, values: Values, symbol: Expr) -> Array:
        return values[self.problem.position(symbol)]

    def has_smooth_marginal_cost(self, player: Player) -> bool:
        """Whether the player's conditions are its cost's derivatives, and have no jump that hides a dip."""
        return player.derived and not any(map(self.has_kink, player.parts))

    @cached_property
    def _everything(self) -> Kernel:
        game, conditions = self.game, self.problem.conditions
        prices = [*self.settlement.day_ahead_price.values(), *self.settlement.real_time_price.values()]
        return self.compile(
            [
                *(part for condition in conditions for part in (condition.function, *condition.bounds())),
                *(player.expected_cost for player in self.declared.players),
                *map(game.expect, prices),
            ]
        )

    def probe(self, values: Values) -> Array:
        """Every condition, cost and price near the first row of `values`, to tell one game from another."""
        count, first = len(self.problem.conditions), take_rows(values, slice(0, 1))
        # Away from zero, so that no term vanishes.
        return self._everything([*(column + 0.1 for column in first[:count]), *first[count:]])

    def stands_for(self, other: "CompiledGame", values: Values) -> bool:
        """Whether `values`, one row with the forecasts and prices of `other`, make this game that one.

        They do not if the model file reads those from the scenario, in place of the mutable parameters.
        """
        own, theirs = self.problem, other.problem
        if [symbol.name for symbol in own.symbols] != [symbol.name for symbol in theirs.symbols]:
            return False
        count = len(own.conditions)
        mine, rebuilt = self.probe(values), other.probe([*values[:count], *theirs.initial_values()[count:]])
        size = np.abs(mine[np.isfinite(mine)]).max(initial=0.0)
        return mine.shape == rebuilt.shape and np.allclose(mine, rebuilt, 1e-9, 1e-12 * size, equal_nan=True)


def refuse_if_rebuilt_differs(
    compiled: CompiledGame, cases: Iterable[tuple[Scenario, Values]], each: str
) -> None:
    """Each case is a scenario, and the row of values with which `compiled` stands in for it."""
    for scenario, row in cases:
        if not compiled.stands_for(CompiledGame(scenario, compiled.model_file), row):
            raise InputError(
                f"the model comes out differently for another {each}, but it is built only once.",
                "Keep forecasts and prices inside expressions: use Expr_if for `if` or min(), an Expression "
                "for a Param made from them, and equal bounds for fix().",
                file=compiled.first_value_read or compiled.model_file.path,
            )


def refuse_frozen_prices(compiled: CompiledGame) -> None:
    """One model serves all periods, which is wrong if its file copies the value of a price."""
    if not compiled.series or compiled.first_value_read is None:
        return
    most = max(3, MOST_REBUILDS // len(compiled.series))
    periods = {
        int(p) for prices in compiled.series.values() for p in np.argsort(prices)[spread(len(prices), most)]
    }
    values = compiled.initial_values()
    cases = (
        (_starting_at(compiled.scenario, p), take_rows(values, slice(p, p + 1))) for p in sorted(periods)
    )
    refuse_if_rebuilt_differs(compiled, cases, "period")


def _starting_at(scenario: Scenario, period: int) -> Scenario:
    def rotated(prices: float | list[float]) -> float | list[float]:
        return prices[period:] + prices[:period] if isinstance(prices, list) else prices

    prices = scenario.prices
    assert prices is not None
    real_time = {market: rotated(series) for market, series in prices.real_time.items()}
    update = {"day_ahead": rotated(prices.day_ahead), "real_time": real_time}
    return scenario.model_copy(update={"prices": prices.model_copy(update=update)})
