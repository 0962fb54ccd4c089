"""Forecast errors, which are actual values less their forecasts, and the statistics that a scenario takes.

The paper's designs take errors as jointly Gaussian and as independent from one period to the next. Besides
their correlation matrix, this file therefore measures how far they are from both.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfolio.calibration.measurements import LEAST_DAYS
from windfolio.calibration.regions import Panel
from windfolio.errors import InputError
from windfolio.series.cures import option, setting
from windfolio.series.log import Log, listed, quoted
from windfolio.series.resolution import DAY_S, common_step_s, step_name, step_starts

ForecastRule = Literal["mean", "persistence"]
FORECASTS: tuple[ForecastRule, ...] = ("mean", "persistence")
_NOTABLE_BIAS_IN_DEVIATIONS = 0.1
# The smallest slip of unit, MWh in each half hour read as MW, is a factor of 2.
_LARGEST_RATIO_OF_MEANS = 1.8
Matrix = NDArray[np.float64]
ROUNDOFF = 1e-9
_EIGENVALUE_ROUNDOFF = 1e-10
MARKET = "market"
GAUSSIAN_TAILS = {sigmas: NormalDist().cdf(-sigmas) for sigmas in (2, 3)}
_NOTABLE_SKEW = 0.5
# A departure counts only if it is this far beyond chance.
_STANDARD_ERRORS = 3.0
_NOTABLE_FACTOR = 1.5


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
    _check_errors(wind, panels["wind"])
    _check_errors(demand, panels["demand"])
    if wind.forecast != demand.forecast:
        has_files, other = ("Wind", "demand") if wind.forecast == "files" else ("Demand", "wind")
        log.warn(
            "mixed_forecasts",
            f"{has_files} errors are against forecast files, but {other} errors against the much cruder "
            f"`{forecast}` forecast.",
            f"Give {setting(f'{other}_forecast')} too, if you have it.",
        )
    return wind, demand


def _check_errors(errors: Errors, actual: Panel) -> None:
    """Stop at errors that are too few, or constant."""
    for name, column in errors.frame.items():
        cure = f"or add {setting('exclude', [str(name)])}"
        if column.count() < 2:
            raise InputError(
                f"Too little overlap: gaps leave the {actual.label} of {quoted(str(name))} no errors against "
                f"the `{errors.forecast}` forecast.",
                f"Give fuller data, try another {setting('forecast')}, {cure}.",
            )
        if column.std() <= ROUNDOFF * actual.frame[name].abs().max():
            raise InputError(
                f"The {actual.label} error of {quoted(str(name))} is constant: the forecast "
                f"({errors.forecast}) matches every change.",
                f"Check that the series holds measurements, {cure}.",
            )


def _errors(actual: Panel, predicted: Panel | None, forecast: ForecastRule, step_s: int, log: Log) -> Errors:
    """Against the `predicted` panel if there is one, and otherwise by the `forecast` rule."""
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
    """Refuse a forecast that is in another unit than its actual, or of another place."""
    for name, ratio in (1 - errors.mean() / values.mean()).items():
        if ratio > _LARGEST_RATIO_OF_MEANS or ratio < 1 / _LARGEST_RATIO_OF_MEANS:
            raise InputError(
                f"The {label} forecast of {quoted(str(name))} is on average {ratio:.3g} times the actual "
                f"{label}, so the two are not in one unit, or not of one place.",
                f"Name the units with {option('unit', files=f'{label} forecast')} and "
                f"{option('unit', files=label)}, or add {setting('exclude', [str(name)])}.",
            )


def _warn_of_bias(label: str, errors: pd.DataFrame, log: Log) -> None:
    bias = (errors.mean() / errors.std()).abs()
    biased = bias[np.isfinite(bias) & (bias > _NOTABLE_BIAS_IN_DEVIATIONS)]
    if len(biased):
        log.warn(
            "biased_forecast",
            f"The {label} forecast of {listed(biased.index)} is off on average, by up to {biased.max():.2f} "
            "deviations. The model's errors have mean zero, so this bias is left out.",
        )


@dataclass(frozen=True)
class MarketSigma:
    """The deviation of the market's net error with the installed turbines, in GW."""

    correlated: float
    # Eq. 15 of the paper: each cluster's wind is correlated with its own demand, and with nothing else.
    independent_clusters: float
    all_independent: float


