"""A fit as text, as a figure and as files."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from windfolio.files.writing import write_csv
from windfolio.fitting.result import Fit, FittedNumber
from windfolio.report.provenance import PROVENANCE_FILES, write_documents
from windfolio.report.text_table import Quantity, Summary, TextTable, columns_of, figures_across
from windfolio.scenario.overrides import resolve_key
from windfolio.scenario.portable import HISTORY_FILE
from windfolio.scenario.yaml_writer import dump_yaml
from windfolio.wording import number, shortened

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIT_FILES = (*PROVENANCE_FILES, HISTORY_FILE, "fit.json", "fit.csv")
_PRICE_FIT = {
    "hours": Quantity("Hours", "", 0),
    "mae": Quantity("Mean absolute error", "€/MWh", 2),
    "correlation": Quantity("Correlation", "", 3),
}


def fit_summary(fit: Fit) -> Summary:
    """The fitted numbers, and how the prices are met on the fit's own hours."""
    rows = []
    for key, one in fit.numbers.items():
        error = "not determined" if one.standard_error is None else number(one.standard_error, digits=2)
        value = number(one.value, digits=4) + (" (at its bound)" if one.at_bound else "")
        interval = " to ".join(number(end, digits=3) for end in one.interval or ())
        rows.append([key, one.unit, value, error, interval])
    scores = {(name, "day ahead"): score for name, score in fit.day_ahead.items()}
    scores |= {(name, "real time"): score for name, score in fit.real_time.items()}
    note = "These are the hours that the numbers were fitted to. Only a backtest shows the error on others."
    return [
        f"Fit of {fit.scenario}, model {fit.model}, to {fit.period}",
        TextTable("Fitted numbers", ["Key", "Unit", "Value", "Standard error", "95% interval"], rows, 2),
        figures_across(
            "Model against observed prices",
            ["Market", "Stage"],
            list(scores),
            columns_of(list(scores.values()), _PRICE_FIT),
            note,
        ),
    ]


def fit_figure(fit: Fit) -> "Figure":
    """A panel for each unit, with each number's 95% interval."""
    from windfolio.report.figure import literal, new_figure

    by_unit = fit.to_frame().astype({"low": float, "high": float}).groupby("unit", sort=False)
    figure, panels = new_figure(by_unit.ngroups, 1, (7.5, 0.9 + 0.25 * by_unit.size().max()))
    for panel, (unit, rows) in zip(panels, by_unit, strict=True):
        places = np.arange(len(rows))
        panel.hlines(places, rows["low"], rows["high"])
        panel.plot(rows["value"], places, "o")
        panel.set_yticks(places, [literal(shortened(key, 50)) for key in rows.index])
        panel.set(xlabel=str(unit), ylim=(len(rows) - 0.5, -0.5))
    figure.suptitle(literal(f"Fit of {shortened(fit.scenario)}, with 95% intervals"))
    return figure


def write_fit(staging: Path, fit: Fit) -> None:
    """The folder holds all the history's dates, so that a backtest can run from it."""
    write_documents(staging, fit, as_yaml=lambda keys: _commented(fit, keys), all_dates=True)
    write_csv(fit.to_frame(), staging / "fit.csv")


def _commented(fit: Fit, data: dict[str, Any]) -> str:
    """The fitted scenario as YAML, with each number's standard error beside it."""
    remarks = {key: _remark(one) for key, one in fit.numbers.items()}
    remarks |= dict.fromkeys(fit.assumed, "assumed, not fitted")
    errors = ", ".join(f"{name} {score.mae:.3g}" for name, score in fit.day_ahead.items())
    head = [
        f"Fitted to the observed prices of {fit.period}."
        + (f" Mean absolute error of the day-ahead price, in €/MWh: {errors}." if errors else ""),
        "",
        f"± is one standard error, from leaving out each of {fit.blocks} blocks of hours in turn. The 95% "
        "intervals also allow for errors that last weeks, but not for a year that is unlike these hours: "
        "`backtest` shows that.",
    ]
    for warning in fit.warnings:
        head += ["", f"Warning: {warning.message}"]
    return dump_yaml(data, head, beside={resolve_key(data, key): text for key, text in remarks.items()})


def _remark(one: FittedNumber) -> str:
    if one.standard_error is None or one.interval is None:
        return "fitted, but the prices do not determine it"
    note = f"± {one.standard_error:.2g} {one.unit}".rstrip()
    note += f", 95% from {one.interval[0]:.4g} to {one.interval[1]:.4g}"
    return f"{note}, at its bound" if one.at_bound else note
