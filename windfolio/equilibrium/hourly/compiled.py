"""A scenario's hourly game, built once and compiled, ready to be solved for any new turbines."""

import copy
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike

from windfolio.arrays import Array
from windfolio.equilibrium.base import Compiled
from windfolio.errors import InputError, ScenarioMismatchError
from windfolio.expressions.compiled import Graph, Kernel, Values, shared_if_equal
from windfolio.expressions.fold import NUMPY_OPERATIONS, Expr, Fold, Holds
from windfolio.modeling.hourly import HourlyDeclaration, HourlyGame
from windfolio.modeling.model_file import ModelFile
from windfolio.scenario import Scenario
from windfolio.scenario.hours import hours_of
from windfolio.solvers.averaged.problem import AveragedProblem
from windfolio.solvers.conditions import ComponentError, Condition
from windfolio.solvers.problem import Problem, parameters_of

MAX_SENSITIVITIES = 300_000_000
"""The numbers that the solver may hold for all hours, which take 2.4 GB."""


class CompiledHours(Compiled):
    """The game as an `AveragedProblem`, whose rows are the hours."""

    kind, other_kind = HourlyGame, "has no hours. Use `network`, or a copy."
    game: HourlyGame
    declared: HourlyDeclaration

    def _make_problem(self) -> Problem:
        self.problem = self._averaged_problem()
        self.links: list[tuple[str, str]] = list(self.game.links)
        self.neighbours = [name for name, market in self.scenario.markets.items() if market.is_neighbour]
        self._kernels: dict[tuple[tuple[str, ...], str | None], Kernel] = {}
        self._take_numbers(self.game)
        decided = (variable for player in self.declared.players for variable in player.variables)
        self.decisions = [p for p in map(self.problem.rows.position, decided) if p in self.problem.shared]
        """The positions of what players decide once for all hours, such as the reserves."""
        return self.problem.rows

    def _is_placeholder(self, variable: Expr) -> bool:
        return self.declared.means.is_mean(variable)

    def _refuse_unread(self, game: HourlyGame) -> None:
        super()._refuse_unread(game)
        for name in sorted(hours_of(game.scenario).series.keys() - game.declaration.series_read):
            cure = f"Remove it, or read it in the model with m.series({name!r})."
            cause = "the model file would ignore this series."
            raise ScenarioMismatchError(cause, cure, key=["series", name], file=game.scenario.origin)

    def for_scenario(self, scenario: Scenario) -> "CompiledHours":
        """The game of another scenario, such as a future, which is compiled again only if it has to be.

        A model file may read anything from its scenario, so it is always run. If its expressions come out
        the same, the two games differ only in their parameters' values, and share all that was compiled.
        """
        same_file = scenario.model == self.scenario.model
        model_file = self.model_file if same_file else ModelFile.of(scenario)
        game = model_file.build(scenario)
        if not (same_file and isinstance(game, HourlyGame) and _form_of(game) == self._form):
            return CompiledHours(scenario, model_file, built=game)
        self._refuse_unread(game)
        twin = copy.copy(self)
        twin._take_numbers(game)
        return twin

    def with_values(self, values: Values) -> "CompiledHours":
        """The same game with other starts and parameters, in the form in which `values()` gives them."""
        twin = copy.copy(self)
        twin._start = list(values)
        return twin

    @cached_property
    def _form(self) -> object:
        return _form_of(self.game)

    def _take_numbers(self, game: HourlyGame) -> None:
        """Take the scenario, the starts and the parameters' values of this game, or of one of its form."""
        self.scenario, self.hours = game.scenario, hours_of(game.scenario)
        by_name = {symbol.name: np.array([float(symbol.value or 0)]) for symbol in _symbols_of(game)}
        by_name |= {parameter.name: shared_if_equal(series) for parameter, series in game.declaration.series}
        self._start = [by_name[symbol.name] for symbol in self.problem.rows.symbols]

    def _averaged_problem(self) -> AveragedProblem:
        """The hours' conditions, and those on means, each written as one hour's share of its mean."""
        means, conditions = self.declared.means, self.declared.conditions
        by_hour = [condition for condition in conditions if means.is_hourly(condition.variable)]
        shared = [
            Condition(c.variable, means.opened(c.function), c.lower, c.upper)
            for c in conditions
            if not means.is_hourly(c.variable)
        ]
        # A mean that could not be opened, or that an hour depends on, becomes one more unknown.
        found: dict[int, Expr] = {}

        def note(node: Expr) -> bool:
            if means.is_mean(node) and id(node) not in found:
                found[id(node)] = node
                visit(means.body(node))
            return False

        visit = Holds(note, sealed=lambda node: False)
        reported = (entry for entries in self.declared.figures.values() for entry in entries)
        for expression in (*(condition.function for condition in (*by_hour, *shared)), *reported):
            visit(expression)
        shared += [Condition(mean, mean - means.body(mean), None, None) for mean in found.values()]
        return AveragedProblem(by_hour, shared, parameters_of(self.game))

    def refuse_too_large(self) -> None:
        problem = self.problem
        each_hour = sum(
            len(stage.own) * (len(stage.own) + len(problem.shared)) for stage in problem.rows.stages
        )
        if each_hour * len(self.hours) > MAX_SENSITIVITIES:
            raise InputError(
                f"{len(self.hours):,} hours are too many for a network of this size, "
                f"whose limit is {MAX_SENSITIVITIES // each_hour:,}.",
                "Narrow history.from and history.to, or lower sampling.hours.",
                file=self.scenario.origin,
            )

    def values(self, new_turbines: ArrayLike | None = None) -> Values:
        """The hours' figures and the model's own start. `new_turbines` has a count for each site."""
        values = list(self._start)
        for market in self.portfolio_markets if new_turbines is not None else ():
            columns = self.hours.new_wind(market, np.asarray(new_turbines)[self.sites_in(market)])
            for position, column in zip(self.new_wind_positions(market), columns, strict=True):
                values[position] = shared_if_equal(column)
        self._refuse_crossing_bounds(values)
        return values

    def _refuse_crossing_bounds(self, values: Values) -> None:
        """No value lies between such bounds, but a residual would take the lower one for a solution."""
        hourly = range(self.problem.shared.start)
        lower, upper = self.problem.bounds(values, hourly)
        for position, hour in np.argwhere(~(lower <= upper))[:1]:
            variable = self.problem.conditions[position].variable
            with self.model_file.explaining(self.game):
                raise ComponentError(
                    variable,
                    f"the bounds of {variable.name} are {lower[position, hour]:.6g} and "
                    f"{upper[position, hour]:.6g} at {self.hours.label(hour)}, so nothing lies between.",
                    "Correct the bounds, or the series that they hold.",
                )

    @property
    def portfolio_markets(self) -> list[str]:
        return self.scenario.portfolio.markets if self.scenario.portfolio else []

    def sites_in(self, market: str) -> list[int]:
        """The places of a market's clusters among the scenario's sites."""
        return [place for place, site in enumerate(self.scenario.sites) if site.market == market]

    def new_wind_positions(self, market: str) -> list[int]:
        """Those of the new turbines' forecast w′ and error e′ in a market."""
        return [
            self.position(self.game.new_wind_gw[market]),
            self.position(self.game.new_wind_error_gw[market]),
        ]

    def investor_figures(self, values: Values, names: Iterable[str]) -> dict[str, Array]:
        """Declared figures for each hour, summed over the portfolio's markets."""
        names = tuple(names)
        tables = [self.figures(values, names, market) for market in self.portfolio_markets]
        return {name: np.sum([table[name] for table in tables], axis=0) for name in names}

    def figures(self, values: Values, names: Iterable[str], market: str | None = None) -> dict[str, Array]:
        """Declared figures, each as (markets or links, hours), or as (hours) for one market."""
        names, declared = tuple(names), self.declared.figures
        if (names, market) not in self._kernels:
            if market is None:
                expressions = [entry for name in names for entry in declared[name]]
            else:
                expressions = [declared[name][self.markets.index(market)] for name in names]
            self._kernels[names, market] = self.compile(expressions)
        table = self._kernels[names, market](values)
        table = np.broadcast_to(table, (len(table), len(self.hours)))
        if market is not None:
            return dict(zip(names, table, strict=True))
        ends = np.cumsum([len(declared[name]) for name in names])[:-1]
        return dict(zip(names, np.split(table, ends), strict=True))

    def variable_names(self) -> list[str]:
        return [condition.variable.name for condition in self.problem.conditions]

    def own_variables(self) -> dict[str, int]:
        """The positions, by name, of the variables that no figure reports as they are."""
        reported = {id(entry) for entries in self.declared.figures.values() for entry in entries}
        return {
            condition.variable.name: self.position(condition.variable)
            for condition in self.declared.conditions
            if id(condition.variable) not in reported
        }


