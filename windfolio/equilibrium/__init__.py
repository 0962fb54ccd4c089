"""From a scenario to a certified equilibrium and its outcome."""
