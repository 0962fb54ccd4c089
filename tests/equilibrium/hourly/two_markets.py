"""Two linked markets solved by bisection, with nothing of the package: the check on edited network models."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import brentq

HOURS, CAPACITY_GW, FLOW_COST = 96, 1.0, 0.001
DAY_AHEAD = np.array([[5.0, 1.5], [10.0, 2.5]])
REAL_TIME = np.array([[150.0, 12.0], [180.0, 20.0]])
WIDTH_GW = 0.2

_random = np.random.default_rng(4)
DEMAND_GW = np.round([[30], [18]] * (1 + 0.15 * _random.standard_normal((2, HOURS))), 4)
ERROR_GW = np.round([[2], [1.2]] * _random.standard_normal((2, HOURS)), 4)
FLEET_FORECAST_GW = np.round(_random.uniform(0, 0.2, HOURS), 4)
FLEET_GW = np.round(FLEET_FORECAST_GW * _random.uniform(0.6, 1.4, HOURS), 4)


def scenario(folder, model="network", **keys):
    """A has a cluster, whose series is that of 100 turbines which stand elsewhere."""
    columns = {"fleet": FLEET_GW, "fleet_forecast": FLEET_FORECAST_GW}
    markets = {}
    for place, name in enumerate("AB"):
        columns |= {f"{name}_forecast": DEMAND_GW[place], f"{name}_load": DEMAND_GW[place] + ERROR_GW[place]}
        markets[name] = {
            "day_ahead": dict(zip(("intercept", "slope"), DAY_AHEAD[place].tolist(), strict=True)),
            "real_time": dict(zip(("intercept", "slope"), REAL_TIME[place].tolist(), strict=True))
            | {"width_gw": WIDTH_GW},
            "series": {"demand": f"{name}_load", "demand_forecast": f"{name}_forecast"}
            | {role: {"column": "fleet", "scale": 0} for role in ("wind", "wind_forecast")},
        }
    markets["A"]["clusters"] = {
        "z": {"turbines": 100, "series": {"wind": "fleet", "wind_forecast": "fleet_forecast"}}
    }
    times = pd.date_range("2021-03-01", periods=HOURS, freq="h", tz="UTC", name="time")
    (1000 * pd.DataFrame(columns, times)).round(1).to_csv(folder / "hours.csv")
    return {
        "model": model,
        "history": {"file": str(folder / "hours.csv")},
        "markets": markets,
        "links": [{"from": "A", "to": "B", "capacity_gw": CAPACITY_GW}],
        "portfolio": {
            "market": "A",
            "levels": [0, 1000, 2000],
            "investment": {"cost": 4.5},
            "risk_hours": 12,
        },
        **keys,
    }


def linear_supply(generation_gw):
    return DAY_AHEAD[:, :1] + DAY_AHEAD[:, 1:] * generation_gw


def rounded_step(y):
    size = np.hypot(y, WIDTH_GW)
    return REAL_TIME[:, :1] * (1 + y / size) / 2 + REAL_TIME[:, 1:] * (y + size) / 2


def sent(flow, loss=0.0):
    """What a flow from A to B takes out of each market."""
    return np.array([flow, -flow]) + loss / 2 * flow**2


def clear(price, own_gw, loss=0.0):
    """The flow from A to B at which the prices meet or the link is full, and the prices."""
    low, high = np.full(HOURS, -CAPACITY_GW), np.full(HOURS, CAPACITY_GW)
    for _ in range(45):
        flow = (low + high) / 2
        prices = price(own_gw + sent(flow, loss))
        too_much = prices[0] - prices[1] + (FLOW_COST + loss * prices.sum(axis=0)) * flow > 0
        low, high = np.where(too_much, low, flow), np.where(too_much, flow, high)
    return flow, prices


@dataclass
class Market:
    day_ahead: object = linear_supply
    real_time: object = rounded_step
    turbines: int = 0
    fleet: tuple = (FLEET_FORECAST_GW, FLEET_GW)
    loss: float = 0.0

    def hours(self, reserves):
        """Day-ahead prices, real-time prices and bills, each as (markets, hours)."""
        built = np.array([[self.turbines / 100], [0]])
        bought = DEMAND_GW - built * self.fleet[0] + np.reshape(reserves, (2, -1))
        short = ERROR_GW - built * (self.fleet[1] - self.fleet[0]) - np.reshape(reserves, (2, -1))
        flow, pf = clear(self.day_ahead, bought, self.loss)
        _, p = clear(self.real_time, short - sent(flow, self.loss), self.loss)
        return pf, p, bought * pf + short * p

    def reserves(self, marginal=lambda pf, p, bills: (pf - p).mean(axis=1)):
        def root(function):
            return 0.0 if function(0.0) >= 0 else brentq(function, 0, 8, xtol=1e-11)

        def second(first):
            return root(lambda r: marginal(*self.hours([first, r]))[1])

        first = root(lambda r: marginal(*self.hours([r, second(r)]))[0])
        return [first, second(first)]
