"""`solve.py figures [SCENARIO]`"""

import argparse
from contextlib import nullcontext

from windfolio.cli import arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_scenario_arguments(parser, "newton", default="paper")


def run(args: argparse.Namespace) -> None:
    scenario = arguments.scenario_of(args)
    from windfolio.cli.terminal import (
        print_json,
        print_line,
        print_note,
        print_table,
        print_warning,
        progress_bar,
    )
    from windfolio.files.folder import results_folder
    from windfolio.report.provenance import PROVENANCE_FILES
    from windfolio.studies.paper_figures import paper_figures
    from windfolio.studies.saving import figures_document, write_figures

    folder = arguments.folder_of(args, scenario.name, "-figures")
    with nullcontext() if folder is None else results_folder(folder, PROVENANCE_FILES) as staging:
        with progress_bar("Figures") as progress:
            figures = paper_figures(scenario, args.solver or "newton", progress)
        if staging is not None:
            write_figures(staging, figures)
    if args.json:
        print_json(figures_document(figures))
    else:
        rows = [
            [
                "4a",
                "Reserve by price ratio and forecast error",
                f"{len(figures.reserve_by_price_ratio)} equilibria",
            ],
            ["4b", "Reserve by wind and forecast error", f"{len(figures.reserve_by_wind)} equilibria"],
            ["5", "Concentration by turbines", f"{len(figures.frontiers['6b'].concentration)} clusters"],
            *(
                [name, "Frontier", f"{len(one.frontier):,} efficient of {one.portfolios:,} portfolios"]
                for name, one in figures.frontiers.items()
            ),
        ]
        print_table(f"The paper's figures for {scenario.name}", ["Fig.", "Shows", "From"], rows, left=3)
    for warning in figures.warnings:
        print_warning(warning.code, warning.message)
    if folder is not None:
        (print_note if args.json else print_line)(f"\nThe figures are in {folder}, as PNG, SVG and CSV.")
