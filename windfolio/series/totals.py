"""Find a series that is the sum of others, or the twin of one, which adding them all would count twice."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from windfolio.series.types import Series
from windfolio.series.vocabulary import says

# Published parts miss their total by a few percent: RTE's regions add up to 100 to 102.4% of France.
_TOLERANCE = 0.05
# A total may also count a place that the file leaves out.
_LOOSE_TOLERANCE = 0.2
_ALIKE = 0.2
_LEAST_TIMES, _TIMES_SAMPLED, _MOST_CANDIDATES = 12, 1000, 30


@dataclass(frozen=True)
class Total:
    """Without `is_certain`, the sizes fit but the series are so alike that it may be chance."""

    name: str
    parts: list[str]
    is_certain: bool


def find_total(everything: Sequence[Series]) -> Total | None:
    if len(everything) < 3:
        return None
    frame = _sample(everything)
    names = list(frame.mean().sort_values(ascending=False).index) if len(frame) >= _LEAST_TIMES else []
    for position, name in enumerate(names[:-2][:_MOST_CANDIDATES]):
        total, smaller = frame[name].to_numpy(), frame[names[position + 1 :]]
        weights = np.linalg.lstsq(smaller, total)[0]
        for parts in (smaller, smaller.loc[:, weights > 0.5]):
            misses = total - parts.to_numpy().sum(axis=1)
            miss, has_all = np.quantile(np.abs(misses), 0.9), parts.shape[1] == len(names) - 1
            if parts.shape[1] < 2 or miss >= _LOOSE_TOLERANCE * total.mean():
                continue
            # The sum must follow the total's movements far better than any one part does when scaled.
            by_one = (1 - parts.loc[:, parts.std() > 0].corrwith(frame[name]).max() ** 2) * total.var()
            follows = says(name, "total") or 4 * misses.var() + 1e-9 * total.var() < by_one
            is_close = miss < _TOLERANCE * total.mean()
            if (follows and is_close) or (has_all and (follows or is_close)):
                return Total(name, list(parts.columns), bool(follows and is_close))
    return None


def find_twins(everything: Sequence[Series]) -> tuple[str, str] | None:
    """Two that differ by far less than either varies, as a forecast or another count of one place does."""
    from scipy.spatial.distance import pdist, squareform  # Slow to import, and only calibration comes here.

    frame = _sample(everything) if len(everything) > 1 else pd.DataFrame()
    if len(frame) < _LEAST_TIMES or frame.shape[1] < 2:
        return None
    distances = squareform(pdist(frame.T)) / np.sqrt(len(frame))
    twins = np.argwhere(np.triu(distances < _ALIKE * frame.std().to_numpy(), 1))
    return (frame.columns[twins[0, 0]], frame.columns[twins[0, 1]]) if len(twins) else None


def _sample(everything: Sequence[Series]) -> pd.DataFrame:
    times = min((series.times for series in everything), key=len)
    times = times[:: len(times) // _TIMES_SAMPLED + 1]
    frame = pd.DataFrame({series.name: series.values.reindex(times) for series in everything})
    return frame.dropna(axis="columns", thresh=len(times) // 2).dropna()
