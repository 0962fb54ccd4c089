"""A Pyomo complementarity model compiled once, for any values of its mutable parameters."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from graphlib import TopologicalSorter

import numpy as np
import pyomo.core as pyo
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from windfolio.arrays import Array
from windfolio.errors import InputError
from windfolio.expressions.compiled import Graph, Kernel, Values, row_count
from windfolio.expressions.derivative import KnownDerivative, no_known_derivative
from windfolio.expressions.fold import Expr, Fold, Uses
from windfolio.solvers.conditions import Condition, read_conditions
from windfolio.solvers.residual import natural_residual
from windfolio.solvers.stage import Stage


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
        """The model's parameters and fixed variables, with its conditions or with those given."""
        parameters = [
            p for param in model.component_objects(pyo.Param) if param.mutable for p in param.values()
        ]
        fixed = [variable for variable in model.component_data_objects(pyo.Var) if variable.fixed]
        for symbol in (*parameters, *fixed):
            if pyo.value(symbol, exception=False) is None:
                raise InputError(f"{symbol.name} has no value. Give it one.")
        return cls(read_conditions(model) if conditions is None else conditions, [*parameters, *fixed], known)

    def knows(self, symbol: Expr) -> bool:
        return id(symbol) in self._positions

    def position(self, symbol: Expr) -> int:
        if id(symbol) not in self._positions:
            raise InputError(
                f"the variable {symbol.name} is left unpaired. "
                "Give it to a player, pair it in a condition, or fix it."
            )
        return self._positions[id(symbol)]

    def initial_values(self) -> Values:
        return [np.array([value]) for value in self._initial]

    def compile(self, expressions: Iterable[Expr]) -> Kernel:
        return Kernel(self._graph, expressions)

    @cached_property
    def stages(self) -> list[Stage]:
        """Groups of conditions that depend on each other, each after those that it depends on.

        Solving them in turn solves the joint problem, and lets a caller skip what it has no use for.
        """
        size = len(self.conditions)
        if not size:
            return []
        variables = [[position for position in used if position < size] for used in self._used]
        rows = np.repeat(np.arange(size), list(map(len, variables)))
        columns = np.array([position for used in variables for position in used], dtype=int)
        graph = csr_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
        count, labels = connected_components(graph, connection="strong")
        stages = [self._stage(np.flatnonzero(labels == label).tolist()) for label in range(count)]
        needs = {
            label: {int(labels[position]) for position in stage.context if position < size}
            for label, stage in enumerate(stages)
        }
        return [stages[label] for label in TopologicalSorter(needs).static_order()]

    def _stage(self, own: list[int]) -> Stage:
        context = sorted(frozenset().union(*(self._used[position] for position in own)).difference(own))
        return Stage([self.conditions[p] for p in own], own, context, self._graph, self.uses, self._known)

    def stages_for(self, positions: Iterable[int]) -> list[Stage]:
        """The stages that decide the given symbols, directly or not."""
        wanted, chosen = set(positions), []
        for stage in reversed(self.stages):
            if not wanted.isdisjoint(stage.own):
                chosen.append(stage)
                wanted.update(stage.context)
        return chosen[::-1]

    def pyomo_residuals(self, values: Values, stages: Sequence[Stage]) -> tuple[Array, Array]:
        """For each row: the natural residual from the Pyomo model itself, and whether it is small enough."""
        rows = row_count(values)
        parts = [
            part
            for stage in stages
            for c in stage.conditions
            for part in (c.variable, c.function, *c.bounds())
        ]
        table = np.empty((len(parts), rows))
        for row in range(rows):
            point = {
                id(s): float(column[row % len(column)])
                for s, column in zip(self.symbols, values, strict=True)
            }
            table[:, row] = list(map(_PyomoValue(point), parts))
        largest, met, start = np.zeros(rows), np.ones(rows, dtype=bool), 0
        for stage in stages:
            end = start + 4 * len(stage.own)
            x, function, lower, upper = (table[start + offset : end : 4] for offset in range(4))
            largest = np.maximum(largest, natural_residual(x, function, lower, upper))
            met &= stage.of_values(values).is_solved(x, function)
            start = end
        return largest, met


class _PyomoValue(Fold[float]):
    """`pyomo.value`, with each node's own arithmetic, but computing a shared part once."""

    def __init__(self, point: dict[int, float]) -> None:
        super().__init__()
        self._point = point

    def number(self, value: float) -> float:
        return value

    def symbol(self, node: Expr) -> float:
        return self._point[id(node)]

    def combine(self, operation: str, node: Expr, children: list[float]) -> float:
        try:
            return float(node._apply_operation(children))
        except (ArithmeticError, ValueError, TypeError):
            # It may lie on the branch of an Expr_if that is not taken.
            return math.nan
