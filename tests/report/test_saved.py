import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import windfolio
from windfolio import InputError, load_results, save_results
from windfolio.cli.main import main
from windfolio.files.folder import MANIFEST_NAME, file_hash, read_manifest, write_manifest
from windfolio.report.saved import file_names

ROOT = Path(__file__).parents[2]


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def copied(run, name, tmp_path):
    return Path(shutil.copytree(run(name)[0], tmp_path / "moved"))


def rewrite(folder, name, text):
    """Change a file and its hash, as another version would have written them."""
    (folder / name).write_text(text, encoding="utf-8")
    write_manifest(
        folder / MANIFEST_NAME, read_manifest(folder / MANIFEST_NAME) | {name: file_hash(folder / name)}
    )


@pytest.mark.parametrize(
    "name", ["illustrative", "one_point", "hostile", "series", "cross_entropy", "sampled"]
)
def test_results_load_equal_and_save_again_to_the_same_files(run, name, tmp_path):
    folder, equilibrium, frontier = run(name)
    saved = load_results(folder)
    assert (saved.equilibrium, saved.frontier, saved.comparison) == (equilibrium, frontier, None)
    assert saved.frontier.cloud == frontier.cloud
    save_results(tmp_path, saved.frontier, saved.equilibrium)
    written = read_manifest(tmp_path / MANIFEST_NAME)
    assert written == read_manifest(folder / MANIFEST_NAME)
    assert set(written) <= set(file_names(equilibrium=True, frontier=True))


def test_a_moved_folder_repeats_its_run_without_the_files_it_came_from(tmp_path):
    study = tmp_path / "study"
    study.mkdir()
    model = (ROOT / "models/exogenous.py").read_text(encoding="utf-8")
    (study / "mine.py").write_text(model.replace("q[i] * pf", "q[i] * (pf + 5)"), encoding="utf-8")
    (study / "prices.csv").write_text("price\n50\n60\n70\n")
    (study / "s.yaml").write_text(
        "extends: illustrative\nmodel: mine.py\nportfolio: null\n"
        "prices: {day_ahead: {file: prices.csv, column: price}}\n"
    )
    first = windfolio.solve_equilibrium(study / "s.yaml")
    # What is saved is what was solved, not what the file holds by then.
    shutil.rmtree(study)
    save_results(tmp_path / "first", first)
    moved = (tmp_path / "first").rename(tmp_path / "moved")
    assert str(tmp_path) not in (moved / "scenario.yaml").read_text()
    assert main([str(moved / "scenario.yaml"), "--out", str(tmp_path / "again")]) == 0
    assert load_results(tmp_path / "again").equilibrium.series == first.series
    periods = rows_of(moved / "periods.csv")
    assert [(r["period"], r["day_ahead_price"]) for r in periods if r["market"] == "East"] == [
        ("1", "50.0"),
        ("2", "60.0"),
        ("3", "70.0"),
    ]


def test_a_sample_is_not_named_as_all_portfolios(run):
    assert len(rows_of(run("illustrative")[0] / "portfolios.csv")) == 5**4
    assert len(rows_of(run("sampled")[0] / "portfolios_sample.csv")) == 20_000 < 12**4
    assert not (run("sampled")[0] / "portfolios.csv").exists()


@pytest.mark.parametrize("count", [3, 12])
def test_a_streamed_table_is_kept_also_when_saved_again(tmp_path, count):
    levels = {"portfolio.levels": list(range(0, 250 * count, 250))}
    flags = [
        "--set",
        f"portfolio.levels={levels['portfolio.levels']}",
        "--all-portfolios",
        "--no-cross-check",
    ]
    assert main(["frontier", "illustrative", *flags, "--out", str(tmp_path)]) == 0
    saved = load_results(tmp_path).frontier
    assert saved == windfolio.trace_frontier(
        windfolio.load_scenario("illustrative", levels), cross_check=False
    )
    save_results(tmp_path, saved)
    assert len(rows_of(tmp_path / "portfolios.csv")) == count**4


