"""Whether a history's values can be what their keys say: refusals where not, and warnings where in doubt."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from windfolio.errors import InputError, KeyPath, dotted
from windfolio.notices import Notice
from windfolio.scenario.history.columns import Column
from windfolio.scenario.problems import listed, missing
from windfolio.scenario.schema import Cluster, ScenarioKeys
from windfolio.scenario.series_keys import kind_of
from windfolio.series.steps import Floats

Times = NDArray[np.datetime64]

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
# No link between markets is as small as this, and none has as many GW.
_LEAST_PLAUSIBLE_LINK_MW = 20
# A fleet may outgrow a yearly figure of its capacity, but not so many times.
_MOST_OUTPUT_OVER_INSTALLED, _LEAST_PEAK_OVER_INSTALLED = 10, 0.1
_LEAP_YEAR = np.timedelta64(366, "D")


def time_label(hour: np.datetime64) -> str:
    return f"{np.datetime_as_string(hour, 'm').replace('T', ' ')} UTC"


def checked_values(
    scenario: ScenarioKeys,
    series: dict[KeyPath, Column],
    values: dict[KeyPath, Floats],
    times: Times,
    kept: NDArray[np.bool_],
) -> Iterator[Notice]:
    """The warnings about the series, whose `values` are at `times`. Only the `kept` hours can be refused."""
    needed = {path: column for path, column in series.items() if kind_of(path).gaps != "keep"}
    used = {path: values[path][kept] for path in needed}
    power = {path: values[path] for path in needed if kind_of(path).content == "power"}
    factors = frozenset(path for path, column in series.items() if column.is_factor)
    yield from _doubts(needed.values(), times[kept])
    yield from _unit_notices(needed, values)
    yield from _shifted_forecasts(power)
    for path in needed:
        _check_values(path, used[path], times[kept], path in factors)
    for path in (path for path in needed if kind_of(path).owner == "cluster"):
        cluster = (scenario.markets[str(path[1])].clusters or {})[str(path[3])]
        installed = used.get((*path[:-1], "installed"))
        if path[-1] == "installed":
            yield from _outdated_capacity(path, series[path], times[kept][-1])
        elif installed is None or path in factors:
            yield from _check_fleet(cluster, path, float(used[path].max()), path in factors)
        else:
            yield from _check_against_installed(path, used[path] / installed, times[kept])
    yield from _unlike_forecasts({path: used[path] for path in power}, factors)


def _check_values(path: KeyPath, values: Floats, times: Times, is_factor: bool) -> None:
    def refuse(wrong: NDArray[np.bool_], reason: str, cure: str) -> None:
        if wrong.any():
            at = int(np.argmax(wrong))
            raise InputError(f"is {values[at]:g} at {time_label(times[at])}, but {reason}.", cure, key=path)

    kind, gaps = kind_of(path), np.isnan(values)
    if gaps.any():
        # To drop such hours would hide outages, which is when a limit matters most.
        cause = f"has no value at {time_label(times[gaps][0])}"
        cause += f", nor in {gaps.sum() - 1:,} later hours." if gaps.sum() > 1 else "."
        if kind.content == "capacity":
            raise InputError(cause, "A value holds from its date on: add an earlier one.", key=path)
        cure = "Fill the gaps, bridge them as in {column: NAME, hold_hours: 24}, or choose other dates."
        raise InputError(cause, cure, key=path)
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


def _check_against_installed(path: KeyPath, shares: Floats, times: Times) -> Iterator[Notice]:
    peak = shares.max()
    hour = time_label(times[shares.argmax()])
    cause = f"peaks at {peak:.3g} times the cluster's `installed` capacity, at {hour}."
    cure = "Check the `unit` of both. If it holds capacity factors, give it `unit: factor`."
    if peak > _MOST_OUTPUT_OVER_INSTALLED:
        raise InputError(cause, cure, key=path)
    if not _LEAST_PEAK_OVER_INSTALLED <= peak <= _OVER_RATING:
        yield Notice("implausible_turbine", f"{dotted(path)} {cause}", cure, key=path)


def _outdated_capacity(path: KeyPath, column: Column, last_time: np.datetime64) -> Iterator[Notice]:
    starts = column.steps.runs()[0].astype("datetime64[h]")
    if len(starts) > 1 and last_time - starts[-1] > _LEAP_YEAR:
        cause = (
            f"{dotted(path)} has no value after {time_label(starts[-1])}, so that one holds for over a year."
        )
        yield Notice("installed_outdated", cause, "If the fleet has grown since, add later values.", key=path)


def _check_fleet(cluster: Cluster, path: KeyPath, peak: float, is_factor: bool) -> Iterator[Notice]:
    if is_factor:
        if cluster.turbine_mw is None:
            raise missing(
                "Capacity factors need it: give one turbine's rating in MW.", *path[:4], "turbine_mw"
            )
        return
    as_factors = "If it holds capacity factors, give it `unit: factor`, and the cluster `turbine_mw`."
    if cluster.turbines == 0:
        message = "must say how many turbines made the cluster's series."
        raise InputError(
            message, f"Or give its `installed` capacity. {as_factors}", key=[*path[:4], "turbines"]
        )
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
            yield doubt.note


def _unit_notices(series: dict[KeyPath, Column], values: dict[KeyPath, Floats]) -> Iterator[Notice]:
    """Power with no unit is read as MW. Warn where its size, beside the demand, speaks against that."""
    for path, column in series.items():
        owner = kind_of(path).owner
        if owner == "cluster" or not column.unitless_peaks:
            continue  # A cluster is measured against its turbines.
        demands = [values.get((*path[:-1], role), np.zeros(0)) for role in ("demand", "demand_forecast")]
        demand_mw = float(np.nanmax(np.concatenate(demands), initial=0))
        for header, peak in column.unitless_peaks:
            least, beside = _LEAST_PLAUSIBLE_SHARE * demand_mw, f"beside a demand of {demand_mw:,.0f} MW"
            if owner == "link":
                least, beside = _LEAST_PLAUSIBLE_LINK_MW, "which is unlike a link's limit"
            elif str(path[-1]).startswith("demand"):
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
