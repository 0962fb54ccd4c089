"""Solvers for mixed complementarity problems. They know nothing of wind.

Such a problem pairs each variable x with a function F, written lower ≤ x ≤ upper ⟂ F. F is zero where x is
between its bounds, and may be positive at the lower one and negative at the upper one. A variable on a bound
is *active*, and the others are *free*. A bound's *multiplier* is the amount by which F presses x against it.

conditions.py reads the pairs from a Pyomo model, problem.py and stage.py compile them, and residual.py says
when a point solves them. newton.py, flat.py and nlp.py are the methods, which registry.py finds by name.
Each logs its steps to the logger `windfolio`.
"""
