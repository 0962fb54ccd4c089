"""What a calibration found."""

from dataclasses import asdict, dataclass
from typing import Any, Self

import pandas as pd

from windfolio.calibration.error_statistics import Errors, MarketSigma, Persistence
from windfolio.calibration.fleet import Capacity
from windfolio.calibration.measurements import Measurements
from windfolio.notices import Notice
from windfolio.series.log import Dropped
from windfolio.series.resolution import step_name
from windfolio.shown import Plotted

_FORECAST_PHRASES = {
    "mean": "daily means against the period's mean, so they include the seasons",
    "persistence": "values at steps of {step} against those 24 hours earlier",
    "files": "values at steps of {step} against the forecast files",
}


@dataclass(frozen=True)
class CalibratedCluster:
    """One turbine's output and the cluster's demand, each with the deviation of its error."""

    turbine_mean_mw: float
    turbine_std_mw: float
    demand_gw: float
    demand_std_gw: float
    turbines: int
    capacity: Capacity

    def scenario_keys(self) -> dict[str, float]:
        keys = {key: value for key, value in asdict(self).items() if key != "capacity"}
        # A region's output scales with its capacity, so the errors of its turbines add up in full.
        return {**keys, "concentration": 1.0}


@dataclass(frozen=True)
class Method:
    """What the figures are based on: the period, the clock, the errors and the turbine."""

    first_day: str
    last_day: str
    clock: str
    wind_errors: str
    demand_errors: str
    turbine_mw: float
    publishers: list[str]

    @classmethod
    def of(cls, measured: Measurements, wind: Errors, demand: Errors, turbine_mw: float) -> Self:
        days = (measured.start.date(), (measured.end - pd.Timedelta(seconds=1)).date())
        phrases = [_FORECAST_PHRASES[e.forecast].format(step=step_name(e.step_s)) for e in (wind, demand)]
        first, last = map(str, days)
        return cls(first, last, measured.clock, phrases[0], phrases[1], turbine_mw, measured.publishers)

    def sentences(self) -> list[str]:
        errors = [f"Wind errors are {self.wind_errors}.", f"Demand errors are {self.demand_errors}."]
        return [
            *(f"Data: {publisher}." for publisher in self.publishers),
            f"Period: {self.first_day} to {self.last_day} ({self.clock}). One turbine is "
            f"{self.turbine_mw:g} MW.",
            *([f"Errors are {self.wind_errors}."] if self.wind_errors == self.demand_errors else errors),
        ]


@dataclass(frozen=True, repr=False)
class Calibration(Plotted):
    """What `calibrate` found.

    `error_correlation`, `gaussian_check` and `errors` are labelled `wind:NAME` and `demand:NAME`.

    Wind errors are in MW of one turbine. Demand errors, and the net error labelled `market`, are in GW.
    `persistence` says how long the net error lasts.

    `plot()` draws the errors against their Gaussian fits, as in Fig. 3, for the first 14 clusters.
    """

    clusters: dict[str, CalibratedCluster]
    error_correlation: pd.DataFrame
    sigma_gw: MarketSigma
    gaussian_check: pd.DataFrame
    errors: dict[str, pd.Series]
    method: Method
    warnings: list[Notice]
    dropped: list[Dropped]
    persistence: Persistence | None = None

    def to_frame(self) -> pd.DataFrame:
        """One row for each cluster."""
        rows = {
            name: {**c.scenario_keys(), "capacity_mw": c.capacity.mw, "capacity_source": c.capacity.source}
            for name, c in self.clusters.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("cluster")

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data, in the form of the `calibrate` command's JSON."""
        return {
            "format": 1,
            "clusters": {name: cluster.scenario_keys() for name, cluster in self.clusters.items()},
            "error_correlation": self.error_correlation.to_numpy().tolist(),
            "capacity": {name: asdict(cluster.capacity) for name, cluster in self.clusters.items()},
            "sigma_gw": asdict(self.sigma_gw),
            "gaussian_check": self.gaussian_check.to_dict(orient="index"),
            "persistence": asdict(self.persistence) if self.persistence else None,
            "method": asdict(self.method),
            "dropped": [asdict(entry) for entry in self.dropped],
            "warnings": [note.to_dict() for note in self.warnings],
        }
