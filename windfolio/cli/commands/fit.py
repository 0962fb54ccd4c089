"""`solve.py fit SCENARIO`"""

import argparse
import shlex
from contextlib import nullcontext

from windfolio.cli import arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_scenario_arguments(parser, "newton")
    parser.add_argument("--links", action="store_true", help="fit the links' capacities too")
    parser.add_argument(
        "--also",
        nargs="+",
        action="extend",
        default=[],
        metavar="KEY",
        help="further numbers to fit, by dotted key, such as options.cubic",
    )


def run(args: argparse.Namespace) -> None:
    scenario = arguments.scenario_of(args)
    from windfolio.cli.summaries import print_summary
    from windfolio.cli.terminal import print_json, print_line, print_note, print_warning, progress_bar
    from windfolio.files.folder import results_folder
    from windfolio.fitting.fit import fit
    from windfolio.fitting.saving import FIT_FILES, write_fit
    from windfolio.fitting.summaries import fit_summary
    from windfolio.report.provenance import SCENARIO_FILE

    folder, solver = arguments.folder_of(args, scenario.name, "-fit"), args.solver or "newton"
    with nullcontext() if folder is None else results_folder(folder, FIT_FILES) as staging:
        with progress_bar("Equilibria") as progress:
            result = fit(scenario, links=args.links, also=args.also, solver=solver, progress=progress)
        if staging is not None:
            write_fit(staging, result)
    print_json(result.to_dict()) if args.json else print_summary(fit_summary(result))
    for warning in result.warnings:
        print_warning(warning.code, warning.message)
    if folder is not None:
        path = folder / SCENARIO_FILE
        (print_note if args.json else print_line)(
            f"\nThe fitted scenario is {path}. Test it on other days:\n"
            f"  {args.program} backtest {shlex.quote(str(path))} --from DATE --to DATE"
        )
