"""One reader for measured series, in the forms that publishers and spreadsheets write them.

Files become grids of text (`sources`), grids become tables (`table`), and a table's times (`stamps`) and
columns (`layout`) become series. Whatever has two readings is refused, with the setting that settles it.
"""

from windfolio.series.cures import cures_as
from windfolio.series.hourly import Hourly, read_hourly
from windfolio.series.read import read_series
from windfolio.series.types import ReadOptions

__all__ = ["Hourly", "ReadOptions", "cures_as", "read_hourly", "read_series"]
