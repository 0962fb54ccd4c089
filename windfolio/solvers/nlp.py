"""Solve a stage one row at a time with another program, for which it is written as a Pyomo model.

An NLP solver gets F = lower multiplier − upper multiplier, and has to make the product of each multiplier and
its distance to the bound zero (Ferris, Dirkse and Meeraus, "Mathematical programs with equilibrium
constraints: automatic reformulation and solution via constrained optimization", 2005).
"""

import logging
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pyomo.core as pyo
import pyomo.mpec.plugins.mpec1
import pyomo.mpec.plugins.mpec3  # noqa: F401  (importing these registers the two transformations)
from pyomo.mpec import Complementarity, complements

from windfolio.arrays import Array
from windfolio.errors import SolveError, WindfolioError, argument
from windfolio.expressions.fold import Expr, Substituted
from windfolio.solvers.backends import Backend, ProgramError, Run
from windfolio.solvers.conditions import Condition
from windfolio.solvers.residual import TARGET_ERROR
from windfolio.solvers.stage import Stage, System, take_columns

Form = Literal["product", "penalty", "active set", "mcp"]
"""
product     `mpec.simple_nonlinear`: each variable's distance to its bound, times F, is at most 0
penalty     `mpec.standard_form`, with the sum of those products as the objective
active set  the square system left once it is decided which variables sit on a bound
mcp         the conditions themselves, for PATH
"""


_log = logging.getLogger(__name__)
_LOWER, _UPPER = 1, -1
# Each round can change which variables are on a bound. More than a few mean that the guess is cycling.
_POLISH_ROUNDS = 4
_GOOD_ENOUGH = 10 * TARGET_ERROR


class _CopyInto(Substituted):
    """Copy a stage's expressions into a model. What the stage does not decide becomes a parameter there."""

    def __init__(self, model: pyo.ConcreteModel, stage: Stage) -> None:
        own = {id(condition.variable): model.x[index] for index, condition in enumerate(stage.conditions)}
        super().__init__(lambda symbol: own[id(symbol)] if id(symbol) in own else self._parameter(symbol))
        self._own_positions, self._uses = frozenset(stage.own), stage.uses
        self._shared = model.shared = pyo.Expression(pyo.Any)
        self._parameters = model.given = pyo.Param(pyo.Any, mutable=True, within=pyo.Any)
        self.given: list[Expr] = []
        """What each of the model's `given` parameters stands for."""

    def _parameter(self, node: Expr) -> Expr:
        self._parameters[len(self.given)] = 1.0
        self.given.append(node)
        return self._parameters[len(self.given) - 1]

    def named(self, node: Expr) -> Expr:
        if self._own_positions.isdisjoint(self._uses(node)):
            return self._parameter(node)
        body = self(node.expr)
        self._shared[len(self._shared)] = body
        return self._shared[len(self._shared) - 1]


