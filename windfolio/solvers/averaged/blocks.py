"""Solve a stage's rows with an NLP solver of CasADi, many rows to an NLP, as each call is slow."""

import logging
from contextlib import suppress
from functools import cache

import casadi as ca
import numpy as np

from windfolio.arrays import Array
from windfolio.interrupts import ctrl_c_deferred
from windfolio.solvers.backends import CasadiBackend, log_run, to_casadi
from windfolio.solvers.nlp import Form
from windfolio.solvers.registry import Solver
from windfolio.solvers.residual import TARGET_ERROR, natural_residual
from windfolio.solvers.stage import Stage, System, solve_one_by_one

_log = logging.getLogger(__name__)
# Larger blocks save calls, but every row then waits for the slowest. Uno's steps grow faster with size.
_VARIABLES_IN_A_BLOCK = {"ipopt": 256, "uno": 32}
# Each round on the active set moves a row to the next bound that it meets, so it may need several.
_POLISH_ROUNDS, _ROUNDS_FROM_NEARBY = 12, 4


class BlockNlpSolver:
    """The forms are those of `Reformulation`. A row that its block leaves unsolved is solved again alone."""

    def __init__(self, one_row: Solver, backend: CasadiBackend, form: Form) -> None:
        self.name, self.rescued_rows, self.last_failure = one_row.name, 0, ""
        self._one_row, self._backend, self._form = one_row, backend, form
        self._kept_nlp = cache(self._nlp)

    def engine(self, rescued_rows: int | None = None) -> str:
        return f"{self._backend.label}, {self._form} form"

    def solve_stage(self, system: System, start: Array, local: bool) -> tuple[Array, Array]:
        x = system.for_each_row(start)
        polish: list[Form] = ["active set"] * _POLISH_ROUNDS
        forms = [*polish[: _ROUNDS_FROM_NEARBY if local else 0], self._form, *polish]
        with np.errstate(all="ignore"):
            error = system.error(x)
            for form in forms:
                open_rows = np.flatnonzero(error > TARGET_ERROR)
                if len(open_rows):
                    _log.debug("  %s, %s form: %d rows", self._backend.label, form, len(open_rows))
                    part = system.take(open_rows)
                    x[:, open_rows] = self._run(part, x[:, open_rows], form)
                    error[open_rows] = part.error(x[:, open_rows])
            solved = system.is_solved(x)
        solve_one_by_one(self._one_row, system, x, x, solved, local=False)
        self.last_failure = self._one_row.last_failure
        return x, solved

    @ctrl_c_deferred()
    def _nlp(self, stage: Stage, form: Form, rows: int) -> ca.Function:
        """A row's unknowns are x and its multipliers. Its parameters are context, bounds and F's scale."""
        size = len(stage.own)
        x, at_lower, at_upper, lower, upper, scale = (ca.SX.sym("part", size) for _ in range(6))
        context = ca.SX.sym("context", len(stage.context))
        symbols = [stage.symbols[position] for position in (*stage.own, *stage.context)]
        function = to_casadi([c.function for c in stage.conditions], symbols, ca.vertcat(x, context))
        products = ca.vertcat((x - lower) * at_lower, (upper - x) * at_upper)
        balance = function / scale - at_lower + at_upper
        penalty = ca.sum1(products) if form == "penalty" else 0
        constraints = ca.vertcat(balance, products) if form == "product" else balance
        inputs = [ca.vertcat(x, at_lower, at_upper), ca.vertcat(context, lower, upper, scale)]
        one_row = ca.Function("row", inputs, [penalty, constraints])
        unknowns, given = (ca.MX.sym("column", part.numel(), rows) for part in inputs)
        penalties, constraints = one_row.map(rows)(unknowns, given)
        nlp = {"x": ca.vec(unknowns), "p": ca.vec(given), "f": ca.sum2(penalties), "g": ca.vec(constraints)}
        options = self._backend.options(polish=form == "active set") | {"expand": True}
        return ca.nlpsol("block", self._backend.plugin, nlp, options)

    def _run(self, system: System, x: Array, form: Form) -> Array:
        """One run of the program on each block of rows."""
        size, rows = x.shape
        tables = _inputs(system, x, form)
        most = max(1, _VARIABLES_IN_A_BLOCK[self._backend.plugin] // size)
        count = most if 2 * rows > most else max(1, most // 8)
        nlp, result = self._kept_nlp(system.stage, form, count), x.copy()
        for first in range(0, rows, count):
            # The last block is filled up with repeats, so that one NLP serves all.
            block = np.minimum(np.arange(first, first + count), rows - 1)
            with ctrl_c_deferred(), suppress(RuntimeError):
                answer = nlp(**{name: table[:, block].T.ravel() for name, table in tables.items()}, ubg=0)
                result[:, block] = answer["x"].full().reshape(count, -1).T[:size]
                log_run(nlp)
        result = np.where(np.isfinite(result), result, x)
        if form != "active set":
            return system.clip(result)
        # Free variables had no bounds. The step ends on the first that it meets, whatever the rounding.
        beyond = np.abs(result - system.clip(result))
        share = 1 - np.where(beyond < np.abs(result - x), beyond / np.abs(result - x), 0).max(axis=0)
        return system.clip(x + np.where(share < 1, share * (1 + 1e-12), 1) * (result - x))


def _inputs(system: System, x: Array, form: Form) -> dict[str, Array]:
    """The NLP's start, parameters and bounds, each with a column for each row."""
    function, scale = system.scaled(x)
    lower, upper = (np.broadcast_to(bound, x.shape) for bound in (system.lower, system.upper))
    zero, endless = np.zeros_like(x), np.full_like(x, np.inf)
    if form == "active set":
        function /= scale
        # A variable leaves its bound only once that is among the worst faults of its row.
        doubt = natural_residual(x, function, lower, upper) / 2
        at_lower = (function >= np.where(x <= lower, -doubt, x - lower)) | (lower == upper)
        at_upper = (function <= np.where(x >= upper, doubt, x - upper)) & ~at_lower
        x = np.select([at_lower, at_upper], [lower, upper], x)
        start = [x, function * at_lower, -function * at_upper]
        # Free variables and the multipliers of active ones may go anywhere. All else is fixed.
        room = np.where([~(at_lower | at_upper), at_lower, at_upper], np.inf, 0.0)
        least, most = list(start - room), list(start + room)
    else:
        # With one scale for all, the products of a rising, linear F add up to a convex function.
        scale = np.full_like(x, scale.mean())
        start = [x, np.maximum(function / scale, 0), np.maximum(-function / scale, 0)]
        # A variable with no room needs one multiplier, of either sign.
        least = [lower, np.where(lower == upper, -endless, 0), zero]
        most = [upper, *np.where([np.isfinite(lower), np.isfinite(upper) & (lower < upper)], np.inf, 0.0)]
    context = [np.broadcast_to(column, x.shape[1]) for column in system.given().values()]
    finite_bounds = [np.where(np.isfinite(bound), bound, 0.0) for bound in (lower, upper)]
    return {
        "x0": np.vstack(start),
        "p": np.vstack([*context, *finite_bounds, scale]),
        "lbx": np.vstack(least),
        "ubx": np.vstack(most),
        "lbg": np.vstack([zero, -endless, -endless]) if form == "product" else zero,
    }
