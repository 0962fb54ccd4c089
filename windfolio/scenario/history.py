"""A scenario's series on one clock: which hours are kept, and what the user should know about them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from windfolio.scenario.columns import Column, Floats, Notices, read_series, series_sections
from windfolio.scenario.problems import KeyPath, KeyProblem, dotted, listed
from windfolio.scenario.schema import Cluster, ScenarioKeys
from windfolio.scenario.series_keys import OBSERVED_PRICES

# Series barely overlap if fewer hours are kept than these shares of all hours, or of the shortest series.
_LEAST_SHARE_OF_SPAN, _LEAST_SHARE_OF_SHORTEST = 0.1, 0.5
_GAPS_NAMED = 4
# A forecast whose mean is off by more than this factor is probably of something else, or in another unit.
_PLAUSIBLE_BIAS = 1.5
_LEAST_PLAUSIBLE_TURBINE_MW = 0.05
_OVER_RATING = 1.1


class NoHoursError(KeyProblem):
    """Too few hours have a value in every series."""


@dataclass(frozen=True)
class Aligned:
    """Each series over the same consecutive hours, in MW or as factors, with NaN in its gaps."""

    times: NDArray[np.datetime64]
    values: dict[KeyPath, Floats]
    factors: frozenset[KeyPath]
    kept: NDArray[np.bool_]
    notices: Notices
    credits: tuple[str, ...]


def time_label(hour: np.datetime64) -> str:
    return f"{np.datetime_as_string(hour, 'm').replace('T', ' ')} UTC"


def aligned(scenario: ScenarioKeys) -> Aligned:
    """The history within the scenario's dates. Raises KeyProblem."""
    fleets = [
        (c.turbines, c.turbine_mw) for m in scenario.markets.values() for c in (m.clusters or {}).values()
    ]
    key = repr(("aligned", scenario.history, series_sections(scenario), fleets))
    return scenario._memory.recall(key, lambda: _align(scenario))


def _align(scenario: ScenarioKeys) -> Aligned:
    series = read_series(scenario)
    needed = {path: column for path, column in series.items() if path[-1] not in OBSERVED_PRICES}
    hours = _span(scenario, needed)
    times = hours.astype("datetime64[h]")
    values = {path: column.at(hours) for path, column in series.items()}
    gaps = {path: np.isnan(values[path]) for path in needed}
    kept = ~np.any(list(gaps.values()), axis=0)
    _refuse_small_overlap(needed, gaps, kept, times)
    factors = frozenset(path for path, column in series.items() if column.is_factor)
    notices = [notice for column in series.values() for notice in column.notices]
    notices += _coverage_notices(scenario, gaps, kept, times)
    for path in needed:
        notices += _check_values(scenario, path, values[path][kept], times[kept], path in factors)
    notices += _unlike_forecasts({path: values[path][kept] for path in needed}, factors)
    credits = dict.fromkeys(credit for column in series.values() for credit in column.credits)
    return Aligned(times, values, factors, kept, tuple(dict.fromkeys(notices)), tuple(credits))


def _dates(scenario: ScenarioKeys) -> tuple[float, float]:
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
    hours = np.concatenate([column.hours_with_values for column in columns])
    return f"values from {_day(hours.min())} to {_day(hours.max())}" if len(hours) else "no values"


def _span(scenario: ScenarioKeys, needed: dict[KeyPath, Column]) -> NDArray[np.int64]:
    """The hours, within the dates, from the markets' first figure of demand to their last."""
    first, last = _dates(scenario)
    demand = [column for path, column in needed.items() if path[-1] in ("demand", "demand_forecast")]
    hours = np.concatenate([column.hours_with_values for column in demand])
    hours = hours[(hours >= first) & (hours <= last)]
    if not len(hours):
        cure = "Change `from` and `to`, or the file."
        raise NoHoursError(f"has no hours in its dates: the demand has {_cover(demand)}. {cure}", "history")
    return np.arange(hours.min(), hours.max() + 1)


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
        raise NoHoursError(
            f"has no hours {span}, so it does not overlap the demand. It has {_cover([needed[shortest]])}. "
            f"{cure}",
            *shortest,
        )
    if len(kept) < 2:
        raise NoHoursError(f"has one hour only, {time_label(times[0])}. Give more.", "history")
    other = max(gaps, key=lambda path: (gaps[path] & present).sum())
    if not (gaps[other] & present).any():
        other = min(gaps, key=lambda path: gaps[path].sum())
    covers = "; ".join(
        f"{dotted(path)} has {(~gaps[path]).sum():,}, with {_cover([needed[path]])}"
        for path in dict.fromkeys((shortest, other))
    )
    raise NoHoursError(
        f"the series barely overlap: {kept.sum():,} of the {len(kept):,} hours {span} have a value in "
        f"every series. {covers}. {cure}",
        *shortest,
    )


