"""Flags that several commands share."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from windfolio.scenario import Scenario


def add_scenario_arguments(
    parser: argparse.ArgumentParser, solver_default: str, default: str | None = None
) -> None:
    parser.add_argument(
        "scenario",
        nargs="?" if default else None,
        default=default,
        metavar="SCENARIO",
        help="a YAML file, or a bundled name such as `paper`" + (f" (default: {default})" if default else ""),
    )
    parser.add_argument("--model", help="a bundled design or a model file, in place of the scenario's")
    parser.add_argument(
        "--solver", help=f"ipopt, newton, uno, path or an NL executable (default: {solver_default})"
    )
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="change a dotted key; may be repeated"
    )
    add_output_arguments(parser)


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="the results folder (default: under results/)"
    )
    parser.add_argument("--json", action="store_true", help="print JSON, and write no file without --out")


def add_equilibrium_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("equilibrium")
    group.add_argument(
        "--starts", type=int, default=1, metavar="N", help="list the equilibria that N starts find"
    )
    group.add_argument("--seed", type=int, default=0, help="seed of the random starts (default: 0)")
    group.add_argument("--show-conditions", action="store_true", help="print the derived KKT conditions")


def add_frontier_arguments(parser: argparse.ArgumentParser) -> None:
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


def scenario_of(args: argparse.Namespace) -> "Scenario":
    from windfolio.scenario import load_scenario
    from windfolio.scenario.overrides import parse_assignments

    overrides = parse_assignments(args.set)
    if args.model is not None:
        overrides["model"] = args.model
    return load_scenario(args.scenario, overrides)


def folder_of(args: argparse.Namespace, name: str, suffix: str = "") -> Path | None:
    """Where results go. Each command has its own default, so a quick run never replaces a long one."""
    from windfolio.files.names import safe_file_name

    if args.out is not None or args.json:
        return args.out
    return Path("results") / (safe_file_name(name) + suffix)
