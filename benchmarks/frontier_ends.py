"""The ends of optimised frontiers under `network`, against a log-spaced grid, on seeded cases.

python -m benchmarks.frontier_ends --cases 100
"""

import argparse
import sys

import numpy as np
import pandas as pd

from windfolio import Scenario, load_scenario, trace_frontier

TOLERANCE = 0.01
_LEVELS = {2: 11, 3: 6, 4: 4}
"""Besides 0, by the number of clusters."""
_DAYS = 4


def seeded_case(seed: int) -> Scenario:
    """Four days of `cwe`, with two to four of its clusters, and bounds from 100 to a million turbines."""
    random, keys = np.random.default_rng(seed), load_scenario("cwe").to_dict()
    first_day = pd.Timestamp("2030-03-04") + pd.Timedelta(days=int(random.integers(63 - _DAYS)))
    last_day = first_day + pd.Timedelta(days=_DAYS - 1)
    keys["history"] |= {"from": first_day.date(), "to": last_day.date()}
    germany = keys["markets"]["DE"]
    names = random.permutation(list(germany["clusters"]))[: 2 + seed % 3].tolist()
    germany["clusters"] = {name: germany["clusters"][name] for name in names}
    germany["day_ahead"]["slope"] *= random.uniform(0.5, 2)
    for link in keys["links"]:
        link["capacity_gw"] *= random.uniform(0.3, 3)
    yearly_costs = random.uniform(30, 200, len(names))
    keys["portfolio"] = {
        "market": "DE",
        "max_turbines": round(10 ** random.uniform(2, 6)),
        "points": 3,
        "demand_share": float(random.choice([0, 0.01, 0.05, 0.3, 1], p=[0.1, 0.2, 0.3, 0.2, 0.2])),
        "risk": ["variance", "tail_cost"][seed // 3 % 2],
        "risk_hours": int(random.choice([4, 8, 12])),
        "tail_level": float(random.choice([0.6, 0.8])),
        "investment": {"cost": dict(zip(names, (yearly_costs * _DAYS / 365).tolist(), strict=True))},
    }
    return load_scenario(keys)


def best_of_grid(scenario: Scenario) -> tuple[float, float]:
    """The least cost and the least risk on a grid from a three-hundredth of the bound up to it."""
    most = scenario.sites[0].max_turbines
    levels = np.unique(np.geomspace(max(most / 300, 1), most, _LEVELS[len(scenario.sites)]).round())
    grid = {"max_turbines": None, "points": None, "levels": [0, *levels.astype(int).tolist()]}
    on_grid = scenario.with_overrides({f"portfolio.{key}": value for key, value in grid.items()})
    picks = trace_frontier(on_grid, cross_check=False).picks
    return picks["cheapest"].expected_cost, picks["safest"].risk


def misses(scenario: Scenario, best: tuple[float, float]) -> dict[str, float]:
    """By how much the grid beats each end, as a share of the larger of the two figures."""
    picks = trace_frontier(scenario, cross_check=False).picks
    found = {"cheapest": picks["cheapest"].expected_cost, "safest": picks["safest"].risk}
    return {
        end: (own - other) / max(abs(own), abs(other), 1e-9)
        for (end, own), other in zip(found.items(), best, strict=True)
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--cases", type=int, default=100)
    args, worst = parser.parse_args(), []
    for seed in range(args.first, args.first + args.cases):
        scenario = seeded_case(seed)
        found = misses(scenario, best_of_grid(scenario))
        worst.append(max(found.values()))
        if worst[-1] > TOLERANCE:
            print(f"seed {seed} misses: {found}", flush=True)
    missed = sum(miss > TOLERANCE for miss in worst)
    print(f"{missed} of {args.cases} cases miss an end by over 1%. The largest miss is {max(worst):.3%}.")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
