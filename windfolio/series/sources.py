"""Open text files, workbooks, parquet files, zips and gzips, within limits, and yield their grids."""

import datetime
import fnmatch
import gzip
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
from typing import IO, Any

import pandas as pd

from windfolio.errors import InputError
from windfolio.files.text import decode_text
from windfolio.series.cures import option
from windfolio.series.grid import Grid, check_cell_count, grid_of_rows, grid_of_text
from windfolio.series.log import Log, listed, quoted
from windfolio.series.types import tidy

FilePath = str | os.PathLike[str]
FileOrFrame = FilePath | pd.DataFrame | pd.Series

MAX_FILE_MB = 200
MAX_UNPACKED_MB = 2_000
MAX_MEMBERS = 5_000
MAX_ZIP_DEPTH = 2
_CHUNK_BYTES = 2**18
_TABLE_SUFFIXES = re.compile(r"(?i)(\.(csv|tsv|tab|txt|dat|xls[xm]?|zip|gz|parquet))?")
_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
_DWD_DATA, _DWD_CLOCKS = re.compile(r"produkt_.*\d{5}$"), "Metadaten_Parameter"
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OSError)


@dataclass(frozen=True)
class Part:
    """One grid, the name of the file or sheet that it came from, and whether it came with others."""

    grid: Grid
    stem: str
    is_one_of_many: bool
    # DWD's account of its stations' clocks, from the same zip or folder.
    metadata: str = ""


def _read_bytes(path: FilePath) -> bytes:
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder.", "Name the files in it, or zip it.")
    try:
        with Path(path).open("rb") as file:
            return _read_within_limit(file, str(path))
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot read it ({reason}).", "Check the path.") from None


def _read_within_limit(file: IO[bytes] | gzip.GzipFile, source: str) -> bytes:
    content = bytearray()
    # Asking for the whole limit at once would set that much memory aside for every file.
    while chunk := file.read(_CHUNK_BYTES):
        content += chunk
        _check_size(source, len(content))
    return bytes(content)


def _check_size(source: str, size_bytes: int) -> None:
    if size_bytes > MAX_FILE_MB * 10**6:
        raise InputError(
            f"{source}: larger than the limit of {MAX_FILE_MB} MB.", "Split it by year or by name."
        )


class Opener:
    """Opens one file of the user's. `pattern` picks among zip members and sheets."""

    def __init__(self, log: Log, pattern: str | None = None) -> None:
        self._log = log
        self._pattern = pattern
        self._passed_over: list[str] = []
        self._members = 0
        self._unpacked_bytes = 0
        self._metadata = ""

    def parts(self, path: FileOrFrame, label: str = "") -> Iterator[Part]:
        """Each grid of the file in turn, so that only one of a zip is in memory at a time."""
        if isinstance(path, pd.DataFrame | pd.Series):
            yield Part(_grid_of_frame(path, source_name(path, label)), "values", False)
            return
        content, stem = _read_bytes(path), Path(path).stem
        beside = Path(path).parent.glob(f"{_DWD_CLOCKS}*{stem[-5:]}.txt") if _DWD_DATA.match(stem) else ()
        self._metadata = "".join(_read_bytes(file).decode("latin-1") for file in beside)
        yield from self._open(content, str(path), stem, depth=0)

    def nothing_found(self, path: FilePath, what: str, files: str = "") -> InputError:
        if not self._passed_over:
            return InputError(f"{path}: found no {what}.", "Check the file.")
        return InputError(
            f"{path}: found no {what} for {option('part', self._pattern, files)}. It holds "
            f"{listed(self._passed_over)}, and * matches anything."
        )

    def _open(self, content: bytes, source: str, stem: str, depth: int) -> Iterator[Part]:
        """Go by the first bytes, since suffixes lie. `depth` counts the zips around the content."""
        if content.startswith(b"\x1f\x8b"):
            try:
                content = _read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(content)), source)
            except _ZIP_ERRORS as error:
                raise InputError(f"{source}: a damaged gzip file ({error}).", "Download it again.") from None
            self._count(source, [len(content)])
            stem = re.sub(r"(?i)\.(csv|tsv|txt|dat)$", "", stem)
        if content.startswith(_OLD_EXCEL_MARK):
            raise InputError(f"{source}: an old or locked Excel file.", "Save it as .xlsx or CSV.")
        if not content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            if depth == 0 or self._is_wanted(source, stem):
                if content.startswith(b"PAR1") and content.endswith(b"PAR1"):
                    grid = _read_parquet(content, source)
                else:
                    grid = grid_of_text(source, decode_text(content, source))
                yield Part(grid, stem, depth > 0, self._metadata)
            return
        try:
            archive = zipfile.ZipFile(io.BytesIO(content))
        except _ZIP_ERRORS as error:
            raise InputError(
                f"{source}: a damaged zip or workbook ({error}).", "Download it again."
            ) from None
        self._count(source, [member.file_size for member in archive.infolist()])
        for member in archive.infolist():
            _check_size(f"{source}/{member.filename}", member.file_size)
        if "xl/workbook.xml" in archive.namelist():
            yield from self._sheets(content, source, stem, depth)
        else:
            yield from self._zip_members(archive, source, depth)

    def _count(self, source: str, sizes_bytes: list[int]) -> None:
        """Count unpacked files against the limits."""
        # zipfile never returns more bytes than a member declares, so the declared sizes are a safe bound.
        self._members += len(sizes_bytes)
        self._unpacked_bytes += sum(sizes_bytes)
        if self._members > MAX_MEMBERS or self._unpacked_bytes > MAX_UNPACKED_MB * 10**6:
            raise InputError(
                f"{source}: holds more than {MAX_MEMBERS:,} files or {MAX_UNPACKED_MB:,} MB.",
                "Unpack it and name the files that you need.",
            )

    def _zip_members(self, archive: zipfile.ZipFile, source: str, depth: int) -> Iterator[Part]:
        """The grids of the files that may be tables, in the order of their names."""
        if depth >= MAX_ZIP_DEPTH:
            raise InputError(
                f"{source}: zips are nested more than {MAX_ZIP_DEPTH} deep.", "Unpack the outer one."
            )
        in_order = sorted(archive.infolist(), key=lambda m: (_DWD_CLOCKS not in m.filename, m.filename))
        for member in in_order:
            name, inner = PurePosixPath(member.filename), f"{source}/{member.filename}"
            if member.is_dir() or name.name.startswith(".") or "__MACOSX" in name.parts:
                continue
            try:
                content = archive.read(member) if _TABLE_SUFFIXES.fullmatch(name.suffix) else None
            except _ZIP_ERRORS as error:
                raise InputError(
                    f"{inner}: cannot unpack it ({error}).", "Unpack the zip yourself."
                ) from None
            if content and name.name.startswith(_DWD_CLOCKS):
                self._metadata += content.decode("latin-1")
            # DWD packs station histories, which have dates of their own, beside the measurements.
            if content is None or name.name.startswith("Metadaten_"):
                self._log.drop(inner, "files or sheets with no time series", 1)
            else:
                yield from self._open(content, inner, name.stem, depth + 1)

    def _sheets(self, content: bytes, source: str, stem: str, depth: int) -> Iterator[Part]:
        sheets = _read_workbook(content, source)
        for title, grid in sheets.items():
            is_alone = len(sheets) == 1
            if (is_alone and depth == 0) or self._is_wanted(source, stem, title):
                yield Part(grid, stem if is_alone else title, depth > 0 or not is_alone)

    def _is_wanted(self, source: str, *names: str) -> bool:
        """Whether the pattern matches one of the part's names. One that does not is logged."""
        if self._pattern is None:
            return True
        pattern = tidy(self._pattern).casefold()
        spellings = [tidy(name).casefold() for name in (*names, PurePosixPath(source).name)]
        if pattern in spellings or fnmatch.filter(spellings, pattern):
            return True
        self._passed_over.append(names[-1])
        self._log.drop(source, f"files or sheets that do not match {quoted(self._pattern)}", 1, names[-1])
        return False


