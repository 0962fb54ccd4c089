"""Each publisher's layout is read rightly, at once or after pasting the cure that the error offers."""

import argparse
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from tests.series.layouts import LAYOUTS, made_up
from windfolio.cli.reading_flags import add_read_flags, read_options
from windfolio.errors import InputError, naming_flags
from windfolio.series.read import read_series

# Each span has a clock change in Europe or in America, and a day after the 12th.
SPANS = {
    ("Europe", "spring"): "2021-03-26",
    ("Europe", "autumn"): "2021-10-29",
    ("America", "spring"): "2021-03-12",
    ("America", "autumn"): "2021-11-05",
}


def read_with_cures(path, role, given):
    add_read_flags(parser := argparse.ArgumentParser())
    words = [word for name, value in given.items() for word in (f"--{name}", value)]
    for _ in range(3):
        args = parser.parse_args(words)
        try:
            with naming_flags(vars(args)):
                return read_series(path, role, read_options(args))
        except InputError as error:
            if not (cure := re.search(r"as in (--.*?)\.(?: |$)", str(error))):
                raise
            words += shlex.split(cure[1])
    pytest.fail(f"{words} is no cure")


@pytest.mark.parametrize("season", ["spring", "autumn"])
@pytest.mark.parametrize("name", LAYOUTS)
def test_layout(save, name, season):
    layout = LAYOUTS[name]
    first = pd.Timestamp(
        SPANS["America" if layout.zone.startswith(("America", "Etc/GMT+")) else "Europe", season]
    )
    days = 9 if first.month == 11 else 5
    times = pd.date_range(first, first + pd.Timedelta(days=days), freq=layout.step, tz=layout.zone)[:-1]
    values = made_up(times)
    (series,) = read_with_cures(save(layout.write(times, values)), layout.role, layout.given).series
    assert series.times.tz_convert("UTC").tolist() == times.tz_convert("UTC").tolist()
    np.testing.assert_array_equal(series.values, values)
