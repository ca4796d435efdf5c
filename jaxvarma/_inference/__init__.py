"""What follows from a fitted model: tests, responses and forecasts."""
