"""Made-up series with known parameters give those parameters back."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from windfolio.calibration import ReadOptions, Source, Turbine, calibrate
from windfolio.errors import InputError

CORRELATION = np.array(
    [[1.0, 0.6, 0.3, 0.1], [0.6, 1.0, -0.2, 0.0], [0.3, -0.2, 1.0, 0.7], [0.1, 0.0, 0.7, 1.0]]
)
MEANS_MW = np.array([400.0, 900.0, 20_000.0, 5_000.0])
DEVIATIONS_MW = np.array([50.0, 150.0, 400.0, 100.0])
CAPACITY_MW = {"A": 1000, "B": 3000}


def exact_errors(count, seed=0):
    """Errors whose sample mean, deviations and correlation are exactly the chosen ones."""
    draws = np.random.default_rng(seed).normal(size=(count, 4))
    white = np.linalg.qr(draws - draws.mean(axis=0))[0] * np.sqrt(count - 1)
    return white @ np.linalg.cholesky(CORRELATION).T * DEVIATIONS_MW


@pytest.fixture
def save_pair(save):
    def write(values, step="h", tag=""):
        times = pd.date_range("2021-01-01", periods=len(values), freq=step, name="time")
        wind, demand = (pd.DataFrame(part, times, ["A", "B"]) for part in np.hsplit(values, 2))
        return save(wind, f"wind{tag}.csv"), save(demand, f"demand{tag}.csv")

    return write


def assert_known_errors(found):
    table = found.to_frame()
    np.testing.assert_allclose(table["turbine_std_mw"], [50 / 1000 * 2, 150 / 3000 * 2])
    np.testing.assert_allclose(table["demand_std_gw"], [0.4, 0.1])
    np.testing.assert_allclose(found.error_correlation, CORRELATION, atol=1e-9)
    assert table["turbines"].tolist() == [500, 1500]
    assert table["concentration"].tolist() == [1, 1]


def test_mean_forecast_ignores_the_shape_of_the_day(save_pair):
    daily_shape = np.tile(40 * np.sin(np.arange(24) * np.pi / 12), 60)[:, None]
    values = MEANS_MW + np.repeat(exact_errors(60), 24, axis=0) + daily_shape
    found = calibrate(*save_pair(values), capacity_mw=CAPACITY_MW)
    assert_known_errors(found)
    np.testing.assert_allclose(found.to_frame()["turbine_mean_mw"], [0.8, 0.6])
    np.testing.assert_allclose(found.to_frame()["demand_gw"], [20, 5])


def test_persistence_takes_each_value_against_the_day_before(save_pair):
    changes = np.vstack([np.zeros((24, 4)), exact_errors(24 * 19)]).reshape(20, 24, 4)
    values = changes.cumsum(axis=0).reshape(-1, 4) / 10 + MEANS_MW
    found = calibrate(*save_pair(values), forecast="persistence", capacity_mw=CAPACITY_MW)
    np.testing.assert_allclose(found.to_frame()["demand_std_gw"], [0.04, 0.01])
    np.testing.assert_allclose(found.to_frame()["turbine_std_mw"], [0.01, 0.01])
    np.testing.assert_allclose(found.error_correlation, CORRELATION, atol=1e-9)


def test_forecast_files_replace_the_rule(save_pair):
    predicted = MEANS_MW + np.random.default_rng(1).uniform(0, 200, (480, 4))
    wind_forecast, demand_forecast = save_pair(predicted, tag="_forecast")
    forecasts = {"wind_forecast": wind_forecast, "demand_forecast": demand_forecast}
    found = calibrate(*save_pair(predicted + exact_errors(480)), capacity_mw=CAPACITY_MW, **forecasts)
    assert_known_errors(found)
    biased = calibrate(*save_pair(predicted + exact_errors(480) + 30), capacity_mw=CAPACITY_MW, **forecasts)
    assert_known_errors(biased)
    assert "biased_forecast" in {n.code for n in biased.warnings} - {n.code for n in found.warnings}


def test_hourly_wind_errors_pair_with_daily_demand_errors(save_pair):
    predicted = np.tile(MEANS_MW, (24 * 30, 1))
    files = save_pair(predicted + np.repeat(exact_errors(30), 24, axis=0))
    found = calibrate(*files, wind_forecast=save_pair(predicted, tag="_forecast")[0])
    np.testing.assert_allclose(found.error_correlation, CORRELATION, atol=1e-9)
    assert "mixed_forecasts" in {note.code for note in found.warnings}


def test_the_markets_sigma_is_that_of_demand_less_wind(save_pair):
    errors_gw = exact_errors(90) / 1000
    sigma = calibrate(*save_pair(MEANS_MW + 1000 * errors_gw, "D"), capacity_mw=CAPACITY_MW).sigma_gw
    net = errors_gw[:, 2:] - errors_gw[:, :2]
    assert sigma.correlated == pytest.approx(net.sum(axis=1).std(ddof=1))
    assert sigma.independent_clusters == pytest.approx(np.sqrt(net.var(axis=0, ddof=1).sum()))
    assert sigma.all_independent == pytest.approx(np.linalg.norm(DEVIATIONS_MW) / 1000)


def test_capacity_is_the_peak_unless_given_and_the_output_says_so(made_up, files):
    wind = made_up()[0]
    found = calibrate(*files, capacity_mw={"north": 2000}, turbine=Turbine(rating_mw=5))
    assert found.to_frame()["capacity_source"].tolist() == ["given", "peak"]
    assert found.clusters["North"].turbine_mean_mw == pytest.approx(wind["North"].mean() / 400)
    assert found.clusters["Côte"].turbine_mean_mw == pytest.approx(
        5 * wind["Côte"].mean() / wind["Côte"].max()
    )
    assert any(n.code == "capacity_from_peak" and "Côte" in n.message for n in found.warnings)


@pytest.mark.parametrize(
    "table",
    [
        "Fleet\nCapacity [GW];Region\n1,6;North\n2;Côte\n",
        "name,capacity\n,GW\nNorth,1.6\nCôte,2\nTotal,3.6\nSource: a register\n",
    ],
)
def test_capacities_from_a_table(files, save, table):
    found = calibrate(*files, capacity_mw=save(table))
    assert found.to_frame()["turbines"].tolist() == [800, 1000]


@pytest.mark.parametrize(("unit", "full"), [("factor", 1), ("percent", 100)])
def test_capacity_factors(made_up, save, files, unit, full):
    wind = made_up()[0]
    found = calibrate(Source(save(wind / 1500 * full), ReadOptions(unit=unit)), files[1])
    np.testing.assert_allclose(found.to_frame()["turbine_mean_mw"], 2 * wind.mean() / 1500)
    assert found.to_frame()["turbines"].tolist() == [0, 0]


@pytest.fixture
def four_speeds(made_up, save):
    """Weeks of 2, 4, 7 and 13 m/s, which are twice that at the hub."""
    wind, demand = made_up(["A"], days=28)
    wind["A"] = np.repeat([2.0, 4.0, 7.0, 13.0], 7 * 24)
    return save(wind.add_suffix(" (m/s)"), "speed.csv"), save(demand, "load.csv")


def test_speeds_go_through_the_generic_curve_at_hub_height(four_speeds):
    found = calibrate(*four_speeds, turbine=Turbine(3.0, hub_height_m=80, measured_height_m=20, shear=0.5))
    shares = [(64 - 27) / (1728 - 27), (512 - 27) / (1728 - 27), 1, 0]
    assert found.clusters["A"].turbine_mean_mw == pytest.approx(3 * np.mean(shares))


def test_speeds_go_through_a_given_curve(four_speeds, save):
    curve = save("Wind speed (m/s),Power (kW)\n5,0\n10,2000\n20,2000\n", "curve.csv")
    found = calibrate(*four_speeds, turbine=Turbine(hub_height_m=40, shear=0.5, power_curve=curve))
    assert found.clusters["A"].turbine_mean_mw == pytest.approx(np.mean([0, 1.2, 2, 0]))


def test_gaussian_check_counts_the_side_of_a_shortfall(save_pair):
    draws = np.random.default_rng(2).exponential(size=(2000, 4))
    draws[:, 1] = -draws[:, 1]
    found = calibrate(*save_pair(MEANS_MW + 50 * draws, "D"))
    check = found.gaussian_check
    np.testing.assert_allclose(check["skew"][:4], stats.skew(draws, bias=False))
    # An exponential is above its mean by two deviations with probability e^-3, and never so far below.
    np.testing.assert_allclose(check["beyond_2_sigma"][:4], [0, *[np.exp(-3)] * 3], atol=0.01)
    assert "not_gaussian" in {note.code for note in found.warnings}


def test_gaussian_errors_raise_no_doubt(save_pair):
    found = calibrate(*save_pair(MEANS_MW + exact_errors(365), "D"), capacity_mw=CAPACITY_MW)
    assert {note.code for note in found.warnings} == {"unit_assumed"}


def test_the_plot_has_each_clusters_wind_and_demand_and_the_market(files):
    assert len(calibrate(*files).plot().axes) == 2 * 2 + 1


@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
def test_frames_are_calibrated_as_they_are(made_up, zone):
    wind, demand = (frame.rename_axis(None) for frame in made_up(start="2021-10-15", zone=zone))
    pieces = [wind["North"], wind[["Côte"]][:300], wind[["Côte"]][300:]]
    found = calibrate(
        pieces, Source(demand / 1000, ReadOptions(unit="GW")), capacity_mw=wind.max()
    ).to_frame()
    assert found["turbine_mean_mw"].to_dict() == pytest.approx((2 * wind.mean() / wind.max()).to_dict())
    assert found["demand_gw"].to_dict() == pytest.approx((demand.mean() / 1000).to_dict())


def test_what_is_no_table_of_times_is_refused(made_up):
    wind, demand = made_up()
    with pytest.raises(InputError, match="the wind DataFrame: found no column of times"):
        calibrate(wind.reset_index(drop=True), demand)
    with pytest.raises(InputError, match="The demand is given as ndarray"):
        calibrate(wind, demand.to_numpy())
