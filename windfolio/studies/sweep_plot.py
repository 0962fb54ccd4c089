"""A sweep as a figure. The first key runs along every panel."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from windfolio.report.figure import add_legend, colour, literal, marker, new_figure
from windfolio.scenario.overrides import split_key
from windfolio.scenario.section import Section
from windfolio.studies.sweep_result import Sweep
from windfolio.studies.sweep_summary import main_columns, row_owner, shares_day_ahead_price, sweep_note
from windfolio.studies.variations import value_text
from windfolio.wording import shortened

_MOST_LINES, _MOST_ROWS, _MOST_MARKERS, _MOST_LEGEND_ENTRIES = 10, 4, 25, 12
_MOST_UNORDERED = 7


def _key_label(key: str) -> str:
    """The key, with its unit from the scenario's schema."""
    units = {
        name: field.json_schema_extra["unit"]
        for section in Section.__subclasses__()
        for name, field in section.model_fields.items()
        if isinstance(field.json_schema_extra, dict) and field.json_schema_extra["unit"]
    }
    parts = split_key(key)
    # Prices and investment costs may end in the name of a market or cluster.
    names = {"options": [], "prices": parts[1:2], "portfolio": parts[1:3]}.get(parts[0], parts[-1:])
    unit = next((units[name] for name in names if name in units), None)
    separator = " " if len(key) + len(str(unit)) < 36 else "\n"
    return shortened(key, 44) + (f"{separator}({unit})" if unit else "")


def _draw_line(
    panel: Axes, rows: pd.DataFrame, key: str, values: list[Any], figure: str, **style: Any
) -> Artist:
    if all(isinstance(value, int | float) and not isinstance(value, bool) for value in values):
        rows = rows.sort_values(key)
        if len(values) > _MOST_MARKERS:
            style["marker"] = None
        return panel.plot(rows[key], rows[figure], markersize=4, linewidth=1.3, **style)[0]
    # Names have no values between them, so no line joins them.
    labels = [literal(shortened(value_text(value), 22)) for value in values]
    panel.set_xticks(range(len(values)), labels, rotation=30, ha="right", rotation_mode="anchor")
    panel.set_xlim(-0.5, len(values) - 0.5)
    places = [values.index(value) for value in rows[key]]
    return panel.plot(places, rows[figure], linestyle="none", markersize=7, fillstyle="none", **style)[0]


def _shown_first(names: Sequence[str], keys: Sequence[str]) -> list[str]:
    """Markets that a key names come first."""
    return sorted(names, key=lambda name: not any(name in split_key(key) for key in keys))


def sweep_figure(result: Sweep) -> Figure:
    columns, key, owner = main_columns(result), result.keys[0], row_owner(result)
    frame = result.to_frame().assign(**{name: np.array(one.values) for name, one in columns.items()})
    figures = {name: column.quantity.heading for name, column in columns.items()}
    shared = "day_ahead_price" if shares_day_ahead_price(result) else None
    owners, values = list(dict.fromkeys(frame[owner])), list(dict.fromkeys(frame[key]))
    shown = _shown_first(owners, result.keys)[: _MOST_LINES if len(result.keys) == 1 else _MOST_ROWS]
    entries: dict[Any, Artist] = {}
    if len(result.keys) == 1:
        figure, panels = new_figure(2, 2, (4.8, 3.3))
        for panel, (column, heading) in zip(panels, figures.items(), strict=True):
            panel.set_ylabel(heading)
            if column == shared:
                _draw_line(
                    panel, frame.drop_duplicates(key), key, values, column, color="#374151", marker="o"
                )
                continue
            for place, name in enumerate(shown):
                style = {"color": colour(place), "marker": marker(place)}
                entries[name] = _draw_line(panel, frame[frame[owner] == name], key, values, column, **style)
        legend_title = None
    else:
        figure, panels = new_figure(len(shown), len(figures), (3.7, 2.9))
        lines = list(dict.fromkeys(frame[result.keys[1]]))
        for number, panel in enumerate(panels):
            row, column = number // len(figures), list(figures)[number % len(figures)]
            panel.set_visible(column != shared or row == 0)
            whose = "All markets" if column == shared else shortened(shown[row], 32)
            panel.set_title(literal(whose), fontsize=10)
            panel.set_ylabel(figures[column])
            for place, line in enumerate(lines):
                rows = frame[(frame[owner] == shown[row]) & (frame[result.keys[1]] == line)]
                shade = colour(place) if len(lines) <= _MOST_UNORDERED else _ordered_colour(place, len(lines))
                entries[line] = _draw_line(
                    panel, rows, key, values, column, color=shade, marker=marker(place)
                )
        some = f"; {_MOST_LEGEND_ENTRIES} of {len(lines)} named" if len(lines) > _MOST_LEGEND_ENTRIES else ""
        legend_title = literal(_key_label(result.keys[1]) + some)
    for panel in panels:
        panel.set_xlabel(literal(_key_label(key)))
        panel.ticklabel_format(axis="y", useMathText=True)
    _add_spread_legend(figure, entries, legend_title)
    cut = f" ({len(shown)} of {len(owners)} markets)" if len(shown) < len(owners) else ""
    title = f"Sweep of the {result.swept} of {shortened(result.scenario)}{cut}"
    figure.suptitle(literal(f"{title}\n{sweep_note(result)}".strip()))
    return figure


def _ordered_colour(place: int, count: int) -> Any:
    return matplotlib.colormaps["viridis"](0.9 * place / (count - 1))


def _add_spread_legend(figure: Figure, entries: dict[Any, Artist], title: str | None) -> None:
    places = np.linspace(0, len(entries) - 1, min(len(entries), _MOST_LEGEND_ENTRIES)).round().astype(int)
    names = [list(entries)[place] for place in places]
    labels = [f"{name:.6g}" if isinstance(name, float) else shortened(str(name), 30) for name in names]
    columns = 6 if max(map(len, labels)) < 14 else 3
    handles = [entries[name] for name in names]
    add_legend(figure, handles, labels, loc="outside lower center", ncols=columns, title=title)