def _symbols_of(game: HourlyGame) -> list[Expr]:
    """Its variables and mutable parameters."""
    return [*game.component_data_objects(pyo.Var), *parameters_of(game)]


def _form_of(game: HourlyGame) -> object:
    """All of a game but its parameters' values and its starts, in a form that `==` can compare."""
    declared = game.declaration
    names = [symbol.name for symbol in _symbols_of(game)]
    places = {id(symbol): place for place, symbol in enumerate(_symbols_of(game))}
    graph = Graph(lambda symbol: places[id(symbol)])
    groups = {name: list(entries) for name, entries in declared.figures.items()}
    groups["conditions"] = [
        part for c in declared.conditions for part in (c.variable, c.function, *c.bounds())
    ]
    groups["means"] = [declared.means.body(mean) for mean in game.mean.values()]
    groups["hourly"] = list(filter(declared.means.is_hourly, _symbols_of(game)))
    groups["given"] = list(filter(declared.is_given, game.component_data_objects(pyo.Expression)))
    for player in declared.players:
        groups[f"player {player.name}"] = [*player.variables, *player.parts, player.derived]
    neighbours = [name for name, market in game.scenario.markets.items() if market.is_neighbour]
    roots = {name: list(map(graph, expressions)) for name, expressions in groups.items()}
    return (
        names,
        list(game.links),
        neighbours,
        roots,
        graph.nodes,
        declared.ignored_warnings,
        declared.notices,
    )


_OPERATIONS = {**NUMPY_OPERATIONS, "sum": lambda *terms: sum(terms, np.zeros(1))}


class Evaluate(Fold[Array]):
    """The model's own Pyomo expressions over all hours, evaluated with no compiled code in between.

    It gives an entry for each hour, or one for all. Means are taken afresh.
    With `before`, whatever players take as given keeps the value that it has there.
    """

    def __init__(self, compiled: CompiledHours, values: Values, before: "Evaluate | None" = None) -> None:
        super().__init__()
        self._compiled, self._declared = compiled, compiled.declared
        self._values, self._before = values, before

    def number(self, value: float) -> Array:
        return np.array([value])

    def symbol(self, node: Expr) -> Array:
        if self._declared.means.is_mean(node):
            return self(self._declared.means.body(node)).mean(keepdims=True)
        return self._values[self._compiled.position(node)]

    def named(self, node: Expr) -> Array:
        if self._before is not None and self._declared.is_given(node):
            return self._before(node)
        return self(node.expr)

    def combine(self, operation: str, node: Expr, children: list[Array]) -> Array:
        with np.errstate(all="ignore"):
            return _OPERATIONS[operation](*children)
