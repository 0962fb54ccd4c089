"""`solve.py backtest SCENARIO --from DATE --to DATE`"""

import argparse
from contextlib import nullcontext

from windfolio.cli import arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_scenario_arguments(parser, "newton")
    parser.add_argument("--from", required=True, metavar="DATE", help="the first day, as 2020-01-01, in UTC")
    parser.add_argument("--to", required=True, metavar="DATE", help="the last day, inclusive")
    parser.add_argument(
        "--no-portfolios", action="store_true", help="test the markets only, with no frontier"
    )


def run(args: argparse.Namespace) -> None:
    scenario = arguments.scenario_of(args)
    from windfolio.cli.summaries import print_summary
    from windfolio.cli.terminal import print_json, print_line, print_note, print_warning, progress_bar
    from windfolio.files.folder import results_folder
    from windfolio.fitting.backtest import backtest
    from windfolio.fitting.saving import BACKTEST_FILES, BACKTEST_REPORT, write_backtest
    from windfolio.fitting.summaries import backtest_summary

    folder = arguments.folder_of(args, scenario.name, "-backtest")
    with nullcontext() if folder is None else results_folder(folder, BACKTEST_FILES) as staging:
        with progress_bar("Portfolios") as progress:
            result = backtest(
                scenario,
                getattr(args, "from"),
                args.to,
                portfolios=not args.no_portfolios,
                solver=args.solver or "newton",
                progress=progress,
            )
        if staging is not None:
            write_backtest(staging, result)
    print_json(result.to_dict()) if args.json else print_summary(backtest_summary(result))
    for warning in result.warnings:
        print_warning(warning.code, warning.message)
    if folder is not None:
        (print_note if args.json else print_line)(
            f"\nResults are in {folder}. Open {folder / BACKTEST_REPORT}."
        )