def test_a_comparison_keeps_every_model_that_it_solved(tmp_path):
    comparison = windfolio.compare_models("illustrative", ["coupled", "exogenous"], "newton")
    save_results(tmp_path, comparison)
    save_results(tmp_path, load_results(tmp_path).comparison)
    assert load_results(tmp_path).comparison == comparison
    copy = (tmp_path / "compared_models/1-coupled.py").read_text(encoding="utf-8")
    assert copy == (ROOT / "models/coupled.py").read_text(encoding="utf-8")


def test_results_of_different_runs_are_refused_and_leave_no_folder(run, tmp_path):
    _, equilibrium, frontier = run("illustrative")
    cases = {
        "different scenarios": (equilibrium, run("one_point")[2]),
        "different model files": (frontier, run("coupled")[1]),
        "holds one Equilibrium": (equilibrium, equilibrium),
        "does not know its inputs": (windfolio.Equilibrium.model_validate(equilibrium.to_dict()),),
        "Give the folder": (),
    }
    for message, results in cases.items():
        with pytest.raises(InputError, match=message):
            save_results(tmp_path / "out", *results)
    assert not list(tmp_path.iterdir())


def test_saving_again_credits_the_versions_that_computed_the_results(run, tmp_path):
    folder = copied(run, "one_point", tmp_path)
    rewrite(folder, "versions.json", '{"format": 1, "versions": {"windfolio": "0.0.1"}}')
    old = load_results(folder).equilibrium
    save_results(tmp_path / "again", old)
    assert load_results(tmp_path / "again").versions == {"windfolio": "0.0.1"}
    with pytest.raises(InputError, match="different software versions"):
        save_results(tmp_path / "mixed", old, run("one_point")[2])


def test_a_new_run_leaves_nothing_of_the_earlier_one(run, tmp_path):
    folder = copied(run, "illustrative", tmp_path)
    (folder / "notes.txt").write_text("mine")
    save_results(folder, run("coupled")[1])
    assert load_results(folder).frontier is None
    assert not list(folder.glob("frontier*"))
    assert (folder / "notes.txt").read_text() == "mine"


def test_loading_does_not_run_the_model(run, tmp_path):
    folder = copied(run, "one_point", tmp_path)
    rewrite(folder, "model.py", "raise SystemExit\n")
    assert load_results(folder).model_text == "raise SystemExit\n"


@pytest.mark.parametrize("name", ["versions.json", "equilibrium.json", "frontier.json"])
def test_a_newer_format_is_refused(run, tmp_path, name):
    folder = copied(run, "one_point", tmp_path)
    rewrite(folder, name, json.dumps({"format": 2}))
    with pytest.raises(InputError, match=f"{name}: has format 2.*Upgrade"):
        load_results(folder)


@pytest.mark.parametrize(
    ("name", "text"),
    [("frontier.json", '{"format": 1}'), ("versions.json", "[]"), ("portfolios.csv", "a\nx\n")],
)
def test_a_damaged_file_is_named(run, tmp_path, name, text):
    folder = copied(run, "one_point", tmp_path)
    rewrite(folder, name, text)
    with pytest.raises(InputError, match=f"{name}: is not as Windfolio writes it"):
        load_results(folder)


def test_an_edited_file_is_refused(run, tmp_path):
    folder = copied(run, "one_point", tmp_path)
    (folder / "markets.csv").write_text("edited")
    with pytest.raises(InputError, match=r"markets\.csv: has changed"):
        load_results(folder)


def test_no_name_becomes_a_formula_or_a_path(run):
    folder = run("hostile")[0]
    assert {path.name for path in folder.iterdir()} <= {
        MANIFEST_NAME,
        *file_names(equilibrium=True, frontier=True),
    }
    for path in folder.glob("*.csv"):
        cells = [cell for row in rows_of(path) for pair in row.items() for cell in pair]
        assert not [cell for cell in cells if cell.startswith("=")]
    assert "'=1+1" in [row["market"] for row in rows_of(folder / "markets.csv")]


def test_importing_loads_no_plotting_library():
    code = "import sys, windfolio.report.saved; print({'pandas', 'matplotlib', 'plotly'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "set()"
