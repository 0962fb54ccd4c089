import pytest

from tests.fitting import independent
from windfolio import load_scenario


@pytest.fixture(scope="session")
def table():
    """Six weeks, from Monday 4 January 2021."""
    return independent.made_up_hours(seed=0, hours=6 * 168)


@pytest.fixture
def scenario_of(tmp_path):
    def scenario_of(table, overrides=None):
        file = independent.write(table, tmp_path / "hours.csv")
        return load_scenario(independent.true_scenario(file), overrides)

    return scenario_of
