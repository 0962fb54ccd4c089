"""What `plot()` draws of a frontier, an equilibrium and a comparison."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from windfolio.equilibrium.compare import Comparison
from windfolio.equilibrium.result import Equilibrium
from windfolio.frontier.result import Frontier
from windfolio.report.chart_data import STAGES, duration_curves
from windfolio.report.figure import add_legend, colour, group_thousands, literal, marker, new_figure
from windfolio.report.investor import BASELINE, InvestorTerms
from windfolio.report.text_table import MARKET_QUANTITIES
from windfolio.wording import listed, shortened

_CLOUD_COLOUR = "#B4BCC8"
_FRONTIER_COLOUR = "#C8102E"
_PADDING = 0.08
_PANEL_INCHES = (4.6, 3.6)
_MOST_LEVEL_NAMES = 4


class FrontierPlane:
    """Draws portfolios by expected cost and risk, or by risk and expected profit. All are in money."""

    def __init__(self, frontier: Frontier) -> None:
        self.frontier, self.terms = frontier, InvestorTerms(frontier)
        self.risk_label = self.terms.axes["risk"]

    def height(self, risk: ArrayLike) -> NDArray[np.float64]:
        sign = -1 if self.terms.risk_is_profit else 1
        return sign * self.terms.risk_scale.convert(self.terms.risk_in_money(risk))

    def place(self, cost: ArrayLike, risk: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        terms = self.terms
        if terms.by_profit and terms.baseline:
            gain = np.subtract(terms.baseline.expected_cost, cost) * terms.to_span
            return self.height(risk), terms.gain_scale.convert(gain)
        return terms.cost_scale.convert(cost), self.height(risk)

    def draw_cloud(self, panel: Axes) -> Artist:
        cloud = self.frontier.cloud
        places = self.place(cloud.get("expected_cost", []), cloud.get("risk", []))
        # Thousands of vector dots would make an SVG slow to open.
        return panel.scatter(*places, s=7, color=_CLOUD_COLOUR, linewidths=0, rasterized=True)

    def draw_efficient(self, panel: Axes, fill: bool) -> Artist:
        """With `fill`, the panel shows no more than the frontier needs."""
        points = self.frontier.frontier
        x, y = self.place([point.expected_cost for point in points], [point.risk for point in points])
        risks = np.array([point.risk for point in points])
        errors = self.height(risks + [point.risk_standard_error or 0.0 for point in points]) - self.height(
            risks
        )
        if errors.any():
            panel.errorbar(x, y, errors, fmt="none", ecolor=_FRONTIER_COLOUR, elinewidth=0.8)
        if fill and len(points) > 1:
            panel.set(xlim=_padded(x.min(), x.max()), ylim=_padded(min(y - errors), max(y + errors)))
        across, up = (self.terms.axes | {"risk": self.risk_label}).values()
        panel.set(xlabel=across, ylabel=up)
        panel.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        group_thousands(panel)
        return panel.plot(x, y, "o-", color=_FRONTIER_COLOUR, markersize=3.5, linewidth=1.2)[0]


def _padded(least: float, most: float) -> tuple[float, float]:
    return least - _PADDING * (most - least), most + _PADDING * (most - least)


def frontier_figure(frontier: Frontier) -> Figure:
    figure, (panel,) = new_figure(panel_inches=(7.5, 5))
    plane = FrontierPlane(frontier)
    errors = "" if frontier.estimator == "closed_form" else " (± 1 standard error)"
    cloud, line = plane.draw_cloud(panel), plane.draw_efficient(panel, fill=True)
    places = np.column_stack(
        plane.place(*(frontier.cloud.get(name, []) for name in ("expected_cost", "risk")))
    )
    in_view = panel.viewLim.count_contains(places)
    cut = f" ({in_view:,} in view)" if in_view < len(places) else ""
    entries = {plane.terms.cloud_label + cut: cloud, f"{len(frontier.frontier):,} efficient{errors}": line}
    for place, (label, point) in enumerate(plane.terms.compared.items()):
        x, y = plane.place(point.expected_cost, point.risk)
        if label != BASELINE:
            style = {"marker": marker(place + 1), "color": colour(2 * place), "edgecolors": "white"}
            entries[label] = panel.scatter(x, y, s=90, zorder=3, **style)  # type: ignore[arg-type]
        elif panel.viewLim.contains(float(x), float(y)):
            entries[label] = panel.scatter(x, y, s=50, zorder=4, marker="x", color="black")
    local = " (local optima)" if frontier.optimisation else ""
    title = f"Frontier of {shortened(listed(plane.terms.markets))} in {shortened(frontier.scenario)}{local}"
    panel.set_title(literal(title))
    add_legend(figure, list(entries.values()), list(entries), loc="outside lower center", ncols=3)
    return figure


def _draw_bars(panel: Axes, markets: list[str], heading: str, bars: Mapping[str, Sequence[float]]) -> None:
    width, places = 0.8 / len(bars), np.arange(len(markets))
    for order, heights in enumerate(bars.values()):
        panel.bar(places - 0.4 + (order + 0.5) * width, heights, width, color=colour(order))
    names = [literal(shortened(name, 14)) for name in markets]
    panel.set_xticks(places, names, rotation=90 if len(markets) > _MOST_LEVEL_NAMES else 0)
    panel.set_ylabel(heading)
    panel.grid(axis="x", visible=False)


def equilibrium_figure(result: Equilibrium) -> Figure:
    figure, panels = new_figure(1, 2, _PANEL_INCHES)
    if result.by_hour:
        lines: dict[str, Artist] = {}
        for panel, (stage, (price, _)) in zip(panels, STAGES.items(), strict=True):
            percents, curves = duration_curves(result, price)
            for place, name in enumerate(result.markets):
                if name in curves:
                    lines[name] = panel.plot(percents, curves[name], color=colour(place))[0]
            panel.set(xlabel="Share of hours with a higher price (%)", ylabel=f"{stage} (€/MWh)")
        names = [shortened(name, 14) for name in lines]
        add_legend(figure, list(lines.values()), names, loc="outside lower center", ncols=6)
    else:
        _draw_means(result, *panels)
    figure.suptitle(literal(f"Equilibrium of {shortened(result.scenario)}, model {shortened(result.model)}"))
    return figure


def _draw_means(result: Equilibrium, prices: Axes, power: Axes) -> None:
    frame = result.to_frame()
    for panel, heading, fields in (
        (prices, "Mean price (€/MWh)", ("day_ahead_price", "real_time_price")),
        (power, "Power (GW)", ("sigma_gw", "reserve_gw")),
    ):
        bars = {MARKET_QUANTITIES[field].label: frame[field].tolist() for field in fields}
        _draw_bars(panel, list(result.markets), heading, bars)
        add_legend(panel, panel.containers, list(bars), loc="lower left", bbox_to_anchor=(0, 1), ncols=2)  # type: ignore[arg-type]


def comparison_figure(comparison: Comparison) -> Figure:
    figure, panels = new_figure(1, 2, _PANEL_INCHES)
    frames = {one.name: one.equilibrium.to_frame() for one in comparison.attempts if one.equilibrium}
    markets = list(next(iter(frames.values())).index)
    for panel, field in zip(panels, ("real_time_price", "reserve_gw"), strict=True):
        bars = {name: frame[field].tolist() for name, frame in frames.items()}
        _draw_bars(panel, markets, MARKET_QUANTITIES[field].heading, bars)
    labels = [shortened(name, 24) for name in frames]
    add_legend(figure, panels[0].containers, labels, loc="outside lower center", ncols=5)  # type: ignore[arg-type]
    figure.suptitle(literal(f"{comparison.compared.capitalize()} on {shortened(comparison.scenario)}"))
    return figure
