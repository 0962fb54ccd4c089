"""`download`, through entsoe-py, against the loopback server."""

import json
import logging
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.download import entsoe_server
from tests.download.entsoe_server import (
    HOUR,
    SPLIT,
    TOKEN,
    acknowledgement,
    fuel_prices,
    installed_mw,
    link_mw,
    made_up_hours,
    write_fuels,
)
from windfolio import load_scenario
from windfolio.cli.main import main
from windfolio.scenario.hours import hours_of

pytestmark = pytest.mark.filterwarnings("ignore:::entsoe.entsoe")

WEEK = "--from 2024-05-06 --to 2024-05-12"


@pytest.fixture
def download(capsys):
    """Run the command, and give its JSON document, or else its message. Neither may hold the token."""

    def download(words, status=0):
        assert main(["download", "--out", "study", "--json", *words.split()]) == status
        output = capsys.readouterr()
        saved = "".join(path.read_text("utf-8") for path in Path().rglob("*") if path.is_file())
        assert TOKEN not in output.out + output.err + saved
        return output.err if status else json.loads(output.out)

    return download


@pytest.fixture
def waits(monkeypatch):
    waits = []
    monkeypatch.setattr("windfolio.download.service.time", type("Clock", (), {"sleep": waits.append}))
    return waits


def table(name="hours.csv"):
    return pd.read_csv(Path("study", name), index_col="time", parse_dates=True)


def warnings(document, code):
    return " ".join(warning["message"] for warning in document["warnings"] if warning["code"] == code)


def files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_the_hours_are_those_served_across_a_clock_change_and_the_change_to_quarters(download):
    document = download("BE --neighbours NL --from 2025-09-28 --to 2025-10-27")
    hours = table()
    assert hours.index.equals(pd.date_range("2025-09-28", "2025-10-27 23:00", freq="h", tz="UTC"))
    assert (document["kept_hours"], set(document["missing_hours"].values())) == (720, {0})
    served = made_up_hours("BE", hours.index[0] - 24 * HOUR, hours.index[-1] + HOUR)
    columns = ["load", "onshore", "offshore"]
    for column in [*columns, *(f"{own}_forecast" for own in columns), "solar_forecast", "price"]:
        np.testing.assert_allclose(hours[f"BE_{column}"], served[column][24:], atol=1e-6)
    peaks = (served["nuclear"] + served["river"]).to_numpy().reshape(-1, 24).max(axis=1)
    np.testing.assert_allclose(hours["BE_firm"], peaks[:-1].repeat(24))
    read = hours_of(load_scenario("study/scenario.yaml"))
    np.testing.assert_allclose(
        read.markets["BE"].wind_gw, (served["onshore"] + served["offshore"])[24:] / 1000
    )
    dutch = made_up_hours("NL", hours.index[0], hours.index[-1] + HOUR)["price"]
    np.testing.assert_allclose(read.markets["NL"].given_price, dutch)
    turbine_gw = 5 * served["onshore"][24:] / installed_mw("BE", "onshore", 2025) / 1000
    np.testing.assert_allclose(read.markets["BE"].clusters["BE_onshore"].wind_gw, turbine_gw)
    assert "ENTSO-E Transparency Platform" in Path("study/scenario.yaml").read_text("utf-8")


def test_download_fit_and_frontier_run_in_a_row(download, capsys):
    document = download("DK2 FR --neighbours DE SE4 --from 2024-03-25 --to 2024-04-07")
    assert "whole calendar year" in warnings(document, "short_period")
    assert main(["fit", "study/scenario.yaml", "--links", "--out", "fitted"]) == 0
    capsys.readouterr()
    assert main(["frontier", "fitted/scenario.yaml", "--json"]) == 0
    for point in json.loads(capsys.readouterr().out)["frontier"]:
        assert set(point["turbines"]) == {"DK2_onshore", "DK2_offshore", "FR_onshore"}
        assert point["returns"]["capacity_mw"] == 200


