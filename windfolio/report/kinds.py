"""How each kind of result is presented. A new kind needs one row here."""

from typing import TYPE_CHECKING, Any, NamedTuple

from windfolio.shown import from_report

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Kind(NamedTuple):
    """Functions in this folder, as `module:function`, so that only those in use are imported."""

    summary: str | None = None
    """From the result to the `Summary` that a notebook shows. Without one, it shows `to_frame()`."""
    figure: str | None = None
    """From the result to what `plot()` returns."""


KINDS = {
    "Scenario": Kind("scenario_summary:scenario_summary"),
    "Calibration": Kind(figure="calibration:calibration_figure"),
    "StationClasses": Kind(figure="stations:classes_figure"),
    "Equilibrium": Kind("equilibrium_summary:equilibrium_summary", "plots:equilibrium_figure"),
    "Comparison": Kind("equilibrium_summary:comparison_summary", "plots:comparison_figure"),
    "Frontier": Kind("frontier_summary:decision_summary", "plots:frontier_figure"),
    "Fit": Kind("fit:fit_summary", "fit:fit_figure"),
    "Backtest": Kind("backtest:backtest_summary", "backtest:backtest_figure"),
    "Sweep": Kind(figure="sweep:sweep_figure"),
}
"""By the name of the result's class."""


def kind_of(result: object) -> Kind:
    return KINDS.get(type(result).__name__, Kind())


def figure_of(result: Any) -> "Figure":
    drawer = kind_of(result).figure
    if drawer is None:
        raise TypeError(f"A {type(result).__name__} has no figure. Plot its to_frame().")
    return from_report(drawer)(result)
