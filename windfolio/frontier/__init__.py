"""Enumerate portfolios, solve an equilibrium for each, and keep the efficient ones."""
