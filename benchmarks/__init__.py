"""Measurements, each as ratios within one run. Run them from the checkout: `python -m benchmarks.NAME`."""
