"""Programs that solve a reformulated model: those in the CasADi wheel, and executables that Pyomo calls."""

import io
import logging
import os
import sys
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from shutil import which
from tempfile import TemporaryDirectory
from typing import Any, Protocol

import casadi as ca
import numpy as np
import pyomo.core as pyo

from windfolio.expressions.compiled import Graph
from windfolio.expressions.fold import FUNCTIONS, Expr
from windfolio.interrupts import ctrl_c_deferred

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


Run = Callable[[], None]
"""Solve a model from its current values, and leave the last point in its variables, good or not."""

_log = logging.getLogger(__name__)
_TIME_LIMIT_S = 300
_LINES_QUOTED, _CHARACTERS_QUOTED = 6, 800


def _ipopt_options(polish: bool) -> dict[str, Any]:
    # By default Ipopt relaxes the bounds by 1e-8, which moves a degenerate solution by the root of that.
    options = {"tol": 1e-10, "bound_relax_factor": 0.0, "max_iter": 400, "print_level": 0}
    if polish:
        # The start is all but the answer, so it must not be pushed away from the bounds.
        options |= {"tol": 1e-13, "mu_init": 1e-9, "bound_push": 1e-9, "bound_frac": 1e-9, "max_iter": 60}
    return options


def log_run(solver: ca.Function) -> None:
    """Log the iterations of a CasADi solver's last run. Its own printing would go to standard output."""
    if _log.isEnabledFor(logging.DEBUG):
        stats = solver.stats()
        columns = (stats.get("iterations", {}).get(name, []) for name in ("obj", "inf_pr", "inf_du", "mu"))
        for count, row in enumerate(zip(*columns, strict=True)):
            _log.debug(
                "    iteration %d: objective %.6g, infeasibility %.2e, dual %.2e, barrier %.1e", count, *row
            )
        _log.debug("    %s after %s iterations", stats.get("return_status"), stats.get("iter_count"))


class Backend(Hashable, Protocol):
    """A program that solves Pyomo models."""

    @property
    def label(self) -> str:
        """What results call it."""

    def attach(self, model: pyo.ConcreteModel, polish: bool) -> Run:
        """Prepare to solve a model many times. `polish` says that each start is all but the answer."""


@dataclass(frozen=True)
class CasadiBackend:
    """Ipopt or Uno, as the casadi package ships them."""

    plugin: str

    @property
    def label(self) -> str:
        return f"{self.plugin.capitalize()} from CasADi {ca.__version__}"

    @ctrl_c_deferred()
    def attach(self, model: pyo.ConcreteModel, polish: bool) -> Run:
        variables = list(model.component_data_objects(pyo.Var))
        parameters = [entry for param in model.component_objects(pyo.Param) for entry in param.values()]
        constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        x, p = ca.SX.sym("x", len(variables)), ca.SX.sym("p", len(parameters))
        # Right-hand sides may hold parameters, so they move into the body and every bound becomes 0.
        bodies, lowest, highest = [], [], []
        for constraint in constraints:
            lower, body, upper = constraint.to_bounded_expression()
            bodies.append(body - (upper if lower is None else lower))
            lowest.append(-np.inf if lower is None else 0.0)
            highest.append(np.inf if upper is None else 0.0)
        column = to_casadi([model.objective.expr, *bodies], [*variables, *parameters], ca.vertcat(x, p))
        nlp = {"x": x, "p": p, "f": column[0], "g": column[1:]}
        solver = ca.nlpsol("nlp", self.plugin, nlp, self.options(polish))

        @ctrl_c_deferred()
        def run() -> None:
            answer = solver(
                x0=[variable.value for variable in variables],
                p=[parameter.value for parameter in parameters],
                lbx=[-np.inf if variable.lb is None else variable.lb for variable in variables],
                ubx=[np.inf if variable.ub is None else variable.ub for variable in variables],
                lbg=lowest,
                ubg=highest,
            )
            log_run(solver)
            for variable, value in zip(variables, answer["x"].nonzeros(), strict=True):
                variable.set_value(value, skip_validation=True)

        return run

    def options(self, polish: bool) -> dict[str, Any]:
        """The settings for `casadi.nlpsol`."""
        quiet = dict.fromkeys(("print_time", "error_on_fail", "show_eval_warnings", "calc_lam_p"), False)
        if self.plugin == "ipopt":
            # With no name, it reads no ipopt.opt from the working folder, which could make it print.
            return {**quiet, "ipopt": {**_ipopt_options(polish), "sb": "yes", "option_file_name": ""}}
        tolerance = 1e-13 if polish else 1e-10
        options = {"primal_tolerance": tolerance, "dual_tolerance": tolerance, "max_iterations": 400}
        return {**quiet, "uno": {"preset": "filtersqp", "logger": "SILENT", **options}}


class ProgramError(Exception):
    """A solver crashed, could not start, or gave no point. The message has its own words."""


