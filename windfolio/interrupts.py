"""Ctrl-C around code that would mishandle it."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def ctrl_c_handled_by(handler: Any) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield  # Only the main thread gets signals.
        return
    before = signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


@contextmanager
def ctrl_c_deferred() -> Iterator[None]:
    """Hold Ctrl-C until the block ends. CasADi would take it for a failed solve, and carry on."""
    caught: list[int] = []
    try:
        with ctrl_c_handled_by(lambda number, frame: caught.append(number)):
            yield
    finally:
        if caught:
            signal.raise_signal(signal.SIGINT)