class Reformulation:
    """A model of its own, in which the stage's context is mutable parameters, so that it can be reused."""

    def __init__(self, stage: Stage, form: Form) -> None:
        self.form = form
        model = self.model = pyo.ConcreteModel()
        indices = range(len(stage.own))
        model.x = pyo.Var(indices)
        model.scale = pyo.Param(indices, mutable=True, initialize=1.0)
        copy = _CopyInto(model, stage)
        self._conditions = []
        for index, condition in enumerate(stage.conditions):
            bounds = (None if bound is None else copy(bound) for bound in (condition.lower, condition.upper))
            function = copy(condition.function) / model.scale[index]
            self._conditions.append(Condition(model.x[index], function, *bounds))
        self._given = stage.graph.kernel(copy.given)
        model.pairs = Complementarity(pyo.Any)
        if form != "mcp":
            self._write_as_nlp()

    def _write_as_nlp(self) -> None:
        """Each bound gets a multiplier, which gives every kind of bound the same, bilinear, product."""
        model, conditions = self.model, list(enumerate(self._conditions))
        model.at_lower = pyo.Var([i for i, c in conditions if c.lower is not None], bounds=(0, None))
        model.at_upper = pyo.Var([i for i, c in conditions if c.upper is not None], bounds=(0, None))
        model.balance = pyo.ConstraintList()
        self._products: list[tuple[Expr, Expr]] = []
        for index, condition in conditions:
            net_multiplier = 0
            if condition.lower is not None:
                net_multiplier += model.at_lower[index]
                self._products.append((condition.variable - condition.lower, model.at_lower[index]))
            if condition.upper is not None:
                net_multiplier -= model.at_upper[index]
                self._products.append((condition.upper - condition.variable, model.at_upper[index]))
            # The zero term keeps the constraint from being a plain bool when F is a constant.
            model.balance.add(condition.function + 0.0 * condition.variable == net_multiplier)
        if self.form == "active set":
            model.del_component(model.pairs)
        else:
            for index, (distance, multiplier) in enumerate(self._products):
                model.pairs[index] = complements(distance >= 0, multiplier >= 0)
            name = "mpec.simple_nonlinear" if self.form == "product" else "mpec.standard_form"
            pyo.TransformationFactory(name).apply_to(model)
        penalty = sum(distance * multiplier for distance, multiplier in self._products)
        model.objective = pyo.Objective(expr=penalty if self.form == "penalty" else 0.0)

    def prepare(self, system: System, start: Array) -> None:
        """Set the parameters, bounds and start for one row."""
        model, (function, scale) = self.model, system.scaled(start)
        model.given.store_values(dict(enumerate(self._given(system.given())[:, 0].tolist())))
        model.scale.store_values(dict(enumerate(scale[:, 0].tolist())))
        prepare = self._prepare_for_mcp if self.form == "mcp" else self._prepare_for_nlp
        for index, row in enumerate(
            np.hstack([start, system.lower, system.upper, function / scale]).tolist()
        ):
            prepare(index, *row)
        if self.form in ("product", "penalty"):
            for index, (distance, _) in enumerate(self._products):
                model.pairs[index].v.set_value(pyo.value(distance), skip_validation=True)

    def _prepare_for_nlp(self, index: int, x: float, lower: float, upper: float, function: float) -> None:
        """In the active-set form, a variable is either fixed on a bound or has its multipliers fixed at 0."""
        model, active = self.model, None
        if self.form == "active set" and function >= x - lower:
            active, x, upper = _LOWER, lower, lower
        elif self.form == "active set" and function <= x - upper:
            active, x, lower = _UPPER, upper, upper
        model.x[index].bounds = lower, upper
        model.x[index].set_value(x, skip_validation=True)
        for side, multipliers in ((_LOWER, model.at_lower), (_UPPER, model.at_upper)):
            if index in multipliers:
                is_zero = self.form == "active set" and side != active
                multipliers[index].setub(0.0 if is_zero else None)
                multipliers[index].set_value(0.0 if is_zero else max(side * function, 0.0))

    def _prepare_for_mcp(self, index: int, x: float, lower: float, upper: float, function: float) -> None:
        """Pyomo cannot write a variable with two bounds, so the upper one gets a multiplier of its own."""
        model, condition = self.model, self._conditions[index]
        variable, paired = condition.variable, condition.function
        variable.set_value(x, skip_validation=True)
        if lower > -np.inf and upper < np.inf:
            multiplier = pyo.Var(initialize=max(-function, 0.0) if x == upper else 0.0)
            model.add_component(f"upper_multiplier_{index}", multiplier)
            model.pairs[index, "upper"] = Condition(multiplier, upper - variable, 0.0, None).as_complements()
            paired, upper = paired + multiplier, np.inf
        bounds = (bound if np.isfinite(bound) else None for bound in (lower, upper))
        model.pairs[index, "own"] = Condition(variable, paired, *bounds).as_complements()

    def point(self) -> Array:
        """The model's variables, as one row. NumPy reads a missing value as NaN."""
        return np.array([[x.value] for x in self.model.x.values()], dtype=float)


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
        """The first solution that a form gives from one of two starts, or else the best point."""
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
            x = self._run(system, x, "mcp" if "mcp" in self._forms else "active set")
            error = system.error(x)[0]
            if error < least:
                best, least = x, error
            elif system.is_solved(best)[0]:
                break
        return best

    def _run(self, system: System, start: Array, form: Form) -> Array:
        """One run of the program. It gives back the start if that fails."""
        key = (system.stage, form)
        _log.debug("  %s, %s form", self._backend.label, form)
        try:
            # Pyomo transforms an MCP in place as it solves it, so that model serves once.
            if key not in self._models or form == "mcp":
                reformulation = Reformulation(system.stage, form)
                self._models[key] = (
                    reformulation,
                    self._backend.attach(reformulation.model, form == "active set"),
                )
            reformulation, run = self._models[key]
            reformulation.prepare(system, start)
            run()
        except WindfolioError:
            raise
        except Exception as error:  # Whatever way another program fails in, the row is just not solved.
            words = str(error) if isinstance(error, ProgramError) else f"{type(error).__name__}: {error}"
            self.last_failure = " ".join(words.split())
            _log.info("%s failed: %s", self.name, self.last_failure)
            return start
        self._finished_runs += 1
        x = reformulation.point()
        return system.clip(x) if np.isfinite(x).all() else start
