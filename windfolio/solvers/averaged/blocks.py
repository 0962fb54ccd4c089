"""Solve a stage's rows with an NLP solver of CasADi, many rows to an NLP, as each call is slow."""

from collections.abc import Callable
from contextlib import suppress

import casadi as ca
import numpy as np

from windfolio.arrays import Array
from windfolio.interrupts import ctrl_c_deferred
from windfolio.solvers.backends import CasadiBackend, to_casadi
from windfolio.solvers.nlp import Form
from windfolio.solvers.registry import Solver
from windfolio.solvers.residual import TARGET_ERROR, natural_residual
from windfolio.solvers.stage import Stage, System

_VARIABLES_IN_A_BLOCK = {"ipopt": 256, "uno": 32}
_POLISH_ROUNDS = 12
_ROUNDS_FROM_NEARBY = 4
_MOST_FAILED_ROWS = 3


class BlockNlpSolver:
    """The forms are those of `Reformulation`. A row that its block leaves unsolved is solved again alone."""

    def __init__(self, one_row: Solver, backend: CasadiBackend, form: Form) -> None:
        self.name, self.rescued_rows, self.last_failure = one_row.name, 0, ""
        self._one_row, self._backend, self._form = one_row, backend, form
        self._nlps: dict[tuple[Stage, Form, int], Callable[..., dict[str, ca.DM]]] = {}

    def engine(self, rescued_rows: int | None = None) -> str:
        return f"{self._backend.label}, {self._form} form"

    def solve_stage(self, system: System, start: Array, local: bool) -> tuple[Array, Array]:
        rows = max(system.rows, start.shape[1])
        x = np.broadcast_to(system.clip(start), (len(start), rows)).copy()
        polish: list[Form] = ["pinned"] * _POLISH_ROUNDS
        with np.errstate(all="ignore"):
            error = system.error(x)
            for form in [*polish[: _ROUNDS_FROM_NEARBY * local], self._form, *polish]:
                open_rows = np.flatnonzero(error > TARGET_ERROR)
                if len(open_rows):
                    part = system.take(open_rows)
                    x[:, open_rows] = self._run(part, x[:, open_rows], form)
                    error[open_rows] = part.error(x[:, open_rows])
            solved = system.is_solved(x)
        failures = 0
        for row in np.flatnonzero(~solved):
            one = slice(row, row + 1)
            x[:, one], solved[one] = self._one_row.solve_stage(system.take(one), x[:, one], False)
            failures += not solved[row]
            if failures == _MOST_FAILED_ROWS:
                break
        self.last_failure = self._one_row.last_failure
        return x, solved

    @ctrl_c_deferred()
    def _nlp(self, stage: Stage, form: Form, rows: int) -> Callable[..., dict[str, ca.DM]]:
        """A row's unknowns are x and two pushes, with F = up − down. Its parameters end with F's scale."""
        if (stage, form, rows) not in self._nlps:
            size = len(stage.own)
            x, up, down, lower, upper, scale = (ca.SX.sym("part", size) for _ in range(6))
            context = ca.SX.sym("context", len(stage.context))
            symbols = [stage.symbols[position] for position in (*stage.own, *stage.context)]
            function = to_casadi([c.function for c in stage.conditions], symbols, ca.vertcat(x, context))
            products = ca.vertcat((x - lower) * up, (upper - x) * down)
            balance = function / scale - up + down
            outputs = [
                ca.sum1(products) if form == "penalty" else 0,
                ca.vertcat(balance, products) if form == "product" else balance,
            ]
            one = ca.Function(
                "row", [ca.vertcat(x, up, down), ca.vertcat(context, lower, upper, scale)], outputs
            )
            unknowns, given = ca.MX.sym("x", one.size1_in(0), rows), ca.MX.sym("p", one.size1_in(1), rows)
            penalties, constraints = one.map(rows)(unknowns, given)
            nlp = {
                "x": ca.vec(unknowns),
                "p": ca.vec(given),
                "f": ca.sum2(penalties),
                "g": ca.vec(constraints),
            }
            options = self._backend.options(polish=form == "pinned") | {"expand": True}
            self._nlps[stage, form, rows] = ca.nlpsol("block", self._backend.plugin, nlp, options)
        return self._nlps[stage, form, rows]

    def _run(self, system: System, x: Array, form: Form) -> Array:
        size, rows = x.shape
        tables = _inputs(system, x, form)
        most = max(1, _VARIABLES_IN_A_BLOCK[self._backend.plugin] // size)
        count = most if 2 * rows > most else max(1, most // 8)
        nlp, result = self._nlp(system.stage, form, count), x.copy()
        for first in range(0, rows, count):
            # The last block is filled up with repeats, so that one NLP serves all.
            block = np.minimum(np.arange(first, first + count), rows - 1)
            with ctrl_c_deferred(), suppress(RuntimeError):
                answer = nlp(**{name: table[:, block].T.ravel() for name, table in tables.items()}, ubg=0)
                result[:, block] = answer["x"].full().reshape(count, -1).T[:size]
        result = np.where(np.isfinite(result), result, x)
        if form != "pinned":
            return system.clip(result)
        # Free variables had no bounds. The step ends at the first that it meets, for the next round to pin.
        beyond = np.abs(result - system.clip(result))
        share = 1 - np.where(beyond < np.abs(result - x), beyond / np.abs(result - x), 0).max(axis=0)
        return system.clip(x + np.where(share < 1, share * (1 + 1e-12), 1) * (result - x))


def _inputs(system: System, x: Array, form: Form) -> dict[str, Array]:
    """The NLP's start, parameters and bounds, each with a column for each row."""
    function, jacobian = system.evaluate(x)
    function = np.nan_to_num(function, posinf=0.0, neginf=0.0)
    scale = np.maximum(system.stage.pattern.slopes(jacobian), 1e-3 * np.abs(function))
    scale[scale == 0] = 1.0
    if form != "pinned":
        # With one scale for all, the products of a rising, linear F add up to a convex function.
        scale = np.full_like(x, scale.mean())
    lower, upper = (np.broadcast_to(bound, x.shape) for bound in (system.lower, system.upper))
    push, zero, endless = function / scale, np.zeros_like(x), np.full_like(x, np.inf)
    if form == "pinned":
        # A variable leaves its bound only once that is among the worst faults of its row.
        doubt = natural_residual(x, push, lower, upper) / 2
        at_lower = (push >= np.where(x <= lower, -doubt, x - lower)) | (lower == upper)
        at_upper = (push <= np.where(x >= upper, doubt, x - upper)) & ~at_lower
        x = np.where(at_lower, lower, np.where(at_upper, upper, x))
        start = [x, push * at_lower, -push * at_upper]
        held = at_lower | at_upper
        least = [
            np.where(held, x, -endless),
            np.where(at_lower, -endless, 0),
            np.where(at_upper, -endless, 0),
        ]
        most = [np.where(held, x, endless), -least[1], -least[2]]
    else:
        start = [x, np.maximum(push, 0), np.maximum(-push, 0)]
        # A variable with no room needs one push, of either sign.
        pinned = lower == upper
        least = [lower, np.where(pinned, -endless, 0), zero]
        most = [
            upper,
            np.where(np.isfinite(lower), endless, 0),
            np.where(np.isfinite(upper) & ~pinned, endless, 0),
        ]
    context = [np.broadcast_to(column, x.shape[1]) for column in system.context]
    finite_bounds = [np.where(np.isfinite(bound), bound, 0.0) for bound in (lower, upper)]
    return {
        "x0": np.vstack(start),
        "p": np.vstack([*context, *finite_bounds, scale]),
        "lbx": np.vstack(least),
        "ubx": np.vstack(most),
        "lbg": np.vstack([zero, -endless, -endless]) if form == "product" else zero,
    }
