"""Find a series that is the sum of others, which adding them all would count twice."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from windfolio.series.types import Series
from windfolio.series.vocabulary import says

# Published parts miss their total by a few percent: RTE's regions add up to 100 to 102.4% of France.
_TOLERANCE = 0.05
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
    times = min((series.times for series in everything), key=len)
    times = times[:: len(times) // _TIMES_SAMPLED + 1]
    frame = pd.DataFrame({series.name: series.values.reindex(times) for series in everything})
    frame = frame.dropna(axis="columns", thresh=len(times) // 2).dropna()
    names = list(frame.mean().sort_values(ascending=False).index) if len(frame) >= _LEAST_TIMES else []
    for position, name in enumerate(names[:-2][:_MOST_CANDIDATES]):
        total, smaller = frame[name].to_numpy(), frame[names[position + 1 :]]
        weights = np.linalg.lstsq(smaller, total)[0]
        for parts in (smaller, smaller.loc[:, weights > 0.5]):
            misses = total - parts.to_numpy().sum(axis=1)
            if parts.shape[1] < 2 or np.quantile(np.abs(misses), 0.9) >= _TOLERANCE * total.mean():
                continue
            # The sum must follow the total's movements far better than any one part does when scaled.
            by_one = (1 - parts.loc[:, parts.std() > 0].corrwith(frame[name]).max() ** 2) * total.var()
            is_certain = says(name, "total") or 4 * misses.var() + 1e-9 * total.var() < by_one
            if is_certain or parts.shape[1] == len(names) - 1:
                return Total(name, list(parts.columns), bool(is_certain))
    return None
