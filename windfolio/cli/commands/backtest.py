"""`solve.py backtest SCENARIO --from DATE --to DATE`"""

import argparse

from windfolio.cli import arguments, terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_scenario_arguments(parser, "newton")
    parser.add_argument("--from", required=True, metavar="DATE", help="the first day, as 2020-01-01, in UTC")
    parser.add_argument("--to", required=True, metavar="DATE", help="the last day, inclusive")
    parser.add_argument(
        "--no-portfolios", action="store_true", help="test the markets only, with no frontier"
    )


def run(args: argparse.Namespace) -> None:
    scenario = arguments.scenario_of(args)
    from windfolio.fitting.backtest import backtest
    from windfolio.report.backtest import BACKTEST_FILES, BACKTEST_REPORT, backtest_summary, write_backtest

    folder = arguments.folder_of(args, scenario.name, "-backtest")
    with arguments.staging_for(folder, BACKTEST_FILES) as staging:
        with terminal.progress_bar("Portfolios") as progress:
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
    terminal.print_result(args, result, backtest_summary)
    if folder is not None:
        terminal.print_aside(args, f"\nResults are in {folder}. Open {folder / BACKTEST_REPORT}.")
