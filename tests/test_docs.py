"""The docs' commands run, and what they name exists."""

import re
import shlex
from importlib import import_module
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.download.entsoe_server import serving, write_fuels
from tests.support import ROOT
from windfolio import Equilibrium, Frontier
from windfolio.cli.main import main
from windfolio.equilibrium.assumptions import EXPLANATIONS
from windfolio.equilibrium.result import Certificate, MarketOutcome, Trade
from windfolio.fitting.result import Backtest, Fit, FittedNumber, LinkTest, MarketTest, PortfolioTest
from windfolio.frontier.result import FrontierPoint

PAGES = {path.stem: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
BLOCK = re.compile(r"^(?:<!-- (\w+): (\S+) -->\n)?```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
EXAMPLE = re.compile(r"^```(sh|python)$", re.MULTILINE)
NEEDS_DATA = re.compile(r"<!-- needs: data -->.*?(?=^## |\Z)", re.DOTALL | re.MULTILINE)


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def apply_diff(diff, path):
    old, new = ("".join(line[1:] for line in diff.splitlines(True) if line[0] == sign) for sign in "-+")
    before = path.read_text(encoding="utf-8")
    assert before.count(old) == 1
    path.write_text(before.replace(old, new), encoding="utf-8")


def needing_data(page):
    return "".join(NEEDS_DATA.findall(text_of(page)))


def without_data(page):
    return NEEDS_DATA.sub("", text_of(page))


@pytest.fixture
def practice_folder(tmp_path, monkeypatch):
    """An empty folder but for `fuels.csv`, from which any download goes to the local server."""
    monkeypatch.chdir(tmp_path)
    write_fuels("fuels.csv")
    with serving():
        yield tmp_path


@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLE.search(without_data(page))])
def test_the_examples_on_bundled_data_run(page, practice_folder, capsys):
    run_examples(without_data(page), capsys)


@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLE.search(needing_data(page))])
def test_the_examples_on_published_data_run(page, real_data, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for path in real_data.rglob("*.*"):
        Path(path.name).symlink_to(path)
    run_examples(needing_data(page), capsys)


def run_examples(text, capsys):
    output, names = "", {}
    for marker, argument, language, code in BLOCK.findall(text):
        if language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                words = shlex.split(line, comments=True)
                program = ["windfolio"] if words[0] == "windfolio" else ["python", "solve.py"]
                assert words[: len(program)] == program
                assert main(words[len(program) :]) == 0, line
            output = "".join(capsys.readouterr())
        elif language == "python":
            exec(code, names)
        elif marker == "file":
            Path(argument).write_text(code, encoding="utf-8")
        elif marker == "edit":
            apply_diff(code, Path(argument))
        elif language == "text":
            for line in code.splitlines():
                assert " ".join(line.split()) in " ".join(output.split())


@pytest.mark.parametrize(
    ("tutorial", "advice"),
    [
        ("modeler", "Build 5,000 turbines"),
        ("investor", "100 MW in DK1_onshore and 100 MW in DK2_onshore"),
    ],
)
def test_a_notebook_gives_its_tutorials_advice(tutorial, advice, practice_folder):
    notebook = nbformat.read(ROOT / "docs" / "notebooks" / f"{tutorial}.ipynb", as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": practice_folder}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    assert advice in text_of(f"tutorial-{tutorial}")
    assert any(advice in data.get("text/html", "") for data in shown)
    assert sum("image/png" in data for data in shown) == 2


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", text_of(page))
    assert [target for target in targets if not (PAGES[page].parent / target).exists()] == []
    assert page == "README" or f"(docs/{page}.md)" in text_of("README")


def test_the_map_from_the_paper_names_real_files():
    rows = text_of("model").split("| Paper | Code | Test |")[1].splitlines()[2:]
    assert len(rows) > 20
    for _, _, code, tests, _ in (row.split("|") for row in rows):
        for name in re.findall("`(.+?)`", code):
            assert (
                ROOT / ("" if name.startswith(("models/", "scenarios/")) else "windfolio") / name
            ).exists()
        for name in re.findall("`(.+?)`", tests):
            assert (ROOT / "tests" / name).exists()


def test_the_tour_of_the_package_names_real_files():
    names = re.findall(r"`([\w/]+(?:\.py|\.md|/))`", text_of("contributing"))
    assert len(names) > 30
    assert [
        name for name in names if not ((ROOT / name).exists() or (ROOT / "windfolio" / name).exists())
    ] == []


@pytest.mark.parametrize("module", ["windfolio", "windfolio.modeling", "windfolio.calibration"])
def test_the_api_reference_has_every_public_name(module):
    listed = set(re.findall(r"^::: [\w.]+\.(\w+)$", text_of("api"), re.MULTILINE))
    assert set(import_module(module).__all__) - listed <= {"__version__"}


def test_every_warning_and_json_key_is_documented():
    assert [
        code for code in [*EXPLANATIONS, "risk_omits_means"] if f"`{code}`" not in text_of("certificates")
    ] == []
    records = (Equilibrium, MarketOutcome, Trade, Certificate, Frontier, FrontierPoint)
    records += (Fit, FittedNumber, Backtest, MarketTest, LinkTest, PortfolioTest)
    keys = {
        field.alias or name for r in records for name, field in r.model_fields.items() if not field.exclude
    }
    assert [key for key in keys if f"`{key}`" not in text_of("interface")] == []
