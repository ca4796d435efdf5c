"""What a forecast knows: the cells before its origin, and those after it."""
