"""Warnings that a solution leaves what its design assumes. Each kind of game says where, as breaches."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from windfolio.arrays import Array
from windfolio.modeling.declarations import EXPLANATIONS
from windfolio.notices import Notice

CURES_WITH_HOURS = {
    "negative_generation": "That is common in windy markets, and does no harm if a backtest finds their "
    "prices right in windy hours. If those come out too low, use the cookbook's recipe for curtailment.",
}
"""What to do about a warning, where a design with hours offers a way."""
_PLACES_NAMED = 3


@dataclass(frozen=True)
class Breach:
    """One test of an assumption, in each market or link and in each row."""

    code: str
    """A key of EXPLANATIONS."""
    where: Array
    """Whether the assumption fails, as (places, rows)."""
    describe: Callable[[int, int], str]
    """A place and a row, in words."""


def breached_rows(breaches: Iterable[Breach], ignored: Collection[str]) -> dict[str, Array]:
    """For each code that the model does not ignore, the rows in which it applies."""
    rows: dict[str, Array] = {}
    for breach in breaches:
        if breach.code not in ignored:
            rows[breach.code] = breach.where.max(axis=0, initial=False) | rows.get(breach.code, False)
    return rows


def breach_notices(
    breaches: Iterable[Breach],
    ignored: Collection[str],
    when: Callable[[Array], str],
    cures: Mapping[str, str],
) -> list[Notice]:
    """One notice for each code, which names the first few places. `when` puts a place's rows in words."""
    places: dict[str, list[str]] = {}
    for breach in breaches:
        if breach.code in ignored:
            continue
        for place in np.flatnonzero(breach.where.any(axis=1)).tolist():
            rows = np.flatnonzero(breach.where[place])
            places.setdefault(breach.code, []).append(breach.describe(place, rows[0]) + when(rows))
    return [
        Notice(code, f"{EXPLANATIONS[code]}: {first_few(found)}.", cures.get(code, ""))
        for code, found in places.items()
    ]


def first_few(places: list[str]) -> str:
    more = [f"and {len(places) - _PLACES_NAMED} more"] if len(places) > _PLACES_NAMED else []
    return "; ".join(places[:_PLACES_NAMED] + more)
