"""Convert series to MW, shares of capacity or m/s, and stop at values that cannot be right."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from windfolio.errors import InputError
from windfolio.notices import Notice
from windfolio.series.cures import option
from windfolio.series.log import Log, quoted
from windfolio.series.resolution import DAY_S, HOUR_S, steps_s
from windfolio.series.types import Request, Series
from windfolio.series.units import UNITS, Unit

_BASE_UNITS = {"power": "MW", "energy": "MW", "factor": "factor", "speed": "m/s"}
# Idle turbines draw a little power, and metered output can pass the nameplate a little.
METER_TOLERANCE = 0.05
# In a small fleet that is far more than the tolerance: it is metered with its substations.
_METERING_DIP_MW = 50.0
_HIGHEST = {"MW": np.inf, "factor": 1 + METER_TOLERANCE, "m/s": 90.0}
_SPIKE_OVER_99TH_PERCENTILE = 3.0
# No calm lasts this long, so it is an outage or a stuck meter. Daily values need the count as well.
_FROZEN_DAYS, _FROZEN_VALUES = 4, 7
# So few values, so little below zero, change no result of a history's, even if they mark gaps.
_SLIGHT_SHARE = 0.002
_ALL_NINES = (999, 999.9, 9999, 9999.9, 99999, 999999)


@dataclass(frozen=True, eq=False)
class Doubt:
    """A warning about the values at some `times`. It is void if none of them is used."""

    note: Notice
    times: np.ndarray


def in_base_unit(series: Series, request: Request, log: Log, default_unit: str = "MW") -> Series:
    """The series in MW, as a share of capacity or in m/s, with its values checked."""
    unit = UNITS[series.unit or default_unit]
    if request.role == "demand" and unit.quantity in ("factor", "speed"):
        raise InputError(
            f"{series.source}: {quoted(series.name)} is in {series.unit}, which is no unit of demand.",
            f"Choose another column with {request.cure('column')}, or name the unit with "
            f"{request.cure('unit')}.",
        )
    if series.unit is None:
        log.warn(
            "unit_assumed",
            f"{request.role.capitalize()} values with no unit in their header are read as {default_unit}.",
            f"Name another with {request.cure('unit')}.",
        )
    values = scaled(series, unit, request)
    converted = replace(series, values=values, unit=_BASE_UNITS[unit.quantity])
    _check_range(converted, series, request)
    for doubt in doubts_about(replace(series, unit=series.unit or default_unit), request):
        log.warn(doubt.note.code, doubt.note.cause, doubt.note.cure)
    return converted


def scaled(series: Series, unit: Unit, request: Request) -> pd.Series:
    """The values in MW, as shares of 1 or in m/s. Energy is divided by the length of its step."""
    if series.unit == "percent" and 0 < series.values.max() <= _HIGHEST["factor"]:
        raise InputError(
            f"{series.source}: {quoted(series.name)} is said to be in percent, but never passes "
            f"{series.values.max():g}.",
            f"If these are shares of 1, add {request.cure('unit', 'factor')}.",
        )
    step_hours = steps_s(series) / HOUR_S if unit.quantity == "energy" else 1
    return series.values * unit.scale / step_hours


def _check_range(converted: Series, written: Series, request: Request) -> None:
    """Refuse values that no wind or demand can have."""
    values = converted.values
    may_dip = request.role == "wind" and converted.unit != "m/s"
    lowest = -METER_TOLERANCE * max(values.max(), 0.0) if may_dip else 0.0
    if may_dip and converted.unit == "MW" and values.mean() > 0:
        lowest = min(lowest, -min(_METERING_DIP_MW, values.max()))
    is_impossible = (values < lowest) | (values > _HIGHEST[str(converted.unit)])
    if is_impossible.any():
        at = int(is_impossible.to_numpy().argmax())
        value = f"{written.values.iloc[at]:.10g}"
        raise InputError(
            f"{written.source}: {quoted(written.name)} is {value} at {written.times[at]}, which "
            f"{request.role} in {written.unit or converted.unit} cannot be.",
            f"If it marks a gap, add {option('missing', [value])}; if the unit is another, give "
            f"{request.cure('unit')}.",
        )


def _gap_cure(value: float) -> str:
    return f"If it marks a gap, add {option('missing', [f'{value:.10g}'])}."


def doubts_about(series: Series, request: Request) -> Iterator[Doubt]:
    """Values, as written, that look like a publisher's marks for a gap or like a stuck meter."""
    values, peak = series.values, series.values.max()

    def doubt(code: str, concerned: np.ndarray | pd.Series, text: str, cure: str) -> Doubt:
        # Warnings go into results, which are shared, so they leave out the folder.
        cause = f"{PurePath(series.source).name}: {quoted(series.name)} {text}, and that is used."
        return Doubt(Notice(code, cause, cure), series.times[concerned].to_numpy("M8[s]"))

    is_power = _BASE_UNITS[UNITS[series.unit or "MW"].quantity] == "MW"
    is_spike = is_power and 0 < _SPIKE_OVER_99TH_PERCENTILE * values.quantile(0.99) < peak
    if is_spike or (peak in _ALL_NINES and values[values < peak].max() < 0.9 * peak):
        text = f"reaches {peak:g} at {values.idxmax()}, far above its other values"
        yield doubt("spike", values == peak, text, _gap_cure(peak))
    if request.kind is None:
        return  # Other power may be negative, zero or steady for weeks.
    are_dips_slight = (values < 0).mean() < _SLIGHT_SHARE and values.min() >= -_SLIGHT_SHARE * peak
    if request.kind == "wind" and values.min() < 0 and not (are_dips_slight and request.role == "power"):
        text = f"is below zero at {(values < 0).sum():,} times, as when idle turbines draw power"
        yield doubt("negative_wind", values < 0, text, _gap_cure(values.min()))
    if request.kind == "demand" and (values == 0).any():
        yield doubt("zero_demand", values == 0, f"is 0 at {(values == 0).sum():,} times", _gap_cure(0))
    runs = np.cumsum(np.append(0, np.diff(values) != 0))
    days = np.bincount(runs, weights=steps_s(series)) / DAY_S
    days[np.bincount(runs) < _FROZEN_VALUES] = 0
    if days.max() >= _FROZEN_DAYS:
        frozen = runs == days.argmax()
        first = int(frozen.argmax())
        text = f"stays at {values.iloc[first]:g} for {days.max():.0f} days from {series.times[first].date()}"
        yield doubt("frozen_values", frozen, text, "If it is an outage or a stuck meter, empty those cells.")
