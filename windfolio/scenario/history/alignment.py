"""A scenario's series on one clock: which hours are kept, and what the user should know about them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from windfolio.errors import InputError, KeyPath, dotted
from windfolio.notices import Notice
from windfolio.scenario.history.columns import Column, read_series, sources_of
from windfolio.scenario.history.keys import kind_of
from windfolio.scenario.limits import MAX_HOURS
from windfolio.scenario.problems import listed
from windfolio.scenario.schema import Cluster, ScenarioKeys
from windfolio.series.steps import Floats

NO_HOURS = "no_hours"
"""The code of the error that too few hours have a value in "
        "every series."""
# Series barely overlap if fewer hours are kept than these shares of all hours, or of the shortest series.
_LEAST_SHARE_OF_SPAN, _LEAST_SHARE_OF_SHORTEST = 0.1, 0.5
_GAPS_NAMED = 4
# A forecast whose mean is off by more than this factor is probably of something else, or in another unit.
_PLAUSIBLE_BIAS = 1.5
_LEAST_PLAUSIBLE_TURBINE_MW = 0.05
_OVER_RATING = 1.1
_IDLE_SHARE = 0.05
# A series in GW that is read as MW is a thousand times too small. No market's demand reaches 200 GW, and
# hardly any supply is three times its market's demand.
_LEAST_PLAUSIBLE_DEMAND_MW, _LEAST_PLAUSIBLE_SHARE = 200, 0.003
_MOST_OVER_LEAST = 10_000
# A wrong time zone moves a forecast by at most so many hours. A true forecast gains far less by a shift.
_MOST_SHIFT_HOURS, _ERROR_LEFT_BY_SHIFT = 12, 0.6
_HOURS_COMPARED = 2000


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


def time_label(hour: np.datetime64) -> str:
    return f"{np.datetime_as_string(hour, 'm').replace('T', ' ')} UTC"


def aligned(scenario: ScenarioKeys) -> Aligned:
    """The history within the scenario's dates."""
    fleets = [
        (c.turbines, c.turbine_mw) for m in scenario.markets.values() for c in (m.clusters or {}).values()
    ]
    key = repr(("aligned", scenario.history, sources_of(scenario), fleets))
    return scenario._memory.recall(key, lambda: _align(scenario))


def _align(scenario: ScenarioKeys) -> Aligned:
    series = read_series(scenario)
    needed = {path: column for path, column in series.items() if kind_of(path).gaps != "keep"}
    hours = _span(scenario, needed)
    times = hours.astype("datetime64[h]")
    values = {path: column.steps.at(hours) for path, column in series.items()}
    gaps = {path: np.isnan(values[path]) for path in needed}
    kept = ~np.any(list(gaps.values()), axis=0)
    _refuse_small_overlap(needed, gaps, kept, times)
    factors = frozenset(path for path, column in series.items() if column.is_factor)
    notices = [notice for column in series.values() for notice in column.notices]
    first, last = _dates(scenario)
    span = int((last if np.isfinite(last) else hours[-1]) - (first if np.isfinite(first) else hours[0])) + 1
    notices += _coverage_notices(gaps, kept, span)
    notices += _doubts(needed.values(), times[kept])
    notices += _unit_notices(needed, values)
    notices += _shifted_forecasts(values)
    for path in needed:
        notices += _check_values(scenario, path, values[path][kept], times[kept], path in factors)
    notices += _unlike_forecasts({path: values[path][kept] for path in needed}, factors)
    credits = dict.fromkeys(credit for column in series.values() for credit in column.credits)
    return Aligned(times, values, factors, kept, tuple(dict.fromkeys(notices)), tuple(credits), span)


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
    span = _span_of(columns)
    return f"values from {_day(span[0])} to {_day(span[1])}" if span else "no values"


def _span_of(
    columns: Iterable[Column], first: float = -np.inf, last: float = np.inf
) -> tuple[int, int] | None:
    spans = [span for column in columns if (span := column.steps.span(first, last))]
    return (min(start for start, _ in spans), max(end for _, end in spans)) if spans else None


def _demand(series: dict[KeyPath, Column]) -> list[Column]:
    return [column for path, column in series.items() if path[-1] in ("demand", "demand_forecast")]


def all_hours(scenario: ScenarioKeys) -> NDArray[np.int64]:
    """The hours of the demand's files, also outside the scenario's dates, as far as the limit allows."""
    own = aligned(scenario).times.astype(np.int64)
    spare = (MAX_HOURS - len(own)) // 2
    demand = _demand(read_series(scenario))
    start, end = _span_of(demand) or (own[0], own[-1])
    if end - start >= MAX_HOURS:
        start, end = _span_of(demand, own[0] - spare, own[-1] + spare) or (own[0], own[-1])
    return np.arange(start, end + 1)


