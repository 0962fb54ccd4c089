"""The files of a sweep and of the paper's figures."""

from pathlib import Path

from windfolio.files.writing import write_csv
from windfolio.report.figure import save_figure
from windfolio.report.provenance import (
    FORMAT,
    PROVENANCE_FILES,
    common_provenance,
    with_versions,
    write_document,
    write_provenance,
)
from windfolio.studies.paper_figures import PaperFigures
from windfolio.studies.paper_plots import paper_plots
from windfolio.studies.sweep_plot import sweep_figure
from windfolio.studies.sweep_result import Sweep

SWEEP_CSV, FIGURES_DOCUMENT = "sweep.csv", "figures.json"
_SWEEP_TRADES, _SWEEP_DOCUMENT = "sweep_trades.csv", "sweep.json"
SWEEP_FILES = (*PROVENANCE_FILES, SWEEP_CSV, _SWEEP_TRADES, _SWEEP_DOCUMENT, "sweep.png", "sweep.svg")


def write_sweep(staging: Path, result: Sweep) -> None:
    write_provenance(staging, common_provenance([result]))
    write_document(staging / _SWEEP_DOCUMENT, result.to_dict())
    write_csv(result.to_frame(), staging / SWEEP_CSV)
    if not (trades := result.trades_frame()).empty:
        write_csv(trades, staging / _SWEEP_TRADES)
    save_figure(sweep_figure(result), staging / "sweep")


def figures_document(figures: PaperFigures) -> dict[str, object]:
    return {
        "format": FORMAT,
        "scenario": figures.inputs.scenario.name,
        "fig4a": figures.reserve_by_price_ratio.to_dict("records"),
        "fig4b": figures.reserve_by_wind.to_dict("records"),
        "fig5": {name: curve.to_dict() for name, curve in figures.frontiers["6b"].concentration.items()},
        **{f"fig{name}": frontier.to_dict() for name, frontier in figures.frontiers.items()},
        "warnings": [warning.to_dict() for warning in figures.warnings],
    }


def write_figures(staging: Path, figures: PaperFigures) -> None:
    write_provenance(staging, with_versions(figures.inputs))
    write_document(staging / FIGURES_DOCUMENT, figures_document(figures))
    for stem, frame in figures.frames().items():
        write_csv(frame, staging / f"{stem}.csv")
    for stem, figure in paper_plots(figures).items():
        save_figure(figure, staging / stem)
