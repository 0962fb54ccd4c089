"""The paper's Fig. 4, 5 and 6 as a table, as plots and as files."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from numpy.typing import ArrayLike, NDArray

from windfolio.files.writing import write_csv
from windfolio.frontier.result import Frontier
from windfolio.report.csv_files import concentration_frame, is_sampled
from windfolio.report.figure import (
    add_legend,
    colour,
    distinct_colours,
    literal,
    marker,
    new_figure,
    save_figure,
)
from windfolio.report.plots import FrontierPlane
from windfolio.report.provenance import (
    FORMAT,
    with_versions,
    write_document,
    write_provenance,
)
from windfolio.report.text_table import Summary, TextTable
from windfolio.studies.paper_figures import PaperFigures, new_turbine_totals
from windfolio.wording import number, shortened

_INCHES = (7.5, 4.8)
_MOST_NAMED_CLUSTERS = 20
_VARIANCE_NAMES = {
    "paper": "Risk by the paper's Eq. 18",
    "conditional_variance": "Variance given a shortfall",
    "variance": "Variance of the cost",
}


def figures_summary(figures: PaperFigures) -> Summary:
    rows = [
        [
            "4a",
            "Reserve by price ratio and forecast error",
            f"{len(figures.reserve_by_price_ratio)} equilibria",
        ],
        ["4b", "Reserve by wind and forecast error", f"{len(figures.reserve_by_wind)} equilibria"],
        ["5", "Concentration by turbines", f"{len(figures.frontiers['6b'].concentration)} clusters"],
    ]
    for name, one in figures.frontiers.items():
        rows.append([name, "Frontier", f"{len(one.frontier):,} efficient of {one.portfolios:,} portfolios"])
    title = f"The paper's figures for {figures.inputs.scenario.name}"
    return [TextTable(title, ["Fig.", "Shows", "From"], rows, 3)]


def figures_document(figures: PaperFigures) -> dict[str, object]:
    """The data of all the figures, as one JSON document."""
    return {
        "format": FORMAT,
        "scenario": figures.inputs.scenario.name,
        "fig4a": figures.reserve_by_price_ratio.to_dict("records"),
        "fig4b": figures.reserve_by_wind.to_dict("records"),
        "fig5": {name: curve.to_dict() for name, curve in figures.frontiers["6b"].concentration.items()},
        **{f"fig{name}": frontier.to_dict() for name, frontier in figures.frontiers.items()},
        "warnings": [warning.to_dict() for warning in figures.warnings],
    }


def write_figures(staging: Path, figures: PaperFigures) -> None:
    """Each figure as PNG and SVG, with its data as CSV."""
    write_provenance(staging, with_versions(figures.inputs))
    write_document(staging / "figures.json", figures_document(figures))
    frames = {"fig4a": figures.reserve_by_price_ratio, "fig4b": figures.reserve_by_wind}
    frames["fig5"] = concentration_frame(figures.frontiers["6b"])
    for name, frontier in figures.frontiers.items():
        frames[f"fig{name}_frontier"] = frontier.to_frame()
        cloud = "portfolios_sample" if is_sampled(frontier) else "portfolios"
        frames[f"fig{name}_{cloud}"] = frontier.portfolios_frame()
    for stem, frame in frames.items():
        write_csv(frame, staging / f"{stem}.csv")
    for stem, figure in _plots(figures).items():
        save_figure(figure, staging / stem)


def _plots(figures: PaperFigures) -> dict[str, Figure]:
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
