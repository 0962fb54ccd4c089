"""Stop at series that would give numbers, but meaningless ones."""

import numpy as np

from windfolio.calibration.forecast_errors import Errors
from windfolio.calibration.regions import Panel
from windfolio.errors import InputError
from windfolio.series.log import Log, quoted
from windfolio.series.types import words

ROUNDOFF = 1e-9
_TOTAL_WORDS = {"total", "sum", "all", "gesamt", "summe", "somme", "ensemble"}


def check_values(wind: Panel, demand: Panel, log: Log) -> None:
    _check_for_a_total(demand, log)
    for name in wind.frame.columns:
        for panel in (wind, demand):
            if (values := panel.frame[name].dropna()).nunique() == 1:
                raise InputError(
                    f"The {panel.label} of {quoted(name)} is constant at {values.iloc[0]:g}, so it has no "
                    "error to measure. Check the column, merge it into another with --rename, or add "
                    f"--exclude {quoted(name)}."
                )
        if wind.frame[name].count() and wind.frame[name].equals(demand.frame[name]):
            raise InputError(
                f"The wind and the demand of {quoted(name)} are the same series. Give different files, or "
                "choose their columns with --wind-column and --demand-column."
            )


def check_errors(errors: Errors, actual: Panel) -> None:
    for name, column in errors.frame.items():
        cure = f"or add --exclude {quoted(str(name))}"
        if column.count() < 2:
            raise InputError(
                f"Too little overlap: gaps leave the {actual.label} of {quoted(str(name))} no errors "
                f"against the `{errors.forecast}` forecast. Give fuller data, try another --forecast, "
                f"{cure}."
            )
        if column.std() <= ROUNDOFF * actual.frame[name].abs().max():
            raise InputError(
                f"The {actual.label} error of {quoted(str(name))} is constant: the forecast "
                f"({errors.forecast}) matches every change. Check that the series holds measurements, "
                f"{cure}."
            )


def _check_for_a_total(demand: Panel, log: Log) -> None:
    """A column of totals beside the regions would double the market."""
    complete = demand.frame.dropna()
    if len(complete.columns) < 3 or complete.empty:
        return
    largest = str(complete.mean().idxmax())
    if np.allclose(2 * complete[largest], complete.sum(axis="columns"), rtol=0.01):
        message = (
            f"The demand of {quoted(largest)} is the sum of all the others, so the market would be counted "
            f"twice. If it is their total, add --exclude {quoted(largest)}."
        )
        if _TOTAL_WORDS.intersection(words(largest)):
            raise InputError(message)
        log.warn("total_column", message)
