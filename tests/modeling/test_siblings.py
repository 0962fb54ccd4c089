"""Modules beside a model file: imported, kept with the results, and sent to workers."""

import pickle
import shutil
import sys

import pytest
from scipy.stats import norm

from tests.support import model_with, newsvendor
from windfolio import InputError, load_results, save_results, solve_equilibrium
from windfolio.cli.main import main
from windfolio.equilibrium.gaussian.compiled import CompiledGame
from windfolio.equilibrium.solve import solve_game
from windfolio.modeling.model_file import ModelFile
from windfolio.report.differences import differences

SUPPLIER = 'm.supplier("A", q["A"] * pf + u["A"] * p["A"] + fee * r["A"])'


def study(folder, files, importing="from fees import fee"):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return newsvendor(model_with(folder, importing, SUPPLIER))


def fee_of(equilibrium):
    """Eq. 4, solved for the fee."""
    return 120 * norm.sf(equilibrium.markets["A"].reserve_gw / 2) - 30


@pytest.mark.parametrize(
    ("importing", "files"),
    [
        ("from fees import fee", {"fees.py": "from rates import rate\nfee = rate", "rates.py": "rate = 6"}),
        ("from parts.fees import fee", {"parts/fees.py": "fee = 6"}),
        ("from parts import fee", {"parts/__init__.py": "from .a.b import fee", "parts/a/__init__.py": "",
                                   "parts/a/b.py": "from ..c import fee", "parts/c.py": "fee = 6"}),
        ("import importlib; fee = importlib.import_module('fees').fee", {"fees.py": "fee = 6"}),
        ("from model import fee", {"model.py": "fee = 6"}),
    ],
)  # fmt: skip
def test_saved_results_run_again_without_the_originals(tmp_path, importing, files):
    found = solve_equilibrium(study(tmp_path / "own", files | {"unused.py": "x ="}, importing), "newton")
    assert fee_of(found) == pytest.approx(6)
    save_results(tmp_path / "first", found)
    shutil.rmtree(tmp_path / "own")
    saved = load_results(tmp_path / "first")
    assert sorted(saved.modules.values()) == sorted(files.values())
    save_results(tmp_path / "second", saved.equilibrium)
    assert fee_of(solve_equilibrium(tmp_path / "second" / "scenario.yaml", "newton")) == pytest.approx(6)


def test_two_modules_of_one_name_stay_apart_and_their_difference_is_shown(tmp_path):
    for fee in (4, 9):
        found = solve_equilibrium(study(tmp_path / f"s{fee}", {"fees.py": f"fee = {fee}"}), "newton")
        assert fee_of(found) == pytest.approx(fee)
        save_results(tmp_path / f"out{fee}", found)
    assert "fees" not in sys.modules
    changes = differences(load_results(tmp_path / "out4"), load_results(tmp_path / "out9"))
    assert changes.model_diff[-2:] == ["-fee = 4", "+fee = 9"]


def test_what_a_worker_is_sent_needs_no_file(tmp_path):
    scenario = study(tmp_path / "own", {"fees.py": "fee = 6"})
    sent = pickle.dumps(ModelFile.of(scenario))
    shutil.rmtree(tmp_path / "own")
    assert fee_of(solve_game(CompiledGame(scenario, pickle.loads(sent)), "newton")) == pytest.approx(6)


def test_new_copies_them(tmp_path):
    save_results(tmp_path / "out", solve_equilibrium(study(tmp_path, {"fees.py": "fee = 6"}), "newton"))
    assert main(["new", str(tmp_path / "copy"), "--scenario", str(tmp_path / "out" / "scenario.yaml")]) == 0
    assert (tmp_path / "copy" / "fees.py").read_text() == "fee = 6"


def test_a_file_named_like_a_standard_module_hides_nothing(tmp_path):
    scenario = study(tmp_path, {"math.py": "raise SystemExit"}, "fee = math.sqrt(36)")
    assert fee_of(solve_equilibrium(scenario, "newton")) == pytest.approx(6)


@pytest.mark.parametrize(
    ("text", "kind"), [("\nfee = 1 / 0", "ZeroDivisionError"), ("\nfee =", "SyntaxError")]
)
def test_a_slip_in_one_names_its_own_line(tmp_path, text, kind):
    with pytest.raises(InputError, match=rf"fees\.py, line 2: {kind}"):
        solve_equilibrium(study(tmp_path, {"fees.py": text}))