def test_links_join_zones_that_border_each_other(download):
    document = download(f"DK1 DE_LU FR --neighbours NL BE {WEEK}")
    scenario = load_scenario("study/scenario.yaml")
    links = {f"{link.from_market}-{link.to_market}": link for link in scenario.links}
    assert list(links) == ["DK1-DE_LU", "DK1-NL", "DE_LU-FR", "DE_LU-NL", "DE_LU-BE", "FR-BE"]
    limits, full_gw = hours_of(scenario).links[0], link_mw("DK_1", "DE_LU") / 1000
    assert (set(limits.capacity_gw), set(limits.reverse_capacity_gw)) == ({full_gw}, {full_gw, full_gw / 2})
    assert links["DE_LU-FR"].series is None and "DE_LU–FR" in warnings(document, "link_assumed")
    lines = Path("study/scenario.yaml").read_text("utf-8").splitlines()
    for key in (
        "capacity_gw",
        "day_ahead:",
        "real_time:",
        "capex_per_kw",
        "opex_per",
        "lifetime",
        "discount",
    ):
        assert {"# assumed" in line for line in lines if key in line and line[0] != "#"} == {True}


def test_whole_years_are_futures_with_their_own_fuels_and_fleets(download):
    write_fuels("fuels.csv")
    download("SE4 --from 2021-12-30 --to 2023-12-31 --fuels fuels.csv")
    Path("fuels.csv").unlink()
    scenario = load_scenario(Path("study").rename("moved") / "scenario.yaml")
    assert scenario.to_dict()["futures"] == {"years": [2022, 2023]}
    gas, coal, carbon = fuel_prices(2023).iloc[-1]
    running_costs = (gas / 0.5 + 0.4 * carbon, coal / 0.4 + 0.85 * carbon)
    assert hours_of(scenario).markets["SE4"].price_level[-1] == pytest.approx(np.mean(running_costs) / 40)
    installed = pd.read_csv("moved/installed.csv")["SE4_onshore"].tolist()
    assert installed == [installed_mw("SE_4", "onshore", year) for year in (2021, 2022, 2023)]


def test_germany_is_joined_across_the_split_of_its_zone(download):
    document = download("DE --from 2018-09-29 --to 2018-10-02")
    hours = table()
    served = pd.concat(
        [
            made_up_hours("DE_AT_LU", hours.index[0], SPLIT),
            made_up_hours("DE_LU", SPLIT, hours.index[-1] + HOUR),
        ]
    )
    np.testing.assert_allclose(hours[["DE_load", "DE_price"]], served[["load", "price"]])
    expected = [installed_mw(zone, "onshore", 2018) for zone in ("DE_AT_LU", "DE_LU")]
    assert table("installed.csv")["DE_onshore"].to_dict() == dict(
        zip([pd.Timestamp("2018", tz="UTC"), SPLIT], expected, strict=True)
    )
    assert "Austria leaves" in warnings(document, "zone_split")


def test_an_empty_month_is_named_and_asked_for_again(download, platform):
    platform.edit = lambda zone, hours: hours.assign(load=hours["load"].where(hours.index.month != 2))
    words = "SE4 --from 2023-01-10 --to 2023-03-20"
    missing = warnings(download(words), "hours_missing")
    assert "SE4_load: 672 of 1,680 hours, from 2023-02-01 00:00 to 2023-02-28 23:00 UTC" in missing
    del platform.edit
    platform.requests.clear()
    assert download(words)["kept_hours"] == 1680
    assert [request["periodStart"] for request in platform.requests] == ["202302010000"]


def test_a_month_with_nothing_at_all_costs_no_series(download, platform):
    platform.edit = lambda zone, hours: hours[hours.index.month == 1]
    document = download("DK2 --neighbours SE4 --from 2023-01-22 --to 2023-02-28")
    assert (document["kept_hours"], warnings(document, "series_missing")) == (240, "")
    assert "SE4_price: 672 of 912 hours" in warnings(document, "hours_missing")


