"""What futures and jobs cost a frontier on 8,760 hours, as ratios within one run.

python -m benchmarks.futures [--only futures|jobs]
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.markets import nine_portfolios
from benchmarks.speed import frontier_of, in_turns, report, timed

TWELVE = {
    "fuel": {str(level): {"set": {"markets.*.scale.price_level": level}} for level in (1, 0.6, 1.4, 2)},
    "rivals": {str(wind): {"set": {"markets.M0.scale.wind": wind}} for wind in (1, 1.3, 1.6)},
}


def twelve_futures(folder: Path) -> bool:
    """Both are given their futures anew, so that each run also prepares them."""
    scenario = nine_portfolios(3, 1, folder)
    frontier_of(scenario)  # So that no timed run pays for imports.
    one, _ = timed(lambda: frontier_of(scenario.with_overrides({"futures": {"only": {"same": {}}}})), 1)
    twelve, _ = timed(lambda: frontier_of(scenario.with_overrides({"futures": TWELVE})), 1)
    return report(f"twelve futures over one, of {one:.1f} s", twelve / one, "at most 12", twelve <= 12 * one)


def two_jobs(folder: Path) -> bool:
    """By the clock, so it needs two idle cores."""
    scenario = nine_portfolios(3, 1, folder).with_overrides({"futures": TWELVE})
    one, two = in_turns(
        lambda: frontier_of(scenario),
        lambda: frontier_of(scenario, jobs=2),
        rounds=3,
        clock=time.perf_counter,
    )
    gain = float(np.median(one / two))
    return report(
        f"twelve futures on one job, {np.median(one):.1f} s, over two", gain, "at least 1.7", gain >= 1.7
    )


def main() -> int:
    parts = {"futures": twelve_futures, "jobs": two_jobs}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=list(parts))
    only = parser.parse_args().only
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        met = [part(Path(folder)) for name, part in parts.items() if only in (None, name)]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