def error_correlation(errors: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Each pair is correlated over the times that both have, so one gap costs no other pair its data."""
    _check_overlap(errors)
    matrix = errors.corr().to_numpy()
    if np.isnan(matrix).any():
        one, other = errors.columns[np.argwhere(np.isnan(matrix))[0]]
        raise InputError(
            f"{quoted(one)} or {quoted(other)} is constant where the two overlap, so they have no "
            "correlation.",
            f"Give data for a longer shared period, or leave one out with {setting('exclude')}.",
        )
    least = np.linalg.eigvalsh(matrix)[0]
    if least < -_EIGENVALUE_ROUNDOFF:
        repaired = _semidefinite(matrix)
        log.warn(
            "correlation_repaired",
            f"Gaps made the correlation matrix indefinite (least eigenvalue {least:.3g}). It is repaired by "
            "raising negative eigenvalues to zero, which moves entries by up to "
            f"{abs(repaired - matrix).max():.3g}.",
        )
        matrix = repaired
    matrix = ((matrix + matrix.T) / 2).clip(-1.0, 1.0)
    np.fill_diagonal(matrix, 1.0)
    return pd.DataFrame(matrix, index=errors.columns, columns=errors.columns)


def _check_overlap(errors: pd.DataFrame) -> None:
    """Every pair of errors needs enough shared days for a correlation."""
    has_day = errors.notna().groupby(step_starts(errors.index, DAY_S)).any().to_numpy(dtype=float)
    days = has_day.T @ has_day
    # Persistence has no errors on the first day.
    if days.min() < LEAST_DAYS - 1:
        one, other = errors.columns[np.argwhere(days == days.min())[0]]
        raise InputError(
            f"Too little overlap: {quoted(one)} and {quoted(other)} have errors on {days.min():.0f} shared "
            "days.",
            f"Give at least {LEAST_DAYS} days of both, or leave one out with {setting('exclude')}.",
        )


def _semidefinite(matrix: Matrix) -> Matrix:
    """Clip the eigenvalues at zero, and scale the result back to a diagonal of ones."""
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    clipped = (eigenvectors * eigenvalues.clip(min=0.0)) @ eigenvectors.T
    scale = np.sqrt(np.diag(clipped))
    return clipped / np.outer(scale, scale)


def rounded(matrix: Matrix) -> Matrix:
    """Six decimals, or as many more as keep the matrix positive semidefinite."""
    for decimals in range(6, 15):
        if np.linalg.eigvalsh(matrix.round(decimals))[0] >= -ROUNDOFF:
            return matrix.round(decimals)
    return matrix


def market_sigma(wind_std_gw: Matrix, demand_std_gw: Matrix, correlation: Matrix) -> MarketSigma:
    """σ² = yᵀRy with y = (e, −v): wind above its forecast offsets demand above its own."""
    y = np.concatenate([wind_std_gw, -demand_std_gw])
    same_cluster = np.tile(np.eye(len(wind_std_gw)), (2, 2))
    matrices = (correlation, correlation * same_cluster, np.eye(len(y)))
    return MarketSigma(*(float(np.sqrt(max(y @ matrix @ y, 0.0))) for matrix in matrices))


def gaussian_check(errors: dict[str, pd.Series]) -> pd.DataFrame:
    """Tails are counted on the side that causes a shortfall: wind below its forecast, demand above."""
    rows = {}
    for label, series in errors.items():
        values = series.dropna()
        shortfall = (values - values.mean()) / values.std() * (-1 if label.startswith("wind:") else 1)
        tails = {f"beyond_{sigmas}_sigma": (shortfall > sigmas).mean() for sigmas in GAUSSIAN_TAILS}
        rows[label] = {"count": len(values), "skew": values.skew(), "excess_kurtosis": values.kurt(), **tails}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("error")


def warn_if_not_gaussian(check: pd.DataFrame, log: Log) -> None:
    """Only departures that are both large and beyond chance are worth a warning."""
    doubtful = []
    for label, row in check.iterrows():
        count = row["count"]
        # A Gaussian sample's skew has the standard error √(6/n), and a rare share p has √(p/n).
        is_off = abs(row["skew"]) > max(_NOTABLE_SKEW, _STANDARD_ERRORS * math.sqrt(6 / count))
        for sigmas, expected in GAUSSIAN_TAILS.items():
            by_chance = _STANDARD_ERRORS * math.sqrt(expected / count) + 1 / count
            is_off |= row[f"beyond_{sigmas}_sigma"] > expected + max(expected, by_chance)
        if is_off:
            doubtful.append(str(label))
    if doubtful:
        log.warn(
            "not_gaussian",
            f"{len(doubtful)} of {len(check)} errors are skewed or heavy-tailed: {listed(doubtful)}. The "
            "model takes them as Gaussian, so read its shortfall probabilities and risks with care.",
        )


@dataclass(frozen=True)
class Persistence:
    """The variance of the error's total over `steps` steps is `variance_factor` times the sum of theirs."""

    step: str
    steps: int
    correlation: float
    variance_factor: float


def _lagged_products(values: np.ndarray) -> np.ndarray:
    """Σ x(t)·x(t + k) for each lag k. scipy.signal has this, but takes half a second to import."""
    size = 1 << (2 * len(values)).bit_length()
    return np.fft.irfft(np.abs(np.fft.rfft(values, size)) ** 2, size)[: len(values)]


def persistence_of(errors: pd.Series, step_s: int, log: Log) -> Persistence:
    """The factor is 1 + 2·Σ (1 − k/T)·ρ(k), up to the first lag k whose correlation ρ is not positive."""
    positions = np.asarray((errors.index - errors.index[0]) // pd.Timedelta(seconds=step_s))
    steps = int(positions[-1]) + 1
    centred, is_known = np.zeros(steps), np.zeros(steps)
    centred[positions] = errors - errors.mean()
    is_known[positions] = 1
    products, pairs = _lagged_products(centred), _lagged_products(is_known)
    correlations = (products / np.maximum(pairs.round(), 1) / (products[0] / pairs[0]))[1:]
    lags = np.arange(1, int(np.append(correlations <= 0, True).argmax()) + 1)
    factor = 1 + 2 * float((1 - lags / steps) @ correlations[lags - 1])
    found = Persistence(step_name(step_s), steps, float(correlations[0]), factor)
    if factor > _NOTABLE_FACTOR and found.correlation > _STANDARD_ERRORS / np.sqrt(len(errors)):
        log.warn(
            "persistent_errors",
            f"Errors persist: the market's correlate by {found.correlation:.2f} from one step of "
            f"{found.step} to the next. Over the {steps:,} steps, the variance of their total is therefore "
            f"about a factor of {factor:.3g} above T times one period's, which is what the frontier counts. "
            "Its risk is too low by a like factor. The `network` design, on a history, counts risk over "
            "whole weeks.",
        )
    return found