def _span(scenario: ScenarioKeys, needed: dict[KeyPath, Column]) -> NDArray[np.int64]:
    """The hours, within the dates, from the markets' first figure of demand to their last."""
    demand = _demand(needed)
    span = _span_of(demand, *_dates(scenario))
    if span is None:
        cure = "Change `from` and `to`, or the file."
        raise InputError(
            f"has no hours in its dates: the demand has {_cover(demand)}.",
            cure,
            key=["history"],
            code=NO_HOURS,
        )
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
        raise InputError(
            f"has no hours {span}, so it does not overlap the demand.",
            f"It has {_cover([needed[shortest]])}. {cure}",
            key=shortest,
            code=NO_HOURS,
        )
    if len(kept) < 2:
        raise InputError(
            f"has one hour only, {time_label(times[0])}.", "Give more.", key=["history"], code=NO_HOURS
        )
    other = max(gaps, key=lambda path: (gaps[path] & present).sum())
    if not (gaps[other] & present).any():
        other = min(gaps, key=lambda path: gaps[path].sum())
    covers = "; ".join(
        f"{dotted(path)} has {(~gaps[path]).sum():,}, with {_cover([needed[path]])}"
        for path in dict.fromkeys((shortest, other))
    )
    raise InputError(
        f"the series barely overlap: {kept.sum():,} of the {len(kept):,} hours {span} have a value in "
        "every series.",
        f"{covers}. {cure}",
        key=shortest,
        code=NO_HOURS,
    )


def _coverage_notices(
    gaps: dict[KeyPath, NDArray[np.bool_]], kept: NDArray[np.bool_], total: int
) -> Iterator[Notice]:
    counts = {f"{dotted(path)} lacks": int(gap.sum()) for path, gap in gaps.items()}
    counts["before or after the data are"] = total - len(kept)
    causes = [f"{what} {count:,}" for what, count in sorted(counts.items(), key=lambda c: -c[1]) if count]
    if causes:
        more = f"; and {len(causes) - _GAPS_NAMED} more series" if causes[_GAPS_NAMED:] else ""
        yield Notice(
            "hours_dropped",
            f"{total - kept.sum():,} of {total:,} hours are dropped and {kept.sum():,} kept, as one needs "
            f"a value in every series: {'; '.join(causes[:_GAPS_NAMED])}{more}.",
        )


def _check_values(
    scenario: ScenarioKeys, path: KeyPath, values: Floats, times: NDArray[np.datetime64], is_factor: bool
) -> Iterator[Notice]:
    def refuse(wrong: NDArray[np.bool_], reason: str, cure: str) -> None:
        if wrong.any():
            at = int(np.argmax(wrong))
            raise InputError(f"is {values[at]:g} at {time_label(times[at])}, but {reason}.", cure, key=path)

    kind = kind_of(path)
    if kind.sign == "positive":
        refuse(values <= 0, "it must be above 0", "Correct the file.")
    if is_factor:
        refuse(
            values > _OVER_RATING, "a capacity factor is at most 1", "If it is in %, give `unit: percent`."
        )
    if kind.sign == "not negative":
        # Idle turbines draw a little power. Far more than that is a publisher's mark for a gap.
        cure = "If that marks a gap, add it to `missing`."
        refuse(values < -_IDLE_SHARE * max(values.max(), 0.0), "it cannot be so far below 0", cure)
    if kind.owner == "cluster":
        cluster = (scenario.markets[str(path[1])].clusters or {})[str(path[3])]
        yield from _check_fleet(cluster, path, float(values.max()), is_factor)


def _check_fleet(cluster: Cluster, path: KeyPath, peak: float, is_factor: bool) -> Iterator[Notice]:
    if is_factor:
        if cluster.turbine_mw is None:
            message = "is missing, and capacity factors need it. Give one turbine's rating in MW."
            raise InputError(message, key=[*path[:4], "turbine_mw"])
        return
    as_factors = "If it holds capacity factors, give it `unit: factor`, and the cluster `turbine_mw`."
    if cluster.turbines == 0:
        message = f"must say how many turbines made the cluster's series. {as_factors}"
        raise InputError(message, key=[*path[:4], "turbines"])
    each_mw = peak / cluster.turbines
    is_tiny = each_mw < min(_LEAST_PLAUSIBLE_TURBINE_MW, 0.1 * (cluster.turbine_mw or np.inf))
    if is_tiny and 0 < peak <= 1:
        message = f"never passes 1 MW, which is too little for {cluster.turbines:,} turbines."
        raise InputError(f"{message} {as_factors} If it is in GW, give `unit: GW`.", key=path)
    if is_tiny or each_mw > _OVER_RATING * (cluster.turbine_mw or 25.0):
        rating = f", against a rating of {cluster.turbine_mw:g} MW" if cluster.turbine_mw else ""
        message = f"{dotted(path)} peaks at {each_mw:.3g} MW a turbine{rating}."
        yield Notice("implausible_turbine", message, "Check its `unit` and the cluster's `turbines`.")


