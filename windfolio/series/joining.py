"""Put series together: join the pieces of one, and find those that must not be added to the others."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from windfolio.errors import InputError
from windfolio.series.log import Log, listed, quoted
from windfolio.series.types import Request, Series, name_key
from windfolio.series.vocabulary import odd_one, says

_DATES_IN_NAME = re.compile(r"[_ -]*(?:19|20)\d\d(?:[_-]?\d\d){0,5}(?!\d)")
# Published parts miss their total by a few percent: RTE's regions add up to 100 to 102.4% of France.
_TOLERANCE = 0.05
# A total may also count a place that the file leaves out.
_LOOSE_TOLERANCE = 0.2
_ALIKE = 0.2
_FAR_BETTER, _ROUNDOFF = 4, 1e-9
_LEAST_TIMES, _TIMES_SAMPLED, _MOST_CANDIDATES = 12, 1000, 30


def without_repeats(series: Series, cure: str, log: Log) -> Series:
    """The series in order of time. A value given twice is dropped, and two that disagree are refused."""
    values = series.values.sort_index(kind="stable")
    is_repeat, numbers = values.index.duplicated(), values.to_numpy()
    conflicts = np.flatnonzero(is_repeat & (numbers != np.roll(numbers, 1)))
    if len(conflicts):
        at = conflicts[0]
        raise InputError(
            f"{series.source}: {quoted(series.name)} has two values at {values.index[at]}, "
            f"{numbers[at - 1]:g} and {numbers[at]:g}.",
            cure,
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
    differs = shared["max"] - shared["min"] > _TOLERANCE * shared["max"].abs()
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
    # wind_2020 and wind_2021 are one series, wind, if each ends before the next begins.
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
        other = next((piece for piece in rest if (piece.unit or "MW") != (first.unit or "MW")), None)
        if other and request.role != "price":  # Prices are all in euros, said or not.
            raise InputError(
                f"{quoted(first.name)} is in {first.unit or 'MW'} in {first.source}, but in "
                f"{other.unit or 'MW'} in {other.source}.",
                f"Use one unit, or name it with {request.cure('unit')}.",
            )
        if rest:
            values = pd.concat([piece.values for piece in (first, *rest)])
            source, *others = dict.fromkeys(piece.source for piece in (first, *rest))
            if others:
                source += f" and {others[0]}" if len(others) == 1 else f" and {len(others)} more"
            cure = (
                f"Give only one of the files, or pick a zip's files or a sheet with {request.cure('part')}."
            )
            spellings = dict.fromkeys(piece.name for piece in (first, *rest))
            if len(spellings) > 1:
                cure = f"{listed(spellings)} count as one name. Rename one, or delete the wrong values."
            first = without_repeats(replace(first, values=values, source=source), cure, log)
        whole.append(first)
    return whole


@dataclass(frozen=True)
class Total:
    """Without `is_certain`, the sizes fit but the series are so alike that it may be chance."""

    name: str
    parts: list[str]
    is_certain: bool


def find_total(everything: Sequence[Series]) -> Total | None:
    """The largest series that is the sum of smaller ones.

    Its parts are either all the smaller ones, or those that a least-squares fit gives a weight near 1.
    """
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
            left_by_best_part = (
                1 - parts.loc[:, parts.std() > 0].corrwith(frame[name]).max() ** 2
            ) * total.var()
            left_by_sum = misses.var() + _ROUNDOFF * total.var()
            follows = says(name, "total") or _FAR_BETTER * left_by_sum < left_by_best_part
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
    """The series at some evenly spread times, which all of them have."""
    times = min((series.times for series in everything), key=len)
    times = times[:: len(times) // _TIMES_SAMPLED + 1]
    frame = pd.DataFrame({series.name: series.values.reindex(times) for series in everything})
    return frame.dropna(axis="columns", thresh=len(times) // 2).dropna()
