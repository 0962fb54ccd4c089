"""Pyomo expressions compiled to a list of NumPy operations, which run on many rows of values at a time.

CasADi could hold this graph, but building one there costs some 40 µs of Python for each operation, which
would be most of a frontier's time.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from windfolio.arrays import Array
from windfolio.expressions.fold import NUMPY_OPERATIONS, Expr, Fold

Values: TypeAlias = list[Array]
"""One array for each symbol, with an entry for each row, or a single entry that all rows share."""

_NUMPY = {**NUMPY_OPERATIONS, "add": operator.add, "subtract": operator.sub}


def row_count(values: Sequence[Array]) -> int:
    """The number of rows in a batch."""
    return max(map(len, values), default=1)


def take_rows(values: Sequence[Array], rows: Array | slice) -> Values:
    """The same symbols, in some of the rows."""
    return [column if len(column) == 1 else column[rows] for column in values]


def shared_if_equal(column: Array) -> Array:
    """One entry in place of many equal ones, so that all that follows from it is computed once."""
    is_constant = len(column) > 1 and column[0] == column[-1] and column.min() == column.max()
    return column[:1] if is_constant else column


def stacked(values: Values, positions: Sequence[int], rows: int | None = None) -> Array:
    """Some symbols as one array (symbols, rows). By default it has as many rows as they have."""
    columns = [values[position] for position in positions]
    table = np.empty((len(columns), rows or row_count(columns)))
    for place, column in enumerate(columns):
        table[place] = column
    return table


class Graph(Fold[int]):
    """Calling it adds an expression and gives its node's number. Equal parts become one node.

    A node is ("number", value), ("symbol", position), or an operation followed by earlier nodes' numbers.
    """

    def __init__(self, position: Callable[[Expr], int]) -> None:
        super().__init__()
        self._position = position
        self._numbers: dict[tuple[Any, ...], int] = {}
        self.nodes: list[tuple[Any, ...]] = []

    def _node(self, *parts: Any) -> int:
        number = self._numbers.setdefault(parts, len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(parts)
        return number

    def number(self, value: float) -> int:
        return self._node("number", value)

    def symbol(self, node: Expr) -> int:
        return self._node("symbol", self._position(node))

    def combine(self, operation: str, node: Expr, children: list[int]) -> int:
        nodes = self.nodes
        if operation == "sum":
            total = children[0] if children else self.number(0.0)
            for term in children[1:]:
                if nodes[term][0] == "negation":
                    total = self._node("subtract", total, nodes[term][1])
                else:
                    total = self._node("add", total, term)
            return total
        if operation == "power" and nodes[children[1]] == ("number", 2.0):
            return self._node("product", children[0], children[0])
        if operation == "product":
            if nodes[children[0]] == ("number", -1.0):
                return self._node("negation", children[1])
            children.sort()  # So that a·b and b·a are one node.
        return self._node(operation, *children)

    def needed_for(self, outputs: Iterable[int]) -> list[int]:
        """The nodes that the outputs are computed from, each after its arguments."""
        needed, pending = set(), list(outputs)
        while pending:
            number = pending.pop()
            if number not in needed:
                needed.add(number)
                if self.nodes[number][0] not in ("number", "symbol"):
                    pending += self.nodes[number][1:]
        return sorted(needed)


class Kernel:
    """Some expressions, as a function from values to an array (expressions, rows).

    `inputs` are the positions of the symbols that they use. Only those values are read, and set the rows.
    """

    def __init__(self, graph: Graph, expressions: Iterable[Expr]) -> None:
        outputs = [graph(expression) for expression in expressions]
        order = [(number, graph.nodes[number]) for number in graph.needed_for(outputs)]
        leaves = [(number, node) for number, node in order if node[0] in ("number", "symbol")]
        operations = [(number, node) for number, node in order if node[0] not in ("number", "symbol")]
        slots = {number: slot for slot, (number, _) in enumerate(leaves)}
        self._work: list[Any] = [np.float64(node[1]) for _, node in leaves]
        self._loads = [(slots[number], node[1]) for number, node in leaves if node[0] == "symbol"]
        self.inputs = sorted(position for _, position in self._loads)

        # A slot is reused after its last reader, so that few arrays are alive and they stay in the cache.
        last_reader = {argument: number for number, node in operations for argument in node[1:]}
        last_reader |= dict.fromkeys(outputs, -1)
        free: list[int] = []
        self._steps: list[tuple[Callable[..., Any], int, int, int, int]] = []
        for number, (operation, *arguments) in operations:
            free += {slots[argument] for argument in arguments if last_reader[argument] == number}
            if not free:
                free.append(len(self._work))
                self._work.append(None)
            first, second, third = [*(slots[argument] for argument in arguments), -1, -1][:3]
            slots[number] = free.pop()
            self._steps.append((_NUMPY[operation], slots[number], first, second, third))
        self._outputs = [slots[number] for number in outputs]

    def __call__(self, values: Values | dict[int, Array]) -> Array:
        """The expressions at these values, which are looked up by position. Undefined ones are NaN."""
        work, rows = self._work.copy(), 1
        for slot, position in self._loads:
            column = values[position]
            if len(column) == 1:
                work[slot] = column[0]
            else:
                work[slot], rows = column, len(column)
        with np.errstate(all="ignore"):
            for function, target, first, second, third in self._steps:
                if second < 0:
                    work[target] = function(work[first])
                elif third < 0:
                    work[target] = function(work[first], work[second])
                else:
                    work[target] = function(work[first], work[second], work[third])
        result = np.empty((len(self._outputs), rows))
        for place, slot in enumerate(self._outputs):
            result[place] = work[slot]
        return result
