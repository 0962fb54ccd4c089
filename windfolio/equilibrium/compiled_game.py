"""A scenario's game, built once and compiled, ready to be solved for many forecasts and prices."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property

import numpy as np
import pyomo.core as pyo

from windfolio.arrays import Array
from windfolio.equilibrium.kinks import Kinks
from windfolio.errors import InputError
from windfolio.expressions.compiled import Kernel, Values, take_rows
from windfolio.expressions.fold import Expr, Holds, is_kink
from windfolio.modeling.base import BaseGame
from windfolio.modeling.declarations import Player, refuse_unknown_options
from windfolio.modeling.game import Game
from windfolio.modeling.model_file import ModelFile
from windfolio.scenario import Scenario
from windfolio.solvers.problem import Problem, parameters_of


class CompiledGame:
    def __init__(
        self,
        scenario: Scenario,
        model_file: ModelFile | None = None,
        check_options: bool = True,
        built: BaseGame | None = None,
    ) -> None:
        """`built` is the model file's game for this scenario, if the caller has it already."""
        self.scenario = scenario
        self.model_file = model_file or ModelFile.of(scenario)
        game = built if built is not None else self.model_file.build(scenario)
        if not isinstance(game, Game):
            raise InputError(
                f"{self.model_file.path}: builds a {type(game).__name__}, where a Game is needed."
            )
        self.game, self.declared, self.settlement = game, game.declaration, game.declaration.settlement
        if check_options:
            refuse_unknown_options(scenario, self.declared.known_options)
        self.markets: list[str] = list(scenario.markets)
        self.has_kink = Holds(is_kink, sealed=self.declared.moments.meaning)
        with self.model_file.explaining(self.game):
            conditions, known = self.declared.conditions, self.declared.moments.derivative
            players = [p for p in self.declared.players if p.derived and not self.has_smooth_marginal_cost(p)]
            kinked = [variable for player in players for variable in player.variables]
            self.kinks = Kinks(conditions, kinked, self.has_kink) if kinked else None
            if self.kinks is None:
                self.problem = Problem.of_model(game, known, conditions)
            else:
                self.problem = Problem(
                    self.kinks.conditions, [*parameters_of(game), self.kinks.switch], known
                )
            for variable in self.game.component_data_objects(pyo.Var):
                if not self.declared.expectation.is_random(variable):
                    self.problem.position(variable)
        self.series: dict[int, Array] = {
            self.problem.position(parameter): np.array(prices, dtype=float)
            for parameter, prices in self.declared.price_series
            if isinstance(prices, list)
        }
        self.period_rows = max(map(len, self.series.values()), default=1)
        """How many rows one forecast takes: the length of the price series, if the model uses one."""

    @cached_property
    def first_value_read(self) -> str | None:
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

    def compile(self, expressions: Iterable[Expr]) -> Kernel:
        with self.model_file.explaining(self.game):
            return self.problem.compile(expressions)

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

    def column(self, values: Values, symbol: Expr) -> Array:
        return values[self.problem.position(symbol)]

    def has_smooth_marginal_cost(self, player: Player) -> bool:
        """Whether the player's conditions are its cost's derivatives, and have no jump that hides a dip."""
        parts = (player.objective, *(limit.slack for limit in player.limits))
        return player.derived and not any(map(self.has_kink, parts))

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
