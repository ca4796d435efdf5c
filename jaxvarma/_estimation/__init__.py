"""Estimators and tests as pure functions on arrays."""
