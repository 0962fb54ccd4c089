"""From measured wind and demand to a scenario (Section VI-A of the paper).

calibration = calibrate("wind.csv", "demand.csv")
scenario = build_scenario(calibration).scenario
"""

from typing import Any

from windfolio.calibration.base_scenario import CalibratedScenario, build_scenario
from windfolio.calibration.fleet import Turbine
from windfolio.calibration.measurements import Source
from windfolio.calibration.pipeline import calibrate
from windfolio.calibration.result import Calibration
from windfolio.calibration.stations import StationClasses, cluster_stations
from windfolio.series.read import read_series
from windfolio.series.types import ReadOptions
from windfolio.shown import from_report

__all__ = [
    "CalibratedScenario",
    "Calibration",
    "ReadOptions",
    "Source",
    "StationClasses",
    "Turbine",
    "build_scenario",
    "calibrate",
    "cluster_stations",
    "read_series",
    "save_calibration",
]


def __getattr__(name: str) -> Any:
    if name != "save_calibration":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return from_report("calibration:save_calibration")
