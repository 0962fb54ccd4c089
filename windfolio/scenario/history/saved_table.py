"""The table of hours that is saved beside a scenario. It is read back exactly, with no guess at its meaning.

Its first column has the start of each hour in UTC. The others are named `role.name`, and hold MW, capacity
factors, €/MWh or plain numbers to the last digit. An empty cell is a gap.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

import numpy as np

from windfolio.scenario.series_keys import SERIES
from windfolio.series.steps import Floats, HourNumbers, Steps

HISTORY_FILE = "history.csv"
_NAME = re.compile(r"history(-\d+)?\.csv")
_HEADERS = re.compile(rf"time(,({'|'.join(kind.role for kind in SERIES)})(\.\w*)+)+\n")
_LONGEST_NAME, _LONGEST_HEADER_LINE = 60, 10_000_000
_MAX_BYTES = 2_000_000_000


def table_name(place: int) -> str:
    """Of a scenario's first table, or of a further one that its futures need."""
    return f"history-{place + 1}.csv" if place else HISTORY_FILE


def header_for(role: str, names: Iterable[str], taken: Collection[str]) -> str:
    """Such as `wind.DE.north_sea`. The role comes first, so that no name is read as a formula."""
    words = (re.sub(r"\W+", "_", name).strip("_")[:_LONGEST_NAME] for name in names)
    header = stem = ".".join([role, *words])
    count = 1
    while header.casefold() in map(str.casefold, taken):
        count += 1
        header = f"{stem}.{count}"
    return header


def _stamps(hours: HourNumbers) -> np.ndarray:
    return np.datetime_as_string(hours.astype("datetime64[h]"), "m", "UTC")


def table_text(hours: HourNumbers, columns: Mapping[str, Floats]) -> str:
    """The CSV text. pandas writes each number with as many digits as it takes to read it back."""
    import pandas as pd

    return pd.DataFrame({"time": _stamps(hours), **columns}).to_csv(index=False, lineterminator="\n")


def read_saved_table(file: str) -> dict[str, Steps] | None:
    """The columns by header. None if the file is not as `table_text` writes it: then it is a user's."""
    path = Path(file)
    try:
        if not _NAME.fullmatch(path.name) or not path.is_file() or path.stat().st_size > _MAX_BYTES:
            return None
        with path.open(encoding="utf-8") as stream:
            first_line = stream.readline(_LONGEST_HEADER_LINE)
            if not _HEADERS.fullmatch(first_line):
                return None
            stamps, rows = [], []
            for line in stream:
                stamp, *cells = line.rstrip("\n").split(",")
                stamps.append(stamp)
                rows.append(np.array([float(cell or "nan") for cell in cells]))
        table = dict(zip(first_line.rstrip().split(",")[1:], np.array(rows).T, strict=True))
        hours = np.array(stamps, "U13").astype("datetime64[h]").astype(np.int64)
    except (OSError, ValueError):
        return None
    is_in_order = stamps == _stamps(hours).tolist() and (np.diff(hours) > 0).all()
    if not is_in_order or len(table) != len(rows[0]) or np.isinf(rows).any():
        return None
    return {header: Steps.of(hours, np.ones_like(hours), values) for header, values in table.items()}
