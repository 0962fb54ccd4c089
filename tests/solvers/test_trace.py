"""What the solvers log, and what `--verbose` shows of it."""

import json
import logging
import re

import pyomo.core as pyo
import pytest
from pyomo.mpec import Complementarity, complements

from windfolio import solve_mcp
from windfolio.cli.main import main


@pytest.mark.parametrize(
    ("solver", "step"),
    [
        ("newton", r"Newton, point 2: 1 rows, residual \d"),
        ("ipopt", r"iteration 2: objective"),
        ("uno", r"after \d+ iterations"),
        ("pounce", r"iter +objective"),
    ],
)
def test_each_solver_logs_its_steps(solver, step, caplog):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=5)
    m.pair = Complementarity(expr=complements(m.x >= 0, m.x**2 + m.x >= 6))
    with caplog.at_level(logging.DEBUG, "windfolio"):
        solve_mcp(m, solver)
    assert re.search(step, caplog.text)
    assert f"{solver}: 1 of 1 rows solved for x" in caplog.text


def test_the_flag_shows_the_trace_beside_whole_json_and_only_once(capsys):
    assert main(["equilibrium", "illustrative", "--json", "--verbose"]) == 0
    out, trace = capsys.readouterr()
    assert json.loads(out)["residual"] < 1e-8
    assert "rows solved for reserve[" in trace
    assert main(["equilibrium", "illustrative", "--json"]) == 0
    assert "rows solved" not in capsys.readouterr().err


def test_the_list_of_solvers_has_the_keys_of_every_document(capsys):
    assert main(["solvers", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert (document["format"], document["scenario"], document["warnings"]) == (1, None, [])
