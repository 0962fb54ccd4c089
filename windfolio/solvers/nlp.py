"""Solve a stage one row at a time, through a reformulation and a backend."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pyomo.core as pyo
import pyomo.mpec.plugins.mpec1
import pyomo.mpec.plugins.mpec3  # noqa: F401  (importing these registers the two transformations)
from pyomo.mpec import Complementarity, complements

from windfolio.arrays import Array
from windfolio.errors import SolveError, WindfolioError, argument
from windfolio.expressions.compiled import Kernel
from windfolio.expressions.fold import PYOMO_OPERATIONS, Expr, Fold
from windfolio.solvers.backends import Backend, ProgramError, Run
from windfolio.solvers.conditions import Condition
from windfolio.solvers.residual import TARGET_ERROR
from windfolio.solvers.stage import Stage, System, take_columns

Form = Literal["product", "penalty", "pinned", "mcp"]
"""
product  `mpec.simple_nonlinear`: each variable's distance to its bound, times F, is at most 0
penalty  `mpec.standard_form`, with the sum of those products as the objective
pinned   the square system left once it is decided which variables sit on a bound
mcp      the conditions themselves, for PATH
"""


class _CopyInto(Fold[Expr]):
    """Copy a stage's expressions into a model. What the stage does not decide becomes a parameter there."""

    def __init__(self, model: pyo.ConcreteModel, stage: Stage) -> None:
        super().__init__()
        self._own = {id(c.variable): model.x[index] for index, c in enumerate(stage.conditions)}
        self._own_positions, self._uses = frozenset(stage.own), stage.uses
        self._shared = model.shared = pyo.Expression(pyo.Any)
        self._parameters = model.given = pyo.Param(pyo.Any, mutable=True, within=pyo.Any)
        self.given: list[Expr] = []

    def _parameter(self, node: Expr) -> Expr:
        self._parameters[len(self.given)] = 1.0
        self.given.append(node)
        return self._parameters[len(self.given) - 1]

    def number(self, value: float) -> Expr:
        return value

    def symbol(self, node: Expr) -> Expr:
        return self._own[id(node)] if id(node) in self._own else self._parameter(node)

    def named(self, node: Expr) -> Expr:
        if self._own_positions.isdisjoint(self._uses(node)):
            return self._parameter(node)
        body = self(node.expr)
        self._shared[len(self._shared)] = body
        return self._shared[len(self._shared) - 1]

    def combine(self, operation: str, node: Expr, children: list[Expr]) -> Expr:
        return PYOMO_OPERATIONS[operation](*children)


class Reformulation:
    """A model of its own, in which the stage's context is mutable parameters, so that it can be reused."""

    def __init__(self, stage: Stage, form: Form) -> None:
        self.form = form
        model = self.model = pyo.ConcreteModel()
        indices = range(len(stage.own))
        model.x = pyo.Var(indices)
        model.scale = pyo.Param(indices, mutable=True, initialize=1.0)
        copy = _CopyInto(model, stage)
        conditions = [
            Condition(
                model.x[index],
                copy(c.function) / model.scale[index],
                *(None if bound is None else copy(bound) for bound in (c.lower, c.upper)),
            )
            for index, c in enumerate(stage.conditions)
        ]
        self._given = Kernel(stage.graph, copy.given)
        model.pairs = Complementarity(pyo.Any)
        self._conditions = conditions
        if form != "mcp":
            self._write_as_nlp(conditions)

    def _write_as_mcp(self, index: int, lower: float, upper: float, push: float) -> None:
        """Pyomo cannot write a variable with two bounds, so the upper one gets a multiplier of its own."""
        model, x, function = self.model, self.model.x[index], self._conditions[index].function
        if lower > -np.inf and upper < np.inf:
            push_down = pyo.Var(initialize=max(-push, 0.0) if x.value == upper else 0.0)
            model.add_component(f"push_down_{index}", push_down)
            model.pairs[index, "upper"] = Condition(push_down, upper - x, 0.0, None).as_complements()
            function, upper = function + push_down, np.inf
        x.bounds = None, None
        bounds = (bound if np.isfinite(bound) else None for bound in (lower, upper))
        model.pairs[index, "own"] = Condition(x, function, *bounds).as_complements()

    def _write_as_nlp(self, conditions: list[Condition]) -> None:
        model = self.model
        # F = push_up − push_down gives every kind of bound the same, bilinear, complementarity.
        model.push_up = pyo.Var(
            [i for i, c in enumerate(conditions) if c.lower is not None], bounds=(0, None)
        )
        model.push_down = pyo.Var(
            [i for i, c in enumerate(conditions) if c.upper is not None], bounds=(0, None)
        )
        model.balance = pyo.ConstraintList()
        self._products: list[tuple[Expr, Expr]] = []
        for index, c in enumerate(conditions):
            push = 0
            if c.lower is not None:
                push += model.push_up[index]
                self._products.append((c.variable - c.lower, model.push_up[index]))
            if c.upper is not None:
                push -= model.push_down[index]
                self._products.append((c.upper - c.variable, model.push_down[index]))
            # The zero term keeps the constraint from being a plain bool when F is a constant.
            model.balance.add(c.function + 0.0 * c.variable == push)
        if self.form != "pinned":
            for index, (distance, push) in enumerate(self._products):
                model.pairs[index] = complements(distance >= 0, push >= 0)
            name = "mpec.simple_nonlinear" if self.form == "product" else "mpec.standard_form"
            pyo.TransformationFactory(name).apply_to(model)
        else:
            model.del_component(model.pairs)
        penalty = sum(d * push for d, push in self._products) if self.form == "penalty" else 0.0
        model.objective = pyo.Objective(expr=penalty)

    def prepare(self, system: System, start: Array) -> None:
        """Set the parameters, bounds and start for one row."""
        model = self.model
        for index, value in enumerate(self._given(system.given())[:, 0].tolist()):
            model.given[index] = value
        function, jacobian = system.evaluate(start)
        slopes = system.stage.pattern.slopes(jacobian)[:, 0]
        # Far out in a flat tail the slope says nothing of the scale, so F itself sets a floor.
        floor = np.nan_to_num(np.abs(function[:, 0]), posinf=0.0) * 1e-3
        scales = np.maximum(slopes, floor)
        scales[scales == 0] = 1.0
        pushes = np.nan_to_num(function[:, 0] / scales, posinf=0.0, neginf=0.0)
        columns = (start[:, 0], system.lower[:, 0], system.upper[:, 0], pushes, scales)
        for index, (x, lower, upper, push, scale) in enumerate(
            zip(*(c.tolist() for c in columns), strict=True)
        ):
            model.scale[index] = scale
            self._prepare_variable(index, x, lower, upper, push)
        if self.form in ("product", "penalty"):
            for index, (distance, _) in enumerate(self._products):
                model.pairs[index].v.set_value(pyo.value(distance), skip_validation=True)

    def _prepare_variable(self, index: int, x: float, lower: float, upper: float, push: float) -> None:
        model, pinned = self.model, self.form == "pinned"
        at_lower = pinned and push >= x - lower
        at_upper = pinned and push <= x - upper and not at_lower
        model.x[index].bounds = (upper if at_upper else lower, lower if at_lower else upper)
        model.x[index].set_value(lower if at_lower else upper if at_upper else x, skip_validation=True)
        if self.form == "mcp":
            self._write_as_mcp(index, lower, upper, push)
            return
        for pushes, value, active in ((model.push_up, push, at_lower), (model.push_down, -push, at_upper)):
            if index in pushes:
                held_at_zero = pinned and not active
                pushes[index].setub(0.0 if held_at_zero else None)
                pushes[index].set_value(0.0 if held_at_zero else max(value, 0.0))

    def point(self) -> Array:
        return np.array(
            [[np.nan if x.value is None else x.value] for x in self.model.x.values()], dtype=float
        )


