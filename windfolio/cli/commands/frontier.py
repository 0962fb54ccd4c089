"""`solve.py frontier SCENARIO`"""

import argparse

from windfolio.cli import arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_scenario_arguments(parser, "newton")
    arguments.add_frontier_arguments(parser)


def run(args: argparse.Namespace) -> None:
    scenario = arguments.scenario_of(args)
    from windfolio.cli.solving import solve_and_report

    solve_and_report(args, scenario, equilibrium=False, frontier=True, suffix="-frontier")
