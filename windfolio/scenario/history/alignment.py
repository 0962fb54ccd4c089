"""A scenario's series on one clock: which hours are kept, and what the user should know about them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from windfolio.errors import InputError, KeyPath, dotted
from windfolio.notices import Notice
from windfolio.scenario.history.columns import Column, read_series, series_key
from windfolio.scenario.history.plausibility import checked_values, time_label
from windfolio.scenario.limits import MAX_HOURS
from windfolio.scenario.schema import ScenarioKeys
from windfolio.scenario.series_keys import kind_of
from windfolio.series.steps import Floats
from windfolio.wording import counted

NO_HOURS = "no_hours"
"""The code of the error that too few hours have a value in every series."""
# Series barely overlap if fewer hours are kept than these shares of all hours, or of the shortest series.
_LEAST_SHARE_OF_SPAN, _LEAST_SHARE_OF_SHORTEST = 0.1, 0.5
_GAPS_NAMED = 4


@dataclass(frozen=True)
class Aligned:
    """Each series over the same consecutive hours, in MW or as factors, with NaN in its gaps."""

    times: NDArray[np.datetime64]
    values: dict[KeyPath, Floats]
    factors: frozenset[KeyPath]
    kept: NDArray[np.bool_]
    notices: tuple[Notice, ...]
    credits: tuple[str, ...]
    span: int
    """The hours of the scenario's dates, or from the first time to the last where it gives none."""


def aligned(scenario: ScenarioKeys) -> Aligned:
    """The history within the scenario's dates."""
    return scenario._memory.recall(history_key(scenario), lambda: _align(scenario))


def history_key(scenario: ScenarioKeys) -> str:
    """All that the aligned history depends on."""
    clusters = [
        cluster for market in scenario.markets.values() for cluster in (market.clusters or {}).values()
    ]
    fleets = [(cluster.turbines, cluster.turbine_mw) for cluster in clusters]
    return repr((scenario.history, series_key(scenario), fleets))


def _align(scenario: ScenarioKeys) -> Aligned:
    series = read_series(scenario)
    needed = _needed(series)
    hours = _span(scenario, needed)
    times = hours.astype("datetime64[h]")
    values = {path: column.steps.at(hours) for path, column in series.items()}
    gaps = {path: np.isnan(values[path]) for path in needed}
    kept = ~np.any(list(gaps.values()), axis=0)
    _refuse_small_overlap(needed, gaps, kept, times)
    factors = frozenset(path for path, column in series.items() if column.is_factor)
    first, last = allowed_hours(scenario)
    span = int((last if np.isfinite(last) else hours[-1]) - (first if np.isfinite(first) else hours[0])) + 1
    notices = [notice for column in series.values() for notice in column.notices]
    notices += _coverage_notices(gaps, kept, span)
    notices += checked_values(scenario, series, values, times, kept)
    credits = dict.fromkeys(credit for column in series.values() for credit in column.credits)
    return Aligned(times, values, factors, kept, tuple(dict.fromkeys(notices)), tuple(credits), span)


def _no_hours(key: KeyPath, cause: str, cure: str) -> InputError:
    return InputError(cause, cure, key=key, code=NO_HOURS)


def allowed_hours(scenario: ScenarioKeys) -> tuple[float, float]:
    """The first and the last hour that the scenario allows."""
    assert scenario.history is not None
    first, last = scenario.history.first_day, scenario.history.last_day
    return (
        int(np.datetime64(first, "h").astype(int)) if first else -np.inf,
        int(np.datetime64(last, "h").astype(int)) + 23 if last else np.inf,
    )


def _day(hour: float) -> str:
    return str(np.datetime64(int(hour), "h").astype("datetime64[D]"))


def _cover(columns: Iterable[Column]) -> str:
    span = _span_of(columns)
    return f"values from {_day(span[0])} to {_day(span[1])}" if span else "no values"


def _span_of(
    columns: Iterable[Column], first: float = -np.inf, last: float = np.inf
) -> tuple[int, int] | None:
    spans = [span for column in columns if (span := column.steps.span(first, last))]
    return (min(start for start, _ in spans), max(end for _, end in spans)) if spans else None


def _demand(series: dict[KeyPath, Column]) -> list[Column]:
    """The series that say which hours there are: the demand or, if all demand is drawn, any."""
    demand = [column for path, column in series.items() if kind_of(path).role.startswith("demand")]
    return demand or list(series.values())


