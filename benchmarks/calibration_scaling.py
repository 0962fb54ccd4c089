"""Time and memory of `calibrate` as the rows grow tenfold."""

import argparse
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.speed import timed
from windfolio.calibration import calibrate

REGIONS = ["North", "East", "South", "West"]


def write_series(path: Path, layout: str, rows: int, seed: int) -> None:
    steps = rows if layout == "wide" else rows // len(REGIONS)
    times = pd.date_range("2000-01-01", periods=steps, freq="15min", name="time")
    frame = pd.DataFrame(
        np.random.default_rng(seed).uniform(500, 5000, (steps, len(REGIONS))), times, REGIONS
    )
    if layout == "wide":
        frame.to_csv(path, float_format="%.2f")
    else:
        long = frame.melt(var_name="region", ignore_index=False)
        long.to_csv(path, sep=";", decimal=",", float_format="%.2f", date_format="%d.%m.%Y %H:%M")


def allocated_mb(work: Callable[[], object]) -> float:
    """The peak while it runs. Tracing slows it, so it is timed apart."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=30_000, help="in each of the two smaller files")
    rows = parser.parse_args().rows
    print(f"{'layout':8}{'rows':>10}{'seconds':>10}{'peak MB':>10}")
    with tempfile.TemporaryDirectory() as name:
        paths = Path(name, "wind.csv"), Path(name, "demand.csv")
        work = partial(calibrate, *paths, forecast="persistence")
        for layout in ("wide", "long"):
            found = []
            for count in (rows, 10 * rows):
                for seed, path in enumerate(paths):
                    write_series(path, layout, count, seed)
                seconds, peak_mb = timed(work, repeats=3)[0], allocated_mb(work)
                print(f"{layout:8}{count:>10,}{seconds:>10.2f}{peak_mb:>10.1f}", flush=True)
                found.append((seconds, peak_mb))
            time_ratio, memory_ratio = np.divide(found[1], found[0])
            print(f"{layout:8}{'ratio':>10}{time_ratio:>10.1f}{memory_ratio:>10.1f}")


if __name__ == "__main__":
    main()
