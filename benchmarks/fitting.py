"""A fit's speed against the frontier's, and how often its intervals hold the truth."""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.speed import report
from windfolio import Scenario, fit, load_scenario, trace_frontier

# The tests' own implementation of the game, which shares nothing with the package.
independent: Any = import_module("tests.fitting.independent")
MOST_PORTFOLIOS = 400


def made_up(folder: Path, seed: int, hours: int) -> Scenario:
    """Noisy prices of a known game, with every curve and link set to a wrong value."""
    table = independent.made_up_hours(seed, hours)
    sites = {f"site{lag}": np.roll(table["B_wind"], 100 * lag) / 4 for lag in range(4)}
    file = independent.write(table.assign(**sites), folder / f"{seed}-{hours}.csv")
    clusters = {name: {"turbines": 3000, "series": {"wind": name}} for name in sites}
    portfolio = {"market": "B", "levels": [0, 250, 500], "demand_share": 0.05, "investment": {"cost": 600}}
    return load_scenario(
        independent.true_scenario(file),
        dict.fromkeys(independent.TRUTH, 50.0) | {"markets.B.clusters": clusters, "portfolio": portfolio},
    )


def cpu_seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def speed(scenario: Scenario) -> bool:
    """A portfolio's time is what one more adds to a frontier, so the frontier's fixed costs do not count."""
    found = fit(scenario, links=True)
    assert scenario.portfolio is not None
    clusters = len(scenario.markets[scenario.portfolio.market].clusters or {})
    levels = list(range(0, 501, 500 if clusters > 5 else 250))
    grids = [
        found.fitted_scenario.with_overrides({"portfolio.levels": some, "portfolio.max_turbines": None})
        for some in ([0], levels)
    ]
    works: list[Callable[[], object]] = [
        partial(fit, scenario, links=True),
        *(partial(trace_frontier, grid, cross_check=False) for grid in grids),
    ]
    fitting, one, many = np.median([[cpu_seconds(work) for work in works] for _ in range(3)], axis=0)
    each = (many - one) / (len(levels) ** clusters - 1)
    print(f"A fit of {len(found.numbers)} numbers to {found.hours:,} hours, in {found.equilibria} equilibria")
    report("the fit, s", fitting)
    report("a portfolio, ms", 1000 * each)
    return report(
        "the fit, in portfolios", fitting / each, f"≤ {MOST_PORTFOLIOS}", fitting <= MOST_PORTFOLIOS * each
    )


def coverage(folder: Path, seeds: int, hours: int) -> bool:
    within_interval, within_one, undetermined = [], [], 0
    for seed in range(seeds):
        numbers = fit(made_up(folder, seed, hours), links=True).numbers
        for key, truth in independent.TRUTH.items():
            number = numbers[key]
            if number.interval is None or number.standard_error is None:
                undetermined += 1
                continue
            within_interval.append(number.interval[0] <= truth <= number.interval[1])
            within_one.append(abs(number.value - truth) <= number.standard_error)
    print(f"{seeds} fits to {hours:,} hours each, with errors that last a day")
    report("numbers with no standard error", undetermined)
    report("truths within one standard error, %", 100 * float(np.mean(within_one)))
    share = 100 * float(np.mean(within_interval))
    return report("truths within the 95% interval, %", share, "90 to 99", 90 <= share <= 99)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", help="time this one, with a portfolio (default: a made-up year)")
    parser.add_argument("--seeds", type=int, default=40, help="fits for the coverage; 0 skips it")
    parser.add_argument("--hours", type=int, default=2016, help="in each of those")
    args = parser.parse_args()
    with threadpool_limits(1), tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        met = speed(load_scenario(args.scenario) if args.scenario else made_up(folder, 0, 8760))
        met &= not args.seeds or coverage(folder, args.seeds, args.hours)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
