"""Save results in a folder with their inputs, and load them again."""

import os
import shutil
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from windfolio.equilibrium.compare import Comparison
from windfolio.equilibrium.result import Equilibrium, Result
from windfolio.errors import InputError
from windfolio.files.folder import MANIFEST_NAME, is_unchanged, read_manifest, results_folder, verify_folder
from windfolio.files.writing import safe_file_name, write_csv, write_file_whole
from windfolio.fitting.result import Backtest, Fit
from windfolio.frontier.result import Frontier
from windfolio.report import csv_files
from windfolio.report.csv_files import ALL_PORTFOLIOS_FILE, BY_HOUR_FILE, SAMPLE_FILE
from windfolio.report.provenance import (
    PROVENANCE_FILES,
    REPORT_FILE,
    SCENARIO_FILE,
    VERSIONS_FILE,
    Provenance,
    damaged,
    document_name,
    read_document,
    read_provenance,
    write_documents,
)
from windfolio.scenario import Scenario
from windfolio.scenario.portable import HISTORY_FILE
from windfolio.shown import Shown, from_report
from windfolio.studies.sweep_result import Sweep

_PLOT_FILE, _COMPARISON_FILE, _COMPARED_MODELS = "frontier.png", "comparison.csv", "compared_models/"
KINDS = {kind.__name__.lower(): kind for kind in (Equilibrium, Frontier, Comparison, Fit, Backtest, Sweep)}
"""Each is an attribute of `SavedResults`, and is saved as NAME.json."""
_OWN_WRITERS: dict[type, str] = {
    Fit: "fit:write_fit",
    Backtest: "backtest:write_backtest",
    Sweep: "sweep:write_sweep",
}
_FIGURES_DOCUMENT = "figures.json"


@dataclass(frozen=True, repr=False)
class SavedResults(Shown):
    """The contents of a results folder. A result that the run did not compute is None.

    Examples:
        >>> windfolio.save_results("study", windfolio.solve_equilibrium("illustrative", "newton"))
        >>> saved = windfolio.load_results("study")
        >>> saved.scenario.name, saved.frontier
        ('illustrative', None)
    """

    scenario: Scenario
    """Its `model` is the path of the folder's copy."""
    model_text: str
    versions: dict[str, str]
    """Of the software that computed the results."""
    equilibrium: Equilibrium | None
    frontier: Frontier | None
    comparison: Comparison | None
    modules: dict[str, str] = field(default_factory=dict)
    """The texts of the modules that the model file imports from its folder, by their paths."""
    fit: Fit | None = None
    backtest: Backtest | None = None
    sweep: Sweep | None = None
    figures: dict[str, Any] | None = None
    """The JSON document of the `figures` command."""


def file_names(*, equilibrium: bool, frontier: bool) -> list[str]:
    """What `write_results` may write. Some need a price series, hours or a large frontier."""
    names = [*PROVENANCE_FILES, HISTORY_FILE, REPORT_FILE]
    if equilibrium:
        names += [document_name(Equilibrium), *csv_files.EQUILIBRIUM_CSV_FILES]
    if frontier:
        names += [document_name(Frontier), *csv_files.FRONTIER_CSV_FILES, _PLOT_FILE]
    return names


def save_results(folder: str | os.PathLike[str], *results: Result) -> None:
    """Write results with their inputs, CSV files and a report, replacing any earlier run.

    Args:
        folder: Where to write. Files that Windfolio did not write there are never replaced.
        *results: An Equilibrium, a Frontier or a Comparison, or one of each, all of one scenario.
            Or one Fit, Backtest or Sweep.

    Examples:
        >>> windfolio.save_results("study", windfolio.solve_equilibrium("illustrative", "newton"))
    """
    writer = _OWN_WRITERS.get(type(results[0])) if len(results) == 1 else None
    write = from_report(writer) if writer else write_results
    with results_folder(Path(folder)) as staging:
        write(staging, *results)


def write_results(staging: Path, *results: Result) -> None:
    """Write the files of an equilibrium, a frontier and a comparison, or of some of them."""
    from windfolio.report.page import write_report

    writers: dict[type, Callable[..., None]] = {
        Equilibrium: csv_files.write_equilibrium_csv,
        Frontier: _write_frontier_files,
        Comparison: _write_comparison_files,
    }
    if not results or not all(type(result) in writers for result in results):
        raise InputError(
            "Give the folder, then an Equilibrium, a Frontier or a Comparison, or one of each.",
            "A Fit, a Backtest or a Sweep needs a folder of its own.",
        )
    kinds = [type(result).__name__ for result in results]
    for kind in kinds:
        if kinds.count(kind) > 1:
            raise InputError(f"A folder holds one {kind}.", "Save each in a folder of its own.")
    provenance = write_documents(staging, *results)
    for result in results:
        writers[type(result)](staging, result)
    by_kind: dict[str, Any] = {type(result).__name__.lower(): result for result in results}
    write_report(staging, provenance, **by_kind)


