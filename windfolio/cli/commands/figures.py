"""`solve.py figures [SCENARIO]`"""

import argparse

from windfolio.cli import arguments, terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_scenario_arguments(parser, "newton", default="paper")


def run(args: argparse.Namespace) -> None:
    scenario = arguments.scenario_of(args)
    from windfolio.report.paper_figures import figures_document, figures_summary, write_figures
    from windfolio.report.provenance import PROVENANCE_FILES
    from windfolio.studies.paper_figures import paper_figures

    folder = arguments.folder_of(args, scenario.name, "-figures")
    with arguments.staging_for(folder, PROVENANCE_FILES) as staging:
        with terminal.progress_bar("Figures") as progress:
            figures = paper_figures(scenario, args.solver or "newton", progress)
        if staging is not None:
            write_figures(staging, figures)
    if args.json:
        terminal.print_json(figures_document(figures))
    else:
        terminal.print_summary(figures_summary(figures))
    terminal.print_warnings(figures.warnings)
    if folder is not None:
        terminal.print_aside(args, f"\nThe figures are in {folder}, as PNG, SVG and CSV.")
