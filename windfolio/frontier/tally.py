"""All that is kept of the portfolios seen so far. Its size does not grow with their count."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from windfolio.arrays import Array
from windfolio.frontier.efficient import contenders

CLOUD_SIZE = 20_000
NO_CUTOFF = 2**64 - 1
FIGURES = ("number", "expected_cost", "risk", "reserve_gw", "day_ahead_price")
"""The rows of a tally's arrays. A float holds any allowed portfolio number exactly."""


def _no_portfolios() -> Array:
    return np.empty((len(FIGURES), 0))


def _joined(first: Array, second: Array) -> Array:
    return np.hstack([first, second]) if first.size else second


def _sample_keys(figures: Array) -> Array:
    """Scrambled portfolio numbers. Those with the least keys are an even sample, whatever the chunking."""
    keys = figures[0].astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    return (keys ^ (keys >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)


def _sample(figures: Array) -> Array:
    if figures.shape[1] <= CLOUD_SIZE:
        return figures
    return figures.take(np.argpartition(_sample_keys(figures), CLOUD_SIZE)[:CLOUD_SIZE], axis=1)


@dataclass
class Tally:
    contenders: Array = field(default_factory=_no_portfolios)
    cloud: Array = field(default_factory=_no_portfolios)
    by_broken_limits: Array = field(default_factory=lambda: np.zeros(8, dtype=np.int64))
    counts: Counter[str] = field(default_factory=Counter)
    """Portfolios by warning code, and by how they were certified."""

    @property
    def solved(self) -> int:
        return int(self.by_broken_limits[0])

    @property
    def sample_cutoff(self) -> int:
        """A portfolio with a higher sample key can no longer enter the cloud, so no worker need send it."""
        return NO_CUTOFF if self.cloud.shape[1] < CLOUD_SIZE else int(_sample_keys(self.cloud).max())

    def add_portfolios(self, figures: Array, sample_cutoff: int = NO_CUTOFF) -> None:
        self._add(figures, figures.take(np.flatnonzero(_sample_keys(figures) <= sample_cutoff), axis=1))

    def merge(self, other: "Tally") -> None:
        self._add(other.contenders, other.cloud)
        self.by_broken_limits += other.by_broken_limits
        self.counts.update(other.counts)

    def _add(self, new_contenders: Array, new_cloud: Array) -> None:
        both = _joined(self.contenders, new_contenders)
        self.contenders = both[:, contenders(*both[:3])]
        self.cloud = _sample(_joined(self.cloud, new_cloud))
