"""Trace a frontier over any number of turbines, by optimisation in place of enumeration.

Read the files in this order:

- ../landscape.py: what the optimiser may ask of a design, and what a *goal* is.
- curve.py: which goals are searched for, from the frontier's two ends inwards.
- survey.py: the first batch of portfolios, which shows where the ends may lie.
- search.py: one search, from a start to whole turbines.
- descent.py: its part in real numbers of turbines, by SLSQP.
- local_model.py: the quadratic model that stands in where each equilibrium is costly.
- limits.py: how real and whole portfolios keep the budget and the other limits.
"""
