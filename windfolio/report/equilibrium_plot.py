"""An equilibrium, or several side by side, as a static figure."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from windfolio.equilibrium.compare import Comparison
from windfolio.equilibrium.result import Equilibrium
from windfolio.report.figure import add_legend, colour, literal, new_figure
from windfolio.report.hours import STAGES, duration_curves
from windfolio.report.text_table import MARKET_QUANTITIES
from windfolio.wording import shortened

_PANEL_INCHES = (4.6, 3.6)
_MOST_LEVEL_NAMES = 4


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
        for panel, (stage, (price, _)) in zip(panels, STAGES.items(), strict=True):
            percents, curves = duration_curves(result, price)
            lines = [panel.plot(percents, curve)[0] for curve in curves.values()]
            panel.set(xlabel="Share of hours with a higher price (%)", ylabel=f"{stage} (€/MWh)")
        add_legend(
            figure, lines, [shortened(name, 14) for name in curves], loc="outside lower center", ncols=6
        )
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
