"""Read text files however an editor or spreadsheet saved them."""

import codecs
import os
import re
from pathlib import Path

from windfolio.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROLS = [chr(code) for code in (*range(0x09), *range(0x0E, 0x1A), *range(0x1B, 0x20))]
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
_SAMPLE_BYTES = 4096
_DOS_END_OF_FILE = "\x1a"


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Latin text in UTF-16 has a zero in every second byte.
    sample = data[:_SAMPLE_BYTES]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_unmarked(data: bytes) -> str:
    """Byte by byte, so that one pasted Latin-1 letter does not garble the rest of a UTF-8 file."""
    text = data.decode("utf-8", "surrogateescape")
    for stray in () if text.isascii() else set(_STRAY_BYTE.findall(text)):
        byte = stray.encode("utf-8", "surrogateescape")
        text = text.replace(stray, byte.decode("cp1252", "ignore") or byte.decode("latin-1"))
    return text


def decode_text(data: bytes, label: str) -> str:
    """Decode UTF-8, -16 or -32, else Windows-1252 or Latin-1. Lines end in \\n. `label` names the file."""
    encoding = _evident_encoding(data)
    try:
        text = data.decode(encoding) if encoding else _decode_unmarked(data)
    except UnicodeDecodeError as error:
        message = f"starts as {str(encoding).upper()}, but is damaged at byte {error.start}"
        raise InputError(f"{message}.", "Save it again as UTF-8.", file=label) from None
    text = text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE).replace("\r\n", "\n").replace("\r", "\n")
    if found := [text.index(control) for control in _CONTROLS if control in text]:
        line = text.count("\n", 0, min(found)) + 1
        raise InputError(
            f"is not a text file (binary data on line {line}).", "Save it as UTF-8 text.", file=label
        )
    return text


def read_text(path: str | os.PathLike[str], max_bytes: int) -> str:
    """Read and decode a file, without ever holding more than `max_bytes` of it."""
    path = Path(path)
    try:
        if path.is_dir():
            raise InputError("is a folder.", "Name a file in it.", file=str(path))
        with path.open("rb") as stream:
            data = stream.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError("no such file.", "Check the spelling and the folder.", file=str(path)) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"cannot be read ({reason}).", "Check the path and its permissions.", file=str(path)
        ) from None
    if len(data) > max_bytes:
        raise InputError(
            f"is larger than the limit of {max_bytes:,} bytes.", "Give a smaller file.", file=str(path)
        )
    return decode_text(data, str(path))
