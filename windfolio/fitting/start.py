"""Where a fit starts: lines through each market's observed prices, as if it traded with no other."""

from collections.abc import Collection, Mapping

import numpy as np

from windfolio.arrays import Array
from windfolio.fitting.unknowns import load_to_serve_gw, usual_spread
from windfolio.scenario import Scenario
from windfolio.scenario.hours import Hours, MarketHours
from windfolio.scenario.problems import KeyPath
from windfolio.scenario.schema import RealTimeCurve

_DEVIATIONS_IN_A_MEDIAN = 1.4826
_RESERVES_TRIED = np.linspace(0.3, 0.95, 14)


def first_guess(
    scenario: Scenario, hours: Hours, observed: Mapping[tuple[str, str], Array], unknown: Collection[KeyPath]
) -> tuple[dict[KeyPath, float], Array]:
    """The curves' numbers, and for each observed price the usual size of what they leave unexplained."""
    values: dict[KeyPath, float] = {}
    noises = []
    for (stage, name), prices in observed.items():
        market, curve = hours.markets[name], scenario.markets[name].real_time
        line = {"intercept": market.price_level, "slope": market.price_level * load_to_serve_gw(market)}
        if stage == "real_time" and curve:
            free = [str(path[-1]) for path in unknown if path[:3] == ("markets", name, stage)]
            numbers, left = _real_time(curve, market, prices, free)
        else:
            numbers, left = _regression(line, prices)
        values |= {("markets", name, stage, key): value for key, value in numbers.items()}
        noise = _DEVIATIONS_IN_A_MEDIAN * np.median(np.abs(left - np.median(left)))
        noises.append(max(noise, 0.02 * usual_spread(prices), 1e-3 * np.nanmedian(np.abs(prices))) or 1.0)
    return values, np.array(noises)


def _regression(terms: Mapping[str, Array], prices: Array) -> tuple[dict[str, float], Array]:
    """The terms' weights, and the residuals. Spikes are left out, as the fit pays them little heed."""
    known = ~np.isnan(prices)
    columns = np.column_stack(list(terms.values()))[known]
    low, high = np.quantile(prices[known], [0.1, 0.9])
    is_usual = np.abs(prices[known] - (low + high) / 2) <= 2 * (high - low) + 1e-9
    weights = np.linalg.lstsq(columns[is_usual], prices[known][is_usual])[0]
    return dict(zip(terms, weights.tolist(), strict=True)), prices[known] - columns @ weights


def _real_time(
    curve: RealTimeCurve, market: MarketHours, prices: Array, free: Collection[str]
) -> tuple[dict[str, float], Array]:
    """Two lines that break at the reserve, which is not known yet, so several are tried."""
    if curve.over_day_ahead:
        day_ahead = prices * np.nan if market.day_ahead_price is None else market.day_ahead_price
        prices = prices - np.where(np.isnan(day_ahead), np.nanmean(prices), day_ahead)
    tries = []
    for reserve in np.unique(np.maximum(np.quantile(market.error_gw, _RESERVES_TRIED), 0)):
        imbalance = market.error_gw - reserve
        terms = {
            "intercept": 1.0 * (imbalance > 0),
            "slope": np.maximum(imbalance, 0),
            "surplus_intercept": 1.0 * (imbalance <= 0),
            "surplus_slope": np.minimum(imbalance, 0),
        }
        tries.append(_regression({key: term for key, term in terms.items() if key in free}, prices))
    return min(tries, key=lambda found: np.abs(found[1]).sum())
