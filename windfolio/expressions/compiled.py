"""Pyomo expressions compiled to a list of NumPy operations, which run on many rows of values at a time.

CasADi could hold this graph, but building one there costs some 40 µs of Python for each operation, which
would be most of a frontier's time.
"""

import operator
from collections.abc import Callable, Container, Iterable, Sequence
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
    return columns_of(column[None])[0]


def columns_of(table: Array) -> Values:
    """The lines of an array (symbols, rows), each with one entry if all of its entries are equal."""
    probes = table[:, :: 1 + table.shape[1] // 32]  # Most lines show at a glance that they vary.
    is_constant = (probes == table[:, :1]).all(axis=1)
    is_constant[is_constant] = (table[is_constant] == table[is_constant, :1]).all(axis=1)
    return [line[:1] if same else line for line, same in zip(table, is_constant.tolist(), strict=True)]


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
        """Signs move outwards, so that derivatives which differ only in sign share their nodes."""
        if operation == "power" and self.nodes[children[1]] == ("number", 2.0):
            operation, children = "product", [children[0], children[0]]
        if operation not in ("sum", "negation", "product", "division"):
            return self._node(operation, *children)
        signs, sizes = zip(*map(self._sign_and_size, children or [self.number(0.0)]), strict=True)
        if operation == "negation":
            return self._signed(-signs[0], sizes[0])
        if operation == "sum":
            total = sizes[0]
            for sign, size in zip(signs[1:], sizes[1:], strict=True):
                total = self._node("add" if sign == signs[0] else "subtract", total, size)
            return self._signed(signs[0], total)
        if operation == "product" and self.number(1.0) in sizes:
            size = sizes[1] if sizes[0] == self.number(1.0) else sizes[0]
        else:  # Sorted, so that a·b and b·a are one node.
            size = self._node(operation, *(sorted(sizes) if operation == "product" else sizes))
        return self._signed(signs[0] * signs[1], size)

    def _sign_and_size(self, number: int) -> tuple[int, int]:
        operation, argument = self.nodes[number][:2]
        if operation == "negation":
            return -1, argument
        return (-1, self.number(-argument)) if operation == "number" and argument < 0 else (1, number)

    def _signed(self, sign: int, number: int) -> int:
        if sign > 0:
            return number
        operation, argument = self.nodes[number][:2]
        return self.number(-argument) if operation == "number" else self._node("negation", number)

    def needed_for(self, outputs: Iterable[int], given: Container[int] = ()) -> list[int]:
        """The nodes that the outputs are computed from, each after its arguments. `given` ones need none."""
        needed, pending = set(), list(outputs)
        while pending:
            number = pending.pop()
            if number not in needed:
                needed.add(number)
                if number not in given:
                    pending += self.arguments(number)
        return sorted(needed)

    def arguments(self, number: int) -> tuple[int, ...]:
        """The nodes that a node is computed from."""
        operation, *arguments = self.nodes[number]
        return () if operation in ("number", "symbol") else tuple(arguments)

    def kernel(self, expressions: Iterable[Expr]) -> "Kernel":
        """Some expressions, as a function of `Values`."""
        return Kernel(self, [self(expression) for expression in expressions])

    def kernels_before_and_after(
        self, expressions: Iterable[Expr], variables: Sequence[Expr]
    ) -> tuple["Kernel", "Kernel"]:
        """Some expressions in two steps, for a caller who tries many values of these variables.

        The first gives the terms that hold none of them. The second takes a list of the variables and terms.
        """
        outputs, own = [self(expression) for expression in expressions], [self(one) for one in variables]
        varying, parts = set(own), list(outputs)
        for number in self.needed_for(outputs):
            if not varying.isdisjoint(self.arguments(number)):
                varying.add(number)
                parts += self.arguments(number)
        terms = sorted({part for part in parts if part not in varying and self.nodes[part][0] != "number"})
        return Kernel(self, terms), Kernel(self, outputs, own + terms)


class Kernel:
    """Some nodes of a graph, as a function from values to an array (nodes, rows).

    The values are those of the `given` nodes, or else of the symbols by position. `inputs` are the places
    among them that it reads, and only those set the number of rows.
    """

    def __init__(self, graph: Graph, outputs: Sequence[int], given: Sequence[int] = ()) -> None:
        places = {number: place for place, number in enumerate(given)}
        order = [(number, graph.nodes[number]) for number in graph.needed_for(outputs, places)]
        places = {number: node[1] for number, node in order if node[0] == "symbol"} | places
        leaves = [(number, node) for number, node in order if number in places or node[0] == "number"]
        slots = {number: slot for slot, (number, _) in enumerate(leaves)}
        operations = [(number, node) for number, node in order if number not in slots]
        self._work: list[Any] = [np.float64(node[1]) for _, node in leaves]
        self._loads = [(slot, places[number]) for number, slot in slots.items() if number in places]
        self.inputs = sorted(place for _, place in self._loads)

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
        columns, rows = self.columns(values)
        result = np.empty((len(columns), rows))
        for place, column in enumerate(columns):
            result[place] = column
        return result

    def columns(self, values: Values | dict[int, Array]) -> tuple[list[Any], int]:
        """The same with no copying, and the number of rows. What all rows share is a plain number."""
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
        return [work[slot] for slot in self._outputs], rows
