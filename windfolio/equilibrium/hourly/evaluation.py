"""The model's own Pyomo expressions over all hours, evaluated with no compiled code in between."""

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.expressions.compiled import Values
from windfolio.expressions.fold import NUMPY_OPERATIONS, Expr, Fold

_OPERATIONS = {**NUMPY_OPERATIONS, "sum": lambda *terms: sum(terms, np.zeros(1))}


class Evaluate(Fold[Array]):
    """Gives an entry for each hour, or one for all. Means are taken afresh.

    With `before`, whatever players take as given keeps the value that it has there.
    """

    def __init__(self, compiled: CompiledHours, values: Values, before: "Evaluate | None" = None) -> None:
        super().__init__()
        self._compiled, self._declared, self._values, self._before = (
            compiled,
            compiled.declared,
            values,
            before,
        )

    def number(self, value: float) -> Array:
        return np.array([value])

    def symbol(self, node: Expr) -> Array:
        if self._declared.means.is_mean(node):
            return self(self._declared.means.body(node)).mean(keepdims=True)
        return self._values[self._compiled.position(node)]

    def named(self, node: Expr) -> Array:
        held = self._before is not None and self._declared.is_given(node)
        return self._before(node) if held else self(node.expr)  # type: ignore[misc]

    def combine(self, operation: str, node: Expr, children: list[Array]) -> Array:
        with np.errstate(all="ignore"):
            return _OPERATIONS[operation](*children)
