"""The optimal assignment, and its back ends."""
