"""Open text files, workbooks and zips, in memory and within limits, and yield their grids."""

import datetime
import fnmatch
import io
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import Any

from windfolio.errors import InputError
from windfolio.files.text import decode_text
from windfolio.series.grid import Grid, check_cell_count, grid_of_rows, grid_of_text
from windfolio.series.log import Log, quoted

FilePath = str | os.PathLike[str]

MAX_FILE_MB = 200
MAX_UNPACKED_MB = 2_000
MAX_MEMBERS = 5_000
MAX_ZIP_DEPTH = 2
_CHUNK_BYTES = 2**18
_TABLE_SUFFIXES = {"", ".csv", ".tsv", ".tab", ".txt", ".dat", ".xls", ".xlsx", ".xlsm", ".zip"}
_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OSError)


@dataclass(frozen=True)
class Part:
    """One grid, the name of the file or sheet that it came from, and whether it came with others."""

    grid: Grid
    stem: str
    is_one_of_many: bool


def _read_bytes(path: FilePath) -> bytes:
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder. Name the files in it, or zip it.")
    content = bytearray()
    try:
        with Path(path).open("rb") as file:
            # Asking for the whole limit at once would set that much memory aside for every file.
            while chunk := file.read(_CHUNK_BYTES):
                content += chunk
                _check_size(str(path), len(content))
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from None
    return bytes(content)


def _check_size(source: str, size_bytes: int) -> None:
    if size_bytes > MAX_FILE_MB * 10**6:
        raise InputError(f"{source}: larger than the limit of {MAX_FILE_MB} MB. Split it by year or by name.")


class Opener:
    """Opens one file of the user's. `pattern` picks among zip members and sheets."""

    def __init__(self, log: Log, pattern: str | None = None) -> None:
        self._log = log
        self._pattern = pattern
        self._members = 0
        self._unpacked_bytes = 0

    def parts(self, path: FilePath) -> Iterator[Part]:
        yield from self._open(_read_bytes(path), str(path), Path(path).stem, depth=0)

    def _open(self, content: bytes, source: str, stem: str, depth: int) -> Iterator[Part]:
        if content.startswith(_OLD_EXCEL_MARK):
            raise InputError(f"{source}: an old or locked Excel file. Save it as .xlsx or CSV.")
        if not content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            if depth == 0 or self._is_wanted(source, stem):
                yield Part(grid_of_text(source, decode_text(content, source)), stem, depth > 0)
            return
        try:
            archive = zipfile.ZipFile(io.BytesIO(content))
        except _ZIP_ERRORS as error:
            raise InputError(f"{source}: a damaged zip or workbook ({error}). Download it again.") from None
        self._count(source, archive)
        if "xl/workbook.xml" in archive.namelist():
            yield from self._sheets(content, source, stem, depth)
        else:
            yield from self._zip_members(archive, source, depth)

    def _count(self, source: str, archive: zipfile.ZipFile) -> None:
        # zipfile never returns more bytes than a member declares, so the declared sizes are a safe bound.
        self._members += len(archive.infolist())
        self._unpacked_bytes += sum(member.file_size for member in archive.infolist())
        if self._members > MAX_MEMBERS or self._unpacked_bytes > MAX_UNPACKED_MB * 10**6:
            raise InputError(
                f"{source}: holds more than {MAX_MEMBERS:,} files or {MAX_UNPACKED_MB:,} MB. "
                "Unpack it and name the files that you need."
            )
        for member in archive.infolist():
            _check_size(f"{source}/{member.filename}", member.file_size)

    def _zip_members(self, archive: zipfile.ZipFile, source: str, depth: int) -> Iterator[Part]:
        if depth >= MAX_ZIP_DEPTH:
            raise InputError(
                f"{source}: zips are nested more than {MAX_ZIP_DEPTH} deep. Unpack the outer one."
            )
        for member in sorted(archive.infolist(), key=lambda member: member.filename):
            name, inner = PurePosixPath(member.filename), f"{source}/{member.filename}"
            if member.is_dir() or name.name.startswith(".") or "__MACOSX" in name.parts:
                continue
            # DWD packs station histories, which have dates of their own, beside the measurements.
            if name.suffix.lower() not in _TABLE_SUFFIXES or name.name.startswith("Metadaten_"):
                self._log.drop(inner, "files or sheets with no time series", 1)
                continue
            try:
                content = archive.read(member)
            except _ZIP_ERRORS as error:
                raise InputError(f"{inner}: cannot unpack it ({error}). Unpack the zip yourself.") from None
            yield from self._open(content, inner, name.stem, depth + 1)

    def _sheets(self, content: bytes, source: str, stem: str, depth: int) -> Iterator[Part]:
        sheets = _read_workbook(content, source)
        for title, grid in sheets.items():
            is_alone = len(sheets) == 1
            if (is_alone and depth == 0) or self._is_wanted(source, stem, title):
                yield Part(grid, stem if is_alone else title, depth > 0 or not is_alone)

    def _is_wanted(self, source: str, *names: str) -> bool:
        if self._pattern is None:
            return True
        pattern = self._pattern.casefold()
        if any(fnmatch.fnmatchcase(n.casefold(), pattern) for n in (*names, PurePosixPath(source).name)):
            return True
        self._log.drop(source, f"files or sheets that do not match {quoted(self._pattern)}", 1, names[-1])
        return False


def _read_workbook(content: bytes, source: str) -> dict[str, Grid]:
    import openpyxl

    grids = {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles and extensions, never values.
            workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for sheet in workbook.worksheets:
                sheet.reset_dimensions()  # Some programs declare a size that cuts off rows.
                rows, cells, has_fractions = [], 0, False
                for row in sheet.iter_rows():
                    cells += len(row) + 1
                    check_cell_count(source, cells)
                    has_fractions = has_fractions or any(isinstance(cell.value, float) for cell in row)
                    rows.append(tuple(map(_cell_text, row)))
                if any(map(any, rows)):
                    grids[sheet.title] = grid_of_rows(f"{source}[{sheet.title}]", rows, has_fractions)
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many kinds of error for a damaged file.
        raise InputError(f"{source}: cannot read the workbook ({error}). Save it again, or as CSV.") from None
    return grids


def _cell_text(cell: Any) -> str:
    # A cell that shows 51% holds 0.51, which a header such as "North (%)" would scale a second time.
    if type(cell.value) in (int, float) and _shows_percent(cell.number_format):
        return f"{100 * cell.value}%"
    return _value_text(cell.value)


@lru_cache
def _shows_percent(number_format: str) -> bool:
    """A sign that is quoted or escaped is only a label."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format)


def _value_text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        # A spreadsheet's times are fractions of a day, and so can fall just short of the second.
        return (value + datetime.timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(value, datetime.time):
        return _value_text(datetime.datetime.combine(datetime.date.min, value))[-8:]
    return "" if value is None else str(value)
