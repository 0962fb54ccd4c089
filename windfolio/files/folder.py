"""Results folders that are written whole or not at all, beside files that are not ours.

The target may be the working directory, so it cannot be swapped in one rename. A run writes into a hidden
work folder instead. To publish, it writes the new manifest there as a journal, moves the earlier run out,
moves its own files in, and last moves the journal into place. While the journal exists, all can be undone:
at once after an error, or by the next user of the folder after a kill.
"""

import errno
import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath, PureWindowsPath

from windfolio.errors import InputError, argument
from windfolio.files.writing import write_file_whole, writing_to

MANIFEST_NAME = "windfolio-manifest.json"
"""The record of which files in a folder Windfolio wrote, and what they held."""
WAIT_SECONDS = 30.0
_NO_LOCKS_HERE = (errno.ENOLCK, errno.EOPNOTSUPP)
_WORK = ".windfolio-work"
_NEW, _OLD, _JOURNAL = f"{_WORK}/new", f"{_WORK}/old", f"{_WORK}/journal.json"


def _in_the_way(path: Path, cause: str) -> InputError:
    cure = f"Move or rename it, or choose another folder with {argument('folder', '--out')}."
    return InputError(cause, cure, file=str(path))


@contextmanager
def results_folder(target: Path, names: Iterable[str] = ()) -> Iterator[Path]:
    """Yield an empty folder, whose files replace the earlier run's in `target` if the block ends well.

    `names` are files that the block will write; giving them moves a refusal to before the block.
    """
    with _claimed(target):
        _refuse_clashes(target, names)
        staging = (target / _NEW).absolute()
        staging.mkdir(parents=True)
        yield staging
        _publish(target)


def check_writable(target: Path, names: Iterable[str] = ()) -> None:
    """Raise now what `results_folder` would raise after long work. It leaves nothing behind."""
    with _claimed(target):
        _refuse_clashes(target, names)


def verify_folder(target: Path) -> list[str]:
    """The names of the files that a run wrote in `target`, all checked against its manifest."""
    cure = "Run the scenario again into a new folder."
    try:
        if (target / _JOURNAL).exists():
            with _claimed(target):
                pass
        if not target.is_dir():
            raise InputError("no such folder.", "Name a folder of saved results.", file=str(target))
        if not (target / MANIFEST_NAME).is_file():
            raise InputError(
                f"holds no complete results ({MANIFEST_NAME} is missing).", cure, file=str(target)
            )
        hashes = read_manifest(target / MANIFEST_NAME)
        for name, expected in hashes.items():
            if not is_unchanged(target / name, expected):
                fault = "has changed since it was written" if (target / name).exists() else "is missing"
                raise InputError(f"{fault}.", cure, file=str(target / name))
    except OSError as error:
        raise InputError(f"cannot be read ({error}).", "Check its permissions.", file=str(target)) from error
    return list(hashes)


def file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def is_unchanged(path: Path, expected_hash: str) -> bool:
    return path.is_file() and not path.is_symlink() and file_hash(path) == expected_hash


def write_manifest(path: Path, hashes: dict[str, str]) -> None:
    write_file_whole(path, json.dumps({"format": 1, "sha256": hashes}, indent=2) + "\n")


def _stays_inside(name: str) -> bool:
    readings = (PurePosixPath(name), PureWindowsPath(name))
    return "\0" not in name and all(p.parts and not p.anchor and ".." not in p.parts for p in readings)


