"""Solve a stage one row at a time, through a reformulation and a backend."""

from collections.abc import Sequence

import numpy as np

from windfolio.arrays import Array
from windfolio.errors import SolveError, WindfolioError, argument
from windfolio.solvers.backends import Backend, ProgramError, Run
from windfolio.solvers.reformulation import Form, Reformulation
from windfolio.solvers.residual import TARGET_ERROR
from windfolio.solvers.stage import Stage, System, take_columns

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