def test_prices_that_fill_a_reply_are_asked_for_in_pages(download, platform, monkeypatch):
    monkeypatch.setattr("tests.download.entsoe_server._DOCUMENTS_A_REPLY", 3)
    monkeypatch.setattr("windfolio.download.service._PRICE_DOCUMENTS_A_REPLY", 3)
    assert download(f"SE4 {WEEK}")["missing_hours"]["SE4_price"] == 0
    assert [request["offset"] for request in platform.requests if "offset" in request] == ["0", "3", "6"]


def test_a_fleet_that_starts_or_stops_is_zero_and_no_gap(download, platform):
    def edit(zone, hours):
        hours.loc[hours.index < "2023-02-10", ["offshore", "offshore_forecast"]] = np.nan
        hours.loc[hours.index >= "2023-02-01", "nuclear"] = np.nan
        return hours

    platform.edit = edit
    document = download("BE --from 2023-01-02 --to 2023-03-10")
    hours = table()
    assert document["kept_hours"] == len(hours)
    assert hours["BE_offshore"][:"2023-02-09"].max() == 0 < hours["BE_offshore"]["2023-02-10":].min()
    assert 0 < hours["BE_firm"].iloc[-1] < 400 < hours["BE_firm"].iloc[0]
    assert "BE's nuclear output is not published from 2023-02-01" in warnings(document, "taken_as_zero")
    assert list(load_scenario("study/scenario.yaml").markets["BE"].clusters) == ["BE_onshore"]


def test_a_study_goes_without_what_is_not_published(download, platform):
    refused = (400, acknowledgement("Not valid."), {})
    platform.fault = lambda request: refused if request["documentType"] in ("A68", "A61") else None
    platform.edit = lambda zone, hours: hours.assign(load=np.nan, onshore_forecast=np.nan)
    document = download(f"DK1 DK2 {WEEK}")
    assert "DK1_load is not published" in warnings(document, "series_missing")
    assert "peak output" in warnings(document, "installed_assumed")
    assert table("installed.csv")["DK1_onshore"].tolist() == [table()["DK1_onshore"].max()]
    assert document["kept_hours"] == 168
    assert "capacity is assumed" in load_scenario("study/scenario.yaml").description
    del platform.fault
    assert not warnings(download(f"DK1 DK2 {WEEK}"), "installed_assumed")


def test_a_fleet_that_outgrows_its_yearly_capacity_is_named(download, monkeypatch):
    monkeypatch.setattr("tests.download.entsoe_server._GROWTH_A_YEAR", 0.2)
    monkeypatch.setattr(entsoe_server, "_year", entsoe_server._year.__wrapped__)  # Not into its cache.
    document = download("NO2 --from 2019-12-31 --to 2020-01-01")
    assert "NO2_onshore grew by 20% after 2019-01-01" in warnings(document, "fleet_grew")


def test_a_killed_download_resumes_and_gives_the_same_files(download, platform):
    words = "DK2 --neighbours SE4 --from 2023-01-25 --to 2023-03-05"
    download(words)
    Path("study").rename("whole")
    all_requests, asked, dead = list(platform.requests), threading.Event(), threading.Event()
    platform.requests.clear()

    def hang(request):
        if len(platform.requests) == 11:
            asked.set()
            dead.wait(60)

    platform.fault = hang
    solve = Path(__file__).parents[2] / "solve.py"
    with subprocess.Popen([sys.executable, solve, "download", *words.split(), "--out", "study"]) as child:
        assert asked.wait(120)
        child.kill()
    dead.set()
    del platform.fault
    assert not Path("study/hours.csv").exists()
    platform.requests.clear()
    download(words)
    assert platform.requests == all_requests[10:]
    assert files("study") == files("whole")


def test_a_damaged_month_is_fetched_again_and_an_edited_scenario_is_kept(download, platform):
    download(f"SE4 {WEEK}")
    before, month = files("study"), next(Path("study/fetched").glob("*price*"))
    month.write_bytes(month.read_bytes()[:-3])
    download(f"SE4 {WEEK}")
    assert files("study") == before
    Path("study/scenario.yaml").write_text("mine")
    assert "scenario.yaml: was edited" in download(f"SE4 {WEEK}", 2)
    assert Path("study/scenario.yaml").read_text() == "mine"


