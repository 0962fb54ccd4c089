"""Forecast errors: the actual value less its forecast."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from windfolio.calibration.regions import Panel
from windfolio.errors import InputError
from windfolio.series.cures import option, setting
from windfolio.series.log import Log, listed, quoted
from windfolio.series.resolution import DAY_S, common_step_s, step_starts

ForecastRule = Literal["mean", "persistence"]
FORECASTS: tuple[ForecastRule, ...] = ("mean", "persistence")
_NOTABLE_BIAS_IN_DEVIATIONS = 0.1
# The smallest slip of unit, MWh in each half hour read as MW, is a factor of 2.
_LARGEST_RATIO_OF_MEANS = 1.8


@dataclass(frozen=True)
class Errors:
    """One column for each cluster. `forecast` is `mean`, `persistence` or `files`."""

    frame: pd.DataFrame
    step_s: int
    forecast: str

    def on_times_of(self, finer: "Errors") -> pd.DataFrame:
        """A day's error holds in each of its hours, which lets it be paired with hourly errors."""
        if finer.step_s >= self.step_s:
            return self.frame
        times = finer.frame.index
        return self.frame.reindex(step_starts(times, self.step_s)).set_axis(times)


def errors_of(panels: dict[str, Panel], forecast: ForecastRule, log: Log) -> tuple[Errors, Errors]:
    """The errors of wind and of demand, in the units of their panels."""
    step_s = common_step_s(panel.step_s for panel in panels.values())
    wind, demand = (
        _errors(panels[kind], panels.get(f"{kind} forecast"), forecast, step_s, log)
        for kind in ("wind", "demand")
    )
    if wind.forecast != demand.forecast:
        has_files, other = ("Wind", "demand") if wind.forecast == "files" else ("Demand", "wind")
        log.warn(
            "mixed_forecasts",
            f"{has_files} errors are against forecast files, but {other} errors against the much cruder "
            f"`{forecast}` forecast. Give {setting(f'{other}_forecast')} too, if you have it.",
        )
    return wind, demand


def _errors(actual: Panel, predicted: Panel | None, forecast: ForecastRule, step_s: int, log: Log) -> Errors:
    if predicted is None and forecast == "mean":
        daily = actual.at_step(DAY_S, log)
        return Errors(daily - daily.mean(), DAY_S, forecast)
    values = actual.at_step(step_s, log)
    if predicted is None:
        expected, what = values.set_axis(values.index + pd.Timedelta(hours=24)), "no value 24 hours earlier"
    else:
        expected, what = predicted.at_step(step_s, log), "no forecast"
    errors = values - expected.reindex(values.index)
    for name, lost in (values.count() - errors.count()).items():
        log.drop(str(name), f"{actual.label} values with {what}", lost)
    if predicted is not None:
        _check_same_scale(actual.label, values.where(errors.notna()), errors)
        _warn_of_bias(actual.label, errors, log)
    return Errors(errors, step_s, forecast if predicted is None else "files")


def _check_same_scale(label: str, values: pd.DataFrame, errors: pd.DataFrame) -> None:
    for name, ratio in (1 - errors.mean() / values.mean()).items():
        if ratio > _LARGEST_RATIO_OF_MEANS or ratio < 1 / _LARGEST_RATIO_OF_MEANS:
            raise InputError(
                f"The {label} forecast of {quoted(str(name))} is on average {ratio:.3g} times the actual "
                f"{label}, so the two are not in one unit, or not of one place. Name the units with "
                f"{option('unit', files=f'{label} forecast')} and {option('unit', files=label)}, or add "
                f"{setting('exclude', [str(name)])}."
            )


def _warn_of_bias(label: str, errors: pd.DataFrame, log: Log) -> None:
    bias = (errors.mean() / errors.std()).abs()
    if len(biased := bias[np.isfinite(bias) & (bias > _NOTABLE_BIAS_IN_DEVIATIONS)]):
        log.warn(
            "biased_forecast",
            f"The {label} forecast of {listed(biased.index)} is off on average, by up to {biased.max():.2f} "
            "deviations. The model's errors have mean zero, so this bias is left out.",
        )
