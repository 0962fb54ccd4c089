"""Complementarity problems with many rows, tied together by a few shared variables.

Each row has its own copy of most variables and conditions. A shared variable has one value for all rows, and
its condition holds for the mean of its function over them. Given the shared variables, the rows are
independent. So they are solved as a batch, and the shared ones take Newton steps with their sensitivities.
"""
