"""`solve.py SCENARIO`: the equilibrium and, if the scenario has a portfolio, the frontier."""

import argparse

from windfolio.cli import arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_scenario_arguments(parser, "ipopt for the equilibrium, newton for the frontier")
    arguments.add_equilibrium_arguments(parser)
    arguments.add_frontier_arguments(parser)


def run(args: argparse.Namespace) -> None:
    scenario = arguments.scenario_of(args)
    from windfolio.cli.solving import solve_and_report

    solve_and_report(args, scenario, equilibrium=True, frontier=scenario.portfolio is not None)
