"""The published files, as they are, against values computed separately. Skipped where they are absent."""

import numpy as np
import pandas as pd
import pytest

from windfolio.calibration import (
    ReadOptions,
    Source,
    build_scenario,
    calibrate,
    cluster_stations,
    read_series,
)
from windfolio.scenario import load_scenario

ECO2MIX = "eco2mix_12regions_2015.zip"


@pytest.fixture(scope="module")
def france(real_data):
    return calibrate(real_data / ECO2MIX, real_data / ECO2MIX)


def test_eco2mix_means(france):
    assert 1000 * france.to_frame()["demand_gw"].sum() == pytest.approx(54_012.9, abs=0.05)
    bretagne, grand_est = france.clusters["Bretagne"], france.clusters["Grand-Est"]
    assert (bretagne.demand_gw, bretagne.demand_std_gw) == pytest.approx((2.4608, 0.5475), abs=5e-5)
    assert grand_est.capacity.mw == 2349
    assert grand_est.turbine_mean_mw * 2349 / 2 == pytest.approx(589.8, abs=0.05)


def test_eco2mix_correlation(france):
    matrix, pairs = france.error_correlation.to_numpy(), np.triu_indices(12, 1)
    assert matrix[:12, :12][pairs].mean() == pytest.approx(0.541, abs=5e-4)
    assert matrix[12:, 12:][pairs].mean() == pytest.approx(0.952, abs=5e-4)
    sigma = france.sigma_gw
    assert (sigma.correlated, sigma.independent_clusters) == pytest.approx((10.25, 3.35), abs=0.005)


def test_eco2mix_persistence(real_data):
    sigma = calibrate(real_data / ECO2MIX, real_data / ECO2MIX, forecast="persistence").sigma_gw
    assert (sigma.correlated, sigma.independent_clusters) == pytest.approx((4.90, 1.76), abs=0.005)


def test_france_2015_is_what_its_command_gives(france):
    assert build_scenario(france).scenario.markets == load_scenario("france_2015").markets


def test_dwd(real_data):
    found = cluster_stations(
        real_data / "dwd_ff_hourly_2018-2019.zip",
        coordinates=real_data / "FF_Stundenwerte_Beschreibung_Stationen.txt",
    )
    station = found.stations.loc["183"]
    assert station["values"] == 13_134
    assert (station["mean_ms"], station["variance_m2s2"]) == pytest.approx((6.797, 12.143), abs=5e-4)
    assert found.stations["latitude"].count() == 71
    assert len(found.hulls) in (9, 10)


def test_smard(real_data):
    options = ReadOptions(column=["Wind Onshore", "Wind Offshore"])
    frame = read_series(real_data / "smard_day_ahead_generation_2023-2024.csv", options=options).to_frame()
    assert list(frame.index) == list(
        pd.date_range("2023-01-01", "2024-12-31 23:00", freq="h", tz="Europe/Berlin")
    )
    assert frame.iloc[0].tolist() == [35_515.5, 3_478.25]


def test_emhires(real_data):
    frame = read_series(real_data / "EMHIRES_wind_2015.csv").to_frame()
    plain = pd.read_csv(real_data / "EMHIRES_wind_2015.csv").iloc[:, 5:]
    assert list(frame.index) == list(pd.date_range("2015-01-01", periods=8760, freq="h"))
    pd.testing.assert_frame_equal(frame.reset_index(drop=True), plain, check_dtype=False)


def test_rts_five_minute_output_against_hourly_forecasts(real_data):
    folder, plant = real_data / "rts_gmlc", "122_WIND_1"
    found = calibrate(
        Source(folder / "REAL_TIME_wind.csv", ReadOptions(column=[plant])),
        Source(folder / "DAY_AHEAD_regional_Load.csv", ReadOptions(column=["1"])),
        wind_forecast=Source(folder / "DAY_AHEAD_wind.csv", ReadOptions(column=[plant])),
        rename={plant: "1"},
        capacity_mw={"1": 800},
    )
    actual = pd.read_csv(folder / "REAL_TIME_wind.csv")[plant].to_numpy().reshape(-1, 12).mean(axis=1)
    errors = actual - pd.read_csv(folder / "DAY_AHEAD_wind.csv")[plant]
    assert found.clusters["1"].turbine_std_mw == pytest.approx(errors.std() / 400)
