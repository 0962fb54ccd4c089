"""Classes of weather stations as text, as Fig. 2 of the paper, and as a folder."""

import math
from pathlib import Path

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from windfolio.calibration import StationClasses
from windfolio.files.writing import write_csv
from windfolio.report.figure import add_legend, colour, marker, new_figure, save_figure
from windfolio.report.provenance import write_document
from windfolio.report.text_table import Summary, TextTable

METHOD_TITLES = {"kmeans": "k-means", "svm": "one-class SVM"}
CLASSES_FILE = "classes.csv"


def classes_summary(result: StationClasses) -> Summary:
    stations, agreement = result.stations, result.agreement
    origin = "as asked" if result.count_from == "given" else "a number found by affinity propagation"
    title = (
        f"{len(stations)} stations in {stations['class'].nunique()} classes ({origin}), by {result.method}"
    )
    rows = [
        [str(name), str(len(own)), f"{own['mean_ms'].mean():.3f}", f"{own['variance_m2s2'].mean():.3f}"]
        for name, own in stations.groupby("class")
    ]
    return [
        TextTable(title, ["class", "stations", "mean m/s", "variance (m/s)^2"], rows),
        f"k-means and the one-class SVM agree on {agreement.share_alike:.0%} of the stations "
        f"(adjusted Rand index {agreement.adjusted_rand_index:.2f}; 1 is full agreement, 0 is chance).",
    ]


def write_classes(folder: Path, result: StationClasses) -> None:
    write_csv(result.stations, folder / CLASSES_FILE)
    write_document(folder / "classes.json", result.to_dict())
    save_figure(classes_figure(result), folder / "classes")


def classes_figure(result: StationClasses) -> Figure:
    """The classes of both methods by mean and variance, and their map if there are coordinates."""
    stations = result.stations
    names = sorted({*stations["kmeans"], *stations["svm"]})
    figure, panels = new_figure(1, 3 if result.hulls else 2, panel_inches=(4.7, 5.2))
    handles: dict[str, Artist] = {}
    for panel, (method, title) in zip(panels[-2:], METHOD_TITLES.items(), strict=True):
        handles |= _scatter(panel, stations, method, names, "mean_ms", "variance_m2s2")
        panel.set(
            xlabel="Mean wind speed (m/s)", ylabel="Variance of wind speed (m²/s²)", title=f"By {title}"
        )
    if result.hulls:
        _draw_map(panels[0], result, names)
    add_legend(figure, [handles[name] for name in names], names, loc="outside right center")
    figure.suptitle(
        f"{len(stations)} stations in {stations['class'].nunique()} classes; "
        f"the two methods agree on {result.agreement.share_alike:.0%} of them"
    )
    return figure


def _scatter(
    panel: Axes, stations: pd.DataFrame, method: str, names: list[str], x: str, y: str
) -> dict[str, Artist]:
    handles: dict[str, Artist] = {}
    for name, members in stations.groupby(method):
        position = names.index(str(name))
        handles[str(name)] = panel.scatter(
            members[x], members[y], 30, color=colour(position), marker=marker(position)
        )
    return handles


def _draw_map(panel: Axes, result: StationClasses, names: list[str]) -> None:
    for name, corners in result.hulls.items():
        shade = colour(names.index(name))
        panel.add_patch(
            Polygon(corners, facecolor=(shade, 0.08), edgecolor=(shade, 0.7), linewidth=1, zorder=0.9)
        )
    _scatter(panel, result.stations, "class", names, "longitude", "latitude")
    # Degrees of longitude shrink towards the poles.
    panel.set_aspect(1 / max(math.cos(math.radians(result.stations["latitude"].mean())), 0.1), "datalim")
    title = f"Convex hulls, by {METHOD_TITLES[result.method]}"
    panel.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)", title=title)