@pytest.mark.parametrize(
    ("reply", "message", "waited"),
    [
        ((401, "Unauthorized", {}), "does not accept the token (HTTP 401). Check ENTSOE_API_KEY", []),
        ((429, "Too many", {"Retry-After": 2}), "too many requests", [2, 3, 9]),
        ((429, "Too many", {"Retry-After": 600}), "Wait ten minutes", []),
        ((503, "<html>Down</html>", {}), "not available (HTTP 503). Run the same command again", [1, 3, 9]),
        ((200, "<!DOCTYPE html><html>Maintenance</html>", {}), "not a whole document", [1, 3, 9]),
        (
            (200, "<GL_MarketDocument>", {"Content-Length": 99}),
            "connection to the platform failed",
            [1, 3, 9],
        ),
        ((400, acknowledgement(f"Bad: securityToken={TOKEN}"), {}), "refuses the request (Bad: security", []),
        ((400, acknowledgement("amount of requested data exceeds allowed limit: 1 or 2"), {}), "refuses", []),
    ],
)
def test_failures_name_their_cause_and_never_the_token(
    download, platform, waits, caplog, reply, message, waited
):
    platform.fault = lambda request: reply
    with caplog.at_level(logging.DEBUG, "entsoe"):
        shown = download(f"FR {WEEK}", 2)
    assert "error: FR price from 2024-05-06: " in shown and message in shown
    assert waits == waited and TOKEN not in caplog.text


def test_passing_failures_are_waited_out(download, platform, waits):
    failures = {2: (429, "", {"Retry-After": 5}), 3: (503, "", {})}
    platform.fault = lambda request: failures.get(len(platform.requests))
    assert (download(f"FR {WEEK}")["kept_hours"], waits) == (168, [5, 3])


def test_a_silent_platform_is_given_up(download, platform, waits):
    over = threading.Event()
    platform.fault = lambda request: over.wait(60) and (503, "", {})
    assert "did not answer within 0.05 s" in download(f"FR {WEEK} --timeout 0.05", 2)
    over.set()


def test_another_currency_is_refused(download, platform):
    assert "GB price from 2024-05-06: the values are in 'GBP'" in download(f"FR --neighbours GB {WEEK}", 2)
    assert {request["documentType"] for request in platform.requests} == {"A44"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (f"DKK1 {WEEK}", "is no bidding zone. Did you mean DK_1"),
        (f"DE_50HZ {WEEK}", "is a control area"),
        (f"SE {WEEK}", "several bidding zones. Choose from: SE_1, SE_2"),
        (f"DE --neighbours DE_LU {WEEK}", "the same bidding zone"),
        (f"DK2 --neighbours ES {WEEK}", "ES borders none of the markets"),
        ("DE AT --from 2018-01-01 --to 2019-01-01", "one bidding zone until October 2018"),
        ("FR --from 2024-02-30 --to 2024-03-01", "--from: '2024-02-30' is no date"),
        ("FR --from 2024-03-02 --to 2024-03-01", "Swap them"),
        ("FR --from 1924-03-02 --to 2024-03-01", "It starts in 2015"),
        (f"FR {WEEK} --fuels absent.csv", "--fuels: absent.csv: cannot read it"),
        (f"FR {WEEK} --fuels old.csv", "no prices above 0 for all or most of these days"),
        (f"FR {WEEK} --timeout 0", "--timeout: is 0"),
    ],
)
def test_bad_input_is_refused_before_any_request(download, platform, words, message):
    write_fuels("old.csv", [2020])
    assert message in download(words, 2)
    assert platform.requests == [] and not Path("study").exists()


def test_no_token(download, platform, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delenv("ENTSOE_API_KEY")
        assert "ENTSOE_API_KEY is not set" in download(f"FR {WEEK}", 2)
    assert platform.requests == []
