"""Where the stations are."""

import re

import numpy as np
import pandas as pd

from windfolio.calibration.lookup import NAME_WORDS, find_lookup
from windfolio.errors import InputError
from windfolio.series.grid import Grid, grid_of_rows
from windfolio.series.log import Log
from windfolio.series.sources import FilePath, read_grid
from windfolio.series.types import ReadOptions, name_key

_COLUMNS = {
    "latitude": {"lat", "geobreite", "breite"},
    "longitude": {"lon", "lng", "long", "geolaenge", "laenge"},
    "station": NAME_WORDS,
}
_DWD_HEADER = re.compile(r"stations_id\s+von_datum\s+bis_datum\s+stationshoehe\s+geobreite\s+geolaenge", re.I)
_DWD_FIELDS_BEFORE_NAME = 6


def read_coordinates(path: FilePath, options: ReadOptions, log: Log) -> pd.DataFrame:
    """Latitude and longitude in degrees, by station key, from DWD's list or any table that names them."""
    table = find_lookup(_with_dwd_fields_split(read_grid(path)), _COLUMNS, options, log)
    latitude, longitude = table.numbers("latitude"), table.numbers("longitude")
    if (outside := (np.abs(latitude) > 90) | (np.abs(longitude) > 360)).any():
        row = table.row_numbers[outside.argmax()]
        raise InputError(f"{table.source}, row {row}: these are no coordinates. Give decimal degrees.")
    keys = [name_key(name) for name in table.keys("station")]
    return pd.DataFrame({"latitude": latitude, "longitude": longitude}, index=keys)


def _with_dwd_fields_split(grid: Grid) -> Grid:
    """DWD's list is aligned by spaces. Only the name and the state, which come last, have spaces in them."""
    if not (grid.columns and any(map(_DWD_HEADER.match, grid.columns[0].texts))):
        return grid
    lines = grid.columns[0].cells
    rows: list[list[str]] = [
        [] if line.startswith("--") else line.split()[:_DWD_FIELDS_BEFORE_NAME] for line in lines
    ]
    return grid_of_rows(grid.source, rows, point_is_decimal=True)
