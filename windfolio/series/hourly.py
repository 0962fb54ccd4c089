"""A column of a file as hourly means in UTC, for a scenario's history.

Reading takes two steps, because a file that names no time zone takes that of other files: first
`read.read_file` for every file, and then `hourly` for every column.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import PurePath

import numpy as np
import pandas as pd

from windfolio.errors import InputError
from windfolio.series import clocks, zones
from windfolio.series.joining import find_total, joined
from windfolio.series.log import Log, listed, quoted
from windfolio.series.quantities import Doubt, doubts_about, scaled
from windfolio.series.read import Written, on_its_clock
from windfolio.series.resolution import DAY_S, HOUR_S, MONTH_DAYS, averaged, months_apart, spacings_s, steps_s
from windfolio.series.steps import FOREVER, Steps
from windfolio.series.types import Request, Series
from windfolio.series.units import CURRENCY, UNITS

_DAYS_OF_A_LONG_WEEKEND = 5
_SHORTER_THAN_A_MONTH_S = 27 * DAY_S
_MOSTLY = 0.99
_LONGEST_MONTH_OVER_SHORTEST = 1.15


@dataclass(frozen=True)
class Hourly:
    """One column by hour. Power is in MW, unless it `is_factor`: a share of the capacity."""

    steps: Steps
    is_factor: bool = False
    is_unit_assumed: bool = False
    doubts: tuple[Doubt, ...] = ()
    unit: str | None = None
    """The unit that the file or a setting names."""
    zone: str = "UTC"
    """The zone in which its times were read."""


def hourly(
    pieces: list[Written], request: Request, lent_zone: str | None, other_zones: Collection[str], log: Log
) -> Hourly:
    """Join the pieces of one column, and add up the places if there are several.

    Times with no zone are read in `lent_zone` if they fit its clock, and otherwise as UTC. The warning
    that says so offers the `other_zones`, which are those of the scenario's other files.
    """
    if not pieces:
        return Hourly(Steps.empty())
    placed = [_placed(written, lent_zone, other_zones, log) for written in pieces]
    members = joined(clocks.on_one_clock(placed, log, "UTC")[0], request, log)
    members = [s if s.times.tz else replace(s, values=s.values.tz_localize("UTC")) for s in members]
    row_step_s = _step_of_rows_with_gaps(pieces)
    parts = [_by_hour(series, request, row_step_s, log) for series in members]
    if len(parts) > 1:
        _check_may_be_added(members, parts, request, log)
    return Hourly(
        reduce(Steps.plus, (part.steps for part in parts)),
        parts[0].is_factor,
        any(part.is_unit_assumed for part in parts),
        tuple(doubt for part in parts for doubt in part.doubts),
        members[0].unit,
        placed[0].shown_zone or placed[0].zone or "UTC",
    )


def _placed(written: Written, lent_zone: str | None, other_zones: Collection[str], log: Log) -> Series:
    """One piece in UTC. What is assumed about its zone is logged."""
    request, times = written.request, written.series.times
    # The dates of a fuel's price or a capacity have no hour that a zone could put right.
    is_dated_level = request.role in ("number", "capacity") and (times == times.normalize()).all()
    series = on_its_clock(written, None if is_dated_level else lent_zone, log)
    if is_dated_level and not written.mark_ends and not request.options.time_marks:
        _warn_of_month_ends(written.series, request, log)
    if series.zone is not None:
        return series
    if series.repeated_hours:
        hour = series.repeated_hours[0]
        raise InputError(
            f"{series.source}: repeats the hour from {hour}, as local time does, but names no time zone.",
            f"Name it with {request.zone_cure(zones.zones_changing_at(hour))}.",
        )
    if not is_dated_level:
        name = PurePath(series.source).name
        if skipped := clocks.skipped_spring_hours(series.times):
            other_zones = zones.zones_changing_at(skipped[0])
            log.warn("doubtful_zone", f"{name} skips the hour from {skipped[0]}, as local time does.")
        log.warn(
            "zone_assumed",
            f"{name} names no time zone, so it is read as UTC.",
            "If it is in local time, name the zone with "
            f"{request.zone_cure(sorted(set(other_zones) - {'UTC'}))}.",
        )
    return clocks.placed(series, "UTC", False, log)


def _warn_of_month_ends(series: Series, request: Request, log: Log) -> None:
    if months_apart(series.times) and (series.times.day >= clocks.FIRST_DAY_OF_MONTH_END).all():
        log.warn(
            "month_ends",
            f"{PurePath(series.source).name} is dated at the ends of months, and each value is used from its "
            "date on.",
            f"If it is that of the month that ends there, add {request.cure('time_marks', 'end')}.",
        )


def _step_of_rows_with_gaps(pieces: list[Written]) -> int | None:
    """The step of rows an hour or more apart, of which some are empty: no value may be taken to span two.

    None where empty rows are only filling, as around daily values in a table of hours. Those outnumber the
    values, and lie between every two of them.
    """
    steps = []
    for written in pieces:
        rows = written.series.values.groupby(level=0).max()
        has_value, spacings = rows.notna().to_numpy(), spacings_s(pd.DatetimeIndex(rows.index))
        if not has_value.all() and (has_value.mean() >= 0.5 or (has_value[1:] & has_value[:-1]).any()):
            usual = np.median(spacings)
            # Rows whose own step changes, as from days to hours, have no one step.
            if usual >= DAY_S or (usual >= HOUR_S and np.mean(spacings == usual) > _MOSTLY):
                steps.append(int(usual))
    return max(steps, default=None)


def _by_hour(series: Series, request: Request, row_step_s: int | None, log: Log) -> Hourly:
    """One place's series by hour, and in MW if it is power."""
    (header,) = request.options.column
    spacings = spacings_s(series.times)
    usual_s = int(np.median(spacings)) if len(spacings) else 0
    usual_s = min(usual_s, row_step_s) if usual_s and row_step_s else row_step_s or usual_s
    if request.role == "capacity":
        steps = np.append(spacings, FOREVER * HOUR_S)
        if row_step_s and row_step_s >= DAY_S:
            cause = f"{quoted(header)} has empty cells, over which the capacity before them holds."
            log.warn("installed_gap", cause, "Fill them in if the fleet changed then.")
    elif request.role == "number" and usual_s > HOUR_S:
        steps = _holds_s(series.times.tz_convert(series.shown_zone or series.zone), usual_s)
    elif row_step_s and row_step_s <= DAY_S:
        steps = np.minimum(np.append(spacings, row_step_s), row_step_s)
    else:
        steps = steps_s(series)
    is_level = request.role == "capacity" or (request.role == "number" and np.median(steps) >= DAY_S - HOUR_S)
    if steps.max() > HOUR_S and not is_level:
        message = f"{quoted(header)} has steps of over an hour, so each value holds for several."
        log.warn("coarse_series", message)
    if request.role in ("price", "number"):
        return Hourly(_as_steps(series.values, steps, header, log))

    unit = UNITS[series.unit or "MW"]
    is_money = series.unit is None and ("EUR" in header or CURRENCY.fullmatch(header[-3:]))
    is_no_capacity = request.role == "capacity" and unit.quantity != "power"
    if unit.quantity == "speed" or is_money or is_no_capacity:
        raise InputError(f"{series.source}: {quoted(header)} holds no power.", "Choose another column.")
    values = scaled(series, unit, request)
    doubts = () if request.role == "capacity" else tuple(doubts_about(series, request))
    return Hourly(_as_steps(values, steps, header, log), unit.quantity == "factor", not series.unit, doubts)


