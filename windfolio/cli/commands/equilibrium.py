"""`solve.py equilibrium SCENARIO`"""

import argparse

from windfolio.cli import arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_scenario_arguments(parser, "ipopt, or newton for a price series")
    arguments.add_equilibrium_arguments(parser)


def run(args: argparse.Namespace) -> None:
    scenario = arguments.scenario_of(args)
    from windfolio.cli.solving import solve_and_report

    solve_and_report(args, scenario, equilibrium=True, frontier=False, suffix="-equilibrium")
