import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import COST, REFERENCE, ROOT, edited_model, run_program
from windfolio import load_scenario
from windfolio.cli.main import COMMANDS, main
from windfolio.scenario.bundled import bundled_scenarios

MODERATE = REFERENCE / "moderate_price.yaml"


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    return lambda *words: (main(list(map(str, words))), *capfd.readouterr())


def test_the_main_job(tmp_path):
    done = run_program(ROOT / "scenarios" / "paper.yaml", cwd=tmp_path)
    assert done.returncode == 0
    for text in ("Ipopt", "€/MWh", "6,561 portfolios; 17 efficient", "32,538 ", "Uniqueness: proved"):
        assert text in done.stdout
    assert "warning [flow_beyond_capacity]" in done.stderr
    written = {path.name for path in (tmp_path / "results" / "paper").iterdir()}
    assert written >= {
        "frontier.json",
        "portfolios.csv",
        "frontier.png",
        "scenario.yaml",
        "versions.json",
        "report.html",
    }


def test_json_is_one_document_with_the_agreed_keys_and_no_file(run, tmp_path_factory):
    chatty = edited_model(
        tmp_path_factory.mktemp("model"), "    return m", "    print('hello')\n    return m"
    )
    status, out, err = run("equilibrium", MODERATE, "--json", "--model", chatty, "--show-conditions")
    document = json.loads(out)
    assert (status, document["format"], document["solver"]) == (0, 1, "ipopt")
    assert document["markets"]["A"]["reserve_gw"] == pytest.approx(1.3212675541)
    assert document["trades"][0].keys() >= {"from", "to", "real_time_gw"}
    assert document["warnings"][0].keys() == {"code", "message"}
    assert "hello" in err
    assert "0 <= reserve[A]  complements" in err

    frontier = json.loads(run("frontier", "illustrative", "--json", "--set", "portfolio.risk=variance")[1])
    assert (frontier["portfolios"], frontier["risk_measure"], frontier["solver"]) == (
        625,
        "variance",
        "newton",
    )
    assert frontier["frontier"][0].keys() >= {"turbines", "expected_cost", "risk"}
    assert json.loads(run("illustrative", "--json")[1]).keys() == {"format", "equilibrium", "frontier"}
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([MODERATE, "--set", "markets.A.sigma=1"], "sigma_gw"),
        ([MODERATE, "--set", "markets.A.day_ahead.slope=0"], "markets.A.day_ahead.slope"),
        ([MODERATE, "--set", "markets.A.sigma_gw=-1"], "markets.A.sigma_gw"),
        ([MODERATE, "--set", "links.0.to=Z"], "links.0.to"),
        (["absent.yaml"], "absent.yaml"),
        (["frontier", MODERATE], "portfolio: is missing"),
        (["frontier", "paper", "--jobs", "0"], "--jobs"),
        (["frontier", "paper", "--chunk-size", "0"], "--chunk-size"),
        (["frontier", "paper", "--json", "--all-portfolios"], "--out"),
        (["equilibrium", "paper", "--starts", "0"], "--starts"),
        (["frontir", "paper"], "Did you mean 'frontier'"),
    ],
)
def test_bad_input_exits_2_and_leaves_nothing(run, words, message):
    status, out, err = run(*words)
    assert (status, out) == (2, "")
    assert message in err
    assert not list(Path().iterdir())


@pytest.mark.parametrize("words", [["equilibrium"], ["frontier"], ["compare", "--solver", "newton"]])
def test_an_unsolvable_model_exits_3_and_prints_no_result(run, words, tmp_path):
    model = edited_model(tmp_path, COST, "cost=-m.reserve[i]")
    status, out, err = run(words[0], "illustrative", "--model", model, *words[1:])
    assert (status, out) == (3, "")
    assert "No equilibrium found" in err
    assert not Path("results").exists()


def test_compare_and_solvers(run):
    status, out, _ = run("compare", MODERATE, "--solvers", "newton,ipopt:penalty")
    assert status == 0
    assert "penalty form" in out
    assert "They agree." in out
    assert "1.515" in run("compare", MODERATE, "--models", "price", "quantity")[1]
    listed = {
        solver["name"]: solver["available"] for solver in json.loads(run("solvers", "--json")[1])["solvers"]
    }
    assert all(listed[name] for name in ("ipopt", "newton", "uno", "pounce"))


def test_all_portfolios_are_streamed_beyond_the_sample(run):
    levels = list(range(0, 1200, 100))
    assert (
        run(
            "frontier",
            "illustrative",
            "--set",
            f"portfolio.levels={levels}",
            "--all-portfolios",
            "--out",
            "o",
        )[0]
        == 0
    )
    assert len(Path("o/portfolios.csv").read_text().splitlines()) == 12**4 + 1


@pytest.mark.parametrize("source", [*bundled_scenarios(), MODERATE])
def test_new_copies_a_scenario_and_overwrites_nothing(run, source):
    assert run("new", "NO", "--scenario", source, "--model", "coupled")[0] == 0
    copy = load_scenario("NO/scenario.yaml")
    assert (copy.name, copy.markets) == ("NO", load_scenario(source).markets)
    assert Path(copy.model).read_text() == (ROOT / "models" / "coupled.py").read_text()
    Path(copy.model).write_text("mine")
    assert run("new", "NO")[0] == 2
    assert Path(copy.model).read_text() == "mine"


def test_names_stay_text_in_the_terminal_and_in_paths(run, tmp_path):
    names = ["[bold]x[/]", "<script>", "=1+1", "$x_", "../x", "Île"]
    game = load_scenario(MODERATE).to_dict()
    game |= {"name": "../../x", "markets": dict.fromkeys(names, game["markets"]["A"]), "links": []}
    Path("odd.yaml").write_text(load_scenario(game).to_yaml(), encoding="utf-8")
    status, out, _ = run("odd.yaml")
    assert status == 0
    assert all(name in out for name in names)
    (report,) = tmp_path.rglob("report.html")
    assert report.parent.parent == tmp_path / "results"


@pytest.mark.parametrize("words", [["--help"], ["--version"], *([name, "--help"] for name in COMMANDS)])
def test_help_and_version_do_not_import_pyomo(words):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", ROOT / "solve.py", *words],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "windfolio.cli.main" in done.stderr
    assert not {"pyomo", "pandas", "matplotlib"} & {line.split()[-1] for line in done.stderr.splitlines()}


def test_long_cluster_names_move_from_the_header_to_a_key(run):
    out = run("frontier", "france_2015", "--set", "portfolio.levels=[0, 1500]", "--no-cross-check")[1]
    assert "#3 Bretagne, #4 Centre-Val de Loire" in out
    assert len(next(line for line in out.splitlines() if line.startswith("Pick"))) <= 120


@pytest.mark.parametrize("saved", [False, True])
def test_an_interrupt_says_whether_the_run_resumes(run, monkeypatch, saved):
    def interrupted(*_, checkpoint, **__):
        if saved:
            checkpoint.write_bytes(b"")
        raise KeyboardInterrupt

    monkeypatch.setattr("windfolio.frontier.trace.trace_frontier", interrupted)
    status, _, errors = run("frontier", "illustrative")
    assert (status, "again to resume" in errors) == (130, saved)
