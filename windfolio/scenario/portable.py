"""A scenario that needs none of the files that it was read from, but one table beside it."""

import hashlib
import re
from dataclasses import dataclass
from typing import Any

from windfolio.scenario.document import mapping_at
from windfolio.scenario.problems import KeyPath
from windfolio.scenario.scenario import Scenario
from windfolio.scenario.series_keys import OBSERVED_PRICES

HISTORY_FILE = "history.csv"


@dataclass(frozen=True)
class Portable:
    data: dict[str, Any]
    """The scenario's keys."""
    table: dict[str, Any]
    """The columns of the history's file, if there is one."""

    def files(self) -> dict[str, str]:
        """The text of each file that the keys name."""
        if not self.table:
            return {}
        import pandas as pd

        return {HISTORY_FILE: pd.DataFrame(self.table).to_csv(index=False, lineterminator="\n")}


def portable(scenario: Scenario, *, all_dates: bool = False) -> Portable:
    """With `all_dates`, the table also holds the hours outside the scenario's own dates, for a backtest."""
    data = scenario.to_dict()
    if scenario.history is None:
        return Portable(data, {})
    import numpy as np

    from windfolio.scenario.columns import read_series
    from windfolio.scenario.history import aligned, all_hours

    series, hours = read_series(scenario), aligned(scenario).times.astype(np.int64)
    if all_dates:
        hours = all_hours(scenario)
    table: dict[str, Any] = {"time": np.datetime_as_string(hours.astype("datetime64[h]"), "m", "UTC")}
    for path, column in series.items():
        section, values = mapping_at(data, *map(str, path[:-1])), column.at(hours)
        if path[-1] in OBSERVED_PRICES and np.isnan(values).all():
            del section[str(path[-1])]
            continue
        header = _header(path, table)
        table[header] = values
        section[str(path[-1])] = {"column": header, "unit": "factor"} if column.is_factor else header
    dates = {key: day for key, day in data["history"].items() if key in ("from", "to")}
    data["history"] = {"file": HISTORY_FILE, **dates, "unit": "MW"}
    return Portable(data, table)


def _header(path: KeyPath, taken: dict[str, Any]) -> str:
    """The names as one word after the role, so that no part of them is read as a unit or a formula."""
    names = re.sub(r"[\W_]+", "", "".join(str(name) for name in path[1:-1:2]))[:60]
    header = stem = f"{path[-1]}.{names}"
    count = 1
    while header.casefold() in map(str.casefold, taken):
        count += 1
        header = f"{stem}.{count}"
    return header


def contents(scenario: Scenario) -> dict[str, Any]:
    """The scenario's keys, with each series as a digest of its values. Where files lie plays no part."""
    data = scenario.to_dict()
    if scenario.history is None:
        return data
    import numpy as np

    from windfolio.scenario.history import aligned

    history = aligned(scenario)
    kept_times = history.times[history.kept]
    data["history"] = {"hours": len(kept_times), "first": str(kept_times[0]), "last": str(kept_times[-1])}
    for path, values in history.values.items():
        section, kept = mapping_at(data, *map(str, path[:-1])), values[history.kept]
        if np.isnan(kept).all():
            del section[str(path[-1])]
            continue
        digest = hashlib.sha256(kept_times.tobytes() + (np.nan_to_num(kept, nan=np.inf) + 0.0).tobytes())
        section[str(path[-1])] = f"mean {np.nanmean(kept):.6g}, digest {digest.hexdigest()[:12]}"
    return data
