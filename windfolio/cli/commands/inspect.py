"""`inspect`: show how each series of a scenario is read, and plot them, without solving."""

import argparse

from windfolio.cli import arguments, terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help="a YAML file, or a bundled name such as `cwe`")
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="change a dotted key; may be repeated"
    )
    arguments.add_output_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from windfolio.report.inspection import INSPECTION_FILES, inspection_summary, write_inspection
    from windfolio.scenario.history.inspection import inspect
    from windfolio.scenario.loader import load_keys
    from windfolio.scenario.overrides import parse_assignments

    inspection = inspect(load_keys(args.scenario, parse_assignments(args.set)))
    folder = arguments.folder_of(args, inspection.scenario, "-inspect") if inspection.series else None
    with arguments.staging_for(folder, INSPECTION_FILES) as staging:
        if staging:
            write_inspection(staging, inspection)
    terminal.print_result(args, inspection, inspection_summary)
    if folder:
        terminal.print_aside(args, f"\nThe plot is {folder / INSPECTION_FILES[0]}.")
