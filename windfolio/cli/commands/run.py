"""`solve.py SCENARIO`, and `equilibrium` and `frontier`, which each do one half of it."""

import argparse
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from windfolio.cli import arguments, terminal
from windfolio.errors import InputError

if TYPE_CHECKING:
    from windfolio import Equilibrium, Frontier, Scenario

CHECKPOINT_FILE = "checkpoint.npz"
_DEFAULT_SOLVERS = {
    "run": "ipopt for the equilibrium, newton for the frontier",
    "equilibrium": "ipopt, or newton for a price series",
    "frontier": "newton",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    command = parser.get_default("subcommand")
    arguments.add_scenario_arguments(parser, _DEFAULT_SOLVERS[command])
    if command != "frontier":
        _add_equilibrium_arguments(parser)
    if command != "equilibrium":
        _add_frontier_arguments(parser)


def _add_equilibrium_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("equilibrium")
    group.add_argument(
        "--starts", type=int, default=1, metavar="N", help="list the equilibria that N starts find"
    )
    group.add_argument("--seed", type=int, default=0, help="seed of the random starts (default: 0)")
    group.add_argument("--show-conditions", action="store_true", help="print the derived KKT conditions")


def _add_frontier_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("frontier")
    where = group.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, default=1, metavar="N", help="processes to use (default: 1)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    group.add_argument("--chunk-size", type=int, metavar="N", help="portfolios in a unit of work")
    group.add_argument(
        "--all-portfolios", action="store_true", help="write every portfolio to CSV, even beyond 20,000"
    )
    group.add_argument(
        "--checkpoint",
        type=Path,
        metavar="FILE",
        help="where to save progress (default: in the results folder)",
    )
    group.add_argument("--restart", action="store_true", help="discard the checkpoint of an earlier run")
    group.add_argument("--no-cross-check", action="store_true", help="do not confirm with a second solver")


def run(args: argparse.Namespace) -> None:
    scenario, command = arguments.scenario_of(args), args.subcommand
    from windfolio.report.equilibrium_summary import equilibrium_summary
    from windfolio.report.frontier_summary import frontier_summary
    from windfolio.report.provenance import REPORT_FILE
    from windfolio.report.saved import file_names, write_results

    equilibrium = command != "frontier"
    frontier = command == "frontier" or (command == "run" and scenario.portfolio is not None)
    folder = arguments.folder_of(args, scenario.name, "" if command == "run" else f"-{command}")
    if frontier and args.all_portfolios and folder is None:
        raise InputError("--all-portfolios writes a file, so with --json it needs --out DIR.")
    results: dict[str, Equilibrium | Frontier] = {}
    with arguments.staging_for(folder, file_names(equilibrium=equilibrium, frontier=frontier)) as staging:
        if equilibrium:
            results["equilibrium"] = _equilibrium(args, scenario)
        if frontier:
            results["frontier"] = _frontier(args, scenario, folder, staging)
        if staging is not None:
            write_results(staging, *results.values())

    if args.json and command == "run":
        documents = {kind: result.to_dict() for kind, result in results.items()}
        terminal.print_json({"format": 1, "frontier": None, **documents})
        for result in results.values():
            terminal.print_warnings(result.warnings)
    else:
        for kind, result in results.items():
            terminal.print_result(
                args, result, frontier_summary if kind == "frontier" else equilibrium_summary
            )
    if folder is not None:
        terminal.print_aside(args, f"\nResults are in {folder}. Open {folder / REPORT_FILE}.")


def _equilibrium(args: argparse.Namespace, scenario: "Scenario") -> "Equilibrium":
    from windfolio.equilibrium.solve import compile_game, solve_game
    from windfolio.modeling.printing import describe_conditions

    compiled = compile_game(scenario)
    if args.show_conditions:
        terminal.print_aside(args, describe_conditions(compiled.game, compiled.declared.conditions))
    with terminal.progress_bar("Starts") if args.starts > 1 else nullcontext() as progress:
        return solve_game(compiled, args.solver, args.starts, args.seed, progress)


def _frontier(
    args: argparse.Namespace, scenario: "Scenario", folder: Path | None, staging: Path | None
) -> "Frontier":
    from windfolio.frontier.trace import trace_frontier
    from windfolio.report.csv_files import ALL_PORTFOLIOS_FILE

    checkpoint = args.checkpoint or (folder and folder / CHECKPOINT_FILE)
    first_call = True
    steps = "portfolios" if scenario.portfolio and scenario.portfolio.levels else "searches"
    if steps == "portfolios" and scenario.futures:
        steps = "equilibria"  # One for each portfolio and future.
    with terminal.progress_bar(steps.capitalize()) as draw:

        def progress(done: int, total: int) -> None:
            nonlocal first_call
            if first_call and done:
                terminal.print_note(f"Resuming from {checkpoint}, after {done:,} of {total:,} {steps}.")
            first_call = False
            draw(done, total)

        try:
            return trace_frontier(
                scenario,
                args.solver or "newton",
                jobs=args.jobs,
                scheduler=args.scheduler,
                chunk_size=args.chunk_size,
                checkpoint=checkpoint,
                restart=args.restart,
                portfolios_csv=staging / ALL_PORTFOLIOS_FILE if staging and args.all_portfolios else None,
                cross_check=not args.no_cross_check,
                progress=progress,
            )
        except KeyboardInterrupt as interrupt:
            if checkpoint and checkpoint.exists():
                interrupt.add_note("Run the same command again to resume.")
            raise
