"""report.html: one file that holds its data, styles and plotting library, and so works offline."""

import re
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from windfolio.equilibrium.compare import Comparison
from windfolio.equilibrium.result import Equilibrium
from windfolio.files.writing import write_file_whole
from windfolio.frontier.result import Frontier
from windfolio.report import equilibrium_summary, frontier_summary
from windfolio.report.advice import Advice
from windfolio.report.chart_data import chart_data
from windfolio.report.csv_files import is_sampled
from windfolio.report.provenance import REPORT_FILE, SCENARIO_FILE, Provenance
from windfolio.report.scenario_summary import input_tables
from windfolio.scenario.hours import hours_of
from windfolio.wording import counted, listed


def _plotly_script() -> str:
    from plotly.offline import get_plotlyjs

    return str(get_plotlyjs())


def _asset(name: str) -> str:
    return (files(__package__) / "templates" / name).read_text(encoding="utf-8")


def _with_code(text: str) -> Markup:
    """A message as HTML, with the keys that it has in backticks set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def environment() -> Environment:
    """The templates, with the functions that they call. All text is escaped unless it is marked safe."""
    jinja = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    jinja.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    jinja.filters |= {"counted": counted, "listed": listed, "with_code": _with_code}
    jinja.globals |= {
        "paper_url": "https://hal.science/hal-01007992v2",
        "equilibria": equilibrium_summary,
        "frontiers": frontier_summary,
        "input_tables": input_tables,
        "asset": _asset,
        "plotly_script": _plotly_script,
        "is_sampled": is_sampled,
    }
    return jinja


def write_page(folder: Path, template: str, provenance: Provenance, **figures: Any) -> None:
    """Write the report of a folder whose inputs are there already. `figures` are what its template needs."""
    page = (
        environment()
        .get_template(template)
        .render(
            scenario=provenance.scenario,
            scenario_text=(folder / SCENARIO_FILE).read_text(encoding="utf-8"),
            model_text=provenance.model_text,
            credits=hours_of(provenance.scenario).credits if provenance.scenario.history else (),
            versions=provenance.versions,
            **figures,
        )
    )
    write_file_whole(folder / REPORT_FILE, page)


def write_report(
    folder: Path,
    provenance: Provenance,
    equilibrium: Equilibrium | None = None,
    frontier: Frontier | None = None,
    comparison: Comparison | None = None,
) -> None:
    results = {"frontier": frontier, "equilibrium": equilibrium, "comparison": comparison}
    sources = {name.capitalize(): result for name, result in results.items()}
    sources |= {f"With {one.name}": one.equilibrium for one in (comparison.attempts if comparison else [])}
    warnings = {name: result.warnings for name, result in sources.items() if result and result.warnings}
    advice = Advice(frontier) if frontier else None
    charts = chart_data(provenance.scenario, equilibrium, advice)
    write_page(
        folder, "report.html", provenance, advice=advice, warnings=warnings, chart_data=charts, **results
    )
