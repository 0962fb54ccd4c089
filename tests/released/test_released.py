"""Results saved by earlier releases must load whole. Add a folder for a new format; never edit an old one."""

import csv
import json
from pathlib import Path

import pytest

from windfolio import load_results, save_results

FOLDERS = sorted(path.parent for path in Path(__file__).parent.glob("format_*/*/versions.json"))


def holds(loaded, written):
    """Whether all that was written is still there. A later release may add keys."""
    if isinstance(written, dict):
        return all(key in loaded and holds(loaded[key], value) for key, value in written.items())
    if isinstance(written, list):
        return len(loaded) == len(written) and all(map(holds, loaded, written))
    return loaded == written


def test_the_folders_are_there():
    assert {"price", "series"} <= {folder.name for folder in FOLDERS}


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: f"{folder.parent.name}-{folder.name}")
def test_it_loads_whole_and_saves_again(folder, tmp_path):
    saved = load_results(folder)
    kinds = [kind for kind in ("equilibrium", "frontier", "comparison") if (folder / f"{kind}.json").exists()]
    for kind in kinds:
        assert holds(getattr(saved, kind).to_dict(), json.loads((folder / f"{kind}.json").read_bytes()))
    with (folder / "portfolios.csv").open(encoding="utf-8", newline="") as stream:
        for name, *cells in zip(*csv.reader(stream), strict=True):
            assert list(map(str, saved.frontier.cloud[name])) == cells
    assert list(saved.scenario.markets) == ["West", "East"]
    assert saved.model_text == (folder / "model.py").read_text(encoding="utf-8")
    assert saved.versions == json.loads((folder / "versions.json").read_bytes())["versions"]

    save_results(tmp_path, *(getattr(saved, kind) for kind in kinds))
    again = load_results(tmp_path)
    assert [getattr(again, kind) for kind in kinds] == [getattr(saved, kind) for kind in kinds]
