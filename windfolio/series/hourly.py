"""Named columns of a file as hourly means in UTC, for a scenario's history."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Literal

import numpy as np
import pandas as pd

from windfolio.errors import InputError
from windfolio.series import clocks
from windfolio.series.joining import joined
from windfolio.series.log import Dropped, Log, Note, listed, quoted
from windfolio.series.read import read_files
from windfolio.series.resolution import DAY_S, HOUR_S, averaged, steps_s
from windfolio.series.sources import FilePath
from windfolio.series.totals import find_total
from windfolio.series.types import ReadOptions, Request, Series
from windfolio.series.units import CURRENCY, UNITS

Content = Literal["power", "price", "number"]
_DAYS_OF_A_LONG_WEEKEND, _UNEVEN_MONTHS = 5, 1.15


@dataclass(frozen=True)
class Hourly:
    """What `read_hourly` found.

    Args:
        frame: A column for each one asked for, and a row for every hour in UTC, with NaN in gaps.
        units: By column: `MW` or `factor` for power, `EUR/MWh` for prices, and None for plain numbers.
        warnings: What was assumed or is in doubt.
        dropped: What was left out.
        credits: The publishers whose formats were recognised.

    Example:
        >>> from windfolio.series import Hourly
        >>> list(Hourly.__annotations__)[:2]
        ['frame', 'units']
    """

    frame: pd.DataFrame
    units: dict[str, str | None]
    warnings: list[Note]
    dropped: list[Dropped]
    credits: list[str]


def read_hourly(
    file: FilePath, columns: Mapping[str, Content] | Sequence[str], options: ReadOptions | None = None
) -> Hourly:
    """Read named columns as hourly means. The file is parsed once, however many they are.

    Args:
        file: A CSV, xlsx, parquet, gzip or zip file. The power of a zip's regions is added up.
        columns: Headers, each with what it holds: `power`, `price` or `number`. A plain list is of power.
        options: Settles what the file leaves open. Times with no zone are otherwise taken as UTC.

    Example:
        >>> from pathlib import Path
        >>> from windfolio.series import read_hourly
        >>> _ = Path("load.csv").write_text("time,FR [GW]\\n2021-01-01T00:00Z,60\\n2021-01-01T00:30Z,62\\n")
        >>> read_hourly("load.csv", ["FR"]).frame["FR"].tolist()
        [61000.0]
    """
    log, options = Log(), options or ReadOptions()
    contents: Mapping[str, Content] = (
        columns if isinstance(columns, Mapping) else dict.fromkeys(columns, "power")
    )
    requests = {header: Request(replace(options, column=[header]), role) for header, role in contents.items()}
    found = read_files([(file, request) for request in requests.values()], log)
    means, units = {}, dict[str, str | None]()
    for (header, request), pieces in zip(requests.items(), found, strict=True):
        if not pieces:
            means[header], units[header] = pd.Series(np.nan, pd.DatetimeIndex([], tz="UTC")), "EUR/MWh"
            continue
        pieces = [_taken_as_utc(piece, request, log) if piece.zone is None else piece for piece in pieces]
        members = joined(clocks.on_one_clock(pieces, log, "UTC")[0], request, log)
        members = [
            _by_hour(replace(s, values=s.values if s.times.tz else s.values.tz_localize("UTC")), request, log)
            for s in members
        ]
        if len(members) > 1:
            _check_may_be_added(file, members, request, log)
        means[header] = pd.concat([s.values for s in members], axis=1, sort=True).sum(axis=1, skipna=False)
        units[header] = members[0].unit
    return Hourly(pd.DataFrame(means).sort_index().asfreq("h"), units, log.warnings, log.dropped, log.credits)


def _taken_as_utc(series: Series, request: Request, log: Log) -> Series:
    if series.repeated_hours:
        raise InputError(
            f"{series.source}: repeats the hour from {series.repeated_hours[0]}, as local time does, but "
            f"names no time zone. Name it, as in {request.cure('timezone', 'Europe/Paris')}."
        )
    log.warn(
        "zone_assumed",
        f"{PurePath(series.source).name} names no time zone, so it is read as UTC. If it is in local time, "
        f"name the zone, as in {request.cure('timezone', 'Europe/Paris')}.",
    )
    return clocks.placed(series, "UTC", False, log)


def _by_hour(series: Series, request: Request, log: Log) -> Series:
    (header,), values = request.options.column, series.values
    spacings = np.diff(series.times.to_numpy("M8[s]")).astype(np.int64)
    is_level = request.role == "number" and len(spacings) > 0 and np.median(spacings) > HOUR_S
    steps = _holds_s(spacings) if is_level else steps_s(series)
    unit = {"price": "EUR/MWh", "number": None}.get(request.role, "MW")
    if request.role == "power":
        written = UNITS[series.unit or "MW"]
        if written.quantity == "speed" or (
            series.unit is None and ("EUR" in header or CURRENCY.fullmatch(header[-3:]))
        ):
            raise InputError(f"{series.source}: {quoted(header)} holds no power. Choose another column.")
        values = values * written.scale / (steps / HOUR_S if written.quantity == "energy" else 1)
        unit = "factor" if written.quantity == "factor" else unit
    if steps.max() > HOUR_S:
        log.warn(
            "coarse_series", f"{quoted(header)} has steps of over an hour, so each value holds for several."
        )
        # A day of 25 hours is still one step.
        hours = np.where(np.append(spacings, 0) == steps + HOUR_S, steps + HOUR_S, steps)
        hours = np.maximum(np.minimum(hours, np.append(spacings, steps[-1])) // HOUR_S, 1)
        later = np.arange(hours.sum()) - np.repeat(np.cumsum(hours) - hours, hours)
        values = values.repeat(hours).set_axis(series.times.repeat(hours) + later.astype("m8[h]"))
        steps = np.repeat(np.minimum(steps, HOUR_S), hours)
    return replace(series, values=averaged(values, steps, HOUR_S, header, log), unit=unit)


def _holds_s(spacings: np.ndarray) -> np.ndarray:
    """A level, such as a fuel's price, holds until the next. Before a long gap, it holds for one step."""
    usual = int(np.median(spacings))
    longest = usual * (_DAYS_OF_A_LONG_WEEKEND if usual <= DAY_S else _UNEVEN_MONTHS) + HOUR_S
    is_bridged = spacings <= longest
    return np.append(np.where(is_bridged, spacings, usual), spacings[is_bridged].max())


def _check_may_be_added(file: FilePath, members: list[Series], request: Request, log: Log) -> None:
    (header,), names = request.options.column, [series.name for series in members]
    cure = f"Choose with {request.cure('part')} or {request.cure('where')}"
    if any(series.unit != "MW" for series in members):
        raise InputError(
            f"{file}: holds {quoted(header)} for {listed(names)}, and only power adds up. {cure}."
        )
    if total := find_total(members):
        raise InputError(
            f"{file}: the {quoted(header)} of {quoted(total.name)} is the sum of {listed(total.parts)}, so "
            f"adding all would count it twice. {cure}."
        )
    log.warn("series_added", f"{quoted(header)} is the sum of {len(names)} series: {listed(names)}.")
