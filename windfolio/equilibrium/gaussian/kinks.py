"""Conditions that hold where a player's minimum lies on a kink of its cost.

There the marginal cost jumps over zero. So each step in it gets a share in [0, 1], which is 1 on one side, 0
on the other, and on the kink whatever makes the marginal cost zero. A parameter switches to this form in the
rows where the plain conditions fail. The search for deviations then judges the point on the true cost.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np
import pyomo.core as pyo

from windfolio.expressions.compiled import Graph, Values
from windfolio.expressions.fold import PYOMO_OPERATIONS, Expr, Substituted
from windfolio.solvers.conditions import Condition
from windfolio.solvers.problem import Problem


class Kinks(Substituted):
    """`conditions` are the given ones, those of `variables` in both forms, and then those of the shares."""

    def __init__(
        self, conditions: Sequence[Condition], variables: Collection[Expr], has_kink: Callable[[Expr], bool]
    ) -> None:
        super().__init__(lambda symbol: symbol)
        self._has_kink, self._graph, self._model = has_kink, Graph(id), pyo.ConcreteModel()
        self._model.on_kinks = pyo.Param(mutable=True, initialize=0.0)
        self.switch = self._model.on_kinks
        self._model.share_of_kink = pyo.VarList(bounds=(0, 1))
        self._shares: dict[int, Condition] = {}
        chosen = set(map(id, variables))
        self.conditions = [
            replace(c, function=self._either(self(c.function), c.function)) if id(c.variable) in chosen else c
            for c in conditions
        ]
        self.conditions += self._shares.values()

    def _either(self, on_kinks: Expr, plain: Expr) -> Expr:
        return pyo.Expr_if(self.switch >= 0.5, on_kinks, plain)

    def named(self, node: Expr) -> Expr:
        return self(node.expr) if self._has_kink(node) else node

    def combine(self, operation: str, node: Expr, children: list[Expr]) -> Expr:
        if not self._has_kink(node):
            return node
        if operation != "if" or not getattr(node.args[0], "is_potentially_variable", bool)():
            return PYOMO_OPERATIONS[operation](*children)
        small, large = node.args[0].args
        # Players at one kink have one share, however often the test was written out.
        key = self._graph(node.args[0])
        if key not in self._shares:
            share = self._model.share_of_kink.add()
            self._shares[key] = Condition(share, self._either(small - large, share), 0.0, 1.0)
        share = self._shares[key].variable
        return share * children[1] + (1 - share) * children[2]

    def switched_on(self, problem: Problem, values: Values) -> Values:
        values = list(values)
        values[problem.position(self.switch)] = np.ones(1)
        for condition in self._shares.values():
            values[problem.position(condition.variable)] = np.full(1, 0.5)
        return values
