"""Scores, and the estimators and statistics that are built on them."""
