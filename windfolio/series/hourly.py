"""Named columns of a file as hourly means in UTC, for a scenario's history."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import pandas as pd

from windfolio.errors import InputError
from windfolio.series import clocks
from windfolio.series.log import Dropped, Log, Note, listed
from windfolio.series.read import joined, read_files
from windfolio.series.resolution import HOUR_S, averaged, steps_s
from windfolio.series.sources import FilePath
from windfolio.series.types import ReadOptions, Request
from windfolio.series.units import UNITS

Content = Literal["power", "price", "number"]


@dataclass(frozen=True)
class Hourly:
    frame: pd.DataFrame
    units: dict[str, str | None]
    warnings: list[Note]
    dropped: list[Dropped]
    credits: list[str]


def read_hourly(
    file: FilePath, columns: Mapping[str, Content] | Sequence[str], options: ReadOptions | None = None
) -> Hourly:
    """Read the named columns as hourly means on a UTC index, with NaN in gaps."""
    log, options = Log(), options or ReadOptions()
    contents = columns if isinstance(columns, Mapping) else dict.fromkeys(columns, "power")
    requests = [Request(replace(options, column=[name])) for name in contents]
    means, units = {}, {}
    for name, request, pieces in zip(
        contents, requests, read_files([(file, r) for r in requests], log), strict=True
    ):
        pieces = [piece if piece.zone else replace(piece, zone="UTC") for piece in pieces]
        members = joined(clocks.on_one_clock(pieces, log, "UTC")[0], request, log)
        if len(members) > 1 and contents[name] != "power":
            raise InputError(f"{file}: holds {listed(s.name for s in members)}. Choose one with `part`.")
        hours = []
        for series in members:
            unit, steps = UNITS[series.unit or "MW"], steps_s(series)
            values = series.values * unit.scale / (steps / HOUR_S if unit.quantity == "energy" else 1)
            values = values if series.times.tz else values.tz_localize("UTC")
            hours.append(averaged(values, steps, HOUR_S, series.source, log))
        means[name] = pd.concat(hours, axis=1, sort=True).sum(axis=1, skipna=False)
        power = "factor" if unit.quantity == "factor" else "MW"
        units[name] = {"power": power, "price": "EUR/MWh", "number": None}[contents[name]]
    return Hourly(pd.DataFrame(means).asfreq("h"), units, log.warnings, log.dropped, log.credits)
