"""The scenario that `calibrate` writes, and its command line."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import windfolio
from windfolio.calibration import build_scenario, calibrate, save_calibration
from windfolio.cli.main import main
from windfolio.errors import InputError
from windfolio.report.calibration import _scenario_text
from windfolio.scenario import load_scenario
from windfolio.scenario.bundled import bundled_models
from windfolio.scenario.hours import hours_of

AWKWARD_NAMES = ["<script>", "=1+1", "$x_$", "../x", "NO", "1e3", "a: b #c", "_name", "x\u0085y: 1"]


@pytest.fixture
def arguments(files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return ["calibrate", "--wind", str(files[0]), "--demand", str(files[1])]


def test_json_follows_the_contract_and_writes_nothing(arguments, tmp_path, capsys):
    assert main([*arguments, "--json"]) == 0
    output = capsys.readouterr()
    document = json.loads(output.out, parse_constant=pytest.fail)
    assert document["format"] == 1
    assert list(document["clusters"]) == ["North", "Côte"]
    load_scenario({"markets": {"M": {key: document[key] for key in ("clusters", "error_correlation")}}})
    assert "capacity_from_peak" in output.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["demand.csv", "wind.csv"]


def test_one_command_gives_a_scenario_with_a_frontier(arguments, tmp_path, capsys):
    assert main(arguments) == 0
    assert str(Path("results/calibration/scenario.yaml")) in capsys.readouterr().out
    moved = (tmp_path / "results" / "calibration").rename(tmp_path / "moved")
    assert (moved / "gaussian_check.png").exists()
    assert main(["frontier", str(moved / "scenario.yaml"), "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document["portfolios"] == 9
    assert list(document["frontier"][0]["turbines"]) == ["North", "Côte"]


def test_the_caveats_travel_with_the_scenario(files):
    description = build_scenario(calibrate(*files)).scenario.description
    for phrase in ("2021-01-01 to 2021-01-30", "peak output", "short period", "illustrative"):
        assert phrase in description


def test_an_inherited_unit_yields_to_a_files_own(arguments, made_up, save, capsys):
    wind = made_up()[0]
    forecast = save((wind - [10, 20] + made_up(seed=1)[0] / 100).clip(0).add_suffix(" [MW]"), "expected.csv")
    arguments += ["--wind-forecast", str(forecast), "--json"]
    assert main(arguments) == 0
    expected = json.loads(capsys.readouterr().out)["clusters"]["North"]
    save(wind / 1000, "wind.csv")
    assert main([*arguments, "--wind-unit", "GW"]) == 0
    output = capsys.readouterr()
    assert json.loads(output.out)["clusters"]["North"] == pytest.approx(expected)
    assert "unit_kept" in output.err


def test_the_recorded_command_gives_the_same_scenario(arguments, tmp_path):
    flags = ["--capacity", "North=1600", "--missing=-1", "--turbine-mw", "3", "--demand-unit", "kW"]
    assert main([*arguments, *flags, "--rename", "Côte=Sea side", "--out", "first"]) == 0
    text = (tmp_path / "first" / "scenario.yaml").read_text("utf-8")
    command = next(line for line in text.splitlines() if "windfolio calibrate" in line)
    assert main([*shlex.split(command.lstrip("#"))[1:], "--out", "second"]) == 0
    assert (tmp_path / "second" / "scenario.yaml").read_text("utf-8") == text
    assert str(tmp_path) not in text


@pytest.mark.parametrize(
    "flags",
    [
        ["--capacity", "North=1,5"],
        ["--capacity", "absent.csv"],
        ["--rename", "North"],
        ["--wind-unit", "hp"],
        ["--wind-column", "West"],
        ["--market", "XX"],
        ["`levels`", "-1"],
        ["--base", "absent"],
    ],
)
def test_bad_flags_exit_with_2_and_write_nothing(arguments, flags, tmp_path, capsys):
    assert main([*arguments, *flags]) == 2
    assert capsys.readouterr().err.startswith("error: ")
    assert not (tmp_path / "results").exists()


def test_awkward_names_stay_text(made_up, save, tmp_path):
    wind, demand = made_up(AWKWARD_NAMES)
    built = build_scenario(calibrate(save(wind, "w.csv"), save(demand, "d.csv")), name="../a\\b")
    path = save_calibration(built, tmp_path / "out", command="one\nmodel: two")
    assert load_scenario(path) == built.scenario
    assert list(built.scenario.markets["FR"].clusters)[:-1] == AWKWARD_NAMES[:-1]
    assert "\n'=1+1," in (tmp_path / "out" / "clusters.csv").read_text("utf-8")
    assert ">$x_$<" in (tmp_path / "out" / "gaussian_check.svg").read_text("utf-8")


def test_the_bases_clusters_are_replaced_and_the_rest_is_kept(files, save):
    base, calibration = load_scenario("paper"), calibrate(*files)
    built = build_scenario(calibration, "paper")
    scenario = load_scenario(save(_scenario_text(built, built.scenario.to_dict(), ""), "new.yaml"))
    assert scenario == built.scenario
    assert list(scenario.markets["FR"].clusters) == ["North", "Côte"]
    assert (scenario.links, scenario.portfolio) == (base.links, base.portfolio)
    assert scenario.markets["DE"] == base.markets["DE"]
    np.testing.assert_allclose(
        scenario.markets["FR"].error_correlation, calibration.error_correlation, atol=1e-6
    )


def test_another_market_loses_its_totals(files):
    scenario = build_scenario(calibrate(*files), "paper", market="DE").scenario
    assert (scenario.markets["DE"].sigma_gw, len(scenario.markets["FR"].clusters)) == (None, 8)


def test_a_base_without_curves_or_portfolio(files, save):
    market = {"demand_gw": 1, "wind_gw": 0, "sigma_gw": 1}
    prices = {"day_ahead": 40, "real_time": {"A": [100, 120]}}
    base = load_scenario({"model": "exogenous", "markets": {"A": market}, "prices": prices})
    built = build_scenario(calibrate(*files), base)
    assert (
        load_scenario(save(_scenario_text(built, built.scenario.to_dict(), ""), "new.yaml")) == built.scenario
    )
    assert "no_portfolio" in {note.code for note in built.warnings}


def test_levels_and_costs_of_other_clusters_are_never_passed_on(files):
    by_cluster = {f"c{number}": number for number in range(1, 9)}
    levels = {name: [0, number] for name, number in by_cluster.items()}
    base = load_scenario("paper", {"portfolio.levels": levels, "portfolio.investment.cost": by_cluster})
    calibration = calibrate(*files)
    with pytest.raises(InputError, match="`turbine_cost`"):
        build_scenario(calibration, base, levels=[0, 5])
    with pytest.raises(InputError, match="`levels`"):
        build_scenario(calibration, base, turbine_cost=7)
    portfolio = build_scenario(calibration, base, levels=[0, 5], turbine_cost=7).scenario.portfolio
    assert (portfolio.levels, portfolio.investment.cost) == ([0, 5], 7)
    same_names = calibrate(*files, rename={"North": "c3", "Côte": "c1"})
    assert build_scenario(same_names, base).scenario.portfolio.levels == {"c3": [0, 3], "c1": [0, 1]}


@pytest.mark.parametrize(("clusters", "portfolios"), [(12, 3**12), (13, 2**13), (36, 2**19)])
def test_many_clusters_leave_a_frontier_within_reach(made_up, save, clusters, portfolios):
    wind, demand = made_up([f"r{number}" for number in range(clusters)])
    built = build_scenario(calibrate(save(wind, "w.csv"), save(demand, "d.csv")))
    assert np.prod([len(built.scenario.portfolio.levels_of(name)) for name in wind]) == portfolios
    assert ("levels_thinned" in {note.code for note in built.warnings}) == (clusters > 12)


def test_levels_that_dwarf_the_demand_raise_a_doubt(files):
    calibration = calibrate(*files)
    for level, is_doubted in ((20_000, False), (30_000, True)):  # 1 MW a turbine, against 25 GW a cluster.
        notes = build_scenario(calibration, levels=[0, level]).warnings
        assert ("levels_too_large" in {note.code for note in notes}) == is_doubted


def test_a_users_model_file_moves_with_the_folder(files, save, tmp_path):
    model = save(bundled_models()["price"].read_bytes(), "mine.py")
    base = save("extends: paper\nmodel: mine.py\n", "base.yaml")
    save_calibration(build_scenario(calibrate(*files), base), tmp_path / "out")
    model.unlink()
    moved = (tmp_path / "out").rename(tmp_path / "moved")
    windfolio.solve_equilibrium(load_scenario(moved / "scenario.yaml"))


@pytest.mark.parametrize("command", ["calibrate", "cluster"])
def test_help_needs_no_heavy_import(command):
    code = (
        "import contextlib, sys; from windfolio.cli.main import main\n"
        f"with contextlib.suppress(SystemExit): main(['{command}', '--help'])\n"
        "sys.exit(bool({'pyomo', 'pandas', 'sklearn', 'matplotlib'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2], capture_output=True)
    assert done.returncode == 0
    assert b"--date-order" in done.stdout


def test_a_base_with_a_history_may_go(files, save, tmp_path):
    hours = save(
        "time,load,forecast\n" + "".join(f"2021-01-01T0{h}:00Z,{900 + h},{910 - h}\n" for h in range(9))
    )
    series = {"demand": "load", "demand_forecast": "forecast"}
    base = load_scenario(
        "france_2015", {"model": "network", "history.file": str(hours), "markets.DE.series": series}
    )
    path = save_calibration(build_scenario(calibrate(*files), base), tmp_path / "out")
    hours.unlink()
    moved = load_scenario(path.parent.rename(tmp_path / "moved") / path.name)
    assert hours_of(moved).markets["DE"].demand_gw == pytest.approx([0.9 + h / 1000 for h in range(9)])
    with pytest.raises(InputError, match="Market DE of the base has hourly `series`"):
        build_scenario(calibrate(*files), moved, market="DE")


def test_a_base_may_optimise_and_give_a_capex(files):
    capex = {"capex_per_kw": 1400, "opex_per_kw_year": 30, "lifetime_years": 20, "discount_rate": 0.05}
    changes = {"portfolio.levels": None, "portfolio.max_turbines": 50, "portfolio.investment": capex}
    base, calibration = load_scenario("france_2015", {"model": "network", **changes}), calibrate(*files)
    sites = build_scenario(calibration, base).scenario.sites
    assert [(site.cluster, site.max_turbines, site.capex) for site in sites] == [
        ("North", 50, 2800),
        ("Côte", 50, 2800),
    ]
    site = build_scenario(calibration, base, levels=[0, 7], turbine_cost=3).scenario.sites[0]
    assert (list(site.levels), site.cost) == ([0, 7], 3)
