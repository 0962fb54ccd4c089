"""Hand Pyomo expressions to CasADi."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca

from windfolio.expressions.compiled import Graph
from windfolio.expressions.fold import FUNCTIONS, Expr

_CASADI: dict[str, Callable[..., Any]] = {
    **{name: getattr(ca, "fabs" if name == "abs" else name) for name in FUNCTIONS},
    "add": ca.plus,
    "subtract": ca.minus,
    "product": ca.times,
    "division": ca.rdivide,
    "power": ca.power,
    "negation": lambda x: -x,
    "<": ca.lt,
    "<=": ca.le,
    "if": ca.if_else,
}


def to_casadi(expressions: Sequence[Expr], symbols: Sequence[Expr], casadi_symbols: ca.SX) -> ca.SX:
    """A column of the expressions. Like operations of equal depth go in one call, as each call is slow."""
    positions = {id(symbol): position for position, symbol in enumerate(symbols)}
    graph = Graph(lambda symbol: positions[id(symbol)])
    outputs = [graph(expression) for expression in expressions]
    places: dict[int, int] = {}
    depths: dict[int, int] = {}
    groups = defaultdict(list)
    constants: list[float] = []
    for number in graph.needed_for(outputs):
        operation, *arguments = graph.nodes[number]
        if operation == "symbol":
            places[number], depths[number] = arguments[0], 0
        elif operation == "number":
            places[number], depths[number] = len(symbols) + len(constants), 0
            constants.append(arguments[0])
        else:
            depths[number] = 1 + max(depths[argument] for argument in arguments)
            groups[depths[number], operation].append(number)
    filled = len(symbols) + len(constants)
    column = ca.vertcat(casadi_symbols, ca.SX(constants), ca.SX.zeros(sum(map(len, groups.values()))))
    for (_, operation), numbers in sorted(groups.items()):
        operands = zip(*(graph.nodes[number][1:] for number in numbers), strict=True)
        results = _CASADI[operation](*(column.nz[[places[node] for node in nodes]] for nodes in operands))
        places |= {number: place for place, number in enumerate(numbers, start=filled)}
        column.nz[filled : filled + len(numbers)] = results
        filled += len(numbers)
    return column.nz[[places[number] for number in outputs]]
