"""Write single files whole or not at all, with users' text made safe for a file's name or a spreadsheet."""

import hashlib
import os
import re
import secrets
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from windfolio.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_MAX_NAME_BYTES = 100
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com[0-9¹²³]|lpt[0-9¹²³])(\.|$)", re.IGNORECASE)
_FORMULA = re.compile(r"[\t\r]|\s*[-=+@＝＋－＠]")
_SIGNED_NUMBER = re.compile(r"[-+][0-9]+(\.[0-9]*)?([eE][-+]?[0-9]+)?")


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
        raise InputError(f"cannot be written ({detail}).", cure, file=str(path)) from error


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


def safe_file_name(text: str) -> str:
    """One path component that is valid on every system.

    A name that had to change ends in a hash of the text, so that `a/b` and `a:b` get different folders.
    """
    text = unicodedata.normalize("NFC", text)
    name = re.sub(r"[^\w.-]+", "_", text).lstrip(".-").rstrip(".")
    if name and name == text and len(name.encode()) <= _MAX_NAME_BYTES and not _WINDOWS_DEVICE.match(name):
        return name
    digest = hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:6]
    stem = name.replace(".", "_").encode()[: _MAX_NAME_BYTES - len(digest) - 1].decode(errors="ignore")
    return f"{stem.strip('_-') or 'unnamed'}-{digest}"


def csv_text_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text) else text


def _guarded(cell: Any) -> Any:
    return csv_text_cell(cell) if isinstance(cell, str) else cell


def write_csv(frame: "pd.DataFrame", path: str | os.PathLike[str]) -> None:
    """Write UTF-8 with floats in full precision. The index is written only if it has a name."""
    import pandas as pd

    table = frame.reset_index() if any(name is not None for name in frame.index.names) else frame.copy()
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind not in "biufcmM":
            cells = [_guarded(cell) for cell in table.iloc[:, position]]
            table.isetitem(position, pd.Series(cells, dtype=object).array)
    write_file_whole(path, table.rename(columns=_guarded).to_csv(index=False, lineterminator="\n"))
