"""Make up the hours of the `cwe` scenario: python scenarios/make_cwe_hours.py

Nothing here is a measurement. Sizes are round numbers near those of France, Germany and Belgium in 2019.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

from windfolio import load_scenario, solve_equilibrium

FOLDER = Path(__file__).parent
TIMES = pd.date_range("2030-03-04", periods=9 * 168, freq="h")
SEED = 1
# In MW: mean load, its daily swing, its forecast error, the sun's peak, and other output that must run.
MARKETS = {
    "FR": (53_500, 6_000, 1_000, 4_500, 49_500),
    "DE": (56_000, 10_000, 1_800, 17_000, 12_500),
    "BE": (9_700, 1_300, 220, 1_500, 5_300),
}
# A fleet's MW, how windy its site is, and the correlation of its weather with the North Sea's.
FLEETS = {
    "FR": (15_000, -1.4, 0.6),
    "BE": (2_000, -1.6, 0.8),
    "coast": (16_000, -0.8, 0.95),
    "plain": (16_000, -1.3, 0.85),
    "hills": (9_000, -1.4, 0.6),
    "south": (2_000, -1.6, 0.25),
}


def lasting_noise(random: np.random.Generator, hours: float) -> np.ndarray:
    """Of unit variance, and correlated over about so many hours."""
    memory, shocks = np.exp(-1 / hours), random.standard_normal(len(TIMES))
    shocks[1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], shocks)


def weather_and_load(random: np.random.Generator) -> pd.DataFrame:
    columns = {}
    hour, is_weekend = TIMES.hour.to_numpy(), TIMES.day_of_week >= 5
    working_day = 0.8 * np.cos((hour - 13.5) * np.pi / 12) + 0.35 * np.cos((hour - 9) * np.pi / 6)
    cold, clouds, north_sea, front = (lasting_noise(random, hours) for hours in (120, 30, 40, 6))
    sun = np.maximum(np.cos((hour - 11.5) * np.pi / 12), 0) ** 1.5 * expit(1 - clouds)
    for market, (mean, swing, error, solar, firm) in MARKETS.items():
        forecast = mean * (1 + 0.04 * cold) + swing * (working_day + 0.25 - 0.9 * is_weekend)
        columns[f"{market}_load_forecast"] = forecast
        columns[f"{market}_load"] = forecast + error * lasting_noise(random, 8)
        columns[f"{market}_must_run"] = firm + solar * sun
    for fleet, (capacity, windiness, shared) in FLEETS.items():
        weather = windiness + shared * north_sea + np.sqrt(1 - shared**2) * lasting_noise(random, 40)
        surprise = 0.1 * front + 0.15 * lasting_noise(random, 6)
        columns[f"{fleet}_wind_forecast"] = capacity * expit(weather)
        columns[f"{fleet}_wind"] = capacity * expit(weather + surprise)
    return pd.DataFrame(columns, index=TIMES).round().astype(int)


def observed_prices(random: np.random.Generator) -> pd.DataFrame:
    """The model's prices, spoilt by what it does not know: a drifting fuel price, and noise."""
    solved = solve_equilibrium(load_scenario(FOLDER / "cwe.yaml", {"history.to": None})).hours_frame()
    fuel, shared = 1 + 0.06 * lasting_noise(random, 300), 3.5 * lasting_noise(random, 12)
    prices = {
        f"{market}_price": solved[f"day_ahead_price[{market}]"].to_numpy() * fuel + shared
        for market in MARKETS
    }
    premium = (solved["real_time_price[DE]"] - solved["day_ahead_price[DE]"]).to_numpy()
    prices["DE_imbalance_price"] = prices["DE_price"] + premium + 10 * lasting_noise(random, 2)
    return pd.DataFrame(prices, index=TIMES).round(2)


def write(table: pd.DataFrame) -> None:
    path = FOLDER / "cwe_made_up_hours.csv"
    table.to_csv(path, index_label="time", date_format="%Y-%m-%dT%H:%MZ", lineterminator="\n")


if __name__ == "__main__":
    generator = np.random.default_rng(SEED)
    hours = weather_and_load(generator)
    # The scenario names the prices' columns, so they must be there before it can be solved.
    write(hours.assign(**{f"{name}_price": 40.0 for name in (*MARKETS, "DE_imbalance")}))
    write(hours.join(observed_prices(generator)))
