"""Bring series of different resolutions to one step, by time and never by row."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from windfolio.errors import InputError
from windfolio.series.log import Log, quoted
from windfolio.series.types import Series

HOUR_S = 3600
DAY_S = 24 * HOUR_S
MONTH_DAYS, _SHORTEST_MONTH_DAYS = 30.5, 27.5
LEAST_COVER = 0.75
# This many equal spacings in a row are a resolution; fewer are gaps.
_STEADY_RUN = 12


def spacings_s(times: pd.DatetimeIndex) -> np.ndarray:
    return np.diff(times.to_numpy("M8[s]")).astype(np.int64)


def months_apart(times: pd.DatetimeIndex) -> int:
    """1 for monthly values, 3 for quarterly ones and so on. 0 if they are under four weeks apart."""
    spacings = spacings_s(times.unique().sort_values())
    days = np.median(spacings) / DAY_S if len(spacings) else 0
    return round(days / MONTH_DAYS) if days >= _SHORTEST_MONTH_DAYS else 0


def steps_s(series: Series) -> np.ndarray:
    """The resolution in force at each value. It may change within a series."""
    spacings = spacings_s(series.times)
    if not len(spacings):
        raise InputError(
            f"{series.source}: {quoted(series.name)} has only one value.", "Give a longer series."
        )
    if DAY_S % spacings[0] == 0 and (spacings == spacings[0]).all():
        return np.append(spacings, spacings[0])
    runs = np.cumsum(np.diff(spacings, prepend=0) != 0)
    is_steady = np.bincount(runs)[runs] >= _STEADY_RUN
    if not is_steady.any():
        is_steady = spacings == pd.Series(spacings).mode().min()
    steps = pd.Series(spacings).where(is_steady).ffill().bfill().to_numpy().astype(np.int64)
    odd = DAY_S % steps != 0
    if odd.any():
        raise InputError(
            f"{series.source}: the values of {quoted(series.name)} are {step_name(steps[odd][0])} apart.",
            "Give values at a regular step that divides a day, such as 15 minutes, an hour or a day.",
        )
    steps = np.where(DAY_S % spacings == 0, np.minimum(steps, spacings), steps)
    return np.append(steps, steps[-1])


def common_step_s(steps: Iterable[int]) -> int:
    """The shortest step that is a whole number of each of these."""
    return math.lcm(*map(int, steps))


def step_name(step_s: int) -> str:
    for length_s, unit in ((DAY_S, "d"), (HOUR_S, "h"), (60, "min")):
        if step_s % length_s == 0:
            return f"{step_s // length_s} {unit}"
    return f"{step_s} s"


def step_starts(times: pd.Index, step_s: int) -> pd.DatetimeIndex:
    """The start of the step that each time lies in. Days are dates on the local clock, with no zone."""
    times = pd.DatetimeIndex(times)
    local = times.tz_localize(None)
    starts = local.floor(f"{step_s}s")
    # Above an hour, a clock change would cut one step in two, so such steps follow the local clock too.
    return starts if step_s > HOUR_S else times - (local - starts)


def averaged(
    values: pd.Series, own_steps_s: np.ndarray | int, step_s: int, source: str, log: Log
) -> pd.Series:
    """Time-weighted means over each step. A step with too few values would be biased, so it is dropped."""
    starts = step_starts(values.index, step_s)
    if np.all(own_steps_s == step_s) and starts.equals(values.index):
        return values.dropna()
    weights = values.notna().to_numpy() * own_steps_s / step_s
    parts = pd.DataFrame({"cover": weights, "total": values.fillna(0.0).to_numpy() * weights})
    sums = parts.groupby(starts).sum()
    is_covered = sums["cover"] >= LEAST_COVER - 1e-9
    what = f"steps of {step_name(step_s)} with under {LEAST_COVER:.0%} of their values"
    log.drop(source, what, int((~is_covered & (sums["cover"] > 0)).sum()))
    return (sums["total"] / sums["cover"])[is_covered]
