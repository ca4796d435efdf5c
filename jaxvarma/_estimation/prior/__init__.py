"""A prior inside the search: Minnesota shrinkage, its tightness, and a wall at the MA boundary."""