def _as_steps(values: pd.Series, steps: np.ndarray, header: str, log: Log) -> Steps:
    """Average the values that last an hour at most, and let each of the others hold over its hours."""
    to_next = np.append(spacings_s(pd.DatetimeIndex(values.index)), steps[-1])
    is_long = steps > HOUR_S
    # A day of 25 hours is still one step.
    lasts_s = np.where(to_next == steps + HOUR_S, to_next, np.minimum(steps, to_next))
    means = averaged(values[~is_long], steps[~is_long], HOUR_S, header, log)
    return Steps.of(
        np.concatenate([_hour_numbers(values.index[is_long]), _hour_numbers(means.index)]),
        np.concatenate([np.maximum(lasts_s[is_long] // HOUR_S, 1), np.ones(len(means), np.int64)]),
        np.concatenate([values[is_long], means]),
    )


def _hour_numbers(times: pd.Index) -> np.ndarray:
    return times.to_numpy("M8[s]").astype(np.int64) // HOUR_S


def _holds_s(times: pd.DatetimeIndex, usual_s: int) -> np.ndarray:
    """A level, such as a fuel's price, holds until the next. Before a long gap, it holds for one step."""
    spacings = spacings_s(times)
    if usual_s > _SHORTER_THAN_A_MONTH_S and (times.day == 1).all():
        # Months may be absent, so the step is the shortest there is. Each has its own length.
        months = max(round(spacings.min(initial=usual_s) / DAY_S / MONTH_DAYS), 1)
        return np.asarray((times + pd.DateOffset(months=months) - times).total_seconds(), np.int64)
    if usual_s > _SHORTER_THAN_A_MONTH_S and (times.day >= clocks.FIRST_DAY_OF_MONTH_END).all():
        usual_s = max(spacings.min(initial=usual_s), int(MONTH_DAYS * DAY_S))
    slack = _DAYS_OF_A_LONG_WEEKEND if usual_s <= DAY_S else _LONGEST_MONTH_OVER_SHORTEST
    is_bridged = spacings <= usual_s * slack + HOUR_S
    return np.append(np.where(is_bridged, spacings, usual_s), spacings[is_bridged].max(initial=usual_s))


def _check_may_be_added(members: list[Series], parts: list[Hourly], request: Request, log: Log) -> None:
    """Only power adds up, and only if no total stands beside its parts."""
    (header,), names, source = request.options.column, [s.name for s in members], members[0].source
    cure = f"Choose with {request.cure('part')} or {request.cure('where')}"
    if request.role in ("price", "number") or any(part.is_factor for part in parts):
        raise InputError(
            f"{source}: {quoted(header)} is given for {listed(names)}, and only power adds up.", f"{cure}."
        )
    in_mw = [replace(s, values=s.values * UNITS[s.unit or "MW"].scale) for s in members]
    if total := find_total(in_mw):
        raise InputError(
            f"{source}: the {quoted(header)} of {quoted(total.name)} is the sum of {listed(total.parts)}, so "
            "adding all would count it twice.",
            f"{cure}.",
        )
    log.warn("series_added", f"{quoted(header)} is the sum of {len(names)} series: {listed(names)}.")
