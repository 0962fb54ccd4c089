"""Time and memory of `calibrate` as the rows grow tenfold, as ratios within one run.

python benchmarks/calibration_scaling.py
"""

import argparse
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from windfolio.calibration import calibrate

REGIONS = ["North", "East", "South", "West"]
REPEATS = 3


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


def measure(folder: Path, layout: str, rows: int) -> tuple[float, float]:
    """The least processor seconds of a few runs, and the peak MB that Python and NumPy allocate."""
    paths = [folder / "wind.csv", folder / "demand.csv"]
    for seed, path in enumerate(paths):
        write_series(path, layout, rows, seed)
    seconds = []
    for _ in range(REPEATS):
        start = time.process_time()
        calibrate(*paths, forecast="persistence")
        seconds.append(time.process_time() - start)
    tracemalloc.start()
    calibrate(*paths, forecast="persistence")
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return min(seconds), peak_mb


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=30_000, help="in each of the two smaller files")
    rows = parser.parse_args().rows
    print(f"{'layout':8}{'rows':>10}{'seconds':>10}{'peak MB':>10}")
    with tempfile.TemporaryDirectory() as folder:
        for layout in ("wide", "long"):
            small, large = (measure(Path(folder), layout, count) for count in (rows, 10 * rows))
            for count, (seconds, peak_mb) in ((rows, small), (10 * rows, large)):
                print(f"{layout:8}{count:>10,}{seconds:>10.2f}{peak_mb:>10.1f}")
            print(f"{layout:8}{'ratio':>10}{large[0] / small[0]:>10.1f}{large[1] / small[1]:>10.1f}")


if __name__ == "__main__":
    main()
