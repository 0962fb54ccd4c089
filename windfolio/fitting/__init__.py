"""Fit a design to observed prices, and test it on other hours."""
