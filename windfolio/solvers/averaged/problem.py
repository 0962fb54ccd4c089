"""One row's conditions and the shared ones, compiled once for any number of rows."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo

from windfolio.arrays import Array
from windfolio.expressions.compiled import Kernel, Values
from windfolio.expressions.derivative import Gradient, Partials
from windfolio.expressions.fold import Expr
from windfolio.solvers.conditions import Condition
from windfolio.solvers.problem import Problem

# Some fifty units in the last place of the terms of a mean.
_ROUNDING = 1e-14
# A variable that is no larger in any row says nothing of its scale.
_NOTHING = 1e-8


class Derivatives(NamedTuple):
    """A kernel that gives each condition's F and then the derivatives, and where those are in its output."""

    kernel: Kernel
    within_stages: list[list[int]]
    """For each stage of the rows, the lines of its own Jacobian."""
    across_stages: list[list[tuple[int, int]]]
    """For each F, its other derivatives, as (the variable's position, the output)."""


class AveragedProblem:
    """`Values` for it list the rows' variables, then the shared variables, then the parameters."""

    def __init__(
        self, by_row: Sequence[Condition], shared: Sequence[Condition], parameters: Iterable[Expr]
    ) -> None:
        self.rows = Problem(by_row, [*(condition.variable for condition in shared), *parameters])
        self.conditions = [*by_row, *shared]
        self.shared = range(len(by_row), len(self.conditions))
        """The positions of the shared variables."""
        self._kernels: dict[tuple[int, ...], tuple[Kernel, Kernel]] = {}

    def _functions_and_bounds(self, positions: Sequence[int]) -> tuple[Kernel, Kernel]:
        key = tuple(positions)
        if key not in self._kernels:
            conditions = [self.conditions[position] for position in positions]
            self._kernels[key] = (
                self.rows.compile(condition.function for condition in conditions),
                self.rows.compile(bound for condition in conditions for bound in condition.bounds()),
            )
        return self._kernels[key]

    def functions(self, values: Values, positions: Sequence[int]) -> Array:
        """F of some conditions, as (conditions, rows)."""
        return self._functions_and_bounds(positions)[0](values)

    def bounds(self, values: Values, positions: Sequence[int]) -> tuple[Array, Array]:
        """The lower and the upper bounds of some variables, each as (variables, rows)."""
        both = self._functions_and_bounds(positions)[1](values)
        return both[0::2], both[1::2]

    def means(self, values: Values) -> Array:
        """F of the shared conditions. It is zero where the rows cancel each other but for rounding."""
        functions = self.functions(values, self.shared)
        means = functions.mean(axis=1)
        return np.where(np.abs(means) < _ROUNDING * np.abs(functions).mean(axis=1), 0.0, means)

    @cached_property
    def partials(self) -> list[Partials]:
        """For each F, its derivatives in the variables."""
        gradient = Gradient([condition.variable for condition in self.conditions])
        return [gradient(condition.function) for condition in self.conditions]

    @cached_property
    def derivatives(self) -> Derivatives:
        """Every F and its derivatives, compiled."""
        outputs = [condition.function for condition in self.conditions]

        def place_of(expression: Expr) -> int:
            outputs.append(expression)
            return len(outputs) - 1

        stages = self.rows.stages
        own = {position: set(stage.own) for stage in stages for position in stage.own}
        within = [[place_of(entry) for entry in stage.distinct_entries] for stage in stages]
        across = [
            [
                (other, place_of(entry))
                for other, entry in partials.items()
                if other not in own.get(position, ())
            ]
            for position, partials in enumerate(self.partials)
        ]
        return Derivatives(self.rows.compile(outputs), within, across)

    @cached_property
    def flat_variables(self) -> list[int]:
        """The rows' variables whose F does not move with them, as in a linear program."""
        return [stage.own[place] for stage in self.rows.stages for place in stage.flat]

    @cached_property
    def pulled(self) -> "AveragedProblem":
        """This problem with weight·(x − centre) added to the F of each flat variable."""
        self._pull = pull = pyo.ConcreteModel()
        pull.weight = pyo.Param(self.flat_variables, mutable=True, initialize=0.0)
        pull.centre = pyo.Param(self.flat_variables, mutable=True, initialize=0.0)
        by_row = self.conditions[: self.shared.start]
        for position in self.flat_variables:
            condition = by_row[position]
            term = pull.weight[position] * (condition.variable - pull.centre[position])
            by_row[position] = replace(condition, function=condition.function + term, is_pulled=True)
        parameters = [*self.rows.symbols[self.shared.stop :], *pull.weight.values(), *pull.centre.values()]
        return AveragedProblem(by_row, self.conditions[self.shared.start :], parameters)

    def pulled_values(self, values: Values, pull: float) -> Values:
        """Values for `pulled`, centred on these.

        A variable that moves by its own size changes its F by the share `pull` of the size of that F's terms.
        """
        sizes = [np.abs(column).max() for column in values[: self.shared.stop]]
        sizes = [size if size > _NOTHING else 1.0 for size in sizes]
        weights = []
        for position in self.flat_variables:
            partials = self.partials[position]
            table = self.rows.compile([self.conditions[position].function, *partials.values()])(values)
            function, *slopes = np.nan_to_num(np.abs(table), posinf=0.0).mean(axis=1)
            terms = sum(slope * sizes[other] for slope, other in zip(slopes, partials, strict=True))
            weights.append(np.array([pull * (terms or function or 1.0) / sizes[position]]))
        return [*values, *weights, *(values[position] for position in self.flat_variables)]
