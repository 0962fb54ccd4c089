"""`solve.py solvers`"""

import argparse
from dataclasses import asdict

from windfolio.cli.terminal import print_json, print_line, print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> None:
    from windfolio.solvers.registry import list_solvers

    solvers = list_solvers()
    if args.json:
        listed = [asdict(solver) for solver in solvers]
        print_json({"format": 1, "scenario": None, "warnings": [], "solvers": listed})
        return
    rows = [(solver.name, "yes" if solver.available else "no", solver.detail) for solver in solvers]
    print_table("Solvers", ["Name", "Available", "What runs, or how to get it"], rows, left=3)
    print_line(
        "\nAny other executable that reads NL files works by name or path: --solver conopt.\n"
        "`ipopt` prefers a binary from IDAES (pip install idaes-pse, then idaes get-extensions) or on PATH."
    )
