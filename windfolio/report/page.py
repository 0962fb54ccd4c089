"""report.html: one file that holds its data, styles and plotting library, and so works offline."""

from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from windfolio.equilibrium.compare import Comparison
from windfolio.equilibrium.result import Equilibrium
from windfolio.files.whole import write_file_whole
from windfolio.frontier.result import Frontier
from windfolio.report import wording
from windfolio.report.chart_data import chart_data
from windfolio.report.csv_files import is_sampled
from windfolio.report.provenance import Provenance, portable_scenario_text


def _plotly_script() -> str:
    from plotly.offline import get_plotlyjs

    return str(get_plotlyjs())


def _asset(name: str) -> str:
    return (files(__package__) / "templates" / name).read_text(encoding="utf-8")


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {"number": wording.number, "counted": wording.counted}
    environment.globals |= {
        "wording": wording,
        "asset": _asset,
        "plotly_script": _plotly_script,
        "is_sampled": is_sampled,
    }
    return environment


def write_report(
    path: Path,
    provenance: Provenance,
    equilibrium: Equilibrium | None,
    frontier: Frontier | None,
    comparison: Comparison | None,
) -> None:
    warnings = {
        "Frontier": frontier.warnings if frontier else [],
        "Equilibrium": equilibrium.warnings if equilibrium else [],
        "Comparison": comparison.warnings if comparison else [],
    }
    for attempt in comparison.attempts if comparison else []:
        if attempt.equilibrium:
            warnings[f"With {attempt.name}"] = attempt.equilibrium.warnings
    template = _environment().get_template("report.html")
    page = template.render(
        scenario=provenance.scenario,
        scenario_text=portable_scenario_text(provenance),
        model_text=provenance.model_text,
        versions=provenance.versions,
        equilibrium=equilibrium,
        frontier=frontier,
        comparison=comparison,
        warnings={source: notices for source, notices in warnings.items() if notices},
        chart_data=chart_data(provenance.scenario, equilibrium, frontier),
    )
    write_file_whole(path, page)
