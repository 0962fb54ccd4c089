"""`inspect`: how a scenario's series are read, without solving."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from windfolio.cli.main import main

SCENARIO = """\
model: network
history: {file: load.csv, to: 2021-07-03}
markets:
  A:
    day_ahead: {intercept: 10, slope: 1}
    series:
      demand: load
      demand_forecast: {file: forecast.csv, column: $x_$}
      must_run: {file: sun.csv, column: sun, timezone: Asia/Tokyo, unit: kW, scale: 2}
    clusters:
      north: {turbine_mw: 2, series: {wind: north, installed: {file: fleet.csv, column: north}}}
"""
TIMES = pd.date_range("2021-07-01 02:00", periods=96, freq="h", name="time")
LOAD_GW = np.where(np.isin(np.arange(96), [5, 6]), np.nan, 10 + np.arange(96) / 10)


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch, save):
    monkeypatch.chdir(tmp_path)
    load = pd.DataFrame({"load [GW]": LOAD_GW, "north [MW]": 90 + np.arange(96) % 7}, TIMES)
    save(load.rename_axis("time (CET/CEST)"), "load.csv")
    save(pd.DataFrame({"$x_$": 10_000 + 90 * np.arange(96)}, TIMES), "forecast.csv")
    save(pd.DataFrame({"sun": 5e5}, TIMES + pd.Timedelta(hours=7)), "sun.csv")
    save("year,north\n2020,100\n2021,200\n", "fleet.csv")
    save(SCENARIO, "s.yaml")


def inspected(capsys, *flags):
    assert main(["inspect", "s.yaml", "--json", *flags]) == 0
    document = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    return document, {one["key"].removeprefix("markets.A."): one for one in document["series"]}


def test_each_series_with_what_is_stated_given_or_assumed(capsys):
    document, series = inspected(capsys)
    how = ("unit", "unit_from", "timezone", "timezone_from")
    assert {
        key: tuple(series[f"series.{key}"][h] for h in how)
        for key in ("demand", "demand_forecast", "must_run")
    } == {
        "demand": ("GW", "stated", "Europe/Brussels", "stated"),
        "demand_forecast": ("MW", "assumed", "Europe/Brussels", "assumed"),
        "must_run": ("kW", "given", "Asia/Tokyo", "given"),
    }
    demand = series["series.demand"]
    assert (demand["first_hour"], demand["last_hour"]) == ("2021-07-01 00:00 UTC", "2021-07-04 23:00 UTC")
    assert (demand["hours"], demand["gap_hours"], document["kept_hours"]) == (70, 2, 70)
    assert (demand["mean"], demand["peak"]) == pytest.approx((1000 * np.nanmean(LOAD_GW[:72]), 17_100))
    assert (series["series.must_run"]["mean"], series["clusters.north.series.installed"]["mean"]) == (
        500,
        200,
    )
    assert not Path("results").exists()


def test_series_that_do_not_overlap_are_still_shown(capsys, save):
    save(pd.DataFrame({"sun": 5e5}, TIMES + pd.Timedelta(days=365)), "sun.csv")
    document, series = inspected(capsys)
    assert document["kept_hours"] is None and "does not overlap" in document["warnings"][0]["message"]
    assert (series["series.must_run"]["first_hour"][:10], series["series.must_run"]["mean"]) == (
        "2022-06-30",
        None,
    )
    assert main(["inspect", "s.yaml", "--out", "seen"]) == 0
    assert "Europe/Brussels (assumed)" in capsys.readouterr().out
    assert Path("seen/series.png").read_bytes().startswith(b"\x89PNG")


def test_a_scenario_without_series_and_a_wrong_column(capsys):
    assert main(["inspect", "paper"]) == 0
    assert "no series to show" in capsys.readouterr().out
    assert main(["inspect", "s.yaml", "--set", "markets.A.series.demand=lod"]) == 2
    assert "markets.A.series.demand" in capsys.readouterr().err
