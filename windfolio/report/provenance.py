"""What results were computed from, and the files that record it."""

import json
import platform
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from windfolio._version import __version__
from windfolio.equilibrium.result import Inputs, Result
from windfolio.errors import InputError
from windfolio.files.text import read_text
from windfolio.files.writing import write_file_whole
from windfolio.modeling.siblings import MAX_MODEL_BYTES, MODEL_FILE, copied_names, read_siblings
from windfolio.scenario import load_scenario
from windfolio.scenario.portable import contents, portable
from windfolio.scenario.yaml_writer import dump_yaml

FORMAT = 1
SCENARIO_FILE, VERSIONS_FILE = "scenario.yaml", "versions.json"
PROVENANCE_FILES = (SCENARIO_FILE, MODEL_FILE, VERSIONS_FILE)
REPORT_FILE = "report.html"
_PACKAGES = ("pyomo", "casadi", "numpy", "scipy")


@dataclass(frozen=True)
class Provenance(Inputs):
    """Loaded results carry this, so that saving them again credits the versions that computed them."""

    versions: dict[str, str]
    folder: Path | None = None
    """Where they were loaded from."""
    hashes: dict[str, str] = field(default_factory=dict)


def _installed(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "unknown"


def with_versions(inputs: Inputs) -> Provenance:
    """The inputs with the versions that are running now, unless they were loaded with their own."""
    if isinstance(inputs, Provenance):
        return inputs
    versions = {"windfolio": __version__, "python": platform.python_version()}
    versions |= {package: _installed(package) for package in _PACKAGES}
    versions["system"] = f"{platform.system()} {platform.machine()}"
    return Provenance(inputs.scenario, inputs.model_text, versions, modules=copied_names(inputs.modules))


def _identity(one: Provenance) -> dict[str, object]:
    # As text, because the order of clusters matters. The model's path does not; its text does.
    scenario = repr(contents(one.scenario) | {"model": None})
    return {
        "scenarios": scenario,
        "model files": (one.model_text, one.modules),
        "software versions": one.versions,
    }


def _common_provenance(results: Sequence[Result]) -> Provenance:
    """The inputs that all the results share, or an InputError."""
    found = []
    for result in results:
        if result._inputs is None:
            raise InputError(
                f"This {type(result).__name__} does not know its inputs, so it cannot be saved.",
                "Save a result as a solve, or load_results, returned it.",
            )
        found.append(with_versions(result._inputs))
    first, *others = map(_identity, found)
    for part in first:
        if any(other[part] != first[part] for other in others):
            raise InputError(
                f"These results come from different {part}.", "Save each in a folder of its own."
            )
    return found[0]


def document_name(kind: type[Result]) -> str:
    return f"{kind.__name__.lower()}.json"


def write_documents(folder: Path, *results: Result, **options: Any) -> Provenance:
    """Write what every folder has: each result's JSON, and their inputs with `write_provenance`'s options."""
    provenance = _common_provenance(results)
    write_provenance(folder, provenance, **options)
    for result in results:
        # A loaded result keeps to the keys that its version wrote, so that none looks computed.
        was_loaded = isinstance(result._inputs, Provenance)
        document = result.model_dump(mode="json", by_alias=True, exclude_unset=was_loaded)
        write_document(folder / document_name(type(result)), document)
    return provenance


def write_provenance(
    folder: Path,
    provenance: Provenance,
    as_yaml: Callable[[dict[str, Any]], str] = dump_yaml,
    all_dates: bool = False,
) -> None:
    """Write the scenario, with all that it reads worked in, beside its model file and the versions."""
    copy = portable(provenance.scenario, all_dates=all_dates)
    files = {SCENARIO_FILE: as_yaml(copy.data | {"model": MODEL_FILE}), MODEL_FILE: provenance.model_text}
    for name, text in (files | dict(provenance.modules) | copy.files()).items():
        write_file_whole(folder / name, text)
    write_document(folder / VERSIONS_FILE, {"format": FORMAT, "versions": provenance.versions})


def read_provenance(folder: Path, hashes: dict[str, str]) -> Provenance:
    versions = read_document(folder / VERSIONS_FILE).get("versions")
    if not isinstance(versions, dict):
        raise damaged(folder / VERSIONS_FILE)
    model_text = read_text(folder / MODEL_FILE, MAX_MODEL_BYTES)
    scenario, modules = load_scenario(folder / SCENARIO_FILE), read_siblings(folder / MODEL_FILE, model_text)
    return Provenance(scenario, model_text, versions, folder.resolve(), hashes, modules=modules)


def write_document(path: Path, document: dict[str, Any]) -> None:
    write_file_whole(path, json.dumps(document, indent=2, allow_nan=False, ensure_ascii=False) + "\n")


def read_document(path: Path) -> dict[str, Any]:
    """A JSON document of ours, unless it is damaged or of a newer format."""
    try:
        document = json.loads(path.read_bytes())
        newer = document["format"] > FORMAT
    except (ValueError, KeyError, TypeError, RecursionError):
        raise damaged(path) from None
    if newer:
        cause = f"has format {document['format']}, and Windfolio {__version__} reads up to format {FORMAT}."
        raise InputError(cause, "Upgrade Windfolio.", file=str(path))
    return dict(document)


def damaged(path: Path) -> InputError:
    return InputError(
        "is not as Windfolio writes it.", "Run the scenario again into a new folder.", file=str(path)
    )
