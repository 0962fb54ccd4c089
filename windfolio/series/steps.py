"""Values by hour, held as a step function, so that memory follows a file's rows and not its span of dates."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
HourNumbers = NDArray[np.int64]

FOREVER = 10_000_000
"""More hours than lie between any two dates that can be read."""


@dataclass(frozen=True, eq=False)
class Steps:
    """`values[i]` holds from the hour `edges[i]` until the next edge. Hours are counted from 1970 in UTC.

    A gap is one step of NaN, and the last step is always a gap.
    """

    edges: HourNumbers
    values: Floats

    @staticmethod
    def empty() -> "Steps":
        return Steps(np.zeros(1, np.int64), np.full(1, np.nan))

    @staticmethod
    def of(starts: HourNumbers, lengths: HourNumbers, values: Floats) -> "Steps":
        """From values that each hold for so many hours, or until a later one starts."""
        if not len(starts):
            return Steps.empty()
        order = np.argsort(starts, kind="stable")
        starts, ends, values = starts[order], (starts + lengths)[order], values[order]
        before_gap = np.flatnonzero(np.append(ends[:-1] < starts[1:], True))
        edges = np.insert(starts, before_gap + 1, ends[before_gap])
        return Steps(edges, np.insert(values.astype(float), before_gap + 1, np.nan))

    def at(self, hours: HourNumbers) -> Floats:
        # An hour before the first edge gets the position -1, which is the closing gap.
        return self.values[np.searchsorted(self.edges, hours, side="right") - 1]

    def runs(self) -> tuple[HourNumbers, HourNumbers, Floats]:
        """The first hour, the number of hours and the value of each step that is no gap."""
        known = np.flatnonzero(~np.isnan(self.values))
        return self.edges[known], np.diff(self.edges)[known], self.values[known]

    def span(self, first: float = -np.inf, last: float = np.inf) -> tuple[int, int] | None:
        """The first and the last hour with a value, among those from `first` to `last`."""
        starts, lengths, _ = self.runs()
        ends = starts + lengths - 1
        inside = (ends >= first) & (starts <= last)
        if not inside.any():
            return None
        return int(max(starts[inside][0], first)), int(min(ends[inside][-1], last))

    def between(self, first: float, last: float) -> "Steps":
        """The values from the hour `first` to the hour `last`, and none outside them."""
        starts, lengths, values = self.runs()
        starts, ends = np.maximum(starts, first), np.minimum(starts + lengths, last + 1)
        inside = starts < ends
        return Steps.of(
            starts[inside].astype(np.int64), (ends - starts)[inside].astype(np.int64), values[inside]
        )

    def plus(self, other: "Steps") -> "Steps":
        """The sum, which has a gap wherever either has."""
        edges = np.union1d(self.edges, other.edges)
        return Steps(edges, self.at(edges) + other.at(edges))

    def adjusted(self, scale: float, hold_hours: int, lag_hours: int) -> "Steps":
        """Multiplied by `scale`, held for `hold_hours` into each gap, and moved `lag_hours` later."""
        starts, lengths, values = self.runs()
        return Steps.of(starts + lag_hours, lengths + hold_hours, values * scale)