def all_hours(scenario: ScenarioKeys) -> NDArray[np.int64]:
    """The hours of the demand's files, also outside the scenario's dates, as far as the limit allows."""
    own = aligned(scenario).times.astype(np.int64)
    spare = (MAX_HOURS - len(own)) // 2
    demand = _demand(_needed(read_series(scenario)))
    start, end = _span_of(demand) or (own[0], own[-1])
    if end - start >= MAX_HOURS:
        start, end = _span_of(demand, own[0] - spare, own[-1] + spare) or (own[0], own[-1])
    return np.arange(start, end + 1)


def hours_in_dates(scenario: ScenarioKeys) -> NDArray[np.int64]:
    """The hours that `aligned` would look at, or none where it would find none. No value is checked."""
    try:
        return _span(scenario, _needed(read_series(scenario))) if scenario.history else np.arange(0)
    except InputError:
        return np.arange(0)


def _needed(series: dict[KeyPath, Column]) -> dict[KeyPath, Column]:
    """Those without which an hour is dropped. If there are none, the others say which hours there are."""
    return {path: column for path, column in series.items() if kind_of(path).gaps == "drop"} or series


def _span(scenario: ScenarioKeys, needed: dict[KeyPath, Column]) -> NDArray[np.int64]:
    """The hours, within the dates, from the markets' first figure of demand to their last."""
    demand = _demand(needed)
    span = _span_of(demand, *allowed_hours(scenario))
    if span is None:
        cause = f"has no hours in its dates: the demand has {_cover(demand)}."
        raise _no_hours(("history",), cause, "Change `from` and `to`, or the file.")
    start, end = span
    if end - start >= MAX_HOURS:
        raise InputError(
            f"spans {end - start + 1:,} hours, from {_day(start)} to {_day(end)}; the limit is "
            f"{MAX_HOURS:,}.",
            "Correct the file's first or last dates, or give history.from and history.to.",
            key=["history"],
        )
    return np.arange(start, end + 1)


def _refuse_small_overlap(
    needed: dict[KeyPath, Column],
    gaps: dict[KeyPath, NDArray[np.bool_]],
    kept: NDArray[np.bool_],
    times: NDArray[np.datetime64],
) -> None:
    shortest = max(gaps, key=lambda path: gaps[path].sum())
    present = ~gaps[shortest]
    if kept.sum() >= max(_LEAST_SHARE_OF_SPAN * len(kept), _LEAST_SHARE_OF_SHORTEST * present.sum(), 2):
        return
    span = f"from {time_label(times[0])} to {time_label(times[-1])}"
    cure = "Check the series' dates and gaps, or set history.from and history.to to the days that they share."
    if not present.any():
        cause = f"has no hours {span}, so it does not overlap the demand."
        raise _no_hours(shortest, f"{cause} It has {_cover([needed[shortest]])}.", cure)
    if len(kept) < 2:
        raise _no_hours(("history",), f"has one hour only, {time_label(times[0])}.", "Give more.")
    other = max(gaps, key=lambda path: (gaps[path] & present).sum())
    if not (gaps[other] & present).any():
        other = min(gaps, key=lambda path: gaps[path].sum())
    covers = "; ".join(
        f"{dotted(path)} has {(~gaps[path]).sum():,}, with {_cover([needed[path]])}"
        for path in dict.fromkeys((shortest, other))
    )
    shared = f"{kept.sum():,} of the {len(kept):,} hours {span} have a value in every series"
    raise _no_hours(shortest, f"the series barely overlap: {shared}. {covers}.", cure)


def _coverage_notices(
    gaps: dict[KeyPath, NDArray[np.bool_]], kept: NDArray[np.bool_], total: int
) -> Iterator[Notice]:
    counts = {f"{dotted(path)} lacks {gap.sum():,}": int(gap.sum()) for path, gap in gaps.items()}
    outside = total - len(kept)
    counts[f"the dates include {counted(outside, 'hour')} before or after the data"] = outside
    causes = [cause for cause in sorted(counts, key=lambda cause: -counts[cause]) if counts[cause]]
    if causes:
        more = f"; and {len(causes) - _GAPS_NAMED} more series" if causes[_GAPS_NAMED:] else ""
        yield Notice(
            "hours_dropped",
            f"{total - kept.sum():,} of {total:,} hours are dropped and {kept.sum():,} kept, as one needs "
            f"a value in every series: {'; '.join(causes[:_GAPS_NAMED])}{more}.",
        )
