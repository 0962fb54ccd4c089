"""Write a single file whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from windfolio.errors import InputError


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Report the system's refusals as bad input."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        detail = f"{error.strerror}: {error.filename}" if error.filename else error.strerror or error
        cure = "Check permissions and free space, close programs that hold the file, or write elsewhere."
        raise InputError(f"{path}: cannot be written ({detail}). {cure}") from error


def write_file_whole(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write, or replace, one file in a single step. Text is UTF-8, and missing folders are made."""
    path = Path(path)
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    draft = path.parent / f".windfolio-{secrets.token_hex(6)}.tmp"
    with writing_to(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(path)
        finally:
            with suppress(OSError):
                draft.unlink()
