"""Terminal output in which users' text stays text: no markup, no control characters."""

import json
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

import rich.table
from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeRemainingColumn
from rich.text import Text

_UNLIMITED_WIDTH = 10_000


def _plain(text: str, stream: TextIO) -> str:
    shown = "".join(ascii(c)[1:-1] if unicodedata.category(c) == "Cc" and c != "\n" else c for c in text)
    encoding = stream.encoding or "utf-8"
    return shown.encode(encoding, "backslashreplace").decode(encoding)


def print_line(text: str = "") -> None:
    print(_plain(text, sys.stdout))


def print_note(text: str) -> None:
    """Say something on standard error, which keeps standard output for the result."""
    print(_plain(text, sys.stderr), file=sys.stderr)


def print_warning(code: str, message: str) -> None:
    print_note(f"warning [{code}]: {message}")


def print_error(message: str) -> None:
    print_note(f"error: {message}")


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """Print a table whose first `left` columns hold text and the rest numbers."""
    table = rich.table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, heading in enumerate(header):
        table.add_column(Text(_plain(heading, sys.stdout)), justify="left" if position < left else "right")
    for row in rows:
        table.add_row(*(Text(_plain(cell, sys.stdout)) for cell in row))
    print_line(f"\n{title}")
    # A narrow terminal must never cut digits off a number, so the table takes the width it needs.
    Console(width=_UNLIMITED_WIDTH).print(table)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a `(done, total)` callback that draws a bar, if standard error is a terminal."""
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeRemainingColumn())
    # Drawn by the callback, as a drawing thread would keep worker processes from being forked.
    with Progress(
        *columns, console=console, transient=True, auto_refresh=False, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total, refresh=True)
