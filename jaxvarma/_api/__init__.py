"""The front door: eager functions and labelled results."""
