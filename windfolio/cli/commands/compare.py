"""`solve.py compare SCENARIO`, with `--models`, or with two saved results."""

import argparse
from pathlib import Path

from windfolio.cli import arguments, terminal
from windfolio.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_scenario_arguments(parser, "all of them; with --models, ipopt")
    parser.add_argument(
        "other", nargs="?", type=Path, metavar="OTHER", help="with this, both arguments are results folders"
    )
    what = parser.add_mutually_exclusive_group()
    what.add_argument("--solvers", nargs="+", metavar="NAME", help="compare only these solvers")
    what.add_argument(
        "--models", nargs="*", metavar="NAME", help="compare designs or model files (default: all designs)"
    )


def _names(words: list[str] | None) -> list[str]:
    return [name for word in words or [] for name in word.split(",") if name]


def _compare_folders(args: argparse.Namespace) -> None:
    if args.models is not None or args.solvers or args.solver or args.model or args.set or args.out:
        raise InputError("Two saved results are compared as they are, so only --json applies.")
    from windfolio.report.differences import differences, differences_summary
    from windfolio.report.saved import load_results

    first, second = str(Path(args.scenario)), str(args.other)
    found = differences(load_results(first), load_results(second))
    if args.json:
        terminal.print_json({"format": found.format, "first": first, "second": second, **found.to_dict()})
    else:
        terminal.print_line(f"First:  {first}\nSecond: {second}")
        terminal.print_summary(differences_summary(found))


def run(args: argparse.Namespace) -> None:
    if args.other is not None:
        _compare_folders(args)
        return
    scenario = arguments.scenario_of(args)
    from windfolio.equilibrium.compare import compare_models, compare_solvers
    from windfolio.report.equilibrium_summary import comparison_summary
    from windfolio.report.saved import save_results

    with terminal.progress_bar("Solves") as progress:
        if args.models is None:
            solvers = _names(args.solvers) + _names([args.solver] if args.solver else [])
            comparison = compare_solvers(scenario, solvers, progress=progress)
        else:
            comparison = compare_models(scenario, _names(args.models), args.solver, progress=progress)
    folder = arguments.folder_of(args, scenario.name, f"-{comparison.compared}")
    if folder is not None:
        save_results(folder, comparison)
    terminal.print_result(args, comparison, comparison_summary)
    if folder is not None:
        terminal.print_note(f"\nResults are in {folder}.")
