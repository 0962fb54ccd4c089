"""Solvers for mixed complementarity problems. They know nothing of wind."""
