"""The frontier over its cloud of portfolios, as a static figure."""

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from windfolio.frontier.result import Frontier
from windfolio.report.figure import add_legend, colour, literal, marker, new_figure
from windfolio.report.wording import cloud_label, cost_label, distinct_picks, risk_label, shortened

_CLOUD_COLOUR = "#B4BCC8"
_FRONTIER_COLOUR = "#C8102E"


def draw_cloud(panel: Axes, frontier: Frontier) -> Artist:
    # Thousands of vector dots would make an SVG slow to open.
    cost, risk = frontier.cloud["expected_cost"], frontier.cloud["risk"]
    return panel.scatter(cost, risk, s=7, color=_CLOUD_COLOUR, linewidths=0, rasterized=True)


def draw_efficient(panel: Axes, frontier: Frontier) -> Artist:
    points = frontier.frontier
    cost, risk = [point.expected_cost for point in points], [point.risk for point in points]
    if frontier.estimator != "closed_form":
        errors = [point.risk_standard_error or 0.0 for point in points]
        panel.errorbar(cost, risk, errors, fmt="none", ecolor=_FRONTIER_COLOUR, elinewidth=0.8)
    panel.set(xlabel=cost_label(frontier), ylabel=risk_label(frontier))
    panel.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    panel.ticklabel_format(useMathText=True)
    return panel.plot(cost, risk, "o-", color=_FRONTIER_COLOUR, markersize=3.5, linewidth=1.2)[0]


def frontier_figure(frontier: Frontier) -> Figure:
    figure, (panel,) = new_figure(panel_inches=(7.5, 5))
    errors = " (± 1 standard error)" * (frontier.estimator != "closed_form")
    entries = {
        cloud_label(frontier): draw_cloud(panel, frontier),
        f"{len(frontier.frontier):,} efficient{errors}": draw_efficient(panel, frontier),
    }
    for place, (label, point) in enumerate(distinct_picks(frontier).items()):
        style = {"marker": marker(place + 1), "color": colour(2 * place), "edgecolors": "white"}
        entries[label] = panel.scatter(point.expected_cost, point.risk, s=90, zorder=3, **style)  # type: ignore[arg-type]
    panel.set_title(literal(f"Frontier of {shortened(frontier.market)} in {shortened(frontier.scenario)}"))
    add_legend(figure, list(entries.values()), list(entries), loc="outside lower center", ncols=3)
    return figure