_POLISH_ROUNDS = 4
_GOOD_ENOUGH = 10 * TARGET_ERROR


class NlpSolver:
    """Tries each form in turn, and keeps the models that it builds for the next rows."""

    def __init__(self, name: str, backend: Backend, forms: Sequence[Form]) -> None:
        self.name = name
        self.last_failure, self.rescued_rows = "", 0
        self._backend, self._finished_runs = backend, 0
        self._forms = forms
        self._forms_used: set[Form] = set()
        self._models: dict[tuple[Stage, Form], tuple[Reformulation, Run]] = {}

    def engine(self, rescued_rows: int | None = None) -> str:
        forms = [form for form in self._forms if form in self._forms_used and form != "mcp"]
        return self._backend.label + (f", {' and '.join(forms)} form" if forms else "")

    def solve_stage(self, system: System, start: Array, local: bool) -> tuple[Array, Array]:
        x = np.empty((len(start), max(system.rows, start.shape[1])))
        with np.errstate(all="ignore"):
            for row in range(x.shape[1]):
                one = slice(row, row + 1)
                self.last_failure = ""
                x[:, one] = self._solve_row(system.take(one), take_columns(start, one), local)
            return x, system.is_solved(x)

    def _solve_row(self, system: System, start: Array, local: bool) -> Array:
        best = start = system.clip(start)
        # Where F is zero whatever its variable does, no solver has a reason to move it.
        rested = system.flat_ones_at_bounds(start)
        if (rested != start).any() and system.is_solved(rested)[0]:
            return rested
        if local:
            # An interior-point method forgets its start, and would go back to the point being escaped.
            best = self._polish(system, start)
            if system.is_solved(best)[0]:
                return best
        for first in (start, system.moved_inside(start)):
            for form in self._forms:
                self._forms_used.add(form)
                x = self._polish(system, self._run(system, first, form))
                if system.is_solved(x)[0]:
                    return x
                if system.error(x)[0] < system.error(best)[0]:
                    best = x
        if not self._finished_runs:
            raise SolveError(
                f"The solver {self.name} crashed or could not start: {self.last_failure}\n"
                f"That says nothing of the model. Mend it, or choose another {argument('solver')}."
            )
        return best

    def _polish(self, system: System, x: Array) -> Array:
        """Where a variable and its F are both zero, an NLP gets only half the digits. This gets the rest."""
        best, least = x, system.error(x)[0]
        for _ in range(_POLISH_ROUNDS):
            if least <= _GOOD_ENOUGH or not np.isfinite(least):
                break
            x = self._run(system, x, "mcp" if "mcp" in self._forms else "pinned")
            error = system.error(x)[0]
            if error < least:
                best, least = x, error
            elif system.is_solved(best)[0]:
                break
        return best

    def _run(self, system: System, start: Array, form: Form) -> Array:
        key = (system.stage, form)
        try:
            # Pyomo transforms an MCP in place as it solves it, so that model serves once.
            if key not in self._models or form == "mcp":
                reformulation = Reformulation(system.stage, form)
                self._models[key] = reformulation, self._backend.attach(reformulation.model, form == "pinned")
            reformulation, run = self._models[key]
            reformulation.prepare(system, start)
            run()
        except WindfolioError:
            raise
        except Exception as error:  # Whatever way another program fails in, the row is just not solved.
            words = str(error) if isinstance(error, ProgramError) else f"{type(error).__name__}: {error}"
            self.last_failure = " ".join(words.split())
            return start
        self._finished_runs += 1
        x = reformulation.point()
        return system.clip(x) if np.isfinite(x).all() else start
