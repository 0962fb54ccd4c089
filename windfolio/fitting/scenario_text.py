"""Write a fitted scenario as YAML, with each number's standard error beside it."""

import textwrap
from collections.abc import Iterator
from typing import Any

from windfolio.fitting.result import Fit, FittedNumber
from windfolio.scenario.problems import KeyPath, dotted
from windfolio.scenario.yaml_writer import dump_yaml

_WIDTH = 110


def scenario_text(fit: Fit, data: dict[str, Any]) -> str:
    notes = {key: _note(number) for key, number in fit.numbers.items()}
    notes |= dict.fromkeys(fit.assumed, "assumed, not fitted")
    errors = ", ".join(f"{name} {score.mae:.3g}" for name, score in fit.day_ahead.items())
    paragraphs = [
        f"Fitted to the observed prices of {fit.period}."
        + (f" Mean absolute error of the day-ahead price, in €/MWh: {errors}." if errors else ""),
        f"± is one standard error, from leaving out each of {fit.blocks} blocks of hours in turn. The "
        "95% intervals also allow for errors that last weeks, but not for a year that is unlike these hours: "
        "`backtest` shows that.",
        *(f"Warning: {warning.message}" for warning in fit.warnings),
    ]
    heading = [_comment(paragraph) for paragraph in paragraphs]
    return "\n#\n".join(heading) + "\n" + "\n".join(_lines(data, (), notes)) + "\n"


def _note(number: FittedNumber) -> str:
    if number.standard_error is None or number.interval is None:
        return "fitted, but the prices do not determine it"
    note = f"± {number.standard_error:.2g} {number.unit}".rstrip()
    note += f", 95% from {number.interval[0]:.4g} to {number.interval[1]:.4g}"
    return f"{note}, at its bound" if number.at_bound else note


def _comment(text: str) -> str:
    # A line break in a name would end the comment and start a key.
    printable = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    return textwrap.fill(
        printable, _WIDTH, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False
    )


def _lines(node: Any, path: KeyPath, notes: dict[str, str]) -> Iterator[str]:
    """Block style on the way to each note, so that a number has a line of its own."""
    for step, value in node.items() if isinstance(node, dict) else enumerate(node):
        key = dotted((*path, step))
        if any(noted.startswith(f"{key}.") for noted in notes):
            inner = [f"  {line}" for line in _lines(value, (*path, step), notes)]
            lines = [f"-{inner[0][1:]}", *inner[1:]] if isinstance(step, int) else [*_opening(step), *inner]
        else:
            lines = _entry(step, value)
        if key in notes:
            lines[0] += f"  # {notes[key]}"
        yield from lines


def _entry(step: str | int, value: Any) -> list[str]:
    # The empty list beside it keeps the writer from putting the entry in braces.
    text = dump_yaml([value, []]) if isinstance(step, int) else dump_yaml({step: value, "": []})
    return text.split("\n")[:-2]


def _opening(name: str) -> list[str]:
    *lines, last = _entry(name, 0)
    return [*lines, last.removesuffix(" 0")]
