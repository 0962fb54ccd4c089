"""A Pyomo complementarity model compiled once, for any values of its mutable parameters."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from graphlib import TopologicalSorter

import casadi as ca
import numpy as np
import pyomo.core as pyo
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from windfolio.errors import InputError
from windfolio.expressions.compiled import CASADI_OPERATIONS, Array, Kernel, Values
from windfolio.expressions.fold import Expr, Translate
from windfolio.solvers.conditions import Condition
from windfolio.solvers.residual import natural_residual
from windfolio.solvers.stage import Stage


class Figures:
    """Expressions of a problem, evaluated on its values as an array (expressions, rows)."""

    def __init__(self, kernel: Kernel, inputs: list[int]) -> None:
        self._kernel = kernel
        self.inputs = inputs

    def __call__(self, values: Values) -> Array:
        return self._kernel([values[position] for position in self.inputs])


class Problem:
    """`Values` for it list the paired variables first, in the order of the conditions, then `parameters`."""

    def __init__(self, conditions: Sequence[Condition], parameters: Iterable[Expr]) -> None:
        self.conditions = list(conditions)
        self.symbols = [*(condition.variable for condition in conditions), *parameters]
        self._positions = {id(symbol): position for position, symbol in enumerate(self.symbols)}
        self._casadi_symbols = [ca.SX.sym(str(position)) for position in range(len(self.symbols))]
        self._translate = Translate(lambda node: self._casadi_symbols[self.position(node)], CASADI_OPERATIONS)
        self._functions = self._column(condition.function for condition in conditions)
        self._initial = [0.0 if symbol.value is None else float(symbol.value) for symbol in self.symbols]

    @classmethod
    def of_model(cls, model: pyo.Block, conditions: Sequence[Condition]) -> "Problem":
        parameters = [
            entry for param in model.component_objects(pyo.Param) if param.mutable for entry in param.values()
        ]
        return cls(conditions, [*parameters, *(v for v in model.component_data_objects(pyo.Var) if v.fixed)])

    def knows(self, symbol: Expr) -> bool:
        return id(symbol) in self._positions

    def position(self, symbol: Expr) -> int:
        if not self.knows(symbol):
            raise InputError(
                f"the variable {symbol.name} is left unpaired. "
                "Give it to a player, pair it in a condition, or fix it."
            )
        return self._positions[id(symbol)]

    def initial_values(self) -> Values:
        return [np.array([value]) for value in self._initial]

    def _column(self, expressions: Iterable[Expr]) -> ca.SX:
        return ca.vertcat(ca.SX(0, 1), *(self._translate(expression) for expression in expressions))

    def _inputs(self, outputs: ca.SX) -> list[int]:
        return sorted(int(symbol.name()) for symbol in ca.symvar(outputs))

    def _vector(self, positions: Iterable[int]) -> ca.SX:
        return ca.vertcat(ca.SX(0, 1), *(self._casadi_symbols[position] for position in positions))

    def compile(self, expressions: Iterable[Expr]) -> Figures:
        outputs = self._column(expressions)
        inputs = self._inputs(outputs)
        return Figures(Kernel(self._vector(inputs), outputs), inputs)

    def jacobian(self, symbols: Sequence[Expr]) -> ca.SX:
        return ca.jacobian(self._functions, self._vector(map(self.position, symbols)))

    @cached_property
    def stages(self) -> list[Stage]:
        """Groups of conditions that depend on each other, each after those that it depends on.

        Solving them in turn solves the joint problem, and lets a caller skip what it has no use for.
        """
        size = len(self.conditions)
        if not size:
            return []
        # Symbols are listed, not derivatives: one that only picks a branch of Expr_if has no derivative.
        uses = [[p for p in self._inputs(function) if p < size] for function in ca.vertsplit(self._functions)]
        rows = np.repeat(np.arange(size), [len(used) for used in uses])
        columns = np.array([position for used in uses for position in used], dtype=int)
        graph = csr_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
        _, labels = connected_components(graph, connection="strong")
        stages = [self._stage(np.flatnonzero(labels == label).tolist()) for label in np.unique(labels)]
        needs = {
            label: {int(labels[position]) for position in stage.context if position < size}
            for label, stage in enumerate(stages)
        }
        return [stages[label] for label in TopologicalSorter(needs).static_order()]

    def _stage(self, own: list[int]) -> Stage:
        conditions = [self.conditions[position] for position in own]
        functions = self._functions[own]
        bounds = self._column(bound for condition in conditions for bound in condition.bounds())
        context = sorted(set(self._inputs(ca.vertcat(functions, bounds))) - set(own))
        return Stage(
            conditions=conditions,
            own=own,
            context=context,
            context_symbols=[self.symbols[position] for position in context],
            casadi_own=self._vector(own),
            casadi_context=self._vector(context),
            casadi_functions=functions,
            casadi_bounds=bounds,
        )

    def stages_for(self, positions: Iterable[int]) -> list[Stage]:
        """The stages that decide the given symbols, directly or not."""
        wanted, chosen = set(positions), []
        for stage in reversed(self.stages):
            if not wanted.isdisjoint(stage.own):
                chosen.append(stage)
                wanted.update(stage.context)
        return chosen[::-1]

    def load(self, values: Values, row: int) -> None:
        """Put one row of values in the Pyomo model."""
        for symbol, column in zip(self.symbols, values, strict=True):
            value = float(column[row if len(column) > 1 else 0])
            if symbol.is_variable_type():
                symbol.set_value(value, skip_validation=True)
            else:
                symbol.set_value(value)

    def pyomo_residuals(self, values: Values, row: int, stages: Sequence[Stage]) -> tuple[float, bool]:
        """The natural residual as Pyomo itself evaluates it, and whether every condition is met."""
        self.load(values, row)
        largest, met = 0.0, True
        for stage in stages:
            try:
                table = [
                    [pyo.value(part) for part in (c.variable, c.function, *c.bounds())]
                    for c in stage.conditions
                ]
                x, function, lower, upper = np.array(table, dtype=float).T[:, :, None]
            except (ArithmeticError, ValueError, TypeError):
                return math.inf, False
            largest = max(largest, float(natural_residual(x, function, lower, upper).max()))
            met &= bool(stage.of_row(values, row).is_solved(x, function)[0])
        return largest, met
