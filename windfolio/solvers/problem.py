"""A Pyomo complementarity model compiled once, for any values of its mutable parameters.

The solver layer has three levels, from the model down to the numbers:

Problem  All conditions, and a position for every variable and parameter. Its `Values` hold one array for each
         position, with an entry for each row. A row is one case: a portfolio, a period or an hour.
Stage    Conditions that depend on each other, and so are solved together, with their derivatives. It has no
         numbers. What its conditions use but do not decide is its context: parameters, and earlier stages.
System   A stage with numbers for its context and bounds, in a batch of rows. This is what a solver is given.

`solve_stages` goes through a problem's stages in order, makes each a system, and writes the solution back.
"""

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from graphlib import TopologicalSorter

import numpy as np
import pyomo.core as pyo
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from windfolio.arrays import Array
from windfolio.expressions.compiled import Graph, Kernel, Values, columns_of, row_count, stacked
from windfolio.expressions.derivative import KnownDerivative, no_known_derivative
from windfolio.expressions.fold import FUNCTIONS, PYOMO_OPERATIONS, Expr, Substituted, Uses, is_variable
from windfolio.solvers.conditions import ComponentError, Condition, mutable_parameters, read_conditions
from windfolio.solvers.residual import natural_residual
from windfolio.solvers.stage import Solver, Stage

_log = logging.getLogger(__name__)
Evaluation = Callable[[Sequence[Expr], Values], Array]
"""From expressions and values to an array (expressions, rows)."""


def parameters_of(model: pyo.Block) -> list[Expr]:
    """Its mutable parameters and fixed variables, whose values `read_conditions` checks."""
    return mutable_parameters(model) + [x for x in model.component_data_objects(pyo.Var) if x.fixed]


class Problem:
    """`Values` for it list the paired variables first, in the order of the conditions, then `parameters`."""

    def __init__(
        self,
        conditions: Sequence[Condition],
        parameters: Iterable[Expr],
        known: KnownDerivative = no_known_derivative,
    ) -> None:
        self.conditions = list(conditions)
        self.symbols = [*(condition.variable for condition in conditions), *parameters]
        self._positions = {id(symbol): position for position, symbol in enumerate(self.symbols)}
        self._initial = [0.0 if symbol.value is None else float(symbol.value) for symbol in self.symbols]
        self._known, self._graph, self.uses = known, Graph(self.position), Uses(self.position)
        self._used = [frozenset().union(*map(self.uses, (c.function, *c.bounds()))) for c in conditions]

    @classmethod
    def of_model(
        cls,
        model: pyo.Block,
        known: KnownDerivative = no_known_derivative,
        conditions: Sequence[Condition] | None = None,
    ) -> "Problem":
        """`conditions` are the model's, if the caller has read them already."""
        return cls(read_conditions(model) if conditions is None else conditions, parameters_of(model), known)

    def knows(self, symbol: Expr) -> bool:
        """Whether the symbol has a position."""
        return id(symbol) in self._positions

    def position(self, symbol: Expr) -> int:
        """The place of a symbol's array in `Values`."""
        if id(symbol) in self._positions:
            return self._positions[id(symbol)]
        if not is_variable(symbol):
            raise ComponentError(symbol, f"{symbol.name} has no value in this model.", "Give it one.")
        cure = "Give it to a player, pair it in a condition, or fix it."
        raise ComponentError(symbol, f"the variable {symbol.name} is left unpaired.", cure)

    def initial_values(self) -> Values:
        """One row, with the values that the Pyomo model had."""
        return [np.array([value]) for value in self._initial]

    def compile(self, expressions: Iterable[Expr]) -> Kernel:
        """A fast function from `Values` to these expressions."""
        return self._graph.kernel(expressions)

    @cached_property
    def stages(self) -> list[Stage]:
        """Groups of conditions that depend on each other, each after those that it depends on.

        Solving them in turn solves the joint problem, and lets a caller skip what it has no use for.
        """
        return self.stages_among(range(len(self.conditions)))

    def stages_among(self, positions: Sequence[int]) -> list[Stage]:
        """The stages of some of the conditions, for which all other variables are given.

        They are the strongly connected components of the graph of which condition uses which variable.
        """
        if not positions:
            return []
        places = {position: place for place, position in enumerate(positions)}
        used = [[places[other] for other in self._used[p] if other in places] for p in positions]
        rows = np.repeat(np.arange(len(used)), list(map(len, used)))
        columns = np.array([place for some in used for place in some], dtype=int)
        graph = csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(used), len(used)))
        count, labels = connected_components(graph, connection="strong")
        stages = [self.stage_of(np.array(positions)[labels == label].tolist()) for label in range(count)]
        needs = {
            label: {int(labels[places[position]]) for position in stage.context if position in places}
            for label, stage in enumerate(stages)
        }
        return [stages[label] for label in TopologicalSorter(needs).static_order()]

    def stage_of(self, own: list[int]) -> Stage:
        """The conditions at these positions, to be solved together."""
        context = sorted(frozenset().union(*(self._used[position] for position in own)).difference(own))
        return Stage(
            [self.conditions[p] for p in own], own, context, self.symbols, self._graph, self.uses, self._known
        )

    def stages_for(self, positions: Iterable[int], among: Sequence[Stage] | None = None) -> list[Stage]:
        """The stages, of all or of those given in order, that decide some symbols, directly or not."""
        wanted, chosen = set(positions), []
        for stage in reversed(self.stages if among is None else among):
            if not wanted.isdisjoint(stage.own):
                chosen.append(stage)
                wanted.update(stage.context)
        return chosen[::-1]

    def evaluate(self, expressions: Sequence[Expr], values: Values) -> Array:
        """(expressions, rows), from the Pyomo expressions themselves. Slow, to check compiled code."""

        def in_row(row: int) -> list[float]:
            value = _PyomoValue(lambda symbol: float(values[self.position(symbol)].take(row, mode="clip")))
            return [value(expression) for expression in expressions]

        return np.array([in_row(row) for row in range(row_count(values))]).T

    def pyomo_residuals(
        self, values: Values, stages: Sequence[Stage], evaluate: Evaluation | None = None
    ) -> tuple[Array, Array]:
        """For each row: the natural residual from the Pyomo model itself, and whether it is small enough.

        `evaluate` stands in for this problem's own, which takes one row at a time.
        """
        largest, met = np.zeros(row_count(values)), np.ones(row_count(values), dtype=bool)
        for stage in stages:
            x, function, lower, upper = parts_of(stage.conditions, values, evaluate or self.evaluate)
            largest = np.maximum(largest, natural_residual(x, function, lower, upper))
            met &= stage.of_values(values).is_solved(x, function)
        return largest, met


