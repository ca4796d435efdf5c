"""Innovation laws and batched Monte Carlo replications."""
