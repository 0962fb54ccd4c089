"""The network game's prices by other means than the package's, of which this imports nothing.

With a real-time price of the day-ahead price plus a line, both stages are linear once it is known which links
are full. So every choice of full links is solved, and each hour takes the one whose signs come out right.
"""

from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.signal import lfilter

FLOW_COST = 0.001
MARKETS = ("A", "B", "C")
LINKS = (("A", "B"), ("A", "C"), ("B", "C"))
EXPORTS = np.array([[(market == a) - (market == b) for a, b in LINKS] for market in MARKETS], dtype=float)
INTERCEPTS, SLOPES = np.array([35.0, 8.0, 12.0]), np.array([1.6, 1.0, 5.0])
REAL_TIME_SLOPES, CAPACITIES = np.array([5.0, 4.0, 20.0]), np.array([1.8, 1.0, 1.4])


def clear(prices_alone, slopes, capacities):
    """Prices and flows, (hours, markets) and (hours, links), where exporting raises a price by its slope."""
    gaps, stiffness = prices_alone @ EXPORTS, EXPORTS.T @ (slopes[:, None] * EXPORTS) + FLOW_COST * np.eye(3)
    flows = np.full(gaps.shape, np.nan)
    for sides in map(np.array, product((-1, 0, 1), repeat=len(LINKS))):
        free, trial = sides == 0, np.tile(sides * capacities, (len(gaps), 1))
        trial[:, free] = -np.linalg.solve(stiffness[free][:, free], (gaps + trial @ stiffness)[:, free].T).T
        fits = (np.abs(trial) <= capacities + 1e-9) & (sides * (gaps + trial @ stiffness) <= 1e-9)
        flows[fits.all(axis=1)] = trial[fits.all(axis=1)]
    return prices_alone + slopes * (flows @ EXPORTS.T), flows


def columns(table, suffix):
    return table[[f"{market}_{suffix}" for market in MARKETS]].to_numpy() / 1000


def errors_gw(table):
    demand, wind = (columns(table, kind) - columns(table, f"{kind}_forecast") for kind in ("load", "wind"))
    return demand - wind


def prices_at(table, reserves, level=1.0, slopes=SLOPES):
    """Day ahead and in real time. A `level` must be one number."""
    load = columns(table, "load_forecast") - columns(table, "wind_forecast") + reserves
    day_ahead, flows = clear(level * (INTERCEPTS + slopes * load), level * slopes, CAPACITIES)
    alone = day_ahead + REAL_TIME_SLOPES * (errors_gw(table) - reserves - flows @ EXPORTS.T)
    return day_ahead, clear(alone, REAL_TIME_SLOPES, CAPACITIES)[0]


def reserves_of(table, **curves):
    def unmet(reserves):
        day_ahead, real_time = prices_at(table, reserves, **curves)
        return np.minimum(reserves, (day_ahead - real_time).mean(axis=0))

    found = least_squares(unmet, np.full(3, 0.5), xtol=1e-14, ftol=1e-14, gtol=1e-14)
    assert np.abs(found.fun).max() < 1e-9
    return found.x


def lasting_noise(random, hours, memory_hours, width=3):
    memory, shocks = np.exp(-1 / memory_hours), random.standard_normal((hours, width))
    shocks[1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], shocks, axis=0)


def made_up_hours(seed, hours, noise=3.0, shared=False, **curves):
    """Weather, load and the game's prices, with errors that last for a day and are partly shared.

    If `shared`, all markets have the same error, and a fuel price that drifts for weeks scales all prices.
    """
    random, table = (
        np.random.default_rng(seed),
        pd.DataFrame(index=pd.date_range("2021-01-04", periods=hours, freq="h")),
    )
    size, day = np.array([12_000, 45_000, 7_000]), np.sin(np.arange(hours) * np.pi / 12)[:, None]
    swing = np.array([3_500, 6_000, 1_300])
    load = 2 * swing + size + swing * (0.8 * day + 0.5 * lasting_noise(random, hours, 8))
    wind = 2 * swing * (1 + np.tanh(0.5 * lasting_noise(random, hours, 20)))
    series = {
        "load_forecast": load,
        "load": load + swing * (0.05 + 0.2 * lasting_noise(random, hours, 4)),
        "wind_forecast": wind,
        "wind": wind * (1 + 0.08 * lasting_noise(random, hours, 4)),
    }
    for name, values in series.items():
        table[[f"{market}_{name}" for market in MARKETS]] = values.round(1)
    day_ahead, real_time = prices_at(table, reserves_of(table, **curves), **curves)
    errors = noise * (
        0.8 * lasting_noise(random, hours, 24) + 0.6 * lasting_noise(random, hours, 24, width=1)
    )
    if shared:
        fuel = 0.02 * noise * lasting_noise(random, hours, 300, width=1)
        errors = fuel * day_ahead + noise * lasting_noise(random, hours, 12, width=1)
    table[[f"{market}_price" for market in MARKETS]] = day_ahead + errors
    table["B_real_time_price"] = real_time[:, 1] + errors[:, 1] + noise * random.standard_t(3, hours)
    return table


def write(table, path):
    table.to_csv(path, index_label="time", date_format="%Y-%m-%dT%H:%MZ")
    return str(path)


def true_scenario(file):
    roles = {"demand": "load", "demand_forecast": "load_forecast", "day_ahead_price": "price"}
    roles |= {"wind": "wind", "wind_forecast": "wind_forecast"}
    markets = {
        name: {
            "day_ahead": {"intercept": intercept, "slope": slope},
            "real_time": {"over_day_ahead": True, "intercept": 0, "slope": steep, "surplus_slope": steep},
            "series": {role: f"{name}_{column}" for role, column in roles.items()},
        }
        for name, intercept, slope, steep in zip(MARKETS, INTERCEPTS, SLOPES, REAL_TIME_SLOPES, strict=True)
    }
    links = [{"from": a, "to": b, "capacity_gw": gw} for (a, b), gw in zip(LINKS, CAPACITIES, strict=True)]
    return {"model": "network", "history": {"file": file}, "markets": markets, "links": links}


TRUTH = {
    **{f"markets.{name}.day_ahead.intercept": value for name, value in zip(MARKETS, INTERCEPTS, strict=True)},
    **{f"markets.{name}.day_ahead.slope": value for name, value in zip(MARKETS, SLOPES, strict=True)},
    **{f"links.{place}.capacity_gw": value for place, value in enumerate(CAPACITIES)},
}
