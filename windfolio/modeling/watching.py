"""Watch a model file while it runs, so that a slip found later can be traced to its line.

A variable then holds only its start. Pyomo hands that out as if it were the answer, so `pyo.value(x)` in a
cost turns x into a constant without a word. Pyomo has no hook for this, so its class of variables is changed
for the time of the run: reads and changes are noted, and a bound may be any expression of parameters.
"""

import inspect
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from pyomo.core.base.var import VarData

from windfolio.errors import InputError
from windfolio.expressions.fold import Expr, Holds, Substituted, is_number, is_variable

Place = tuple[str, int]
"""(file, line)"""

_ONE_MODEL_AT_A_TIME = threading.RLock()
_ONLY_SHOW_OR_COPY = {"pprint", "display", "clone", "copy"}
_PASS_ON = {"add_component", "__setattr__"}
"""A game's own methods through which Pyomo builds what the model file assigns to it."""
_PYOMOS_OWN = dict(vars(VarData))


def calling_place() -> Place | None:
    """The innermost caller that is neither this package nor Pyomo."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(("windfolio.", "pyomo.")):
        frame = frame.f_back
    return (frame.f_code.co_filename, frame.f_lineno) if frame else None


@dataclass
class Watch:
    """What the lines of a model file did to its variables."""

    reads: dict[Place, Expr] = field(default_factory=dict)
    """Each line that reads the value of a variable that is not fixed, with the variable."""
    changes: dict[int, Place | None] = field(default_factory=dict)
    """By a variable's id, the last line that set a bound or the domain, or that fixed it."""


@contextmanager
def watching_variables(files: Collection[str]) -> Iterator[Watch]:
    """Note what the code in these files does to any variable."""
    watch, slot = Watch(), _PYOMOS_OWN["_value"]

    def read_value(variable: VarData) -> Any:
        place = None if variable.fixed else _reading_place(files)
        if place:
            watch.reads.setdefault(place, variable)
        return slot.__get__(variable)

    def noting(change: Callable[..., Any]) -> Callable[..., Any]:
        def noted(variable: VarData, *arguments: Any, **named: Any) -> Any:
            watch.changes[id(variable)] = calling_place()
            return change(variable, *arguments, **named)

        return noted

    watched = {
        "_value": property(read_value, slot.__set__),
        "_process_bound": noting(_process_bound),
        "domain": _PYOMOS_OWN["domain"].setter(noting(_PYOMOS_OWN["domain"].fset)),
        "fix": noting(_PYOMOS_OWN["fix"]),
        "set_value": _set_value,
    }
    with _ONE_MODEL_AT_A_TIME:
        before = {name: vars(VarData)[name] for name in watched}
        try:
            for name, attribute in watched.items():
                setattr(VarData, name, attribute)
            yield watch
        finally:
            for name, attribute in before.items():
                setattr(VarData, name, attribute)


def _reading_place(files: Collection[str]) -> Place | None:
    """The line that is reading a value. None if this package is, or if Pyomo only prints it."""
    frame = inspect.currentframe()
    while frame and frame.f_code.co_filename not in files:
        module = frame.f_globals.get("__name__", "")
        if module.startswith("windfolio.") and module != __name__ and frame.f_code.co_name not in _PASS_ON:
            return None
        if module.startswith("pyomo.") and frame.f_code.co_name in _ONLY_SHOW_OR_COPY:
            return None
        frame = frame.f_back
    return (frame.f_code.co_filename, frame.f_lineno) if frame else None


def _process_bound(variable: VarData, bound: Expr, side: str) -> Expr:
    """Pyomo refuses a named Expression or an Expr_if as a bound, even if it holds no variable."""
    if not is_number(bound) and getattr(bound, "is_potentially_variable", bool)():
        if Holds(is_variable, sealed=lambda node: False)(bound):
            raise InputError(
                f"the {side} bound of {variable.name} holds a variable, but may hold only parameters.",
                "Write the limit as a relation in subject_to= of the player who decides it, or pair it with "
                "a price of its own in m.condition().",
            )
        return Substituted(lambda symbol: symbol)(bound)  # The same, with its named parts written out.
    return _PYOMOS_OWN["_process_bound"](variable, bound, side)


def _set_value(variable: VarData, val: Any, skip_validation: bool = False) -> None:
    """Pyomo would check a start against the bounds, which have no single value if they differ by hour."""
    _PYOMOS_OWN["set_value"](variable, val, skip_validation=True)
