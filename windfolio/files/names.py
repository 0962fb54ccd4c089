"""File names made from users' text."""

import hashlib
import re
import unicodedata

_MAX_BYTES = 100
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com[0-9¹²³]|lpt[0-9¹²³])(\.|$)", re.IGNORECASE)


def safe_file_name(text: str) -> str:
    """One path component that is valid on every system.

    A name that had to change ends in a hash of the text, so that `a/b` and `a:b` get different folders.
    """
    text = unicodedata.normalize("NFC", text)
    name = re.sub(r"[^\w.-]+", "_", text).lstrip(".-").rstrip(".")
    if name and name == text and len(name.encode()) <= _MAX_BYTES and not _WINDOWS_DEVICE.match(name):
        return name
    digest = hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:6]
    stem = name.replace(".", "_").encode()[: _MAX_BYTES - len(digest) - 1].decode(errors="ignore")
    return f"{stem.strip('_-') or 'unnamed'}-{digest}"
