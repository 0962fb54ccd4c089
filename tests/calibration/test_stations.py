import json

import numpy as np
import pandas as pd
import pytest

from windfolio.calibration import calibrate, cluster_stations
from windfolio.cli.main import main
from windfolio.errors import InputError

KINDS = [(3.0, 0.5), (6.0, 1.2), (9.0, 2.0)]  # Mean and deviation in m/s.
PLACES = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 1), (0.5, 1)]  # A square, and two points inside it.
EXPECTED = {str(6 * kind + place + 1): f"class_{kind + 1}" for kind in range(3) for place in range(6)}


@pytest.fixture
def speeds():
    times = pd.date_range("2021-01-01", periods=24 * 30, freq="h", name="time")
    random = np.random.default_rng(0)
    columns = [mean + std * 3**0.5 * random.uniform(-1, 1, len(times)) for mean, std in KINDS for _ in PLACES]
    return pd.DataFrame(dict(zip(EXPECTED, columns, strict=True)), times).round(2)


@pytest.fixture
def station_list(save):
    rows = [
        f"{number:05} 19500101 20240101  120  {50 + y:.4f}  {5 + 3 * (number > 6) + x:.4f} Höhe, Ost  Hessen"
        for number, (x, y) in enumerate(PLACES * 3, start=1)
    ]
    header = "Stations_id von_datum bis_datum Stationshoehe geoBreite geoLaenge Stationsname Bundesland"
    return save("\r\n".join([header, "----------- ---------", *rows]).encode("latin-1"), "stations.txt")


@pytest.mark.parametrize("method", ["kmeans", "svm"])
def test_planted_classes_are_found(speeds, save, method):
    found = cluster_stations(save(speeds), method=method)
    assert found.classes == EXPECTED
    assert found.count_from == "affinity_propagation"
    assert (found.agreement.share_alike, found.agreement.adjusted_rand_index) == (1, 1)
    np.testing.assert_allclose(found.stations["mean_ms"], speeds.mean())
    np.testing.assert_allclose(found.stations["variance_m2s2"], speeds.var())


def test_the_seed_fixes_the_classes_whatever_the_order_of_columns(speeds, save):
    first = cluster_stations(save(speeds), count=7, seed=5)
    assert len(set(first.classes.values())) == 7
    assert cluster_stations(save(speeds.iloc[:, ::-1]), count=7, seed=5).to_dict() == first.to_dict()


def test_hulls_leave_out_inner_stations(speeds, save, station_list):
    hulls = cluster_stations(save(speeds), coordinates=station_list).hulls
    assert set(hulls["class_1"]) == {(5, 50), (7, 50), (7, 52), (5, 52)}


def test_stations_in_a_line_and_without_coordinates(speeds, save):
    places = save("Station;Lat;Lon\n1;50,5;5\n2;51,5;6\n3;52,5;7\n7;40;1\n", "places.csv")
    found = cluster_stations(save(speeds), coordinates=places)
    assert found.hulls == {"class_1": [(5, 50.5), (7, 52.5)], "class_2": [(1, 40)]}
    assert "no_coordinates" in {note.code for note in found.warnings}
    json.dumps(found.to_dict(), allow_nan=False)


@pytest.mark.parametrize("count", [None, 1, 2])
def test_two_stations(speeds, save, count):
    assert len(cluster_stations(save(speeds[["1", "18"]]), count=count).classes) == 2


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda s: s, {"count": 19}, "from 1 to 18"),
        (lambda s: s, {"count": 0}, "from 1 to 18"),
        (lambda s: s, {"seed": -1}, "seed"),
        (lambda s: s[["1"]], {}, "1 different stations"),
        (lambda s: s.assign(stuck=4.0), {}, "exclude=\\['stuck'\\]"),
        (lambda s: s.add_suffix(" [MW]"), {}, "Give wind speeds"),
    ],
)
def test_refusals(speeds, save, change, settings, message):
    with pytest.raises(InputError, match=message):
        cluster_stations(save(change(speeds)), **settings)


def test_classes_feed_calibrate(speeds, save, made_up, station_list, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    wind = save(speeds.rename(columns={"1": "=1+1"}).add_suffix(" [m/s]"), "speeds.csv")
    demand = save(made_up(["Nation"])[1], "demand.csv")
    assert main(["cluster", str(wind), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["class_count"] == 3
    assert not (tmp_path / "results").exists()
    assert main(["cluster", str(wind), "--coordinates", str(station_list), "--out", "classes"]) == 0
    assert "Convex hulls" in (tmp_path / "classes" / "classes.svg").read_text("utf-8")

    found = calibrate(wind, demand, classes="classes/classes.csv", share_demand=True)
    hub_ms = speeds.iloc[:, :6].to_numpy() * 10 ** (1 / 7)
    assert list(found.clusters) == ["class_1", "class_2", "class_3"]
    assert found.clusters["class_1"].turbine_mean_mw == pytest.approx(
        2 * ((hub_ms**3 - 27) / 1701).clip(0).mean()
    )

    flags = ["--classes", "classes/classes.csv", "--share-demand", "--out", "classes"]
    assert main(["calibrate", "--wind", str(wind), "--demand", str(demand), *flags]) == 2
    assert (tmp_path / "classes" / "classes.csv").exists()
