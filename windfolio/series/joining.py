"""Put the pieces of a series together, with one value for each time."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from windfolio.errors import InputError
from windfolio.series.log import Log, listed, quoted
from windfolio.series.types import Request, Series, name_key
from windfolio.series.vocabulary import odd_one

_DATES_IN_NAME = re.compile(r"[_ -]*(?:19|20)\d\d(?:[_-]?\d\d){0,5}(?!\d)")


def without_repeats(series: Series, advice: str, log: Log) -> Series:
    values = series.values.sort_index(kind="stable")
    is_repeat, numbers = values.index.duplicated(), values.to_numpy()
    if (conflicts := np.flatnonzero(is_repeat & (numbers != np.roll(numbers, 1)))).size:
        at = conflicts[0]
        raise InputError(
            f"{series.source}: {quoted(series.name)} has two values at {values.index[at]}, "
            f"{numbers[at - 1]:g} and {numbers[at]:g}. {advice}"
        )
    log.drop(series.source, "values given twice", is_repeat.sum(), series.name)
    return replace(series, values=values[~is_repeat])


def _by_name(pieces: Sequence[Series]) -> list[list[Series]]:
    groups: dict[str, list[Series]] = {}
    for piece in pieces:
        groups.setdefault(name_key(piece.name), []).append(piece)
    return list(groups.values())


def _are_of_different_places(pieces: Sequence[Series]) -> bool:
    """True if they disagree at most of many shared times, as two downloads of one series do not."""
    spread = pd.concat([piece.values for piece in pieces]).groupby(level=0).agg(["min", "max", "count"])
    shared = spread[spread["count"] > 1]
    differs = shared["max"] - shared["min"] > 0.05 * shared["max"].abs()
    return 2 * len(shared) >= min(len(piece.values) for piece in pieces) and differs.mean() > 0.5


def _named_by_files(pieces: Sequence[Series], log: Log) -> list[Series]:
    """Files with one header for different places name their series. Those of one place's periods do not."""
    named = []
    for group in _by_name(pieces):
        stems = list(dict.fromkeys(piece.stem or "" for piece in group))
        if len(stems) > 1 and all(stems) and not odd_one(stems) and _are_of_different_places(group):
            log.warn(
                "named_after_files",
                f"{listed(stems)} each hold {quoted(group[0].name)} for the same times, so they are read as "
                "different places, named after their files.",
            )
            group = [replace(piece, name=str(piece.stem)) for piece in group]
        named += group
    undated = [
        replace(s, name=_DATES_IN_NAME.sub("", s.name).strip("_ -")) if s.name == s.stem else s for s in named
    ]
    in_order = (sorted(group, key=lambda piece: piece.times[0]) for group in _by_name(undated))
    periods = {
        name_key(group[0].name)
        for group in in_order
        if len(group) > 1 and all(a.times[-2:][0] <= b.times[0] for a, b in pairwise(group))
    }
    return [
        new if new.name and name_key(new.name) in periods else old
        for old, new in zip(named, undated, strict=True)
    ]


def joined(pieces: Sequence[Series], request: Request, log: Log) -> list[Series]:
    """Join series of one name, such as a region's years."""
    whole = []
    for first, *rest in _by_name(_named_by_files([piece for piece in pieces if len(piece.values)], log)):
        if other := next((p for p in rest if (p.unit or "MW") != (first.unit or "MW")), None):
            raise InputError(
                f"{quoted(first.name)} is in {first.unit or 'MW'} in {first.source}, but in "
                f"{other.unit or 'MW'} in {other.source}. Use one unit, or name it with "
                f"{request.cure('unit')}."
            )
        if rest:
            values = pd.concat([piece.values for piece in (first, *rest)])
            source, *others = dict.fromkeys(piece.source for piece in (first, *rest))
            if others:
                source += f" and {others[0]}" if len(others) == 1 else f" and {len(others)} more"
            advice = (
                f"Give only one of the files, or pick a zip's files or a sheet with {request.cure('part')}."
            )
            if len(spellings := dict.fromkeys(piece.name for piece in (first, *rest))) > 1:
                advice = f"{listed(spellings)} count as one name. Rename one, or delete the wrong values."
            first = without_repeats(replace(first, values=values, source=source), advice, log)
        whole.append(first)
    return whole
