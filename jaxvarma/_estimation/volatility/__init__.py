"""Changing volatility: a test for it, a model of it, and the fit of that model."""
