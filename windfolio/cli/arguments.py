"""Flags that several commands share."""

import argparse
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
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
    parser.add_argument("--verbose", action="store_true", help="show the solvers' steps on standard error")
    add_output_arguments(parser)


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="the results folder (default: under results/)"
    )
    parser.add_argument("--json", action="store_true", help="print JSON, and write no file without --out")


def scenario_of(args: argparse.Namespace) -> "Scenario":
    from windfolio.scenario import load_scenario
    from windfolio.scenario.overrides import parse_assignments

    overrides = parse_assignments(args.set)
    if args.model is not None:
        overrides["model"] = args.model
    return load_scenario(args.scenario, overrides)


def folder_of(args: argparse.Namespace, name: str, suffix: str = "") -> Path | None:
    """Where results go. Each command has its own default, so a quick run never replaces a long one."""
    from windfolio.files.writing import safe_file_name

    if args.out is not None or args.json:
        return args.out
    return Path("results") / (safe_file_name(name) + suffix)


def staging_for(folder: Path | None, names: Iterable[str]) -> AbstractContextManager[Path | None]:
    """Claim the results folder, if there is one, before the work starts. It yields where to write `names`."""
    from windfolio.files.folder import results_folder

    return nullcontext() if folder is None else results_folder(folder, names)
