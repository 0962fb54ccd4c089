"""The route through NL files, with a real executable (pounce) and with stand-ins that misbehave."""

import json
import os
import sys
from pathlib import Path

import pyomo.core as pyo
import pytest
from pyomo.mpec import Complementarity, complements

from tests.support import assert_matches_reference, reference, run_program
from windfolio import InputError, SolveError, compare_solvers, solve_equilibrium, solve_mcp
from windfolio.solvers import registry
from windfolio.solvers.backends import find_executable

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the stand-ins are scripts")
# Reports success at the point zero, as an AMPL solution file.
LIAR = """
import pathlib, sys
files = [word for word in sys.argv if word.endswith(".nl")]
if not files:
    sys.exit(print("Liar 1.0 ASL(20240101)"))
nl = pathlib.Path(files[0])
pathlib.Path(sys.argv[0] + ".seen").write_text(nl.read_text())
variables, constraints = map(int, nl.read_text().splitlines()[1].split()[:2])
lines = ["solved", "", "Options", 3, 1, 1, 0, constraints, 0, variables, variables]
lines += [*[0] * variables, "objno 0 0"]
nl.with_suffix(".sol").write_text("".join(f"{line}\\n" for line in lines))
"""


@pytest.fixture
def programs(tmp_path, monkeypatch):
    """A folder that is both IDAES's and first on PATH."""
    (tmp_path / "bin").mkdir()
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")
    registry._ipopt_backend.cache_clear()
    yield tmp_path / "bin"
    registry._ipopt_backend.cache_clear()


def install(path, code):
    path.write_text(f"#!{sys.executable}\n{code}")
    path.chmod(0o755)


@pytest.mark.parametrize("name", ["moderate_price", "two_minima"])
def test_a_real_nl_executable(name):
    found = solve_equilibrium(reference(name), "pounce")
    assert "pounce executable" in found.engine
    assert_matches_reference(found, name)


def test_any_nl_executable_runs_by_its_name(programs):
    (programs / "mysolver").symlink_to(find_executable("pounce"))
    assert_matches_reference(solve_equilibrium(reference("moderate_coupled"), "mysolver"), "moderate_coupled")


def test_a_working_idaes_binary_is_preferred(programs):
    (programs / "ipopt").symlink_to(find_executable("pounce"))
    found = solve_equilibrium(reference("moderate_coupled"))
    assert found.engine.startswith("Ipopt from IDAES")
    assert_matches_reference(found, "moderate_coupled")


@pytest.mark.parametrize("code", ["raise SystemExit(127)", LIAR])
def test_a_broken_binary_is_passed_over(programs, code):
    install(programs / "ipopt", code)
    assert "CasADi" in solve_equilibrium(reference("moderate_coupled")).engine


def test_path_gets_complementarity_conditions_and_its_status_is_not_trusted(programs):
    install(programs / "pathampl", LIAR)
    with pytest.raises(SolveError, match="path could not meet"):
        solve_equilibrium(reference("moderate_coupled"), "path")
    # In an NL file, a range line of type 5 pairs a constraint with a variable.
    ranges = (programs / "pathampl.seen").read_text().split("\nr")[1].split("\nb")[0]
    assert sum(line.startswith("5 ") for line in ranges.splitlines()) == 3


@pytest.fixture
def stand_in_for_path(programs):
    install(programs / "pathampl", Path(__file__).with_name("nl_solver.py").read_text())


@pytest.mark.parametrize(
    "name",
    ["paper_exogenous", "moderate_coupled", "moderate_price", "moderate_quantity", "moderate_simultaneous"],
)
def test_the_file_for_path_says_what_each_design_does(stand_in_for_path, name):
    found = solve_equilibrium(reference(name), "path")
    assert found.certificate.restarts == 0
    assert_matches_reference(found, name)


def test_the_file_for_path_has_every_kind_of_bound(stand_in_for_path):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(5), initialize=0.25)
    x, total = m.x, sum(m.x.values()) / 100
    sides = [
        *((pyo.inequality(-1, x[i], 2), x[i] - target + total) for i, target in enumerate((-4, 0.045, 7))),
        (x[3] <= 1, x[3] - 3 + total <= 0),
        (x[4] <= 9, x[4] - 2.545 + total <= 0),
    ]
    m.pairs = Complementarity(range(5), rule=lambda m, i: complements(*sides[i]))
    solve_mcp(m, "path")
    assert [one.value for one in x.values()] == pytest.approx([-1, 0, 2, 1, 2.5], abs=1e-8)


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("#!/bin/sh\necho 'licence expired' >&2; exit 1", "licence expired"),
        ("#!/bin/sh\necho 'too many variables for a demo'", "too many variables for a demo"),
        ("#!/no/such/interpreter", "No such file"),
    ],
)
def test_a_crash_is_the_solvers_and_has_its_own_words(programs, script, words):
    (programs / "broken").write_text(script)
    (programs / "broken").chmod(0o755)
    with pytest.raises(SolveError, match=f"^The solver broken crashed or could not start: .*{words}"):
        solve_equilibrium(reference("moderate_coupled"), "broken")


def test_an_options_file_in_the_working_folder_leaves_the_json_whole(tmp_path):
    (tmp_path / "ipopt.opt").write_text("print_level 5\nmax_iter 1\n")
    done = run_program("equilibrium", "illustrative", "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["residual"] < 1e-8


def test_one_failing_solver_does_not_stop_a_comparison(programs):
    install(programs / "crasher", "raise SystemExit(1)")
    comparison = compare_solvers(reference("moderate_coupled"), ["crasher", "newton", "absent", "uno"])
    assert [attempt.status for attempt in comparison.attempts] == [
        "failed",
        "solved",
        "unavailable",
        "solved",
    ]
    assert comparison.attempts[0].equilibrium is None


def test_a_misspelt_solver_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'newton'"):
        solve_equilibrium(reference("moderate_coupled"), "newtn")
