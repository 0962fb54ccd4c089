"""`solve.py sweep SCENARIO --vary KEY=VALUES`"""

import argparse

from windfolio.cli import arguments, terminal
from windfolio.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_scenario_arguments(parser, "newton")
    parser.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="KEY=VALUES",
        help="a list, as in KEY=1,2,3, or a range KEY=start:stop:count; give one or two. "
        "The limit is 2,500 equilibria or 200 frontiers",
    )
    parser.add_argument(
        "--frontier",
        action="store_true",
        help="sweep the cheapest, knee and safest portfolios; a key under portfolio. implies it",
    )


def run(args: argparse.Namespace) -> None:
    from windfolio.cli.varying import parse_variations
    from windfolio.scenario.overrides import parse_assignments

    vary, scenario = parse_variations(args.vary), arguments.scenario_of(args)
    for key in vary.keys() & {*parse_assignments(args.set), *(["model"] if args.model else [])}:
        raise InputError(f"--vary: {key}: is also fixed by --set or --model. Keep one of the two.")
    from windfolio.studies.saving import SWEEP_CSV, SWEEP_FILES, write_sweep
    from windfolio.studies.sweep import sweep
    from windfolio.studies.sweep_summary import sweep_summary

    folder = arguments.folder_of(args, scenario.name, "-sweep")
    with arguments.staging_for(folder, SWEEP_FILES) as staging:
        with terminal.progress_bar("Points") as progress:
            result = sweep(scenario, vary, args.solver or "newton", frontier=args.frontier, progress=progress)
        if staging is not None:
            write_sweep(staging, result)
    terminal.print_result(args, result, sweep_summary)
    if folder is not None:
        terminal.print_aside(args, f"\nResults are in {folder}. {SWEEP_CSV} has every figure.")
