"""report.html"""

import html
from pathlib import Path

from windfolio.equilibrium.compare import Comparison
from windfolio.equilibrium.result import Equilibrium
from windfolio.files.whole import write_file_whole
from windfolio.frontier.result import Frontier
from windfolio.report.provenance import Provenance


def write_report(
    path: Path,
    provenance: Provenance,
    equilibrium: Equilibrium | None,
    frontier: Frontier | None,
    comparison: Comparison | None,
) -> None:
    tables = "".join(result.to_frame().to_html() for result in (frontier, equilibrium, comparison) if result)
    title = html.escape(provenance.scenario.name)
    write_file_whole(path, f'<!doctype html><meta charset="utf-8"><title>{title}</title>{tables}')
