"""The exact back end that needs nothing but JAX."""
