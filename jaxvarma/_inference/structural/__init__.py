"""Structural shocks: the schemes that identify them, and the bootstrap that they share."""
