"""What futures, jobs and many markets cost a frontier on 8,760 hours, as ratios within one run.

python -m benchmarks.futures [--only futures|jobs|markets]
"""

import argparse
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.networks import random_network
from benchmarks.speed import frontier_of, in_turns, report
from windfolio import Scenario, load_scenario, trace_frontier
from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.equilibrium.hourly.search import HourlySearch

YEAR = 8760
TWELVE = {
    "fuel": {str(level): {"set": {"markets.*.scale.price_level": level}} for level in (1, 0.6, 1.4, 2)},
    "rivals": {str(wind): {"set": {"markets.M0.scale.wind": wind}} for wind in (1, 1.3, 1.6)},
}


def nine_portfolios(markets: int, links: int, folder: Path) -> Scenario:
    """A connected network. The turbines' cost is such that several portfolios are efficient."""
    keys, random = random_network(1, markets, YEAR, folder), np.random.default_rng(1)
    pairs = {(int(random.integers(end)), end) for end in range(1, markets)}
    while len(pairs) < links:
        start, end = sorted(random.choice(markets, 2, replace=False).tolist())
        pairs.add((start, end))
    keys["links"] = [
        {"from": f"M{start}", "to": f"M{end}", "capacity_gw": random.uniform(0.2, 4)}
        for start, end in sorted(pairs)
    ]
    del keys["markets"]["M0"]["clusters"]["z2"]
    keys["portfolio"] |= {"demand_share": 0, "investment": {"cost": 100}}
    return load_scenario(keys)


def _cpu_seconds(work: Callable[[], Any]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def twelve_futures(folder: Path) -> bool:
    """Both are given their futures anew, so that each run also prepares them."""
    scenario = nine_portfolios(3, 3, folder)
    frontier_of(scenario)  # So that no timed run pays for imports.
    one = _cpu_seconds(lambda: frontier_of(scenario.with_overrides({"futures": {"only": {"same": {}}}})))
    twelve = _cpu_seconds(lambda: frontier_of(scenario.with_overrides({"futures": TWELVE})))
    return report(f"twelve futures over one, of {one:.1f} s", twelve / one, "at most 12", twelve <= 12 * one)


def two_jobs(folder: Path) -> bool:
    """By the clock, so it needs two idle cores."""
    scenario = nine_portfolios(3, 3, folder).with_overrides({"futures": TWELVE})
    one, two = in_turns(lambda: frontier_of(scenario), lambda: frontier_of(scenario, jobs=2), rounds=3)
    gain = float(np.median(one / two))
    return report(
        f"twelve futures on one job, {np.median(one):.1f} s, over two", gain, "at least 1.7", gain >= 1.7
    )


def thirty_markets(folder: Path) -> bool:
    """A portfolio's time is that of a solve from a solved neighbour. The frontier has its cross-check."""
    scenario = nine_portfolios(30, 46, folder)
    whole = _cpu_seconds(lambda: trace_frontier(scenario))
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    search = HourlySearch(CompiledHours(scenario))
    middle = search.solve([400, 400])
    others = ([0, 0], [0, 800], [800, 400], [400, 0])
    each = _cpu_seconds(lambda: [search.solve(turbines, start=middle) for turbines in others]) / len(others)
    label = f"9 portfolios at 30 markets with all extras, in portfolios of {each:.2f} s"
    met = report(label, whole / each, "at most 20", whole <= 20 * each)
    return met & report("peak memory in MB", peak_mb, "under 1,000", peak_mb < 1000)


def main() -> int:
    # The markets come first, so that nothing else sets the peak of the memory.
    parts = {"markets": thirty_markets, "futures": twelve_futures, "jobs": two_jobs}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=list(parts))
    only = parser.parse_args().only
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        met = [part(Path(folder)) for name, part in parts.items() if only in (None, name)]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