def parts_of(path: FilePath, pattern: str | None = None) -> list[Part]:
    """All grids of a file that match the pattern."""
    opener = Opener(Log(), pattern)
    parts = list(opener.parts(path))
    if not parts:
        raise opener.nothing_found(path, "table")
    return parts


def read_grid(path: FilePath) -> Grid:
    """The only grid of a file."""
    parts = parts_of(path)
    if len(parts) > 1:
        raise InputError(f"{path}: holds {len(parts)} tables.", "Give a file with one.")
    return parts[0].grid


def _read_parquet(content: bytes, source: str) -> Grid:
    try:
        import pyarrow.parquet as parquet
    except ImportError:
        raise InputError(f"{source}: parquet files need pyarrow.", "Run `pip install pyarrow`.") from None
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        check_cell_count(source, file.metadata.num_rows * file.metadata.num_columns)
        frame = file.read().to_pandas()
    except InputError:
        raise
    except Exception as error:  # pyarrow raises many kinds of error for a damaged file.
        raise InputError(f"{source}: cannot read the parquet file ({error}).", "Save it again.") from None
    return _grid_of_frame(frame, source)


def _grid_of_frame(frame: pd.DataFrame | pd.Series, source: str) -> Grid:
    """A table as the text that pandas would save, so that it meets every check that a file does."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    check_cell_count(source, frame.size)
    frame = frame.astype(dict.fromkeys(frame.select_dtypes(["bool", "boolean"]), float))
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    if isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.rename_axis(str(frame.index.name or "time"))
    has_row_numbers = frame.index.dtype.kind == "i" and not frame.index.name
    return grid_of_text(source, frame.to_csv(index=not has_row_numbers, lineterminator="\n"))


def source_name(file: FileOrFrame, label: str = "") -> str:
    """What messages call a file, or a table that was given in Python. `label` tells such tables apart."""
    if isinstance(file, pd.DataFrame | pd.Series):
        return " ".join(filter(None, ["the", label, type(file).__name__]))
    return os.fspath(file)


def _read_workbook(content: bytes, source: str) -> dict[str, Grid]:
    """A grid for each sheet that has cells, with formulas as their last values."""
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
        raise InputError(
            f"{source}: cannot read the workbook ({error}).", "Save it again, or as CSV."
        ) from None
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
