"""`solve.py fit SCENARIO`"""

import argparse
import shlex

from windfolio.cli import arguments, terminal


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
    from windfolio.fitting.fit import fit
    from windfolio.report.fit import FIT_FILES, fit_summary, write_fit
    from windfolio.report.provenance import SCENARIO_FILE

    folder, solver = arguments.folder_of(args, scenario.name, "-fit"), args.solver or "newton"
    with arguments.staging_for(folder, FIT_FILES) as staging:
        with terminal.progress_bar("Equilibria") as progress:
            result = fit(scenario, links=args.links, also=args.also, solver=solver, progress=progress)
        if staging is not None:
            write_fit(staging, result)
    terminal.print_result(args, result, fit_summary)
    if folder is not None:
        path = folder / SCENARIO_FILE
        terminal.print_aside(
            args,
            f"\nThe fitted scenario is {path}. Test it on other days:\n"
            f"  {args.program} backtest {shlex.quote(str(path))} --from DATE --to DATE",
        )
