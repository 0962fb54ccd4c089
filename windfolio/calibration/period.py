"""The period that wind, demand and forecasts have in common."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from windfolio.errors import InputError
from windfolio.series.cures import setting
from windfolio.series.log import Log, listed, quoted
from windfolio.series.resolution import steps_s
from windfolio.series.types import Series

LEAST_DAYS = 14
_DAYS_FOR_ALL_SEASONS = 350
_WELL_COVERED = 0.95

Clusters = dict[str, list[Series]]


def shared_period(sets: Mapping[str, Clusters], log: Log) -> tuple[pd.Timestamp, pd.Timestamp]:
    """From the latest start among the sets, up to but not including the earliest end."""
    spans = {}
    for label, clusters in sets.items():
        everything = [series for members in clusters.values() for series in members]
        ends = (s.times[-1] + pd.Timedelta(seconds=int(steps_s(s)[-1])) for s in everything)
        spans[label] = (min(series.times[0] for series in everything), max(ends))
    start, end = max(span[0] for span in spans.values()), min(span[1] for span in spans.values())
    days = (end - start) / pd.Timedelta(days=1)
    if round(days) < LEAST_DAYS:
        runs = "; ".join(f"{label} runs from {a.date()} to {b.date()}" for label, (a, b) in spans.items())
        raise InputError(
            f"Too little overlap: {runs}. That is {max(days, 0):.3g} days in common, and at least "
            f"{LEAST_DAYS} are needed. Give files that cover the same period."
        )
    if days < _DAYS_FOR_ALL_SEASONS:
        log.warn("short_period", f"The period is {days:.0f} days, so it misses seasons. A year is better.")
    return start, end


def within(label: str, clusters: Clusters, start: pd.Timestamp, end: pd.Timestamp, log: Log) -> Clusters:
    def cut(series: Series) -> Series:
        is_inside = (series.times >= start) & (series.times < end)
        if is_inside.sum() < 2:
            raise InputError(
                f"Too little overlap: the {label} of {quoted(series.name)} lies outside the shared period, "
                f"{start.date()} to {end.date()}. Give data for that period, or add "
                f"{setting('exclude', [series.name])}."
            )
        log.drop(series.name, f"{label} values outside the shared period", int((~is_inside).sum()))
        return replace(series, values=series.values[is_inside])

    kept = {name: [cut(series) for series in members] for name, members in clusters.items()}
    warn_of_short_series(label, [s for members in kept.values() for s in members], end - start, log)
    return kept


def warn_of_short_series(label: str, everything: list[Series], length: pd.Timedelta, log: Log) -> None:
    short = [s.name for s in everything if steps_s(s).sum() < _WELL_COVERED * length.total_seconds()]
    if short:
        log.warn(
            "short_series",
            f"The {label} of {listed(short)} covers under {_WELL_COVERED:.0%} of the period, so its figures "
            f"may stand for other seasons than the rest. {setting('exclude')} leaves a series out.",
        )
