"""Time zones and clock changes: find the zone that a table states, and put all series on one clock."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from windfolio.errors import InputError
from windfolio.series import zones
from windfolio.series.cures import option
from windfolio.series.grid import Column
from windfolio.series.log import Log
from windfolio.series.resolution import DAY_S, months_apart, spacings_s, steps_s
from windfolio.series.table import Table
from windfolio.series.types import ReadOptions, Request, Series
from windfolio.series.vocabulary import set_apart

# "Made at 14:02 UTC" dates the file, and says nothing of its rows.
_MOMENT = re.compile(rf"\d\d?:\d\d(?::\d\d)?(?: ?[AP]M)? ?\(?(?:{zones.OFFSET})\b")
_SPEAKS_OF_TIME = re.compile(
    r"(?i)time|zone|zeit|hour|heure|hora|date|stunde|\bin |\ben |\(|UTC|CET|^\W*\S+\W*$"
)
_REMARK = re.compile(r"\(.*?\)|\[.*?\]|UTC.*")
_HOUR = pd.Timedelta(hours=1)
UNPLACED = ("values in the hour that the clocks skip", "values in a repeated hour given once")
_CHANGE_MONTHS = (3, 4, 9, 10, 11)
# A month's last trading day can be as early as this.
FIRST_DAY_OF_MONTH_END = 25


def zones_in_header(header: str) -> set[str]:
    """The zones that a header names, also in lower case or joined to other words."""
    return zones.zones_named(header) or zones.zones_named(set_apart(header).upper())


def stated_zone(
    table: Table, deciding: list[Column], beside: Iterable[str], used: list[Column]
) -> str | None:
    """The one zone named nearest to the times: `beside` them, over the `deciding` columns, or further off."""
    notes = _MOMENT.sub("", table.notes)
    of_column = re.search(rf"(?<!\w){re.escape(deciding[0].header)} in ([^\s,;]+)", notes)
    other_headers = " ".join(column.header for column in table.columns if column not in used)
    places = (
        zones.zones_named(" ".join(beside)),
        zones_in_header(" ".join(column.header for column in deciding)),
        zones.zones_named(of_column[1] if of_column else ""),
        zones.zones_named("\n".join(filter(_SPEAKS_OF_TIME.search, notes.splitlines()))),
        zones.zones_named(" ".join(_REMARK.findall(other_headers))),
    )
    nearest = [named.pop() for named in places if len(named) == 1]
    # A mark of winter time on one hour does not gainsay a header that names the whole local clock.
    fuller = [zone for zone in nearest if zone == zones.LOCAL_ZONE.get(nearest[0])]
    return next(iter(fuller + nearest), None)


def settled_zone(stated: str, times: pd.DatetimeIndex, table: Table, request: Request, log: Log) -> str:
    """`CET` may mean winter time all year or the local clock, and so may `UTC+1`. The rows can tell."""
    given, local = request.options.timezone, zones.LOCAL_ZONE.get(stated)
    if stated.startswith(("UTC+", "UTC-")):
        start = times.min()
        at_that_offset = [
            zone
            for zone in zones.LOCAL_ZONE.values()
            if start.tz_localize(zone, True, "shift_forward") == start.tz_localize(stated)
        ]
        candidates = filter(None, [given, *at_that_offset])
        return next((zone for zone in candidates if zones.follows_clock_changes(times, zone)), stated)
    if not local:
        return stated
    fixed, follows = zones.fixed_zone(stated), zones.follows_clock_changes(times, local)
    if follows is not None or stated == "GMT":
        return local if follows else fixed
    days = times.normalize().unique() + pd.Timedelta(hours=12)
    readings = {zone: days.tz_localize(zone) for zone in (local, fixed, given or fixed)}
    if given and any((readings[given] == readings[zone]).all() for zone in (local, fixed)):
        return given
    # Europeans write CET for their local clock, while others write EST to rule summer time out.
    likely, other = (local, fixed) if local.startswith("Europe") else (fixed, local)
    if (readings[local] != readings[fixed]).any():
        log.warn(
            "doubtful_zone",
            f"{PurePath(table.source).name} says {stated}, which is read as {likely}.",
            f"If it means {other}, add {request.cure('timezone', other)}.",
        )
    return likely


def placed(series: Series, zone: str | None, mark_ends: bool, log: Log) -> Series:
    """The series by the starts of its steps: in UTC if its zone is known, and otherwise as written."""
    starts = _starts_of_long_steps(series.times) if mark_ends else None
    if starts is not None:
        series, mark_ends = replace(series, values=series.values.set_axis(starts)), False
    if series.times.tz:
        series = replace(series, values=series.values[series.times.notna()], zone=zone)
        return at_starts(series) if mark_ends else series
    if mark_ends and zone and _ends_ignore_clock_changes(series.times, zone):
        return _in_utc(at_starts(series), zone, log)
    series = _in_utc(series, zone, log) if zone else _with_repeated_hours_averaged(series, log)
    return at_starts(series) if mark_ends else series


def _starts_of_long_steps(ends: pd.DatetimeIndex) -> pd.DatetimeIndex | None:
    """Where weeks, months or years begin, or None for shorter steps. 31 March and 1 April both end March."""
    if months := months_apart(ends):
        next_months = ends.normalize() + pd.offsets.MonthBegin()
        ends = next_months.where(ends.day >= FIRST_DAY_OF_MONTH_END, ends)
        return ends - pd.DateOffset(months=months)
    spacings = spacings_s(ends.unique().sort_values())
    if len(spacings) and np.median(spacings) >= 2 * DAY_S:
        return ends - pd.Timedelta(days=round(np.median(spacings) / DAY_S))
    return None


def _in_utc(series: Series, zone: str, log: Log) -> Series:
    """Read the times as local time in `zone`. Of a repeated hour, the earlier rows are summer time."""
    times = series.times
    if zone == "UTC":
        return replace(series, values=series.values.tz_localize(zone), zone=zone)
    if len(times) > 1 and np.median(np.diff(times.to_numpy("M8[s]"))) < np.timedelta64(0, "s"):
        return _in_utc(replace(series, values=series.values.iloc[::-1]), zone, log)
    local = times.tz_localize(zone, ambiguous=~times.duplicated(), nonexistent="NaT")
    is_skipped = np.asarray(local.isna())
    is_unclear = np.asarray(times.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").isna())
    is_unclear &= ~times.duplicated(keep=False) & ~is_skipped
    has_value = series.values.notna().to_numpy()
    for lost, what in zip((is_skipped, is_unclear), UNPLACED, strict=True):
        lost_times = times[lost & has_value]
        if len(lost_times):
            log.drop(series.source, what, len(lost_times), f"{series.name}, {lost_times[0]}")
    if (is_skipped & has_value).any() and series.zone is None:
        log.warn(
            "doubtful_zone", f"{series.source} has values at times that {zone} skips.", "Is the zone right?"
        )
    values = series.values.set_axis(local.tz_convert("UTC"))[~(is_skipped | is_unclear)]
    return replace(series, values=values, zone=zone)


def at_starts(series: Series) -> Series:
    """Move times that mark the ends of their steps to the starts."""
    ends = series.times[series.values.notna()].unique().sort_values()
    ends = ends if len(ends) > 1 else series.times.unique().sort_values()
    steps = steps_s(replace(series, values=pd.Series(0.0, index=ends)))
    step_before = np.append(steps[0], steps[:-1]).astype("m8[s]")
    position = np.minimum(ends.searchsorted(series.times), len(ends) - 1)
    return replace(series, values=series.values.set_axis(series.times - step_before[position]))


def _ends_ignore_clock_changes(times: pd.DatetimeIndex, zone: str) -> bool:
    """True where an end is written as its start plus the step, even if no local clock shows that time."""
    is_skipped = times.tz_localize(zone, ambiguous=np.ones(len(times), bool), nonexistent="NaT").isna()
    is_plain = times.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").notna()
    return bool(is_skipped.any() or (is_plain & times.duplicated()).any())


def _with_repeated_hours_averaged(series: Series, log: Log) -> Series:
    """With no zone to place them by, the two passes of an hour that the clocks repeat become one."""
    repeats = series.times[series.times.duplicated()]
    by_day = repeats.to_series().groupby(repeats.normalize()).agg(["min", "max"])
    starts = pd.DatetimeIndex(by_day["min"][by_day["max"] - by_day["min"] < _HOUR])
    starts = starts[could_be_clock_change(starts)]
    if starts.empty:
        return series
    is_repeated = series.times.floor("h").isin(starts)
    averaged = series.values[is_repeated].groupby(level=0).mean()
    log.warn(
        "clock_change",
        "An hour is repeated, as when the clocks go back, and its two passes are averaged.",
        f"Name the zone with {option('timezone')} to keep both.",
    )
    values = pd.concat([series.values[~is_repeated], averaged])
    return replace(series, values=values, repeated_hours=tuple(starts))


def could_be_clock_change(times: pd.DatetimeIndex) -> np.ndarray:
    """Clocks change in the small hours of a Sunday, in spring or autumn."""
    is_small_hour = (times.minute == 0) & (times.hour <= 3)
    return np.asarray((times.day_of_week == 6) & times.month.isin(_CHANGE_MONTHS) & is_small_hour)


def on_one_clock(everything: Sequence[Series], log: Log, zone: str | None = None) -> tuple[list[Series], str]:
    """Return the series on one clock, which decides where days begin, and that clock's name.

    The clock is `zone`, or else the last local zone that the series name, or else UTC.
    """
    named = {series.zone for series in everything}
    if all(series.times.tz is None for series in everything) and len(named) == 1:
        (shared,) = named
        if shared is None:
            _check_same_clock_changes(everything, log)
        if zone in (None, shared):
            return list(everything), f"{shared} as published" if shared else "the files' own clock"
    for series in everything:
        if series.zone is None:
            known = next(other for other in everything if other.zone)
            shown = known.shown_zone
            clock = f"{shown} time" if shown else "a known time zone"
            raise InputError(
                f"{known.source} is in {clock}, but {series.source} does not say which time zone it is in, "
                "so they cannot be aligned.",
                f"If both show the same clock, add {_zone_cure(series, [shown])}. Any other zone is written "
                "as Continent/City, or as UTC with its offset.",
            )
    zone = zone or next((s.zone for s in reversed(everything) if s.zone != "UTC"), None) or "UTC"
    zoned = [s if s.times.tz else _in_utc(s, str(s.zone), log) for s in everything]
    return [replace(series, values=series.values.tz_convert(zone)) for series in zoned], zone


def _check_same_clock_changes(everything: Sequence[Series], log: Log) -> None:
    """One file in local time and another in UTC would be aligned an hour or two apart."""
    first_of = {series.source: series for series in reversed(everything)}
    by_source: dict[str, set[pd.Timestamp]] = {}
    for series in everything:
        by_source.setdefault(series.source, set()).update(series.repeated_hours)
    repeated = {hour: source for source, hours in by_source.items() for hour in hours}
    skipped = {hour: series.source for series in everything for hour in skipped_spring_hours(series.times)}
    for series in everything:
        for hour, source in repeated.items():
            if hour not in by_source[series.source] and _runs_through(series.times, hour):
                raise InputError(
                    f"{source} repeats the hour from {hour}, as local time does, but {series.source} does "
                    "not, so their time zones may differ.",
                    f"Name the first with {_zone_cure(first_of[source], zones.zones_changing_at(hour))}, and "
                    f"the second with {_zone_cure(series, [])}.",
                )
        for hour, source in skipped.items():
            if source != series.source and not repeated and _runs_through(series.times, hour):
                log.warn(
                    "doubtful_zone",
                    f"{source} skips the hour from {hour}, as local time does, but {series.source} does not. "
                    "They are read as one clock.",
                    f"If they are not, name each with {option('timezone', None, series.files)} and "
                    f"{option('timezone', None, first_of[source].files)}.",
                )


def _zone_cure(series: Series, likely: Sequence[str | None]) -> str:
    return Request(ReadOptions(), files=series.files).zone_cure([zone for zone in likely if zone])


def _runs_through(times: pd.DatetimeIndex, hour: pd.Timestamp) -> bool:
    return hour in times and hour + _HOUR in times


def skipped_spring_hours(times: pd.DatetimeIndex) -> list[pd.Timestamp]:
    """Hours that alone are absent at 02:00 on a Sunday in March, from a series with no other gaps."""
    if not (times[1:] - times[:-1] > _HOUR).any():
        return []
    hours = times.floor("h").unique()
    after_gap = hours[1:][hours[1:] - hours[:-1] > _HOUR]
    missing = after_gap - _HOUR
    is_change = could_be_clock_change(missing) & (missing.month == 3) & (missing - _HOUR).isin(hours)
    return list(missing) if is_change.all() else []
