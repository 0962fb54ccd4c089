"""Expressions compiled through CasADi, and evaluated for many rows of values at a time."""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from windfolio.expressions.fold import FUNCTIONS

Array: TypeAlias = NDArray[Any]
Values: TypeAlias = list[Array]
"""One array for each symbol, with an entry for each row, or a single entry that all rows share."""

CASADI_OPERATIONS: Mapping[str, Callable[..., Any]] = {
    **{name: getattr(ca, name, ca.fabs) for name in FUNCTIONS},
    "if": lambda test, then, otherwise: ca.if_else(ca.SX(test), then, otherwise),
}
_UNARY: dict[int, Callable[..., Any]] = {
    ca.OP_NEG: operator.neg,
    ca.OP_SQ: np.square,
    ca.OP_TWICE: lambda x: x + x,
    ca.OP_INV: lambda x: 1 / x,
    ca.OP_EXP: np.exp,
    ca.OP_LOG: np.log,
    ca.OP_SQRT: np.sqrt,
    ca.OP_FABS: np.abs,
    ca.OP_SIGN: np.sign,
    ca.OP_SIN: np.sin,
    ca.OP_COS: np.cos,
    ca.OP_TANH: np.tanh,
    ca.OP_ATAN: np.arctan,
    ca.OP_NOT: lambda x: 1.0 * (x == 0),
}
_BINARY: dict[int, Callable[..., Any]] = {
    ca.OP_ADD: operator.add,
    ca.OP_SUB: operator.sub,
    ca.OP_MUL: operator.mul,
    ca.OP_DIV: operator.truediv,
    ca.OP_POW: np.power,
    ca.OP_CONSTPOW: np.power,
    ca.OP_LT: lambda x, y: 1.0 * (x < y),
    ca.OP_LE: lambda x, y: 1.0 * (x <= y),
    ca.OP_IF_ELSE_ZERO: lambda test, x: np.where(test != 0, x, 0.0),
}
# Below this many rows CasADi's own loop wins; above it, one NumPy call for each instruction does.
_NUMPY_FROM_ROWS = 96


def row_count(values: Sequence[Array]) -> int:
    return max((len(column) for column in values), default=1)


def take_rows(values: Sequence[Array], rows: Array | slice) -> Values:
    return [column if len(column) == 1 else column[rows] for column in values]


class Kernel:
    """Outputs as functions of `symbols`. A call takes one array for each symbol and gives (outputs, rows)."""

    def __init__(self, symbols: ca.SX, outputs: ca.SX) -> None:
        self._function = ca.Function("kernel", [symbols], [ca.densify(outputs)], {"cse": True})
        self._output_count = outputs.numel()

    def __call__(self, values: Sequence[Array]) -> Array:
        rows = row_count(values)
        result = np.empty((self._output_count, rows))
        if rows < _NUMPY_FROM_ROWS or self._instructions is None:
            self._run_by_row(values, result)
        else:
            self._run_on_arrays(self._instructions, values, result)
        return result

    def _run_by_row(self, values: Sequence[Array], result: Array) -> None:
        if not self._output_count:
            return
        table = np.empty((result.shape[1], max(len(values), 1)))
        for position, column in enumerate(values):
            table[:, position] = column
        inputs, outputs = np.empty(table.shape[1]), np.empty(self._output_count)
        buffer, evaluate = self._function.buffer()
        buffer.set_arg(0, memoryview(inputs))
        buffer.set_res(0, memoryview(outputs))
        for row, entries in enumerate(table):
            inputs[:] = entries
            evaluate()
            result[:, row] = outputs

    @cached_property
    def _instructions(self) -> list[tuple[int, Any, int, Any, int]] | None:
        """(code, function, target, first, second) for each step; None if NumPy lacks one of the steps."""
        function = self._function
        steps: list[tuple[int, Any, int, Any, int]] = []
        for step in range(function.n_instructions()):
            code = function.instruction_id(step)
            sources, targets = function.instruction_input(step), function.instruction_output(step)
            if code == ca.OP_CONST:
                steps.append((code, None, targets[0], np.float64(function.instruction_constant(step)), 0))
            elif code == ca.OP_INPUT:
                steps.append((code, None, targets[0], sources[1], 0))
            elif code == ca.OP_OUTPUT:
                steps.append((code, None, targets[1], sources[0], 0))
            elif code in _BINARY:
                steps.append((code, _BINARY[code], targets[0], sources[0], sources[1]))
            elif code in _UNARY:
                steps.append((code, _UNARY[code], targets[0], sources[0], -1))
            else:
                return None
        return steps

    def _run_on_arrays(
        self, steps: list[tuple[int, Any, int, Any, int]], values: Sequence[Array], result: Array
    ) -> None:
        work: list[Any] = [None] * self._function.sz_w()
        with np.errstate(all="ignore"):
            for code, function, target, first, second in steps:
                if function is not None:
                    work[target] = (
                        function(work[first]) if second < 0 else function(work[first], work[second])
                    )
                elif code == ca.OP_CONST:
                    work[target] = first
                elif code == ca.OP_INPUT:
                    column = values[first]
                    work[target] = column[0] if len(column) == 1 else column
                else:
                    result[target] = work[first]
