"""Time and memory of `calibrate` as the rows grow tenfold, and its time beside the first release's."""

import argparse
import io
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "51596ac"
REGIONS = ["North", "East", "South", "West"]
REPEATS = 3
# Run in the folder of the version to measure. It prints processor seconds, or the peak MB allocated.
MEASURE = """
import sys, time, tracemalloc
from windfolio.calibration import calibrate
if is_memory := sys.argv[1] == "memory":
    tracemalloc.start()
start = time.process_time()
calibrate(*sys.argv[2:], forecast="persistence")
print(tracemalloc.get_traced_memory()[1] / 1e6 if is_memory else time.process_time() - start)
"""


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


def measure(version: Path, what: str, paths: list[Path]) -> float:
    command = [sys.executable, "-c", MEASURE, what, *map(str, paths)]
    return float(subprocess.run(command, cwd=version, stdout=subprocess.PIPE, check=True).stdout)


def unpack_release(folder: Path) -> Path:
    command = ["git", "archive", "--format=zip", RELEASE, "windfolio"]
    archive = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder / "release")
    return folder / "release"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=30_000, help="in each of the two smaller files")
    rows = parser.parse_args().rows
    print(f"{'layout':8}{'rows':>10}{'seconds':>10}{'peak MB':>10}{'release s':>11}{'speed-up':>10}")
    with tempfile.TemporaryDirectory() as name:
        release, paths = unpack_release(Path(name)), [Path(name, "wind.csv"), Path(name, "demand.csv")]
        for layout in ("wide", "long"):
            found = []
            for count in (rows, 10 * rows):
                for seed, path in enumerate(paths):
                    write_series(path, layout, count, seed)
                # The versions take turns, so that both meet the same load. The least time of each counts.
                turns = [[measure(own, "time", paths) for own in (ROOT, release)] for _ in range(REPEATS)]
                (seconds, before), peak_mb = np.min(turns, axis=0), measure(ROOT, "memory", paths)
                figures = f"{seconds:>10.2f}{peak_mb:>10.1f}{before:>11.2f}{before / seconds:>10.1f}"
                print(f"{layout:8}{count:>10,}{figures}", flush=True)
                found.append((seconds, peak_mb))
            time_ratio, memory_ratio = np.divide(found[1], found[0])
            print(f"{layout:8}{'ratio':>10}{time_ratio:>10.1f}{memory_ratio:>10.1f}")


if __name__ == "__main__":
    main()
