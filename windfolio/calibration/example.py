"""Made-up measurements, to try the calibration on."""

from pathlib import Path

import numpy as np
import pandas as pd


def _write(path: str, means: dict[str, float], spread: float, seed: int) -> Path:
    times = pd.date_range("2021-01-01", periods=24 * 20, freq="h", name="time")
    factors = np.random.default_rng(seed).uniform(1 - spread, 1 + spread, (len(times), len(means)))
    pd.DataFrame(factors * list(means.values()), times, list(means)).to_csv(path, float_format="%.1f")
    return Path(path)


def write_example() -> tuple[Path, Path]:
    """Write example_wind.csv and example_demand.csv, for two regions, in the working directory."""
    wind = _write("example_wind.csv", {"North [MW]": 400, "South [MW]": 250}, spread=1.0, seed=0)
    return wind, _write("example_demand.csv", {"North [MW]": 30e3, "South [MW]": 20e3}, spread=0.2, seed=1)


def write_speeds() -> Path:
    """Write example_speeds.csv, for four stations, in the working directory."""
    return _write(
        "example_speeds.csv", {"Coast": 8, "Field": 3.5, "Hill": 7.5, "Town": 3}, spread=1.0, seed=2
    )
