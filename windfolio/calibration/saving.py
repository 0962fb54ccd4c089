"""Write a calibration's folder, which keeps working wherever it is moved."""

import json
import os
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from windfolio.calibration.base_scenario import CalibratedScenario
from windfolio.calibration.scenario_text import scenario_text
from windfolio.errors import InputError, argument
from windfolio.files.folder import MANIFEST_NAME, check_writable, read_manifest, results_folder
from windfolio.files.writing import write_csv, write_file_whole
from windfolio.scenario.portable import portable

SCENARIO_FILE = "scenario.yaml"


def calibration_document(built: CalibratedScenario) -> dict[str, Any]:
    return {**built.calibration.to_dict(), "warnings": [asdict(note) for note in built.warnings]}


def check_folder(folder: Path, inputs: Iterable[Path]) -> None:
    """Refuse early, and refuse a folder whose earlier results, which saving replaces, are now inputs."""
    check_writable(folder, [SCENARIO_FILE])
    earlier = {(folder / name).resolve() for name in read_manifest(folder / MANIFEST_NAME)}
    for path in inputs:
        if path.resolve() in earlier:
            cure = f"Choose another {argument('folder', '--out')}"
            raise InputError(f"{path}: would be removed with the earlier results. {cure}.")


def save_calibration(built: CalibratedScenario, folder: str | os.PathLike[str], command: str = "") -> Path:
    """Write the scenario, the statistics and the plots, and return the scenario's path.

    Args:
        built: What `build_scenario` gave.
        folder: Where to write. Earlier results in it are replaced.
        command: How the calibration was made, for a comment in the scenario.

    Example:
        >>> from windfolio.calibration import build_scenario, calibrate, save_calibration
        >>> from windfolio.calibration.example import write_example
        >>> built = build_scenario(calibrate(*write_example()))
        >>> save_calibration(built, "calibrated").name
        'scenario.yaml'
    """
    from windfolio.calibration.gaussian_plot import gaussian_figures
    from windfolio.report.figure import save_figure

    calibration = built.calibration
    with results_folder(Path(folder), [SCENARIO_FILE]) as staging:
        model = _copy_model_file(built.scenario.model, staging)
        copy = portable(built.scenario, all_dates=True)
        for name, text in copy.files().items():
            write_file_whole(staging / name, text)
        write_file_whole(staging / SCENARIO_FILE, scenario_text(built, command, model, copy.data))
        document = json.dumps(calibration_document(built), indent=2, allow_nan=False)
        write_file_whole(staging / "calibration.json", document + "\n")
        write_csv(calibration.to_frame(), staging / "clusters.csv")
        write_csv(calibration.gaussian_check, staging / "gaussian_check.csv")
        for page, figure in enumerate(gaussian_figures(calibration), start=1):
            save_figure(figure, staging / ("gaussian_check" if page == 1 else f"gaussian_check_{page}"))
    return Path(folder) / SCENARIO_FILE


def _copy_model_file(model: str, folder: Path) -> str:
    path = Path(model)
    if not path.is_absolute():  # A bundled design; the loader makes every path absolute.
        return model
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the base's model file ({error.strerror}). Check it.") from None
    from windfolio.files.text import decode_text
    from windfolio.modeling.siblings import read_siblings

    for name, text in read_siblings(path, decode_text(content, str(path))).items():
        write_file_whole(folder / name, text)
    write_file_whole(folder / path.name, content)
    return f"./{path.name}"
