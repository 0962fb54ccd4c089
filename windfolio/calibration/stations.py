"""Group weather stations by the mean and variance of their wind speeds, as in Fig. 2 of the paper."""

import re
from collections.abc import Collection
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from windfolio.calibration.lookup import NAME_WORDS, find_lookup
from windfolio.calibration.measurements import Source, warn_of_short_series
from windfolio.calibration.regions import Naming, grouped
from windfolio.errors import InputError
from windfolio.notices import Notice
from windfolio.series.cures import setting
from windfolio.series.grid import Grid, grid_of_rows
from windfolio.series.log import Dropped, Log, listed, quoted
from windfolio.series.quantities import in_base_unit
from windfolio.series.read import Files, read_whole
from windfolio.series.resolution import averaged, common_step_s, steps_s
from windfolio.series.sources import FilePath, read_grid
from windfolio.series.types import ReadOptions, Request, Series, name_key
from windfolio.shown import Plotted

MAX_STATIONS = 5_000  # Affinity propagation holds several tables of all pairs.
_MAX_SEED = 2**32 - 1
_COLUMNS = {
    "latitude": {"lat", "geobreite", "breite"},
    "longitude": {"lon", "lng", "long", "geolaenge", "laenge"},
    "station": NAME_WORDS,
}
_DWD_HEADER = re.compile(r"stations_id\s+von_datum\s+bis_datum\s+stationshoehe\s+geobreite\s+geolaenge", re.I)
_DWD_FIELDS_BEFORE_NAME = 6


@dataclass(frozen=True)
class Agreement:
    """Between k-means and the one-class SVM. The adjusted Rand index is 1 if they agree, 0 by chance."""

    share_alike: float
    adjusted_rand_index: float


@dataclass(frozen=True, repr=False)
class StationClasses(Plotted):
    """`stations` has a row for each station; `hulls` has each class's corners as (longitude, latitude).

    `plot()` draws the classes by mean and variance, and their map if there are coordinates, as in Fig. 2.
    """

    stations: pd.DataFrame
    method: str
    count_from: str
    agreement: Agreement
    hulls: dict[str, list[tuple[float, float]]]
    warnings: list[Notice]
    dropped: list[Dropped]

    @property
    def classes(self) -> dict[str, str]:
        """Each station's class, as `calibrate(classes=...)` takes it."""
        return dict(zip(self.stations.index, self.stations["class"], strict=True))

    def to_frame(self) -> pd.DataFrame:
        """One row for each station."""
        return self.stations.copy()

    def to_dict(self) -> dict[str, Any]:
        """The JSON document of the `cluster` command."""
        stations = self.stations.astype(object).where(self.stations.notna(), None)
        return {
            "format": 1,
            "method": self.method,
            "class_count": self.stations["class"].nunique(),
            "count_from": self.count_from,
            "agreement": asdict(self.agreement),
            "stations": stations.to_dict(orient="index"),
            "hulls": self.hulls,
            "dropped": [asdict(entry) for entry in self.dropped],
            "warnings": [note.to_dict() for note in self.warnings],
        }


def cluster_stations(
    speeds: Files | Source,
    *,
    coordinates: FilePath | None = None,
    count: int | None = None,
    method: Literal["kmeans", "svm"] = "kmeans",
    standardise: bool = True,
    exclude: Collection[str] = (),
    seed: int = 0,
) -> StationClasses:
    """Group stations by the mean and variance of their wind speeds, which are m/s unless a header says not.

    Args:
        speeds: A path or a pandas table, several, or a `Source` that says how to read them.
        coordinates: DWD's station list, or a table of `station`, `latitude` and `longitude`.
        count: The number of classes. Without it, affinity propagation finds one.
        method: Whose classes are kept: `kmeans` or `svm`.
        standardise: Give mean and variance equal weight. In their own units the variance decides.
        exclude: Stations to leave out.
        seed: For the random starts.

    Examples:
        >>> from windfolio.calibration import cluster_stations
        >>> from windfolio.calibration.example import write_speeds
        >>> cluster_stations(write_speeds(), count=2).classes["Coast"]
        'class_2'
    """
    from windfolio.calibration import partition  # scikit-learn is slow to import.

    if method not in ("kmeans", "svm") or not 0 <= seed <= _MAX_SEED:
        raise InputError(f"The method must be kmeans or svm, and the seed from 0 to {_MAX_SEED}.")
    log, source = Log(), Source.of(speeds)
    stations = _moments(_read_speeds(source, exclude, log), log)
    points = stations[["mean_ms", "variance_m2s2"]].to_numpy()
    distinct = len(np.unique(points, axis=0))
    if not 2 <= distinct <= MAX_STATIONS:
        raise InputError(f"Found {distinct} different stations.", f"Give from 2 to {MAX_STATIONS:,}.")
    if count is not None and not 1 <= count <= distinct:
        raise InputError(
            f"{setting('count', flag='classes')} is {count}.",
            f"Give from 1 to {distinct}, the number of different stations.",
        )
    points = partition.standardised(points) if standardise else points
    wanted = count or min(partition.class_count(points, seed), distinct)
    labels = {
        "kmeans": partition.kmeans_labels(points, wanted, seed),
        "svm": partition.svm_labels(points, wanted),
    }
    for name, own in labels.items():
        ranks = partition.by_rising_mean(own, stations["mean_ms"].to_numpy())
        stations[name] = [f"class_{rank + 1:0{len(str(wanted))}}" for rank in ranks]
    if (found := stations["svm"].nunique()) < wanted:
        log.warn("fewer_svm_classes", f"The one-class SVM tells only {found} classes apart, not {wanted}.")
    stations.insert(0, "class", stations[method])
    if coordinates is not None:
        stations = _located(stations, read_coordinates(coordinates, source.options, log), log)
    agreement = Agreement(*partition.agreement(labels["kmeans"], labels["svm"]))
    origin = "given" if count else "affinity_propagation"
    return StationClasses(stations, method, origin, agreement, _hulls(stations), log.warnings, log.dropped)