def read_manifest(path: Path) -> dict[str, str]:
    """The hash of each file by name. A folder with no manifest has no files of ours."""
    try:
        hashes = json.loads(path.read_bytes())["sha256"]
    except FileNotFoundError:
        return {}
    except (ValueError, KeyError, TypeError, RecursionError):
        hashes = None
    if not isinstance(hashes, dict) or not all(map(_stays_inside, hashes)):
        cure = f"Move the folder's results away, or choose another {argument('folder', '--out')}."
        raise InputError("is damaged.", cure, file=str(path))
    return hashes


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Make `folder` if need be, and be the only run that writes to it."""
    from filelock import FileLock, Timeout

    path = folder / ".windfolio-lock"
    lock = FileLock(path, timeout=WAIT_SECONDS)
    try:
        lock.acquire()
    except Timeout:
        cure = f"Wait for it, or choose another {argument('folder', '--out')}."
        raise InputError("another run is writing here.", cure, file=str(folder)) from None
    except OSError as error:
        # Some cluster file systems have no locks; writing without one beats never writing.
        if error.errno not in _NO_LOCKS_HERE:
            raise
    try:
        yield
    finally:
        # Removed while it is held: filelock then sends whoever was waiting on it to a new file.
        with suppress(OSError):
            path.unlink()
        lock.release()


@contextmanager
def _claimed(target: Path) -> Iterator[None]:
    """Hold the folder, with any unfinished run undone both before and after."""
    with writing_to(target):
        if target.exists() and not target.is_dir():
            raise _in_the_way(target, "is a file, not a folder.")
        made = [folder for folder in (target, *target.parents) if not folder.exists()]
        try:
            with _locked(target):
                _undo_unfinished(target)
                try:
                    yield
                finally:
                    _undo_unfinished(target)
        finally:
            _remove_empty(made)


def _refuse_clashes(target: Path, names: Iterable[str]) -> None:
    """Raise if writing `names`, or removing the earlier run, would lose anything that the user made."""
    ours = read_manifest(target / MANIFEST_NAME)
    for name, expected in ours.items():
        if os.path.lexists(target / name) and not is_unchanged(target / name, expected):
            raise _in_the_way(target / name, "was edited after an earlier run wrote it.")
    # Where file names ignore case, Plot.png is the earlier run's plot.png.
    our_files = [(target / name).lstat() for name in ours if (target / name).exists()]
    for name in (*ours, *names):
        path = target / name
        for parent in (target / part for part in Path(name).parents[:-1]):
            if parent.is_symlink() or parent.is_file():
                raise _in_the_way(parent, "is a file or link where the results need a folder.")
        if os.path.lexists(path) and not any(os.path.samestat(path.lstat(), file) for file in our_files):
            raise _in_the_way(path, "would be overwritten, and Windfolio did not write it.")


def _publish(target: Path) -> None:
    """Swap the earlier run's files for the new ones, in the order that the top of this file gives."""
    # A block that copies earlier results brings their manifest along.
    (target / _NEW / MANIFEST_NAME).unlink(missing_ok=True)
    files = sorted(path for path in (target / _NEW).rglob("*") if path.is_file())
    hashes = {path.relative_to(target / _NEW).as_posix(): file_hash(path) for path in files}
    _refuse_clashes(target, hashes)
    earlier = read_manifest(target / MANIFEST_NAME)
    for name in hashes:
        _flush_to_disk(target / _NEW / name)
    write_manifest(target / _JOURNAL, hashes)
    for name in (MANIFEST_NAME, *earlier):
        if (target / name).exists():
            _move(target / name, target / _OLD / name)
    _remove_empty(_folders_of(target, earlier))
    for name in hashes:
        _move(target / _NEW / name, target / name)
    (target / _JOURNAL).replace(target / MANIFEST_NAME)


def _undo_unfinished(target: Path) -> None:
    """Put the earlier run back if publishing stopped midway. It can itself be stopped and repeated."""
    if (target / _WORK).is_symlink():
        raise _in_the_way(target / _WORK, "is a link where the results need a folder.")
    if (target / _JOURNAL).exists():
        hashes = read_manifest(target / _JOURNAL)
        for name, expected in hashes.items():
            if not (target / _NEW / name).exists() and is_unchanged(target / name, expected):
                _move(target / name, target / _NEW / name)
        _remove_empty(_folders_of(target, hashes))
        earlier = [path.relative_to(target / _OLD) for path in (target / _OLD).rglob("*") if path.is_file()]
        for path in sorted(earlier, key=lambda path: str(path) == MANIFEST_NAME):
            if not os.path.lexists(target / path):
                _move(target / _OLD / path, target / path)
        (target / _JOURNAL).unlink()
    if (target / _WORK).exists():
        shutil.rmtree(target / _WORK)


def _move(source: Path, destination: Path) -> None:
    destination.parent.mkdir(parents=True, exist_ok=True)
    source.replace(destination)


def _flush_to_disk(path: Path) -> None:
    with suppress(PermissionError), path.open("r+b") as stream:
        os.fsync(stream.fileno())


def _folders_of(target: Path, names: Iterable[str]) -> list[Path]:
    """The subfolders that hold these files, deepest first."""
    return sorted({target / folder for name in names for folder in Path(name).parents[:-1]}, reverse=True)


def _remove_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()
