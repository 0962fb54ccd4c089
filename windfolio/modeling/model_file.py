"""Load a model file and run its `build`, turning what goes wrong into a message with the line."""

import io
import sys
import traceback
from collections.abc import Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from types import ModuleType
from typing import TextIO

from windfolio.errors import InputError, SolveError
from windfolio.files.text import read_text
from windfolio.modeling.base import BaseGame
from windfolio.modeling.declarations import ScenarioMismatchError
from windfolio.modeling.game import values_hidden
from windfolio.scenario import Scenario
from windfolio.scenario.bundled import bundled_models
from windfolio.solvers.backends import quiet_pyomo

MAX_MODEL_BYTES = 1_000_000
_MODULE_NAME = "windfolio_model_file"
_HINTS = {
    "Implicit conversion of Pyomo": "Use the functions of pyomo.core (exp, log, sqrt), not those of math.",
    "to bool": "`if`, min() and max() cannot take a Pyomo expression. Use Expr_if, or bounds.",
}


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
        bundled = bundled_models()
        path = bundled.get(scenario.model, Path(scenario.model))
        if scenario.model not in bundled and not path.is_absolute():
            near = get_close_matches(scenario.model, bundled, n=1)
            cure = f"Did you mean '{near[0]}'?" if near else f"Use {', '.join(bundled)} or a .py file's path."
            raise InputError(f"{scenario.origin}: model: there is no design '{scenario.model}'. {cure}")
        try:
            text = read_text(path, MAX_MODEL_BYTES)
        except InputError as error:
            raise InputError(f"{scenario.origin}: model: {error}") from None
        return cls(scenario.model if scenario.model in bundled else path.name, str(path), text)

    def _run(self, scenario: Scenario, printed_to: TextIO) -> object:
        module = sys.modules[_MODULE_NAME] = ModuleType(_MODULE_NAME)
        module.__file__ = self.path
        with redirect_stdout(printed_to):
            exec(compile(self.text, self.path, "exec"), module.__dict__)
            if not callable(getattr(module, "build", None)):
                raise InputError("it defines no build(scenario). Start from a copy made by `new`.")
            return module.build(scenario)

    def first_value_read(self, scenario: Scenario) -> str | None:
        """Where building first takes the value of a forecast or a given price. None if it never does."""
        token = values_hidden.set(True)
        try:
            with quiet_pyomo():
                self._run(scenario, io.StringIO())
        except Exception as error:
            line = self._line(error)
            return f"{self.path}, line {line}" if line else self.path
        finally:
            values_hidden.reset(token)
        return None

    def build(self, scenario: Scenario) -> BaseGame:
        try:
            # A modeler's print() and Pyomo's log must not end up in `--json`.
            game = self._run(scenario, sys.stderr or io.StringIO())
            if not isinstance(game, BaseGame):
                raise InputError("build(scenario) must return the Game that it made. End it with `return m`.")
            game.finish()
        except (ScenarioMismatchError, SolveError):
            raise
        except (Exception, SystemExit) as error:
            raise InputError(self._describe(error)) from error
        return game

    def _line(self, error: BaseException) -> int | None:
        if isinstance(error, SyntaxError) and error.filename == self.path:
            return error.lineno
        frames = traceback.extract_tb(error.__traceback__)
        return next((frame.lineno for frame in reversed(frames) if frame.filename == self.path), None)

    def _describe(self, error: BaseException) -> str:
        problem = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        if isinstance(error, SyntaxError):
            problem = f"SyntaxError: {error.msg}"
        problem = next((hint for sign, hint in _HINTS.items() if sign in problem), problem)
        line, source = self._line(error), self.text.split("\n")
        if line is None or not 0 < line <= len(source):
            return f"{self.path}: {problem}"
        return f"{self.path}, line {line}: {problem}\n    {source[line - 1].strip()}"
