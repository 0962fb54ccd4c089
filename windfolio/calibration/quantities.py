"""Convert series to MW, shares of capacity or m/s, and stop at values that cannot be right."""

from dataclasses import replace
from pathlib import PurePath

import numpy as np

from windfolio.errors import InputError
from windfolio.series.cures import option
from windfolio.series.log import Log, quoted
from windfolio.series.resolution import DAY_S, HOUR_S, steps_s
from windfolio.series.types import Request, Series
from windfolio.series.units import UNITS

_BASE_UNITS = {"power": "MW", "energy": "MW", "factor": "factor", "speed": "m/s"}
# Idle turbines draw a little power, and metered output can pass the nameplate a little.
METER_TOLERANCE = 0.05
# In a small fleet that is far more than the tolerance: it is metered with its substations.
_METERING_DIP_MW = 50.0
_HIGHEST = {"MW": np.inf, "factor": 1 + METER_TOLERANCE, "m/s": 90.0}
_SPIKE_OVER_99TH_PERCENTILE = 3.0
# No calm lasts this long, so it is an outage or a stuck meter. Daily values need the count as well.
_FROZEN_DAYS, _FROZEN_VALUES = 4, 7
_ALL_NINES = (999, 999.9, 9999, 9999.9, 99999, 999999)


def in_base_unit(series: Series, request: Request, log: Log, default_unit: str = "MW") -> Series:
    unit = UNITS[series.unit or default_unit]
    if request.role == "demand" and unit.quantity in ("factor", "speed"):
        raise InputError(
            f"{series.source}: {quoted(series.name)} is in {series.unit}, which is no unit of demand. "
            f"Choose another column with {request.cure('column')}, or name the unit with "
            f"{request.cure('unit')}."
        )
    if series.unit is None:
        log.warn(
            "unit_assumed",
            f"{request.role.capitalize()} values with no unit in their header are read as {default_unit}. "
            f"Name another with {request.cure('unit')}.",
        )
    if series.unit == "percent" and 0 < series.values.max() <= _HIGHEST["factor"]:
        raise InputError(
            f"{series.source}: {quoted(series.name)} is said to be in percent, but never passes "
            f"{series.values.max():g}. If these are shares of 1, add {request.cure('unit', 'factor')}."
        )
    values = series.values * unit.scale
    if unit.quantity == "energy":
        values = values / (steps_s(series) / HOUR_S)
    converted = replace(series, values=values, unit=_BASE_UNITS[unit.quantity])
    _check_range(converted, series, request)
    _warn_of_doubtful_values(converted, series, request, log)
    _warn_if_frozen(series, log)
    return converted


def _check_range(converted: Series, written: Series, request: Request) -> None:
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
            f"{request.role} in {written.unit or converted.unit} cannot be. If it marks a gap, add "
            f"{option('missing', [value])}; if the unit is another, give {request.cure('unit')}."
        )


def _gap_mark(value: float) -> str:
    return option("missing", [f"{value:.10g}"])


def _place(series: Series) -> str:
    """Warnings go into the scenario, which is shared, so they leave out the folder."""
    return f"{PurePath(series.source).name}: {quoted(series.name)}"


def _warn_of_doubtful_values(converted: Series, written: Series, request: Request, log: Log) -> None:
    values, place = written.values, _place(written)
    is_spike = 0 < _SPIKE_OVER_99TH_PERCENTILE * values.quantile(0.99) < values.max()
    is_nines = values.max() in _ALL_NINES and values[values < values.max()].max() < 0.9 * values.max()
    if (is_spike and converted.unit == "MW") or is_nines:
        log.warn(
            "spike",
            f"{place} reaches {values.max():g} at {values.idxmax()}, far above its other values, and that is "
            f"used. If it marks a gap, add {_gap_mark(values.max())}.",
        )
    if dips := int((values < 0).sum()):
        log.warn(
            "negative_wind",
            f"{place} is below zero at {dips:,} times, as when idle turbines draw power, and that is used. "
            f"For gaps, add {_gap_mark(values.min())}.",
        )
    if request.role == "demand" and (zeros := int((values == 0).sum())):
        log.warn(
            "zero_demand", f"{place} is 0 at {zeros:,} times, which are used. For gaps, add {_gap_mark(0)}."
        )


def _warn_if_frozen(series: Series, log: Log) -> None:
    values = series.values.to_numpy()
    runs = np.cumsum(np.append(0, values[1:] != values[:-1]))
    days = np.bincount(runs, weights=steps_s(series)) / DAY_S * (np.bincount(runs) >= _FROZEN_VALUES)
    if days.max() >= _FROZEN_DAYS:
        first = int(np.argmax(runs == days.argmax()))
        log.warn(
            "frozen_values",
            f"{_place(series)} stays at {values[first]:g} for {days.max():.0f} days "
            f"from {series.times[first].date()}, and that is used. If it is an outage or a stuck meter, "
            "empty those cells.",
        )
