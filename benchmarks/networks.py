"""Seeded random networks with made-up hours. Run it to see whether Ipopt and Newton agree on them."""

import argparse
import sys
import tempfile
import time
from collections import Counter
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from windfolio import Equilibrium, SolveError, solve_equilibrium
from windfolio.arrays import Array

MOST_MARKETS = 15
AGREEMENT = 1e-6


def _weather(random: np.random.Generator, hours: int, persistence: float) -> Array:
    return lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], random.standard_normal(hours))


def _curves(random: np.random.Generator, size_gw: float, price_scale: float) -> dict[str, Any]:
    slope = 45 / size_gw * random.uniform(0.7, 1.3) * price_scale
    real_time: dict[str, Any] = {"slope": slope * random.uniform(2, 7)}
    if random.random() < 0.5:
        real_time["intercept"] = random.uniform(100, 300) * price_scale
    else:
        real_time |= {
            "over_day_ahead": True,
            "intercept": random.uniform(5, 30) * price_scale,
            "surplus_intercept": -random.uniform(2, 15) * price_scale,
            "surplus_slope": slope * random.uniform(0, 3),
        }
    return {
        "day_ahead": {"intercept": random.uniform(-10, 10) * price_scale, "slope": slope},
        "real_time": real_time,
    }


def random_network(
    seed: int, markets: int, hours: int, folder: Path, price_scale: float = 1.0
) -> dict[str, Any]:
    """A scenario whose history is written to `folder`. M0 has three clusters, and the portfolio."""
    random, names = np.random.default_rng(seed), [f"M{number}" for number in range(markets)]
    are_equal, sizes_gw = random.random() < 0.25, random.uniform(8, 60, markets)
    columns: dict[str, Array] = {}
    keys: dict[str, Any] = {}
    for name, size_gw in zip(names, sizes_gw[[0] * markets] if are_equal else sizes_gw, strict=True):
        daily = 1 + 0.15 * np.sin(np.arange(hours) * np.pi / 12) + 0.05 * _weather(random, hours, 0.9)
        series = {"demand_forecast": 1000 * size_gw * daily}
        series["demand"] = series["demand_forecast"] * (1 + 0.03 * _weather(random, hours, 0.8))
        series["wind_forecast"] = 300 * size_gw / (1 + np.exp(-1.5 * _weather(random, hours, 0.97)))
        series["wind"] = series["wind_forecast"] * np.exp(0.15 * _weather(random, hours, 0.8))
        columns |= {f"{name}_{role}": values for role, values in series.items()}
        curves = _curves(np.random.default_rng(seed) if are_equal else random, size_gw, price_scale)
        keys[name] = {**curves, "series": {role: f"{name}_{role}" for role in series}}
    keys["M0"]["clusters"] = {}
    for cluster in ("z0", "z1", "z2"):
        columns[f"{cluster}_forecast"] = 200 / (1 + np.exp(-1.5 * _weather(random, hours, 0.97)))
        columns[cluster] = columns[f"{cluster}_forecast"] * np.exp(0.15 * _weather(random, hours, 0.8))
        keys["M0"]["clusters"][cluster] = {
            "turbines": 100,
            "series": {"wind": cluster, "wind_forecast": f"{cluster}_forecast"},
        }
    times = pd.date_range("2011-01-01", periods=hours, freq="h", tz="UTC", name="time")
    pd.DataFrame(columns, times).round(1).to_csv(path := folder / f"hours_{seed}.csv")
    pairs = {(int(random.integers(end)), end) for end in range(1, markets) if random.random() < 0.9}
    pairs |= {pair for pair in combinations(range(markets), 2) if random.random() < 1.5 / markets}
    return {
        "name": f"network {seed} of {markets} markets",
        "model": "network",
        "options": {"flow_cost": 0.001 * price_scale},
        "history": {"file": str(path)},
        "markets": keys,
        "links": [
            {
                "from": names[start],
                "to": names[end],
                "capacity_gw": float(random.uniform(0.2, 4) * random.choice([0, 1, 10], p=[0.1, 0.8, 0.1])),
            }
            for start, end in sorted(pairs)
        ],
        "portfolio": {"market": "M0", "levels": [0, 400, 800], "investment": {"cost": 0.04 * hours}},
    }