def _coverage_notices(
    scenario: ScenarioKeys,
    gaps: dict[KeyPath, NDArray[np.bool_]],
    kept: NDArray[np.bool_],
    times: NDArray[np.datetime64],
) -> Iterator[tuple[str, str]]:
    (first, last), hours = _dates(scenario), times.astype(int)
    start, end = (first if np.isfinite(first) else hours[0]), (last if np.isfinite(last) else hours[-1])
    counts = {f"{dotted(path)} lacks": int(gap.sum()) for path, gap in gaps.items()}
    counts["before or after the data are"] = int(end - start + 1) - len(kept)
    causes = [f"{what} {count:,}" for what, count in sorted(counts.items(), key=lambda c: -c[1]) if count]
    if causes:
        more = f"; and {len(causes) - _GAPS_NAMED} more series" if causes[_GAPS_NAMED:] else ""
        total = int(end - start + 1)
        yield (
            "hours_dropped",
            f"{total - kept.sum():,} of {total:,} hours are dropped and {kept.sum():,} kept, as one needs "
            f"a value in every series: {'; '.join(causes[:_GAPS_NAMED])}{more}.",
        )


def _check_values(
    scenario: ScenarioKeys, path: KeyPath, values: Floats, times: NDArray[np.datetime64], is_factor: bool
) -> Iterator[tuple[str, str]]:
    def refuse(wrong: NDArray[np.bool_], reason: str) -> None:
        if wrong.any():
            at = int(np.argmax(wrong))
            raise KeyProblem(f"is {values[at]:g} at {time_label(times[at])}, but {reason}", *path)

    if path[-1] == "price_level":
        refuse(values <= 0, "it multiplies a cost curve and must be above 0. Correct the file.")
    if is_factor:
        refuse(values > _OVER_RATING, "a capacity factor is at most 1. If it is in %, give `unit: percent`.")
    if path[-1] not in ("price_level", "must_run"):
        # Idle turbines draw a little power. Far more than that is a publisher's mark for a gap.
        cure = "If that marks a gap, add it to `missing`."
        refuse(values < -0.05 * max(values.max(), 0.0), f"it cannot be so far below 0. {cure}")
    if path[2] == "clusters":
        cluster = (scenario.markets[str(path[1])].clusters or {})[str(path[3])]
        yield from _check_fleet(cluster, path, float(values.max()), is_factor)


def _check_fleet(cluster: Cluster, path: KeyPath, peak: float, is_factor: bool) -> Iterator[tuple[str, str]]:
    if is_factor:
        if cluster.turbine_mw is None:
            message = "is missing, and capacity factors need it. Give one turbine's rating in MW."
            raise KeyProblem(message, *path[:4], "turbine_mw")
        return
    as_factors = "If it holds capacity factors, give it `unit: factor`, and the cluster `turbine_mw`."
    if cluster.turbines == 0:
        message = f"must say how many turbines made the cluster's series. {as_factors}"
        raise KeyProblem(message, *path[:4], "turbines")
    each_mw = peak / cluster.turbines
    is_tiny = each_mw < min(_LEAST_PLAUSIBLE_TURBINE_MW, 0.1 * (cluster.turbine_mw or np.inf))
    if is_tiny and 0 < peak <= 1:
        message = f"never passes 1 MW, which is too little for {cluster.turbines:,} turbines."
        raise KeyProblem(f"{message} {as_factors} If it is in GW, give `unit: GW`.", *path)
    if is_tiny or each_mw > _OVER_RATING * (cluster.turbine_mw or 25.0):
        rating = f", against a rating of {cluster.turbine_mw:g} MW" if cluster.turbine_mw else ""
        message = f"{dotted(path)} peaks at {each_mw:.3g} MW a turbine{rating}."
        yield "implausible_turbine", f"{message} Check its `unit` and the cluster's `turbines`."


def _unlike_forecasts(values: dict[KeyPath, Floats], factors: frozenset[KeyPath]) -> Notices:
    unlike = []
    for path, actual in values.items():
        forecast_path = (*path[:-1], f"{path[-1]}_forecast")
        if forecast_path in values and (path in factors) == (forecast_path in factors):
            mean, forecast = actual.mean(), values[forecast_path].mean()
            if max(mean, forecast) > _PLAUSIBLE_BIAS * min(mean, forecast):
                unlike.append(f"{dotted(forecast_path)} ({forecast:.4g} against {mean:.4g})")
    message = f"A forecast's mean is far from the actual one. Check the column and unit of {listed(unlike)}."
    return (("forecast_unlike_actual", message),) if unlike else ()
