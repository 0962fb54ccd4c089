"""A fit's speed against the frontier's, how often its intervals hold the truth, and how its links do."""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from importlib import import_module
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.speed import report
from windfolio import Scenario, backtest, fit, load_scenario, trace_frontier

# The tests' own implementation of the game, which shares nothing with the package.
independent: Any = import_module("tests.fitting.independent")
MOST_PORTFOLIOS = 400


def made_up(folder: Path, seed: int, hours: int, shared: bool = False) -> Scenario:
    """Noisy prices of a known game, with every curve and link set to a wrong value."""
    table = independent.made_up_hours(seed, hours, shared=shared)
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
    clusters = len(scenario.markets[scenario.portfolio.markets[0]].clusters or {})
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


def coverage(folder: Path, seeds: int, weeks: int, shared: bool) -> bool:
    within_interval, within_one, share_misses, undetermined = [], [], [], 0
    for seed in range(seeds):
        found = fit(made_up(folder, seed, 168 * weeks, shared), links=True)
        for key, truth in independent.TRUTH.items():
            number = found.numbers[key]
            if number.interval is None or number.standard_error is None:
                undetermined += 1
                continue
            within_interval.append(number.interval[0] <= truth <= number.interval[1])
            within_one.append(abs(number.value - truth) <= number.standard_error)
        for link in backtest(found, found.period.first_day, found.period.last_day, portfolios=False).links:
            share_misses.append(100 * abs(link.same_price_share - (link.observed_same_price_share or 0)))
    noise = "shared noise and a drifting fuel price" if shared else "noise of each market's own"
    print(f"{seeds} fits to {weeks} weeks each, with {noise}")
    report(f"numbers with no standard error, of {seeds * len(independent.TRUTH)}", undetermined)
    report("truths within one standard error, %", 100 * float(np.mean(within_one)))
    share = 100 * float(np.mean(within_interval))
    met = report("truths within the 95% interval, %", share, "≥ 90", share >= 90)
    if shared:  # With noise of their own, two markets never share a price.
        worst = max(share_misses)
        met &= report(
            "worst miss of a link's share of hours with one price, points", worst, "≤ 3", worst <= 3
        )
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", help="time this one, with a portfolio (default: a made-up year)")
    parser.add_argument("--seeds", type=int, default=20, help="fits for each coverage; 0 skips them")
    args = parser.parse_args()
    with threadpool_limits(1), tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        met = speed(load_scenario(args.scenario) if args.scenario else made_up(folder, 0, 8760))
        for shared, weeks in product((True, False), (4, 12)) if args.seeds else ():
            met &= coverage(folder, args.seeds, weeks, shared)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
