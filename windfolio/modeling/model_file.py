"""Load a model file and run its `build`, turning what goes wrong into a message with the line."""

import io
import logging
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from types import ModuleType
from typing import TextIO

import pyomo.core as pyo

from windfolio.errors import InputError, ScenarioMismatchError, SolveError
from windfolio.files.text import read_text
from windfolio.modeling.base import BaseGame
from windfolio.modeling.game import values_hidden
from windfolio.modeling.given import for_model_files, ignored_key, keys_that_need_a_parameter
from windfolio.modeling.siblings import MAX_MODEL_BYTES, importable, read_siblings
from windfolio.modeling.watching import Place, watching_variables
from windfolio.notices import Notice
from windfolio.scenario import Scenario
from windfolio.scenario.bundled import bundled_models
from windfolio.solvers.backends import quiet_pyomo
from windfolio.solvers.conditions import ComponentError

_MODULE_NAME = "windfolio_model_file"
_USE_PYOMOS_FUNCTIONS = "Use the functions of pyomo.core (exp, log, sqrt), not those of math or NumPy."
_CURES_BY_PYOMO_METHOD = {
    "__float__": _USE_PYOMOS_FUNCTIONS,
    "__int__": _USE_PYOMOS_FUNCTIONS,
    "__bool__": "`if`, `!=`, min() and max() cannot take a Pyomo expression. Use Expr_if, or bounds.",
}
_NO_SINGLE_VALUE = (
    "a parameter has no single value here: it was given none, or it differs by hour. "
    "Keep it inside an expression: use pyo.Expr_if in place of `if`, and equal bounds in place of fix()."
)


def _in_plain_words(error: BaseException) -> InputError:
    """A slip in a model file. Those that Pyomo raises in its own jargon are told by where it raises them."""
    if isinstance(error, InputError):
        return error
    if isinstance(error, SyntaxError):
        return InputError(f"SyntaxError: {error.msg}")
    # NumPy looks for its function as a method of each entry.
    if isinstance(error.__cause__, AttributeError) and hasattr(error.__cause__.obj, "is_expression_type"):
        return InputError(_USE_PYOMOS_FUNCTIONS)
    frame, _ = list(traceback.walk_tb(error.__traceback__))[-1]
    module, method = frame.f_globals.get("__name__", ""), frame.f_code.co_name
    if module.startswith("pyomo.") and method in _CURES_BY_PYOMO_METHOD:
        return InputError(_CURES_BY_PYOMO_METHOD[method])
    if (module, method) == (pyo.Param.__module__, "__call__") and isinstance(error, ValueError):
        return InputError(_NO_SINGLE_VALUE)
    return InputError(f"{type(error).__name__}: {error}")


@contextmanager
def _without_pyomos_errors() -> Iterator[None]:
    """Pyomo logs a page before it raises, which buries our message. Its warnings, and `--verbose`, stay."""

    def is_shown(record: logging.LogRecord) -> bool:
        return record.levelno < logging.ERROR or logging.getLogger(__name__).isEnabledFor(logging.INFO)

    loggers = [
        logging.getLogger(name) for name in list(logging.root.manager.loggerDict) if name.startswith("pyomo")
    ]
    for logger in loggers:
        logger.addFilter(is_shown)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(is_shown)


def _value_read(place: Place, variable: str) -> Notice:
    return Notice(
        "variable_value_read",
        f"{Path(place[0]).name}, line {place[1]}: takes the value of {variable} before anything is solved, "
        "so it gets the variable's start. In a cost, a condition, a bound or a reported figure, that makes "
        "the result wrong.",
        "Use the variable itself there, without value().",
    )


