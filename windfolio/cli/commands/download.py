"""`download`: fetch some bidding zones' hours from ENTSO-E, and write a scenario that runs on them."""

import argparse
import shlex
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from windfolio.cli import terminal
from windfolio.errors import InputError

if TYPE_CHECKING:
    from windfolio.download.run import Download
    from windfolio.report.text_table import Summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Your token for the ENTSO-E Transparency Platform is read from ENTSOE_API_KEY."
    parser.add_argument(
        "zones", nargs="+", metavar="ZONE", help="bidding zones, such as DK1 DK2, FR or DE_LU"
    )
    day: dict[str, Any] = {"required": True, "metavar": "DATE"}
    parser.add_argument("--from", help="the first day, in UTC, such as 2023-01-01", **day)
    parser.add_argument("--to", help="the last day, which is included", **day)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="a second run resumes there")
    parser.add_argument(
        "--neighbours",
        nargs="+",
        action="extend",
        default=[],
        metavar="ZONE",
        help="zones to add by price alone",
    )
    parser.add_argument(
        "--fuels", type=Path, metavar="FILE", help="gas and coal in €/MWh and carbon in €/t, by month or day"
    )
    parser.add_argument(
        "--timeout",
        type=float,
        default=60,
        metavar="SECONDS",
        help="how long to wait for a reply (default: 60)",
    )
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> None:
    if find_spec("entsoe") is None:
        cure = 'Run `pip install entsoe-py`, or install Windfolio with its extra: `pip install ".[entsoe]"`.'
        raise InputError("Downloading needs entsoe-py, which is not installed.", cure)
    from windfolio.download.run import download

    said: set[str] = set()
    with terminal.progress_bar("Requests") as bar:

        def progress(done: int, total: int, subject: str) -> None:
            bar(done, total)
            # A log gets no bar, so it gets a line for each series.
            if subject not in said and not sys.stderr.isatty():
                terminal.print_note(f"[{done + 1}/{total}] {subject}")
            said.add(subject)

        result = download(
            args.zones,
            vars(args)["from"],
            args.to,
            args.out,
            neighbours=args.neighbours,
            fuels=args.fuels,
            timeout=args.timeout,
            progress=progress,
            say=terminal.print_note,
        )
    terminal.print_result(args, result, _summary)
    scenario, fitted = shlex.quote(result.scenario.as_posix()), (args.out / "fitted").as_posix()
    links = " --links" if result.has_assumed_links else ""
    last = "frontier" if result.has_portfolio else "equilibrium"
    terminal.print_aside(
        args,
        f"\nWrote {result.scenario}, with its hours beside it. Its comments say what is assumed. Next:\n"
        f"  {args.program} fit {scenario}{links} --out {shlex.quote(fitted)}\n"
        f"  {args.program} {last} {shlex.quote(f'{fitted}/scenario.yaml')}",
    )


def _summary(result: "Download") -> "Summary":
    beside = f", with the prices of {', '.join(result.neighbours)}" if result.neighbours else ""
    return [
        f"{', '.join(result.markets)}{beside}: {result.kept_hours:,} of {result.hours:,} hours have every "
        f"series that the scenario needs.\n{result.credit}"
    ]