def parts_of(conditions: Sequence[Condition], values: Values, evaluate: Evaluation) -> list[Array]:
    """x, F and the lower and upper bounds of some conditions, each as (conditions, rows)."""
    table = evaluate([part for c in conditions for part in (c.variable, c.function, *c.bounds())], values)
    return [table[offset::4] for offset in range(4)]


_ARITHMETIC = PYOMO_OPERATIONS | {name: getattr(math, name, abs) for name in FUNCTIONS}
_ARITHMETIC["if"] = lambda test, then, otherwise: then if test else otherwise


class _PyomoValue(Substituted):
    """`pyomo.value`, in Python's own arithmetic as that is, but computing a shared part once."""

    def combine(self, operation: str, node: Expr, children: list[float]) -> float:
        try:
            return float(_ARITHMETIC[operation](*children))
        except (ArithmeticError, ValueError, TypeError):
            # It may lie on the branch of an Expr_if that is not taken.
            return math.nan


def solve_stages(
    stages: Sequence[Stage], values: Values, solver: Solver, near: frozenset[int] = frozenset()
) -> tuple[Values, Array]:
    """The values with the stages' variables solved for, and which rows are solved.

    A stage that is the same in every row is solved once. The variables' given values are the
    start. Stages with a variable in `near` stay near theirs.
    """
    values = list(values)
    solved = np.ones(row_count(values), dtype=bool)
    for stage in stages:
        system, start = stage.of_values(values), stacked(values, stage.own)
        x, stage_solved = solver.solve_stage(system, start, not near.isdisjoint(stage.own))
        if _log.isEnabledFor(logging.INFO):
            _log.info(
                "%s: %d of %d rows solved for %s", solver.name, stage_solved.sum(), x.shape[1], stage.name
            )
        for position, column in zip(stage.own, columns_of(x), strict=True):
            values[position] = column
        solved &= stage_solved
        if not solved.any():
            break
    return values, solved
