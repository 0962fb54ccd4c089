"""From measured wind and demand to a scenario (Section VI-A of the paper).

    calibration = calibrate("wind.csv", "demand.csv")
    scenario = build_scenario(calibration).scenario

Names load on first use, so that a command's `--help` needs neither pandas nor scikit-learn.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from windfolio.calibration.base_scenario import CalibratedScenario, build_scenario
    from windfolio.calibration.measurements import Source
    from windfolio.calibration.pipeline import calibrate
    from windfolio.calibration.result import Calibration
    from windfolio.calibration.saving import save_calibration
    from windfolio.calibration.stations.classes import StationClasses, cluster_stations
    from windfolio.calibration.turbine import Turbine
    from windfolio.series.read import read_series
    from windfolio.series.types import ReadOptions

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
_MODULES = {
    "CalibratedScenario": "calibration.base_scenario",
    "Calibration": "calibration.result",
    "ReadOptions": "series.types",
    "Source": "calibration.measurements",
    "StationClasses": "calibration.stations.classes",
    "Turbine": "calibration.turbine",
    "build_scenario": "calibration.base_scenario",
    "calibrate": "calibration.pipeline",
    "cluster_stations": "calibration.stations.classes",
    "read_series": "series.read",
    "save_calibration": "calibration.saving",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"windfolio.{_MODULES[name]}"), name)
