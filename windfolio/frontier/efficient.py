"""The efficient set: portfolios that no other matches in both cost and risk while beating it in one.

A `Tally` keeps it up to date over millions of portfolios, in memory that does not grow with their count.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from windfolio.arrays import Array

TIE = 1e-11
"""Relative. Mirror-image portfolios differ by rounding, which must not put both on the frontier."""
_SCREEN_STRIDE = 32
CLOUD_SIZE = 20_000
"""The cloud is the sample of all portfolios that charts show behind the frontier."""
NO_CUTOFF = 2**64 - 1
FIGURES = ("number", "expected_cost", "risk", "reserve_gw", "day_ahead_price")
"""The rows of a tally's arrays. A float holds any allowed portfolio number exactly."""


def _staircase(cost: Array, risk: Array) -> tuple[Array, Array]:
    """Rising costs, each with the least risk to be had at that cost or less."""
    order = np.argsort(cost)
    least = np.minimum.accumulate(risk[order])
    steps = np.concatenate([[True], least[1:] < least[:-1]])
    return cost[order][steps], least[steps]


def _clearly_beaten(cost: Array, risk: Array, step_costs: Array, step_risks: Array) -> Array:
    """Those that a step of the staircase matches in one figure, and beats in the other by over a tie."""
    least_risk = np.concatenate([[np.inf], step_risks])
    no_dearer = least_risk[np.searchsorted(step_costs, cost, side="right")]
    beaten = no_dearer < risk - TIE * np.abs(risk)
    rest = np.flatnonzero(~beaten)
    cheaper = least_risk[np.searchsorted(step_costs, cost[rest] - TIE * np.abs(cost[rest]), side="left")]
    beaten[rest] = cheaper <= risk[rest]
    return beaten


def contenders(numbers: Array, cost: Array, risk: Array) -> Array:
    """The places of the portfolios that may yet be efficient.

    It drops those beaten by more than a tie, and exact repeats of an earlier one. That relation is
    transitive, so the result is the same however the portfolios are split into chunks.
    """
    places = np.arange(len(numbers))
    if not len(places):
        return places
    # A few of a sample's best beat most portfolios outright, which saves sorting them all.
    step_costs, step_risks = _staircase(cost[::_SCREEN_STRIDE], risk[::_SCREEN_STRIDE])
    for step in (knee(step_costs, step_risks), 0, -1):
        margin = 2 * TIE * abs(step_risks[step])
        places = places[(cost[places] < step_costs[step]) | (risk[places] <= step_risks[step] + margin)]
    places = places[~_clearly_beaten(cost[places], risk[places], *_staircase(cost[places], risk[places]))]
    places = places[np.lexsort((numbers[places], risk[places], cost[places]))]
    first = np.ones(len(places), dtype=bool)
    first[1:] = (np.diff(cost[places]) != 0) | (np.diff(risk[places]) != 0)
    return places[first]


def efficient(numbers: Array, cost: Array, risk: Array) -> Array:
    """The places of the efficient portfolios, by rising cost. Of those tied in both, the first is kept."""
    kept: list[int] = []
    for place in contenders(numbers, cost, risk).tolist():
        if kept:
            last = kept[-1]
            same_cost = cost[place] - cost[last] <= TIE * abs(cost[place])
            safer = risk[place] < risk[last] - TIE * abs(risk[last])
            if same_cost and (safer or numbers[place] < numbers[last]):
                kept.pop()
            elif not safer:
                continue
        kept.append(place)
    return np.array(kept, dtype=np.int64)


def knee(cost: Array, risk: Array) -> int:
    """The point farthest below the line from the cheapest to the safest; the cheapest if none is below it."""
    if len(cost) < 3 or cost[0] == cost[-1]:
        return 0
    spent = (cost - cost[0]) / (cost[-1] - cost[0])
    removed = (risk[0] - risk) / (risk[0] - risk[-1])
    return int(np.argmax(np.round(removed - spent, 9)))


def _no_portfolios() -> Array:
    return np.empty((len(FIGURES), 0))


def _sample_keys(figures: Array) -> Array:
    """Scrambled portfolio numbers. Those with the least keys are an even sample, whatever the chunking."""
    # The constants are those of the SplitMix64 generator.
    keys = figures[0].astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    return (keys ^ (keys >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)


def _sample(figures: Array) -> Array:
    """At most CLOUD_SIZE of these portfolios, and the same ones however they were split."""
    if figures.shape[1] <= CLOUD_SIZE:
        return figures
    return figures.take(np.argpartition(_sample_keys(figures), CLOUD_SIZE)[:CLOUD_SIZE], axis=1)


@dataclass
class Tally:
    """All that is kept of the portfolios seen so far."""

    contenders: Array = field(default_factory=_no_portfolios)
    cloud: Array = field(default_factory=_no_portfolios)
    by_broken_limits: Array = field(default_factory=lambda: np.zeros(8, dtype=np.int64))
    """How many portfolios break each set of the three limits, by its bits."""
    counts: Counter[str] = field(default_factory=Counter)
    """Portfolios by warning code, and by how they were certified."""
    readings: dict[int, Any] = field(default_factory=dict)
    """By number, those of the contenders and of building nothing, where the evaluator gives any."""

    @property
    def solved(self) -> int:
        """How many portfolios break no limit."""
        return int(self.by_broken_limits[0])

    @property
    def sample_cutoff(self) -> int:
        """A portfolio with a higher sample key can no longer enter the cloud, so no worker need send it."""
        return NO_CUTOFF if self.cloud.shape[1] < CLOUD_SIZE else int(_sample_keys(self.cloud).max())

    def add_portfolios(self, figures: Array, sample_cutoff: int = NO_CUTOFF) -> None:
        """Take in solved portfolios, as (FIGURES, portfolios)."""
        self._add(figures, figures.take(np.flatnonzero(_sample_keys(figures) <= sample_cutoff), axis=1))

    def merge(self, other: "Tally") -> None:
        """Take in the tally of other portfolios."""
        self.readings |= other.readings
        self._add(other.contenders, other.cloud)
        self.by_broken_limits += other.by_broken_limits
        self.counts.update(other.counts)

    def _add(self, new_contenders: Array, new_cloud: Array) -> None:
        both = np.hstack([self.contenders, new_contenders])
        self.contenders = both[:, contenders(*both[:3])]
        if self.readings:
            kept = set(self.contenders[0].tolist())
            self.readings = {
                n: one for n, one in self.readings.items() if n in kept or not any(one["turbines"])
            }
        self.cloud = _sample(np.hstack([self.cloud, new_cloud]))
