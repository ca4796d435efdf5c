"""Couplings of points to a grid in the unit ball. Knows nothing of time series."""