def _unlike_forecasts(values: dict[KeyPath, Floats], factors: frozenset[KeyPath]) -> Iterator[Notice]:
    unlike = []
    for path, actual in values.items():
        forecast_path = (*path[:-1], f"{path[-1]}_forecast")
        if forecast_path in values and (path in factors) == (forecast_path in factors):
            mean, forecast = actual.mean(), values[forecast_path].mean()
            if max(mean, forecast) > _PLAUSIBLE_BIAS * min(mean, forecast):
                unlike.append(f"{dotted(forecast_path)} ({forecast:.4g} against {mean:.4g})")
    if unlike:
        cure = f"Check the column and unit of {listed(unlike)}."
        yield Notice("forecast_unlike_actual", "A forecast's mean is far from the actual one.", cure)


def _doubts(columns: Iterable[Column], used: NDArray[np.datetime64]) -> Iterator[Notice]:
    """The reader's doubts about single values, if one of those is used."""
    for doubt in (doubt for column in columns for doubt in column.doubts):
        if np.isin(doubt.times.astype("datetime64[h]"), used).any():
            yield Notice(doubt.note.code, doubt.note.message)


def _unit_notices(series: dict[KeyPath, Column], values: dict[KeyPath, Floats]) -> Iterator[Notice]:
    """Power with no unit is read as MW. Warn where its size, beside the demand, speaks against that."""
    for path, column in series.items():
        if kind_of(path).owner != "market" or not column.unitless_peaks:
            continue  # A cluster is measured against its turbines.
        demands = [values.get((*path[:-1], role), np.zeros(0)) for role in ("demand", "demand_forecast")]
        demand_mw = float(np.nanmax(np.concatenate(demands), initial=0))
        for header, peak in column.unitless_peaks:
            least, beside = _LEAST_PLAUSIBLE_SHARE * demand_mw, f"beside a demand of {demand_mw:,.0f} MW"
            if str(path[-1]).startswith("demand"):
                least, beside = _LEAST_PLAUSIBLE_DEMAND_MW, "which is unlike a market's demand"
            if peak > 0 and not least <= peak <= _MOST_OVER_LEAST * least:
                likely = "GW" if peak < least else "kW"
                yield Notice(
                    "unit_assumed",
                    f"{dotted(path)}: '{header}' names no unit, so it is read as MW, and peaks at "
                    f"{peak:,.6g} MW, {beside}. If it is in {likely}, give `unit: {likely}`; if this is "
                    "right, give `unit: MW`.",
                )


def _shifted_forecasts(values: dict[KeyPath, Floats]) -> Iterator[Notice]:
    """A forecast that fits far better when it is moved by some hours is on another clock than its actual."""
    most = _MOST_SHIFT_HOURS
    for path, actual in values.items():
        forecast_path = (*path[:-1], f"{path[-1]}_forecast")
        if forecast_path not in values or len(actual) < 4 * most:
            continue
        # Row k has the forecast moved k − most hours earlier. All rows are compared on the same hours.
        moved = np.lib.stride_tricks.sliding_window_view(values[forecast_path], len(actual) - 2 * most)
        errors = actual[most:-most][:_HOURS_COMPARED] - moved[:, :_HOURS_COMPARED]
        errors = errors[:, ~np.isnan(errors).any(axis=0)]
        if errors.shape[1] < 2 * most:
            continue
        deviations = errors.std(axis=1)
        best = int(deviations.argmin())
        if deviations[best] < _ERROR_LEFT_BY_SHIFT * deviations[most] - 1e-6:
            yield Notice(
                "forecast_shifted",
                f"{dotted(forecast_path)} errs by {deviations[most]:.4g}, but by only "
                f"{deviations[best]:.4g} if it is moved {abs(best - most)} h "
                f"{'earlier' if best > most else 'later'}. Check the `timezone` and the `time_marks` of the "
                "forecast and of its actual.",
            )
