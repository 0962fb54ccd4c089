"""Which line of a model file is running, so that a fault found later can be traced to it."""

import inspect

Place = tuple[str, int]
"""(file, line)"""


def calling_place() -> Place | None:
    """The innermost caller that is neither this package nor Pyomo."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(("windfolio.", "pyomo.")):
        frame = frame.f_back
    return (frame.f_code.co_filename, frame.f_lineno) if frame else None
