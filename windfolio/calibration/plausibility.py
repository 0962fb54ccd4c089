"""Stop at series that would give numbers, but meaningless ones."""

from windfolio.calibration.forecast_errors import Errors
from windfolio.calibration.regions import Panel
from windfolio.errors import InputError
from windfolio.series.cures import option, setting
from windfolio.series.log import Log, listed, quoted
from windfolio.series.totals import find_total, find_twins
from windfolio.series.types import Series

ROUNDOFF = 1e-9


def check_values(wind: Panel, demand: Panel, log: Log) -> None:
    for name in wind.frame.columns:
        for panel in (wind, demand):
            if (values := panel.frame[name]).min() == values.max():
                raise InputError(
                    f"The {panel.label} of {quoted(name)} is constant at {values.min():g}, so it has no "
                    f"error to measure. Check the column, merge it into another with {setting('rename')}, or "
                    f"add {setting('exclude', [name])}."
                )
        if wind.frame[name].count() and wind.frame[name].equals(demand.frame[name]):
            raise InputError(
                f"The wind and the demand of {quoted(name)} are the same series. Give different files, or "
                f"choose their columns with {option('column', files='wind')} and "
                f"{option('column', files='demand')}."
            )


def check_errors(errors: Errors, actual: Panel) -> None:
    for name, column in errors.frame.items():
        cure = f"or add {setting('exclude', [str(name)])}"
        if column.count() < 2:
            raise InputError(
                f"Too little overlap: gaps leave the {actual.label} of {quoted(str(name))} no errors "
                f"against the `{errors.forecast}` forecast. Give fuller data, try another "
                f"{setting('forecast')}, {cure}."
            )
        if column.std() <= ROUNDOFF * actual.frame[name].abs().max():
            raise InputError(
                f"The {actual.label} error of {quoted(str(name))} is constant: the forecast "
                f"({errors.forecast}) matches every change. Check that the series holds measurements, "
                f"{cure}."
            )


def check_for_a_total(label: str, everything: list[Series], log: Log) -> None:
    """A total beside its parts would double the market."""
    in_mw = [series for series in everything if series.unit == "MW"]
    if twins := find_twins(in_mw):
        log.warn(
            "twin_columns",
            f"The {label} series {listed(twins)} are almost the same. If one is a forecast or another count "
            f"of the other, it is counted twice: add {setting('exclude', [twins[1]])}.",
        )
    if total := find_total(in_mw):
        message = (
            f"The {label} of {quoted(total.name)} is the sum of {listed(total.parts)}, so they would be "
            f"counted twice. If it is their total, add {setting('exclude', [total.name])}."
        )
        if total.is_certain:
            raise InputError(message)
        log.warn("total_column", message)