def with_neighbours(network: dict[str, Any], seed: int) -> dict[str, Any]:
    """Adds one to four neighbours, flat or sloped, and limits that differ by direction and close by hour."""
    random, table = np.random.default_rng([seed, 1]), pd.read_csv(network["history"]["file"])
    hours, markets, links = len(table), dict(network["markets"]), list(network["links"])
    price_scale = network["options"]["flow_cost"] / 0.001
    for name in (f"N{number}" for number in range(random.integers(1, 5))):
        # Whole prices, some of them negative, so that two neighbours often have the same.
        table[name] = price_scale * np.round(35 + 25 * _weather(random, hours, 0.9), -1)
        ends = random.choice(list(markets), min(len(markets), int(random.integers(1, 4))), replace=False)
        links += [{"from": name, "to": str(end), "capacity_gw": random.uniform(0.2, 3)} for end in ends]
        markets[name] = {"series": {"given_price": name}}
        if random.random() < 0.6:
            markets[name]["day_ahead"] = {"slope": float(random.choice([0, 2]) * price_scale)}
        if random.random() < 0.5:
            slopes = {key: random.uniform(2, 15) * price_scale for key in ("slope", "surplus_slope")}
            markets[name]["real_time"] = {"over_day_ahead": True, "intercept": 0, "width_gw": 0.1, **slopes}
    for number, link in enumerate(links):
        kind = random.integers(4)
        if kind == 0:
            links[number] = link | {"reverse_capacity_gw": float(random.choice([0, 0.5]))}
        elif kind == 1:
            is_open = random.random(hours) < 0.7
            series = {role: f"{role}_{number}" for role in ("capacity", "reverse_capacity")}
            table = table.assign(**{c: is_open * random.integers(0, 2500, hours) for c in series.values()})
            links[number] = {"from": link["from"], "to": link["to"], "series": series}
    table.to_csv(network["history"]["file"], index=False)
    return network | {"markets": markets, "links": links}


def differences(first: Equilibrium, second: Equilibrium, price_scale: float = 1.0) -> tuple[float, float]:
    """The largest over all hours: in GW for reserves and flows, and in unscaled €/MWh for prices."""
    gaps = (first.hours_frame() - second.hours_frame()).abs().max()
    return float(gaps.filter(like="_gw[").max()), float(gaps.filter(like="_price[").max() / price_scale)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first network's number")
    parser.add_argument("--networks", type=int, default=200)
    parser.add_argument("--hours", type=int, default=72)
    parser.add_argument("--neighbours", action="store_true", help="add neighbours, and limits by hour")
    args = parser.parse_args()
    largest, seen = np.zeros(2), Counter[str]()
    for seed in range(args.first, args.first + args.networks):
        markets, price_scale = seed % MOST_MARKETS + 1, (1, 1e-3, 1e3)[seed // MOST_MARKETS % 3]
        started = time.perf_counter()
        with tempfile.TemporaryDirectory() as folder:
            network = random_network(seed, markets, args.hours, Path(folder), price_scale)
            if args.neighbours:
                network = with_neighbours(network, seed)
            try:
                newton, ipopt = (solve_equilibrium(network, solver) for solver in ("newton", "ipopt"))
            except SolveError as error:
                print(f"{network['name']}: FAILED: {error}", flush=True)
                seen["failed"] += 1
                continue
        gaps = differences(newton, ipopt, price_scale)
        largest = np.maximum(largest, gaps)
        seen.update(
            {
                "solved": 1,
                "disagreeing": gaps[0] > AGREEMENT,
                "with a warning": bool(newton.warnings),
                "where Newton needed Ipopt": "Ipopt" in newton.engine,
                "with a loop for certain": len(newton.trades) >= markets,
                "with a link of no capacity": any(not trade.capacity_gw for trade in newton.trades),
            }
        )
        print(f"{network['name']}: {gaps[0]:.1e} GW, {time.perf_counter() - started:.1f} s", flush=True)
    print("\nNetworks: " + "; ".join(f"{count:d} {what}" for what, count in seen.items()))
    print(f"Largest difference in any hour: {largest[0]:.1e} GW and {largest[1]:.1e} €/MWh")
    return int(bool(seen["failed"] or seen["disagreeing"]))


if __name__ == "__main__":
    sys.exit(main())
