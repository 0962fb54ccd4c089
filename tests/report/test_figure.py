import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import pytest

from windfolio.report.figure import add_legend, literal, new_figure, render, save_figure


def svg_texts(figure):
    return [node.text for node in ElementTree.fromstring(render(figure, "svg")).findall(".//{*}text")]


@pytest.mark.parametrize("name", ["$x_", "$x_$", r"a\$b$", "_name", "<script>", "=1+1", "Côte", "風"])
def test_users_text_stays_text(name):
    figure, (panel,) = new_figure()
    panel.set_title(literal(name))
    add_legend(panel, panel.plot([0, 1]), [name])
    assert svg_texts(figure).count(name) == 2


def test_control_characters_do_not_break_the_svg():
    figure, (panel,) = new_figure()
    panel.set_xlabel(literal("a\x1b[31m"))
    assert r"a\x1b[31m" in svg_texts(figure)


def test_saves_both_formats_and_keeps_a_dot_in_the_name(tmp_path):
    figure, panels = new_figure(2, 3, panel_inches=(1, 1))
    save_figure(figure, tmp_path / "fig.4")
    png, svg = sorted(tmp_path.iterdir())
    assert len(panels) == 6
    assert (png.name, svg.name) == ("fig.4.png", "fig.4.svg")
    assert png.read_bytes().startswith(b"\x89PNG")


def test_rendering_is_repeatable_and_changes_no_setting():
    before = matplotlib.rcParams.copy()
    assert render(new_figure()[0], "svg") == render(new_figure()[0], "svg")
    assert all(matplotlib.rcParams[key] == before[key] for key in ("svg.fonttype", "svg.hashsalt"))


def test_pyplot_is_never_imported():
    code = (
        "import sys; from windfolio.report.figure import new_figure, render;"
        "render(new_figure()[0], 'png'); sys.exit('matplotlib.pyplot' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2]).returncode == 0
