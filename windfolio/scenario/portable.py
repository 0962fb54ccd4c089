"""A scenario that needs none of the files that it was read from, but one table beside it."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from windfolio.scenario.document import mapping_at
from windfolio.scenario.history.alignment import aligned, all_hours
from windfolio.scenario.history.columns import read_series
from windfolio.scenario.history.saved_table import HISTORY_FILE as HISTORY_FILE
from windfolio.scenario.history.saved_table import header_for, table_text
from windfolio.scenario.scenario import Scenario
from windfolio.series.steps import Floats, HourNumbers


@dataclass(frozen=True)
class Portable:
    data: dict[str, Any]
    """The scenario's keys."""
    tables: dict[str, tuple[HourNumbers, dict[str, Floats]]]
    """The hours and the columns of each file that the keys name."""

    def files(self) -> dict[str, str]:
        """The text of each file."""
        return {name: table_text(*table) for name, table in self.tables.items()}


def portable(scenario: Scenario, *, all_dates: bool = False) -> Portable:
    """With `all_dates`, the table also holds the hours outside the scenario's own dates, for a backtest."""
    data = scenario.to_dict()
    if scenario.history is None:
        return Portable(data, {})
    hours = all_hours(scenario) if all_dates else aligned(scenario).times.astype(np.int64)
    table: dict[str, Floats] = {}
    for path, column in read_series(scenario).items():
        section, values = mapping_at(data, *path[:-1]), column.steps.at(hours)
        header = header_for(path, table)
        table[header] = values
        section[str(path[-1])] = {"column": header, "unit": "factor"} if column.is_factor else header
    dates = {key: day for key, day in data["history"].items() if key in ("from", "to")}
    data["history"] = {"file": HISTORY_FILE, **dates, "unit": "MW"}
    return Portable(data, {HISTORY_FILE: (hours, table)})


def contents(scenario: Scenario) -> dict[str, Any]:
    """The scenario's keys, with each series as a digest of its values. Where files lie plays no part."""
    data = scenario.to_dict()
    if scenario.history is None:
        return data
    history = aligned(scenario)
    kept_times = history.times[history.kept]
    data["history"] = {"hours": len(kept_times), "first": str(kept_times[0]), "last": str(kept_times[-1])}
    for path, values in history.values.items():
        section, kept = mapping_at(data, *path[:-1]), values[history.kept]
        if np.isnan(kept).all():
            del section[str(path[-1])]
            continue
        digest = hashlib.sha256(kept_times.tobytes() + (np.nan_to_num(kept, nan=np.inf) + 0.0).tobytes())
        section[str(path[-1])] = f"mean {np.nanmean(kept):.6g}, digest {digest.hexdigest()[:12]}"
    return data
