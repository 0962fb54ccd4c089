"""A scenario's series as two tables and a plot."""

import math
from collections import Counter
from pathlib import Path, PurePath

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from windfolio.report.figure import add_legend, colour, literal, new_figure, save_figure
from windfolio.report.provenance import write_document
from windfolio.report.text_table import Summary, TextTable
from windfolio.scenario.history.inspection import InspectedSeries, Inspection
from windfolio.wording import number, shortened

INSPECTION_FILES = ("series.png", "inspection.json")
_PANELS_ON_A_PAGE = 30
# A panel is a few hundred pixels wide, so longer series are drawn as the range of so many stretches.
_MOST_POINTS = 1000


def inspection_summary(inspection: Inspection) -> Summary:
    """Where each series comes from and how it was read, and then what it holds."""
    if not inspection.series:
        return [f"{inspection.scenario} has no history, so there are no series to show."]
    figures = []
    for one in _distinct(inspection):
        span = [(hour or "").removesuffix(" UTC") for hour in (one.first_hour, one.last_hour)]
        values = [number(value, digits=4) for value in (one.mean, one.lowest, one.peak)]
        figures.append([one.column, *span, one.figures_in, f"{one.hours:,}", f"{one.gap_hours:,}", *values])
    kept = inspection.kept_hours
    return [
        TextTable(
            f"How the series of {inspection.scenario} are read",
            ["Series", "File", "Column", "Unit", "Time zone"],
            _source_rows(inspection),
            text_columns=5,
            note="The file has stated a unit or zone, a key has given it, or it is assumed.",
        ),
        TextTable(
            "What they hold",
            ["Column", "From (UTC)", "To", "Unit", "Hours", "Gaps", "Mean", "Lowest", "Peak"],
            figures,
            text_columns=4,
            note="From and To are the file's. The rest is within the scenario's dates, and unadjusted.",
        ),
        f"{kept:,} hours have a value in every series that is needed." if kept else "No hours can be used.",
    ]


def _source_rows(inspection: Inspection) -> list[list[str]]:
    """A row for each column of each series. A sum that repeats an earlier one, as fuels do, gets one row."""
    rows_by_label: dict[str, list[list[str]]] = {}
    for one in inspection.series:
        adjusted = "".join(f", {key} {value:g}" for key, value in one.adjustments.items())
        unit = f"{one.unit} ({one.unit_from})" if one.unit else ""
        row = [PurePath(one.file).name, one.column + adjusted, unit, f"{one.timezone} ({one.timezone_from})"]
        rows_by_label.setdefault(_label(one), []).append(row)
    rows = []
    for label, own in rows_by_label.items():
        first = next(other for other, same in rows_by_label.items() if same == own)
        if len(own) > 1 and first != label:
            own = [["", f"as {first}", "", ""]]
        rows += [[label if place == 0 else "  plus", *row] for place, row in enumerate(own)]
    return rows


def _distinct(inspection: Inspection) -> list[InspectedSeries]:
    """Each column once, however many series it is part of."""
    distinct: dict[tuple[object, ...], InspectedSeries] = {}
    for one in inspection.series:
        distinct.setdefault((one.file, one.column, one.first_hour, one.hours, one.mean), one)
    return list(distinct.values())


def _label(series: InspectedSeries) -> str:
    """The key, without the words that all keys share."""
    return series.key.removeprefix("markets.").replace(".series.", " ").replace(".clusters.", " ")


def write_inspection(folder: Path, inspection: Inspection) -> None:
    """The document, and the plot on as many pages as it needs."""
    write_document(folder / "inspection.json", inspection.to_dict())
    # A forecast shares the panel of its actual, where a wrong unit or time zone shows at once.
    panels: dict[tuple[str, int], list[InspectedSeries]] = {}
    terms_before = Counter[str]()
    for one in _distinct(inspection):
        term = terms_before[one.key]
        terms_before[one.key] += 1
        panels.setdefault((one.key.removesuffix("_forecast"), term), []).append(one)
    groups = list(panels.values())
    for page, first in enumerate(range(0, len(groups), _PANELS_ON_A_PAGE), start=1):
        figure = _figure(groups[first : first + _PANELS_ON_A_PAGE], inspection)
        save_figure(figure, folder / ("series" if page == 1 else f"series_{page}"), ["png"])


def _figure(groups: list[list[InspectedSeries]], inspection: Inspection) -> Figure:
    columns = min(3, math.ceil(len(groups) / 4))
    figure, panels = new_figure(math.ceil(len(groups) / columns), columns, panel_inches=(5.4, 1.9))
    spans = [span for one in inspection.series if (span := one.steps.span())] or [(0, 1)]
    first, last = min(span[0] for span in spans), max(span[1] for span in spans)
    for panel, group in zip(panels, groups, strict=False):
        _draw(panel, group, first, last)
    for spare in panels[len(groups) :]:
        spare.remove()
    figure.suptitle(f"The series of {literal(shortened(inspection.scenario))}, in UTC. Red ticks mark gaps.")
    return figure


def _draw(panel: Axes, group: list[InspectedSeries], first: int, last: int) -> None:
    stride = math.ceil((last - first + 1) / _MOST_POINTS)
    hours = np.arange(first, last + 1)
    times, starts = hours[::stride].astype("datetime64[h]"), np.arange(0, len(hours), stride)
    handles = []
    for place, one in enumerate(group):
        values = one.steps.at(hours)
        lows, highs = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
        handles.append(panel.fill_between(times, lows, highs, color=colour(place), alpha=0.6, linewidth=0.7))
        gaps = times[np.logical_or.reduceat(np.isnan(values), starts)]
        panel.plot(gaps, np.zeros(len(gaps)), "|", color="red", transform=panel.get_xaxis_transform())
    panel.set_xlim(*np.array([first, last + 1], "datetime64[h]"))
    panel.xaxis.set_major_formatter(ConciseDateFormatter(panel.xaxis.get_major_locator()))
    panel.set_title(literal(shortened(_label(group[0]), 30)), fontsize=10, loc="left")
    panel.set_ylabel(group[0].figures_in, fontsize=9)
    names = [shortened(one.column, 24) for one in group]
    add_legend(panel, handles, names, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, fontsize=7)
