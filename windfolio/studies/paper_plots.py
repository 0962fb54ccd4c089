"""Draw the paper's Fig. 4, 5 and 6."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from numpy.typing import ArrayLike, NDArray

from windfolio.frontier.result import Frontier
from windfolio.report.figure import add_legend, colour, distinct_colours, literal, marker, new_figure
from windfolio.report.plots import FrontierPlane
from windfolio.studies.paper_figures import PaperFigures, new_turbine_totals
from windfolio.wording import number, shortened

_INCHES = (7.5, 4.8)
_MOST_NAMED_CLUSTERS = 20
_VARIANCE_NAMES = {
    "paper": "Risk by the paper's Eq. 18",
    "conditional_variance": "Variance given a shortfall",
    "variance": "Variance of the cost",
}


def paper_plots(figures: PaperFigures) -> dict[str, Figure]:
    """By the stem of the file name."""
    frontier = figures.frontiers["6b"]
    reserve = f"Reserve of {shortened(frontier.market, 24)}"
    return {
        "fig4a": _reserve_plot(
            figures.reserve_by_price_ratio,
            "price_ratio",
            "Real-time price over day-ahead price (ratio)",
            f"Fig. 4a. {reserve} at given prices",
        ),
        "fig4b": _reserve_plot(
            figures.reserve_by_wind,
            "wind_gw",
            "Wind forecast (GW)",
            f"Fig. 4b. {reserve} (model: {shortened(frontier.model, 24)})",
        ),
        "fig5": _concentration_plot(frontier),
        **{f"fig{name}": _frontier_plot(name, one) for name, one in figures.frontiers.items()},
    }


def _reserve_plot(frame: pd.DataFrame, column: str, label: str, title: str) -> Figure:
    figure, (panel,) = new_figure(panel_inches=_INCHES)
    entries: dict[str, Artist] = {}
    for place, (sigma_gw, rows) in enumerate(frame.groupby("sigma_gw")):
        style = {"color": colour(place), "marker": marker(place), "markersize": 4}
        entries[f"{sigma_gw:g} GW"] = panel.plot(rows[column], rows["reserve_gw"], **style)[0]  # type: ignore[arg-type]
    panel.set(xlabel=label, ylabel="Reserve (GW)", title=literal(title))
    handles, labels = list(entries.values())[::-1], list(entries)[::-1]
    add_legend(figure, handles, labels, loc="outside right center", title="Forecast error σ")
    return figure


def _concentration_plot(frontier: Frontier) -> Figure:
    figure, (panel,) = new_figure(panel_inches=_INCHES)
    handles, labels, colours = [], [], distinct_colours(len(frontier.concentration))
    for place, (name, cluster) in enumerate(frontier.concentration.items()):
        counts, thetas = [count for count, _ in cluster.curve], [theta for _, theta in cluster.curve]
        handles += panel.plot(
            counts, thetas, color=colours[place], marker=marker(place), markevery=6, markersize=5
        )
        labels.append(shortened(name, 24) + ("" if cluster.curve else " (no curve)"))
    if any(cluster.curve for cluster in frontier.concentration.values()):
        panel.set_xscale("log")
    else:
        message = "No cluster has a curve: that needs wind and demand\nerrors with a positive correlation."
        panel.text(0.5, 0.5, message, ha="center", transform=panel.transAxes)
    panel.set(xlabel="Turbines in the cluster (count)", ylabel="Concentration θ (no unit)", ylim=(0.48, 1.02))
    panel.set_title("Fig. 5. The concentration that minimises the error (Theorem 9)")
    most = _MOST_NAMED_CLUSTERS
    title = "Cluster" if len(labels) <= most else f"First {most} clusters"
    add_legend(figure, handles[:most], labels[:most], loc="outside right center", title=title)
    return figure


class _PaperPlane(FrontierPlane):
    """The paper plots a variance, and not its root."""

    def __init__(self, frontier: Frontier) -> None:
        super().__init__(frontier)
        self._power = 2 if frontier.risk_unit == "k€²" else 1
        if self._power == 2:
            self.risk_label = f"{_VARIANCE_NAMES[frontier.risk_measure]} ({self.terms.risk_scale.unit}²)"

    def height(self, risk: ArrayLike) -> NDArray[np.float64]:
        return super().height(risk) ** self._power


def _draw_totals(panel: Axes, plane: FrontierPlane, allowed: list[int]) -> dict[str, Artist]:
    frame, totals = plane.frontier.portfolios_frame(), new_turbine_totals(plane.frontier)
    entries: dict[str, Artist] = {}
    for place, total in enumerate(allowed):
        places = plane.place(frame["expected_cost"][totals == total], frame["risk"][totals == total])
        entries[f"{total:,} new turbines"] = panel.scatter(
            *places, s=9, color=colour(2 * place), marker=marker(place), rasterized=True
        )
    return entries


def _frontier_plot(name: str, frontier: Frontier) -> Figure:
    """All portfolios and, beside them, the frontier enlarged: it can be a speck in their cloud."""
    assert frontier._inputs is not None and frontier._inputs.scenario.portfolio is not None
    portfolio, plane = frontier._inputs.scenario.portfolio, _PaperPlane(frontier)
    enlarged = len(frontier.frontier) > 1
    figure, panels = new_figure(1, 2, (5.4, 4.8)) if enlarged else new_figure(panel_inches=_INCHES)
    for panel in panels:
        if name == "6c":
            entries = _draw_totals(panel, plane, portfolio.total_turbines or [])
        else:
            entries = {plane.terms.cloud_label: plane.draw_cloud(panel)}
        line = plane.draw_efficient(panel, fill=panel is not panels[0])
        entries[f"Frontier: {len(frontier.frontier):,} efficient"] = line
    if enlarged:
        panels[0].add_patch(Rectangle(panels[1].viewLim.min, *panels[1].viewLim.size, fill=False, lw=0.8))
        panels[0].set_title("All portfolios", fontsize=10)
        panels[1].set_title("The box, enlarged", fontsize=10)
    cost = portfolio.investment.cost
    amount = "by cluster" if isinstance(cost, dict) else f"of {number(cost)} k€"
    figure.suptitle(f"Fig. {name}. {portfolio.investment.form.capitalize()} investment, with a cost {amount}")
    title = plane.terms.cloud_label + " with these totals" if name == "6c" else None
    add_legend(
        figure, list(entries.values()), list(entries), loc="outside lower center", ncols=3, title=title
    )
    return figure
