"""Lines of a model file, so that a fault found after it has run can be traced to one."""

import inspect
import sys
from collections.abc import Callable, Collection
from contextlib import suppress
from types import FrameType
from typing import Any

Place = tuple[str, int]
"""(file, line)"""


def calling_place() -> Place | None:
    """The innermost caller that is neither this package nor Pyomo."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(("windfolio.", "pyomo.")):
        frame = frame.f_back
    return (frame.f_code.co_filename, frame.f_lineno) if frame else None


def place_that_causes(
    fault: Callable[[list[Any]], bool], run: Callable[[], object], files: Collection[str]
) -> Place | None:
    """Run again, and give the line after which `fault` last came to hold of the local variables' values."""
    previous: dict[FrameType, Place] = {}
    found: Place | None = None

    def on_line(frame: FrameType, event: str, argument: object) -> Any:
        nonlocal found
        if frame.f_code.co_filename not in files:
            return None
        if fault(list(frame.f_locals.values())):
            found = found or previous.get(frame)
        elif frame in previous and frame.f_code.co_name == "build":
            found = None
        previous[frame] = frame.f_code.co_filename, frame.f_lineno
        return on_line

    before = sys.gettrace()
    sys.settrace(on_line)
    try:
        with suppress(Exception):
            run()
    finally:
        sys.settrace(before)
    return found
