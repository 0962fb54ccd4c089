"""How far the errors are from the Gaussian that the model assumes."""

import math
from statistics import NormalDist

import pandas as pd

from windfolio.series.log import Log, listed

MARKET = "market"
GAUSSIAN_TAILS = {sigmas: NormalDist().cdf(-sigmas) for sigmas in (2, 3)}
_NOTABLE_SKEW = 0.5
_STANDARD_ERRORS = 3.0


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
