"""The route through NL files, with a real executable (pounce) and with stand-ins that misbehave."""

import os
import sys

import pytest

from tests.support import assert_matches_reference, reference
from windfolio import InputError, SolveError, compare_solvers, solve_equilibrium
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
