"""The optimised frontier against enumeration: its answers, and its time as ratios within one run."""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.games import DESIGNS
from benchmarks.optimiser_cases import enumerated, misses, small_case
from benchmarks.speed import report
from windfolio import Scenario, load_scenario, trace_frontier

ROOT = Path(__file__).parent.parent
TOLERANCE = 1e-3
FREE = {"portfolio.levels": None, "portfolio.max_turbines": 3000}


def against_enumeration(first: int, count: int) -> bool:
    worst, missed = 0.0, 0
    for seed in range(first, first + count):
        scenario = small_case(seed, (*DESIGNS, "network"))
        found = misses(trace_frontier(scenario, cross_check=False), enumerated(scenario))
        worst = max(worst, *found.values())
        if max(found.values()) > TOLERANCE:
            missed += 1
            assert scenario.portfolio is not None
            print(f"  seed {seed}, {scenario.model}, {scenario.portfolio.risk}: {found}", flush=True)
    report("largest miss, % of the range", 100 * worst)
    return report(f"of {count} small cases, those that miss by over 0.1%", missed, "0", not missed)


def against_france() -> bool:
    reference = json.loads((ROOT / "tests" / "reference" / "free_france_2015.json").read_bytes())["points"]
    caps, least = np.array([(point["risk_at_most"], point["least_expected_cost"]) for point in reference]).T
    gaps = {}
    for points in (25, 100):
        found = trace_frontier(load_scenario("france_2015", {**FREE, "portfolio.points": points}))
        cost, risk = np.array([(point.expected_cost, point.risk) for point in found.frontier[::-1]]).T
        gaps[points] = np.abs(np.interp(caps, risk, cost) - least).max() / np.ptp(cost)
    report("france_2015: chords between 25 points against the reference, % of the range", 100 * gaps[25])
    met = report("the same with 100 points", 100 * gaps[100], "0.1", gaps[100] <= TOLERANCE)
    grid = trace_frontier("france_2015", cross_check=False)
    saving = max(
        point.expected_cost - other.expected_cost
        for point in found.frontier
        for other in grid.frontier
        if other.risk <= point.risk
    ) / np.ptp(cost)
    return met & report(
        "most that one of 3^12 saves at no more risk, %", 100 * saving, "0.1", saving <= TOLERANCE
    )


def correlated_clusters(count: int) -> Scenario:
    """The markets of `france_2015`, with France in many clusters whose errors correlate by their distance."""
    game, random = load_scenario("france_2015").to_dict(), np.random.default_rng(0)
    places = random.uniform(0, 900, (count, 2))
    wind = np.exp(-np.linalg.norm(places[:, None] - places, axis=-1) / 500)
    demand = np.full((count, count), 0.9) + 0.1 * np.eye(count)
    between = np.full((count, count), 0.1)
    game["markets"]["FR"]["error_correlation"] = np.block([[wind, between], [between, demand]]).tolist()
    game["markets"]["FR"]["clusters"] = {
        f"c{number}": {
            "turbine_mean_mw": (mean_mw := random.uniform(0.4, 0.65)),
            "turbine_std_mw": mean_mw * random.uniform(0.6, 0.95),
            "demand_gw": 54 / count,
            "demand_std_gw": 10.8 / count,
            "turbines": 4800 // count,
            "concentration": 1.0,
        }
        for number in range(count)
    }
    return load_scenario(game, {**FREE, "portfolio.max_turbines": 36_000 // count})


def _command_seconds(scenario: str | Path) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    words = [sys.executable, str(ROOT / "solve.py"), "frontier", str(scenario), "--json"]
    subprocess.run(words, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def hundred_clusters() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "hundred.yaml").write_text(correlated_clusters(100).to_yaml(), "utf-8")
        free_s, grid_s = np.median(
            [[_command_seconds(path), _command_seconds("france_2015")] for _ in range(3)], axis=0
        )
    label = f"100 clusters in {free_s:.1f} s / 3^12 in {grid_s:.1f} s, by the command line"
    return report(label, free_s / grid_s, "10", free_s <= 10 * grid_s)


def french_regions(data: Path) -> Scenario:
    """The curves of `cwe` on the hours of 2015, with France's regions as clusters."""
    game = load_scenario("cwe").to_dict()
    game["history"] = {"file": str(data / "cwe_hourly_2015.csv")}
    for name, market in game["markets"].items():
        market.pop("clusters", None)
        roles = {"demand": "load", "demand_forecast": "load_forecast", "wind": "wind"}
        market["series"] = {role: f"{name}_{column}" for role, column in roles.items()} | {
            "wind_forecast": f"{name}_wind_forecast",
            "must_run": [f"{name}_{c}" for c in ("solar_forecast", "firm", "offshore")[: 2 + (name != "FR")]],
        }
    source = {"file": str(data / "eco2mix_12regions_2015.zip"), "column": "Eolien"}
    game["markets"]["FR"]["clusters"] = {
        name: {"turbines": cluster.turbines, "series": {"wind": source | {"part": f"*RTE_{name[:7]}*"}}}
        for name, cluster in (load_scenario("france_2015").markets["FR"].clusters or {}).items()
    }
    game["portfolio"] = {"market": "FR", "max_turbines": 3000, "tail_level": 0.9, "investment": {"cost": 170}}
    return load_scenario(game)


def _seconds(scenario: Scenario, **options: Any) -> tuple[float, Any]:
    started = time.process_time()
    found = trace_frontier(scenario, **options)
    return time.process_time() - started, found


def regions_over_hours(data: Path) -> bool:
    if not data.is_dir():
        print(f"  {data} is not there, so France's regions over hours are skipped.")
        return True
    regions, met = french_regions(data), True
    levels = {
        name: [0, 3000] if n < 8 else [1500] for n, name in enumerate(regions.markets["FR"].clusters or {})
    }
    grid_s, grid = _seconds(
        regions.with_overrides({"portfolio.max_turbines": None, "portfolio.levels": levels}),
        cross_check=False,
    )
    each_s = grid_s / grid.portfolios
    print(f"France's 12 regions over {grid.hours:,} hours: {1e3 * each_s:.0f} ms an enumerated portfolio")
    for risk, share, cost in (("variance", 1, 170), ("tail_cost", 1, 300), ("tail_cost", 0.1, 170)):
        keys = {"portfolio.risk": risk, "portfolio.demand_share": share, "portfolio.investment.cost": cost}
        free_s, found = _seconds(regions.with_overrides(keys))
        label = f"{risk}, share {share}: {len(found.frontier)} points and the cross-check, in portfolios"
        met &= report(label, free_s / each_s, "1,500", free_s <= 1500 * each_s)
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["france", "cases", "clusters", "hours"])
    parser.add_argument("--first", type=int, default=0, help="the first small case's seed")
    parser.add_argument("--cases", type=int, default=50)
    parser.add_argument("--data", type=Path, default=os.environ.get("WINDFOLIO_DATA", "."), help="of 2015")
    args = parser.parse_args()
    parts: dict[str, Callable[[], bool]] = {
        "france": against_france,
        "cases": partial(against_enumeration, args.first, args.cases),
        "clusters": hundred_clusters,
        "hours": partial(regions_over_hours, args.data.resolve()),
    }
    results = [part() for name, part in parts.items() if args.only in (None, name)]
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
