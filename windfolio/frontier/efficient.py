"""The efficient set: portfolios that no other matches in both cost and risk while beating it in one."""

import numpy as np

from windfolio.arrays import Array

TIE = 1e-11
"""Relative. Mirror-image portfolios differ by rounding, which must not put both on the frontier."""
_SCREEN_STRIDE = 32


def _staircase(cost: Array, risk: Array) -> tuple[Array, Array]:
    """Rising costs, each with the least risk to be had at that cost or less."""
    order = np.argsort(cost)
    least = np.minimum.accumulate(risk[order])
    steps = np.concatenate([[True], least[1:] < least[:-1]])
    return cost[order][steps], least[steps]


def _clearly_beaten(cost: Array, risk: Array, step_costs: Array, step_risks: Array) -> Array:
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
