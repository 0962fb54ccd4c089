import pytest

from tests.download.entsoe_server import serving


@pytest.fixture(autouse=True)
def platform(tmp_path, monkeypatch):
    """Every test here, even one that should ask nothing, is pointed at the loopback server."""
    monkeypatch.chdir(tmp_path)
    with serving() as platform:
        yield platform
