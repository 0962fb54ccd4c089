"""For the tests of the reader and of calibration: made-up measurements, and ways to save them."""

import argparse

import numpy as np
import pandas as pd
import pytest

from tests.support import DATA, NO_DATA
from windfolio.cli.commands.calibrate import add_arguments
from windfolio.errors import naming_flags


@pytest.fixture(scope="session")
def real_data():
    if DATA is None:
        pytest.skip(NO_DATA)
    return DATA


@pytest.fixture
def made_up():
    """Hourly wind and demand in MW, with two decimals."""

    def make(names=("North", "Côte"), start="2021-01-01", days=30, seed=0, zone=None):
        times = pd.date_range(start, periods=24 * days, freq="h", tz=zone, name="time")
        random = np.random.default_rng(seed)
        shape = (len(times), len(names))
        wind = pd.DataFrame(random.uniform(0, 1500, shape), times, list(names))
        demand = pd.DataFrame(random.uniform(20_000, 30_000, shape), times, list(names))
        return wind.round(2), demand.round(2)

    return make


@pytest.fixture
def save(tmp_path):
    """Write a frame, text or bytes, and return the path."""

    def write(content, name="data.csv"):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(lineterminator="\n")
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def files(made_up, save):
    wind, demand = made_up()
    return save(wind, "wind.csv"), save(demand, "demand.csv")


@pytest.fixture
def as_flags():
    """Cures as the `calibrate` command gives them."""
    add_arguments(parser := argparse.ArgumentParser())
    with naming_flags(vars(parser.parse_args(["--wind", "", "--demand", ""]))):
        yield
