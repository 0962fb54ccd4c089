"""A lock between processes, which the system releases when its holder dies."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from windfolio.errors import InputError, argument

WAIT_SECONDS = 30.0
_POLL_SECONDS = 0.02
_NO_LOCKS_HERE = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

    def _release(descriptor: int, path: Path) -> None:
        os.close(descriptor)
        with suppress(OSError):  # Windows refuses while the next holder has it open.
            path.unlink()

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            # Some cluster file systems have no locks; writing without one beats never writing.
            if error.errno not in _NO_LOCKS_HERE:
                raise

    def _release(descriptor: int, path: Path) -> None:
        with suppress(OSError):
            path.unlink()
        os.close(descriptor)


def _try_lock(path: Path) -> int | None:
    # The last holder may have removed a folder that it made and left empty.
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except FileNotFoundError:
        if path.parent.exists():
            raise
        return None
    with suppress(BlockingIOError, PermissionError, FileNotFoundError):
        _lock(descriptor)
        # A lock on a file that its last holder has just removed excludes nobody.
        if os.path.samestat(os.fstat(descriptor), path.stat()):
            return descriptor
    os.close(descriptor)
    return None


@contextmanager
def folder_lock(folder: Path) -> Iterator[None]:
    """Make `folder` if need be, and be the only run that writes to it."""
    path = folder / ".windfolio-lock"
    deadline = time.monotonic() + WAIT_SECONDS
    while (descriptor := _try_lock(path)) is None:
        if time.monotonic() > deadline:
            cure = f"Wait for it, or choose another {argument('folder', '--out')}."
            raise InputError(f"{folder}: another run is writing here. {cure}")
        time.sleep(_POLL_SECONDS)
    try:
        yield
    finally:
        _release(descriptor, path)
