"""`solve.py sweep SCENARIO --vary KEY=VALUES`"""

import argparse
from contextlib import nullcontext
from typing import TYPE_CHECKING

from windfolio.cli import arguments
from windfolio.errors import InputError

if TYPE_CHECKING:
    from windfolio.studies.sweep_result import Sweep

_MOST_ROWS = 45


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
    from windfolio.scenario.overrides import parse_assignments
    from windfolio.studies.variations import parse_variations

    vary, scenario = parse_variations(args.vary), arguments.scenario_of(args)
    for key in vary.keys() & {*parse_assignments(args.set), *(["model"] if args.model else [])}:
        raise InputError(f"--vary: {key}: is also fixed by --set or --model. Keep one of the two.")
    from windfolio.cli.terminal import print_json, print_line, print_note, print_warning, progress_bar
    from windfolio.files.folder import results_folder
    from windfolio.studies.saving import SWEEP_FILES, SWEEP_TABLE, write_sweep
    from windfolio.studies.sweep import sweep

    folder = arguments.folder_of(args, scenario.name, "-sweep")
    with nullcontext() if folder is None else results_folder(folder, SWEEP_FILES) as staging:
        with progress_bar("Points") as progress:
            result = sweep(scenario, vary, args.solver or "newton", frontier=args.frontier, progress=progress)
        if staging is not None:
            write_sweep(staging, result)
    print_json(result.to_dict()) if args.json else _print_sweep(result)
    for warning in result.warnings:
        print_warning(warning.code, warning.message)
    if folder is not None:
        (print_note if args.json else print_line)(
            f"\nResults are in {folder}. {SWEEP_TABLE} has every figure."
        )


def _print_sweep(result: "Sweep") -> None:
    from windfolio.cli.terminal import print_table
    from windfolio.studies.sweep_plot import plotted_figures
    from windfolio.studies.variations import value_text

    figures, owner = plotted_figures(result), "pick" if result.swept == "frontier" else "market"
    rows = [
        [*map(value_text, point.values.values()), row[owner], *(_cell(row[figure]) for figure in figures)]
        for point in result.points
        for row in point.rows()
    ]
    cut = f" (the first {_MOST_ROWS} of {len(rows):,} rows)" if len(rows) > _MOST_ROWS else ""
    title = f"Sweep of the {result.swept} of {result.scenario}, over {len(result.points):,} points{cut}"
    header = [*result.keys, owner.capitalize(), *figures.values()]
    print_table(title, header, rows[:_MOST_ROWS], left=len(result.keys) + 1)


def _cell(value: float) -> str:
    if isinstance(value, int) or 1e5 <= abs(value) < 1e10:
        return f"{value:,.0f}"
    return f"{value:z,.3f}" if abs(value) < 1e5 else f"{value:.6g}"