def _write_frontier_files(staging: Path, frontier: Frontier) -> None:
    from windfolio.report.figure import render

    # A loaded frontier may hold only a sample, and saving it again must not lose the full file.
    _carry_over(staging, frontier, ALL_PORTFOLIOS_FILE)
    csv_files.write_frontier_csv(staging, frontier)
    write_file_whole(staging / _PLOT_FILE, render(frontier.plot(), "png"))


def _write_comparison_files(staging: Path, comparison: Comparison) -> None:
    write_csv(comparison.to_frame(), staging / _COMPARISON_FILE)
    _carry_over(staging, comparison, _COMPARED_MODELS)
    for place, attempt in enumerate(comparison.attempts if comparison.compared == "models" else [], 1):
        if attempt.equilibrium and attempt.equilibrium._inputs:
            inputs = attempt.equilibrium._inputs
            stem = safe_file_name(attempt.equilibrium.model.removesuffix(".py"))
            write_file_whole(staging / _COMPARED_MODELS / f"{place}-{stem}.py", inputs.model_text)
            for path, text in inputs.modules.items():
                write_file_whole(staging / _COMPARED_MODELS / f"{place}-{stem}" / path, text)


def _carry_over(staging: Path, result: Result, prefix: str) -> None:
    """Copy files that a loaded result does not hold in memory, if its folder still has them unchanged."""
    source = result._inputs
    if isinstance(source, Provenance) and source.folder is not None:
        for name, expected in source.hashes.items():
            if name.startswith(prefix) and is_unchanged(source.folder / name, expected):
                (staging / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source.folder / name, staging / name)


def load_results(folder: str | os.PathLike[str]) -> SavedResults:
    """Read a results folder, after checking that no file in it has changed. The model file is not run.

    Args:
        folder: One written by `save_results`, or by any command that solves a scenario.

    Examples:
        >>> windfolio.save_results("study", windfolio.solve_equilibrium("illustrative", "newton"))
        >>> list(windfolio.load_results("study").equilibrium.markets)
        ['West', 'East', 'North']
    """
    folder = Path(folder)
    names = verify_folder(folder)
    if VERSIONS_FILE in names:
        # A newer format may hold other files, so this refusal comes first.
        read_document(folder / VERSIONS_FILE)
    documents = {*map(document_name, KINDS.values()), _FIGURES_DOCUMENT}
    if not set(PROVENANCE_FILES) <= set(names) or documents.isdisjoint(names):
        cure = "Name a folder that a command wrote after solving a scenario."
        if SCENARIO_FILE in names:
            cure = f"Open its {SCENARIO_FILE} with `load_scenario`, or run it."
        raise InputError("holds no solved results.", cure, file=str(folder))
    provenance = read_provenance(folder, read_manifest(folder / MANIFEST_NAME))
    results = {name: _read(kind, folder, provenance) for name, kind in KINDS.items()}
    return SavedResults(
        scenario=provenance.scenario,
        model_text=provenance.model_text,
        modules=dict(provenance.modules),
        versions=provenance.versions,
        figures=read_document(folder / _FIGURES_DOCUMENT) if _FIGURES_DOCUMENT in names else None,
        **results,
    )


def _read(kind: type[Result], folder: Path, provenance: Provenance) -> Any:
    """The folder's result of this kind, with the tables that its JSON document leaves to CSV files."""
    names, path = provenance.hashes, folder / document_name(kind)
    if path.name not in names:
        return None
    try:
        result = kind.model_validate(read_document(path)).with_inputs(provenance)
    except ValidationError:
        raise damaged(path) from None
    if isinstance(result, Frontier):
        cloud_file = SAMPLE_FILE if SAMPLE_FILE in names else ALL_PORTFOLIOS_FILE
        if cloud_file not in names:
            raise damaged(folder / MANIFEST_NAME)
        return result.model_copy(update={"cloud": csv_files.read_cloud(folder / cloud_file, result)})
    if isinstance(result, Equilibrium | Backtest) and BY_HOUR_FILE in names:
        by_hour = csv_files.read_hours(folder / BY_HOUR_FILE, result.hours)
        return result.model_copy(update={"by_hour": by_hour})
    return result
