import pytest

from windfolio.errors import InputError
from windfolio.scenario import load_scenario

SMALL = """\
markets:
  Côte:
    day_ahead: {intercept: 20, slope: 0.8}
    clusters:
      a: {turbine_mean_mw: 1, turbine_std_mw: 1, demand_gw: 9, demand_std_gw: 1, concentration: 1}
      b: {turbine_mean_mw: 2, turbine_std_mw: 1, demand_gw: 8, demand_std_gw: 1, concentration: 1}
  NO:
    demand_gw: 60
    wind_gw: 15
    sigma_gw: 4
links:
  - {from: NO, to: Côte, capacity_gw: 1e3}
portfolio:
  market: Côte
  levels: [0, 60, 120]
  investment: {cost: 18}
"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write files in an empty working directory."""
    monkeypatch.chdir(tmp_path)

    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return write


@pytest.fixture
def small_text():
    return SMALL


@pytest.fixture
def small(write):
    return write("small.yaml", SMALL)


@pytest.fixture
def refusal():
    def refusal(source, overrides=None):
        with pytest.raises(InputError) as caught:
            load_scenario(source, overrides)
        return str(caught.value)

    return refusal
