"""`solve.py figures [SCENARIO]`"""

import argparse

from windfolio.cli import arguments, terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_scenario_arguments(parser, "newton", default="paper")


def run(args: argparse.Namespace) -> None:
    scenario = arguments.scenario_of(args)
    from windfolio.report.provenance import PROVENANCE_FILES
    from windfolio.studies.paper_figures import paper_figures
    from windfolio.studies.saving import figures_document, write_figures

    folder = arguments.folder_of(args, scenario.name, "-figures")
    with arguments.staging_for(folder, PROVENANCE_FILES) as staging:
        with terminal.progress_bar("Figures") as progress:
            figures = paper_figures(scenario, args.solver or "newton", progress)
        if staging is not None:
            write_figures(staging, figures)
    if args.json:
        terminal.print_json(figures_document(figures))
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
        terminal.print_table(
            f"The paper's figures for {scenario.name}", ["Fig.", "Shows", "From"], rows, left=3
        )
    terminal.print_warnings(figures.warnings)
    if folder is not None:
        terminal.print_aside(args, f"\nThe figures are in {folder}, as PNG, SVG and CSV.")
