"""The two ways a run can fail, and how a message names an argument for whoever gave it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_FLAGS: ContextVar[frozenset[str]] = ContextVar("flags", default=frozenset())


class WindfolioError(Exception):
    """A failure with a message meant for the user. The command line exits with its `exit_status`.

    Example:
        >>> try:
        ...     windfolio.load_scenario("no_such_file.yaml")
        ... except windfolio.WindfolioError as error:
        ...     error.exit_status
        2
    """

    exit_status = 1


class InputError(WindfolioError):
    """A scenario, model file, data file or argument is wrong. The message names the place and the cure.

    Example:
        >>> windfolio.trace_frontier("illustrative", jobs=0)
        Traceback (most recent call last):
        windfolio.errors.InputError: ...jobs...
    """

    exit_status = 2


class ScenarioMismatchError(InputError):
    """The scenario lacks what this model needs. It is at fault, not the model's line that noticed."""


class SolveError(WindfolioError):
    """No checked equilibrium was found, so there is no result.

    Example:
        >>> try:
        ...     equilibrium = windfolio.solve_equilibrium("illustrative", "newton")
        ... except windfolio.SolveError:
        ...     equilibrium = windfolio.solve_equilibrium("illustrative", "ipopt")
    """

    exit_status = 3


def argument(name: str, flag: str | None = None) -> str:
    """A Python argument as a message names it: by its flag if the running command has that flag.

    `flag` is needed only where it is not the name with dashes, as in `argument("folder", "--out")`.
    """
    flag = flag or "--" + name.replace("_", "-")
    return flag if flag in _FLAGS.get() else f"`{name}`"


@contextmanager
def naming_flags(names: Iterable[str]) -> Iterator[None]:
    """Within this, `argument` gives the flags of a command, which argparse stores under these names."""
    token = _FLAGS.set(frozenset("--" + name.replace("_", "-") for name in names))
    try:
        yield
    finally:
        _FLAGS.reset(token)
