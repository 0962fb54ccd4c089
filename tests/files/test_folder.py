import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from windfolio.errors import InputError
from windfolio.files import folder
from windfolio.files.folder import MANIFEST_NAME, check_writable, results_folder, verify_folder
from windfolio.files.writing import write_file_whole

FIRST = {"a.txt": "first", "plots/b.txt": "first"}
SECOND = {"a.txt": "second", "c.txt": "second"}
MINE = {"notes.txt": "mine"}
# The journal, the earlier manifest and two files out, two files in, and the new manifest.
RENAMES = 7
KILLED_RUN = """
import os, sys
from pathlib import Path
from windfolio.files.folder import results_folder

left, replace = int(sys.argv[2]), Path.replace

def replace_or_die(*paths):
    global left
    left -= 1
    return os._exit(9) if left < 0 else replace(*paths)

Path.replace = replace_or_die
with results_folder(Path(sys.argv[1])) as staging:
    for name in ("a.txt", "c.txt"):
        (staging / name).write_text("second")
"""


def run(target, files):
    with results_folder(target) as staging:
        for name, text in files.items():
            (staging / name).parent.mkdir(exist_ok=True)
            (staging / name).write_text(text)


def contents(target):
    files = (path for path in target.rglob("*") if path.is_file() and path.name != MANIFEST_NAME)
    return {path.relative_to(target).as_posix(): path.read_text() for path in files}


@pytest.fixture
def used(tmp_path):
    run(tmp_path, FIRST)
    (tmp_path / "notes.txt").write_text("mine")
    return tmp_path


def test_a_run_replaces_the_earlier_one_and_keeps_the_users_files(used, monkeypatch):
    monkeypatch.chdir(used)
    run(Path(), SECOND)
    assert contents(used) == SECOND | MINE
    assert {path.name for path in used.iterdir()} == {*SECOND, *MINE, MANIFEST_NAME}
    assert verify_folder(used) == ["a.txt", "c.txt"]


def test_a_check_or_a_failed_first_run_leaves_nothing(tmp_path):
    check_writable(tmp_path / "results" / "x")
    with pytest.raises(KeyboardInterrupt), results_folder(tmp_path / "results" / "x") as staging:
        (staging / "a.txt").write_text("half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("step", range(RENAMES))
@pytest.mark.parametrize(("fault", "seen"), [(KeyboardInterrupt,) * 2, (PermissionError, InputError)])
def test_a_fault_while_publishing_restores_the_earlier_run(used, monkeypatch, step, fault, seen):
    calls, replace = iter(range(1000)), Path.replace

    def failing(*paths):
        if next(calls) == step:
            raise fault
        return replace(*paths)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises(seen):
        run(used, SECOND)
    assert contents(used) == FIRST | MINE
    assert verify_folder(used) == list(FIRST)


@pytest.mark.parametrize("step", range(RENAMES))
def test_a_killed_run_is_undone(used, step):
    command = [sys.executable, "-c", KILLED_RUN, str(used), str(step)]
    assert subprocess.run(command, cwd=Path(__file__).parents[2]).returncode == 9
    visible = {text for name, text in contents(used).items() if not name.startswith(".")}
    assert not {"first", "second"} <= visible
    assert verify_folder(used) == list(FIRST)
    check_writable(used)
    assert contents(used) == FIRST | MINE


def test_runs_at_once_do_not_mix(tmp_path):
    runs = [{"a.txt": str(n), f"{n}.txt": str(n)} for n in range(6)]
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda files: run(tmp_path / "out", files), runs))
    assert contents(tmp_path / "out") in runs
    assert len(verify_folder(tmp_path / "out")) == 2


def test_a_busy_folder_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "WAIT_SECONDS", 0)
    with results_folder(tmp_path) as staging:
        (staging / "a.txt").write_text("first")
        with pytest.raises(InputError, match="another run is writing"):
            check_writable(tmp_path)
    assert contents(tmp_path) == {"a.txt": "first"}


def test_a_users_file_is_never_overwritten(used):
    with pytest.raises(InputError, match=r"notes\.txt: would be overwritten.*Move or rename"):
        check_writable(used, ["a.txt", "notes.txt"])
    for name in ("notes.txt", "notes.txt/inner.txt"):
        with pytest.raises(InputError, match=r"notes\.txt"):
            run(used, {name: "second"})
    assert contents(used) == FIRST | MINE


def test_an_edited_result_is_refused_early_and_kept(used):
    (used / "a.txt").write_text("edited")
    with pytest.raises(InputError, match=r"a\.txt: was edited"):
        check_writable(used)
    with pytest.raises(InputError, match=r"a\.txt: has changed"):
        verify_folder(used)
    (used / "a.txt").rename(used / "kept.txt")
    with pytest.raises(InputError, match=r"a\.txt: is missing"):
        verify_folder(used)
    run(used, SECOND)
    assert contents(used) == SECOND | MINE | {"kept.txt": "edited"}


@pytest.mark.parametrize("manifest", ["{", "[]", json.dumps({"sha256": {"../x": "0"}})])
def test_a_damaged_manifest_is_refused(used, manifest):
    (used / MANIFEST_NAME).write_text(manifest)
    with pytest.raises(InputError, match="is damaged"):
        run(used, SECOND)


def test_targets_that_are_no_results_folder(used):
    with pytest.raises(InputError, match="is a file"):
        check_writable(used / "notes.txt")
    with pytest.raises(InputError, match="cannot be written"):
        check_writable(used / "notes.txt" / "below")
    with pytest.raises(InputError, match="no complete results"):
        verify_folder(used / "plots")


def test_write_file_whole(tmp_path):
    write_file_whole(tmp_path / "new" / "f", b"old")
    write_file_whole(tmp_path / "new" / "f", "é\n")
    assert (tmp_path / "new" / "f").read_bytes() == b"\xc3\xa9\n"
    with pytest.raises(InputError, match="cannot be written"):
        write_file_whole(tmp_path / "new", "text")
    assert [path.name for path in tmp_path.iterdir()] == ["new"]
