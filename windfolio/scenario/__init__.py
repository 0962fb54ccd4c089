"""Scenarios: the validated inputs of a run."""

from windfolio.scenario.loader import load_scenario
from windfolio.scenario.scenario import Scenario

__all__ = ["Scenario", "load_scenario"]
