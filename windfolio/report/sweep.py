"""A sweep as a table, as a figure along whose panels the first key runs, and as files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from windfolio.files.writing import write_csv
from windfolio.report.equilibrium_summary import has_zonal_prices
from windfolio.report.figure import add_legend, colour, literal, marker, new_figure, save_figure
from windfolio.report.investor import risk_label
from windfolio.report.provenance import PROVENANCE_FILES, write_documents
from windfolio.report.text_table import (
    MARKET_QUANTITIES,
    Column,
    Quantity,
    Summary,
    columns_of,
    figures_across,
    money_column,
)
from windfolio.scenario.overrides import split_key
from windfolio.scenario.section import Section
from windfolio.studies.sweep_result import Sweep, value_text
from windfolio.wording import money_scale, risk_k_eur, shortened, span

_MOST_TABLE_ROWS = 45
_MARKET_FIGURES = ("reserve_gw", "real_time_price", "expected_cost", "day_ahead_price")
_MOST_LINES, _MOST_ROWS, _MOST_MARKERS, _MOST_LEGEND_ENTRIES = 10, 4, 25, 12
_MOST_UNORDERED = 7
SWEEP_CSV = "sweep.csv"
_SWEEP_TRADES, _SWEEP_DOCUMENT = "sweep_trades.csv", "sweep.json"
SWEEP_FILES = (*PROVENANCE_FILES, SWEEP_CSV, _SWEEP_TRADES, _SWEEP_DOCUMENT, "sweep.png", "sweep.svg")


def _row_owner(result: Sweep) -> str:
    return "pick" if result.swept == "frontier" else "market"


def _shares_day_ahead_price(result: Sweep) -> bool:
    return not any(point.equilibrium and has_zonal_prices(point.equilibrium) for point in result.points)


def _main_columns(result: Sweep) -> dict[str, Column]:
    """Four figures, each with a value for every row of `to_frame`."""
    frame, summaries = result.to_frame(), [point.frontier for point in result.points if point.frontier]
    if not summaries:
        markets = [
            m for point in result.points if point.equilibrium for m in point.equilibrium.markets.values()
        ]
        return {f: columns_of(markets, {f: MARKET_QUANTITIES[f]})[0] for f in _MARKET_FIGURES}

    def plain(name: str) -> dict[str, Column]:
        return {name: Column(MARKET_QUANTITIES[name], frame[name].tolist())}

    def in_money(name: str, label: str, sums_k_eur: list[float]) -> dict[str, Column]:
        return {name: money_column(label, sums_k_eur, money_scale(sums_k_eur, tell_apart=True))}

    columns = {"new_turbines": Column(Quantity("New turbines", "", 0), frame["new_turbines"].tolist())}
    if "npv" in frame:
        # A pick that builds nothing has no returns.
        columns |= in_money("npv", "NPV", frame["npv"].fillna(0.0).tolist())
    else:
        columns |= in_money("expected_cost", "Expected cost", frame["expected_cost"].tolist())
    if all(summary.baseline for summary in summaries):
        label = "Profit" if all(summary.demand_share == 0 for summary in summaries) else "Saving"
        columns |= in_money("saving", label, frame["saving"].tolist())
    else:
        columns |= plain("wind_gw")
    # Different measures do not belong on one axis.
    if len({summary.risk_measure for summary in summaries}) > 1:
        return columns | plain("sigma_gw")
    risks = risk_k_eur(frame["risk"], summaries[0].risk_unit).tolist()
    return columns | in_money("risk", risk_label(summaries[0].risk_measure), risks)


def _sweep_note(result: Sweep) -> str:
    summaries = [point.frontier for point in result.points if point.frontier]
    spans = {summary.periods for summary in summaries}
    sentences = [f"Sums cover {span(hours)}." for hours in spans if hours and len(spans) == 1]
    if any(pick.returns for summary in summaries for pick in summary.picks.values()):
        sentences.append("The NPV covers the turbines' life.")
    if any(summary.futures for summary in summaries):
        sentences.append("Means and risks are over the futures.")
    if any(summary.optimisation for summary in summaries):
        sentences.append("Optimality is local: a better portfolio may exist.")
    return " ".join(sentences)


def sweep_summary(result: Sweep) -> Summary:
    """The main figures for each point and market, or each point and pick."""
    owner = _row_owner(result)
    names = [[*map(value_text, p.values.values()), row[owner]] for p in result.points for row in p.rows()]
    title = f"Sweep of the {result.swept} of {result.scenario}, over {len(result.points):,} points"
    headings, columns = [*result.keys, owner.capitalize()], list(_main_columns(result).values())
    return [figures_across(title, headings, names, columns, _sweep_note(result)).cut(_MOST_TABLE_ROWS)]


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


def _shown_first(names: Sequence[str], result: Sweep) -> list[str]:
    """Markets that a key names come first, and neighbours last."""
    markets = result.points[0].equilibrium.markets if result.points[0].equilibrium else {}
    named = {part for key in result.keys for part in split_key(key)}
    return sorted(names, key=lambda name: (name not in named, name in markets and markets[name].neighbour))


def sweep_figure(result: Sweep) -> Figure:
    """A panel for each main figure. With two keys, each market or pick has a row of them."""
    columns, key, owner = _main_columns(result), result.keys[0], _row_owner(result)
    frame = result.to_frame().assign(
        **{name: np.array(one.values, dtype=float) for name, one in columns.items()}
    )
    figures = {name: column.quantity.heading for name, column in columns.items()}
    shared = "day_ahead_price" if _shares_day_ahead_price(result) else None
    owners, values = list(dict.fromkeys(frame[owner])), list(dict.fromkeys(frame[key]))
    shown = _shown_first(owners, result)[: _MOST_LINES if len(result.keys) == 1 else _MOST_ROWS]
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
    figure.suptitle(literal(f"{title}\n{_sweep_note(result)}".strip()))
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


def write_sweep(staging: Path, result: Sweep) -> None:
    """The folder's scenario is the one that was given, with no key varied."""
    write_documents(staging, result)
    write_csv(result.to_frame(), staging / SWEEP_CSV)
    if not (trades := result.trades_frame()).empty:
        write_csv(trades, staging / _SWEEP_TRADES)
    save_figure(sweep_figure(result), staging / "sweep")
