"""Series meet by time and by name, or not at all."""

import numpy as np
import pandas as pd
import pytest

from windfolio.calibration import ReadOptions, Source, Turbine, build_scenario, calibrate
from windfolio.errors import InputError

pytestmark = pytest.mark.usefixtures("as_flags")


@pytest.fixture
def run(save):
    return lambda wind, demand, **settings: calibrate(save(wind, "w.csv"), save(demand, "d.csv"), **settings)


def codes(result):
    return {note.code for note in result.warnings}


def test_series_are_aligned_by_time_and_name_not_by_position(made_up, run):
    wind, _ = made_up(days=60)
    demand = (9000 + 2 * wind)[24 * 10 :][["Côte", "North"]]
    found = run(wind[: 24 * 50], demand)
    assert found.error_correlation.loc["wind:North", "demand:North"] == pytest.approx(1)
    assert found.clusters["North"].demand_gw == pytest.approx(demand["North"][: 24 * 40].mean() / 1000)
    assert sum(d.count for d in found.dropped if "outside the shared period" in d.what) == 4 * 240


def test_a_day_with_few_values_is_dropped_and_reported(made_up, run):
    wind, demand = made_up()
    demand.iloc[24:40] = np.nan
    found = run(wind, demand)
    daily = demand["North"].resample("D").mean().drop("2021-01-02")
    assert found.clusters["North"].demand_std_gw == pytest.approx(daily.std() / 1000)
    assert sum(d.count for d in found.dropped if "steps of 1 d" in d.what) == 2


def test_persistence_does_not_reach_across_a_gap(made_up, run):
    wind, demand = made_up()
    kept = demand.drop(demand.index[100:130])
    errors = demand.where(pd.Series(demand.index.isin(kept.index), demand.index), axis=0).diff(24)
    found = run(wind, kept, forecast="persistence")
    assert found.clusters["North"].demand_std_gw == pytest.approx(errors["North"].std() / 1000)


def test_an_indefinite_matrix_is_repaired_and_loads(made_up, run):
    wind, demand = made_up(["A", "B", "C"], days=90)
    x, third = wind["A"].to_numpy(), np.arange(len(wind)) // (24 * 30)
    wind["A"] = np.where(third == 1, np.nan, x)
    wind["B"] = np.where(third == 2, np.nan, x)
    wind["C"] = np.where(third == 0, np.nan, np.where(third == 1, x, 1500 - x))
    found = run(wind, demand)
    assert {"correlation_repaired", "short_series"} <= codes(found)
    assert np.linalg.eigvalsh(found.error_correlation)[0] > -1e-12
    assert np.diag(found.error_correlation).tolist() == [1] * 6
    build_scenario(found)


def test_megawatts_add_up_in_a_cluster(made_up, run):
    wind, demand = made_up(["A", "B", "C"])
    found = run(wind, demand, rename={"A": "West", "b": "West"}, exclude=["C"], capacity_mw={"West": 4000})
    assert list(found.clusters) == ["West"]
    assert found.clusters["West"].demand_gw == pytest.approx((demand["A"] + demand["B"]).mean() / 1000)
    assert found.clusters["West"].turbine_mean_mw == pytest.approx((wind["A"] + wind["B"]).mean() / 2000)


