"""The work behind `run`, `equilibrium` and `frontier`: solve, save, then print."""

import argparse
from contextlib import nullcontext
from pathlib import Path

from windfolio.cli.arguments import folder_of
from windfolio.cli.summaries import print_summary
from windfolio.cli.terminal import print_json, print_line, print_note, print_warning, progress_bar
from windfolio.equilibrium.result import Equilibrium
from windfolio.equilibrium.solve import compile_game, solve_game
from windfolio.errors import InputError
from windfolio.files.folder import results_folder
from windfolio.frontier.result import Frontier
from windfolio.frontier.trace import trace_frontier
from windfolio.modeling.printing import describe_conditions
from windfolio.report.equilibrium_summary import equilibrium_summary
from windfolio.report.frontier_summary import frontier_summary
from windfolio.report.saved import ALL_PORTFOLIOS_FILE, REPORT_FILE, file_names, write_results
from windfolio.scenario import Scenario

CHECKPOINT_FILE = "checkpoint.npz"


def solve_and_report(
    args: argparse.Namespace, scenario: Scenario, *, equilibrium: bool, frontier: bool, suffix: str = ""
) -> None:
    folder = folder_of(args, scenario.name, suffix)
    if frontier and args.all_portfolios and folder is None:
        raise InputError("--all-portfolios writes a file, so with --json it needs --out DIR.")
    results: dict[str, Equilibrium | Frontier] = {}
    names = file_names(equilibrium=equilibrium, frontier=frontier)
    with nullcontext() if folder is None else results_folder(folder, names) as staging:
        if equilibrium:
            results["equilibrium"] = _equilibrium(args, scenario)
        if frontier:
            results["frontier"] = _frontier(args, scenario, folder, staging)
        if staging is not None:
            write_results(staging, *results.values())

    if args.json:
        documents = {kind: result.to_dict() for kind, result in results.items()}
        print_json(next(iter(documents.values())) if suffix else {"format": 1, "frontier": None, **documents})
    for result in results.values():
        if not args.json:
            print_summary(
                frontier_summary(result) if isinstance(result, Frontier) else equilibrium_summary(result)
            )
        for warning in result.warnings:
            print_warning(warning.code, warning.message)
    if folder is not None:
        (print_note if args.json else print_line)(f"\nResults are in {folder}. Open {folder / REPORT_FILE}.")


def _equilibrium(args: argparse.Namespace, scenario: Scenario) -> Equilibrium:
    compiled = compile_game(scenario)
    if args.show_conditions:
        (print_note if args.json else print_line)(
            describe_conditions(compiled.game, compiled.declared.conditions)
        )
    with progress_bar("Starts") if args.starts > 1 else nullcontext() as progress:
        return solve_game(compiled, args.solver, args.starts, args.seed, progress)


def _frontier(
    args: argparse.Namespace, scenario: Scenario, folder: Path | None, staging: Path | None
) -> Frontier:
    checkpoint = args.checkpoint or (folder and folder / CHECKPOINT_FILE)
    first_call = True
    steps = "portfolios" if scenario.portfolio and scenario.portfolio.levels else "searches"
    with progress_bar(steps.capitalize()) as draw:

        def progress(done: int, total: int) -> None:
            nonlocal first_call
            if first_call and done:
                print_note(f"Resuming from {checkpoint}, after {done:,} of {total:,} {steps}.")
            first_call = False
            draw(done, total)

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
