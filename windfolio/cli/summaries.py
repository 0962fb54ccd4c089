"""Print a result's summary."""

import textwrap

from windfolio.cli.terminal import print_line, print_table
from windfolio.report.text_table import Summary

_WIDTH = 110
# Figures that are copied from a terminal must read as numbers elsewhere.
_PLAIN_SIGNS = str.maketrans("−–", "--")


def print_summary(summary: Summary) -> None:
    for part in summary:
        if isinstance(part, str):
            print_line("\n" + _wrapped(part))
            continue
        left = part.text_columns
        rows = [[*row[:left], *(cell.translate(_PLAIN_SIGNS) for cell in row[left:])] for row in part.rows]
        print_table(part.title, part.header, rows, left)
        if part.note:
            print_line(_wrapped(part.note))


def _wrapped(text: str) -> str:
    wrapper, lines = textwrap.TextWrapper(_WIDTH, break_long_words=False, break_on_hyphens=False), []
    for line in text.split("\n"):
        wrapper.subsequent_indent = "    " * line.startswith(" ")
        lines.append(wrapper.fill(line))
    return "\n".join(lines)
