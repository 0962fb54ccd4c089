"""Seeded random games, for the benchmarks and the tests."""

from itertools import combinations
from typing import Any

import numpy as np

from windfolio import load_scenario

DESIGNS = ("price", "quantity", "simultaneous", "coupled", "exogenous")


def random_game(seed: int, market_count: int, design: str) -> dict[str, Any]:
    """A scenario in which some reserves sit at zero, and some links bind while others are slack.

    One game in three has equal real-time intercepts, which makes its trades degenerate. One in four of those
    that can has no trade limits.
    """
    random = np.random.default_rng(seed)
    names = [f"M{number}" for number in range(market_count)]
    equal_intercepts = random.random() < 1 / 3
    markets, real_time_prices = {}, {}
    for name in names:
        demand_gw = random.uniform(10, 60)
        cheap_real_time = random.random() < 0.3
        intercept = (
            150.0 if equal_intercepts else random.uniform(*((80, 110) if cheap_real_time else (150, 400)))
        )
        real_time_prices[name] = intercept
        markets[name] = {
            "day_ahead": {"intercept": random.uniform(15, 30), "slope": random.uniform(35, 55) / demand_gw},
            "real_time": {"intercept": intercept, "slope": random.uniform(60, 200) / demand_gw},
            "demand_gw": demand_gw,
            "wind_gw": demand_gw * random.uniform(0.05, 0.3),
            "sigma_gw": demand_gw * random.uniform(0.02, 0.1),
        }
    links = [
        {
            "from": pair[flip],
            "to": pair[1 - flip],
            "capacity_gw": random.uniform(*((0.1, 1) if tight else (2, 8))),
        }
        for pair in combinations(names, 2)
        if random.random() < min(0.8, 3 / market_count)
        for flip, tight in [random.integers(2, size=2)]
    ]
    unlimited = design in ("quantity", "simultaneous") and random.random() < 0.25
    return {
        "name": f"{design}-{market_count}-{seed}",
        "model": design,
        "options": {"trade_limits": False} if unlimited else {},
        "markets": markets,
        "links": links,
        "prices": {"day_ahead": random.uniform(50, 70), "real_time": real_time_prices},
    }


def scaled_prices(game: dict[str, Any], factor: float) -> dict[str, Any]:
    """The same game in another currency."""

    def scaled(numbers: dict[str, float]) -> dict[str, float]:
        return {key: factor * value for key, value in numbers.items()}

    markets = {
        name: {**market, "day_ahead": scaled(market["day_ahead"]), "real_time": scaled(market["real_time"])}
        for name, market in game["markets"].items()
    }
    prices = game.get("prices") and {
        "day_ahead": factor * game["prices"]["day_ahead"],
        "real_time": scaled(game["prices"]["real_time"]),
    }
    return {**game, "markets": markets, "prices": prices}


def reordered(game: dict[str, Any], seed: int) -> dict[str, Any]:
    names = np.random.default_rng(seed).permutation(list(game["markets"])).tolist()
    return {**game, "markets": {name: game["markets"][name] for name in names}, "links": game["links"][::-1]}


def with_paper_portfolio(game: dict[str, Any], cluster_count: int) -> dict[str, Any]:
    """Give the first market the paper's clusters, varied where they repeat, with three levels each."""
    paper = load_scenario("paper").to_dict()
    name, market = next(iter(game["markets"].items()))
    originals = list(paper["markets"]["FR"]["clusters"].values())
    clusters = {}
    for number in range(cluster_count):
        repeat, place = divmod(number, len(originals))
        clusters[f"c{number + 1}"] = originals[place] | {
            "turbine_mean_mw": originals[place]["turbine_mean_mw"] * 0.83**repeat,
            "turbine_std_mw": originals[place]["turbine_std_mw"] * 0.71**repeat,
        }
    demand_gw = sum(cluster["demand_gw"] for cluster in clusters.values())
    share = (market.get("demand_gw") or sum(cluster["demand_gw"] for cluster in originals)) / demand_gw
    for cluster in clusters.values():
        cluster["demand_gw"] *= share
        cluster["demand_std_gw"] *= share**0.5
    home = {"day_ahead": market["day_ahead"], "real_time": market["real_time"], "clusters": clusters}
    return game | {
        "markets": game["markets"] | {name: home},
        "portfolio": paper["portfolio"] | {"market": name},
    }
