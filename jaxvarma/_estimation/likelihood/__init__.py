"""Estimators that minimise a criterion: Gaussian, Student t and trimmed."""
