"""Load a model file and run its `build`, turning what goes wrong into a message with the line."""

import io
import sys
import traceback
from contextlib import redirect_stdout
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from types import ModuleType

from windfolio.errors import InputError, SolveError
from windfolio.files.text import read_text
from windfolio.modeling.declarations import ScenarioMismatchError
from windfolio.modeling.game import Game
from windfolio.scenario import Scenario
from windfolio.scenario.bundled import bundled_models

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

    def build(self, scenario: Scenario) -> Game:
        module = sys.modules[_MODULE_NAME] = ModuleType(_MODULE_NAME)
        module.__file__ = self.path
        try:
            # A modeler's print() and Pyomo's log must not end up in `--json`.
            with redirect_stdout(sys.stderr or io.StringIO()):
                exec(compile(self.text, self.path, "exec"), module.__dict__)
                if not callable(getattr(module, "build", None)):
                    raise InputError("it defines no build(scenario). Start from a copy made by `new`.")
                game = module.build(scenario)
            if not isinstance(game, Game):
                raise InputError("build(scenario) must return the Game that it made. End it with `return m`.")
            game._finish()
        except (ScenarioMismatchError, SolveError):
            raise
        except (Exception, SystemExit) as error:
            raise InputError(self._describe(error)) from error
        return game

    def _describe(self, error: BaseException) -> str:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == self.path
        ]
        problem = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        if isinstance(error, SyntaxError) and error.filename == self.path:
            lines, problem = [error.lineno], f"SyntaxError: {error.msg}"
        for sign, hint in _HINTS.items():
            if sign in problem:
                problem = hint
        source = self.text.splitlines()
        if not lines or lines[-1] is None or not 0 < lines[-1] <= len(source):
            return f"{self.path}: {problem}"
        return f"{self.path}, line {lines[-1]}: {problem}\n    {source[lines[-1] - 1].strip()}"
