"""The frontier over its cloud of portfolios, as a static figure."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from windfolio.frontier.result import Frontier
from windfolio.report.figure import add_legend, colour, group_thousands, literal, marker, new_figure
from windfolio.report.investor import BASELINE, InvestorTerms
from windfolio.wording import risk_k_eur, shortened

_CLOUD_COLOUR = "#B4BCC8"
_FRONTIER_COLOUR = "#C8102E"
_PADDING = 0.08


class FrontierPlane:
    """Draws portfolios in the plane of expected cost and risk, both in money."""

    def __init__(self, frontier: Frontier) -> None:
        self.frontier, self.terms = frontier, InvestorTerms(frontier)
        self.risk_label = self.terms.risk_label

    def height(self, risk: ArrayLike) -> NDArray[np.float64]:
        return self.terms.risk_scale.convert(risk_k_eur(risk, self.frontier.risk_unit))

    def place(self, cost: ArrayLike, risk: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        return self.terms.cost_scale.convert(cost), self.height(risk)

    def draw_cloud(self, panel: Axes) -> Artist:
        cloud = self.frontier.cloud
        places = self.place(cloud.get("expected_cost", []), cloud.get("risk", []))
        # Thousands of vector dots would make an SVG slow to open.
        return panel.scatter(*places, s=7, color=_CLOUD_COLOUR, linewidths=0, rasterized=True)

    def draw_efficient(self, panel: Axes, fill: bool) -> Artist:
        """With `fill`, the panel shows no more than the frontier needs."""
        points = self.frontier.frontier
        x, y = self.place([point.expected_cost for point in points], [point.risk for point in points])
        errors = self.height([point.risk + (point.risk_standard_error or 0.0) for point in points]) - y
        if errors.any():
            panel.errorbar(x, y, errors, fmt="none", ecolor=_FRONTIER_COLOUR, elinewidth=0.8)
        if fill and len(points) > 1:
            panel.set(xlim=_padded(x.min(), x.max()), ylim=_padded(min(y - errors), max(y + errors)))
        panel.set(xlabel=self.terms.cost_label, ylabel=self.risk_label)
        panel.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        group_thousands(panel)
        return panel.plot(x, y, "o-", color=_FRONTIER_COLOUR, markersize=3.5, linewidth=1.2)[0]


def _padded(least: float, most: float) -> tuple[float, float]:
    return least - _PADDING * (most - least), most + _PADDING * (most - least)


def frontier_figure(frontier: Frontier) -> Figure:
    figure, (panel,) = new_figure(panel_inches=(7.5, 5))
    plane, errors = FrontierPlane(frontier), " (± 1 standard error)" * (frontier.estimator != "closed_form")
    entries = {
        plane.terms.cloud_label: plane.draw_cloud(panel),
        f"{len(frontier.frontier):,} efficient{errors}": plane.draw_efficient(panel, fill=True),
    }
    for place, (label, point) in enumerate(plane.terms.compared.items()):
        x, y = plane.place(point.expected_cost, point.risk)
        if label != BASELINE:
            style = {"marker": marker(place + 1), "color": colour(2 * place), "edgecolors": "white"}
            entries[label] = panel.scatter(x, y, s=90, zorder=3, **style)  # type: ignore[arg-type]
        elif panel.viewLim.contains(float(x), float(y)):
            entries[label] = panel.scatter(x, y, s=50, zorder=4, marker="x", color="black")
    local = " (local optima)" * bool(frontier.optimisation)
    title = f"Frontier of {shortened(frontier.market)} in {shortened(frontier.scenario)}{local}"
    panel.set_title(literal(title))
    add_legend(figure, list(entries.values()), list(entries), loc="outside lower center", ncols=3)
    return figure
