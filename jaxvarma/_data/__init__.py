"""From files and frames to checked observations. Nothing here imports JAX."""
