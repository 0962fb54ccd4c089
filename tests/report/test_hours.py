"""An equilibrium's hours in files, in the terminal and in the report."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML

import windfolio
from windfolio.cli.main import main
from windfolio.report.chart_data import MOST_VALUES, hours_data
from windfolio.report.equilibrium_summary import markets_table, trades_table

PHONE = 390


def saved(folder, scenario):
    equilibrium = windfolio.solve_equilibrium(scenario, "newton")
    windfolio.save_results(folder, equilibrium)
    return folder, equilibrium


@pytest.fixture(scope="module")
def dated(tmp_path_factory):
    return saved(tmp_path_factory.mktemp("dated"), "cwe")


@pytest.fixture(scope="module")
def drawn(tmp_path_factory, hostile_names):
    data = windfolio.load_scenario("illustrative").to_dict()
    names = hostile_names[:4]
    links = [
        {"from": names[0], "to": to, "capacity_gw": gw} for to, gw in zip(names[1:], (2, 1, 0), strict=True)
    ]
    markets = dict.fromkeys(names, data["markets"]["East"])
    scenario = {"model": "network", "markets": markets, "links": links, "sampling": {"hours": 256}}
    return saved(tmp_path_factory.mktemp("drawn"), scenario)


@pytest.fixture(scope="module")
def bordered(tmp_path_factory):
    """N and S are neighbours, N has no real-time price, and the link from A to N has limits by hour."""
    study = Path(__file__).parents[1] / "reference" / "study.yaml"
    data = YAML(typ="safe").load(study)
    kept = {key: data[key] for key in ("model", "markets", "links")}
    return saved(
        tmp_path_factory.mktemp("bordered"), kept | {"history": {"file": str(study.with_suffix(".csv"))}}
    )


@pytest.mark.parametrize("kind", ["dated", "drawn", "bordered"])
def test_the_hours_are_loaded_to_the_last_digit_and_saved_again(kind, request, tmp_path):
    folder, equilibrium = request.getfixturevalue(kind)
    loaded = windfolio.load_results(folder).equilibrium
    pd.testing.assert_frame_equal(loaded.hours_frame(), equilibrium.hours_frame(), check_exact=True)
    windfolio.save_results(tmp_path, loaded)
    assert (tmp_path / "by_hour.csv").read_bytes() == (folder / "by_hour.csv").read_bytes()
    assert loaded.plot().axes[0].lines


def test_the_files_and_the_terminal_agree_with_the_hours(tmp_path, capsys):
    assert main(["equilibrium", "cwe", "--out", str(tmp_path)]) == 0
    out, hours = " ".join(capsys.readouterr().out.split()), pd.read_csv(tmp_path / "by_hour.csv")
    link = next(pd.read_csv(tmp_path / "trades.csv").rename(columns={"from": "start"}).itertuples())
    flow_gw = hours[f"day_ahead_flow_gw[{link.start},{link.to}]"]
    share = (flow_gw.abs() > link.capacity_gw - 1e-6).mean()
    assert 0 < share < 1 and link.day_ahead_congested_share == pytest.approx(share)
    assert f"{link.start} {link.to} {100 * share:.1f}" in out
    clusters = pd.read_csv(tmp_path / "clusters.csv")
    assert len(clusters) > 1
    for row in clusters.itertuples():
        mean_price = hours[f"day_ahead_price[{row.market}]"].mean()
        assert f"{row.cluster} {row.wind_capture_price:.2f} {row.wind_capture_price / mean_price:.3f}" in out


def traces(page, chart):
    page.wait_for_selector(f"#{chart} .main-svg")
    return {trace.get("name"): trace for trace in page.evaluate(f"document.getElementById('{chart}').data")}


def test_the_charts_show_the_chosen_week_and_stage(dated, open_report):
    folder, equilibrium = dated
    page, hours, link = open_report(folder), equilibrium.hours_frame(), equilibrium.trades[0]
    first_week = page.inner_text("#week-name")
    page.click("#later")
    page.select_option("#hours-stage", "Real time")
    monday = pd.Timestamp(page.inner_text("#week-name"), tz="UTC")
    assert monday.day_name() == "Monday" and (monday - pd.Timestamp(first_week, tz="UTC")).days >= 7
    week, lines = hours.reindex(pd.date_range(monday, periods=168, freq="h")), traces(page, "week-chart")
    arrow, column = (
        f"{link.from_market} → {link.to_market}",
        f"total_flow_gw[{link.from_market},{link.to_market}]",
    )
    assert lines["DE"]["y"] == pytest.approx(week["real_time_price[DE]"].tolist(), abs=0.01)
    assert lines[arrow]["y"] == pytest.approx((100 * week[column] / link.capacity_gw).tolist(), abs=0.01)
    prices, curve = hours["real_time_price[FR]"], traces(page, "duration-chart")["FR"]["y"]
    assert curve[::200] == pytest.approx([prices.max(), prices.median(), prices.min()], abs=0.01)
    forward, back = (np.array(bar["x"]) for bar in traces(page, "binding-chart").values())
    shares = sorted((100 * trade.real_time_congested_share for trade in equilibrium.trades), reverse=True)
    assert forward + back == pytest.approx(shares)


def test_a_flow_is_drawn_against_its_limit_in_that_hour_and_direction(bordered, open_report):
    folder, equilibrium = bordered
    page = open_report(folder, PHONE)
    lines, monday = traces(page, "week-chart"), pd.Timestamp(page.inner_text("#week-name"), tz="UTC")
    given = pd.read_csv(Path(__file__).parents[1] / "reference" / "study.csv", index_col=0, parse_dates=True)
    week = equilibrium.hours_frame().reindex(pd.date_range(monday, periods=168, freq="h"))
    given = given.set_axis(pd.to_datetime(given.index, utc=True)).reindex(week.index) / 1000
    for start, end, forward, back in [("A", "N", given["ntc_out"], given["ntc_in"]), ("B", "A", 1.34, 0.397)]:
        flow = week[f"day_ahead_flow_gw[{start},{end}]"]
        percent = (100 * flow / np.where(flow > 0, forward, back)).mask(flow == 0, 0)
        assert np.array(lines[f"{start} → {end}"]["y"], float) == pytest.approx(percent, abs=0.1, nan_ok=True)
    shares = sorted((100 * trade.real_time_congested_share for trade in equilibrium.trades), reverse=True)
    page.select_option("#hours-stage", "Real time")
    assert np.sum([bar["x"] for bar in traces(page, "binding-chart").values()], 0) == pytest.approx(shares)
    assert set(traces(page, "duration-chart")) == {"A", "B", "C", "S"}
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE


def test_a_neighbour_shows_only_its_prices_and_exports(bordered):
    equilibrium = bordered[1]
    table = markets_table(equilibrium, main=True)
    cells = {row[0]: dict(zip(table.header, row, strict=True)) for row in table.rows}
    assert cells["N"]["Day-ahead price (€/MWh)"] == "33.34"
    assert [cells["N"][name] for name in ("Reserve (GW)", "Real-time price (€/MWh)")] == ["–", "–"]
    assert trades_table(equilibrium).rows[0][:4] == ["B", "A", "1.340", "0.397"]
    assert "stay out of it: N and S" in equilibrium._repr_html_()


def test_drawn_hours_have_no_weeks_and_fit_a_phone(drawn, open_report, hostile_names):
    page = open_report(drawn[0], PHONE)
    errors_gw = next(iter(traces(page, "week-chart").values()))["x"]
    assert len(errors_gw) == 256 and errors_gw == sorted(errors_gw)
    assert page.locator("#week").count() == page.locator("main script").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE
    assert set(hostile_names[2:4]) <= set(page.locator("#duration-chart .legendtext").all_text_contents())


def test_the_size_of_the_charts_has_a_bound(dated):
    equilibrium = dated[1]
    times = np.datetime64("2000-01-05T03", "s") + 3600 * np.arange(200_000)
    by_hour = {name: np.resize(column, len(times)) for name, column in equilibrium.by_hour.items()}
    data = hours_data(equilibrium.model_copy(update={"by_hour": by_hour | {"time": times}}))
    assert data["mondays"][0] == "2000-01-03" and data["first_full_week"] == 1
    assert len(data["shown_weeks"]) < len(data["mondays"]) == data["shown_weeks"][-1] + 1
    assert len(json.dumps(data)) < 3 * MOST_VALUES


def test_two_folders_differ_by_hour(dated, tmp_path, capsys):
    other = saved(tmp_path, windfolio.load_scenario("cwe", {"links.0.capacity_gw": 0.5}))[1]
    assert main(["compare", str(dated[0]), str(tmp_path), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert [change["name"] for change in found["inputs"]] == ["links.0.capacity_gw"]
    gaps = (other.hours_frame() - dated[1].hours_frame())["day_ahead_price[DE]"].abs()
    (change,) = [one for one in found["equilibrium"] if one["name"].startswith("day_ahead_price[DE] at")]
    assert abs(change["difference"]) == pytest.approx(gaps.max())


def test_studies_work_or_refuse_with_a_history(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["new", "mine", "--scenario", "cwe"]) == 0
    assert main(["sweep", "mine/scenario.yaml", "--vary", "links.0.capacity_gw=0,3", "--out", "swept"]) == 0
    prices = pd.read_csv("swept/sweep.csv").pivot(index="links.0.capacity_gw", columns="market")
    assert prices["day_ahead_price"].std(axis=1).is_monotonic_decreasing
    assert main(["compare", "mine/scenario.yaml", "--models", "price", "coupled", "network"]) == 0
    assert "price, coupled: unavailable" in capsys.readouterr().out
    assert main(["figures", "cwe"]) == 2
    assert "a history has none" in capsys.readouterr().err
    assert not Path("results/cwe-figures").exists()
