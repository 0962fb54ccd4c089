"""What a notebook shows of each kind of object: a page of HTML and a figure."""

from collections.abc import Mapping
from functools import singledispatch
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

from windfolio.equilibrium.compare import Comparison
from windfolio.equilibrium.result import Equilibrium
from windfolio.fitting.result import Backtest, Fit
from windfolio.fitting.summaries import backtest_summary, fit_summary
from windfolio.frontier.result import Frontier
from windfolio.report.equilibrium_summary import comparison_summary, equilibrium_summary
from windfolio.report.frontier_summary import picks_table
from windfolio.report.investor import InvestorTerms
from windfolio.report.page import environment
from windfolio.report.scenario_summary import scenario_summary
from windfolio.report.text_table import MOST_ROWS, Summary, TextTable
from windfolio.report.wording import number
from windfolio.scenario import Scenario
from windfolio.shown import brief, fields_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _cell(value: Any) -> str:
    if value is None or isinstance(value, float):
        return number(None if value != value else value)
    return value if isinstance(value, str) else brief(value)


@singledispatch
def _summary(shown: Any) -> Summary:
    """Any object without a page of its own: its frame if it has one, or else its fields."""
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


@_summary.register
def _(frontier: Frontier) -> Summary:
    terms = InvestorTerms(frontier)
    title = f"Frontier of {frontier.market} in {frontier.scenario}, model {frontier.model}"
    tables = [table.cut() for table in (picks_table(terms), terms.one_more_turbine()) if table]
    return [f"{title}\n{terms.method()}\n{terms.answer()}", *tables]


_summary.register(Equilibrium, equilibrium_summary)
_summary.register(Comparison, comparison_summary)
_summary.register(Fit, fit_summary)
_summary.register(Backtest, backtest_summary)
_summary.register(Scenario, scenario_summary)


def html(shown: Any) -> str:
    if isinstance(shown, Frontier):
        cautions = InvestorTerms(shown).cautions()
    else:
        cautions = [getattr(warning, "message", warning) for warning in getattr(shown, "warnings", [])]
    return environment().get_template("notebook.html").render(summary=_summary(shown), cautions=cautions)


def figure(result: Any) -> "Figure":
    from windfolio.report.equilibrium_plot import comparison_figure, equilibrium_figure
    from windfolio.report.frontier_plot import frontier_figure

    drawers: dict[type, Any] = {
        Equilibrium: equilibrium_figure,
        Frontier: frontier_figure,
        Comparison: comparison_figure,
    }
    if type(result) not in drawers:
        raise TypeError(f"A {type(result).__name__} has no figure. Plot its to_frame().")
    return drawers[type(result)](result)
