"""Solvers by name, and which of them work on this machine."""

from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache, cached_property
from pathlib import Path

from windfolio.arrays import Array
from windfolio.errors import InputError, argument
from windfolio.solvers.backends import (
    Backend,
    CasadiBackend,
    ExecutableBackend,
    find_executable,
    ipopt_binaries,
    works,
)
from windfolio.solvers.newton import solve_newton
from windfolio.solvers.nlp import Form, NlpSolver
from windfolio.solvers.stage import Solver, System, solve_one_by_one

_REINSTALL = "It comes with the casadi package: pip install --upgrade --force-reinstall casadi"
HOW_TO_GET = {
    "ipopt": _REINSTALL,
    "ipopt:product": _REINSTALL,
    "ipopt:penalty": _REINSTALL,
    "newton": "It is built in.",
    "uno": _REINSTALL,
    "pounce": "pip install pyomo-pounce",
    "path": "Get the `pathampl` executable and a licence from the PATH authors, and put it on PATH.",
}
_FORMS: dict[str, list[Form]] = {"": ["product", "penalty"], "product": ["product"], "penalty": ["penalty"]}


class NewtonSolver:
    """The semismooth Newton method, and Ipopt for the rows on which that fails."""

    def __init__(self, with_fallback: bool = True) -> None:
        self.name, self.last_failure, self.rescued_rows = "newton", "", 0
        self._with_fallback = with_fallback

    def engine(self, rescued_rows: int | None = None) -> str:
        count = self.rescued_rows if rescued_rows is None else rescued_rows
        return "semismooth Newton" + (f", and Ipopt where it failed ({count:,} times)" if count else "")

    @cached_property
    def _fallback(self) -> Solver:
        return make_solver("ipopt")

    def solve_stage(self, system: System, start: Array, local: bool) -> tuple[Array, Array]:
        x, solved = solve_newton(system, start)
        if self._with_fallback and not solved.all():
            self.rescued_rows += solve_one_by_one(self._fallback, system, start, x, solved, local)
        return x, solved


@cache
def _ipopt_backend() -> Backend:
    """The first Ipopt executable that works, or else CasADi's."""
    return next((binary for binary in ipopt_binaries() if works(binary)), CasadiBackend("ipopt"))


def _backend(program: str) -> Backend | None:
    """What runs a program here, or None if nothing does."""
    if program == "ipopt":
        return _ipopt_backend()
    if program == "uno" and works(CasadiBackend("uno")):
        return CasadiBackend("uno")
    executable = find_executable("pathampl" if program == "path" else program)
    if executable is None:
        return None
    if program == "path":
        return ExecutableBackend("path", executable, f"PATH ({executable})")
    interface = "ipopt" if Path(program).stem in ("ipopt", "pounce") else "asl"
    return ExecutableBackend(interface, executable, f"{executable.stem} executable ({executable})")


def make_solver(name: str) -> Solver:
    """`newton`, `ipopt`, `uno`, `path`, or any NL executable; `:product` or `:penalty` picks one form."""
    if name == "newton":
        return NewtonSolver()
    program, _, form = name.rpartition(":")
    if not program or form not in _FORMS:
        program, form = name, ""
    backend = _backend(program)
    if backend is not None:
        return NlpSolver(name, backend, ("mcp",) if program == "path" else _FORMS[form])
    if program in HOW_TO_GET:
        raise InputError(
            f"'{program}' is not available here.", HOW_TO_GET[program], argument=argument("solver")
        )
    near = get_close_matches(name, HOW_TO_GET, n=1)
    cure = f"Did you mean '{near[0]}'?" if near else "The `solvers` command lists those that work here."
    cause = f"'{name}' is neither a known solver nor an executable on PATH."
    raise InputError(cause, cure, argument=argument("solver"))


@dataclass(frozen=True)
class SolverInfo:
    """One line of the `solvers` command. `detail` says what runs, or how to get it."""

    name: str
    available: bool
    detail: str


def list_solvers() -> list[SolverInfo]:
    """The known solvers, each with what runs it or how to get it."""
    return [_info(name) for name in HOW_TO_GET]


def _info(name: str) -> SolverInfo:
    if name == "newton":
        return SolverInfo(name, True, "semismooth Newton, built in")
    backend = _backend(name.partition(":")[0])
    if backend is None:
        return SolverInfo(name, False, HOW_TO_GET[name])
    if name == "path" or works(backend):  # PATH takes no NLP, so only a real solve tries it.
        return SolverInfo(name, True, backend.label)
    return SolverInfo(name, False, f"{backend.label} fails on a tiny problem. {HOW_TO_GET[name]}")
