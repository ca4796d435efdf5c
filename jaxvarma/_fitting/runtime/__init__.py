"""Compiling programs, keeping them, and waiting for them."""