def _read_speeds(source: Source, exclude: Collection[str], log: Log) -> list[Series]:
    naming = Naming({}, {}, exclude)
    request = Request(source.options, excluded=naming.excluded)
    kept = grouped("wind", read_whole(source.files, request, log)[0], naming, log)
    naming.check_all_used(log)
    speeds = []
    for name, (series,) in kept.items():
        speeds.append(in_base_unit(series, request, log, default_unit="m/s"))
        if speeds[-1].unit != "m/s":
            raise InputError(f"{series.source}: {quoted(name)} is in {series.unit}.", "Give wind speeds.")
        if series.values.nunique() == 1:
            raise InputError(
                f"{series.source}: {quoted(name)} is constant.",
                f"Check it, or add {setting('exclude', [name])}.",
            )
    if not speeds:
        raise InputError(f"{setting('exclude')} leaves no station.", "Exclude fewer.")
    return speeds


def _moments(speeds: list[Series], log: Log) -> pd.DataFrame:
    """Finer series vary more, so all are first brought to one step."""
    length = max(series.times[-1] for series in speeds) - min(series.times[0] for series in speeds)
    warn_of_short_series("wind", speeds, length, log)
    steps = [steps_s(series) for series in speeds]
    step_s = common_step_s(step for own in steps for step in np.unique(own))
    rows = {}
    for series, own in zip(speeds, steps, strict=True):
        values = averaged(series.values, own, step_s, series.name, log)
        if len(values) < 2:
            raise InputError(
                f"{quoted(series.name)} has too few values.", f"Add {setting('exclude', [series.name])}."
            )
        rows[series.name] = {"values": len(values), "mean_ms": values.mean(), "variance_m2s2": values.var()}
    # In one order, however the files were listed, the same seed gives the same classes.
    order = sorted(rows, key=lambda name: (len(name) if name.isdecimal() else np.inf, name_key(name)))
    return pd.DataFrame.from_dict(rows, orient="index").loc[order].rename_axis("station")


def _located(stations: pd.DataFrame, coordinates: pd.DataFrame, log: Log) -> pd.DataFrame:
    """The stations with their coordinates."""
    places = coordinates.reindex([name_key(name) for name in stations.index]).set_axis(stations.index)
    lost = list(places.index[places["latitude"].isna()])
    if len(lost) == len(stations):
        raise InputError(
            f"{setting('coordinates')} lists {listed(coordinates.index)}, but the stations are "
            f"{listed(lost)}."
        )
    if lost:
        log.warn(
            "no_coordinates", f"No coordinates are given for {listed(lost)}, so the map leaves them out."
        )
    return stations.join(places)


def _hulls(stations: pd.DataFrame) -> dict[str, list[tuple[float, float]]]:
    """The corners of each class's convex hull on the map."""
    from scipy.spatial import ConvexHull, QhullError

    if "latitude" not in stations:
        return {}
    hulls = {}
    for name, members in stations.dropna().groupby("class"):
        places = np.unique(members[["longitude", "latitude"]].to_numpy(), axis=0)
        try:
            corners = places[ConvexHull(places).vertices]
        except QhullError:  # One or two stations, or stations in a line, enclose no area.
            corners = np.unique(places[[0, -1]], axis=0)
        hulls[str(name)] = [(float(x), float(y)) for x, y in corners]
    return hulls


def read_coordinates(path: FilePath, options: ReadOptions, log: Log) -> pd.DataFrame:
    """Latitude and longitude in degrees, by station key, from DWD's list or any table that names them."""
    table = find_lookup(_with_dwd_fields_split(read_grid(path)), _COLUMNS, options, log)
    latitude, longitude = table.numbers("latitude"), table.numbers("longitude")
    outside = (np.abs(latitude) > 90) | (np.abs(longitude) > 360)
    if outside.any():
        raise InputError(f"{table.rows.place(outside)}: these are no coordinates.", "Give decimal degrees.")
    keys = [name_key(name) for name in table.keys("station")]
    return pd.DataFrame({"latitude": latitude, "longitude": longitude}, index=keys)


def _with_dwd_fields_split(grid: Grid) -> Grid:
    """DWD's list is aligned by spaces. Only the name and the state, which come last, have spaces in them."""
    if not (grid.columns and any(map(_DWD_HEADER.match, grid.columns[0].texts))):
        return grid
    lines = grid.columns[0].cells
    rows = ("" if line.startswith("--") else line for line in lines)
    fields = (row.split()[:_DWD_FIELDS_BEFORE_NAME] for row in rows)
    return grid_of_rows(grid.source, fields, point_is_decimal=True)
