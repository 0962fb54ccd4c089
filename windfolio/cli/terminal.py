"""Terminal output in which users' text stays text: no markup, no control characters."""

import argparse
import json
import re
import sys
import textwrap
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TextIO

if TYPE_CHECKING:
    from windfolio.report.text_table import Summary

_UNLIMITED_WIDTH = 10_000
_WIDTH = 110
_WIDEST_TABLE, _FOLDED_HEADING = 125, 14
# Figures that are copied from a terminal must read as numbers elsewhere.
_PLAIN_SIGNS = re.compile(r"−(?=\d)|^–$")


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


def print_warnings(warnings: Iterable[Any]) -> None:
    for warning in warnings:
        print_warning(warning.code, warning.message)


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def _folded(heading: str) -> str:
    return heading if "\n" in heading else textwrap.fill(heading, _FOLDED_HEADING, break_long_words=False)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """Print a table whose first `left` columns hold text and the rest numbers."""
    import rich.table
    from rich import box
    from rich.console import Console
    from rich.text import Text

    table = rich.table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.show_header = any(header)
    rows = list(rows)
    if sum(max(map(len, column)) + 2 for column in zip(header, *rows, strict=True)) > _WIDEST_TABLE:
        header = [_folded(heading) for heading in header]
    for position, heading in enumerate(header):
        table.add_column(Text(_plain(heading, sys.stdout)), justify="left" if position < left else "right")
    for row in rows:
        table.add_row(*(Text(_plain(cell, sys.stdout)) for cell in row))
    print_line(f"\n{title}")
    # A narrow terminal must never cut digits off a number, so the table takes the width it needs.
    Console(width=_UNLIMITED_WIDTH).print(table)


def print_summary(summary: "Summary") -> None:
    for part in summary:
        if isinstance(part, str):
            print_line("\n" + _wrapped(part))
            continue
        rows = [[_PLAIN_SIGNS.sub("-", cell) for cell in row] for row in part.rows]
        print_table(_wrapped(part.title), part.header, rows, part.text_columns)
        if part.note:
            print_line(_wrapped(part.note))


def _wrapped(text: str) -> str:
    wrapper, lines = textwrap.TextWrapper(_WIDTH, break_long_words=False, break_on_hyphens=False), []
    for line in _PLAIN_SIGNS.sub("-", text).split("\n"):
        wrapper.subsequent_indent = "    " if line.startswith(" ") else ""
        lines.append(wrapper.fill(line))
    return "\n".join(lines)


def print_result(args: argparse.Namespace, result: Any, summary_of: Callable[[Any], "Summary"]) -> None:
    """Print a result's JSON document or its summary, as the flags ask, and then its warnings."""
    if args.json:
        print_json(result.to_dict())
    else:
        print_summary(summary_of(result))
    print_warnings(result.warnings)


def print_aside(args: argparse.Namespace, text: str) -> None:
    """Print text that goes with the result. With --json it goes to standard error."""
    (print_note if args.json else print_line)(text)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a `(done, total)` callback that draws a bar, if standard error is a terminal."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TimeRemainingColumn

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeRemainingColumn())
    # Drawn by the callback, as a drawing thread would keep worker processes from being forked.
    with Progress(
        *columns, console=console, transient=True, auto_refresh=False, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total, refresh=True)
