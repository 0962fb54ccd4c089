"""Equilibria of designs with hours: compile one, solve it for any portfolio, certify it and describe it."""
