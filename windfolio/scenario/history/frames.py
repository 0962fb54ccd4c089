"""Series that are given in Python, as pandas objects, in the place of files."""

import hashlib
import re
import sys
from typing import Any, Self

import numpy as np

from windfolio.errors import InputError, KeyPath
from windfolio.scenario.problems import listed

FRAME_NAME = re.compile(r"<DataFrame [0-9a-f]{16}>")
_YEARS = range(1900, 2200)
"""An index of whole numbers among these is one of years."""


class Frame(str):
    """The value of a `file` key that is a table in memory. As text, it is a name made from its contents.

    So a scenario's keys stay plain data, and two scenarios are equal if their tables are.
    """

    table: Any

    @classmethod
    def of(cls, table: Any) -> Self:
        import pandas as pd

        rows = pd.util.hash_pandas_object(table).to_numpy().tobytes()
        digest = hashlib.sha256(rows + repr((list(table), table.index.dtype)).encode()).hexdigest()
        frame = cls(f"<DataFrame {digest[:16]}>")
        frame.table = table.copy()  # What its owner does to it later must not change the scenario.
        return frame

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        # A pickled scenario carries the columns that it has read, as it does for a file.
        return str, (str(self),)


def _is_pandas(value: Any) -> bool:
    pandas = sys.modules.get("pandas")  # Whoever gives such a value has imported it.
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def with_frame_as_file(value: Any, key: KeyPath) -> Any:
    """If `value` is a pandas object where `key` takes a history or a series, the keys that stand for it."""
    if key[-1:] and isinstance(key[-1], int):
        key = key[:-1]  # An entry of a list of series is a series.
    match key:
        case ("history",) if _is_pandas(value):
            return {"file": _frame(value)}
        case ("series", _) | ("markets" | "links", *_, "series", _):
            if isinstance(value, np.ndarray) and value.dtype.kind == "f":
                raise InputError("has values but no times.", "Give a pandas Series with a DatetimeIndex.")
            source = {"file": value} if _is_pandas(value) else value
            if isinstance(source, dict) and _is_pandas(source.get("file")):
                frame = _frame(source["file"])
                if frame.table.shape[1] != 1 and "column" not in source:
                    cause = f"is a DataFrame with the columns {listed(frame.table.columns) or '(none)'}."
                    raise InputError(cause, "Pass one of them, or a list of those to add up.")
                return {"column": next(iter(frame.table), "")} | source | {"file": frame}
        case ("history" | "series" | "markets" | "links", *_, "file") if _is_pandas(value):
            return _frame(value)
    return value


def _frame(value: Any) -> Frame:
    import pandas as pd

    if isinstance(value, pd.Series):
        value = value.to_frame(value.name if isinstance(value.name, str) and value.name.strip() else "value")
    if isinstance(value.columns, pd.MultiIndex):
        raise InputError("has several levels of columns.", "Give each column one name.")
    table = value.rename(columns=lambda header: str(header).strip())
    if table.index.dtype.kind in "iuf" and all(kind.kind in "iuf" for kind in table.dtypes):
        if len(table) and table.index.isin(_YEARS).all():
            table = table.rename_axis("year")
        elif not any("year" in header.casefold() for header in table):
            raise InputError("has no times.", "Give it a DatetimeIndex.")
    return Frame.of(table)