def test_one_demand_series_can_be_shared(made_up, run):
    wind, demand = made_up(["A", "B", "C"])
    national = demand[["A"]].set_axis(["Nation"], axis=1)
    with pytest.raises(InputError, match="--share-demand"):
        run(wind, national)
    found = run(wind, national, share_demand=True, capacity_mw=dict.fromkeys("ABC", 1500))
    net_gw = (national["Nation"] - wind.sum(axis=1)).resample("D").mean() / 1000
    assert found.sigma_gw.correlated == pytest.approx(net_gw.std())
    build_scenario(found)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda w, d: (w, d.rename(columns={"North": "Nord"})), "--rename 'Nord=North'"),
        (lambda w, d: (w, d.assign(East=d["North"])), "only demand has 'East'.*--exclude"),
        (lambda w, d: (w, d.shift(freq="25D")), "Too little overlap.*5 days in common"),
        (lambda w, d: (w, d.shift(freq="365D")), "wind runs from 2021-01-01.*demand runs from 2022-01-01"),
        (lambda w, d: (w.assign(North=w["North"][:100]), d), "Too little overlap.*wind:North"),
        (lambda w, d: (w.assign(North=0), d), "wind of 'North' is constant.*--exclude 'North'"),
        (lambda w, d: (w, d.assign(North=100 + d.index.hour)), "demand error of 'North' is constant"),
        (lambda w, d: (w, w), "the same series"),
        (lambda w, d: (w, -d), "which demand in MW cannot be"),
        (lambda w, d: (w.mask(w > 1490, -500), d), "--missing=-500"),
        (lambda w, d: (w.add_suffix(" [m/s]"), d), "which wind in m/s cannot be"),
        (lambda w, d: (w, d.add_suffix(" [%]")), "no unit of demand"),
        (lambda w, d: (w[:: 24 * 2], d), "2 d apart"),
        (
            lambda w, d: (w.assign(Total=w.sum(axis=1)), d.assign(Total=d.sum(axis=1))),
            "--wind-column 'North' 'Côte'",
        ),
        (lambda w, d: (w.tz_localize("UTC"), d), "does not say which time zone.*--demand-timezone"),
    ],
)
def test_refusals(made_up, run, change, message):
    with pytest.raises(InputError, match=message):
        run(*change(*made_up()))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"capacity_mw": {"North": 1.5}}, "given as 1.5 MW, and its output reaches"),
        ({"capacity_mw": {"North": float("nan")}}, "Correct --capacity"),
        ({"capacity_mw": {"Nord": 2000}}, "--capacity names 'Nord'"),
        ({"exclude": ["Nord"]}, "--exclude names 'Nord'"),
        ({"exclude": ["North", "Côte"]}, "leaves no series"),
        ({"rename": {"Nord": "A"}}, "--rename names 'Nord'"),
        ({"classes": {"North": "A"}}, "no class for 'Côte'"),
        ({"share_demand": True}, "needs one demand series"),
        ({"forecast": "perfect"}, "mean or persistence"),
    ],
)
def test_refused_settings(files, settings, message):
    with pytest.raises(InputError, match=message):
        calibrate(*files, **settings)


@pytest.mark.parametrize("rating_mw", [0, -1, float("nan"), float("inf")])
def test_a_turbine_needs_a_rating(rating_mw):
    with pytest.raises(InputError, match="--turbine-mw"):
        Turbine(rating_mw)


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (lambda w, d: (w / 1500, d), "looks_like_factors"),
        (lambda w, d: (w.mask(w > 1499, 9999), d), "spike"),
        (lambda w, d: (w.mask(w > 1499, -1), d), "negative_wind"),
        (lambda w, d: (w, d.mask(d > 29_990, 0)), "zero_demand"),
    ],
)
def test_doubts(made_up, run, change, code):
    assert code in codes(run(*change(*made_up()))) - codes(run(*made_up()))


def test_a_clock_change_in_one_file_only_needs_the_zones(made_up, save):
    wind, demand = made_up(start="2021-10-15", zone="UTC")
    local = save(wind.tz_convert("Europe/Paris").tz_localize(None), "w.csv")
    in_utc = save((9000 + wind).tz_localize(None), "d.csv")
    with pytest.raises(InputError, match=r"repeats the hour from 2021-10-31 02:00.*--wind-timezone"):
        calibrate(local, in_utc)
    sources = Source(local, ReadOptions(timezone="Europe/Paris")), Source(in_utc, ReadOptions(timezone="UTC"))
    found = calibrate(*sources, forecast="persistence")
    assert found.error_correlation.loc["wind:North", "demand:North"] == pytest.approx(1)
    both_local = save(demand.tz_convert("Europe/Paris").tz_localize(None), "d.csv")
    assert "clock_change" in codes(calibrate(local, both_local))


def test_a_skipped_hour_in_one_file_only_raises_a_doubt(made_up, run):
    wind, demand = made_up(start="2021-03-15", zone="UTC")
    found = run(wind.tz_convert("Europe/Paris").tz_localize(None), demand.tz_localize(None))
    assert "doubtful_zone" in codes(found)
