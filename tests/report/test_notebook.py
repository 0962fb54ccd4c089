"""Results and scenarios as a notebook shows them."""

from html import escape

import pytest

import windfolio


@pytest.fixture(scope="module")
def shown(run):
    folder, equilibrium, frontier = run("hostile")
    saved = windfolio.load_results(folder)
    return {
        "scenario": saved.scenario,
        "saved": saved,
        "pick": frontier.picks["knee"],
        "equilibrium": equilibrium,
        "frontier": frontier,
        "comparison": windfolio.compare_solvers(saved.scenario, ["newton"]),
        "sweep": windfolio.sweep(saved.scenario, {"links.0.capacity_gw": [1, 2]}),
    }


RESULTS = ["equilibrium", "frontier", "comparison", "sweep"]


@pytest.mark.parametrize("kind", ["scenario", "saved", "pick", *RESULTS])
def test_the_repr_is_short_and_the_html_keeps_names_as_text(shown, kind, hostile_names):
    one = shown[kind]
    assert repr(one) == str(one) and repr(one).startswith(type(one).__name__ + "(")
    assert len(repr(one)) < 450 and "\n" not in repr(one)
    html = one._repr_html_()
    assert "<table>" in html and len(html) < 30_000
    assert "<script" not in html and "<b>bold" not in html
    assert kind == "saved" or escape(hostile_names[0]) in html


@pytest.mark.parametrize("kind", RESULTS)
def test_every_result_has_a_figure_that_a_notebook_draws(shown, kind):
    figure = shown[kind].plot()
    assert all(panel.has_data() and panel.get_ylabel() for panel in figure.axes)
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_the_frontier_fills_its_figure_in_money(run):
    frontier = run("illustrative")[2]
    (panel,) = frontier.plot().axes
    (line,) = panel.lines
    assert line.get_xdata() == pytest.approx([point.expected_cost / 1000 for point in frontier.frontier])
    assert line.get_ydata() == pytest.approx([point.risk**0.5 / 1000 for point in frontier.frontier])
    assert (line.get_xydata().max(0) - line.get_xydata().min(0) > 0.85 * panel.viewLim.size).all()


def test_a_frontier_made_from_its_document_alone_is_shown_too(run):
    bare = windfolio.Frontier.model_validate(run("illustrative")[2].to_dict())
    assert "What to build in West" in bare._repr_html_()
    assert bare.plot().axes[0].lines
