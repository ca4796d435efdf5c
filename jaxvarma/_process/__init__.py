"""The VARMA process: its parameters, filters, roots and responses. Knows nothing of ranks."""