@dataclass(frozen=True)
class ModelFile:
    """The text travels with it, so that a worker needs no copy and an edit during a run changes nothing."""

    name: str
    path: str
    text: str
    modules: Mapping[str, str] = field(default_factory=dict)
    """The texts of the modules beside it that it imports, by their paths from its folder."""

    @classmethod
    def of(cls, scenario: Scenario) -> "ModelFile":
        """The scenario's `model`: a bundled design, or a file with the modules beside it."""
        bundled = bundled_models()
        path = bundled.get(scenario.model, Path(scenario.model))
        if scenario.model not in bundled and not path.is_absolute():
            near = get_close_matches(scenario.model, bundled, n=1)
            cure = f"Did you mean '{near[0]}'?" if near else f"Use {', '.join(bundled)} or a .py file's path."
            raise InputError(
                f"there is no design '{scenario.model}'.", cure, key=["model"], file=scenario.origin
            )
        try:
            text = read_text(path, MAX_MODEL_BYTES)
            modules = {} if scenario.model in bundled else read_siblings(path, text)
        except InputError as error:
            raise error.within(f"{scenario.origin}: model") from None
        return cls(scenario.model if scenario.model in bundled else path.name, str(path), text, modules)

    def _run(self, scenario: Scenario, printed_to: TextIO) -> object:
        module = sys.modules[_MODULE_NAME] = ModuleType(_MODULE_NAME)
        module.__file__ = self.path
        with redirect_stdout(printed_to), importable(Path(self.path).parent, self.modules):
            exec(compile(self.text, self.path, "exec"), module.__dict__)
            if not callable(getattr(module, "build", None)):
                raise InputError("it defines no build(scenario).", "Start from a copy made by `new`.")
            return module.build(for_model_files(scenario))

    def first_value_read(self, scenario: Scenario) -> str | None:
        """Where building first takes the value of a forecast or a given price. None if it never does."""
        token = values_hidden.set(True)
        try:
            with quiet_pyomo(), watching_variables(self._texts):
                self._run(scenario, io.StringIO())
        except Exception as error:
            place = self._place(error)
            return f"{place[0]}, line {place[1]}" if place else self.path
        finally:
            values_hidden.reset(token)
        return None

    def build(self, scenario: Scenario) -> BaseGame:
        """Run the file's `build`, and finish the game."""
        with self._blaming_unknown_keys(scenario), self.explaining(), _without_pyomos_errors():
            # A modeler's print() and Pyomo's log must not end up in `--json`.
            with watching_variables(self._texts) as watch:
                game = self._run(scenario, sys.stderr or io.StringIO())
            if not isinstance(game, BaseGame):
                raise InputError(
                    "build(scenario) must return the Game that it made.", "End it with `return m`."
                )
        game._notices += [_value_read(place, variable.name) for place, variable in watch.reads.items()]
        game._changes, game.scenario = watch.changes, scenario
        with (
            self._blaming_unknown_keys(scenario),
            self.explaining(game),
            redirect_stdout(sys.stderr or io.StringIO()),
        ):
            game.finish()
        return game

    @contextmanager
    def _blaming_unknown_keys(self, scenario: Scenario) -> Iterator[None]:
        """A model may trip over a key that it does not know, such as a neighbour, before it is finished."""
        try:
            yield
        except ScenarioMismatchError:
            raise
        except InputError as error:
            for key, _, _, source in keys_that_need_a_parameter(scenario):
                method = source.removeprefix("m.").removesuffix("()")
                if source.endswith("()") and not any(f".{method}(" in text for text in self._texts.values()):
                    raise ignored_key(scenario, key, source) from error
            raise

    @contextmanager
    def explaining(self, game: BaseGame | None = None) -> Iterator[None]:
        """Whatever goes wrong within this is the model's fault, and becomes an InputError with its line."""
        try:
            yield
        except (ScenarioMismatchError, SolveError):
            raise
        except (Exception, SystemExit) as error:
            place = self._place(error)
            if place is None and game is not None and isinstance(error, ComponentError):
                place = game.place_of(error.component)
            raise self._at(_in_plain_words(error), place) from error

    @property
    def _texts(self) -> dict[str, str]:
        folder = Path(self.path).parent
        return {self.path: self.text} | {str(folder / path): text for path, text in self.modules.items()}

    def _place(self, error: BaseException) -> Place | None:
        texts = self._texts
        if isinstance(error, SyntaxError) and error.filename in texts and error.lineno:
            return error.filename, error.lineno
        frames = reversed(traceback.extract_tb(error.__traceback__))
        return next(((f.filename, f.lineno) for f in frames if f.filename in texts and f.lineno), None)

    def _at(self, error: InputError, place: Place | None) -> InputError:
        """The error with its file, its line, and that line's text below it."""
        path, line = place or (self.path, 0)
        source = self._texts.get(path, "").split("\n")
        if path not in self._texts or not 0 < line <= len(source):
            return error.but(file=self.path)
        last_part = "cure" if error.cure else "cause"
        quoted = f"{getattr(error, last_part)}\n    {source[line - 1].strip()}"
        return error.but(file=path, line=line, **{last_part: quoted})
