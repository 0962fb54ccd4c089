"""Calibrate a market's clusters from wind and demand files, as in Section VI-A of the paper."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import pandas as pd

from windfolio.calibration.error_statistics import (
    FORECASTS,
    MARKET,
    ROUNDOFF,
    ForecastRule,
    error_correlation,
    errors_of,
    gaussian_check,
    market_sigma,
    persistence_of,
    warn_if_not_gaussian,
)
from windfolio.calibration.fleet import (
    Capacity,
    PowerCurve,
    Turbine,
    capacities,
    read_capacities,
    turbine_count,
)
from windfolio.calibration.lookup import NAME_WORDS, find_lookup
from windfolio.calibration.measurements import (
    LEAST_DAYS,
    Measurements,
    Source,
    check_values,
    read_measurements,
)
from windfolio.calibration.regions import Naming, Panel
from windfolio.calibration.result import CalibratedCluster, Calibration, Method
from windfolio.errors import InputError
from windfolio.scenario.clusters import MW_PER_GW
from windfolio.scenario.correlation import error_labels
from windfolio.series.cures import option, setting
from windfolio.series.log import Log, quoted
from windfolio.series.read import Files
from windfolio.series.sources import FilePath, read_grid
from windfolio.series.types import ReadOptions


def calibrate(
    wind: Files | Source,
    demand: Files | Source,
    *,
    forecast: ForecastRule = "mean",
    wind_forecast: Files | Source | None = None,
    demand_forecast: Files | Source | None = None,
    turbine: Turbine | None = None,
    capacity_mw: Mapping[str, float] | pd.Series | FilePath | None = None,
    classes: Mapping[str, str] | FilePath | None = None,
    rename: Mapping[str, str] | None = None,
    exclude: Collection[str] = (),
    share_demand: bool = False,
) -> Calibration:
    """Estimate each cluster's turbine and demand figures and the correlation of all errors.

    Raises `InputError`, with the cure, where the files leave anything open.

    Args:
        wind: Output, capacity factors or speeds. Give a path, a pandas DataFrame with times in its index and
            a column for each series, several of those, or a `Source` that says how to read them.
        demand: Demand, with the same names of series.
        forecast: Errors are daily means against the `mean`, or values against a day earlier: `persistence`.
        wind_forecast: Files of forecasts, which replace the `forecast` rule for wind.
        demand_forecast: The same for demand.
        turbine: The turbine that the figures are for; by default one of 2 MW.
        capacity_mw: Installed capacity by cluster, or a table of it; by default the peak of output.
        classes: Each station's cluster, or the table that `cluster_stations` saved.
        rename: New names of series. Those with one name are merged: MW add up, and factors are averaged.
        exclude: Series or clusters to leave out.
        share_demand: Split a single demand series equally among the clusters.

    Examples:
        >>> from windfolio.calibration import calibrate
        >>> from windfolio.calibration.example import write_example
        >>> wind, demand = write_example()
        >>> calibrate(wind, demand, capacity_mw={"North": 1000, "South": 600}).clusters["North"].turbines
        500
    """
    if forecast not in FORECASTS:
        raise InputError(f"Unknown forecast {quoted(str(forecast))}.", "Use mean or persistence.")
    log, turbine = Log(), turbine or Turbine()
    given = {
        "wind": wind,
        "demand": demand,
        "wind forecast": wind_forecast,
        "demand forecast": demand_forecast,
    }
    sources = {label: Source.of(files) for label, files in given.items() if files is not None}
    options = sources["wind"].options
    if isinstance(capacity_mw, pd.Series):
        capacity_mw = {str(name): mw for name, mw in capacity_mw.items()}
    if capacity_mw is not None and not isinstance(capacity_mw, Mapping):
        capacity_mw = read_capacities(capacity_mw, options, log)
    if classes is not None and not isinstance(classes, Mapping):
        classes = _read_classes(classes, options, log)
    naming = Naming(rename or {}, classes or {}, [exclude] if isinstance(exclude, str) else exclude)
    measured = read_measurements(sources, naming, PowerCurve.of(turbine, options, log), share_demand, log)

    check_values(measured.panels["wind"], measured.panels["demand"])
    capacity = capacities(measured.panels["wind"], capacity_mw or {}, log)
    return _estimate(measured, capacity, forecast, turbine, log)


def _estimate(
    measured: Measurements, capacity: dict[str, Capacity], forecast: ForecastRule, turbine: Turbine, log: Log
) -> Calibration:
    """Means and deviations by cluster, the correlation of all errors, and the checks on them."""
    panels = {label: _in_model_units(panel, capacity, turbine) for label, panel in measured.panels.items()}
    wind_errors, demand_errors = errors_of(panels, forecast, log)
    clusters = {
        name: CalibratedCluster(
            turbine_mean_mw=float(panels["wind"].frame[name].mean()),
            turbine_std_mw=float(wind_errors.frame[name].std()),
            demand_gw=float(panels["demand"].frame[name].mean()),
            demand_std_gw=float(demand_errors.frame[name].std()),
            turbines=turbine_count(name, installed, turbine.rating_mw, log),
            capacity=installed,
        )
        for name, installed in capacity.items()
    }

    wind_mw, demand_gw = wind_errors.on_times_of(demand_errors), demand_errors.on_times_of(wind_errors)
    labels = error_labels(clusters)
    both = pd.concat([wind_mw, demand_gw], axis=1, sort=True).set_axis(labels, axis=1)
    correlation = error_correlation(both, log)
    gw_per_turbine_mw = pd.Series({name: c.turbines / MW_PER_GW for name, c in clusters.items()})
    wind_std_gw, demand_std_gw = wind_errors.frame.std() * gw_per_turbine_mw, demand_errors.frame.std()
    sigma = market_sigma(wind_std_gw.to_numpy(), demand_std_gw.to_numpy(), correlation.to_numpy())
    columns = (errors.frame[name].dropna() for errors in (wind_errors, demand_errors) for name in clusters)
    errors = dict(zip(labels, columns, strict=True))
    net_gw = (demand_gw - wind_mw * gw_per_turbine_mw).dropna().sum(axis="columns")
    persistence = None
    if len(net_gw) >= LEAST_DAYS and net_gw.std() > ROUNDOFF:
        errors[MARKET] = net_gw
        persistence = persistence_of(net_gw, min(wind_errors.step_s, demand_errors.step_s), log)
    check = gaussian_check(errors)
    warn_if_not_gaussian(check, log)
    method = Method.of(measured, wind_errors, demand_errors, turbine.rating_mw)
    return Calibration(
        clusters, correlation, sigma, check, errors, method, log.warnings, log.dropped, persistence
    )


def _read_classes(path: FilePath, options: ReadOptions, log: Log) -> dict[str, str]:
    table = find_lookup(read_grid(path), {"class": {"cluster", "group"}, "station": NAME_WORDS}, options, log)
    return dict(zip(table.keys("station"), table.names("class"), strict=True))


def _in_model_units(panel: Panel, capacity: dict[str, Capacity], turbine: Turbine) -> Panel:
    """Wind in MW of one turbine, and demand in GW."""
    if panel.label.startswith("demand"):
        return replace(panel, frame=panel.frame / MW_PER_GW)
    full_output = {name: 1.0 if name in panel.shares else capacity[name].mw for name in capacity}
    for name, value in full_output.items():
        if value <= 0:
            raise InputError(
                f"The {panel.label} of {quoted(name)} is in MW, but its capacity is unknown.",
                f"Give it with {setting('capacity_mw', flag='capacity')}, or name the unit with "
                f"{option('unit', files=panel.label)}.",
            )
    return replace(panel, frame=panel.frame / pd.Series(full_output) * turbine.rating_mw)
