"""One row's conditions and the shared ones, compiled once for any number of rows."""

from collections.abc import Iterable, Sequence
from functools import cached_property

from windfolio.arrays import Array
from windfolio.expressions.compiled import Kernel, Values
from windfolio.expressions.derivative import Gradient
from windfolio.expressions.fold import Expr
from windfolio.solvers.conditions import Condition
from windfolio.solvers.problem import Problem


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
        both = self._functions_and_bounds(positions)[1](values)
        return both[0::2], both[1::2]

    def means(self, values: Values) -> Array:
        """F of the shared conditions."""
        return self.functions(values, self.shared).mean(axis=1)

    @cached_property
    def derivatives(self) -> tuple[Kernel, list[dict[int, int]]]:
        """Every F and then every derivative in a variable, and for each F its derivatives' places there."""
        gradient = Gradient([condition.variable for condition in self.conditions])
        outputs, places = [condition.function for condition in self.conditions], []
        for condition in self.conditions:
            partials = gradient(condition.function)
            places.append({position: len(outputs) + offset for offset, position in enumerate(partials)})
            outputs += partials.values()
        return self.rows.compile(outputs), places
