"""How a model's prices compare with observed ones, which hold NaN in their gaps."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.stats import t as student

from windfolio.arrays import Array
from windfolio.fitting.result import Period, PriceFit
from windfolio.fitting.uncertainty import blocks_of, jackknife_errors
from windfolio.scenario.hours import Hours

LEAST_OBSERVED_HOURS = 48
"""With fewer, nothing is fitted to a price or concluded from it."""
_WEEK = 168
# A block of a test is at least a day, as weather lasts that long, and a fortnight in a year.
_DAY, _MOST_BLOCKS = 24, 26
# In €/MWh. Exchanges round to a cent, and the flow cost leaves a gap of less than that.
_SAME_PRICE = 0.05
# A mean price is near zero below this share of the prices' mean size. A ratio to it then means nothing.
NEAR_ZERO = 0.5


def period_of(hours: Hours) -> Period:
    """The first and last day of a history's hours, and their number."""
    assert hours.times is not None
    first, last = np.datetime_as_string(hours.times[[0, -1]], "D").tolist()
    return Period(first_day=first, last_day=last, hours=len(hours))


def observed_or_gaps(prices: Array | None, hours: Hours) -> Array:
    """A series that is not given counts as a gap in every hour."""
    return np.full(len(hours), np.nan) if prices is None else prices


def price_fit(model: Array, observed: Array) -> PriceFit:
    """There is no correlation if either price is constant."""
    known = ~np.isnan(observed)
    model, observed = model[known], observed[known]
    both_vary = np.ptp(model) > 1e-9 * np.abs(model).max() and np.ptp(observed) > 0
    return PriceFit(
        hours=len(observed),
        mae=np.abs(model - observed).mean(),
        correlation=np.corrcoef(model, observed)[0, 1] if both_vary else None,
    )


def _is_clear_of_zero(prices: Array) -> bool:
    return bool(prices.mean() > NEAR_ZERO * np.abs(prices).mean())


def value_factor(prices: Array, wind_gw: Array) -> float | None:
    """The price weighted by wind output, over the plain mean. None if that mean is near zero."""
    known = ~np.isnan(prices)
    prices, wind_gw = prices[known], wind_gw[known]
    if wind_gw.sum() <= 0 or not _is_clear_of_zero(prices):
        return None
    return float(np.average(prices, weights=wind_gw) / prices.mean())


def hour_of_week_baseline(own_times: Array, own_prices: Array, times: Array) -> Array:
    """The mean of `own_prices` at each time's hour of the week, or over all hours where that has none."""
    known = ~np.isnan(own_prices)
    if not known.any():
        return np.full(len(times), np.nan)
    own_slots, slots = (t.astype("datetime64[h]").astype(int) % _WEEK for t in (own_times[known], times))
    sums, counts = (np.bincount(own_slots, weights, _WEEK) for weights in (own_prices[known], None))
    return np.where(counts > 0, sums / np.maximum(counts, 1), own_prices[known].mean())[slots]


def best_neighbour(given: Mapping[str, Array], observed: Array) -> str | None:
    """The one whose price is nearest to the observed. It is picked in hindsight, so as to be hard to beat."""
    if np.isnan(observed).all():
        return None
    return min(given, key=lambda name: float(np.nanmean(np.abs(given[name] - observed))), default=None)


def same_price_share(one: Array, other: Array) -> float | None:
    """Of the hours in which both are known, or None if there are none."""
    gaps = np.abs(one - other)
    gaps = gaps[~np.isnan(gaps)]
    return float(np.mean(gaps <= _SAME_PRICE)) if len(gaps) else None


def against_observed(
    model: Array, observed: Array, baseline: Array, wind_gw: Array
) -> dict[str, float | None]:
    """The figures of a `MarketTest` that use the observed prices, all over the hours that have one."""
    known = ~np.isnan(observed)
    if not known.any():
        return {"observed_hours": 0}
    model, observed, baseline, wind_gw = model[known], observed[known], baseline[known], wind_gw[known]
    fit = price_fit(model, observed)
    if _is_clear_of_zero(model) and _is_clear_of_zero(observed):
        at_observed_level = model * observed.mean() / model.mean()
    else:
        at_observed_level = model + observed.mean() - model.mean()
    return {
        "observed_hours": fit.hours,
        "observed_day_ahead_price": observed.mean(),
        "observed_absolute_price": np.abs(observed).mean(),
        "observed_wind_value_factor": value_factor(observed, wind_gw),
        "bias": (model - observed).mean(),
        "mae": fit.mae,
        "mae_at_observed_level": price_fit(at_observed_level, observed).mae,
        "baseline_mae": None if np.isnan(baseline).any() else price_fit(baseline, observed).mae,
        "correlation": fit.correlation,
    }


def chance_margin(figure: Callable[..., float | None], *series: Array) -> float:
    """How far `figure(*series)` may be off by chance: half its 95% interval, by a jackknife over days.

    It is taken over the hours that all the series have, and is infinite if they are too few to tell.
    """
    table = np.array(series, dtype=float)
    table = table[:, ~np.isnan(table).any(axis=0)]
    hours = table.shape[1]
    if hours < LEAST_OBSERVED_HOURS:
        return np.inf
    blocks = blocks_of(hours, min(hours // _DAY, _MOST_BLOCKS))
    estimates = np.array([figure(*np.delete(table, block, axis=1)) for block in blocks], dtype=float)
    margin = student.ppf(0.975, len(blocks) - 1) * jackknife_errors(estimates)
    return float(np.nan_to_num(margin, nan=np.inf, posinf=np.inf))


def margins_of_prices(model: Array, observed: Array, baseline: Array, wind_gw: Array) -> dict[str, float]:
    """The `chance_margin` of each comparison of a market's prices, by its topic in the verdict."""

    def value_gap(model: Array, observed: Array, wind_gw: Array) -> float | None:
        factors = value_factor(model, wind_gw), value_factor(observed, wind_gw)
        return None if factors[0] is None or factors[1] is None else factors[0] - factors[1]

    return {
        "level": chance_margin(np.mean, model - observed),
        "error": chance_margin(np.mean, np.abs(model - observed) - np.abs(baseline - observed)),
        "timing": chance_margin(lambda *pair: price_fit(*pair).correlation, model, observed),
        "wind": chance_margin(value_gap, model, observed, wind_gw),
    }


def margin_of_coupling(model_gaps: Array, observed_gaps: Array) -> float:
    """That of the model's share of hours with one price, less the observed share."""

    def share_gap(model: Array, observed: Array) -> float:
        return float(np.mean(np.abs(model) <= _SAME_PRICE) - np.mean(np.abs(observed) <= _SAME_PRICE))

    return chance_margin(share_gap, model_gaps, observed_gaps)
