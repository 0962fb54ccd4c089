"""What a notebook shows of each kind of object: a page of HTML."""

import math
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from windfolio.frontier.result import Frontier
from windfolio.report.advice import Advice
from windfolio.report.kinds import kind_of
from windfolio.report.page import environment
from windfolio.report.text_table import MOST_ROWS, Summary, TextTable
from windfolio.shown import brief, fields_of, from_report
from windfolio.wording import number


def _cell(value: Any) -> str:
    if value is None or isinstance(value, float):
        return number(None if value is None or math.isnan(value) else value)
    return value if isinstance(value, str) else brief(value)


def _summary(shown: Any) -> Summary:
    """The object's own page, or else its frame if it has one, or else its fields."""
    own_page = kind_of(shown).summary
    if own_page:
        return from_report(own_page)(shown)
    if not hasattr(shown, "to_frame"):
        rows = [[name, _cell(value)] for name, value in _flat(dict(fields_of(shown))).items()]
        return [TextTable(type(shown).__name__, ["", "Value"], rows).cut(2 * MOST_ROWS)]
    frame = shown.to_frame()
    frame = frame.reset_index(drop=not any(frame.index.names))
    rows = [list(map(_cell, row)) for row in frame.head(MOST_ROWS).itertuples(index=False)]
    cut = f" ({len(rows)} of {len(frame):,} rows; to_frame() has all)" if len(rows) < len(frame) else ""
    return [TextTable(type(shown).__name__ + cut, list(map(str, frame.columns)), rows)]


def _flat(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Mappings of plain values, such as turbines by cluster, get a row for each entry."""
    flat: dict[str, Any] = {}
    for name, value in fields.items():
        plain = isinstance(value, dict) and not any(isinstance(x, BaseModel) for x in value.values())
        flat |= {f"{name}.{key}": entry for key, entry in value.items()} if plain else {name: value}
    return flat


def html(shown: Any) -> str:
    """What `_repr_html_` returns: the object's summary, and then its warnings."""
    if isinstance(shown, Frontier):
        cautions = [*Advice(shown).cautions(serious=True), *Advice(shown).cautions(serious=False)]
    else:
        # A frontier's point holds only the codes of its warnings.
        cautions = [getattr(warning, "message", warning) for warning in getattr(shown, "warnings", [])]
    return environment().get_template("notebook.html").render(summary=_summary(shown), cautions=cautions)
