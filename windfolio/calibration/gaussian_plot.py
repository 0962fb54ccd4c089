"""Histograms of the errors against their Gaussian fits, as in Fig. 3 of the paper."""

import math
from collections.abc import Iterator
from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from windfolio.calibration.gaussian import GAUSSIAN_TAILS, MARKET
from windfolio.calibration.result import Calibration
from windfolio.report.figure import colour, literal, new_figure

_PANELS_ON_A_PAGE = 28
_AXIS_LABELS = {
    "wind": "Wind error of one turbine (MW)",
    "demand": "Demand error (GW)",
    MARKET: "Demand error less wind error (GW)",
}
_UNITS = {"wind": "MW", "demand": "GW", MARKET: "GW"}


def gaussian_figures(calibration: Calibration) -> Iterator[Figure]:
    """Each cluster's wind beside its demand, and then the market, on as many pages as they need."""
    labels = [f"{kind}:{name}" for name in calibration.clusters for kind in ("wind", "demand")]
    labels += [MARKET] if MARKET in calibration.errors else []
    for first in range(0, len(labels), _PANELS_ON_A_PAGE):
        page = labels[first : first + _PANELS_ON_A_PAGE]
        columns = 4 if len(page) > 6 else 2
        figure, panels = new_figure(math.ceil(len(page) / columns), columns, panel_inches=(3.6, 2.3))
        for panel, label in zip(panels, page, strict=False):
            _draw(panel, label, calibration)
        for spare in panels[len(page) :]:
            spare.remove()
        figure.suptitle(
            "Forecast errors against their Gaussian fits (black)\nTail: the share beyond the dotted 2σ on "
            f"the side of a shortfall; Gaussian {GAUSSIAN_TAILS[2]:.1%}",
            fontsize=11,
        )
        yield figure


def _draw(panel: Axes, label: str, calibration: Calibration) -> None:
    kind, _, name = label.partition(":")
    values, check = calibration.errors[label].to_numpy(), calibration.gaussian_check.loc[label]
    fit = NormalDist(values.mean(), values.std(ddof=1))
    density, edges = np.histogram(values, bins=min(60, round(math.sqrt(len(values))) + 1), density=True)
    panel.stairs(density, edges, fill=True, alpha=0.6, color=colour(list(_AXIS_LABELS).index(kind)))
    x = np.linspace(min(edges[0], fit.mean - 3 * fit.stdev), max(edges[-1], fit.mean + 3 * fit.stdev), 120)
    panel.plot(x, [fit.pdf(point) for point in x], color="black", linewidth=1.2)
    panel.axvline(
        fit.mean + (-2 if kind == "wind" else 2) * fit.stdev, color="black", linestyle=":", linewidth=1
    )
    figures = f"skew {check['skew']:.2f}, tail {check['beyond_2_sigma']:.1%}"
    panel.set_title(f"{literal(name) or 'Whole market, installed turbines'}\n{figures}", fontsize=9, y=1.0)
    panel.set_xlabel(_AXIS_LABELS[kind], fontsize=9)
    panel.set_ylabel(f"Density (1/{_UNITS[kind]})", fontsize=9)