@contextmanager
def quiet_pyomo() -> Iterator[io.StringIO]:
    """Keeps what Pyomo logs, which would go to standard output and corrupt `--json`."""
    logger, kept = logging.getLogger("pyomo"), io.StringIO()
    before = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [logging.StreamHandler(kept)], False
    try:
        yield kept
    finally:
        logger.handlers, logger.propagate = before


def _last_words(*texts: str) -> str:
    """The end of what a program printed, on one line."""
    lines = [line.strip() for text in texts for line in text.splitlines() if line.strip()]
    # Pyomo's own log file starts with the command line.
    said = [line for line in lines if not line.startswith(("Solver command line:", "Solver log:"))]
    return " | ".join(said[-_LINES_QUOTED:])[-_CHARACTERS_QUOTED:]


@dataclass(frozen=True)
class ExecutableBackend:
    """An executable that reads NL files. `interface` names the Pyomo solver plugin that drives it."""

    interface: str
    executable: Path
    label: str
    library_folder: Path | None = None

    def attach(self, model: pyo.ConcreteModel, polish: bool) -> Run:
        # Imported here because it takes half a second, which the other solvers need not pay.
        from pyomo.environ import SolverFactory

        solver = SolverFactory(self.interface, executable=str(self.executable))
        if self.interface == "ipopt":
            solver.options.update(_ipopt_options(polish))
            if not polish:  # An executable may get all hours as one model, which needs more iterations.
                solver.options.max_iter = max(solver.options.max_iter, model.nvariables())
            if _log.isEnabledFor(logging.DEBUG):
                solver.options.print_level = 5  # Ipopt's default, which lists its iterations.
        elif self.interface == "asl":
            solver.options.solver = self.executable.stem
        elif self.interface == "path":
            solver.options.convergence_tolerance = 1e-12

        def run() -> None:
            with quiet_pyomo() as logged, _library_path(self.library_folder), TemporaryDirectory() as folder:
                log = Path(folder, "log")
                try:
                    _solve_and_load(solver, model, log)
                except Exception as error:  # Another program can fail in any way.
                    ending = (
                        "It wrote no solution file." if isinstance(error, FileNotFoundError) else str(error)
                    )
                    raise ProgramError(_last_words(logged.getvalue(), _text_of(log), ending)) from error
                finally:
                    _log.debug("%s", _text_of(log))

        return run


def _solve_and_load(solver: Any, model: pyo.ConcreteModel, log: Path) -> None:
    results = solver.solve(model, load_solutions=False, timelimit=_TIME_LIMIT_S, logfile=str(log))
    if not len(results.solution):
        raise ProgramError(f"It gave no point. {results.solver.message}")
    # The status is of no use either way: the caller judges the point by its residual.
    results.solver.status = "ok"
    model.solutions.load_from(results)


def _text_of(log: Path) -> str:
    return log.read_text(errors="replace") if log.exists() else ""


@contextmanager
def _library_path(folder: Path | None) -> Iterator[None]:
    """Let executables find the libraries in `folder`, as IDAES's need."""
    name = {"win32": "PATH", "darwin": "DYLD_LIBRARY_PATH"}.get(sys.platform, "LD_LIBRARY_PATH")
    before = os.environ.get(name)
    if folder is not None:
        os.environ[name] = os.pathsep.join(filter(None, [before, str(folder)]))
    try:
        yield
    finally:
        if before is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = before


def find_executable(name: str) -> Path | None:
    """On PATH, or beside Python, where pip puts programs even if the environment is not activated."""
    found = which(name) or which(name, path=str(Path(sys.executable).parent))
    return Path(found).absolute() if found else None


def ipopt_binaries() -> list[ExecutableBackend]:
    """Ipopt executables that exist, IDAES's first. They may still fail to start."""
    home = Path(os.environ.get("LOCALAPPDATA", "")) / "idaes" if os.name == "nt" else Path.home() / ".idaes"
    folder = Path(os.environ.get("IDAES_DATA") or home) / "bin"
    backends = []
    idaes, system = which("ipopt", path=str(folder)), find_executable("ipopt")
    if idaes:
        backends.append(ExecutableBackend("ipopt", Path(idaes), f"Ipopt from IDAES ({idaes})", folder))
    if system:
        backends.append(ExecutableBackend("ipopt", system, f"Ipopt executable ({system})"))
    return backends


@cache
def works(backend: Backend) -> bool:
    """Whether the backend finds the root of x² = 4 on 0 ≤ x ≤ 5."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 5), initialize=1.0)
    model.root = pyo.Constraint(expr=model.x**2 == 4)
    model.objective = pyo.Objective(expr=0.0)
    try:
        backend.attach(model, polish=False)()
    except Exception:  # A broken program can fail in any way.
        return False
    return bool(abs(model.x.value - 2) < 1e-4)
