"""Small seeded cases on which an optimised frontier can be held against full enumeration."""

from typing import Any

import numpy as np

from benchmarks.games import DESIGNS, random_game
from windfolio import Frontier, Scenario, load_scenario, trace_frontier

RISKS = ("paper", "conditional_variance", "variance", "tail_cost")
_MOST_TURBINES = {2: 300, 3: 60, 4: 20, 5: 11}
_MOST_TURBINES_OVER_HOURS = {2: 30, 3: 10}


def small_case(seed: int, designs: tuple[str, ...] = DESIGNS) -> Scenario:
    """Seeds run through the designs, then the risks. Concentration, investment form and limits are drawn.

    A "turbine" is a whole farm here, so that few enough to enumerate still move the market.
    """
    random = np.random.default_rng(seed)
    design = designs[seed % len(designs)]
    game = random_game(seed, int(random.integers(2, 4)), "price" if design == "network" else design)
    sizes = _MOST_TURBINES_OVER_HOURS if design == "network" else _MOST_TURBINES
    count = int(random.choice(list(sizes)))
    most = {f"c{n}": int(random.integers(sizes[count] // 2, sizes[count] + 1)) for n in range(count)}
    home = game["markets"]["M0"]
    demand_gw, sigma_gw = home.pop("demand_gw"), home.pop("sigma_gw")
    del home["wind_gw"]
    farm_mw = 400 * demand_gw / sum(most.values())
    theta = [1.0, 1.0, 0.8, "optimal"][random.integers(4)]
    spread = 1 if theta == 1 else sizes[count] ** (0.15 if theta == 0.8 else 0.35)
    home["clusters"] = {
        name: {
            "turbine_mean_mw": farm_mw * random.uniform(0.6, 1.4),
            "turbine_std_mw": farm_mw * random.uniform(0.2, 0.9) * spread,
            "demand_gw": demand_gw / count,
            "demand_std_gw": sigma_gw / count**0.5,
            "correlation": random.uniform(0, 0.6),
            "turbines": int(random.integers(2) * random.integers(5)),
            "concentration": theta,
        }
        for name in most
    }
    power = int(random.integers(1, 3))
    costs = {name: 365 * farm_mw * random.uniform(0.01, 0.04) / n ** (power - 1) for name, n in most.items()}
    total = sum(most.values())
    limits: dict[str, Any] = {
        "budget": random.uniform(0.3, 0.6) * sum(costs[name] * n**power for name, n in most.items()),
        "min_wind_gw": random.uniform(0.05, 0.12) * demand_gw,
        "total_turbines": [total // 3, total // 2 + 1, total // 8][: random.integers(1, 4)],
    }
    portfolio = {
        "market": "M0",
        "max_turbines": most,
        "investment": {"cost": costs, "form": ["linear", "quadratic"][power - 1]},
        "risk": RISKS[seed // len(designs) % len(RISKS)],
        "tail_level": 0.95,
        **{name: limit for name, limit in limits.items() if random.random() < 0.3},
    }
    hours = {"sampling": {"hours": 256}, "prices": None} if design == "network" else {}
    return load_scenario(game | hours | {"model": design, "portfolio": portfolio})


def enumerated(scenario: Scenario) -> Frontier:
    """Over every whole number of turbines."""
    settings = scenario.portfolio
    assert settings is not None
    clusters = scenario.markets[settings.markets[0]].clusters or {}
    levels = {name: list(range(settings.max_turbines_of(name) + 1)) for name in clusters}
    overrides = {"portfolio.max_turbines": None, "portfolio.points": None, "portfolio.levels": levels}
    return trace_frontier(scenario.with_overrides(overrides), cross_check=False)


def misses(found: Frontier, exact: Frontier) -> dict[str, float]:
    """As shares of the exact frontier's ranges: the most that any portfolio saves on a point at no more risk,
    and by how much the two ends fall short.
    """
    (cost, risk), (exact_cost, exact_risk) = (
        np.array([(point.expected_cost, point.risk) for point in frontier.frontier]).T
        for frontier in (found, exact)
    )
    cost_range, risk_range = np.ptp(exact_cost) or abs(cost[0]), np.ptp(exact_risk) or abs(risk[0])
    least_cost = [exact_cost[exact_risk <= cap + 1e-9 * abs(cap)].min() for cap in risk]
    return {
        "saving": float((cost - least_cost).max() / cost_range),
        "cheapest": float((cost[0] - exact_cost[0]) / cost_range),
        "safest": float((risk[-1] - exact_risk[-1]) / risk_range),
    }
