"""Write CSV files in which text stays text when a spreadsheet opens them."""

from __future__ import annotations

import os
import re
from typing import TYPE_CHECKING, Any

from windfolio.files.whole import write_file_whole

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"[\t\r]|\s*[-=+@＝＋－＠]")
_SIGNED_NUMBER = re.compile(r"[-+][0-9]+(\.[0-9]*)?([eE][-+]?[0-9]+)?")


def csv_text_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text) else text


def _guarded(cell: Any) -> Any:
    return csv_text_cell(cell) if isinstance(cell, str) else cell


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write UTF-8 with floats in full precision. The index is written only if it has a name."""
    import pandas as pd

    table = frame.reset_index() if any(name is not None for name in frame.index.names) else frame.copy()
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind not in "biufcmM":
            cells = [_guarded(cell) for cell in table.iloc[:, position]]
            table.isetitem(position, pd.Series(cells, dtype=object).array)
    write_file_whole(path, table.rename(columns=_guarded).to_csv(index=False, lineterminator="\n"))
