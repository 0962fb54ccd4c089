"""The record of which files in a folder Windfolio wrote, and what they held."""

import hashlib
import json
from pathlib import Path, PurePosixPath, PureWindowsPath

from windfolio.errors import InputError, argument
from windfolio.files.whole import write_file_whole

MANIFEST_NAME = "windfolio-manifest.json"
Hashes = dict[str, str]


def file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def hash_files(folder: Path) -> Hashes:
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): file_hash(path) for path in files}


def is_unchanged(path: Path, expected_hash: str) -> bool:
    return path.is_file() and not path.is_symlink() and file_hash(path) == expected_hash


def write_manifest(path: Path, hashes: Hashes) -> None:
    write_file_whole(path, json.dumps({"format": 1, "sha256": hashes}, indent=2) + "\n")


def _stays_inside(name: str) -> bool:
    readings = (PurePosixPath(name), PureWindowsPath(name))
    return "\0" not in name and all(p.parts and not p.anchor and ".." not in p.parts for p in readings)


def read_manifest(path: Path) -> Hashes:
    """The hash of each file by name. A folder with no manifest has no files of ours."""
    try:
        hashes = json.loads(path.read_bytes())["sha256"]
    except FileNotFoundError:
        return {}
    except (ValueError, KeyError, TypeError, RecursionError):
        hashes = None
    if not isinstance(hashes, dict) or not all(map(_stays_inside, hashes)):
        cure = f"Move the folder's results away, or choose another {argument('folder', '--out')}."
        raise InputError(f"{path}: is damaged. {cure}")
    return hashes
